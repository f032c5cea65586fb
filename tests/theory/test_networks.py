"""Laws on networks, against enumeration in mpmath, matrix exponentials and closed forms."""

import functools
import itertools
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, stats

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
    Fixed,
    Gamma,
    Lognormal,
    MixedPoisson,
    NegativeBinomial,
    NoExactLaw,
    OnNetwork,
    Poisson,
    RandomNetwork,
    Stepped,
)
from theory.models.base import brief, with_r0_scaled

PETERSEN = [
    edge for i in range(5) for edge in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5))
]
KITE = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (3, 5), (6,)]
FOREST = [(0, 1), (0, 2), (0, 3), (3, 4), (5, 6)]
EXACT = {"rel": 0, "abs": 1e-12}


def complete(nodes):
    return list(itertools.combinations(range(nodes), 2))


def path(nodes):
    return list(itertools.pairwise(range(nodes)))


def lognormal_escape(k):
    spread = mpmath.sqrt(mpmath.log(1 + mpmath.mpf(9) / 25))
    return mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.exp(-k * mpmath.exp(spread * z - spread**2 / 2)),
        [-12, -3, 0, 3, 12],
    )


def geometric_escape(miss, leaves):
    return lambda k: leaves * miss**k / (1 - (1 - leaves) * miss**k)


# Each model, and the chance that a case misses k given edges.
ESCAPES = [
    (SIR(1.5, 1), lambda k: 1 / (1 + 1.5 * mpmath.mpf(k))),
    (SEIR(1, 0.3, 2, (2, 3)), lambda k: (1 + mpmath.mpf(k) / 6) ** -3),
    (ChainBinomial(0.25), lambda k: mpmath.mpf(0.75) ** k),
    (ChainBinomial(0.25, 0.5, 0.2), geometric_escape(mpmath.mpf(0.75), 0.5)),
    (
        Stepped(SEIR(0.4, 1, 0.5, (1, 2)), 0.5),
        lambda k: geometric_escape(mpmath.exp(-0.2), -mpmath.expm1(-0.5))(k) ** 2,
    ),
    (MixedPoisson(0.2, Lognormal(5, 3)), lognormal_escape),
    (MixedPoisson(2, Gamma(1, 0.05)), lambda k: (1 + 40 * mpmath.mpf(k)) ** -0.05),
    (MixedPoisson(1, stats.uniform(0, 2)), lambda k: -mpmath.expm1(-2 * k) / (2 * k) if k else 1),
    (MixedPoisson(0.5, Categorical([0.25, 0, 0.75])), lambda k: 0.25 + 0.75 * mpmath.exp(-k)),
    (SIR(1, 0), lambda k: k == 0),
]


def by_enumeration(edges, escape, index, immune=()):
    """Over every set of neighbours that each case may hit, infected already or not."""
    nodes = {node for edge in edges for node in edge}
    near = {v: {u for e in edges if v in e for u in e} - {v} for v in nodes}

    @functools.cache
    def exactly(hits, misses):  # by inclusion and exclusion
        terms = ((-1) ** j * math.comb(hits, j) * escape[misses + j] for j in range(hits + 1))
        return float(sum(terms))

    @functools.cache
    def sizes(cases, waiting):
        if not waiting:
            return np.eye(len(nodes) + 1)[len(cases)]
        case, law = max(waiting), 0
        for hits in range(len(near[case]) + 1):
            for hit in itertools.combinations(near[case], hits):
                new = set(hit) - cases - set(immune)
                chance = exactly(hits, len(near[case]) - hits)
                law = law + chance * sizes(cases | new, waiting - {case} | new)
        return law

    return sizes(frozenset(index), frozenset(index))


def test_the_petersen_graph():
    model = OnNetwork(SIR(1, 1), PETERSEN)
    assert theory.mean_final_size(model) == pytest.approx(5.545548804012, **EXACT)
    assert theory.final_size(model).pmf[10] == pytest.approx(0.204043960048, **EXACT)
    late = theory.completed_infections(model, 45).pmf
    assert late == pytest.approx(theory.final_size(model).pmf, **EXACT)


