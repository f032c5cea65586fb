import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import theory
from theory import Bimodal, Categorical, Geometric, NegativeBinomial, Poisson
from theory.results.tally import Tally

MERS = {"sizes": [1, 2, 3, 5, 10, 22], "counts": [42, 7, 2, 2, 1, 1]}
laws = st.builds(NegativeBinomial, st.floats(0.05, 3), st.floats(0.1, 30))


def size_probability(model, size, index_cases=1):
    """Blumberg and Lloyd-Smith's formula, in mpmath."""
    if size < index_cases:
        return 0
    r0, k, made = mpmath.mpf(model.r0), mpmath.mpf(model.k), size - index_cases
    ways = mpmath.rf(k * size, made) / mpmath.factorial(made)
    return ways * index_cases / size * (r0 / k) ** made / (1 + r0 / k) ** (k * size + made)


@given(laws, st.integers(1, 4), st.integers(0, 60))
def test_exact_censored_and_truncated_sizes(model, start, more):
    size, options = start + more, {"index_cases": start}
    with mpmath.workdps(150):
        exactly = size_probability(model, size, start)
        at_least = 1 - sum(size_probability(model, j, start) for j in range(size))
        expected = [float(mpmath.log(p)) for p in (exactly, at_least, exactly / at_least)]
    found = [
        theory.log_likelihood(model, [size], **options, **extra)
        for extra in ({}, {"censored": True}, {"min_size": size})
    ]
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "model", [NegativeBinomial(0.7, 0.3), NegativeBinomial(2.0, 1.0)], ids=repr
)
@pytest.mark.parametrize("seen", [0.2, 0.9])
def test_partial_observation_matches_a_long_plain_sum(model, seen):
    true = np.arange(1, 1500)
    sizes = np.array([float(size_probability(model, int(j), 2)) for j in true])
    observed = [sizes @ stats.binom.pmf(x, true, seen) for x in range(8)]

    def probability(size, **options):
        return math.exp(theory.log_likelihood(model, [size], index_cases=2, seen=seen, **options))

    assert [probability(x) for x in range(8)] == pytest.approx(observed, rel=1e-9)
    assert probability(8, censored=True) == pytest.approx(1 - sum(observed), rel=1e-9)
    assert probability(3, min_size=1) == pytest.approx(observed[3] / (1 - observed[0]), rel=1e-9)
    assert probability(3, given_extinction=True) == pytest.approx(
        observed[3] / sizes.sum(), rel=1e-8
    )


def test_every_law_has_a_likelihood_that_stays_in_logs():
    exact = (
        math.log(math.comb(3001, 1000))
        + 1000 * math.log(0.01)
        + 2001 * math.log(0.99)
        - math.log(3001)
    )
    for model in (Bimodal(0.03), Categorical([0.99, 0, 0, 0.01])):
        assert theory.log_likelihood(model, [3001]) == pytest.approx(exact, rel=1e-10)
        assert theory.log_likelihood(model, [2]) == -math.inf
    assert theory.log_likelihood(
        Categorical([0.2, 0, 0.8]), [3], given_extinction=True
    ) == pytest.approx(math.log(0.8 * 0.2**2 / 0.25))


@pytest.mark.parametrize("r0", [0.5, 1, 2])
def test_chain_lengths_match_the_geometric_formula(r0):
    with mpmath.workdps(800):
        r = mpmath.mpf(r0)

        def ended(g):
            return (mpmath.mpf(g) / (g + 1) if r == 1 else (r**g - 1) / (r ** (g + 1) - 1)) ** 2

        for length in (1, 7, 1500):
            options = {"statistic": "length", "index_cases": 2}
            exactly, at_least = ended(length) - ended(length - 1), 1 - ended(length - 1)
            assert theory.log_likelihood(Geometric(r0), [length], **options) == pytest.approx(
                float(mpmath.log(exactly)), rel=1e-9
            )
            assert theory.log_likelihood(
                Geometric(r0), [length], censored=True, **options
            ) == pytest.approx(float(mpmath.log(at_least)), abs=1e-9)
        assert theory.chain_length(Geometric(r0), initial=2, max_count=7).tail == pytest.approx(
            float(1 - ended(7))
        )


