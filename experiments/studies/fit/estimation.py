"""`epipgf fit`: estimates from observed clusters, and the figures that show how well they fit."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import theory
from experiments.design.experiment import Experiment, Findings, Study, Tables
from theory.inference.fitting import FAMILIES, fitted_law
from theory.models.base import pgf_of


class Estimation:
    """`inputs` holds the data, how they were observed, and what to hold fixed."""

    def __init__(self, inputs: dict[str, Any]) -> None:
        self.inputs = inputs
        self.options = inputs["data"] | inputs["observation"]
        r0, k = (None if inputs[name] is None else float(inputs[name]) for name in ("r0", "k"))
        self.fit = theory.fit(**self.options, family=inputs["family"], r0=r0, k=k)
        self.families = theory.compare_families(**self.options, r0=r0, k=k)
        self.supercritical = self.fit.supercritical_probability()

    def as_json(self) -> dict[str, Any]:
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
        fit, data = self.fit, self.inputs["data"]
        things = "cases" if self.options["statistic"] == "offspring" else "clusters"
        family = self.inputs["family"].replace("_", " ")
        censored = int(np.dot(data["censored"], data["counts"]))
        chance = (
            "under 1e-6"
            if self.supercritical < 1e-6 and not fit.r0.held
            else f"{self.supercritical:.3g}"
        )
        return [
            *self.inputs["reading"],
            f"{fit.observations:,} {things}, {censored:,} of them censored.",
            f"Maximum likelihood, {family}, with 95% profile intervals:",
            f"  r0 = {fit.r0}",
            f"  k = {fit.k}",
            f"  log-likelihood = {fit.log_likelihood:.5f}",
            f"P(r0 > 1) = {chance}, with the prior {fit.prior}.",
            *fit.notes,
        ]

    def study(self) -> Study:
        from experiments.studies.fit import figures

        def experiment(
            name: str, title: str, about: str, tables: Callable[[], Tables], draw: Any
        ) -> Experiment:
            return Experiment(name, title, "", about, lambda _: Findings(tables()), draw)

        experiments = [
            experiment(
                "likelihood_surface",
                "The likelihood surface",
                "The contours bound the joint 50%, 95% and 99% regions of the negative binomial.",
                self._surface,
                figures.surface,
            ),
            experiment(
                "observed_and_fitted",
                "Observed against fitted",
                "The share of the data at or above each value, and the same under each fitted law. "
                "Censored values count only as far as they are known (Kaplan-Meier).",
                lambda: {"": self._at_least(), "families": self.families},
                lambda tables: figures.fitted(tables, self.options["statistic"]),
            ),
        ]
        return Study(
            "fit", f"Fit to {self.inputs['file']}", self.inputs, experiments, summary=self.lines()
        )

    def _surface(self) -> Tables:
        r0, k = self.fit.r0, self.fit.k
        centre = min(r0.estimate, 10.0)
        reach = (centre + 0.5 if r0.held else min(r0.high, 2 * centre + 3)) - centre
        low = 0.5 * centre if r0.held else r0.low - (centre - r0.low)
        means = np.linspace(
            max(min(low, 0.9 * centre), reach / 100), centre + 2.2 * max(reach, 1e-3), 45
        )
        ends = (0.02, 50.0) if k.held else np.clip([k.low, k.high], 0.01, 100)
        margin = max(ends[1] / ends[0], 1.01) ** 0.45 if ends[1] > 1.001 * ends[0] else 10
        shapes = np.geomspace(max(ends[0] / margin, 1e-3), min(ends[1] * margin, 300), 45)
        grid = pd.MultiIndex.from_product([means, shapes], names=["r0", "k"]).to_frame(index=False)
        estimates = pd.DataFrame([asdict(r0), asdict(k)]).assign(parameter=["r0", "k"])
        surface = grid.assign(log_likelihood=self.fit.surface(means, shapes).ravel())
        return {
            "": surface,
            "estimates": estimates[["parameter", "estimate", "low", "high", "held"]],
        }

    def _at_least(self) -> pd.DataFrame:
        data = pd.DataFrame(self.inputs["data"])
        exact = data[data["censored"] == 0].groupby("sizes")["counts"].sum()
        largest, smallest = int(data["sizes"].max()), int(data["sizes"].min())
        at_risk = [
            data["counts"][(data["sizes"] - data["censored"]) >= size].sum() for size in exact.index
        ]
        steps = pd.Series((1 - exact / at_risk).cumprod().to_numpy(), exact.index + 1)
        values = np.unique(
            [*np.geomspace(max(smallest, 1), max(largest, smallest + 1), 40).round(), smallest]
        )
        values = values.astype(int)
        table = pd.DataFrame(
            {
                "value": values,
                "observed": steps.reindex(values, method="ffill").fillna(1).to_numpy()
                if len(steps)
                else 1.0,
            }
        )

        starts = data.groupby("index_cases")["counts"].sum() / data["counts"].sum()
        for row in self.families.itertuples():
            law = fitted_law(row.r0, row.k)
            table[row.family] = [
                sum(share * self._tail(law, v, m) for m, share in starts.items()) for v in values
            ]
        return table[["value", "observed", *FAMILIES]]

    def _tail(self, law: theory.Offspring, value: int, index_cases: int) -> float:
        observation = self.inputs["observation"]
        if observation["statistic"] == "offspring":
            return float(pgf_of(law).exceeds(np.array([value - 1]))[0]) if value else 1.0
        if observation["statistic"] == "size" and observation["seen"] == 1 and value <= index_cases:
            return 1.0
        return math.exp(
            theory.log_likelihood(
                law, [value], index_cases=index_cases, censored=True, **observation
            )
        )