@pytest.mark.parametrize("edges", [KITE, FOREST], ids=["kite", "forest"])
@pytest.mark.parametrize(("disease", "escape"), ESCAPES, ids=lambda x: type(x).__name__)
def test_final_sizes_match_enumeration(disease, escape, edges):
    escapes = [escape(k) for k in range(5)]
    for index in ([0], [1, 4]):
        found = theory.final_size(OnNetwork(disease, edges), initial=index).pmf
        assert found == pytest.approx(by_enumeration(edges, escapes, index), **EXACT)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sets(st.sampled_from(complete(6)), max_size=9),
    st.sampled_from([1, 2, 3, (0,), (2, 5), Binomial(2, 0.3)]),
    st.integers(0, 3),
)
def test_random_index_cases_and_the_immune_average_over_every_choice(edges, initial, immune):
    edges, escapes = [*edges, *zip(range(6))], [1 / (1 + 2 * k) for k in range(6)]
    if isinstance(initial, tuple):
        starts = [(initial, 1.0)]
    else:
        law = Fixed(initial) if isinstance(initial, int) else initial
        starts = [
            (index, law.pmf(k) / math.comb(6, k))
            for k in range(4)
            for index in itertools.combinations(range(6), k)
            if law.pmf(k)
        ]
    expected = sum(
        chance / math.comb(6 - len(index), immune) * by_enumeration(edges, escapes, index, m)
        for index, chance in starts
        for m in itertools.combinations(set(range(6)) - set(index), immune)
    )
    found = theory.final_size(OnNetwork(SIR(2, 1), edges), initial=initial, immune=immune)
    assert found.pmf == pytest.approx(expected, **EXACT)


@pytest.mark.parametrize(
    ("on_edges", "well_mixed"),
    [
        (SIR(2 / 6, 1), SIR(2, 1)),
        (SIS(1.5 / 6, 1), SIS(1.5, 1)),
        (SEIR(2 / 6, 0.5, 1, (1, 2)), SEIR(2, 0.5, 1, (1, 2))),
        (ChainBinomial(0.2, 0.4, 0.5), ChainBinomial(0.2, 0.4, 0.5)),
        (Stepped(SIS(1 / 6, 0.8), 0.5), Stepped(SIS(1, 0.8), 0.5)),
    ],
    ids=repr,
)
@pytest.mark.parametrize("start", [{"initial": 1}, {"initial": Binomial(2, 0.6), "immune": 1}])
def test_a_complete_graph_gives_the_well_mixed_laws(on_edges, well_mixed, start):
    model, cut = OnNetwork(on_edges, complete(6)), {"max_count": 9}
    for question, given_first in (
        (theory.active_infections, [2]),
        (theory.completed_infections, [2]),
        (theory.active_and_completed, [2]),
        (theory.compartment, ["S", 2]),
        (theory.final_size, []),
    ):
        found = question(model, *given_first, **start, **cut)
        expected = question(well_mixed, *given_first, population=6, **start, **cut)
        assert found.pmf == pytest.approx(expected.pmf, abs=1e-11)
        assert found.tail == pytest.approx(expected.tail, abs=1e-11)
    assert theory.extinction_curve(model, [1, 3], **start) == pytest.approx(
        theory.extinction_curve(well_mixed, [1, 3], population=6, **start), abs=1e-11
    )


def test_sixteen_nodes_in_two_complete_graphs_keep_tiny_chances():
    twins = complete(8) + [(a + 8, b + 8) for a, b in complete(8)]
    one = theory.final_size(SIR(8e-3, 1), population=8).pmf
    found = theory.final_size(OnNetwork(SIR(1e-3, 1), twins), initial=[0, 8]).pmf
    assert found == pytest.approx(np.convolve(one, one), rel=1e-9, abs=0)


