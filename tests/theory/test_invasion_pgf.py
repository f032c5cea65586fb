"""Scripts written for Appendix C's package. Values are from its documentation, or by hand."""

import math

import numpy as np
import pytest

import theory.invasion_pgf as pgf


def mu(x):
    return (1 + x + x**2 + x**3) / 4.0


def test_discrete_values():
    assert pgf.R0(mu) == pytest.approx(1.5)
    assert pgf.R0(lambda x: math.exp(2 * (x - 1)), central_diff=False) == pytest.approx(2)
    assert pgf.extinction_prob(mu, 100) == pytest.approx(math.sqrt(2) - 1)
    assert pgf.extinction_prob(mu, 2, intermediate_values=True).tolist() == [0, 0.25, 0.33203125]
    assert pgf.completed_infections(mu, 3, M=4) == pytest.approx([0, 0.25, 0.0625, 0.078125])
    assert pgf.active_and_completed(mu, 3, M1=10, M2=20)[2, 4] == pytest.approx(5 / 256)
    assert pgf.final_sizes(mu, 4) == pytest.approx([0, 1 / 4, 1 / 16, 1 / 32])
    assert pgf.active_infections(mu, 10, M=5)[0] == pytest.approx(0.41325779)


def test_continuous_values():
    assert pgf.cts_time_R0(2, 1) == 2
    assert pgf.cts_time_extinction_prob(2, 1) == 0.5
    times, alphas = pgf.cts_time_extinction_prob(2, 1, 5, intermediate_values=True)
    assert (times[1], alphas[1], alphas[-1]) == pytest.approx((0.5, 0.2823667, 0.49830983))
    assert pgf.cts_time_final_sizes(2, 1, M=4) == pytest.approx([0, 1 / 3, 2 / 27, 8 / 243])
    assert pgf.cts_time_completed_infections(2, 1, 5, M=2)[0] == pytest.approx(no_recovery(2, 1, 5))


def no_recovery(beta, gamma, t):
    return (beta + gamma) / (beta + gamma * math.exp((beta + gamma) * t))


def test_shapes():
    assert pgf.active_infections(mu, 3).shape == pgf.final_sizes(mu).shape == (100,)
    assert pgf.completed_infections(mu, 3, 7, intermediate_values=True).shape == (4, 7)
    assert pgf.active_and_completed(mu, 2, 3, 5, intermediate_values=True).shape == (3, 3, 5)
    times, laws = pgf.cts_time_active_and_completed(
        2, 1, 1, 3, 5, intermediate_values=True, numvals=4
    )
    assert (times.shape, laws.shape, laws[0, 1, 0]) == ((4,), (4, 3, 5), pytest.approx(1))
    assert pgf.cts_time_active_infections(2, 1, 1, intermediate_values=True)[1].shape == (11, 100)


def test_hints_change_nothing_and_the_threshold_zeroes():
    np.testing.assert_array_equal(
        pgf.active_infections(mu, 9, 20, 0.5, 10), pgf.active_infections(mu, 9, 20)
    )
    joint = pgf.active_and_completed(mu, 3, threshold=0.01)
    assert joint[joint > 0].min() >= 0.01
