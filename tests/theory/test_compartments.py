"""Compartment models against matrices that are written out state by state, and known values."""

import itertools
import math
import pickle
from collections import Counter

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.integrate import solve_ivp

import theory
from theory import (
    SEIR,
    SIR,
    SIRS,
    SIS,
    Binomial,
    Categorical,
    ChainBinomial,
    Changing,
    Compartments,
    Fixed,
    Gamma,
    Geometric,
    Lognormal,
    MixedPoisson,
    Poisson,
    Stepped,
)

PLAIN_SIR = Compartments({"S + I -> I + I": 2, "I -> R": 1}, ["I"])
LAWS_AT_A_TIME = (
    theory.active_infections,
    theory.completed_infections,
    theory.active_and_completed,
)


def close(found, expected, accuracy=1e-11):
    np.testing.assert_allclose(found, expected, rtol=0, atol=accuracy)


def mean(law):
    return law.pmf @ np.arange(len(law.pmf))


def test_values_from_matrix_exponentials_and_balls_equations():
    seir, stepped = SEIR(2, 0.5, 1), Stepped(SIR(0.6, 0.3), 1)
    close(theory.extinction_probability(seir, 3, population=12), 0.435614108125)
    close(theory.compartment(seir, "I", 3, population=12).pmf[0], 0.662055708751)
    close(mean(theory.compartment(seir, "e", 3, population=12)), 1.089652211884)
    close(stepped.r0, 2.314977548106)
    close(theory.mean_active(stepped, 4, population=20), 2.361420356761)
    close(theory.final_size(ChainBinomial(0.2), population=3).pmf, [0, 0.64, 0.256, 0.104])
    for model, size in [
        (stepped, 10.595541275801),
        (ChainBinomial(0.04, 0.4), 9.674826580676),
        (ChainBinomial(lambda infectious, _: 1 - 0.96**infectious, 0.4), 9.674826580676),
        (MixedPoisson(0.4, Lognormal(5, 3)), 10.238677943917),
    ]:
        close(theory.mean_final_size(model, population=20), size)
    close(theory.mean_final_size(Poisson(12), population=100, immune=90), 3.484505963265)


# (source, target, infector), among S, A, B and R, of which A and B are infected.
ARROWS = [
    (0, 1, 1), (0, 1, 2), (0, 2, 2), (0, 1, None), (0, 3, None), (1, 2, None), (1, 3, None),
    (2, 3, None), (2, 0, None), (3, 0, None), (3, 2, None), (3, 1, 2), (1, 2, 0), (2, 3, 2),
]  # fmt: skip
NAMES = "SABR"
rates = st.sampled_from([0, 0, 0, 0.3, 1.7])
any_rates = st.tuples(*[rates] * len(ARROWS))


def spelled(given):
    def text(source, target, infector):
        other = "" if infector is None else f" + {NAMES[infector]}"
        return f"{NAMES[source]}{other} -> {NAMES[target]}{other}"

    return Compartments({text(*a): r for a, r in zip(ARROWS, given, strict=True)}, ["A", "B"])


def moved(state, arrows, most):
    """The last count is of cases; states past `most` of them are lost."""
    state = list(state)
    for source, target, _ in arrows:
        state[source], state[target] = state[source] - 1, state[target] + 1
        state[4] += source in (0, 3) and target in (1, 2)
    return (*state[:4], min(state[4], most + 1))


