"""Figures 5 and 6: active and completed infections in generation 3."""

from collections.abc import Callable

import theory
from experiments.design.experiment import Experiment, Findings, Tallies
from experiments.design.probe import Probe
from experiments.design.tables import side_by_side
from experiments.figures import panels
from experiments.studies.reproduce.ensembles import GENERATION, Settings, model_of, probes
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import has_mean

_MEANS = {"active_infections": "mean_active", "completed_infections": "mean_completed"}


def mean_check(probe: Probe, tallies: Tallies) -> Check:
    """The simulated mean against theory's formula for it."""
    source, predict = probe.source, getattr(theory, _MEANS[probe.question])
    mean = predict(source.model, probe.at, population=source.population, initial=source.initial)
    return has_mean(f"mean of {probe.name}", tallies[probe], mean, probe.law().pmf)


def _analyse(asked: list[Probe]) -> Callable[[Tallies], Findings]:
    return lambda tallies: Findings(
        {"": side_by_side(asked, tallies, model_of)},
        [mean_check(probe, tallies) for probe in asked if probe.source.population is None],
    )


def active(settings: Settings) -> Experiment:
    asked = probes(settings, "active_infections", GENERATION)
    return Experiment(
        "fig05_active_infections",
        "Figure 5: active infections in generation 3",
        "Theorem 2.3 and Corollary 2.1",
        "Large counts are rarer at N = 100 than the PGF says, since some transmissions are wasted; "
        "the exact law accounts for all of the gap. The bimodal PGF allows only multiples of 3.",
        _analyse(asked),
        lambda tables: panels.law_grid(tables[""], "active infections"),
        asked,
    )


def completed(settings: Settings) -> Experiment:
    asked = probes(settings, "completed_infections", GENERATION)
    return Experiment(
        "fig06_completed_infections",
        "Figure 6: completed infections at generation 3",
        "Theorem 2.4 and Corollary 2.2",
        "Completed infections are the cases of generations 0 to 2. They have had one generation "
        "less than the active ones in which to feel the size of the population.",
        _analyse(asked),
        lambda tables: panels.law_grid(tables[""], "completed infections"),
        asked,
    )
