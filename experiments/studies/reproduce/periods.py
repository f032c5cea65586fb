"""One r0, with different latent and infectious periods."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Measure, Simulation
from experiments.design.tables import side_by_side
from experiments.figures import strips, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from theory import SEIR, SIR, Gamma, Lognormal, MixedPoisson

_RATE, _MEAN, _POPULATION = 0.4, 5.0, 100
_INFECTIOUS = {
    "constant": MixedPoisson(_RATE, _MEAN),
    "gamma, shape 4": MixedPoisson(_RATE, Gamma(_MEAN, 4)),
    "exponential": MixedPoisson(_RATE, Gamma(_MEAN, 1)),
    "lognormal, sd 8": MixedPoisson(_RATE, Lognormal(_MEAN, 8)),
}
# Each course of infection, and which of those infectious periods it has.
_COURSES = {
    "no latent period": (SIR(_RATE, 1 / _MEAN), "exponential"),
    "latent for 3": (SEIR(_RATE, 1 / 3, 1 / _MEAN), "exponential"),
    "latent for 3, both in 4 stages": (SEIR(_RATE, 1 / 3, 1 / _MEAN, (4, 4)), "gamma, shape 4"),
    "latent for 10": (SEIR(_RATE, 1 / 10, 1 / _MEAN), "exponential"),
}
_SIZES = Measure("final_size")
_TIMES = np.linspace(0, 250, 251)


def experiment(settings: Settings) -> Experiment:
    runs = settings.share(5)
    sizes = {
        Probe(Simulation(m, runs, _POPULATION), "final_size"): n for n, m in _INFECTIOUS.items()
    }
    timed = {name: Simulation(model, runs, _POPULATION) for name, (model, _) in _COURSES.items()}

    def analyse(tallies: Tallies) -> Findings:
        curves, checks = [], []
        for name, (model, period) in _COURSES.items():
            curve = theory.epidemic_curves(model, _TIMES, initial_fraction=1e-3)
            curves.append(curve[["at", "I", "R"]].assign(course=name))
            law = theory.final_size(_INFECTIOUS[period], population=_POPULATION)
            claim = f"final_size: {timed[name].label}, against {_INFECTIOUS[period]!r}"
            checks.append(Check.of(claim, compare(tallies.of(timed[name], _SIZES), law)))
        laws = side_by_side(sizes, tallies, sizes.__getitem__).drop(columns="pgf")
        return Findings({"curves": pd.concat(curves), "sizes": laws.dropna(subset="exact")}, checks)

    return Experiment(
        "periods",
        "The same r0, with different periods",
        "Latent and infectious periods",
        "Every model here has r0 = 2 and a mean infectious period of 5. Left: the latent period "
        "sets the pace of an epidemic, but all end at 79.7%. Right: in 100 people, a more variable "
        "infectious period makes epidemics rarer. The latent period has no effect on that law, "
        "which the checks test.",
        analyse,
        _draw,
        list(sizes),
        [(source, _SIZES) for source in timed.values()],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((pace, sizes),) = style.sheet(1, 2, 3.9)
    dashes = ("-", "--", "-.", ":")
    for line, (course, rows) in zip(
        dashes, tables["curves"].groupby("course", sort=False), strict=True
    ):
        pace.plot(rows["at"], rows["R"], line, color=style.INK, label=course)
    pace.set(xlabel="time", ylabel="share recovered", title="A large population", ylim=(0, 0.85))
    by_period, samples = tables["sizes"].groupby("panel", sort=False), []
    for colour, marker, (period, rows) in zip(
        style.COLOURS, style.MARKERS, by_period, strict=False
    ):
        simulated, exact = rows["simulated"].cumsum(), rows["exact"].cumsum()
        sizes.plot(
            rows["count"], simulated, marker, c=colour, mfc="none", markevery=5, label=period
        )
        sizes.plot(rows["count"], exact, c=colour, lw=0.9)
        samples.append(strips.Sample(strips.of_law(rows, "exact"), colour, marker))
    sizes.set(xlabel="final size", ylabel="cumulative probability", ylim=(0, 1.03))
    sizes.set_title("100 people: simulated (markers) and exact")
    strips.under(sizes, samples)
    return style.legend(figure, 4)