def transition_matrix(given, population, people, span, dt, most=5):
    counts = (c for c in itertools.product(range(people + 1), repeat=4) if sum(c) == people)
    index = {s: n for n, s in enumerate((*c, k) for c in counts for k in range(most + 2))}
    matrix = np.zeros((len(index),) * 2)
    for state, n in index.items():
        hazards = {
            arrow: rate * (1 if arrow[2] is None else state[arrow[2]] / population)
            for arrow, rate in zip(ARROWS, given, strict=True)
        }
        if dt is None:
            for arrow, hazard in hazards.items():
                if state[arrow[0]]:
                    matrix[n, index[moved(state, [arrow], most)]] += hazard * state[arrow[0]]
                    matrix[n, n] -= hazard * state[arrow[0]]
            continue
        choices = []
        for place in (p for p in range(4) for _ in range(state[p])):  # a person at a time
            own = {a: h for a, h in hazards.items() if a[0] == place and h}
            stay = math.exp(-dt * sum(own.values()))
            choices.append(
                [(None, stay), *((a, (1 - stay) * h / sum(own.values())) for a, h in own.items())]
            )
        for outcome in itertools.product(*choices):
            after = moved(state, [arrow for arrow, _ in outcome if arrow], most)
            matrix[n, index[after]] += math.prod(chance for _, chance in outcome)
    return (
        linalg.expm(matrix * span)
        if dt is None
        else np.linalg.matrix_power(matrix, round(span / dt))
    ), index


@given(any_rates, any_rates, st.sampled_from([None, 0.5]))
def test_any_model_matches_its_matrix_written_out(before, after, dt):
    (early, index), (late, _) = (
        transition_matrix(r, 4, 3, t, dt) for r, t in ((before, 0.5), (after, 1))
    )
    law, (s, a, b, _, cases) = (early @ late)[index[1, 1, 0, 1, 1]], np.transpose(list(index))
    model = Changing(spelled(before), spelled(after), time=0.5)
    model = model if dt is None else Stepped(model, dt)
    start = {"population": 4, "immune": 1, "initial": {"A": 1, "R": 1}}
    close(theory.compartment(model, "S", 1.5, **start).pmf, np.bincount(s, law, 5))
    close(theory.active_infections(model, 1.5, **start).pmf, np.bincount(a + b, law, 5))
    completed = np.bincount(cases[cases >= a + b] - (a + b)[cases >= a + b], law[cases >= a + b])
    close(theory.completed_infections(model, 1.5, max_count=2, **start).pmf, completed[:3])


@given(any_rates, st.sampled_from([None, 0.5]))
def test_final_sizes_of_any_model_match_a_late_time(given, dt):
    # No importation or relapse, and every case recovers, so that outbreaks end.
    given = [0 if n in (3, 10) else 1.0 if n in (6, 7) else r for n, r in enumerate(given)]
    matrix, index = transition_matrix(given, 3, 3, 400, dt)
    sizes = np.bincount(np.transpose(list(index))[4], matrix[index[2, 1, 0, 0, 1]])
    model = spelled(given) if dt is None else Stepped(spelled(given), dt)
    close(theory.final_size(model, population=3, max_count=5).pmf, sizes[:6])


@pytest.mark.parametrize("population", [None, 40])
@pytest.mark.parametrize(
    ("general", "released"),
    [
        (PLAIN_SIR, SIR(2, 1)),
        (Compartments({"S + I -> 2 I": 0.8, "I -> S": 1}, "I"), SIS(0.8, 1)),
        (Changing(SIR(2, 1), SIR(2, 1), time=0.7), SIR(2, 1)),
    ],
    ids=["SIR", "SIS", "no change"],
)
def test_the_general_engines_agree_with_those_of_sir_and_sis(general, released, population):
    start = {"population": population, "initial": 2}
    for question in LAWS_AT_A_TIME:
        close(*(question(m, 1.5, max_count=12, **start).pmf for m in (general, released)))
    close(*(theory.final_size(m, max_count=40, **start).pmf for m in (general, released)))
    for question in (theory.mean_active, theory.mean_completed, theory.extinction_probability):
        close(*(question(m, 1.5, **start) for m in (general, released)), 1e-10)
    close(*(theory.epidemic_probability(m, **start) for m in (general, released)))
    close(
        *(theory.mean_final_size(m, given_extinction=True, **start) for m in (general, released)),
        1e-8,
    )