def test_very_unlikely_data_keep_their_digits():
    assert theory.log_likelihood(
        Poisson(0.9), [1], index_cases=45, statistic="length"
    ) == pytest.approx(-40.5)
    far = theory.log_likelihood(Poisson(2), [1000], statistic="offspring", censored=True)
    assert far == pytest.approx(float(mpmath.log(mpmath.gammainc(1000, 0, 2, regularized=True))))
    data = {"sizes": [3000, 4000], "index_cases": [2990, 1]}
    assert theory.log_likelihood(theory.Controlled(Poisson(0.5)), **data) == pytest.approx(
        theory.log_likelihood(Poisson(0.5), **data)
    )


@pytest.mark.parametrize(
    ("given", "model"),
    [
        (theory.FromPGF(lambda y: np.exp(0.5 * (y - 1))), Poisson(0.5)),
        (theory.FromPGF(lambda y: (1 + 2 * (1 - y)) ** -0.25), NegativeBinomial(0.5, 0.25)),
        (theory.FromPGF(lambda y: 1 / (3 - 2 * y)), Geometric(2)),
        (theory.FromPGF(lambda y: (3 + y**3) / 4), Bimodal(0.75)),
        (stats.betabinom(3, 1, 1), Categorical([0.25] * 4)),
        (stats.planck(math.log(3)), Geometric(0.5)),
    ],
    ids=["Poisson", "branch point", "pole", "gaps", "bounded", "scipy"],
)
def test_a_law_of_ones_own_has_the_likelihood_of_its_built_in_twin(given, model):
    for value in (2, 31, 301):
        for options in (
            {"statistic": "offspring"},
            {"statistic": "offspring", "censored": True},
            {},
            {"censored": True},
        ):
            assert theory.log_likelihood(given, [value], **options) == pytest.approx(
                theory.log_likelihood(model, [value], **options), rel=1e-7
            )


def test_a_probability_that_a_pgf_cannot_show_is_refused():
    two_humps = theory.FromPGF(lambda y: (np.exp(0.5 * (y - 1)) + np.exp(150 * (y - 1))) / 2)
    assert theory.log_likelihood(two_humps, [150], statistic="offspring") == pytest.approx(
        stats.poisson.logpmf(150, 150) - math.log(2)
    )
    with pytest.raises(ValueError, match="too small to read"):
        theory.log_likelihood(two_humps, [30], statistic="offspring")


def test_the_papers_bayesian_updates():
    pair = [NegativeBinomial.from_paper(0.02, 40), NegativeBinomial.from_paper(0.03, 20)]
    first = theory.posterior(pair, [8, 7])
    assert first.log_likelihoods + math.log(0.5) == pytest.approx([-8.49544117875, -9.13458090575])
    assert first.probabilities[0] == pytest.approx(0.654558968839)
    assert theory.posterior(pair, [4], prior=first.probabilities).probabilities[0] == pytest.approx(
        0.6655, abs=5e-5
    )
    grid = [NegativeBinomial.from_paper(0.02, r) for r in range(1, 81)]
    assert theory.posterior(grid, [1, 4, 5, 6, 10]).supercritical_probability() == pytest.approx(
        0.18100, abs=5e-6
    )
    assert (
        theory.posterior(grid, [1], prior=lambda model: model.r0 < 1).supercritical_probability()
        == 0
    )


FITS = {
    "mers_poletto": (0.47115, 0.28869, 0.80036, 0.25727, 0.08673, 1.24114, -55.29843),
    "mers_breban": (0.67742, 0.45946, 1.00085, 2.94224, 0.22535, math.inf, -34.47935),
    "measles_us_1997_99_index": (0.50595, 0.39629, 0.64983, 0.32274, 0.16455, 0.7628, -188.06468),
    "mpox_drc_1980_84": (0.29665, 0.20938, 0.42106, 0.35867, 0.13585, 2.57488, -110.75140),
}


