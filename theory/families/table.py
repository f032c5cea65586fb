"""Which family answers for each class of model."""

from typing import Any

from theory import models
from theory.families import continuous, generations, structured
from theory.families.base import Family

AnyFamily = Family[Any, Any]  # the table pairs each class with its own family

FAMILIES: dict[type[models.Model], type[AnyFamily]] = {
    models.Offspring: generations.OneLaw,
    models.Changing: generations.ChangingLaw,
    models.Typed: generations.Types,
    models.SIR: continuous.Immunising,
    models.SIS: continuous.Recurring,
    models.MarkovBranching: continuous.Events,
    models.UnequalSusceptibility: structured.Unequal,
    models.Ancestors: structured.GivenAncestors,
    models.MultiGroupSIR: structured.Groups,
}


def family_of(model: models.Model) -> AnyFamily:
    for kind in type(model).__mro__:
        if kind in FAMILIES:
            return FAMILIES[kind](model)
    raise TypeError(f"there is no theory for {type(model).__name__} models")
