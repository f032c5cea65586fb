"""Section 4.1: Figure 9, and the giant components of large graphs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import panels, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import mean_square, shrinks_as_root_n
from sim import TransmissionGraph
from theory import Ancestors, Bimodal, NegativeBinomial, Offspring, Poisson

# The edge list of the paper's Figure 9: whom each person would infect.
_TARGETS = [(2, 7), (10,), (10,), (7, 8), (5, 7), (4, 8), (4,), (4, 8), (5,), (2,), (2,), (5, 10)]
EDGES = [(person, target) for person, targets in enumerate(_TARGETS) for target in targets]
_PLACES = [
    (1, 1), (3.1, -0.1), (1, 0), (0, 2), (2, 3), (3, 2),
    (1, 3.4), (1, 2.2), (2, 1.5), (0, 0.3), (2.1, 0.4), (3.1, 1),
]  # fmt: skip

_MODELS = {
    "Poisson offspring": Poisson(2.0),
    "Negative binomial offspring, k = 0.5": NegativeBinomial(2.0, 0.5),
    "Bimodal ancestors": Ancestors(Bimodal(2.0)),
}
_POPULATIONS = (1000, 4000, 16_000, 64_000)
_GRAPHS = 48


def example(_: Settings) -> Experiment:
    return Experiment(
        "fig09_directed_graph",
        "Figure 9: who would transmit to whom",
        "Section 4.1",
        "Following arrows from person 6 gives everyone whom that index case infects; following "
        "them backwards from person 4 gives every index case that leads to 4. The paper's caption "
        "also has 6 reach 2, which its edges do not allow.",
        lambda _: Findings(_example_tables(), identities()),
        _draw_example,
    )


def _example_tables() -> Tables:
    graph, people = TransmissionGraph(12, EDGES), pd.DataFrame(_PLACES, columns=["x", "y"])
    people["out_of_6"] = people.index.isin(graph.out_component(6))
    people["into_4"] = people.index.isin(graph.in_component(4))
    edges = pd.DataFrame(EDGES, columns=["sender", "target"])
    return {"people": people.rename_axis("person").reset_index(), "edges": edges}


def identities() -> list[Check]:
    people = _example_tables()["people"]
    stated = {"out_of_6": [4, 5, 6, 7, 8], "into_4": [0, 3, 4, 5, 6, 7, 8, 11]}
    return [
        Check.identity(f"Figure 9's component {name}", people[name], people.index.isin(members), 0)
        for name, members in stated.items()
    ]


def _draw_example(tables: Tables) -> Figure:
    figure, (axes,) = style.grid(1, 3, 3.0)
    people = tables["people"].assign(nobody=False)
    places = people[["x", "y"]].to_numpy()
    views = [
        ("Possible transmissions", "nobody", "sender", style.GREY),
        ("Out-component of 6", "out_of_6", "sender", style.ORANGE),
        ("In-component of 4", "into_4", "target", style.SKY),
    ]
    for ax, (title, column, end, colour) in zip(axes, views, strict=True):
        for edge in tables["edges"].to_dict("records"):
            used = people[column][edge[end]]
            bend = 0.2 * ((edge["target"], edge["sender"]) in EDGES)
            arrow = {"arrowstyle": "-|>", "shrinkA": 10, "shrinkB": 10, "lw": 1.8 if used else 0.9}
            arrow |= {
                "color": colour if used else style.GREY,
                "connectionstyle": f"arc3,rad={bend}",
            }
            ax.annotate("", places[edge["target"]], places[edge["sender"]], arrowprops=arrow)
        ax.scatter(*places.T, s=330, c=np.where(people[column], colour, "white"), ec=style.INK)
        for person, place in enumerate(places):
            ax.text(*place, str(person), ha="center", va="center_baseline")
        ax.set(title=title, xlim=(-0.35, 3.45), ylim=(-0.45, 3.7))
        ax.set_axis_off()
    return figure


def _giant_components(
    rng: Generator, model: Offspring | Ancestors, population: int
) -> dict[str, int]:
    starters, reached = TransmissionGraph.random(
        model, population=population, rng=rng
    ).giant_components()
    return {"out": len(starters), "in": len(reached)}


def components(settings: Settings) -> Experiment:
    graphs = min(settings.runs, _GRAPHS)
    trials = {
        name: [Trials(_giant_components, (model, n), graphs, 8) for n in _POPULATIONS]
        for name, model in _MODELS.items()
    }

    def analyse(tallies: Tallies) -> Findings:
        frames, checks = [], []
        for name, model in _MODELS.items():
            limits = {"out": theory.epidemic_probability(model), "in": theory.attack_rate(model)}
            for side, limit in limits.items():
                found = [tallies.of(source, Measure(side)) for source in trials[name]]
                errors = [
                    mean_square(t, n, limit) for t, n in zip(found, _POPULATIONS, strict=True)
                ]
                meaning = "chance" if side == "out" else "size"
                claim = f"giant {side}-components give the {meaning} of an epidemic: {model!r}"
                checks.append(shrinks_as_root_n(claim, _POPULATIONS, errors, [graphs] * len(found)))
                for tally, n in zip(found, _POPULATIONS, strict=True):
                    shares = np.repeat(tally.values[:, 0], tally.frequencies) / n
                    labels = {"panel": name, "side": side, "population": n, "theory": limit}
                    frames.append(pd.DataFrame(labels | {"share": shares}))
        return Findings({"": pd.concat(frames)}, checks)

    return Experiment(
        "giant_components",
        "Out-components give the chance of an epidemic, in-components its size",
        "Section 4.1 and Theorem 4.1",
        "Each point is one random graph with r0 = 2. Changing the offspring law moves only the "
        "share who can start an epidemic; changing the ancestor law moves only the share that "
        "one infects.",
        analyse,
        _draw_components,
        needs=[(s, Measure(side)) for ss in trials.values() for s in ss for side in ("out", "in")],
    )


def _draw_components(tables: Tables) -> Figure:
    figure, axes = style.sheet(1, 3, 3.2, sharey=True)
    looks = {
        "out": (style.ORANGE, 0.9, "--", "giant out-component", "chance of an epidemic"),
        "in": (style.BLUE, 1.1, ":", "giant in-component", "attack rate"),
    }
    for ax, rows in panels.by_panel(tables[""], axes):
        for side, (colour, nudge, dashes, simulated, predicted) in looks.items():
            part = rows[rows["side"] == side]
            ax.plot(part["population"] * nudge, part["share"], ".", c=colour, ms=3, label=simulated)
            ax.axhline(part["theory"].iloc[0], ls=dashes, color=colour, label=predicted)
        ax.set(xscale="log", xlabel="population, N")
    axes[0, 0].set_ylabel("share of people")
    return style.legend(figure)