def test_sis_in_time_matches_a_matrix_exponential():
    states = list(itertools.product((0, 1), repeat=7))
    rates = np.zeros((128, 128))
    for i, state in enumerate(states):
        for v in range(7):
            near = sum(state[u] for e in KITE if v in e for u in e if u != v)
            rates[i, i ^ (64 >> v)] = 0.7 if state[v] else 1.3 * near
    law = linalg.expm(2 * (rates - np.diag(rates.sum(axis=1))))[64 >> 4]
    found = theory.active_infections(OnNetwork(SIS(1.3, 0.7), KITE), 2, initial=[4])
    assert found.pmf == pytest.approx(np.bincount(np.sum(states, axis=1), law), **EXACT)


def test_a_path_and_a_star_of_10000_nodes():
    sizes = np.arange(1, 10_001)
    found = theory.final_size(OnNetwork(SIR(999, 1), path(10_000)), initial=[0]).pmf
    assert found[1:] == pytest.approx(
        0.999 ** (sizes - 1) * np.where(sizes < 1e4, 1e-3, 1), **EXACT
    )
    # From the centre, an edge's chance is uniform, and so is the number of leaves infected.
    star = OnNetwork(SIR(1, 1), [(0, leaf) for leaf in range(1, 10_000)])
    assert theory.final_size(star, initial=[0]).pmf[1:] == pytest.approx(1e-4, **EXACT)


def test_the_mean_on_a_large_tree_adds_up_its_paths():
    rng, nodes = np.random.default_rng(1), 600
    edges = np.array([(int(v * rng.random() ** 3), v) for v in range(1, nodes)])
    model = OnNetwork(MixedPoisson(0.4, Lognormal(5, 3)), edges)
    apart = sparse.csgraph.shortest_path(model.graph.adjacency, unweighted=True)
    expected = np.sum(float(1 - lognormal_escape(2)) ** apart) / nodes
    assert theory.mean_final_size(model) == pytest.approx(expected, rel=1e-11)


# Random networks.


def test_a_random_network_of_degree_3():
    model = RandomNetwork(SIR(3, 1), Fixed(3))
    assert model.r0 == pytest.approx(1.5, **EXACT)
    assert theory.epidemic_probability(model) == pytest.approx(77 / 90, **EXACT)
    assert theory.attack_rate(model) == pytest.approx(26 / 27, **EXACT)
    assert theory.growth_rate(model) == pytest.approx(3 * 2 - 3 - 1)
    # The index case misses all 3 edges; or it hits one, whose node misses its other 2.
    alone, pair = 1 / 10, 3 * (1 / 7 - 1 / 10) * (1 / 7)
    assert theory.final_size(model).pmf[1:3] == pytest.approx([alone, pair], **EXACT)


def test_poisson_degrees_and_a_constant_period_are_poisson_offspring():
    model, same = RandomNetwork(ChainBinomial(0.25), Poisson(8)), Poisson(2)
    for question, at in ((theory.final_size, []), (theory.active_infections, [3])):
        expected = question(same, *at, max_count=40, initial=2).pmf
        assert question(model, *at, max_count=40, initial=2).pmf == pytest.approx(expected, **EXACT)
    people = {"initial_fraction": 0.01, "population": 100, "immune": 20}
    expected = theory.epidemic_curves(same, [0, 2, 9], **people).to_numpy()
    for each in (model, RandomNetwork(MixedPoisson(math.log(4 / 3), 1), Poisson(8))):
        curves = theory.epidemic_curves(each, [0, 2, 9], **people)
        assert curves.to_numpy() == pytest.approx(expected, **EXACT)


