"""A quick, seeded part of `epipgf evidence`."""

import numpy as np
import pytest
from scipy import stats

import sim
import theory
from experiments import compare
from experiments.studies import evidence
from experiments.studies.evidence import (
    false_alarms,
    naming,
    one_run,
    planted,
    repeated_looks,
    sensitivity,
    whole,
)
from experiments.studies.evidence.faults import FAULTS
from experiments.studies.evidence.sampling import at_least, at_most
from sim import Estimate


@pytest.mark.parametrize("runs", [50, 20_000])
@pytest.mark.parametrize("law", false_alarms.LAWS)
def test_false_alarms_are_within_alpha(law, runs):
    rng = np.random.default_rng(1)
    trials = [false_alarms.correct_sample(rng, law, runs) for _ in range(300)]
    for alpha in false_alarms.ALPHAS:
        assert sum(trial[str(alpha)] for trial in trials) <= stats.binom.isf(1e-5, 300, alpha)


def test_an_r0_wrong_by_a_twentieth_of_a_percent_is_caught():
    rng = np.random.default_rng(2)
    assert sum(sensitivity.wrong_sample(rng, 0.05)["caught"] for _ in range(100)) >= 90
    assert sensitivity.best_possible(0.028) == pytest.approx(0.9, abs=0.03)
    sizes = sim.simulate(theory.Poisson(2.001), runs=500_000, population=1000, rng=2).final_size()
    assert (
        compare(sizes, theory.final_size(theory.Poisson(2.0), population=1000)).verdict == "differ"
    )


@pytest.mark.parametrize("fault", FAULTS)
def test_each_planted_fault_is_caught_and_its_twin_is_not(fault):
    found = planted.hunt(np.random.default_rng(3), fault)
    assert found["runs"] > 0
    assert found["control"] == 0


@pytest.mark.parametrize("name", repeated_looks.TESTS)
def test_false_alarms_over_repeated_looks_are_within_alpha(name):
    rng = np.random.default_rng(1)
    alarms = sum(repeated_looks.correct_simulator(rng, name)["0.05"] for _ in range(6))
    assert alarms <= stats.binom.isf(1e-3, 6, 0.05)


@pytest.mark.parametrize("fault", list(one_run.FAULTS)[1:])
def test_one_run_locates_each_fault(fault):
    assert one_run.faulty_run(np.random.default_rng(1), fault) == {"caught": 1, "located": 1}


@pytest.mark.parametrize("name", whole.SOURCES)
def test_each_correct_source_can_earn_agreement(name, monkeypatch):
    monkeypatch.setattr(whole, "ALPHA", 1e-3)
    assert whole.correct_source(np.random.default_rng(1), name) == {"differ": 0, "agree": 1}


def test_the_checks_on_rates_can_fail():
    assert [at_most("", Estimate(n, 1000), 0.05).verdict for n in (55, 90)] == ["agree", "differ"]
    assert [at_least("", Estimate(n, 1000), 0.9).verdict for n in (890, 850)] == ["agree", "differ"]


def test_the_command_writes_its_tables(epipgf, monkeypatch, tmp_path):
    monkeypatch.setattr(false_alarms, "RUNS", (50,))
    monkeypatch.setattr(planted, "FAULTS", dict(list(FAULTS.items())[2:4]))
    quick = naming.MISTAKES["index cases left out", "tallies"]
    monkeypatch.setattr(naming, "MISTAKES", {(quick.cause, output): quick for output in "ab"})
    monkeypatch.setattr(naming, "_SAMPLES_AN_ATTEMPT", 30)
    monkeypatch.setattr(one_run, "FAULTS", dict(list(one_run.FAULTS.items())[1:3]))
    monkeypatch.setattr(repeated_looks, "TESTS", dict(list(repeated_looks.TESTS.items())[:1]))
    monkeypatch.setattr(whole, "SOURCES", dict(list(whole.SOURCES.items())[2:3]))
    assert epipgf("evidence", "--samples", 100).status == 0
    names = {path.stem for path in (tmp_path / "evidence-results" / "data").iterdir()}
    assert names == {experiment.name for experiment in evidence.study(100, 1).experiments}