def summary(fit):
    return [getattr(p, end) for p in (fit.r0, fit.k) for end in ("estimate", "low", "high")] + [
        fit.log_likelihood
    ]


def test_the_mers_fit():
    assert summary(theory.fit(**MERS)) == pytest.approx(FITS["mers_poletto"], abs=1e-5)
    assert theory.fit(np.repeat(MERS["sizes"], MERS["counts"])) == theory.fit(**MERS)
    families = theory.compare_families(**MERS)
    assert families["family"].tolist() == ["negative_binomial", "geometric", "poisson"]
    assert families["aic"][0] == pytest.approx(4 + 2 * 55.29843)


@pytest.mark.parametrize("name", FITS)
def test_published_fits(shared, name):
    data = pd.read_csv(shared / "field" / "clusters" / f"{name}.csv")
    fit = theory.fit(data["size"], counts=data["count"], index_cases=data.get("index_cases", 1))
    assert summary(fit) == pytest.approx(FITS[name], abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"censored": [0, 0, 0, 0, 1, 1]}, {"seen": 0.7}, {"statistic": "length"}]
)
def test_intervals_are_true_profiles(options):
    def height(r0, k):
        return theory.log_likelihood(NegativeBinomial(r0, k), **MERS, **options, min_size=1)

    def best(curve):
        return -optimize.minimize_scalar(
            lambda x: -curve(math.exp(x)), bounds=(-5, 6), method="bounded"
        ).fun

    fit = theory.fit(**MERS, **options)
    assert fit.log_likelihood == pytest.approx(
        -optimize.minimize(lambda x: -height(*np.exp(x)), [0, 0], method="Nelder-Mead").fun,
        abs=1e-6,
    )
    cutoff = fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    assert best(lambda k: height(fit.r0.high, k)) == pytest.approx(cutoff, abs=1e-4)
    assert best(lambda r0: height(r0, fit.k.low)) == pytest.approx(cutoff, abs=1e-4)


@given(st.floats(0.05, 3), st.floats(-3, 9))
def test_the_surface_is_the_log_likelihood(r0, log_k):
    expected = theory.log_likelihood(NegativeBinomial(r0, 10**log_k), **MERS)
    assert theory.fit(**MERS, r0=1, k=1).surface([r0], [10**log_k])[0, 0] == pytest.approx(
        expected, abs=1e-8
    )


def test_offspring_counts_match_scipys_fit():
    counts = stats.nbinom(0.4, 0.2).rvs(300, random_state=1)
    best = optimize.minimize_scalar(
        lambda k: -stats.nbinom.logpmf(counts, k, k / (k + counts.mean())).sum(), bounds=(0.01, 10)
    )
    fit = theory.fit(counts, statistic="offspring")
    assert (fit.r0.estimate, fit.k.estimate, fit.log_likelihood) == pytest.approx(
        (counts.mean(), best.x, -best.fun), rel=1e-4
    )
    assert theory.log_likelihood(
        Poisson(2), [5], statistic="offspring", censored=True
    ) == pytest.approx(stats.poisson.logsf(4, 2))


def test_the_chance_that_r0_exceeds_1_when_no_case_spread():
    assert theory.fit([1] * 100).supercritical_probability() == pytest.approx(0.0365264, abs=1e-7)