def test_edge_based_curves_match_eon():
    eon, degrees = pytest.importorskip("EoN"), [0, 0.3, 0.2, 0, 0, 0, 0, 0.5]
    psi = np.polynomial.Polynomial(degrees)
    at, *theirs = eon.EBCM_uniform_introduction(
        1, psi, psi.deriv(), 0.4, 1.1, 0.02, tmax=12, tcount=7
    )
    model = RandomNetwork(SIR(0.4, 1.1), Categorical(degrees))
    ours = theory.epidemic_curves(model, at, initial_fraction=0.02)
    assert np.abs(ours[["S", "I", "R"]].to_numpy().T - theirs).max() < 1e-6


def test_many_weak_edges_give_the_mass_action_curves():
    curves = [
        theory.epidemic_curves(model, [2, 8, 15], initial_fraction=0.01).to_numpy()
        for model in (RandomNetwork(SEIR(2e-3, 1, 1, (2, 2)), Fixed(1000)), SEIR(2, 1, 1, (2, 2)))
    ]
    assert curves[0] == pytest.approx(curves[1], abs=3e-3)


@pytest.mark.parametrize("disease", [SIR(0.5, 1), SEIR(0.5, 2, 1, (2, 3)), ChainBinomial(0.2, 0.5)])
def test_edge_based_curves_grow_at_the_growth_rate_and_end_at_the_attack_rate(disease):
    model = RandomNetwork(disease, NegativeBinomial(4, 2))
    end = theory.epidemic_curves(model, [200], initial_fraction=0.02).R[0]
    assert end == pytest.approx(theory.attack_rate(model, initial_fraction=0.02), abs=1e-9)
    early = theory.epidemic_curves(model, [12, 13], initial_fraction=1e-13).I
    assert math.log(early[1] / early[0]) == pytest.approx(theory.growth_rate(model), rel=1e-3)


@pytest.mark.parametrize("disease", [SIR(0.5, 1), ChainBinomial(0.6), MixedPoisson(1, Gamma(1, 2))])
def test_scaling_r0_scales_r0_and_not_the_rate(disease):
    model = RandomNetwork(disease, Poisson(4))
    for factor in (0.5, 1.3):
        assert with_r0_scaled(model, factor).r0 == pytest.approx(factor * model.r0)
    with pytest.raises(ValueError, match="no rate"):
        with_r0_scaled(model, 4)


# Graphs as values.


def test_every_form_of_a_graph_is_one_value():
    model = OnNetwork(SIR(1, 1), KITE)
    noisy = [*((b, a, 1) for a, b in KITE[:-1]), (0, 1), (6, 6), (2, 2)]
    array = np.array([*KITE[:-1], (6, 6)])
    matrix = sparse.coo_matrix(model.graph.adjacency + sparse.eye_array(7))
    for form in (noisy, array, array * 1.0, pd.DataFrame(array), matrix, iter(KITE)):
        other = OnNetwork(SIR(1, 1), form)
        assert (other, hash(other), repr(other)) == (model, hash(model), repr(model))
    assert pickle.loads(pickle.dumps(model)) == model != OnNetwork(SIR(1, 1), FOREST)


def test_networkx_graphs_are_taken_and_their_weights_and_arrows_refused():
    nx = pytest.importorskip("networkx")
    assert OnNetwork(SIR(1, 1), nx.petersen_graph()) == OnNetwork(SIR(1, 1), PETERSEN)
    grid = OnNetwork(SIR(1, 1), nx.grid_2d_graph(2, 2))
    assert theory.parse_model(repr(grid)) == grid
    assert theory.final_size(grid, initial=[(0, 1)]).pmf[1] == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="undirected.*to_undirected"):
        OnNetwork(SIR(1, 1), nx.DiGraph(PETERSEN))
    with pytest.raises(ValueError, match="unweighted.*graph.edges"):
        OnNetwork(SIR(1, 1), nx.karate_club_graph())
    assert len(OnNetwork(SIR(1, 1), nx.karate_club_graph().edges()).graph.edges) == 78


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.text("a7 \"'\\\n\0é\u2028😀[,"), min_size=1, max_size=2), min_size=1))
def test_any_labels_survive_their_spelling(edges):
    model = OnNetwork(SIS(1, 1), edges)
    assert set(model.graph.nodes) == set(itertools.chain(*edges))
    assert theory.parse_model(repr(model)) == model


