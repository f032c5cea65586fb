"""Fits to outbreaks in closed groups, from Python and from files."""

import math
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import theory
from theory import SIR, SIS, Bimodal, ChainBinomial, NegativeBinomial, Poisson, log_likelihood

COLDS = {1: 423, 2: 131, 3: 60, 4: 36, 5: 14}  # in households of 5 (Heasman & Reid 1961)


def balls_log_sizes(r0, k, people, initial):
    """Ball's triangular equations, for a gamma-distributed infectiousness."""
    with mpmath.workdps(400):
        sizes, at_risk = [], people - initial
        for more in range(at_risk + 1):
            rate = mpmath.mpf(r0) * (at_risk - more) / people
            escape = mpmath.exp(-rate) if math.isinf(k) else (1 + rate / k) ** -mpmath.mpf(k)
            earlier = sum(
                mpmath.binomial(at_risk - j, more - j) * p / escape ** (j + initial)
                for j, p in enumerate(sizes)
            )
            sizes.append((mpmath.binomial(at_risk, more) - earlier) * escape ** (more + initial))
        return np.array([float(mpmath.log(p)) for p in sizes])


@given(
    st.sampled_from([1e-6, 0.3, 2, 25]),
    st.sampled_from([1e-4, 0.2, 3, math.inf]),
    st.sampled_from([2, 3, 7, 30]),
    st.integers(1, 2),
    st.floats(0, 1),
)
def test_the_likelihood_keeps_the_digits_of_tiny_chances(r0, k, people, initial, share):
    logs = balls_log_sizes(r0, k, people, initial)
    more = round(share * (people - initial))
    data = NegativeBinomial(r0, k), [initial + more]
    options = {"population": people, "index_cases": initial}
    assert log_likelihood(*data, **options) == pytest.approx(logs[more], abs=1e-8)
    assert log_likelihood(*data, censored=True, **options) == pytest.approx(
        np.logaddexp.reduce(logs[more:]), abs=1e-8
    )


def test_the_colds_have_the_published_fit_and_ignoring_n_understates_r0():
    fit = theory.fit(COLDS, family="poisson", population=5)
    assert (fit.r0.estimate, fit.log_likelihood) == pytest.approx((0.619456, -710.145645), abs=2e-6)
    assert log_likelihood(ChainBinomial(0.116524), COLDS, population=5) == pytest.approx(
        -710.145645
    )
    assert theory.fit(COLDS, family="poisson").r0.high < fit.r0.low


@pytest.mark.parametrize("model", [Bimodal(2), SIR(3, 2), stats.logser(0.6, loc=-1)], ids=type)
def test_each_cluster_has_its_own_population_with_truncation_and_unseen_cases(model):
    laws = {n: theory.final_size(model, population=n).pmf for n in (4, 9)}
    sizes, people = [2, 4, 2, 7], [4, 4, 9, 9]
    for seen in (1, 0.6):
        observed = {
            n: stats.binom.pmf(np.arange(n + 1)[:, None], np.arange(n + 1), seen) @ law
            for n, law in laws.items()
        }
        expected = sum(
            math.log(observed[n][size] / observed[n][2:].sum())
            for size, n in zip(sizes, people, strict=True)
        )
        found = log_likelihood(model, sizes, population=people, min_size=2, seen=seen)
        assert found == pytest.approx(expected)


