"""Both network simulators against exact laws, each other and EoN; and faults that must be caught.

Each comparison has a false-alarm rate of 1e-6.
"""

import functools
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import experiments
import sim
import theory
from sim.families import graphs
from theory import (
    SEIR,
    SIR,
    SIS,
    Binomial,
    Categorical,
    ChainBinomial,
    Fixed,
    Gamma,
    Lognormal,
    MixedPoisson,
    NegativeBinomial,
    OnNetwork,
    Poisson,
    RandomNetwork,
    Stepped,
)

assert_agrees = functools.partial(experiments.assert_agrees, alpha=1e-6)
both_methods = pytest.mark.parametrize("method", ["fast", "individual"])
# Triangles, unequal degrees and a node with no edge.
KITE = [*map(tuple, ["ab", "ac", "bc", "bd", "cd", "de", "df"]), ("g",)]
TIMED = [
    SIR(1.5, 1),
    SIR(0.5, 0),
    SIS(0.8, 1),
    SEIR(1.5, 1, 1, (1, 2)),
    ChainBinomial(0.6),
    ChainBinomial(0.4, 0.5, 0.6),
    Stepped(SIS(0.7, 1.2), 0.5),
]
MIXED = [
    MixedPoisson(0.7, 1),
    MixedPoisson(0.3, Lognormal(5, 8)),
    MixedPoisson(1, Gamma(1, 0.5)),
    MixedPoisson(0.5, Categorical([0.2, 0.3, 0, 0.5])),
    MixedPoisson(1, stats.weibull_min(2)),
]
STARTS = [{"initial": ["e", "a"], "immune": 1}, {"initial": Binomial(2, 0.7)}]


def name_of(model):
    return type(model).__name__


@both_methods
@pytest.mark.parametrize("start", STARTS, ids=["listed", "random"])
@pytest.mark.parametrize("disease", TIMED, ids=name_of)
def test_runs_in_time_follow_the_exact_law(disease, start, method):
    model = OnNetwork(disease, KITE)
    outbreaks = sim.simulate(model, runs=8000, times=[0, 1, 2], rng=1, method=method, **start)
    joint = theory.active_and_completed(model, 2, max_count=12, **start)
    assert_agrees(outbreaks.active_and_completed(2), joint)
    for name in "SI":
        assert_agrees(outbreaks.compartment(name, 1), theory.compartment(model, name, 1, **start))
    sizes = sim.simulate(model, runs=8000, max_size=12, rng=2, method=method, **start)
    assert_agrees(sizes.final_size(), theory.final_size(model, max_count=12, **start))


@both_methods
@pytest.mark.parametrize("disease", MIXED, ids=lambda model: name_of(model.period))
def test_any_period_follows_the_exact_law(disease, method):
    model, start = OnNetwork(disease, KITE), {"initial": 2, "immune": 1}
    sizes = sim.simulate(model, runs=20_000, rng=3, method=method, **start).final_size()
    assert_agrees(sizes, theory.final_size(model, **start))


@both_methods
def test_generations_of_a_constant_period_are_the_steps_of_reed_frost(method):
    model, start = OnNetwork(MixedPoisson(math.log(3), 1), KITE), STARTS[1]
    outbreaks = sim.simulate(model, runs=20_000, rng=4, method=method, **start)
    law = theory.active_and_completed(OnNetwork(ChainBinomial(2 / 3), KITE), 2, **start)
    assert_agrees(outbreaks.active_and_completed(2), law)


def test_running_out_of_periods_does_not_favour_small_outbreaks(monkeypatch):
    monkeypatch.setattr(graphs.Given, "block_size", lambda *_: 1)
    model = OnNetwork(MixedPoisson(2, Gamma(1, 1)), list(itertools.pairwise(range(14))))
    sizes = sim.simulate(model, runs=800, initial=[6], rng=5, workers=1).final_size()
    assert_agrees(sizes, theory.final_size(model, initial=[6]))


