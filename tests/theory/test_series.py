"""A pandas Series is read as a table of counts or as outcomes, and never as either in silence."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theory
from experiments import compare
from sim import Tally
from theory.results.counted import log_odds_of_table
from theory.results.tables import reading_of

MERS = {1: 42, 2: 7, 3: 2, 5: 2, 10: 1, 22: 1}
LAW = theory.final_size(theory.Poisson(0.6))


@pytest.fixture(scope="module")
def sizes():
    chances = LAW.pmf / LAW.pmf.sum()
    return pd.Series(np.random.default_rng(1).choice(len(chances), 2000, p=chances))


def test_frequencies_that_nothing_names_are_refused_with_the_remedy(sizes):
    grouped = sizes.to_frame("s").groupby("s").size()
    for series in (pd.Series(MERS), grouped, pd.Series({1: 9, 2: 3, 3: 1})):
        for read in (theory.fit, lambda observed: compare(observed, LAW)):
            with pytest.raises(ValueError, match="to_dict.*to_numpy"):
                read(series)
    assert theory.fit(pd.Series(MERS).to_dict()).r0.estimate == pytest.approx(49 / 104)


@pytest.mark.parametrize("runs", [8, 20, 40])
@pytest.mark.parametrize(
    "tabulate",
    [
        lambda s: s.value_counts().rename(None),
        lambda s: s.groupby(s).size(),
        lambda s: s.groupby(s.astype(float)).size(),
        lambda s: s.to_frame("s").groupby("s").size(),
        lambda s: pd.Series(Counter(s)),
        lambda s: s.value_counts().reindex(range(s.max() + 1), fill_value=0),
        lambda s: pd.Series(np.bincount(s), name="freq"),
    ],
)
def test_frequencies_of_a_few_runs_are_not_taken_for_outcomes_in_silence(sizes, runs, tabulate):
    few = sizes[:runs]
    try:
        said = " ".join(compare(tabulate(few), LAW).remarks)
    except ValueError as refusal:
        said = str(refusal)
    assert re.search("to_dict.*to_numpy", said)
    assert compare(few, LAW).runs == runs


def test_a_plain_series_that_looks_like_frequencies_is_outcomes_and_that_is_said():
    assert "read as an outcome a row" in compare(pd.Series([0, 9, 3, 0, 1]), LAW).remarks[0]


def test_renamed_value_counts_are_a_table_and_that_is_said(sizes):
    table = sizes.value_counts().rename("n")
    result, fit = compare(table, LAW), theory.fit(table)
    assert (result.verdict, result.runs) == ("agree", 2000)
    assert fit.r0.estimate == pytest.approx(1 - 1 / sizes.mean())
    for said in (result.remarks, fit.notes, compare(sizes, table).remarks):
        assert "read as a table of counts" in said[0]


@pytest.mark.parametrize(
    "rows",
    [
        lambda s: s[s.index % 7 > 1],
        lambda s: s.sample(500, random_state=0),
        lambda s: s.sort_values(ascending=False),
        lambda s: s.rename("n").sort_values(ascending=False),
        lambda s: s.rename_axis("fam"),
        lambda s: s[100:],
    ],
)
def test_chosen_rows_are_outcomes_and_that_is_said(sizes, rows):
    chosen = rows(sizes)
    result, fit = compare(chosen, LAW), theory.fit(chosen, k=1)
    assert result.runs == len(chosen)
    assert fit.r0.estimate == pytest.approx(1 - 1 / chosen.mean())
    assert "read as an outcome a row" in result.remarks[0]
    assert "read as an outcome a row" in fit.notes[0]


def test_a_series_with_one_reading_has_no_remark(sizes):
    for series in (sizes, sizes.rename("size")[sizes < 9], sizes.value_counts()):
        assert not any("Series" in note for note in theory.fit(series, k=1).notes)


def test_one_run_is_singular():
    assert str(compare([1], LAW)).splitlines()[0].endswith(", 1 run")


@pytest.mark.parametrize("options", [{"statistic": "length"}, {"given_extinction": True}])
def test_a_chance_of_extinction_too_small_for_a_float_is_not_called_impossible(options):
    with pytest.raises(ValueError, match="above 1e-300"):
        theory.log_likelihood(theory.Poisson(800), [1, 2], **options)
    never_ends = theory.Categorical([0, 0, 1])
    assert theory.log_likelihood(never_ends, [1, 2], statistic="length") == -np.inf


IDS = [1, 1, 1, 2, 3, 4, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("name", "is_known"),
    [
        *((name, True) for name in ("family", "hh", "hhid", "ward", "tree", "clust", "Ausbruch")),
        *((name, False) for name in ("kohorte", None)),
    ],
)
def test_cases_counted_by_their_group_are_sizes(name, is_known):
    ids = pd.Series(IDS, name=name)
    for sizes in (ids.value_counts(), ids.groupby(ids).size().rename(None)):
        fit = theory.fit(sizes, family="poisson")
        assert fit.r0.estimate == pytest.approx(3 / 10)
        assert any("Series" in note for note in fit.notes) != is_known


def test_counts_under_an_unknown_name_are_never_a_table_in_silence(sizes):
    fit = theory.fit(sizes.rename("z").value_counts(), k=1)
    assert fit.r0.estimate == pytest.approx(1 - 1 / sizes.mean())
    assert "read as a table of counts" in fit.notes[0]


def test_a_rough_hill_of_frequencies_is_still_a_table():
    counts = pd.Series([1, 2, 2, 2, 2, 3, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 7, 7]).value_counts()
    assert compare(counts, LAW).runs == 18


def cluster_sizes(rng, clusters):
    law = theory.final_size(theory.NegativeBinomial(rng.uniform(0.4, 0.9), 0.4), max_count=500)
    return rng.choice(len(law.pmf), clusters, p=law.pmf / law.pmf.sum())


NUMBERINGS = {
    "serial": lambda rng, sizes: np.arange(len(sizes)),
    "largest first": lambda rng, sizes: np.argsort(np.argsort(-sizes)),
    "some left out": lambda rng, sizes: rng.choice(2 * len(sizes), len(sizes), replace=False),
    "codes": lambda rng, sizes: 1000 + rng.choice(90_000, len(sizes), replace=False),
    "by first case": lambda rng, sizes: np.cumsum(sizes) - sizes,
}


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_cases_counted_by_ids_of_any_kind_are_sizes(numbering):
    rng = np.random.default_rng(0)
    for name in ["cl", None] * 3:
        sizes = cluster_sizes(rng, 200)
        ids = pd.Series(np.repeat(NUMBERINGS[numbering](rng, sizes), sizes), name=name)
        counted = ids.value_counts()
        for series in (counted, counted.reset_index()["count"], ids.groupby(ids).size()):
            assert reading_of(series, "sizes").table is None


@pytest.mark.parametrize(
    "law",
    [
        theory.final_size(theory.Poisson(2), population=5),
        theory.final_size(theory.Poisson(2), population=20),
        theory.final_size(theory.Poisson(2), population=500),
        theory.final_size(theory.Poisson(0.6), initial=10),
        theory.final_size(theory.Categorical([0.6, 0, 0.4])),
        theory.active_infections(theory.Poisson(3), 1),
    ],
)
def test_counted_outcomes_of_any_shape_are_a_table(law):
    rng = np.random.default_rng(0)
    for runs in (50, 300, 5000) * 2:
        outcomes = pd.Series(rng.choice(len(law.pmf), runs, p=law.pmf / law.pmf.sum()), name="z")
        assert reading_of(outcomes.value_counts(), "sizes").table.runs == runs


@given(
    st.dictionaries(st.integers(0, 10**15), st.integers(1, 10**15), min_size=1), st.integers(1, 8)
)
def test_the_odds_of_a_table_are_finite_and_ignore_the_labels_order_and_unit(table, unit):
    labels, counts = np.array(list(table)), np.array(list(table.values()))
    odds = log_odds_of_table(labels, counts)
    assert np.isfinite(odds)
    assert log_odds_of_table(unit * labels[::-1] + 7, counts[::-1]) == odds


def test_counts_that_could_as_well_be_sizes_bring_a_warning():
    # Six clusters numbered from the largest down, or the sizes of 18.
    numbers = pd.Series(np.repeat([1, 2, 3, 4, 5, 6], [9, 4, 2, 1, 1, 1]))
    with pytest.warns(UserWarning, match="read as a table.*to_numpy") as caught:
        found = theory.log_likelihood(theory.Poisson(0.5), numbers.value_counts())
    assert found == pytest.approx(theory.log_likelihood(theory.Poisson(0.5), numbers))
    assert caught[0].filename == __file__
    for sizes in (
        numbers.rename("cluster").value_counts(),
        numbers.value_counts().reset_index()["count"],
        numbers.to_frame("cl").groupby("cl").size(),
    ):
        assert theory.fit(sizes, family="poisson").r0.estimate == pytest.approx(12 / 18)


def test_a_counter_of_ids_is_no_table_in_silence(sizes):
    with pytest.raises(ValueError, match=r"list\(counter.values\(\)\)"):
        theory.fit(Counter(IDS))
    assert "Counter" in theory.fit(Counter([11, 11, 25, 40]), k=1).notes[0]
    assert not any("Counter" in note for note in theory.fit(Counter(sizes), k=1).notes)


def test_series_beside_the_sizes_are_matched_by_label():
    sizes = pd.Series(list("abbbccdddd"), name="household").value_counts()
    beside = {
        "population": pd.Series({"a": 12, "b": 4, "c": 6, "d": 5, "e": 2}),
        "censored": pd.Series({"a": False, "b": True, "c": False, "d": False}),
        "index_cases": pd.Series({"a": 1, "b": 1, "c": 1, "d": 2}),
        "counts": pd.Series({"a": 9, "b": 1, "c": 3, "d": 1}),
    }
    in_order = {name: column.tolist()[:4] for name, column in beside.items()}
    right = theory.log_likelihood(theory.Poisson(1), [1, 3, 2, 4], **in_order)
    assert theory.log_likelihood(theory.Poisson(1), sizes, **beside) == pytest.approx(right)
    tally = Tally.of(sizes, beside["counts"], censored=beside["censored"])
    assert (tally.counts.tolist(), tally.at_least.values.tolist()) == ([0, 9, 3, 0, 1], [[3]])


def test_series_with_other_labels_are_matched_by_place_or_refused():
    sizes = pd.Series([1, 3, 2], index=list("abc"))
    assert Tally.of(sizes, pd.Series([5, 6, 7])).counts.tolist() == [0, 5, 7, 6]
    for outcomes, counts in [
        (sizes, pd.Series([5, 6, 7], index=list("bax"))),
        (pd.Series([1, 3, 2]).sort_values(), pd.Series([5, 6, 7])),
    ]:
        with pytest.raises(ValueError, match="by label.*by place"):
            Tally.of(outcomes, counts)


def test_a_frame_of_counts_is_a_table_on_either_side(sizes):
    counts = sizes.rename("size").value_counts()
    for frame in (counts.to_frame(), counts.reset_index(), sizes.to_frame()):
        assert compare(frame, LAW).runs == 2000
        assert compare(sizes, frame).distance == 0


def test_outcomes_counted_as_text_in_bins_or_in_batches_are_refused(sizes):
    named = sizes.rename("size")
    for counts in (
        sizes.astype(str).value_counts(),
        named.astype(str).value_counts(),
        sizes.clip(upper=10).astype(str).replace("10", "10+").value_counts(),
        pd.cut(sizes, [0, 1, 3, 100]).value_counts(),
        pd.concat([named[::2].value_counts(), named[1::2].value_counts()]),
    ):
        with pytest.raises(ValueError, match="dict of outcome to frequency"):
            theory.fit(counts)


@pytest.mark.parametrize("name", ["infected_by", "from"])
def test_cases_counted_by_their_infector_are_offspring(name):
    counts = pd.Series([1, 1, 1, 2, 2, 3], name=name).value_counts()
    assert theory.fit(counts, statistic="offspring", k=1).r0.estimate == pytest.approx(2)


def test_sizes_that_kept_the_name_of_the_ids_counted_are_not_counted_again(sizes):
    cases = pd.DataFrame({"cluster": sizes.index.repeat(sizes)}).reset_index(names="case_id")
    counted = cases.groupby("cluster")["case_id"].count()
    assert theory.fit(counted, k=1).r0.estimate == pytest.approx(1 - 1 / sizes.mean())
    with pytest.raises(ValueError, match="to_dict"):
        theory.fit(counted.value_counts())


def test_some_rows_of_a_column_called_count_and_groups_of_categories_are_sizes(sizes):
    rows = sizes.rename("count")[sizes.index % 3 > 0][:100]
    ids = pd.Series(rows.index.repeat(rows), name="cl", dtype="category")
    for series in (rows, ids.groupby(ids, observed=True).size()):
        assert theory.fit(series, k=1).r0.estimate == pytest.approx(1 - 1 / rows.mean())
    assert theory.fit(sizes.value_counts().sort_index(), k=1).observations == 2000
