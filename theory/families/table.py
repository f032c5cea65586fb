"""Which family answers for each class of model."""

from collections.abc import Callable
from typing import Any

from theory import models
from theory.families import compartments, continuous, generations, networks, structured
from theory.families.base import Family

AnyFamily = Family[Any, Any]  # the table pairs each class with its own family


def _changing(model: models.Changing) -> AnyFamily:
    by_generation = model.time is None
    return generations.ChangingLaw(model) if by_generation else compartments.AnyCompartments(model)


FAMILIES: dict[type[models.Model], Callable[[Any], AnyFamily]] = {
    models.Offspring: generations.OneLaw,
    models.Changing: _changing,
    models.Typed: generations.Types,
    models.SIR: continuous.MassActionSIR,
    models.SIS: continuous.MassActionSIS,
    models.MarkovBranching: continuous.MarkovEvents,
    models.UnequalSusceptibility: structured.Unequal,
    models.Ancestors: structured.GivenAncestors,
    models.MultiGroupSIR: structured.Groups,
    models.Compartments: compartments.AnyCompartments,
    models.SEIR: compartments.AnyCompartments,
    models.SIRS: compartments.AnyCompartments,
    models.Stepped: compartments.AnyCompartments,
    models.ChainBinomial: compartments.AnyCompartments,
    models.OnNetwork: networks.Given,
    models.RandomNetwork: networks.Random,
}


def family_of(model: models.Model) -> AnyFamily:
    for kind in type(model).__mro__:
        if kind in FAMILIES:
            return FAMILIES[kind](model)
    raise TypeError(f"there is no theory for {type(model).__name__} models")