def pairings(ends):
    if len(ends) < 2:
        yield []
    for i in range(1, len(ends)):
        yield from ([(ends[0], ends[i]), *rest] for rest in pairings(ends[1:i] + ends[i + 1 :]))


@functools.cache
def every_graph_of_three_nodes():
    """With degrees 0, 1 or 3, equally likely. An odd end is paired with a fourth node."""
    chances = Counter()
    for degrees in itertools.product([0, 1, 3], repeat=3):
        ends = [node for node in range(3) for _ in range(degrees[node])]
        every = list(pairings(ends + [3] * (len(ends) % 2)))
        for pairs in every:
            chances[frozenset(p for p in pairs if p[0] < p[1] < 3)] += 1 / 27 / len(every)
    return [([*edges, (0,), (1,), (2,)], chance) for edges, chance in chances.items()]


@both_methods
@pytest.mark.parametrize("disease", [SIR(1, 1), SIS(1, 1), MixedPoisson(1, 1)], ids=name_of)
def test_a_random_network_averages_over_every_pairing(disease, method):
    pmf = sum(
        chance * theory.final_size(OnNetwork(disease, edges), max_count=9).pmf
        for edges, chance in every_graph_of_three_nodes()
    )
    model = RandomNetwork(disease, Categorical([1 / 3, 1 / 3, 0, 1 / 3]))
    outbreaks = sim.simulate(model, runs=60_000, population=3, max_size=9, rng=6, method=method)
    assert_agrees(outbreaks.final_size(), theory.Distribution(pmf, max(1 - pmf.sum(), 0)))


def test_a_graph_drawn_as_needed_is_like_one_drawn_whole():
    model = RandomNetwork(SEIR(1, 2, 1), NegativeBinomial(3, 1))
    start = {"population": 25, "initial": 2, "immune": 5, "runs": 10_000}
    plain = sim.simulate(model, times=[2, math.inf], rng=7, method="individual", **start)
    timed = sim.simulate(model, times=[2, math.inf], rng=8, **start)
    assert_agrees(timed.active_and_completed(2), plain.active_and_completed(2))
    assert_agrees(sim.simulate(model, rng=9, **start).final_size(), plain.final_size())
    assert_agrees(timed.to_dataframe().peak, sim.Tally.of(plain.to_dataframe().peak.to_numpy()))
    durations = [each.to_dataframe().duration for each in (timed, plain)]
    assert stats.ks_2samp(*durations).pvalue > 1e-6


@both_methods
@pytest.mark.parametrize("disease", [SIR(1, 1), TIMED[5], MIXED[1]], ids=name_of)
def test_with_no_limit_runs_follow_the_pgf(disease, method):
    model = RandomNetwork(disease, NegativeBinomial(2, 2))
    outbreaks = sim.simulate(model, runs=4000, max_size=120, rng=10, method=method)
    assert_agrees(outbreaks.final_size(), theory.final_size(model, max_count=120))
    assert_agrees(outbreaks.epidemic_probability(), theory.epidemic_probability(model))


def test_small_outbreaks_among_ten_million_follow_the_pgf():
    model = RandomNetwork(SIR(0.3, 1), Poisson(3))
    sizes = sim.simulate(model, runs=4000, population=10**7, rng=11).final_size()
    assert_agrees(sizes, theory.final_size(model))


@pytest.mark.parametrize("disease", [SIR(0.5, 1), SEIR(0.5, 1, 1, (2, 2)), TIMED[5]], ids=name_of)
def test_a_large_random_network_follows_the_edge_based_curves(disease):
    model, people = RandomNetwork(disease, Poisson(5)), {"population": 10_000, "immune": 1000}
    runs = sim.simulate(model, runs=40, initial=500, times=[2, 6], rng=12, **people)
    curves = theory.epidemic_curves(model, [2, 6], initial_fraction=0.05, **people).set_index("at")
    for at, name in itertools.product(curves.index, curves):
        tally = runs.compartment(name, at)
        shares = np.repeat(tally.values[:, 0], tally.frequencies) / 10_000
        assert stats.ttest_1samp(shares, curves[name][at]).pvalue > 1e-6  # the bias is about 1 / N


