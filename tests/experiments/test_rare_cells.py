import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
from scipy import stats

import experiments
import sim
import theory
from experiments.running.progress import Progress
from experiments.studies import reproduce as paper
from experiments.studies.reproduce import rare_cells
from experiments.studies.reproduce.rare_cells import FLOOR, PAIRS, TiltedRuns
from sim.flag import new_flag
from sim.generations import tilted
from sim.plan import blocks
from theory import Bimodal, Distribution, Poisson

(EXPERIMENT,) = paper.study(500_000, 1, ["rare_cells"]).experiments
SOURCES = {source.law: source for source, _ in EXPERIMENT.needs if isinstance(source, TiltedRuns)}
RUNNING = new_flag()


@functools.cache
def tally_of(source, seed=1):
    parts = blocks(source.runs, source.block_size)
    return sum(source.tally_block(seed, block, [PAIRS], RUNNING)[0] for block in parts)


def judged(source, seed=1):
    return rare_cells.check_of_cells(source, rare_cells.cells_of(source, tally_of(source, seed)))


@pytest.mark.parametrize("source", SOURCES.values(), ids=str)
def test_tilted_runs_fill_the_cells_of_figure_7_and_agree(source):
    law = theory.active_and_completed(source.law, 3, max_count=300)
    hits = np.pad(tally_of(source).counts, (0, 301))[np.nonzero(law.pmf > FLOOR)]
    assert np.mean(hits >= 25) >= 0.95
    assert judged(source).verdict == rare_cells.check_of_constants(source).verdict == "agree"
    assert judged(source).detail.startswith(f"{np.sum(hits >= 25):,} of the {len(hits):,} cells")


@pytest.mark.parametrize(
    ("model", "chance", "error"),
    [
        (Poisson(0.75), 2e-12, 1e-11),
        (Poisson(2.0), 2e-12, 1e-11),
        (Poisson(2.0), 1e-14, 1e-11),
        (Poisson(2.0), 1.05e-11, -1e-11),
    ],
)
def test_an_error_of_1e_11_in_one_cell_is_caught_and_plain_runs_miss_it(
    monkeypatch, model, chance, error
):
    law = theory.active_and_completed(model, 3, max_count=150)
    cell = np.unravel_index(np.abs(law.pmf - chance).argmin(), law.pmf.shape)
    pmf = law.pmf.copy()
    pmf[cell] += error
    wrong = Distribution(pmf, law.tail)
    monkeypatch.setattr(theory, "active_and_completed", lambda *_, **__: wrong)
    check = judged(SOURCES[model])
    assert check.pvalue < 1e-3 / 1000  # enough among all the checks of the whole job
    assert f"{cell[0]} active and {cell[1]} completed" in check.detail
    assert experiments.compare(plain_runs(model), wrong).verdict == "agree"


@pytest.mark.parametrize("model", SOURCES, ids=str)
def test_an_error_of_1e_11_in_every_cell_is_caught_and_plain_runs_miss_it(monkeypatch, model):
    law = theory.active_and_completed(model, 3, max_count=150)
    wrong = Distribution(law.pmf + 1e-11, law.tail)
    monkeypatch.setattr(theory, "active_and_completed", lambda *_, **__: wrong)
    assert judged(SOURCES[model]).pvalue < 1e-3 / 1000
    assert experiments.compare(plain_runs(model), wrong).verdict == "agree"


@functools.cache
def plain_runs(model):
    return sim.simulate(model, runs=500_000, max_size=400, rng=1).active_and_completed(3)


@pytest.mark.parametrize("law", [Poisson(0.75), Bimodal(2.0)])
def test_wrong_normalising_constants_fail_both_checks(monkeypatch, law):
    right = SOURCES[law].tilts
    wrong = dataclasses.replace(right, log_totals=right.log_totals + 0.01)
    monkeypatch.setattr(tilted, "covering", lambda *_: wrong)
    assert rare_cells.check_of_constants(SOURCES[law]).verdict == "differ"
    assert judged(SOURCES[law]).verdict == "differ"


def test_a_sampler_that_is_true_to_its_own_constants_but_not_to_the_law_is_caught(monkeypatch):
    other = tilted.covering(Poisson(0.76), 3, FLOOR)
    monkeypatch.setattr(tilted, "covering", lambda *_: other)
    assert judged(TiltedRuns(Poisson(0.75), 100_000)).verdict == "differ"


def test_the_boosted_law_sums_to_1_over_every_outbreak():
    tilts = tilted.covering(Bimodal(0.75), 3, FLOOR)
    total = 0.75 * tilts.boost(np.array(0), np.array(1))
    for first, second in itertools.product(range(4), range(10)):  # spreaders in each generation
        chance = 0.25 * stats.binom.pmf(first, 3, 0.25) * stats.binom.pmf(second, 3 * first, 0.25)
        total += chance * tilts.boost(np.array(3 * second), np.array(4 + 3 * first))
    assert math.isclose(total, 1, rel_tol=1e-12)


def test_false_alarms_are_no_commoner_than_stated():
    pvalues = [judged(TiltedRuns(Poisson(0.75), 5000), seed).pvalue for seed in range(30)]
    assert sum(p <= 0.1 for p in pvalues) <= stats.binom.isf(1e-3, 30, 0.1)


def test_a_handful_of_tilted_runs_is_inconclusive():
    assert judged(TiltedRuns(Poisson(0.75), 20)).verdict == "inconclusive"


def test_other_laws_are_refused():
    with pytest.raises(ValueError, match="cannot be tilted; use Poisson"):
        tilted.covering(theory.Fixed(2), 3, FLOOR)


def test_the_runs_are_the_same_on_other_workers_and_after_an_interruption(monkeypatch, tmp_path):
    monkeypatch.setattr(TiltedRuns, "block_size", 400)
    monkeypatch.setattr("experiments.running.runner.publish", lambda *_: None)
    run = functools.partial(experiments.reproduce, runs=800, only=["rare_cells"])
    whole, add, added = run(workers=1), Progress.add, []

    def add_until_interrupted(progress, source, tallies):
        added.append(isinstance(source, TiltedRuns))
        if len(added) == 4:
            raise KeyboardInterrupt
        add(progress, source, tallies)

    monkeypatch.setattr(Progress, "add", add_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path, workers=3)
    resumed = run(out=tmp_path, workers=3)
    assert sum(added) == 12 + 1  # only the interrupted block is run twice
    assert resumed.tables["rare_cells"][""].equals(whole.tables["rare_cells"][""])
