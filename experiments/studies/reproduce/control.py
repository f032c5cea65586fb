"""Control measures: of individuals, of the whole population, and from a later generation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels, strips, style
from experiments.studies.reproduce.ensembles import UNLIMITED_MAX_SIZE, Settings
from experiments.verdicts.inputs import share_of
from theory import Categorical, Changing, Controlled, NegativeBinomial
from theory.models.base import label_of

_LAW = NegativeBinomial(2.5, 0.5)
_KINDS = ("individual", "population")
_EFFORTS = (0.1, 0.3, 0.5)
_RESPONSE = Changing(Categorical([0.1, 0.2, 0.65, 0.05]), Categorical([0.3, 0.4, 0.3]), 2)


def _controlled(kind: str, effort: float) -> Controlled:
    return Controlled(_LAW, **{kind: effort})


def experiment(settings: Settings) -> Experiment:
    runs = settings.share(5)
    chances = {
        (kind, effort): Probe(Simulation(_controlled(kind, effort), runs), "epidemic_probability")
        for kind in _KINDS
        for effort in _EFFORTS
    }
    responses = [
        Simulation(
            _RESPONSE, runs, n, max_size=UNLIMITED_MAX_SIZE // 100, alias=f"Exercise 2.6, {name}"
        )
        for n, name in ((100, "N = 100"), (None, "unlimited"))
    ]
    curves = [Probe(source, "extinction_time", tuple(range(31))) for source in responses]
    both = Simulation(Controlled(_LAW, 0.2, 0.2), runs, 1000)

    def analyse(tallies: Tallies) -> Findings:
        predicted = [
            (kind, effort, theory.epidemic_probability(_controlled(kind, effort)))
            for kind in _KINDS
            for effort in np.linspace(0, 0.7, 36)
        ]
        simulated = [
            (*key, runs, share_of(tallies[probe]).estimate, probe.law().pmf[1])
            for key, probe in chances.items()
        ]
        keys = ["control", "effort"]
        return Findings(
            {
                "predicted": pd.DataFrame(predicted, columns=[*keys, "epidemic_probability"]),
                "simulated": pd.DataFrame(simulated, columns=[*keys, "runs", "simulated", "pgf"]),
                "response": side_by_side(curves, tallies, lambda _: "Exercise 2.6"),
            }
        )

    return Experiment(
        "control_measures",
        "Control measures",
        "Theorem 2.2 and Exercise 2.6",
        "Left: for the same cut in r0, isolating some cases outright prevents more epidemics than "
        "thinning everyone's transmissions. Right: a response from generation 2 brings r0 to "
        "exactly 1, so extinction is certain but slow.",
        analyse,
        _draw,
        [*chances.values(), *curves, *(Probe(s, "final_size") for s in (*responses, both))],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((efforts, response),) = style.sheet(1, 2, 3.9)
    samples = []
    for kind, colour, marker in zip(_KINDS, (style.BLUE, style.PURPLE), "sD", strict=True):
        line, points = (t[t["control"] == kind] for t in (tables["predicted"], tables["simulated"]))
        efforts.plot(
            line["effort"], line["epidemic_probability"], c=colour, label=f"{kind} control, PGF"
        )
        look = {"color": colour, "mfc": "none", "label": f"{kind} control, simulated"}
        efforts.plot(points["effort"], points["simulated"], marker, **look)
        samples.append(strips.Sample(strips.of_chances(points, "pgf", "effort"), colour, marker))
    efforts.set(xlabel="share of transmission prevented", ylabel="chance of an epidemic")
    efforts.set_title(label_of(_LAW))
    strips.under(efforts, samples)
    panels.compared(response, tables["response"], "generation", "at")
    response.set_title("Exercise 2.6")
    return style.legend(figure)
