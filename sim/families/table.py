"""Which simulator runs each class of model."""

from collections.abc import Callable
from typing import Any

from sim.families import compartments, continuous, generations, graphs, structured
from sim.families.base import Simulator
from theory import models

AnySimulator = Simulator[Any]  # the table pairs each class with its own simulator


def _changing(model: models.Changing, population: int | None, immune: int) -> AnySimulator:
    family = generations.ChangingLaw if model.time is None else compartments.AnyCompartments
    return family(model, population, immune)


SIMULATORS: dict[type[models.Model], Callable[[Any, int | None, int], AnySimulator]] = {
    models.Offspring: generations.OneLaw,
    models.Changing: _changing,
    models.MultiType: generations.IndependentTypes,
    models.JointOffspring: generations.JointTypes,
    models.SIR: continuous.MassActionSIR,
    models.SIS: continuous.MassActionSIS,
    models.MarkovBranching: continuous.MarkovEvents,
    models.UnequalSusceptibility: structured.unequal,
    models.Ancestors: structured.given_ancestors,
    models.MultiGroupSIR: structured.Groups,
    models.Compartments: compartments.AnyCompartments,
    models.SEIR: compartments.AnyCompartments,
    models.SIRS: compartments.AnyCompartments,
    models.Stepped: compartments.AnyCompartments,
    models.ChainBinomial: compartments.AnyCompartments,
    models.OnNetwork: graphs.Given,
    models.RandomNetwork: graphs.Random,
}


def simulator_for(model: models.Model, population: int | None, immune: int) -> AnySimulator:
    for kind in type(model).__mro__:
        if kind in SIMULATORS:
            return SIMULATORS[kind](model, population, immune)
    raise TypeError(f"there is no simulator for {type(model).__name__} models")
