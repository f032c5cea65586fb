"""Each cause is named, with a model that the runs agree with, and never against the evidence."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
import theory
from experiments import compare
from experiments.studies.evidence.mistakes import MISTAKES
from experiments.studies.evidence.naming import first_diagnosis
from experiments.studies.evidence.sampling import draw
from experiments.studies.evidence.simulators import by_events, by_steps, escaping
from experiments.verdicts.causes import Answer, Failure, Setting, collisions, diagnose, diagnosis
from experiments.verdicts.histories import HistoryJudge
from theory import (
    SEIR,
    SIR,
    Binomial,
    Categorical,
    ChainBinomial,
    Changing,
    Controlled,
    MarkovBranching,
    MixedPoisson,
    MultiType,
    OnNetwork,
    Poisson,
    Stepped,
)
from theory.questions.question import Question

ALPHA = 1e-3
RING = [(node, (node + 1) % 6) for node in range(6)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def from_tallies(rng, true, claimed, runs, *asked, **options):
    answers = []
    for name, at in asked or [("final_size", None)]:
        right, wrong = (each.asked(Question(name, each.model, at)) for each in (true, claimed))
        answers.append(Answer(wrong, draw(rng, right.distribution(), runs)))
    return diagnose(Failure(answers, ALPHA, **options))


def from_moves(claimed, *runs):
    judge = HistoryJudge(claimed.model, claimed.population)
    for run in runs:
        judge.add(run)
    return diagnose(Failure([], ALPHA, judge, claimed))


@pytest.mark.parametrize("parts", [3, 5, 6])
def test_a_step_that_is_no_short_decimal_is_found_and_can_be_typed(rng, only, parts):
    only("a time step")
    true, claimed = Setting(Stepped(SIR(2, 1), 1 / parts), 8), Setting(SIR(2, 1), 8)
    asked = [("active_infections", 1), ("completed_infections", 7)]
    (named,) = from_tallies(rng, true, claimed, 100_000, *asked).causes
    typed = theory.parse_model(named.model)
    assert typed.dt == pytest.approx(1 / parts)
    assert theory.active_infections(typed, 7, population=8).pmf.sum() == pytest.approx(1)


def test_every_cause_has_a_planted_mistake():
    causes = {cause.name for cause in (*diagnosis.BARE_CAUSES, *diagnosis.CAUSES)}
    assert {cause for cause, _ in MISTAKES} == causes


@pytest.mark.parametrize(("cause", "output"), MISTAKES)
def test_each_planted_mistake_is_named(rng, only, cause, output):
    only(cause)
    assert cause in [each.name for each in first_diagnosis(rng, MISTAKES[cause, output]).causes]


@pytest.mark.parametrize(
    ("cause", "true", "claimed"),
    [
        ("a time step", Setting(Stepped(SIR(2, 1), 0.3), 30), Setting(SIR(2, 1), 30)),
        (
            "a time step",
            Setting(OnNetwork(Stepped(SIR(1, 1), 0.5), RING)),
            Setting(OnNetwork(SIR(1, 1), RING)),
        ),
        (
            "a random number of index cases",
            Setting(Poisson(2), 30, Binomial(20, 0.1), 10),
            Setting(Poisson(2), 30, 2, 10),
        ),
        (
            "a period of another shape",
            Setting(SEIR(2, 1, 1, (1, 3)), 30),
            Setting(SEIR(2, 1, 1), 30),
        ),
        (
            "index cases with a longer period",
            Setting(Changing(MixedPoisson(1, 3), MixedPoisson(1, 2), generation=1), 12),
            Setting(MixedPoisson(1, 3), 12),
        ),
        ("N - 1 for N", Setting(SIR(2.5, 1), 5), Setting(SIR(2, 1), 5)),
    ],
    ids=["a step", "a step on a graph", "index cases", "stages", "a step fewer", "N - 1"],
)
def test_a_cause_comes_with_the_true_model_as_it_would_be_typed(rng, only, cause, true, claimed):
    only(cause)
    (named,) = from_tallies(rng, true, claimed, 100_000).causes
    assert named.model == true.apart_from(claimed)
    assert named.text.endswith(f"the runs agree with {named.model}")


def test_a_rate_used_as_a_chance_is_found_with_the_time_step_it_needs(rng):
    found = from_tallies(
        rng, Setting(ChainBinomial(0.06, 0.3), 10), Setting(SIR(0.6, 0.3), 10), 10**6
    )
    (named,) = found.causes
    model = theory.parse_model(named.model)
    assert (named.name, model.dt) == ("a rate used as a chance", 1)
    assert model.model.gamma == pytest.approx(-math.log(0.7), rel=1e-5)


@pytest.mark.parametrize(
    ("true", "claimed"),
    [
        (
            MultiType([[Poisson(0.6), Poisson(0.3)], [Poisson(0.3), None]]),
            MultiType([[Poisson(0.5), Poisson(0.25)], [Poisson(0.25), None]]),
        ),
        (MarkovBranching({0: 1, 3: 0.3}), MarkovBranching({0: 1, 3: 0.4})),
        (Controlled(Categorical([0.5, 0.1, 0.4]), population=0.2), Categorical([0.5, 0.1, 0.4])),
        (Categorical(Binomial(3, 0.3).pmf(range(4))), Categorical(Binomial(3, 0.25).pmf(range(4)))),
    ],
    ids=["types", "events", "a thinned table", "a tilted table"],
)
def test_a_different_r0_is_found_for_any_model(rng, only, true, claimed):
    only("a different r0")
    (named,) = from_tallies(rng, Setting(true), Setting(claimed), 50_000).causes
    assert theory.parse_model(named.model).r0 == pytest.approx(true.r0, rel=0.02)


def test_an_unlimited_population_keeps_its_share_of_the_immune(rng, only):
    only("an unlimited population")
    claimed = Setting(ChainBinomial(0.02), 200, immune=100)
    (named,) = from_tallies(
        rng, Setting(Poisson(2)), claimed, 2000, ("active_infections", 4)
    ).causes
    assert named.model.endswith("dt=1.0), population=None, immune=0")


def test_causes_that_the_runs_cannot_tell_apart_are_all_named(rng):
    law = theory.final_size(Poisson(2), population=20)
    result = compare(draw(rng, theory.final_size(Poisson(40 / 19), population=20), 20_000), law)
    first, second = result.explanation.splitlines()[1:3]
    assert first.startswith("  likely cause: N - 1 for N")
    assert second.startswith("  or, as the runs cannot tell them apart: a different r0")
    assert "N - 1 for N" in result.likely_cause
    assert "a different r0" in result.likely_cause


def test_a_cause_must_fit_every_question_and_another_can_tell_two_apart(rng, only):
    only("a different r0", "a different rate")
    true, claimed = Setting(SIR(2, 1.3), 20), Setting(SIR(2, 1), 20)
    sizes, later = ("final_size", None), ("active_infections", 1)
    for asked, cause in (([sizes], "a different r0"), ([sizes, later], "a different rate")):
        assert [c.name for c in from_tallies(rng, true, claimed, 50_000, *asked).causes] == [cause]


def test_a_cause_with_no_law_for_some_question_is_confirmed_by_a_sample_or_not_named(rng, only):
    only("a time step")
    true, claimed = Setting(Stepped(SIR(2, 1), 0.5), 10**10, 5), Setting(SIR(2, 1), 10**10, 5)
    run = by_steps(rng, escaping(rng, 1e-10), -math.expm1(-0.5), 10**10, [5], 0.5)
    question = claimed.asked(Question("active_infections", claimed.model, 2))

    def sampler(asked):
        runs = sim.simulate(asked.model, runs=500, initial=5, times=[2], rng=rng, workers=1)
        return runs.active_infections(2)

    judge = HistoryJudge(claimed.model, claimed.population)
    judge.add(replace(run, sampling="grid"))
    answer = Answer(question, sampler(true), law=sampler(claimed))
    assert diagnose(Failure([answer], ALPHA, judge, claimed)).causes == []
    (named,) = diagnose(Failure([answer], ALPHA, judge, claimed, sampler)).causes
    assert named.model == repr(true.model)


def test_too_few_runs_confirm_no_cause_and_ask_for_more(rng, only):
    only()
    sizes = draw(rng, theory.final_size(Poisson(2), population=20), 20)
    question = Question("final_size", Poisson(2), None, 20)
    found = diagnose(Failure([Answer(question, replace(sizes, values=sizes.values - 1))], ALPHA))
    assert (found.causes, found.wants_more_runs) == ([], True)
    assert "too few to confirm: the index case is left out" in found.skipped[0]


@pytest.mark.parametrize(
    ("beta", "periods", "cause", "model"),
    [
        (2.4, stats.expon(scale=1 / 1.2), "another unit of time", "SIR(beta=2."),
        (2.4, stats.expon(scale=1.2), "a different rate", "SIR(beta=2."),
        (2, stats.gamma(3, scale=1 / 3), "a period of another shape", "Compartments("),
        (2, stats.randint(1, 2), "a period of another shape", "MixedPoisson(rate=2.0, period=1.0)"),
    ],
    ids=["fast", "two rates", "stages", "fixed"],
)
def test_one_large_run_names_its_cause_alone(rng, beta, periods, cause, model):
    run = by_events(rng, beta, lambda n: periods.rvs(n, random_state=rng), 30_000, 20)
    (named,) = from_moves(Setting(SIR(2, 1), 30_000, 20), run).causes
    assert (named.name, named.model[: len(model)]) == (cause, model)


def test_a_period_that_no_cause_has_is_given_no_name(rng):
    run = by_events(rng, 2, lambda n: rng.choice([0.2, 1.8], n), 30_000, 20)
    assert from_moves(Setting(SIR(2, 1), 30_000, 20), run).causes == []


def test_the_force_of_infection_used_as_a_chance_is_spelled_as_a_rule(rng):
    run = by_steps(rng, lambda s, i: rng.binomial(s, 0.6e-5 * i), 0.3, 10**5, [20])
    (named,) = from_moves(Setting(Stepped(SIR(0.6, 0.3), 1), 10**5, 20), run).causes
    assert (
        named.model == "ChainBinomial(p=lambda i, n: min(0.6 * i / n, 1), recovery=0.3, onset=None)"
    )


def test_the_test_of_stays_is_calibrated_whatever_the_period(rng):
    def pvalue():
        judge = HistoryJudge(SIR(2, 1), 15)
        for _ in range(40):
            judge.add(by_events(rng, 2, lambda n: rng.gamma(3, 1 / 3, n), 15, 1))
        return judge.stays("I").pvalue(*[stats.gamma(3, scale=1 / 3).cdf] * 2)

    pvalues = np.array([pvalue() for _ in range(100)])
    assert np.mean(pvalues < 0.05) < 0.12
    assert np.mean(pvalues < 0.5) > 0.3


@pytest.mark.parametrize("at", [None, 2])
def test_the_law_with_no_collisions_is_that_of_enumeration(at):
    table, people, immune = [0.3, 0.2, 0.0, 0.5], 8, 1
    states = Counter({(people - immune - 1, 1): 1.0})
    for _ in range(at or people):
        states, before = Counter(), states
        for (s, i), chance in before.items():
            for counts in itertools.combinations_with_replacement(range(4), i):
                each = stats.multinomial.pmf(np.bincount(counts, minlength=4), i, table) if i else 1
                hits = stats.binom.pmf(range(sum(counts) + 1), sum(counts), s / people)
                for new, hit in enumerate(hits):
                    states[s - min(new, s), min(new, s)] += chance * each * hit
    name = "final_size" if at is None else "completed_infections"
    law = collisions.law(
        Categorical(table), Question(name, Categorical(table), at, people, 1, immune)
    )
    completed = [people - immune - s - i for s, i in states]
    assert law.pmf == pytest.approx(np.bincount(completed, list(states.values()), 8), abs=1e-10)


def test_the_sizes_that_epichains_gives_in_a_population_are_explained(shared):
    sizes = pd.read_csv(shared / "field/simulators/epichains_pop30.csv").iloc[:, -1].to_numpy()
    cause = compare(sizes, theory.final_size(Poisson(2), population=30)).likely_cause
    assert cause.startswith("contacts that never collide")
    assert cause.endswith("no epipgf model spells this")


SMALL_OUTBREAKS = {1: 61, 2: 18, 3: 8, 4: 5, 5: 3, 6: 2, 8: 2, 12: 1}


@pytest.mark.parametrize("runaway", [200, 10**6])
def test_a_cause_must_explain_the_one_run_that_differs(only, runaway):
    only("a different r0", "another dispersion")
    result = compare(SMALL_OUTBREAKS | {runaway: 1}, theory.final_size(Poisson(0.5)))
    assert (result.verdict, result.likely_cause) == ("differ", None)


def test_more_runs_do_not_hide_a_runaway(rng):
    law = theory.final_size(Poisson(0.5))
    counts = dict(enumerate(rng.multinomial(10**6, law.pmf / law.pmf.sum())))
    assert compare(counts, law).verdict == "agree"
    result = compare(counts | {10**6: 1}, law)
    assert result.verdict == "differ"
    assert "+: 1 run," in result.departures()[0]


def test_runs_of_one_size_are_not_what_is_left_of_any_law(only):
    only("small outbreaks left out")
    result = compare([50] * 100, theory.final_size(Poisson(1.5), population=50))
    assert (result.verdict, result.likely_cause) == ("differ", None)
