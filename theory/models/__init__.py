"""The models: small immutable values that both `theory` and `sim` read."""

from theory.models.base import Model, ModelLike, Offspring
from theory.models.bounded import AllOrNothing, Bimodal, Binomial, Categorical, Fixed
from theory.models.continuous import SIR, SIS, MarkovBranching, MassAction, MultiGroupSIR
from theory.models.external import FromPGF, FromScipy
from theory.models.interventions import Changing, Controlled
from theory.models.multitype import JointOffspring, MultiType, Typed
from theory.models.overdispersed import GammaPoisson, Geometric, NegativeBinomial, Poisson
from theory.models.susceptibility import Ancestors, UnequalSusceptibility

__all__ = [
    "SIR",
    "SIS",
    "AllOrNothing",
    "Ancestors",
    "Bimodal",
    "Binomial",
    "Categorical",
    "Changing",
    "Controlled",
    "Fixed",
    "FromPGF",
    "FromScipy",
    "GammaPoisson",
    "Geometric",
    "JointOffspring",
    "MarkovBranching",
    "MassAction",
    "Model",
    "ModelLike",
    "MultiGroupSIR",
    "MultiType",
    "NegativeBinomial",
    "Offspring",
    "Poisson",
    "Typed",
    "UnequalSusceptibility",
]