@pytest.mark.parametrize("dt", [None, 0.25])
def test_the_branching_process_is_the_limit_of_the_exact_law(dt):
    model = Changing(SEIR(2, 1, 1), SEIR(0.5, 1, 2), time=0.5)
    model = model if dt is None else Stepped(model, dt)
    start = {"initial": {"E": 1, "I": 1}, "max_count": 8}
    for question in (
        theory.completed_infections,
        lambda m, *a, **k: theory.compartment(m, "E", *a, **k),
    ):
        close(
            question(model, 0.75, **start).pmf,
            question(model, 0.75, population=10**9, **start).pmf,
            1e-8,
        )


def test_reed_frost_is_generations_of_poisson_offspring():
    model, same = ChainBinomial(-math.expm1(-2 / 150)), Poisson(2)
    close(
        *(
            theory.active_and_completed(m, 4, population=150, max_count=99).pmf
            for m in (model, same)
        )
    )
    distances = [
        theory.distance_to_limit(m, "active_infections", at=2, population=2000)
        for m in (ChainBinomial(0.001), same)
    ]
    assert distances[0] == pytest.approx(distances[1], rel=0.5)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (SEIR(2, 0.3, 1, stages=(3, 4)), theory.NegativeBinomial(2, 4)),
        (Stepped(SEIR(0.6, 2, 0.3), 1), MixedPoisson(0.6, stats.geom(-math.expm1(-0.3)))),
        (MixedPoisson(0.5, stats.gamma(2.5, scale=2)), MixedPoisson(0.5, Gamma(5, 2.5))),
        (MixedPoisson(1, stats.expon(scale=2)), Geometric(2)),
        (MixedPoisson(0.5, Fixed(4)), MixedPoisson(0.5, 4)),
    ],
    ids=["stages", "steps", "gamma", "exponential", "constant"],
)
def test_the_latent_period_has_no_bearing_on_the_final_size(model, law):
    for population in (None, 300):
        close(
            *(theory.final_size(m, population=population, max_count=300).pmf for m in (model, law))
        )
    close(theory.epidemic_probability(model), theory.epidemic_probability(law))
    close(theory.attack_rate(model), theory.attack_rate(law), 1e-9)
    close(model.r0, law.r0)


@pytest.mark.parametrize(
    ("period", "density", "points"),
    [
        (
            Lognormal(1, 2),
            lambda t: mpmath.npdf(mpmath.log(t), -math.log(5) / 2, math.log(5) ** 0.5) / t,
            [0, 1, 10, 100, 1e4],
        ),
        (stats.triang(0.25, scale=8), lambda t: t / 8 if t < 2 else (8 - t) / 24, [0, 2, 8]),
        (stats.Uniform(a=1, b=3), lambda t: 0.5, [1, 3]),
    ],
    ids=["heavy", "kinked", "new style"],
)
def test_mixed_poisson_probabilities_match_quadrature_in_mpmath(period, density, points):
    def exact(k):
        return mpmath.quad(
            lambda t: density(t) * mpmath.exp(-2 * t) * (2 * t) ** k / mpmath.factorial(k), points
        )

    close(
        MixedPoisson(2, period).pmf([0, 1, 7, 40]), [float(exact(k)) for k in (0, 1, 7, 40)], 1e-13
    )


def test_the_promised_reach():
    assert theory.final_size(SEIR(2, 0.5, 1), population=20_000).pmf[:9000].sum() == pytest.approx(
        0.5, abs=1e-3
    )
    early = theory.active_infections(SEIR(2, 0.5, 1), 1, population=200)
    stepped = theory.active_infections(Stepped(SIR(0.6, 0.3), 1), 5, population=500)
    close([early.pmf.sum(), stepped.pmf.sum()], 1)
    for model, at, population in ((SEIR(2, 0.5, 1), 50, 200), (Stepped(SIR(0.6, 0.3), 1), 50, 500)):
        theory.questions.question.named_question(
            model, "active_infections", at, population, 1
        ).regime()


