"""Sections 3.1 to 3.4: continuous time with no population limit."""

import math

import numpy as np

import theory
from experiments.design.experiment import Experiment, Findings, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels
from experiments.studies.reproduce.early_counts import mean_check
from experiments.studies.reproduce.ensembles import Settings, model_of
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from theory import SIR, SIS, Geometric
from theory.models.base import label_of

RATES = (0.75, 1.0, 2.0)  # beta below, at and above the threshold, with gamma = 1
MODELS = tuple(SIR(beta, 1.0) for beta in RATES)
_TIMES = tuple(0.25 * step for step in range(17))
_AT = 2.0
_MAX_SIZE = 1000


def _watched(settings: Settings) -> list[Simulation]:
    return [Simulation(model, settings.runs, times=_TIMES) for model in MODELS]


def _ended(settings: Settings) -> list[Simulation]:
    return [Simulation(model, settings.runs, max_size=_MAX_SIZE) for model in MODELS]


def extinction(settings: Settings) -> Experiment:
    curves = [Probe(source, "extinction_time", _TIMES) for source in _watched(settings)]
    several = Simulation(SIS(2.0, 1.0), settings.share(5), initial=3, times=_TIMES)
    return Experiment(
        "continuous_extinction",
        "Extinction in continuous time",
        "Theorems 3.1 and 3.2",
        "The chance of extinction rises to 1 at and below the threshold, slowly at it, and to "
        "γ / β above it. SIS is the same process as SIR while susceptibles are plentiful.",
        lambda tallies: Findings({"": side_by_side(curves, tallies, model_of)}),
        lambda tables: panels.law_grid(tables[""], "time", 3, x="at"),
        [
            *curves,
            Probe(several, "extinction_time", _TIMES),
            *(Probe(source, "extinction_probability") for source in _ended(settings)),
        ],
    )


def counts(settings: Settings) -> Experiment:
    questions = ("active_infections", "completed_infections")
    asked = [
        Probe(source, question, _AT) for question in questions for source in _watched(settings)
    ]

    def panel(probe: Probe) -> str:
        return f"{model_of(probe)}: {probe.question.split('_')[0]}"

    return Experiment(
        "continuous_counts",
        "Active and completed infections at time 2",
        "Theorems 3.3 and 3.4, and their corollaries",
        "Given that any case is active, their number is geometric: a straight line here, which "
        "flattens as β grows. Completed infections have no such simple form.",
        lambda tallies: Findings(
            {"": side_by_side(asked, tallies, panel)}, [mean_check(p, tallies) for p in asked]
        ),
        lambda tables: panels.law_grid(tables[""], "infections", 3),
        asked,
    )


def joint(settings: Settings) -> Experiment:
    asked = [Probe(source, "active_and_completed", _AT) for source in _watched(settings)]
    return Experiment(
        "continuous_joint",
        "The joint law at time 2",
        "Theorem 3.4",
        "The left edge holds the outbreaks that are over. Among the others, active and completed "
        "infections grow together, along a ridge that tilts with β.",
        lambda tallies: Findings({"": side_by_side(asked, tallies, model_of)}),
        lambda tables: panels.joint_grid(tables[""]),
        asked,
    )


def final_size(settings: Settings) -> Experiment:
    timed = [Probe(source, "final_size") for source in _ended(settings)]
    discrete = [
        Probe(Simulation(Geometric(model.r0), settings.runs, max_size=_MAX_SIZE), "final_size")
        for model in MODELS
    ]

    def analyse(tallies: Tallies) -> Findings:
        table = side_by_side(timed + discrete, tallies, model_of)
        same = [
            Check.of(
                f"final_size: {a.source.model!r} against simulated {b.source.model!r}",
                compare(tallies[a], tallies[b]),
            )
            for a, b in zip(timed, discrete, strict=True)
        ]
        return Findings({"": table[table["count"] <= 60]}, same + final_size_identities())

    return Experiment(
        "continuous_final_size",
        "Final sizes in continuous time",
        "Theorems 3.5 and 3.6",
        "A case that transmits at a constant rate for an exponential time has geometric offspring, "
        "so Gillespie runs (top) and generations with that law (bottom) end at the same sizes.",
        analyse,
        lambda tables: panels.law_grid(tables[""], "final size", 3),
        timed + discrete,
    )


def final_size_identities() -> list[Check]:
    checks, z = [], np.linspace(-0.9, 0.9, 7)
    for model in MODELS:
        beta, gamma = model.beta, model.gamma
        pmf = theory.final_size(model, max_count=400).pmf
        omega = np.polynomial.polynomial.polyval(z, pmf)
        mu_hat = (beta * omega**2 + gamma * z) / (beta + gamma)
        printed = [
            math.comb(2 * j - 2, j - 1)
            / j
            * beta ** (j - 1)
            * gamma**j
            / (beta + gamma) ** (2 * j - 1)
            for j in range(1, 101)
        ]
        name = label_of(model)
        checks += [
            Check.identity(f"Theorem 3.5's fixed point: {name}", omega, mu_hat, 1e-11),
            Check.identity(f"Theorem 3.6's formula: {name}", pmf[1:101] / printed, 1, 1e-9),
        ]
    return checks
