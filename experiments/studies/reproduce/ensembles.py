"""The simulations of Example 2.2, which Figures 2 to 8 all reuse."""

from dataclasses import dataclass

from experiments.design.probe import Probe
from experiments.design.sources import Moments, Simulation
from theory import Bimodal, Model, Poisson
from theory.models.base import label_of

MODELS = (Poisson(0.75), Bimodal(0.75), Poisson(2.0), Bimodal(2.0))
POPULATIONS = (100, 1000, None)
GENERATION = 3
UNLIMITED_MAX_SIZE = 10**6


@dataclass(frozen=True)
class Settings:
    runs: int
    seed: int

    def share(self, divisor: int) -> int:
        """Runs for a costly ensemble: a share of the whole, but enough for a verdict."""
        return max(self.runs // divisor, min(self.runs, 2000))


def ensemble(settings: Settings, model: Model, population: int | None) -> Simulation:
    max_size = None if population else UNLIMITED_MAX_SIZE
    return Simulation(model, settings.runs, population, max_size=max_size)


def probes(settings: Settings, question: str, at: Moments = None) -> list[Probe]:
    """The question for each of the four models, at N = 100, N = 1000 and with no limit."""
    return [Probe(ensemble(settings, m, n), question, at) for m in MODELS for n in POPULATIONS]


def finite(asked: list[Probe]) -> list[Probe]:
    return [probe for probe in asked if probe.source.population]


def model_of(probe: Probe) -> str:
    return label_of(probe.source.model)
