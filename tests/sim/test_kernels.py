"""The pieces that make the fast kernels fast, each against a reference."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from experiments import assert_agrees
from sim import vectors
from sim.flag import new_flag
from sim.generations import alias, tabulated
from sim.generations.occupancy import people_reached
from sim.plan import stream
from theory import Fixed


def test_the_inlined_generator_is_numpys_sfc64():
    @numba.njit
    def draw(state, count):
        a, b, c, n = state
        out = np.empty(count, np.uint64)
        for i in range(count):
            out[i], a, b, c, n = vectors.sfc64(a, b, c, n)
        return out

    reference = np.random.SFC64(1)
    np.testing.assert_array_equal(
        draw(reference.state["state"]["state"], 1000), reference.random_raw(1000)
    )


@given(st.one_of(st.floats(2.0**-53, 1, exclude_max=True), st.floats(0.7, 0.72)))
def test_the_inlined_log_is_right_to_rounding(x):
    assert vectors.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)


@given(st.integers(0, 2**32), st.integers(0, 100))
def test_the_inlined_generator_gives_numpys_numbers_and_leaves_its_stream_there(seed, count):
    ours, numpys = stream(seed, 0), stream(seed, 0)
    with vectors.words_of(ours) as words:
        assert vectors.random(words, count).tolist() == numpys.random(count).tolist()
    assert ours.random() == numpys.random()


def occupancy_law(hits, people):
    ways = [
        math.perm(people, d) * special.stirling2(hits, d, exact=True)
        for d in range(min(hits, people) + 1)
    ]
    return np.array([w / people**hits for w in ways])


@pytest.mark.parametrize(("hits", "people"), [(70, 1000), (300, 200), (500, 60), (100, 1)])
def test_poissonised_occupancy_follows_stirlings_numbers(hits, people):
    reached = people_reached(
        np.random.default_rng(1), np.full(200_000, hits), np.full(200_000, people), 64, new_flag()
    )
    assert_agrees(reached, occupancy_law(hits, people), alpha=1e-6)


def test_the_alias_tables_hold_the_occupancy_law():
    start, lowest, cutoff, other, _ = alias.tables(Fixed(3), 200)
    row = slice(start[50], start[51])
    mass = (cutoff[row] + np.bincount(other[row], 1 - cutoff[row], len(cutoff[row]))) / len(
        cutoff[row]
    )
    np.testing.assert_allclose(
        mass, occupancy_law(150, 200)[lowest[50] :][: len(mass)], rtol=0, atol=1e-14
    )


@pytest.mark.parametrize(
    ("population", "susceptible", "people"),
    [(2048, 1024, 1024), (1000, 990, 3), (50, 1, 49), (9, 0, 4), (9, 8, 9)],
)
def test_the_hypergeometric_search_maps_the_unit_interval_onto_the_law(
    population, susceptible, people
):
    # Tables in which every case reaches exactly `people`, and evenly spaced uniforms: no noise.
    rows, runs = population + 1, 1_000_000
    tables = (np.arange(rows + 1), np.full(rows, people), np.ones(rows), np.zeros(rows, np.int16))
    log_factorial = alias.tables(Fixed(1), population).log_factorial
    uniforms = np.tile((np.arange(runs) + 0.5) / runs, (2, 1))
    new = tabulated.new_cases(
        alias.Tables(*tables, log_factorial),
        uniforms,
        np.full(runs, population - susceptible),
        np.ones(runs, int),
    )
    exact = stats.hypergeom.pmf(np.arange(people + 1), population, susceptible, people)
    np.testing.assert_allclose(
        np.bincount(new, minlength=people + 1), runs * exact, rtol=0, atol=1.001
    )