@pytest.mark.parametrize(
    "data",
    [
        MERS,
        {"sizes": [1, 2, 5, 8000], "counts": [6000, 1000, 600, 200]},
        {"sizes": [1, 2, 3], "counts": [10**6, 10**3, 1], "k": 0.001},
        {"sizes": [1, 10], "counts": [20, 5], "censored": [0, 1]},
        {"sizes": [14, 18, 21, 25, 29, 33, 40, 52], "min_size": 2},
        {"sizes": [0, 1, 2], "counts": [2000, 5990, 2010], "statistic": "offspring"},
    ],
)
def test_the_chance_that_r0_exceeds_1_matches_a_fine_grid(data):
    fit = theory.fit(**data)
    log_k = np.linspace(math.log(0.01), math.log(100), 601)
    k = [fit.k.estimate] if fit.k.held else np.exp(log_k)

    def log_mass(r0):
        logs = fit.surface(r0, k)
        by_k = np.abs(integrate.simpson(np.exp(logs - logs.max()), x=r0, axis=0))
        return logs.max() + math.log(by_k.item() if fit.k.held else integrate.simpson(by_k))

    near_1 = np.linspace(0, 1, 1201) ** 4
    below = 1 - near_1 if not fit.k.held else np.geomspace(1e-5, 1, 4001)
    expected = special.expit(log_mass(1 + 9 * near_1) - log_mass(below.clip(1e-12)))
    assert fit.supercritical_probability() == pytest.approx(expected, rel=1e-4, abs=1e-300)


PLAGUE = [8, 5, 4, 5009, 2, 13, 35, 18, 39, 16, 42, 3, 18, 12, 30, 10, 2, 2, 6]  # CDCgov/nbbp


def test_the_higher_of_two_peaks_is_found():
    plague = theory.fit(PLAGUE, min_size=2)
    assert (plague.r0.estimate, plague.k.estimate, plague.log_likelihood) == pytest.approx(
        (0.938649, 0.013332, -82.129154), abs=3e-6
    )
    far = theory.fit([14, 18, 21, 25, 29, 33, 40, 52], min_size=2)
    assert far.log_likelihood >= -40.3555
    assert (far.k.estimate, far.k.low, far.r0.low) == (0, 0, 0)
    assert "where the search stops" in " ".join(far.notes)
    assert theory.log_likelihood(
        far.model, [14, 18, 21, 25, 29, 33, 40, 52], min_size=2
    ) == pytest.approx(far.log_likelihood)


def test_an_interval_that_reaches_the_edge_of_the_search_is_open():
    fit = theory.fit([1, 10], counts=[20, 5], censored=[0, 1])
    assert (fit.k.low, fit.r0.high) == (0, math.inf)
    assert "k has no lower limit" in " ".join(fit.notes)


@pytest.mark.parametrize(("population", "counts"), [(3, [60, 82_500]), (25, [11, 9900])])
def test_a_ridge_that_still_rises_at_the_largest_r0_has_no_peak_just_short_of_it(
    population, counts
):
    # All or nothing: the chance of a size in between falls to 0 only as r0 grows without end.
    data = {"sizes": [1, population], "counts": counts, "population": population}
    fit = theory.fit(**data)
    assert fit.r0.estimate == math.inf
    assert fit.log_likelihood == pytest.approx(theory.fit(**data, r0=1e6).log_likelihood, abs=1e-7)


@st.composite
def awkward_data(draw):
    """Few clusters, from no law in particular, gathered in any of the ways that `fit` knows."""
    statistic = draw(st.sampled_from(["size", "size", "size", "length", "offspring"]))
    least = draw(st.sampled_from([1, 1, 2, 2, 5]))
    extras = draw(st.lists(st.integers(0, 3) | st.integers(0, 40), min_size=1, max_size=6))
    each = {"min_size": len(extras), "max_size": len(extras)}
    data = {
        "sizes": [least + extra for extra in extras],
        "counts": draw(st.lists(st.sampled_from([1, 1, 4, 60]), **each)),
        "censored": draw(st.lists(st.sampled_from([False, False, False, True]), **each)),
        "min_size": least,
        "statistic": statistic,
    }
    if statistic == "size":
        others = [{}, {}, {"seen": 0.6}, {"given_extinction": True}, {"index_cases": least}]
        others.append({"population": max(data["sizes"]) + 1})
        data |= draw(st.sampled_from(others))
    may_never_end = statistic != "offspring" and not {"given_extinction", "population"} & {*data}
    if may_never_end and draw(st.integers(0, 5)) == 5:
        data["sizes"][0] = math.inf
    return data