def test_a_large_graph_is_spelled_whole_and_named_briefly():
    disease = MixedPoisson(1, Categorical([0.5, 0.5]))
    model = OnNetwork(disease, [(f"({a}, [", f'"{b}') for a, b in path(10_000)])
    assert len(repr(model)) > 200_000 > 200 > len(brief(model))
    assert theory.parse_model(repr(model)) == model
    with pytest.raises(ValueError, match="JSON"):
        theory.parse_model(f"OnNetwork(SIR(1, 1), {path(20_000)})")


ON_KITE, RANDOM = OnNetwork(SIR(1, 1), KITE), RandomNetwork(SIR(1, 1), Poisson(3))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: OnNetwork(SIR(1, 1), [(0, 1, 2.5)]), r"unweighted.*\(0, 1\) has the weight 2.5"),
        (lambda: OnNetwork(SIR(1, 1), sparse.csr_array([[0, 2], [2, 0]])), "unweighted"),
        (lambda: OnNetwork(SIR(1, 1), sparse.csr_array([[0, 1], [0, 0]])), "undirected"),
        (lambda: OnNetwork(SIR(1, 1), np.ones((4, 4), dtype=int)), "csr_array"),
        (lambda: OnNetwork(SIR(1, 1), []), "no nodes"),
        (lambda: OnNetwork(SIR(1, 1), ["ab"]), "pair of nodes"),
        (lambda: OnNetwork(SIR(1, 1), [(0, math.nan)]), "a node must be"),
        (lambda: OnNetwork(SIR(1, 1), [(1, "1")]), "both as text and not"),
        (lambda: OnNetwork(SIRS(1, 1, 1), KITE), "must be SIR, SEIR or SIS"),
        (lambda: OnNetwork(ChainBinomial(min), KITE), "not a function"),
        (lambda: Stepped(ON_KITE, 1), "with compartments"),
        (lambda: Changing(ON_KITE, ON_KITE, time=1), "with compartments"),
        (lambda: theory.final_size(ON_KITE, initial=["Ann"]), "'Ann', which is no node"),
        (lambda: theory.final_size(ON_KITE, initial=[1, 1]), "twice"),
        (lambda: theory.final_size(ON_KITE, initial=8), "at most population"),
        (lambda: theory.final_size(ON_KITE, population=6), "the graph's 7 nodes, got 6"),
        (lambda: theory.attack_rate(ON_KITE), "RandomNetwork"),
        (lambda: theory.final_size(RANDOM, initial=[1]), "no names"),
        (lambda: theory.active_infections(RANDOM, 1), "epidemic_curves"),
        (lambda: theory.final_size(RandomNetwork(SIS(1, 1), Fixed(3))), "no PGF"),
        (lambda: RandomNetwork(SIR(1, 1), stats.zipf(2.5)), "largest degree"),
    ],
)
def test_bad_input_is_refused_with_its_cause(request_, message):
    with pytest.raises((ValueError, TypeError), match=message):
        request_()


@pytest.mark.parametrize(
    "request_",
    [
        lambda: theory.final_size(OnNetwork(SIR(1, 1), complete(17))),
        lambda: theory.final_size(OnNetwork(SIR(1, 1), path(20_001))),
        lambda: theory.final_size(OnNetwork(SIR(1, 1), path(5000)), immune=1000),
        lambda: theory.active_infections(OnNetwork(SIR(1, 1), path(14)), 1),
        lambda: theory.active_infections(OnNetwork(SIS(1, 1), path(900)), 1, immune=890),
        lambda: theory.final_size(RANDOM, population=100),
    ],
)
def test_too_large_a_graph_points_to_a_second_sample(request_):
    with pytest.raises(NoExactLaw, match="own simulator as a second sample"):
        request_()