def test_independent_edges_in_place_of_a_shared_period_are_caught():
    law = theory.final_size(OnNetwork(SIR(1, 1), KITE))
    percolation = sim.simulate(OnNetwork(ChainBinomial(0.5), KITE), runs=5000, rng=13)
    assert experiments.compare(percolation.final_size(), law).verdict == "differ"


@both_methods
def test_an_edge_that_transmits_one_way_only_is_caught(method):
    law = theory.final_size(OnNetwork(SIR(1, 1), KITE))
    faulty = OnNetwork(SIR(1, 1), KITE)
    faulty.graph.adjacency[1, 3] = 0
    faulty.graph.adjacency.eliminate_zeros()
    sizes = sim.simulate(faulty, runs=20_000, rng=14, method=method).final_size()
    assert experiments.compare(sizes, law).verdict == "differ"


def test_eon_agrees_on_graphs_with_triangles_and_unequal_degrees():
    eon, nx = pytest.importorskip("EoN"), pytest.importorskip("networkx")
    rng, small = np.random.default_rng(15), nx.krackhardt_kite_graph()

    def last(simulator, graph, runs, **options):
        each = (simulator(graph, 0.6, 1, rng=rng, **options) for _ in range(runs))
        return [int(columns[-1][-1]) for columns in each]

    sizes = last(eon.fast_SIR, small, 2000, initial_infecteds=[3])
    assert_agrees(sizes, theory.final_size(OnNetwork(SIR(0.6, 1), small), initial=[3]))
    active = last(eon.fast_SIS, small, 2000, initial_infecteds=[3], tmax=1.5)
    assert_agrees(active, theory.active_infections(OnNetwork(SIS(0.6, 1), small), 1.5, initial=[3]))
    large = nx.powerlaw_cluster_graph(60, 2, 0.7, seed=1)
    ours = sim.simulate(OnNetwork(SIR(0.6, 1), large), runs=20_000, initial=[30], rng=16)
    assert_agrees(last(eon.fast_SIR, large, 1000, initial_infecteds=[30]), ours.final_size())


def test_a_seed_replays_for_any_workers_and_any_order_of_edges():
    first = sim.simulate(OnNetwork(SIR(1, 1), KITE), runs=9000, initial="d", rng=17, workers=1)
    other = OnNetwork(SIR(1, 1), [edge[::-1] for edge in reversed(KITE)])
    again = sim.simulate(other, runs=9000, initial=first.initial, rng=first.seed, workers=3)
    assert (first.population, first.initial) == (7, ("d",))
    assert first.to_dataframe().equals(again.to_dataframe())


def test_events_name_their_nodes_and_spread_along_edges():
    events = sim.events(OnNetwork(SEIR(50, 1, 1), KITE), initial=["e"], rng=18)
    assert events.node[events.event == "infection"].iloc[0] == "d"
    assert set(events.node) <= set("abcdef")
    assert (events.active.iloc[-1], events.completed.iloc[-1]) == (0, events.node.nunique())


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (OnNetwork(SIR(1, 1), KITE), {"population": 8}, "the graph's 7 nodes"),
        (OnNetwork(SIR(1, 1), KITE), {"initial": ["aa"]}, "no node.*did you mean 'a'"),
        (OnNetwork(SIR(1, 1), KITE), {"initial": ["a", "b"], "immune": 6}, "at most population"),
        (OnNetwork(ChainBinomial(0.5), KITE), {"times": [0.5]}, "multiple of the step"),
        (OnNetwork(MIXED[0], KITE), {"times": [1]}, "times applies"),
        (RandomNetwork(SIS(1, 1), Fixed(4)), {"population": 500}, "endemic"),
        (RandomNetwork(SIS(1, 1), Fixed(4)), {}, "needs a population"),
        (RandomNetwork(SIR(1, 1), Fixed(4)), {"max_size": None}, "may never end"),
        (RandomNetwork(SIR(1, 1), Fixed(4)), {"population": 10**10}, "at most"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        sim.simulate(model, runs=1, **options)
