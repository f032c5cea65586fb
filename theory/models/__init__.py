"""The models: small immutable values that both `theory` and `sim` read."""

from theory.models.base import Model, ModelLike, Offspring, brief, population_of, scheme_of
from theory.models.bounded import AllOrNothing, Bimodal, Binomial, Categorical, Fixed
from theory.models.compartments import SEIR, SIRS, Compartments
from theory.models.continuous import SIR, SIS, MarkovBranching, MassAction, MultiGroupSIR
from theory.models.external import FromPGF, FromScipy
from theory.models.graph import Node
from theory.models.interventions import Changing, Controlled
from theory.models.multitype import JointOffspring, MultiType, Typed
from theory.models.networks import Course, Network, OnNetwork, RandomNetwork
from theory.models.overdispersed import GammaPoisson, Geometric, NegativeBinomial, Poisson
from theory.models.periods import Gamma, Lognormal, MixedPoisson
from theory.models.scheme import Phase, Scheme, Transition, find_name, following
from theory.models.starts import Initial, by_compartment, law_in, refuse_crowding
from theory.models.stepped import ChainBinomial, Stepped
from theory.models.susceptibility import Ancestors, UnequalSusceptibility

__all__ = [
    "SEIR",
    "SIR",
    "SIRS",
    "SIS",
    "AllOrNothing",
    "Ancestors",
    "Bimodal",
    "Binomial",
    "Categorical",
    "ChainBinomial",
    "Changing",
    "Compartments",
    "Controlled",
    "Course",
    "Fixed",
    "FromPGF",
    "FromScipy",
    "Gamma",
    "GammaPoisson",
    "Geometric",
    "Initial",
    "JointOffspring",
    "Lognormal",
    "MarkovBranching",
    "MassAction",
    "MixedPoisson",
    "Model",
    "ModelLike",
    "MultiGroupSIR",
    "MultiType",
    "NegativeBinomial",
    "Network",
    "Node",
    "Offspring",
    "OnNetwork",
    "Phase",
    "Poisson",
    "RandomNetwork",
    "Scheme",
    "Stepped",
    "Transition",
    "Typed",
    "UnequalSusceptibility",
    "brief",
    "by_compartment",
    "find_name",
    "following",
    "law_in",
    "population_of",
    "refuse_crowding",
    "scheme_of",
]