def assert_agrees_with_a_dense_grid(data):
    fit = theory.fit(**data)
    r0 = np.append(np.geomspace(1e-11, 1e5, 120), np.linspace(0.02, 2, 100))
    r0 = r0[r0 <= 1] if data.get("given_extinction") else r0
    k = np.geomspace(1e-8, 1e4, 73)
    grid = fit.surface(r0, k)
    assert grid.max() <= fit.log_likelihood + 1e-6
    reached = NegativeBinomial(max(fit.model.r0, 1e-12), fit.model.k)  # r0 = 0 is only a limit
    assert theory.log_likelihood(reached, **data) == pytest.approx(fit.log_likelihood, abs=1e-6)

    cutoff = fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    for name, values, profile in (("r0", r0, grid.max(axis=1)), ("k", k, grid.max(axis=0))):
        found = getattr(fit, name)
        plausible = values[profile > cutoff + 1e-5]
        assert np.all((found.low <= plausible) & (plausible <= found.high))
        # An end that is given is a true crossing, and owes nothing to where the search stops.
        for end in {found.low, found.high} - {0, 1, math.inf}:
            there = theory.fit(**data, **{name: end})
            assert there.log_likelihood == pytest.approx(cutoff, abs=1e-3)
            assert there.k.estimate > 0
            assert there.r0.estimate < math.inf


@given(awkward_data())
def test_no_point_of_a_dense_grid_beats_the_fit_or_escapes_its_intervals(data):
    assert_agrees_with_a_dense_grid(data)


@given(st.floats(-11, 5), st.floats(-9, 9), st.integers(1, 3), st.integers(0, 30), st.booleans())
def test_the_surface_keeps_its_digits_over_the_whole_search(log_r0, log_k, start, more, censored):
    model, least = NegativeBinomial(10**log_r0, 10**log_k), start + 1
    with mpmath.workdps(600):
        pmf = [size_probability(model, size, start) for size in range(least + more + 1)]
        chance = 1 - sum(pmf[:-1]) if censored else pmf[-1]
        expected = float(mpmath.log(chance / (1 - sum(pmf[:least]))))
    data = {"sizes": [least + more], "index_cases": start, "censored": censored, "min_size": least}
    row = theory.fit(**data, r0=1, k=1).surface([0.01, model.r0, 2], [model.k])
    assert [row[1, 0], theory.log_likelihood(model, **data)] == pytest.approx(
        [expected] * 2, rel=1e-9, abs=1e-8
    )


def test_offspring_counts_of_infectors_only():
    counts = [1, 1, 1, 2, 1, 3, 6, 1, 2]
    assert "No offspring count is zero" in theory.fit(counts, statistic="offspring").notes[-1]
    assert "zero" not in " ".join(theory.fit([0, *counts], statistic="offspring").notes)
    fit = theory.fit(counts, statistic="offspring", min_size=1)
    assert (fit.r0.estimate, fit.k.estimate) == pytest.approx((0.28525, 0.13627), abs=1e-5)
    assert "zero" not in " ".join(fit.notes)
    assert theory.log_likelihood(
        Poisson(2), [3, 5], statistic="offspring", min_size=3, censored=[0, 1]
    ) == pytest.approx(
        stats.poisson.logpmf(3, 2) + stats.poisson.logsf(4, 2) - 2 * stats.poisson.logsf(2, 2)
    )


def test_lengths_truncated_at_a_minimum():
    # For Geometric(1), P(length > g) = 1 / (g + 1).
    found = theory.log_likelihood(Geometric(1), [4], statistic="length", min_size=3)
    assert found == pytest.approx(math.log((1 / 4 - 1 / 5) * 3))


