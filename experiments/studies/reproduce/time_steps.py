"""What a fixed time step does to an SIR model."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import strips, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import has_order
from theory import SIR, Stepped

_MODEL, _POPULATION = SIR(0.6, 0.3), 100
_SIMULATED = (2.0, 1.0, 0.25)
_SMALLEST_DRAWN = 30
_LOOKS = {
    "dt = 2": (style.RED, "o"),
    "dt = 1": (style.ORANGE, "s"),
    "dt = 0.25": (style.BLUE, "D"),
    "continuous": (style.INK, "^"),
}


def _against_step(steps: np.ndarray) -> pd.DataFrame:
    models = [Stepped(_MODEL, dt) for dt in steps]
    return pd.DataFrame(
        {
            "dt": steps,
            "r0": [model.r0 for model in models],
            "mean_size": [theory.mean_final_size(m, population=_POPULATION) for m in models],
        }
    )


def experiment(settings: Settings) -> Experiment:
    models = [*(Stepped(_MODEL, dt) for dt in _SIMULATED), _MODEL]
    sizes = [Probe(Simulation(m, settings.share(5), _POPULATION), "final_size") for m in models]
    names = dict(zip(sizes, _LOOKS, strict=True))
    watched = Simulation(Stepped(_MODEL, 1.0), settings.share(5), _POPULATION, times=(8.0,))

    def analyse(tallies: Tallies) -> Findings:
        continuous = {"dt": 0.0, "r0": _MODEL.r0}
        continuous["mean_size"] = theory.mean_final_size(_MODEL, population=_POPULATION)
        limits = pd.concat([pd.DataFrame([continuous]), _against_step(np.linspace(0.1, 2, 20))])
        laws = side_by_side(sizes, tallies, names.__getitem__).drop(columns="pgf")
        return Findings({"": limits, "sizes": laws.dropna(subset="exact")}, identities())

    return Experiment(
        "time_steps",
        "What a time step does",
        "Stepped models",
        "SIR with β = 0.6 and γ = 0.3, in 100 people. In steps, a case is infectious for whole "
        "steps, which is longer on average. So r0 and the final size are too large, by an amount "
        "in proportion to dt: a daily step makes an r0 of 2 into 2.31.",
        analyse,
        _draw,
        [*sizes, Probe(watched, "active_and_completed", 8.0)],
    )


def identities() -> list[Check]:
    steps = np.array([0.04, 0.02, 0.01])
    table = _against_step(steps)
    whole_steps = _MODEL.beta * steps / -np.expm1(-_MODEL.gamma * steps)
    excess = table["mean_size"] - theory.mean_final_size(_MODEL, population=_POPULATION)
    return [
        Check.identity("r0 in steps is β dt / (1 − exp(−γ dt))", table["r0"], whole_steps, 1e-11),
        has_order("excess mean final size, against N = 1 / dt steps", 1 / steps, abs(excess), -1),
    ]


def _draw(tables: Tables) -> Figure:
    figure, ((r0, size, laws),) = style.sheet(1, 3, 3.6, width_ratios=[1, 1, 1.7])
    limits = tables[""]
    for ax, column, label in (
        (r0, "r0", "R₀"),
        (size, "mean_size", f"mean final size, N = {_POPULATION}"),
    ):
        ax.plot(limits["dt"], limits[column], color=style.GREY)
        for dt, (colour, marker) in zip((*_SIMULATED, 0), _LOOKS.values(), strict=True):
            ax.plot(dt, np.interp(dt, limits["dt"], limits[column]), marker, c=colour, ms=6)
        ax.set(xlabel="time step, dt", ylabel=label)
    samples = []
    for name, rows in (
        tables["sizes"].query(f"count >= {_SMALLEST_DRAWN}").groupby("panel", sort=False)
    ):
        colour, marker = _LOOKS[str(name)]
        laws.plot(
            rows["count"],
            rows["simulated"],
            marker,
            c=colour,
            mfc="none",
            ms=3,
            mew=0.6,
            label=name,
        )
        laws.plot(rows["count"], rows["exact"], c=colour, lw=0.9)
        samples.append(strips.Sample(strips.of_law(rows, "exact"), colour, marker))
    laws.set(xlabel="final size", ylabel="probability", xlim=(_SMALLEST_DRAWN, 101), ylim=(0, None))
    laws.set_title("Simulated (markers) and exact")
    strips.under(laws, samples)
    return style.legend(figure)