def test_a_huge_population_is_as_good_as_none():
    data = NegativeBinomial(0.8, 0.3), [1, 2, 15, 60]
    assert log_likelihood(*data, population=10**12) == pytest.approx(log_likelihood(*data))
    assert log_likelihood(*data, population=math.inf) == log_likelihood(*data)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.fit([1, 6], population=5), "6 cases in a population of 5"),
        (lambda: theory.fit([1, math.inf], population=5), "inf cases in a population"),
        (lambda: theory.fit([1, 2], population=[5, 5, 5]), "population must be one value, or 2"),
        (lambda: theory.fit([1, 2], population=2.5), "population must be a whole number"),
        (lambda: theory.fit(COLDS, population=[5] * 5), "one number for population"),
        (lambda: theory.fit([1, 2], population=5, statistic="length"), "applies to sizes"),
        (lambda: theory.fit([1, 2], population=5, given_extinction=True), "given_extinction"),
        (lambda: theory.fit([1, 1], population=1), "no one could have been infected"),
        (lambda: theory.fit([1, 3], population=[1, 3], index_cases=[1, 3]), "no one could"),
        (lambda: theory.fit([1, 2], population=9000, seen=0.5), "unseen.*9,000.*leave out seen"),
        (lambda: theory.fit([math.inf, 2], population=[5, math.inf]), "inf cases in a population"),
        (lambda: theory.fit([1, 2000], population=9000), "hold k or r0 fixed"),
        (lambda: log_likelihood(Poisson(2), [80_000], population=10**5), "leave out the largest"),
        (lambda: log_likelihood(SIS(2, 1), [2], population=5), "no one is infected twice"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_an_infinite_population_among_others_is_unlimited():
    # Borel's chance of 3 cases, the chance of an epidemic, and that of sparing both housemates.
    expected = math.log(6 * math.exp(-6)) + math.log(0.79681213002002) - 2 * 2 / 3
    found = log_likelihood(Poisson(2), [3, math.inf, 1], population=[math.inf, math.inf, 3])
    assert found == pytest.approx(expected, rel=1e-12)
    assert theory.fit([1, 2, 4], population=[math.inf] * 3) == theory.fit([1, 2, 4])


HOUSEHOLDS = pd.DataFrame({"cases": [1, 2, 1, 4, 3, 1], "Household size": [3, 3, 5, 5, 6, 6]})


def test_a_column_of_populations_is_read_from_a_row_a_cluster_or_a_row_a_case():
    sizes, people = HOUSEHOLDS.to_numpy().T
    expected = log_likelihood(Poisson(1), sizes, population=people)
    cases = pd.DataFrame({"cluster": np.repeat(list("abcdef"), sizes), "pop": people.repeat(sizes)})
    by_household = {"population": "Household size"}
    renamed = HOUSEHOLDS.set_axis(["cases", "beds"], axis=1)
    assert [
        log_likelihood(Poisson(1), HOUSEHOLDS, columns=by_household),
        log_likelihood(Poisson(1), cases, columns={"population": "pop"}),
        log_likelihood(Poisson(1), renamed, columns={"population": "beds", "count": None}),
    ] == pytest.approx([expected] * 3)
    unlimited = log_likelihood(Poisson(1), HOUSEHOLDS)
    assert unlimited == pytest.approx(log_likelihood(Poisson(1), sizes))
    assert "If 'Household size' holds the people" in theory.fit(HOUSEHOLDS).notes[0]
    with pytest.raises(ValueError, match="two different populations"):
        log_likelihood(Poisson(1), cases.assign(pop=range(10, 22)), columns={"population": "pop"})
    with pytest.raises(ValueError, match="row 3.*more cases than the population of 3"):
        log_likelihood(Poisson(1), HOUSEHOLDS.assign(**{"Household size": 3}), columns=by_household)
    with pytest.raises(ValueError, match="not both"):
        log_likelihood(Poisson(1), HOUSEHOLDS, population=9, columns=by_household)


def test_the_command_takes_a_number_or_a_column_and_draws_the_fit(epipgf):
    rows = [f"{size},{count}" for size, count in COLDS.items()]
    Path("colds.csv").write_text("\n".join(["size,count", *rows]), "utf-8")
    Path("column.csv").write_text(
        "\n".join(["size,count,population", *(f"{r},5" for r in rows)]), "utf-8"
    )
    held = ("--family", "negative_binomial", "--k", "inf", "--json")
    for result in (
        epipgf("fit", "colds.csv", "--population", 5, *held),
        epipgf("fit", "column.csv", "--use", "population=3", *held, "--out", "out"),
    ):
        assert result.json["r0"]["estimate"] == pytest.approx(0.619456, abs=2e-6)
    assert "populations of 5" in Path("out/report.html").read_text("utf-8")
    assert epipgf("fit", "column.csv", "--use", "population=3", "--population", 5).status == 2
