"""Histories are judged by their own moves, in any batches, for any scheme."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import sim
from experiments.studies.evidence.simulators import (
    by_events,
    by_steps,
    escaping,
    with_waits_of_shape,
)
from experiments.verdicts.checks import as_family
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.moves import factor, spread
from experiments.verdicts.moves.spread import Spread
from theory import SEIR, SIR, SIS, ChainBinomial, Changing, Compartments, Stepped
from theory.models import scheme_of
from theory.results.trajectories import Trajectories

ALPHA = 1e-3
STEPPED, RECOVERY = Stepped(SIR(0.6, 0.3), 1), -math.expm1(-0.3)
INFECTION = "S + I -> I + I"


def deaths(rate):
    return Compartments({INFECTION: 2, "I -> R": 1, "I -> D": rate}, ["I"])


def from_sim(rng, model, population, initial, until=math.inf):
    """One run of our own simulator."""
    run = sim.events(model, population=population, initial=initial, until=until, rng=rng)
    scheme = scheme_of(model, population)
    counts = {name: run[name].to_numpy() for name in scheme.compartments}
    return Trajectories.one_run(run["time"], counts, "events" if scheme.dt is None else "steps")


def judged(model, population, *batches, **options):
    judge = HistoryJudge(model, population, **options)
    for batch in batches:
        judge.add(batch)
    return judge


def differing(judge):
    checks = as_family(judge.checks(ALPHA), ALPHA)
    return {check.name: check.detail for check in checks if check.verdict == "differ"}


def markov(rng, population, initial, beta=2, gamma=1, **options):
    periods = lambda n: rng.exponential(1 / gamma, n)  # noqa: E731
    return by_events(rng, beta, periods, population, initial, **options)


def only(run, names):
    return replace(run, counts={name: run.counts[name] for name in names})


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_one_run_by_events_shows_which_rate_is_3_percent_high(rng):
    judge = judged(SIR(2, 1), 100_000, markov(rng, 100_000, 20, beta=2.06))
    infection, recovery = judge.rates(ALPHA)
    assert list(differing(judge)) == [f"rate of {INFECTION}"]
    assert 1 < infection.low < 1.03 < infection.high < 1.06
    assert recovery.low < 1 < recovery.high
    assert judge.detectable_r0_error(ALPHA) < 0.03


def test_one_run_by_steps_shows_which_rate_is_1_percent_high(rng):
    run = by_steps(rng, escaping(rng, 0.606e-6), RECOVERY, 10**6, [20])
    judge = judged(STEPPED, 10**6, run)
    assert list(differing(judge)) == [f"rate of {INFECTION}"]
    assert judge.rates(ALPHA)[0].factor == pytest.approx(1.01, abs=0.004)


def test_every_rate_fast_is_caught_and_not_taken_for_a_wrong_shape(rng):
    by_time = judged(SIR(2, 1), 10**4, markov(rng, 10**4, 20, 2.4, 1.2))
    run = by_steps(rng, escaping(rng, 0.72e-6), -math.expm1(-0.36), 10**6, [20])
    for judge in (by_time, judged(STEPPED, 10**6, run)):
        assert list(differing(judge)) == [f"rate of {INFECTION}", "rate of I -> R"]
        assert all(rate.low < 1.2 < rate.high for rate in judge.rates(ALPHA))


def test_waits_with_the_right_mean_and_the_wrong_shape_are_caught(rng):
    run = with_waits_of_shape(rng, markov(rng, 2000, 20), 2, 1, shape=2)
    found = differing(judged(SIR(2, 1), 2000, run))
    assert list(found) == [f"waits for {INFECTION}", "waits for I -> R"]
    assert "mean waits of the last event" in found["waits for I -> R"]


@pytest.mark.parametrize(("population", "initial", "runs"), [(10_000, 20, 1), (20, 1, 400)])
def test_periods_with_the_right_mean_and_the_wrong_shape_are_caught(rng, population, initial, runs):
    each = (
        by_events(rng, 2, lambda n: rng.gamma(2, 0.5, n), population, initial) for _ in range(runs)
    )
    assert list(differing(judged(SIR(2, 1), population, *each))) == ["waits for I -> R"]


def test_a_rate_that_is_a_little_wrong_is_not_taken_for_scatter(rng):
    """Each step's count is 0.9 standard deviations high, which nearly doubles its squared score."""
    people, chance = np.full(300, 10_000), np.full(300, 0.5)
    blamed = 0
    for _ in range(100):
        spread = Spread()
        spread.add(rng.binomial(people, 0.5045), people, chance, slope=chance)
        blamed += spread.log_evidence > math.log(1000)
    assert blamed <= 2


@pytest.mark.parametrize(("clump", "least", "most"), [(0, 0, 0.1), (3, 2.2, 3.8)])
def test_counts_that_scatter_too_much_or_too_little_are_caught(rng, clump, least, most):
    def infections(s, i):
        mean = s * -np.expm1(-0.6e-6 * i)
        return clump * rng.poisson(mean / clump) if clump else np.rint(mean).astype(int)

    found = differing(judged(STEPPED, 10**6, by_steps(rng, infections, RECOVERY, 10**6, [50] * 2)))
    assert list(found) == [f"counts of {INFECTION}"]
    assert least < float(found[f"counts of {INFECTION}"].split("has ")[1].split()[0]) < most


