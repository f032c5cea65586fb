import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theory
from theory import Fixed, Geometric, JointOffspring, MultiType, Poisson

HOST_VECTOR = MultiType([[None, Poisson(3)], [Geometric(1), None]])


def test_exercise_5_1():
    assert HOST_VECTOR.r0 == pytest.approx(3**0.5)
    assert theory.epidemic_probability(HOST_VECTOR, initial=[1, 0]) == pytest.approx(0.713167860040)
    assert theory.epidemic_probability(HOST_VECTOR, initial=[0, 1]) == pytest.approx(0.416286037506)
    assert theory.extinction_probability(HOST_VECTOR, initial=[2, 1]) == pytest.approx(
        0.286832139959**2 * 0.583713962493
    )
    vectors = theory.active_infections(HOST_VECTOR, 2, initial=[0, 1]).pmf[:3]
    assert vectors == pytest.approx([0.512764521135, 0.039271161404, 0.061914407525])


@given(st.sampled_from([0.5, 1, 1 + 1e-7, 1.3, 25]), st.floats(0.1, 0.9))
def test_types_that_differ_only_in_name_are_one_type(r0, share):
    row, single = [Poisson(r0 * share), Poisson(r0 * (1 - share))], Poisson(r0)
    model = MultiType([row, row])
    for question in (theory.epidemic_probability, theory.extinction_probability):
        assert question(model, initial=[1, 1]) == pytest.approx(
            question(single, initial=2), rel=1e-6, abs=0
        )
    np.testing.assert_allclose(
        theory.final_size(model, max_count=20).pmf,
        theory.final_size(single, max_count=20).pmf,
        atol=1e-11,
    )
    joint = [theory.active_and_completed(m, 2, max_count=8).pmf for m in (model, single)]
    np.testing.assert_allclose(*joint, atol=1e-11)
    assert theory.mean_completed(model, 3) == pytest.approx(1 + r0 + r0**2)
    if abs(r0 - 1) > 0.1:
        means = [theory.mean_final_size(m, given_extinction=True) for m in (model, single)]
        assert means[0] == pytest.approx(means[1])


def test_reducible_and_critical_cases():
    linked_critical = MultiType([[Poisson(1), Poisson(5)], [None, Poisson(1)]])
    assert linked_critical.r0 == 1
    assert theory.epidemic_probability(linked_critical) == 0

    feeding = MultiType([[Geometric(1), Fixed(1)], [None, Geometric(2)]])
    assert theory.extinction_probability(feeding, initial=[0, 1]) == pytest.approx(0.5)
    assert theory.extinction_probability(feeding) == pytest.approx(
        1 - 0.5**0.5
    )  # q = (1/2) / (2 - q)

    dead_end = MultiType([[Geometric(2), Poisson(9)], [None, None]])
    assert [
        theory.extinction_probability(dead_end, initial=s) for s in ([1, 0], [0, 3])
    ] == pytest.approx([0.5, 1])

    relay = MultiType([[None, Fixed(1)], [Fixed(1), None]])
    assert theory.extinction_probability(relay) == 0


def test_dependence_between_counts_matters():
    together = JointOffspring([{(0, 0): 0.25, (1, 1): 0.75}] * 2)
    assert theory.extinction_probability(together) == pytest.approx(1 / 3)
    apart = MultiType([[theory.Binomial(1, 0.75)] * 2] * 2)
    assert apart.r0 == pytest.approx(together.r0)
    assert theory.extinction_probability(apart) == pytest.approx(1 / 9)


def test_a_start_of_the_wrong_length_and_a_population_are_refused():
    with pytest.raises(ValueError, match="each of 2 types"):
        theory.extinction_probability(HOST_VECTOR, initial=[1, 0, 0])
    with pytest.raises(theory.NoExactLaw):
        theory.final_size(HOST_VECTOR, population=100)
