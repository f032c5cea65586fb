"""Laws of small counts that leave out large outbreaks, and means that need no whole law."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import theory
from theory import SIR, SIS, Bimodal, Changing, NegativeBinomial, Poisson
from theory.questions.question import Question
from theory.regimes.contacts import caps, tiles
from theory.regimes.contacts.sums import Sums

N = 10**9


def whole_regime(model, at, population, initial=1):
    return Question.checked("active_infections", model, at, population, initial).regime()


@pytest.mark.parametrize(
    ("model", "at", "initial", "count"),
    [(Poisson(2), 5, 1, 0), (Poisson(3), 4, 2, 20), (Bimodal(2), 5, 1, 5), (Poisson(3), 1, 400, 3)],
)
def test_giving_up_large_outbreaks_keeps_the_law_by_generation(model, at, initial, count):
    whole = whole_regime(model, at, 5000, initial)
    found = caps.before_burning_out(whole.laws, 5000, initial, at, count)
    few = replace(whole, caps=found, max_count=count)
    assert found.infected < 1000
    assert not few._plan_generations(at).banded
    law, expected = few.active_infections(at, count), whole.active_infections(at, count)
    assert law.pmf == pytest.approx(expected.pmf, abs=1e-13)
    assert law.tail == pytest.approx(expected.tail, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "at", "population", "initial"),
    [(Poisson(3), 6, 600, 1), (NegativeBinomial(2, 0.3), 2, 5000, 3), (Poisson(2), 2, N, 900)],
)
def test_the_last_generation_may_be_summed_as_it_comes(model, at, population, initial):
    whole = whole_regime(model, at, population, initial)
    *_, before = whole.states(at - 1)
    active = tiles.next_active(before, Sums(whole.laws.late.table), population).from_zero()
    assert active == pytest.approx(whole.active_infections(at, len(active) - 1).pmf, abs=1e-15)
    assert active.sum() == pytest.approx(1, abs=1e-12)


def test_no_outbreak_is_given_up_once_an_epidemic_can_have_burnt_out():
    whole, limits = whole_regime(Poisson(3), 14, 700), []
    for at, (state,) in list(enumerate(whole.states(14)))[1:]:
        limits.append(caps.before_burning_out(whole.laws, 700, 1, at, 0).infected)
        assert state.values[np.arange(701) > limits[-1], 0].sum() < 1e-15
    assert limits[2] < 200
    assert limits[-1] == math.inf


@pytest.mark.parametrize("model", [SIR(3, 1), SIS(3, 1)], ids=repr)
def test_leaving_the_box_keeps_the_law_in_time(model):
    whole = whole_regime(model, 1.2, 20_000, 2)
    box = whole.rates.box_for_few_active(5, 1.2)
    law = replace(whole, box=box).active_infections(1.2, 5)
    expected = whole.active_infections(1.2, None)
    assert expected.pmf[box.max_active :].sum() > 1e-3
    assert law.pmf == pytest.approx(expected.pmf[:6], abs=1e-13)
    assert law.tail == pytest.approx(expected.pmf[6:].sum(), abs=1e-12)
    assert whole.rates.box_for_few_active(5, 15) is None


@pytest.mark.parametrize(
    ("name", "model", "at"),
    [
        ("active_infections", Poisson(2), 30),
        ("active_infections", SIR(2, 1), 5),
        ("active_infections", SIS(2, 1), 25),
        ("completed_infections", SIR(2, 1), 15),
    ],
)
def test_small_counts_among_a_billion_are_the_pgfs(name, model, at):
    law = getattr(theory, name)(model, at, population=N, max_count=5)
    assert law.pmf == pytest.approx(getattr(theory, name)(model, at, max_count=5).pmf, abs=1e-8)


@pytest.mark.parametrize("population", [1, 100, N])
def test_the_mean_of_sis_keeps_its_tail(population):
    odds = 0.8 * (1 - np.arange(1, min(population, 1000)) / population)
    mean = theory.mean_final_size(SIS(0.8, 1), population=population)
    assert mean == pytest.approx(1 + odds.cumprod().sum(), rel=1e-13)


def test_the_moments_of_sis_are_those_of_a_long_law():
    given = {"population": 100, "initial": 3}
    long = theory.Distribution(theory.final_size(SIS(0.8, 1), max_count=4000, **given).pmf)
    law = theory.final_size(SIS(0.8, 1), **given)
    assert (law.mean(), law.var()) == pytest.approx((long.mean(), long.var()), rel=1e-10)


def test_the_mean_on_a_graph_keeps_its_tail():
    pair = theory.OnNetwork(SIS(0.8, 1), [(0, 1)])
    assert theory.mean_final_size(pair) == pytest.approx(1.8, rel=1e-12)


@pytest.mark.parametrize("at", [0, 1, 2, 5])
@pytest.mark.parametrize("model", [Poisson(2), Changing(Bimodal(2), NegativeBinomial(1, 0.3), 1)])
def test_means_from_the_generation_before_are_those_of_the_law(model, at):
    given = {"population": 60, "initial": 2}
    active = theory.active_infections(model, at, **given).pmf @ np.arange(61)
    completed = theory.completed_infections(model, at, **given).pmf @ np.arange(61)
    assert theory.mean_active(model, at, **given) == pytest.approx(active, rel=1e-12)
    assert theory.mean_completed(model, at, **given) == pytest.approx(completed, rel=1e-12)


def test_a_heavy_tails_first_generation_has_a_mean():
    law = stats.zipf(3, loc=-1)
    assert theory.mean_active(law, 1, population=N) == pytest.approx(law.mean(), rel=1e-7)


@pytest.mark.parametrize("r0", [30, 200, 300, 1000])
def test_tiny_chances_in_a_household_keep_their_digits(r0):
    alone = -r0 * 4 / 5
    pair = math.log(4) + math.log1p(-math.exp(-r0 / 5)) - 2 * r0 * 3 / 5
    for size, expected in ((1, alone), (2, pair)):
        found = theory.log_likelihood(Poisson(r0), [size], population=5)
        assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.extinction_probability(Poisson(2), 60, population=N),
        lambda: theory.active_infections(Poisson(2), 60, population=N, max_count=0),
        lambda: theory.mean_final_size(Poisson(2), population=N),
        lambda: theory.distance_to_limit(Poisson(2), "active_infections", at=20, population=N),
    ],
)
def test_a_max_count_is_not_offered_where_it_cannot_help(call):
    with pytest.raises(theory.NoExactLaw) as refusal:
        call()
    assert "max_count" not in str(refusal.value)


def test_a_refusal_names_a_max_count_that_works():
    with pytest.raises(theory.NoExactLaw, match="pass 10,000,000.*since 1,000,000 is within reach"):
        theory.final_size(Poisson(2), population=N)


def test_a_column_given_as_population_is_pointed_to_columns():
    frame = pd.DataFrame({"size": [1, 2], "n": [3, 4]})
    for population in ("n", frame.n):
        with pytest.raises(ValueError, match="columns={'population': 'n'}"):
            theory.fit(frame, population=population)
