"""`epipgf fit`: estimates from observed clusters, and the figures that show how well they fit."""

from dataclasses import asdict
from functools import partial

import numpy as np

import theory
from experiments.design.experiment import Experiment, Findings, Study
from experiments.studies.fit import tables
from experiments.studies.fit.inputs import Inputs
from theory.wording import counted

_LEAST_CHANCE = 1e-6  # the digits of a smaller one would change nobody's mind


class Estimation:
    """The fit that `inputs` ask for, and the other families beside it."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        observation = inputs["observation"]
        self.statistic = observation["statistic"]
        # A manifest spells infinity "inf".
        self.data = data = inputs["data"].copy()
        data["sizes"] = list(map(float, data["sizes"]))
        if "population" in data:
            data["population"] = [n if isinstance(n, int) else float(n) for n in data["population"]]
        r0, k = (None if held is None else float(held) for held in (inputs["r0"], inputs["k"]))
        self.fit = theory.fit(**data, **observation, family=inputs["family"], r0=r0, k=k)
        self.families = theory.compare_families(**data, **observation, r0=r0, k=k)
        self.supercritical = self.fit.supercritical_probability()

    def as_json(self) -> dict[str, object]:
        fit = self.fit
        return {
            "r0": asdict(fit.r0),
            "k": asdict(fit.k),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "confidence": fit.confidence,
            "family": self.inputs["family"],
            "clusters": fit.observations,
            "probability_r0_above_1": self.supercritical,
            "prior": fit.prior,
            "families": self.families.to_dict("records"),
            "notes": fit.notes,
            "reading": self.inputs["reading"],
        }

    def lines(self) -> list[str]:
        fit, data = self.fit, self.data
        thing = "case" if self.statistic == "offspring" else "cluster"
        family = self.inputs["family"].replace("_", " ")
        censored = int(np.dot(data["censored"], data["counts"]))
        endless = int(np.dot(np.isinf(data["sizes"]), data["counts"]))
        never_ended = f" and {endless:,} endless" if endless else ""
        is_tiny = self.supercritical < _LEAST_CHANCE and not fit.r0.held
        chance = "is under 1e-6" if is_tiny else f"= {self.supercritical:.3g}"
        return [
            *self.inputs["reading"],
            f"{counted(fit.observations, thing)}, {censored:,} of them censored{never_ended}.",
            *self._populations(),
            f"Maximum likelihood, {family}, with 95% profile intervals:",
            f"  r0 = {fit.r0}",
            f"  k = {fit.k}",
            f"  log-likelihood = {fit.log_likelihood:.5f}",
            f"P(r0 > 1) {chance}, with the prior {fit.prior}.",
            *fit.notes,
        ]

    def _populations(self) -> list[str]:
        if not (people := self.data.get("population")):
            return []
        sizes = " to ".join(f"{n:,}" for n in sorted({min(people), max(people)}))
        return [f"Sizes follow the exact law in populations of {sizes}."]

    def study(self) -> Study:
        from experiments.studies.fit import figures

        def observed_and_fitted(_: object) -> Findings:
            shares = tables.shares_at_least(self.data, self.inputs["observation"], self.families)
            return Findings({"": shares, "families": self.families})

        experiments = [
            Experiment(
                "likelihood_surface",
                "The likelihood surface",
                "",
                "The contours bound the joint 50%, 95% and 99% regions of the negative binomial "
                "with both r0 and k free, even if the fit held one. An open contour goes on beyond "
                "the axes.",
                lambda _: Findings(tables.surface(self.fit)),
                figures.surface,
            ),
            Experiment(
                "observed_and_fitted",
                "Observed against fitted",
                "",
                "The share of the data at or above each value, and the same under each fitted law. "
                "Censored values count only as far as they are known (Kaplan-Meier).",
                observed_and_fitted,
                partial(figures.fitted, statistic=self.statistic),
            ),
        ]
        title = f"Fit to {self.inputs['file']}"
        return Study("fit", title, dict(self.inputs), experiments, summary=self.lines())
