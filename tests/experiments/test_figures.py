"""Figures cannot mislead, and files hold only the digits that mean something."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from experiments.design.tables import outcomes, without_noise
from experiments.figures import panels, strips, style
from experiments.output import pages
from experiments.output.publishing import to_csv
from experiments.studies import loading
from experiments.verdicts.checks import Check
from sim import Tally
from theory import Distribution

POISSON = stats.poisson(6).pmf(np.arange(60))
LATTICE = np.array([0.5, 0, 0, 0.3, 0, 0, 0.2])
HEAVY = stats.zipf(1.5).pmf(np.arange(3000))


def table_of(truth, law, runs, rng, stopped_past=None):
    """Runs of `truth` beside `law`. What either leaves over is its tail."""
    counts = rng.multinomial(runs, [*truth, max(1 - truth.sum(), 0)])
    tally = Tally.of(np.arange(len(counts)), counts, stopped_past or len(truth) - 1)
    laws = {"exact": None, "pgf": Distribution(law, max(1 - law.sum(), 0))}
    return outcomes(tally, laws, 1e-3 / runs).assign(panel="", population="unlimited", runs=runs)


def leaves_the_band(table):
    found = strips.of_law(table, "pgf").scores
    return np.abs(found).max() > strips.band(len(found))


def crosses(table):
    with style.applied():
        strip = panels.law_grid(table, "count").axes[1]
    return [x for line in strip.lines if line.get_marker() == "x" for x in line.get_xdata()]


def test_a_ten_per_cent_error_in_one_outcome_is_crossed_and_a_correct_sample_is_not():
    rng, wrong = np.random.default_rng(1), POISSON.copy()
    wrong[11] *= 1.1
    assert crosses(table_of(wrong / wrong.sum(), POISSON, 500_000, rng)) == [pytest.approx(11)]
    assert crosses(table_of(POISSON, POISSON, 500_000, rng)) == []


@pytest.mark.parametrize(
    ("law", "runs", "stopped_past"),
    [(POISSON, 5, None), (POISSON, 10**6, 8), (LATTICE, 300, None), (HEAVY, 100, None)],
)
def test_correct_samples_leave_the_band_no_more_often_than_it_says(
    law, runs, stopped_past, monkeypatch
):
    monkeypatch.setattr(strips, "FALSE_ALARMS", 0.1)  # so that 100 samples can show an excess
    rng = np.random.default_rng(2)
    left = sum(leaves_the_band(table_of(law, law, runs, rng, stopped_past)) for _ in range(100))
    assert stats.binom.sf(left - 1, 100, 0.1) > 1e-3


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 300), st.floats(1e-9, 1 - 1e-9), st.integers(1, 200))
def test_a_point_leaves_the_band_with_at_most_its_share_of_the_false_alarms(runs, chance, points):
    seen = np.arange(runs + 1)
    outside = np.abs(strips.scores(seen / runs, chance, runs)) > strips.band(points)
    assert stats.binom.pmf(seen, runs, chance)[outside].sum() <= 1e-3 / points


def test_with_many_runs_a_residual_is_the_usual_one():
    assert strips.scores([0.5015, 0.499], 0.5, 10**6) == pytest.approx([3, -2], abs=0.01)


def test_one_forbidden_outcome_or_a_missing_tail_leaves_the_band():
    rng = np.random.default_rng(3)
    table = table_of(LATTICE, LATTICE, 1000, rng)
    table.loc[[0, 1], "simulated"] += [-0.001, 0.001]
    assert crosses(table) == [1]
    cut = table_of(POISSON[:14] / POISSON[:14].sum(), POISSON, 20_000, rng, stopped_past=59)
    assert leaves_the_band(cut)


def test_no_line_crosses_a_count_that_the_law_forbids_and_its_zeros_are_marked_as_zero():
    with style.applied():
        ax = panels.law_grid(table_of(LATTICE, LATTICE, 1000, np.random.default_rng(4)), "").axes[0]
    black = [line for line in ax.lines if line.get_color() == style.INK]
    for line in (line for line in black if line.get_linestyle() != "None"):
        drawn = np.isfinite(line.get_ydata())
        assert not (drawn[1:] & drawn[:-1]).any()
    assert ax.get_yticklabels()[0].get_text() == "0"
    dashes = {x: y for line in black if line.get_marker() == "_" for x, y in line.get_xydata()}
    assert dashes == {count: chance or ax.get_yticks()[0] for count, chance in enumerate(LATTICE)}


def test_rounding_never_makes_a_law_forbid_a_run_that_it_allows():
    frame = pd.DataFrame({"simulated": [0, 1e-6, 1e-6], "pgf": [2e-12, 2e-12, 1e-17]})
    assert without_noise(frame, "pgf")["pgf"].tolist() == [0, 2e-12, 0]


def test_a_law_that_only_fades_is_not_called_zero():
    assert not panels.zeros_of(np.array([0.9, 1e-3, 1e-9, 0, 0]), floor=1e-6).any()


def test_near_the_threshold_a_chance_is_named_for_what_was_counted(epipgf):
    Path("study.toml").write_text(
        "runs = 2000\n[[experiment]]\nmodel = ['Poisson(1)', 'Poisson(3)']\nmax_size = 100\n"
        "questions = 'extinction_probability'\n"
    )
    assert epipgf("run", "study.toml", "--out", "out").status == 0
    (experiment,) = loading.load(Path("study.toml")).experiments
    table = pd.read_csv(f"out/data/{experiment.name}.csv").fillna({"counted": ""})
    with style.applied():
        critical, far = experiment.draw({"": table}).axes[:2]
    assert (critical.get_ylabel(), far.get_ylabel()) == ("P(size ≤ 100)", "extinction probability")


def test_rounding_noise_changes_nothing_that_is_written():
    def written(noise):
        gap = Check.identity("", 1 + 3 * abs(noise) + noise, 1, 1e-11)
        return gap.detail + to_csv(
            pd.DataFrame(
                {
                    "pgf": np.array([2**-11, math.pi * 1e-12]) * (1 + noise),  # the first is a tie
                    "distance": [gap.distance, noise],
                    "pvalue": [0.123456 + 1e6 * noise, 10 ** (-200 + 1e13 * noise)],
                    "estimate": np.array([0.31, math.e]) + 1e6 * noise,
                }
            )
        )

    assert written(1e-13) == written(-1e-13) == written(0)
    assert "3.141593e-12,0,0,2.7183" in written(0)


def test_counts_shares_and_failures_keep_their_digits():
    table = pd.DataFrame(
        {
            "population": [123456789012.0],
            "simulated": [0.12345678],
            "log_likelihood": [-1234567.891],
        }
    )
    assert to_csv(table).splitlines()[1] == "123456789012,0.12345678,-1234567.891"
    assert Check.identity("", 3e-11, 0, 1e-11).detail == "largest gap 3.0e-11, allowed 1e-11"
    assert pages.pvalue(0.0) == "< 1e-12"
