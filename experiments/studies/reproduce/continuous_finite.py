"""Section 3.5: SIS and SIR in a finite population, against the master equation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import simpson

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Measure, Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels, style
from experiments.studies.reproduce.continuous_early import RATES
from experiments.studies.reproduce.ensembles import Settings, model_of
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from theory import SIR, SIS
from theory.results.tally import Tally

_POPULATION, _INITIAL, _AT = 100, 5, 3.0
_TIMES = tuple(0.5 * step for step in range(21))


def _draw(tables: Tables, second: str, xlabel: str, x: str = "count") -> Figure:
    figure, axes = style.sheet(2, 3, 3.3)
    for ax, rows in panels.by_panel(tables["active"], axes[0]):
        panels.compared(ax, rows, "active infections at time 3")
    for ax, rows in panels.by_panel(tables[second], axes[1]):
        panels.compared(ax, rows, xlabel, x)
        ax.set_title("")  # a column is one model
    return style.legend(figure)


def sis(settings: Settings) -> Experiment:
    sources = [
        Simulation(SIS(beta, 1.0), settings.runs, _POPULATION, _INITIAL, _TIMES) for beta in RATES
    ]
    active = [Probe(source, "active_infections", _AT) for source in sources]
    curves = [Probe(source, "extinction_time", _TIMES) for source in sources]
    settled = Simulation(SIS(2.0, 1.0), settings.share(5), _POPULATION, 50, (30.0,))
    late = Measure("active_infections", 30.0)

    def analyse(tallies: Tallies) -> Findings:
        tally = tallies.of(settled, late)
        alive = Tally.of(tally.values, tally.frequencies * (tally.values[:, 0] > 0))
        stationary = theory.quasi_stationary(SIS(2.0, 1.0), population=_POPULATION)
        check = Check.of(f"quasi-stationary law: {settled.label}", compare(alive, stationary))
        tables = {"active": active, "extinction": curves}
        return Findings(
            {key: side_by_side(asked, tallies, model_of) for key, asked in tables.items()},
            [check, *extinction_time_identities()],
        )

    return Experiment(
        "finite_sis",
        "SIS in a population of 100",
        "Theorem 3.7",
        "From 5 cases. The simulations follow the master equation, not the PGF: above the "
        "threshold prevalence levels off near N / 2, where the PGF has it grow for ever.",
        analyse,
        lambda tables: _draw(tables, "extinction", "time", x="at"),
        active + curves,
        [(settled, late)],
    )


def extinction_time_identities() -> list[Check]:
    """A mean time is the area under the chance of surviving."""
    checks, steps = [], np.linspace(0, 1, 401)
    for beta in RATES:
        model = SIS(beta, 1.0)
        mean = theory.mean_extinction_time(model, population=10)
        times = 1000 * steps**4
        surviving = 1 - theory.extinction_curve(model, times, population=10)
        area = simpson(surviving * 4000 * steps**3, x=steps)
        name = f"mean time to extinction is the area under survival: {model!r}, N = 10"
        checks.append(Check.identity(name, mean / area, 1, 1e-6))
    return checks


def sir(settings: Settings) -> Experiment:
    times = (*_TIMES, np.inf)
    sources = [
        Simulation(SIR(beta, 1.0), settings.runs, _POPULATION, _INITIAL, times) for beta in RATES
    ]
    active = [Probe(source, "active_infections", _AT) for source in sources]
    sizes = [Probe(source, "final_size") for source in sources]
    larger = Simulation(SIR(2.0, 1.0), settings.share(5), 1000, times=(2.0, np.inf))
    plain = Simulation(SIR(2.0, 1.0), settings.share(5), _POPULATION, method="individual")

    def analyse(tallies: Tallies) -> Findings:
        tables: dict[str, pd.DataFrame] = {
            key: side_by_side(asked, tallies, model_of)
            for key, asked in {"active": active, "final size": sizes}.items()
        }
        return Findings(tables)

    return Experiment(
        "finite_sir",
        "SIR in a population of 100",
        "Theorem 3.8",
        "From 5 cases. Running out of susceptibles cuts off the PGF's long tail, and gathers the "
        "outbreaks that it calls infinite into a peak of epidemics.",
        analyse,
        lambda tables: _draw(tables, "final size", "final size"),
        [
            *active,
            *sizes,
            *(Probe(source, "active_and_completed", _AT) for source in sources),
            *(Probe(source, "extinction_time", _TIMES) for source in sources),
            Probe(larger, "active_infections", 2.0),
            Probe(larger, "final_size"),
            Probe(plain, "final_size"),
        ],
    )
