"""Offspring with the model's mean, but more or less superspreading."""

import math
from collections.abc import Iterator

from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.trial import Trial
from theory import Geometric, NegativeBinomial, Poisson

_LOG_KS = (-5, -3.5, -2.3, -1.2, 0, 1, 2, 3, 4.5)


def other_dispersion(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    model = given.model
    if not isinstance(model, Poisson | Geometric | NegativeBinomial):
        return

    def build(log_k: float) -> Hypothesis:
        k = float(f"{math.exp(log_k):.4g}")
        text = f"another dispersion: these fit negative binomial offspring with k = {k:.3g}"
        return Hypothesis(text, given.with_disease(NegativeBinomial(model.r0, k)), 1)

    if not isinstance(model, Poisson):
        text = "another dispersion: these fit Poisson offspring"
        yield Hypothesis(text, given.with_disease(Poisson(model.r0)))
    if (found := trial.fitted(build, _LOG_KS)) is not None:
        yield build(found)
