"""How the distance from the exact law to the PGF depends on N, and on time."""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.figures import panels, style
from experiments.studies.reproduce import ensembles
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import fitted_order, has_order
from theory import SIR, Bimodal, Model, NegativeBinomial, Poisson
from theory.models.base import label_of
from theory.questions.finite_effects import distance_of
from theory.questions.question import Question

_MODELS = (*ensembles.MODELS, NegativeBinomial(2.0, 0.1), SIR(2.0, 1.0))
_VIEWS = {
    "Active infections at generation or time 2": (
        "active_infections",
        2,
        (30, 60, 125, 250, 500, 1000, 8000, 64_000, 512_000),
    ),
    "Final size": (
        "final_size",
        None,
        (30, 60, 125, 250, 500, 1000, 2000, 8000, 32_000, 128_000, 512_000),
    ),
}
_SIMULATED_POPULATION = 128_000
_FAILING = (Poisson(2.0), Bimodal(2.0), NegativeBinomial(2.0, 0.1), SIR(2.0, 1.0))
_SECONDS_A_LAW = 2.0


class _Tolerance(NamedTuple):
    """Past `always_followed` people, a line ends where its laws turn slow."""

    error: float
    populations: tuple[int, ...]
    always_followed: int
    max_count: int | None = None


_TOLERANCES = (
    _Tolerance(0.05, (32, 64, 128, 256, 512, 1024, 4096, 16_384, 131_072), 1024),
    # So early, the PGF overstates every count past 512, and pooling those changes no distance.
    _Tolerance(0.0001, (16_384, 50_000, 131_072), 131_072, max_count=512),
)


def _distances() -> pd.DataFrame:
    frames = []
    for panel, (question, at, sizes) in _VIEWS.items():
        for model in _MODELS:
            found = [theory.distance_to_limit(model, question, population=n, at=at) for n in sizes]
            labels = {
                "panel": panel,
                "model": label_of(model),
                "order": fitted_order(sizes, found),
            }
            frames.append(pd.DataFrame(labels | {"population": sizes, "distance": found}))
    return pd.concat(frames)


def order_checks(table: pd.DataFrame) -> list[Check]:
    checks = []
    for (panel, model), rows in table.groupby(["panel", "model"], sort=False):
        question, at, _ = _VIEWS[panel]
        claim = f"distance to the PGF of {question}{f' at {at}' if at else ''} falls as 1/N"
        checks.append(has_order(f"{claim}: {model}", rows["population"], rows["distance"], -1))
    return checks


def against_population(settings: Settings) -> Experiment:
    def analyse(_: object) -> Findings:
        table = _distances()
        return Findings({"": table}, order_checks(table))

    asked = []
    for model in _MODELS:
        # An epidemic in continuous time takes an event for each case.
        runs, times = (
            (settings.share(250), (2.0, math.inf))
            if model.continuous
            else (settings.share(5), None)
        )
        source = Simulation(model, runs, _SIMULATED_POPULATION, times=times)
        asked += [Probe(source, "active_infections", 2), Probe(source, "final_size")]
    return Experiment(
        "distance_against_population",
        "The PGF's error against N",
        "Finite-population effects",
        "The error falls as 1/N; the fitted powers are beside the lines. A bimodal model lies "
        "highest, since one wasted transmission takes a count off the PGF's lattice. The checks "
        f"hold the exact laws against simulation at N = {_SIMULATED_POPULATION:,}.",
        analyse,
        _draw_distances,
        asked,
    )


def _draw_distances(tables: Tables) -> Figure:
    figure, axes = style.sheet(1, 2, 4.0, sharey=True)
    for ax, table in panels.by_panel(tables[""], axes):
        ends = []
        for marker, (model, rows) in zip(
            style.MARKERS[: len(_MODELS)], table.groupby("model", sort=False), strict=True
        ):
            (line,) = ax.loglog(rows["population"], rows["distance"], marker=marker, label=model)
            ends.append((rows["distance"].iloc[-1], rows["order"].iloc[-1], line.get_color()))
        largest, height = table["population"].max(), 0.0
        for distance, order, colour in sorted(ends):
            height = max(distance, 1.9 * height)  # keeps neighbouring labels apart
            ax.text(
                1.3 * largest,
                height,
                f"{order:.2f}".replace("-", "−"),
                c=colour,
                va="center",
                size=9,
            )
        ax.set(xlabel="population, N", xlim=(None, 5 * largest))
        style.decades(ax.xaxis)
        style.decades(ax.yaxis)
    axes[0, 0].set_ylabel("total variation distance")
    return style.legend(figure, 3)


def _failures(model: Model, tolerance: _Tolerance) -> Iterator[tuple[int, float]]:
    """For each N, when the distance for active infections passes it, interpolated in its log."""
    step = 0.5 if model.continuous else 1
    at = step  # a larger population fails no sooner, so each search goes on from the last
    for people in tolerance.populations:
        distance = cache(partial(_distance_if_quick, model, tolerance, people))
        while (above := distance(at)) is not None and above <= tolerance.error:
            at += step
        if above is None:
            return
        below = distance(at - step) if at > step else None
        early = math.log(above / tolerance.error) / math.log(above / below) if below else 0
        yield people, at - step * early


def _distance_if_quick(model: Model, tolerance: _Tolerance, people: int, at: float) -> float | None:
    question = Question.checked("active_infections", model, at, people, 1)
    if people > tolerance.always_followed and question.work().seconds > _SECONDS_A_LAW:
        return None
    return distance_of(question, tolerance.max_count)


def _failure_table() -> pd.DataFrame:
    rows = [
        (f"The error passes {tolerance.error:g}", label_of(model), people, at)
        for tolerance in _TOLERANCES
        for model in _FAILING
        for people, at in _failures(model, tolerance)
    ]
    return pd.DataFrame(rows, columns=["panel", "model", "population", "at"])


def failing_generation(settings: Settings) -> Experiment:
    asked = [
        Probe(
            Simulation(model, settings.share(5), 512, times=(3.0,) if model.continuous else None),
            "active_infections",
            3,
        )
        for model in _FAILING
    ]
    return Experiment(
        "failing_generation",
        "When the PGF fails",
        "Finite-population effects",
        "The generation (for SIR, the time) at which the PGF's error for active infections passes "
        "a large tolerance and a small one. Both grow only as log N: with r0 = 2, doubling the "
        "population buys at most about one generation. On the left, a line ends where its exact "
        "laws take seconds each. The checks are of the exact laws that the figure rests on.",
        lambda _: Findings({"": _failure_table()}),
        _draw_failures,
        asked,
    )


def _draw_failures(tables: Tables) -> Figure:
    figure, axes = style.sheet(1, 2, 3.8, sharey=True)
    for ax, table in panels.by_panel(tables[""], axes):
        lines = table.groupby("model", sort=False)
        for marker, (model, rows) in zip(style.MARKERS, lines, strict=False):
            ax.semilogx(rows["population"], rows["at"], marker=marker, label=model)
        ax.set(xlabel="population, N")
        style.decades(ax.xaxis)
    axes[0, 0].set(ylabel="generation or time", ylim=(0, None))
    axes[0, 1].set_xlim(left=10_000)
    return style.legend(figure, 2)
