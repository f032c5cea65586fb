"""SEIR three ways: simulated, exactly at N, and by its PGF."""

from experiments.design.experiment import Experiment, Findings
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels
from experiments.studies.reproduce.ensembles import Settings
from theory import SEIR

_MODEL, _AT = SEIR(2.0, 0.5, 1.0), 4.0
_PANELS = {
    "Latent at time 4": ("compartment", "E"),
    "Infectious at time 4": ("compartment", "I"),
    "Latent or infectious at time 4": ("active_infections", None),
    "Recovered at time 4": ("completed_infections", None),
}


def experiment(settings: Settings) -> Experiment:
    sources = [Simulation(_MODEL, settings.runs, n, times=(_AT,)) for n in (30, 100, None)]
    asked = {
        Probe(source, question, _AT, compartment): panel
        for panel, (question, compartment) in _PANELS.items()
        for source in sources
    }
    return Experiment(
        "seir",
        "SEIR three ways",
        "Property A.12, with several types",
        "β = 2, σ = 0.5 and γ = 1, from one infectious case. With no population limit the "
        "simulations lie on the PGF, which comes from the backward equation. In a population of "
        "N they lie on the master equation's law, which closes on the PGF as N grows.",
        lambda tallies: Findings({"": side_by_side(asked, tallies, asked.__getitem__)}),
        lambda tables: panels.law_grid(tables[""], "people"),
        list(asked),
    )
