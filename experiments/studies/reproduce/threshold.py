"""Near r0 = 1: the critical window, and where small outbreaks and epidemics merge."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
import scipy  # which loads optimize only when it is used
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels, strips, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import has_order
from theory import Geometric, NegativeBinomial, Offspring, Poisson
from theory.numerics.cauchy import ACCURACY
from theory.results.tally import Tally

_WINDOW_POPULATIONS = (125, 1000, 8000, 125_000, 1_000_000)
_POINTS_A_DECADE = 40
_FAINTEST = 1e-7
_DIP = 0.1
_R0 = (3.0, 2.0, 1.6, 1.4, 1.3)
# Each law, with a last r0 at which it needs over 100,000 people.
_FAMILIES: dict[str, tuple[Callable[[float], Offspring], float]] = {
    "Poisson": (Poisson, 1.045),
    "Geometric, or SIR": (Geometric, 1.055),
    "Negative binomial, k = 0.3": (lambda r0: NegativeBinomial(r0, 0.3), 1.075),
}
_R0_TICKS = (1.05, 1.1, 1.3, 1.6, 2.0, 3.0)
_CLOSE_ENOUGH = 0.004  # of a population


def critical_window(settings: Settings) -> Experiment:
    asked = [
        Probe(Simulation(Poisson(1.0), settings.runs, n), "final_size") for n in _WINDOW_POPULATIONS
    ]

    def analyse(tallies: Tallies) -> Findings:
        means = [
            (str(n), x, theory.mean_final_size(Poisson(1 + x / n ** (1 / 3)), population=n))
            for n in _WINDOW_POPULATIONS
            for x in np.linspace(-3, 3, 13)
        ]
        tables = {
            "at least": pd.concat(_at_least(probe, tallies[probe]) for probe in asked),
            "means": pd.DataFrame(means, columns=["population", "offset", "mean_size"]),
        }
        return Findings(tables, identities())

    return Experiment(
        "critical_window",
        "The critical window",
        "Finite-population effects",
        "Within about N^(−1/3) of r0 = 1 there is no sharp threshold. Mean sizes are of order "
        "N^(1/3) there (left), and the largest outbreaks of order N^(2/3) (right, at r0 = 1), "
        "where the PGF has a power law without end. On these scales the curves for N = 125,000 and "
        "1,000,000 nearly coincide. Offspring are Poisson.",
        analyse,
        _draw_window,
        asked,
    )


def _at_least(probe: Probe, tally: Tally) -> pd.DataFrame:
    """The chance of each size or more, at sizes evenly spaced on a log scale."""
    seen, exact = tally.values[:, 0], probe.law().pmf[::-1].cumsum()[::-1]
    largest = max(int(np.count_nonzero(exact > _FAINTEST)) - 1, 2)
    spread = np.geomspace(1, largest, round(_POINTS_A_DECADE * math.log10(largest)))
    counts = np.unique(spread.round().astype(int))
    simulated = (seen >= counts[:, None]) @ tally.frequencies / tally.runs
    labels = {"population": str(probe.source.population), "runs": tally.runs}
    return pd.DataFrame(labels | {"count": counts, "simulated": simulated, "exact": exact[counts]})


def identities() -> list[Check]:
    sizes = (250_000, 500_000, 1_000_000)
    # Differences remove the constant that follows the leading term.
    means = [theory.mean_final_size(Poisson(1.0), population=n) for n in (125_000, *sizes)]
    return [has_order("mean final size at r0 = 1 grows as N^(1/3)", sizes, np.diff(means), 1 / 3)]


def _draw_window(tables: Tables) -> Figure:
    figure, ((means, tails),) = style.sheet(1, 2, 4.2)
    for name, rows, colour, _ in panels.populations(tables["means"]):
        scale = rows["population"].astype(int) ** (1 / 3)
        means.semilogy(
            rows["offset"], rows["mean_size"] / scale, c=colour, label=f"exact law, {name}"
        )
    samples = []
    for population in panels.populations(tables["at least"]):
        name, rows, colour, marker = population
        scale = int(rows["population"].iloc[0]) ** (1 / 3)
        tails.loglog(rows["count"] / scale**2, rows["exact"] * scale, color=colour)
        seen = rows[rows["simulated"] > 0]
        look = {"color": colour, "mfc": "none", "markevery": 0.05, "label": f"simulated, {name}"}
        tails.loglog(seen["count"] / scale**2, seen["simulated"] * scale, marker, **look)
        found = strips.of_chances(rows, "exact", "count")
        samples.append(population.sample(found._replace(x=found.x / scale**2)))
    x = np.array([1e-4, 10])
    tails.loglog(x, np.sqrt(2 / (math.pi * x)), "--", color=style.INK, label="PGF, for large sizes")
    means.set(xlabel="(R₀ − 1) $N^{1/3}$", ylabel="mean final size / $N^{1/3}$")
    tails.set(
        xlabel="size / $N^{2/3}$", ylabel="P(at least this size) × $N^{1/3}$", ylim=(1e-3, 150)
    )
    for axis in (tails.xaxis, tails.yaxis):
        style.decades(axis)
    strips.under(tails, samples)
    return style.legend(figure)


def _dip(model: Offspring, population: int) -> float:
    """How low the final-size law falls, as a share of the highest peak that follows."""
    # Rounding in the far tail has dips of its own.
    pmf = np.maximum(theory.final_size(model, population=population).pmf[1:], ACCURACY)
    return float(np.min(pmf / np.maximum.accumulate(pmf[::-1])[::-1]))


def _smallest_separating(model: Offspring, guess: float) -> int:
    dip = cache(partial(_dip, model))

    def excess(population: float) -> float:
        return math.log(dip(math.ceil(population)) / _DIP)

    low, high = guess / 2, guess
    while excess(high) > 0:
        low, high = high, 2 * high
    while excess(low) < 0:
        low, high = low / 2, low
    return round(scipy.optimize.brentq(excess, low, high, xtol=0.1, rtol=_CLOSE_ENOUGH)) + 1


def _separations() -> pd.DataFrame:
    rows = []
    for name, (law, last) in _FAMILIES.items():
        scale = 64.0  # N times (r0 - 1)^3, which changes slowly
        for r0 in (*_R0, last):
            population = _smallest_separating(law(r0), scale / (r0 - 1) ** 3)
            rows.append((name, r0, population))
            scale = population * (r0 - 1) ** 3
    return pd.DataFrame(rows, columns=["law", "r0", "population"])


def separation(settings: Settings) -> Experiment:
    asked = [
        Probe(Simulation(Poisson(1.4), settings.runs, n), "final_size") for n in (60, 300, 1500)
    ]

    def analyse(tallies: Tallies) -> Findings:
        sizes = side_by_side(asked, tallies, lambda _: "").drop(columns=["panel", "pgf"])
        return Findings({"": _separations(), "sizes": sizes})

    return Experiment(
        "separation",
        "Where small outbreaks and epidemics stop being separate",
        "Finite-population effects",
        "Left: the N below which the final-size law no longer dips to a tenth of its epidemic "
        "peak; it grows nearly as (r0 − 1)^(−3). Right: the dip forming for Poisson offspring with "
        "r0 = 1.4. Below the line, “the chance of an epidemic” depends on where one draws it.",
        analyse,
        _draw_separation,
        asked,
    )


def _draw_separation(tables: Tables) -> Figure:
    figure, ((needed, shapes),) = style.sheet(1, 2, 4.2)
    looks = zip((style.GREEN, style.RED, style.SKY), "^v<", strict=True)
    for (colour, marker), (law, rows) in zip(
        looks, tables[""].groupby("law", sort=False), strict=True
    ):
        needed.loglog(rows["r0"] - 1, rows["population"], color=colour, marker=marker, label=law)
    excess = np.array([0.045, 2])
    needed.loglog(excess, 5 / excess**3, ":", color=style.INK, label="slope −3")
    needed.set_xticks([r0 - 1 for r0 in _R0_TICKS], [f"{r0:g}" for r0 in _R0_TICKS])
    needed.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    needed.set(xlabel="R₀, on a log scale of R₀ − 1", ylabel="smallest N with a clear dip")
    panels.densities(shapes, tables["sizes"], (1e-3, 1e3))
    return style.legend(figure, 3)