@pytest.mark.parametrize(
    ("model", "wrong", "named"),
    [
        (SEIR(2, 1, 1), SEIR(2, 1.3, 1), "E -> I"),
        (SEIR(2, 1, 1, (2, 3)), SEIR(2.5, 1, 1, (2, 3)), "S + I -> E + I"),
        (deaths(0.2), deaths(0.3), "I -> D"),
        (Stepped(deaths(0.2), 0.1), Stepped(deaths(0.3), 0.1), "I -> D"),
        (
            Changing(SEIR(3, 1, 1), SEIR(1, 1, 0.5), time=3),
            Changing(SEIR(3, 1, 1), SEIR(1.3, 1, 0.5), time=3),
            "S + I -> E + I",
        ),
        (
            ChainBinomial(lambda i, n: i / (n + i), 0.4, 0.5),
            ChainBinomial(lambda i, n: i / (n + 3 * i), 0.4, 0.5),
            "S + I -> E + I",
        ),
    ],
    ids=["SEIR", "stages", "two ways out", "rivals in a step", "phases", "a rule"],
)
def test_any_scheme_agrees_with_its_runs_and_finds_the_wrong_transition(rng, model, wrong, named):
    right, faulty = (
        judged(model, 1000, *(from_sim(rng, each, 1000, 10) for _ in range(12)))
        for each in (model, wrong)
    )
    assert {check.verdict for check in right.checks(ALPHA)} == {"agree"}
    assert f"rate of {named}" in differing(faulty)
    assert all(name.endswith(named) for name in differing(faulty))


@pytest.mark.parametrize(
    "model", [Changing(SEIR(3, 1, 1), SEIR(1, 1, 2), time=1), Stepped(deaths(0.2), 0.5)]
)
def test_the_result_is_the_same_for_batches_in_any_cut(rng, model, monkeypatch):
    runs = Trajectories.joined([from_sim(rng, model, 60, 2, until=4) for _ in range(12)])
    whole = judged(model, 60, runs)
    expected = whole.rates(ALPHA), [e.shape(0, True).log_evidence for e in whole.ledgers.values()]
    for size in (1, 7):
        monkeypatch.setattr("experiments.verdicts.moves.stream._ROWS_AT_ONCE", size)
        cut = judged(model, 60, *(runs[i : i + size] for i in range(0, len(runs), size)))
        for found, rate in zip(cut.rates(ALPHA), expected[0], strict=True):
            assert found == pytest.approx(rate)
        shapes = [ledger.shape(0, True).log_evidence for ledger in cut.ledgers.values()]
        assert (shapes, cut.runs) == (pytest.approx(expected[1]), 12)


def test_memory_does_not_grow_with_the_rows(rng, monkeypatch):
    monkeypatch.setattr("experiments.verdicts.moves.stream._ROWS_KEPT", 1000)
    run, judge, held = markov(rng, 30_000, 20), HistoryJudge(SIR(2, 1), 30_000), []
    tracemalloc.start()
    for _ in range(6):
        judge.add(run[np.arange(len(run))])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < run.times.nbytes / 4


def test_runs_stopped_at_a_time_with_no_row_there_are_not_taken_for_fast_ones(rng):
    runs = [markov(rng, 100, 1, until=1) for _ in range(3000)]
    judge = judged(SIR(2, 1), 100, *runs)
    assert (differing(judge), "end each with a row" in judge.remarks[0]) == ({}, True)

    closed = [run[np.r_[: len(run), -1]] for run in runs]
    for run in closed:
        run.times[-1], run.begins[-1] = 1, False
    told = judged(SIR(2, 1), 100, *closed)
    assert (differing(told), told.remarks) == ({}, [])
    assert told.detectable_r0_error(ALPHA) < 0.1 < judge.detectable_r0_error(ALPHA)


def test_rounded_times_are_not_taken_for_waits_of_the_wrong_shape(rng):
    run = markov(rng, 10_000, 20)
    judge = judged(SIR(2, 1), 10_000, replace(run, times=run.times.round(3)))
    assert (differing(judge), "as if times were rounded" in judge.remarks[0]) == ({}, True)


