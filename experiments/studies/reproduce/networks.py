"""A small graph against its exact law, and random graphs closing on their PGF."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import strips, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from theory import SIR, ChainBinomial, NegativeBinomial, OnNetwork, RandomNetwork

_DISEASE = SIR(1.0, 1.0)
_INDEPENDENT_EDGES = ChainBinomial(0.5)  # each edge, taken alone, is as likely to transmit
# Two households and a chain of friends. Each node's place is for the drawing.
_PLACES = {
    "a": (0, 3), "b": (1, 4), "c": (2, 3), "d": (1, 2), "e": (1, 0.9), "f": (0, 0),
    "g": (2, 0), "h": (3, 1), "i": (3.4, -0.3), "j": (3.3, 2.3),
}  # fmt: skip
_EDGES = [tuple(pair) for pair in "ab ac ad bc bd cd de ef eg fg gh gi hi hj".split()]  # noqa: SIM905
_INDEX = "d"
_RANDOM = RandomNetwork(_DISEASE, NegativeBinomial(3.0, 4.0))
_POPULATIONS = (30, 300, 3000)


def experiment(settings: Settings) -> Experiment:
    runs, model = settings.share(5), OnNetwork(_DISEASE, _EDGES)  # type: ignore[arg-type]
    sizes = Probe(Simulation(model, runs, initial=(_INDEX,)), "final_size")
    timed = Simulation(model, runs, initial=(_INDEX,), times=(1.0,))
    few = settings.share(25)
    random = [Probe(Simulation(_RANDOM, few, n), "final_size") for n in _POPULATIONS]
    drawn_whole = Simulation(_RANDOM, few, _POPULATIONS[0], method="individual")
    unlimited = Probe(Simulation(_RANDOM, few, max_size=300), "final_size")

    def analyse(tallies: Tallies) -> Findings:
        given = side_by_side([sizes], tallies, lambda _: "given").drop(columns="pgf")
        wrong = theory.final_size(OnNetwork(_INDEPENDENT_EDGES, model.graph), initial=[_INDEX])
        given["independent_edges"] = wrong.pmf[given["count"]]
        limit = theory.final_size(_RANDOM, max_count=_POPULATIONS[-1])
        cumulative = pd.DataFrame({"count": np.arange(len(limit.pmf)), "pgf": limit.pmf.cumsum()})
        for probe, population in zip(random, _POPULATIONS, strict=True):
            counts = np.bincount(*_counts(tallies, probe), len(cumulative))
            cumulative[f"simulated_{population}"] = counts.cumsum() / few
        both = compare(tallies.of(drawn_whole, sizes.measure), tallies[random[0]])
        check = Check.of(f"final_size: {drawn_whole.label}, against the fast method", both)
        return Findings({"given": given, "random": cumulative[1:]}, [check])

    return Experiment(
        "networks",
        "Outbreaks on networks",
        "Networks",
        "SIR with edge rate 1 and recovery rate 1. Left and middle: a given graph, from the filled "
        "node, against its exact law. A case's edges share its infectious period, so independent "
        "edges with the same chance give another law. Right: configuration-model graphs with "
        "negative binomial degrees of mean 3. As N grows, small outbreaks follow the PGF further "
        "out, and the plateau settles at its chance of extinction.",
        analyse,
        _draw,
        [sizes, Probe(timed, "active_and_completed", 1.0), *random, unlimited],
        [(drawn_whole, sizes.measure)],
    )


def _counts(tallies: Tallies, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    return tallies[probe].values[:, 0], tallies[probe].frequencies


def _draw(tables: Tables) -> Figure:
    figure, ((graph, given, random),) = style.sheet(1, 3, 3.6, width_ratios=[1, 2, 2])
    _draw_graph(graph)
    rows = tables["given"]
    given.bar(rows["count"], rows["simulated"], color=style.SKY, label="simulated")
    given.plot(rows["count"], rows["exact"], "o", color=style.INK, label="exact law")
    given.plot(
        rows["count"], rows["independent_edges"], "x", color=style.RED, label="independent edges"
    )
    given.set(xlabel="final size", ylabel="probability", title="The given graph")
    given.set_xticks(rows["count"])
    strips.under(given, [strips.Sample(strips.of_law(rows, "exact"), style.BLUE, "o")])
    rows = tables["random"]
    for population, colour in zip(_POPULATIONS, style.COLOURS, strict=False):
        shares = rows[f"simulated_{population}"]
        random.step(rows["count"], shares, where="post", c=colour, label=f"N = {population}")
    random.step(rows["count"], rows["pgf"], "--", where="post", color=style.INK, label="PGF")
    random.set(xscale="log", xlabel="final size", ylabel="cumulative probability")
    random.set(title="Random graphs")
    style.decades(random.xaxis)
    return style.legend(figure, 7)


def _draw_graph(ax: Axes) -> None:
    for edge in _EDGES:
        ax.plot(*np.transpose([_PLACES[node] for node in edge]), color=style.GREY)
    for node, place in _PLACES.items():
        ax.plot(*place, "o", ms=9, mec=style.INK, mfc=style.INK if node == _INDEX else "white")
    ax.set(aspect="equal")
    ax.margins(0.1)
    ax.axis("off")
