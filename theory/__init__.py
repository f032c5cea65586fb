"""Models of outbreaks, and what mathematics predicts for them. No randomness, and no files."""

from theory.attack import attack_rate, attack_rate_variance
from theory.curves import (
    Peak,
    contact_rate_curves,
    epidemic_curves,
    peak_incidence,
    peak_prevalence,
)
from theory.decisions import (
    containment_probability,
    large_cluster_share,
    spreader_share,
    transmission_share,
)
from theory.distribution import Distribution
from theory.endemic import (
    compartment_means,
    log_mean_extinction_time,
    mean_extinction_time,
    quasi_stationary,
)
from theory.finite_effects import PopulationNeeded, distance_to_limit, smallest_population
from theory.inference.bayes import Posterior, posterior
from theory.inference.fitting import Fit, Parameter, compare_families, fit
from theory.inference.lengths import chain_length
from theory.inference.likelihood import log_likelihood
from theory.laws.base import NoExactLaw
from theory.laws.kolmogorov import backward_pgf
from theory.models import (
    SIR,
    SIS,
    Ancestors,
    Bimodal,
    Binomial,
    Categorical,
    Changing,
    Controlled,
    Fixed,
    FromPGF,
    Geometric,
    JointOffspring,
    MarkovBranching,
    Model,
    MultiGroupSIR,
    MultiType,
    NegativeBinomial,
    Offspring,
    Poisson,
    UnequalSusceptibility,
)
from theory.numerics.cauchy import coefficients
from theory.parsing import parse_model
from theory.predictions import (
    active_and_completed,
    active_infections,
    completed_infections,
    epidemic_probability,
    extinction_curve,
    extinction_probability,
    final_size,
    mean_active,
    mean_completed,
    mean_final_size,
)

__all__ = [
    "SIR",
    "SIS",
    "Ancestors",
    "Bimodal",
    "Binomial",
    "Categorical",
    "Changing",
    "Controlled",
    "Distribution",
    "Fit",
    "Fixed",
    "FromPGF",
    "Geometric",
    "JointOffspring",
    "MarkovBranching",
    "Model",
    "MultiGroupSIR",
    "MultiType",
    "NegativeBinomial",
    "NoExactLaw",
    "Offspring",
    "Parameter",
    "Peak",
    "Poisson",
    "PopulationNeeded",
    "Posterior",
    "UnequalSusceptibility",
    "active_and_completed",
    "active_infections",
    "attack_rate",
    "attack_rate_variance",
    "backward_pgf",
    "chain_length",
    "coefficients",
    "compare_families",
    "compartment_means",
    "completed_infections",
    "contact_rate_curves",
    "containment_probability",
    "distance_to_limit",
    "epidemic_curves",
    "epidemic_probability",
    "extinction_curve",
    "extinction_probability",
    "final_size",
    "fit",
    "large_cluster_share",
    "log_likelihood",
    "log_mean_extinction_time",
    "mean_active",
    "mean_completed",
    "mean_extinction_time",
    "mean_final_size",
    "parse_model",
    "peak_incidence",
    "peak_prevalence",
    "posterior",
    "quasi_stationary",
    "smallest_population",
    "spreader_share",
    "transmission_share",
]