@pytest.mark.parametrize(
    ("model", "sampling", "times", "s", "i"),
    [
        (SIR(2, 1), "events", [0, 1, 2], [8, 7, 5], [2, 3, 5]),
        (SIR(2, 1), "events", [0, 1, 2], [9, 9, 8], [1, 0, 1]),
        (SIR(2, 1), "events", [0, 1, 2], [8, 8, 9], [2, 1, 0]),
        (SIR(2, 1), "events", [0, 1, 0.5], [8, 8, 8], [2, 1, 0]),
        (STEPPED, "steps", [0, 1, 2], [8, 8, 5], [2, 2, 2]),
        (STEPPED, "steps", [0, 1, 2], [9, 9, 8], [1, 0, 1]),
        (STEPPED, "steps", [0, 1, 2], [8, 7, 8], [2, 3, 2]),
        (STEPPED, "events", [0, 1, 1.4], [8, 7, 7], [2, 3, 2]),
        (ChainBinomial(0.1), "steps", [0, 1, 2], [8, 6, 6], [2, 2, 1]),
    ],
    ids=[
        *("two at once", "no infector", "no such arrow", "time runs back", "two moves in a step"),
        *("no infector in a step", "backwards", "between steps", "a certain move is missed"),
    ],
)
def test_an_impossible_move_is_shown(model, sampling, times, s, i):
    run = Trajectories.one_run(times, {"S": s, "I": i}, sampling)
    assert differing(judged(model, 10, run[:2])) == {}
    detail = differing(judged(model, 10, run[:2], run))["moves from row to row"]
    assert detail.startswith(f"1 of 3 cannot happen, first in run 2, from S = {s[1]}, I = {i[1]}")


def test_what_the_counts_cannot_tell_is_said_and_not_judged(rng):
    def told(model, names, **options):
        run = only(from_sim(rng, model, 200, 10, until=4), names)
        judge = judged(model, 200, run, **options)
        return [rate.transition for rate in judge.rates(ALPHA)], " ".join(judge.remarks)

    assert told(SEIR(2, 1, 1), "EIR") == (["S + I -> E + I", "E -> I", "I -> R"], "")
    assert "S is not recorded" in told(SEIR(2, 1, 1), "EIR", immune=5)[1]
    assert told(SEIR(2, 1, 1), "SI")[0] == ["S + I -> E + I", "I -> R"]
    assert "do not show the stages of I" in told(SEIR(2, 1, 1, (1, 2)), "SEIR")[1]
    loop = told(Stepped(SIS(2, 1), 0.5), "SI")
    assert (loop[0], "make or undo the same change" in loop[1]) == ([], True)
    two = Compartments(
        {"S + I -> A + I": 1, "S + A -> A + A": 1, "A -> I": 1, "I -> R": 1}, ["A", "I"]
    )
    assert "only the sum of the rates" in told(two, "SAIR")[1]


def test_rows_that_skip_moves_are_not_judged(rng):
    steps = by_steps(rng, escaping(rng, 0.006), RECOVERY, 100, [10])
    for model, rows in (
        (SIR(0.6, 0.3), replace(steps, sampling="grid")),
        (STEPPED, replace(steps[::2], sampling="grid")),
        (STEPPED, steps[np.r_[:3, 4 : len(steps)]]),
    ):
        judge = judged(model, 100, rows)
        assert (judge.rates(ALPHA), differing(judge)) == ([], {})
        assert judge.remarks[0].startswith("single moves are not judged")


@pytest.mark.parametrize(
    ("moves", "expected"), [(0, 3), (12, 5), (1100, 1000), (10**7 + 9000, 10**7)]
)
def test_the_evidence_is_the_integral_over_the_prior(moves, expected):
    def ratio(u):
        return moves * u - expected * np.expm1(u)

    def density(u):
        return math.exp(ratio(u) - ratio(peak)) / (abs(u) + 0.003) / (2 * math.log(1001))

    peak, error = max(math.log(max(moves, 1e-9) / expected), -3), 10 / math.sqrt(moves + 1)
    mean = integrate.quad(density, max(peak - error, -3), min(peak + error, 3), points=[0])[0]
    found = factor.Likelihoods(ratio(factor.NODES)[None])
    assert found.peak[0] == pytest.approx(peak, abs=1e-7)
    assert found.log_evidence[0] == pytest.approx(math.log(mean) + ratio(peak), abs=0.1)


@pytest.mark.parametrize("expected", [1000, 50_000])
def test_the_detectable_excess_is_caught_nine_times_in_ten(rng, expected):
    moves = rng.poisson(expected * (1 + factor.detectable_excess(expected, 0, ALPHA)), 3000)
    fits = factor.Likelihoods(np.outer(moves, factor.NODES) - expected * np.expm1(factor.NODES))
    assert 0.88 < np.mean(fits.log_evidence > -math.log(ALPHA)) < 0.93


@pytest.mark.parametrize(("people", "chance"), [(2, 0.5), (5, 0.1), (40, 0.97), (300, 0.3)])
def test_each_bet_on_the_spread_is_fair_or_worse(people, chance):
    mean_fortunes = 0
    for moved in range(people + 1):
        one = spread.Spread()
        one.add(*np.array([[moved], [people], [chance], [1]], dtype=float))
        fortunes = np.exp(np.append(one.on_larger, one.on_smaller))
        mean_fortunes += stats.binom.pmf(moved, people, chance) * fortunes
    assert one.steps == 1
    assert mean_fortunes.max() == pytest.approx(1, abs=1e-12)


def test_evidence_for_a_factor_past_the_reach_does_not_underflow():
    # Poisson counts: a million moves where 10 were due.
    at_nodes = 1e6 * factor.NODES - 10 * np.expm1(factor.NODES)
    assert factor.Likelihoods(at_nodes[None]).log_evidence[0] > 1e5