def test_r0_growth_and_extinction():
    close(theory.growth_rate(SEIR(2, 0.5, 1)), (-1.5 + math.sqrt(1.5**2 + 2)) / 2)
    close(theory.growth_rate(Stepped(SIR(0.6, 0.3), 2)), math.log(1.2 + math.exp(-0.6)) / 2)
    close(theory.growth_rate(ChainBinomial(0.02), population=200, immune=100), math.log(2))
    close(theory.epidemic_probability(SEIR(1 + 1e-7, 3, 1)) * 1e7, 1 / (1 + 1e-7), 1e-7)
    assert theory.epidemic_probability(SEIR(1, 3, 1)) == 0
    assert theory.mean_final_size(SEIR(1, 3, 1)) == math.inf
    two_routes = {
        "S + I -> E + I": 2,
        "S + A -> E + A": 1,
        "E -> I": 3,
        "E -> A": 1,
        "I -> R": 1,
        "A -> R": 0.5,
    }
    close(Compartments(two_routes, ["E", "I", "A"]).r0, 0.75 * 2 + 0.25 * 2)
    assert Compartments({"S + I -> I + I": 1}, "I").r0 == math.inf
    assert theory.extinction_probability(SEIR(2, 0, 1), initial={"E": 1}) == 0
    close(theory.extinction_probability(SEIR(2, 0, 1), population=2), 0.5)
    close(theory.final_size(SEIR(2, 0, 1), max_count=2).pmf, [0, 1 / 3, 2 / 9])


def test_a_lockdown_makes_extinction_certain_and_the_mean_size_finite():
    model = Changing(SIR(2, 1), SIR(0.5, 1), time=3)
    assert theory.extinction_probability(model) == pytest.approx(1)
    close(theory.mean_final_size(model), (math.exp(3) - 1) + 2 * math.exp(3), 1e-8)


def test_curves_follow_the_compartment_equations():
    def slopes(time, x):
        s, e, i, _ = x
        new = (2 if time < 4 else 0.7) * s * i
        return [-new, new - 0.5 * e, 0.5 * e - i, i]

    model, times = Changing(SEIR(2, 0.5, 1), SEIR(0.7, 0.5, 1), time=4), [1, 4, 9, 400]
    path = solve_ivp(
        slopes, (0, 400), [0.79, 0, 0.01, 0], t_eval=times, rtol=1e-12, atol=1e-14, max_step=0.5
    )
    given = {"initial_fraction": 0.01, "population": 100, "immune": 20}
    close(theory.epidemic_curves(model, times, **given)[["S", "E", "I", "R"]].T, path.y, 1e-8)
    close(theory.attack_rate(model, **given), path.y[3, -1], 1e-8)
    for same in (PLAIN_SIR, ChainBinomial(-math.expm1(-0.02)), Poisson(2)):
        close(theory.attack_rate(same, **given), theory.attack_rate(SIR(2, 1), **given), 1e-9)
    close(theory.attack_rate(Compartments({"S -> I": 0.01, "I -> R": 1}, "I")), 1, 1e-9)


@pytest.mark.parametrize("population", [None, 12])
@pytest.mark.parametrize("model", [Poisson(0.8), SIR(0.8, 1), SEIR(0.8, 1, 1)], ids=repr)
def test_a_random_start_is_a_mixture_of_fixed_ones(model, population):
    given = {"population": population, "max_count": 12}
    for question in (theory.final_size, lambda m, **k: theory.active_and_completed(m, 2, **k)):
        one, three = (question(model, initial=n, **given).pmf for n in (1, 3))
        expected = 0.3 * one + 0.5 * three
        expected.flat[0] += 0.2
        close(question(model, initial=Categorical([0.2, 0.3, 0, 0.5]), **given).pmf, expected)


def test_the_immune_by_enumeration():
    # Each case makes two transmissions among four people, of whom the last is immune.
    sizes = Counter()
    for targets in itertools.product(range(4), repeat=6):
        reached = {0}
        for _ in range(3):
            reached |= {t for p in reached for t in targets[2 * p : 2 * p + 2] if t < 3}
        sizes[len(reached)] += 4.0**-6
    close(theory.final_size(Fixed(2), population=4, immune=1).pmf, [sizes[n] for n in range(4)])
    close(
        *(
            theory.active_infections(m, 1, population=9, immune=3, max_count=9).pmf
            for m in (SIR(2, 1), PLAIN_SIR)
        )
    )
    assert (
        theory.distance_to_limit(
            Poisson(4), "active_infections", at=2, population=2000, immune=1000
        )
        < 0.01
    )


