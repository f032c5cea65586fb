"""Figure 1."""

import pandas as pd
from matplotlib.figure import Figure

import sim
from experiments.design.experiment import Experiment, Findings, Tables
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.figures import style
from experiments.studies.reproduce.ensembles import Settings
from theory import Bimodal

MODEL = Bimodal(0.9)


def experiment(settings: Settings) -> Experiment:
    source = Simulation(MODEL, settings.runs, method="individual")
    return Experiment(
        "fig01_sample_outbreaks",
        "Figure 1: ten sample outbreaks",
        "Example 2.1",
        "Three cases in ten infect three others and the rest infect no one, so r0 is 0.9. Most "
        "outbreaks end with their index case. These are the first ten consecutive runs to include "
        "a fifth generation and fit the page; the checks are of the simulator that drew them.",
        lambda _: Findings({"": _trees(settings.seed)}),
        _draw,
        [Probe(source, "final_size"), Probe(source, "active_and_completed", 3)],
    )


def _trees(seed: int) -> pd.DataFrame:
    """The first ten consecutive runs that show some spread and still fit on a page."""
    cases = sim.transmission_trees(MODEL, runs=5000, rng=seed)
    tens = (rows for _, rows in cases.groupby(cases["run"] // 10))
    return next(rows for rows in tens if rows["generation"].max() >= 5 and len(rows) <= 70)


def _positions(tree: pd.DataFrame) -> list[float]:
    """Leaves side by side from 0, with each infector above the middle of its offspring."""
    offspring = tree.groupby("infector")["case"].apply(list)
    places, leaves = [0.0] * len(tree), iter(range(len(tree)))

    def place(case: int) -> float:
        below = [place(child) for child in offspring.get(case, [])]
        places[case] = (below[0] + below[-1]) / 2 if below else next(leaves)
        return places[case]

    place(0)
    return places


def _draw(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 3.8)
    left, roots = 0.0, []
    for _, tree in tables[""].groupby("run"):
        x, y = [left + place for place in _positions(tree)], tree["generation"].tolist()
        for case, infector in list(enumerate(tree["infector"]))[1:]:
            ax.plot([x[infector], x[case]], [y[infector], y[case]], color=style.GREY, lw=0.9)
        ax.plot(x[0], 0, "s", color=style.ORANGE, ms=7, label="index case")
        ax.plot(x[1:], y[1:], "o", color=style.BLUE, ms=6, label="later case")
        roots.append(x[0])
        left = max(x) + 2.5
    ax.set_xticks(roots, [str(number + 1) for number in range(len(roots))])
    ax.set(xlabel="outbreak", ylabel="generation")
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.invert_yaxis()
    return style.legend(figure)