def test_a_chain_that_never_ended():
    fit = theory.fit([1, 1, 2, math.inf])
    assert (fit.r0.estimate, fit.k.estimate) == pytest.approx((2.17873, 0.32768), abs=1e-5)
    assert fit.observations == 4
    for options in ({}, {"statistic": "length"}, {"seen": 0.5}, {"censored": True}):
        found = theory.log_likelihood(Geometric(2), [math.inf], index_cases=2, **options)
        assert found == pytest.approx(math.log(3 / 4))
    found = theory.log_likelihood(Geometric(2), [math.inf], min_size=2)
    assert found == pytest.approx(math.log((1 / 2) / (2 / 3)))
    assert theory.log_likelihood(Poisson(1), [math.inf]) == -math.inf


def test_tables_of_counts_are_not_read_as_sizes():
    sizes = np.repeat(MERS["sizes"], MERS["counts"])
    models, expected = [Poisson(0.4), Geometric(0.5)], theory.fit(sizes)
    for table in (
        dict(zip(*MERS.values(), strict=True)),
        pd.Series(sizes).value_counts(),
        Tally.of(sizes),
    ):
        assert theory.fit(table) == expected
        assert theory.compare_families(table)["aic"][0] == expected.aic
        assert theory.posterior(models, table).log_likelihoods.tolist() == [
            theory.log_likelihood(model, table) for model in models
        ]
        assert theory.log_likelihood(models[0], table) == theory.log_likelihood(models[0], sizes)


def test_every_part_of_a_tally_counts():
    mixed = Tally.of([1, 2, 2, math.inf], censored=[0, 0, 1, 0])
    assert theory.fit(mixed) == theory.fit([1, 2, 2, math.inf], censored=[0, 0, 1, 0])
    capped = Tally.of([1, 1, 2, 30], max_count=9)
    assert theory.fit(capped) == theory.fit([1, 1, 2, 10], censored=[0, 0, 0, 1])


def test_edge_results_are_ordinary_and_said_plainly():
    even = theory.fit([2, 3, 2, 2, 3, 1])
    assert even.k.estimate == even.k.high == math.inf
    assert "unbounded" in " ".join(even.notes)

    singles = theory.fit([1] * 20)
    assert (singles.r0.estimate, singles.r0.high, singles.log_likelihood) == (0, math.inf, 0)
    assert "as small as it could be" in singles.notes[0]
    assert theory.fit([1] * 20, family="poisson").r0.high == pytest.approx(
        stats.chi2.ppf(0.95, 1) / 40
    )

    held = theory.fit(**MERS, r0=0.9)
    assert (held.r0.low, held.r0.high, held.r0.held, held.k.held) == (0.9, 0.9, True, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sizes": []}, "at least one"),
        ({"sizes": [0]}, "at least 1, got 0"),
        ({"sizes": [2.5]}, "whole numbers"),
        ({"sizes": [10**7]}, "at most 1,000,000"),
        ({"sizes": [1], "index_cases": 2}, "size of 1 with 2 index cases"),
        ({"sizes": [1, 2], "counts": [1]}, "2 of them"),
        ({"sizes": [1], "min_size": 2}, "min_size"),
        ({"sizes": [2], "seen": 0}, "seen must be above 0"),
        ({"sizes": [10**6], "censored": True}, "at most 100,000"),
        ({"sizes": [2], "r0": 0}, "impossible"),
        ({"sizes": [math.inf], "statistic": "offspring"}, "must be finite"),
        ({"sizes": [math.inf], "given_extinction": True}, "every outbreak ended"),
        ({"sizes": [-math.inf]}, "whole numbers"),
        ({"sizes": [0, 2], "statistic": "offspring", "min_size": 1}, "min_size"),
        ({"sizes": [3], "statistic": "offspring", "min_size": 1, "index_cases": 2}, "one case"),
        ({"sizes": {1: 4, 2: 1}, "counts": [4, 1]}, "table of counts"),
        ({"sizes": {1: 4, 2: 1}, "censored": [0, 1]}, "table of counts"),
        ({"sizes": Tally.of([[1, 2]])}, "pairs"),
        ({"sizes": [2], "family": "zipf"}, "family must be"),
    ],
)
def test_bad_data_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        theory.fit(**options)
