"""Censored runs in a tally, and tables of counts."""

import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from experiments.output.tallies import tally_from_json, tally_to_json
from theory.results.tables import reading_of
from theory.results.tally import Tally

SIZES = [1, 1, 1, 7, 7, 3, 1, 7, 40]


def test_censored_and_endless_runs_leave_the_exact_ones_alone():
    tally = Tally.of([1, 2, 9, 5, math.inf], [4, 1, 2, 3, 6], censored=[0, 1, 0, 1, 0])
    assert (tally.values.tolist(), tally.frequencies.tolist()) == ([[1], [9]], [4, 2])
    assert tally.at_least == Tally.of([2, 5], [1, 3])
    assert (tally.endless, tally.tail, tally.max_count, tally.runs) == (6, 0, None, 16)


def test_max_count_pools_only_what_is_known_to_lie_beyond_it():
    tally = Tally.of([1, 2, 9, 5, math.inf], [4, 1, 2, 3, 6], 4, censored=[0, 1, 0, 1, 0])
    assert (tally.tail, tally.max_count, tally.endless) == (11, 4, 0)
    assert tally.at_least == Tally.of([2])


@pytest.mark.parametrize("max_count", [None, 0, 5, 100])
def test_parts_add_up_to_the_whole_and_survive_json(max_count):
    rng = np.random.default_rng(1)
    for _ in range(30):
        sizes = np.where(rng.random(12) < 0.1, np.inf, rng.integers(0, 12, 12))
        flags, cut = rng.random(12) < 0.3, rng.integers(13)
        whole = Tally.of(sizes, max_count=max_count, censored=flags)
        first = Tally.of(sizes[:cut], max_count=max_count, censored=flags[:cut])
        assert first + Tally.of(sizes[cut:], max_count=max_count, censored=flags[cut:]) == whole
        assert whole.runs == 12
        assert tally_from_json(json.loads(json.dumps(tally_to_json(whole)))) == whole


@pytest.mark.parametrize(
    ("outcomes", "censored", "message"),
    [([[1, 2]], [1], "single counts"), ([1, 2], [1], "must match"), ([1], [2], "true or false")],
)
def test_bad_censoring_is_refused(outcomes, censored, message):
    with pytest.raises(ValueError, match=message):
        Tally.of(outcomes, censored=censored)


@pytest.mark.parametrize(
    "table",
    [
        Tally.of(SIZES),
        Counter(SIZES),
        pd.Series(SIZES).value_counts(),
        pd.Series(SIZES, dtype=float).value_counts(),
        pd.Series(SIZES, dtype="category").value_counts(),
        pd.Series(SIZES, name="cluster_size").value_counts().sort_index(),
        pd.DataFrame({"x": SIZES}).value_counts(),
    ],
)
def test_tables_of_counts_are_recognised(table):
    assert reading_of(table, "data").table == Tally.of(SIZES)


@pytest.mark.parametrize(
    "outcomes",
    [
        SIZES,
        pd.Series(SIZES, name="count"),
        pd.Series(SIZES, name="size").iloc[[5, 0, 3]],
        pd.Series(SIZES, name="cluster").value_counts(),
        pd.Series(list("aabac")).value_counts(),
        pd.DataFrame({"run": SIZES}).groupby("run").size(),
    ],
)
def test_an_outcome_a_row_is_no_table(outcomes):
    assert reading_of(outcomes, "data").table is None


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series(SIZES, name="count").iloc[[0, 3, 4, 8]], "to_dict.*to_numpy"),
        (pd.DataFrame({"size": SIZES}).groupby("size").size(), "to_dict.*to_numpy"),
        (pd.Series(SIZES).value_counts(normalize=True), "without normalize"),
    ],
)
def test_a_series_that_could_be_either_is_refused(series, message):
    with pytest.raises(ValueError, match=message):
        reading_of(series, "data")