@pytest.mark.parametrize(
    "model",
    [
        PLAIN_SIR,
        Stepped(SEIR(2, 0.5, 1, (2, 3)), 0.1),
        Changing(SIRS(2, 1, 0.1), Changing(SIRS(1, 1, 0.1), SIRS(2, 1, 0), time=3), time=1),
        ChainBinomial(0.1, 0.5, 0.25),
        MixedPoisson(0.4, Lognormal(5, 3)),
        MixedPoisson(0.4, Binomial(5, 0.5)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_models_are_values_that_their_repr_spells(model):
    for copy in (theory.parse_model(repr(model)), pickle.loads(pickle.dumps(model))):
        assert (copy, hash(copy)) == (model, hash(model))


def chain(length):
    moves = {f"X{n} -> X{n + 1}": 1 for n in range(length - 2)}
    return Compartments({"S + X0 -> X0 + X0": 2} | moves, ["X0"])


IMPORTED = Compartments({"S + I -> I + I": 2, "S -> I": 0.1, "I -> R": 1}, "I")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (
            lambda: Compartments({"S + Inf -> 2 Inf": 1}, ["Imf"]),
            "no compartment 'Imf'.*mean 'Inf'",
        ),
        (
            lambda: theory.final_size(
                Compartments({"S + I -> E + I": 1, "EE -> I": 1}, ["E", "I"])
            ),
            "into 'EE'.*'E'",
        ),
        (lambda: Compartments({"S + I -> I + I": 1, "i -> R": 1}, "I"), "letter case"),
        (lambda: Compartments({"I + S -> I + I": 1}, "I"), "first compartment named"),
        (lambda: Compartments({"S + I -> R + R": 1}, "I"), "moves 2 people"),
        (lambda: Compartments({"S + I -> I + S": 1}, "I"), "moves no one"),
        (lambda: Compartments({"S -> I": 1, "I -> ": 1}, "I"), "changes the number of people"),
        (lambda: Compartments({"S -> I": -1}, "I"), "rate of 'S -> I' must be at least 0"),
        (lambda: Compartments({"S -> I": 1, "S->I": 1}, "I"), "given twice"),
        (
            lambda: theory.parse_model("Compartments({'S -> I': 1, 'S -> I': 2}, 'I')"),
            "given twice",
        ),
        (lambda: chain(51), "at most 50"),
        (lambda: theory.active_infections(chain(50), 9, population=20), "take more than a year"),
        (
            lambda: theory.active_infections(SEIR(2, 0.5, 1), 30, population=1000),
            "would take about .* over the limit",
        ),
        (
            lambda: theory.mean_active(Stepped(SIR(1, 1), 0.2), 0.5),
            "multiple of the step.*0.4 or 0.6",
        ),
        (lambda: Stepped(Changing(SIR(2, 1), SIR(1, 1), time=0.5), 1), "multiple of the step"),
        (lambda: Stepped(Poisson(2), 1), "one with compartments"),
        (lambda: Changing(SIR(2, 1), SIR(1, 1), 3), "needs time="),
        (lambda: Changing(SIR(2, 1), SEIR(1, 1, 1), time=3), "same compartments"),
        (
            lambda: theory.final_size(SIR(2, 1), population=9, initial=3, immune=7),
            "3 index cases and 7 immune",
        ),
        (lambda: theory.final_size(SIR(2, 1), immune=7), "immune needs a population"),
        (lambda: theory.final_size(SIR(2, 1), population=5, initial=Poisson(3)), "population of 5"),
        (
            lambda: theory.final_size(Poisson(2), initial={"I": 1}),
            "needs a model with compartments",
        ),
        (lambda: theory.final_size(ChainBinomial(0.1)), "needs a population"),
        (lambda: theory.final_size(IMPORTED), "no PGF.*'S -> I'"),
        (lambda: theory.compartment(SEIR(2, 1, 1), "S", 1), "give a population"),
        (lambda: theory.final_size(ChainBinomial(lambda i, n: 2), population=3), "between 0 and 1"),
        (lambda: theory.final_size(MixedPoisson(1, stats.pareto(1.5))), "too heavy"),
        (lambda: MixedPoisson(1, stats.norm(5, 1)), "at least 0"),
        (lambda: theory.attack_rate(SIRS(2, 1, 1)), "no attack rate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(request_, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        request_()


def test_an_infinite_population_is_none():
    close(*(theory.final_size(Poisson(0.5), population=n).pmf for n in (math.inf, None)), 0)


def test_the_users_blas_threads_are_restored():
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        theory.final_size(Changing(Poisson(2), Poisson(0.51), 2), population=31)
        assert threadpool_info() == before


@pytest.mark.parametrize("beta", [0.5, 2])
@pytest.mark.parametrize("at", [1e6, 1e30])
def test_very_late_times_give_the_closed_form_limits(beta, at):
    model = theory.Compartments({"S + I -> I + I": beta, "I -> R": 1}, ["I"])
    assert theory.extinction_probability(model, at) == pytest.approx(min(1, 1 / beta), abs=1e-11)
    alone = theory.completed_infections(model, at, max_count=1).pmf[1]
    assert alone == pytest.approx(1 / (1 + beta), abs=1e-11)


def test_a_strain_that_is_never_seeded_infects_no_one():
    strains = {"S + I -> I + I": 0.5, "S + J -> J + J": 2, "I -> R": 1, "J -> R": 1}
    assert theory.attack_rate(theory.Compartments(strains, ["I", "J"])) == 0


def test_importation_infects_everyone_and_no_more():
    imported = theory.Compartments({"S + I -> I + I": 1.5, "S -> I": 0.05, "I -> R": 1}, ["I"])
    assert 1 - 1e-11 < theory.attack_rate(imported) <= 1


def test_certain_infection_reaches_everyone():
    law = theory.final_size(theory.ChainBinomial(1, 0.5), population=8, immune=1, initial=2)
    assert law.pmf[7] == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(
    ("last", "meant"),
    [("Recovered -> Ss", "S"), ("Ee -> I", "E"), ("I -> Recovred", "Recovered")],
)
def test_a_slip_in_a_name_is_refused(last, meant):
    transitions = {"S + I -> E + I": 2, "E -> I": 1, "I -> Recovered": 1, "E -> Recovered": 1}
    with pytest.raises(ValueError, match=f"did you mean '{meant}'"):
        theory.Compartments(transitions | {last: 1}, ["E", "I"])
    assert theory.Compartments(transitions | {"S -> Sv": 0, "I -> EE": 0}, ["E", "I"]).r0 == 1


def test_a_chance_that_takes_the_wrong_arguments_is_named():
    with pytest.raises(TypeError, match=r"p\(infectious, population\)"):
        theory.ChainBinomial(lambda infectious: 0.1)


def test_rates_may_be_spelled_as_one_over_a_period():
    assert theory.parse_model("SEIR(1/2, 1/5, 1/8)") == SEIR(0.5, 0.2, 0.125)
    with pytest.raises(ValueError, match="1 / 0"):
        theory.parse_model("SEIR(1/0, 1, 1)")


@pytest.mark.parametrize("dt", [1e-12, 1e-15])
def test_tiny_steps_give_the_final_sizes_of_continuous_time(dt):
    stepped = theory.final_size(theory.Stepped(theory.SIR(2, 1), dt), population=30)
    continuous = theory.final_size(theory.SIR(2, 1), population=30)
    np.testing.assert_allclose(stepped.pmf, continuous.pmf, rtol=0, atol=1e-11)
