"""The tables behind the figures of `epipgf fit`."""

import math
from dataclasses import asdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import theory
from experiments.design.experiment import Tables
from experiments.studies.fit.inputs import Observation
from theory.inference.fitting import FAMILIES, Parameter, fitted_law
from theory.observations.observed import Data

_GRID_POINTS = 45
_CURVE_POINTS = 40
# An estimate or a limit may be 0 or infinite, so each axis has ends of its own.
_LARGEST_CENTRE = 10.0
_K_LIMITS = (0.01, 100)
_K_AXIS = (1e-3, 300)
_K_WHEN_HELD = (0.02, 50.0)


def surface(fit: theory.Fit) -> Tables:
    """The log-likelihood on a grid around the intervals, and the estimates."""
    means, shapes = _r0_axis(fit.r0), _k_axis(fit.k)
    grid = pd.MultiIndex.from_product([means, shapes], names=["r0", "k"]).to_frame(index=False)
    estimates = pd.DataFrame([asdict(fit.r0), asdict(fit.k)]).assign(parameter=["r0", "k"])
    return {
        "": grid.assign(log_likelihood=fit.surface(means, shapes).ravel()),
        "estimates": estimates[["parameter", "estimate", "low", "high", "held"]],
    }


def _r0_axis(r0: Parameter) -> NDArray[np.float64]:
    """About twice as wide as the interval, and above 0."""
    centre = min(r0.estimate, _LARGEST_CENTRE)
    if r0.held:
        low, high = 0.5 * centre, centre + 0.5
    else:
        low, high = r0.low - (centre - r0.low), min(r0.high, 2 * centre + 3)
    reach = high - centre
    start = max(min(low, 0.9 * centre), reach / 100)
    return np.linspace(start, centre + 2.2 * max(reach, 1e-3), _GRID_POINTS)


def _k_axis(k: Parameter) -> NDArray[np.float64]:
    """About twice as wide as the interval, on a log scale."""
    low, high = _K_WHEN_HELD if k.held else np.clip([k.low, k.high], *_K_LIMITS)
    has_width = high > 1.001 * low
    margin = max(high / low, 1.01) ** 0.45 if has_width else 10
    start, stop = np.clip([low / margin, high * margin], *_K_AXIS)
    return np.geomspace(start, stop, _GRID_POINTS)


def shares_at_least(data: Data, observation: Observation, families: pd.DataFrame) -> pd.DataFrame:
    """The share at or above each of a range of values: observed, and under each fitted law."""
    clusters = pd.DataFrame(data)
    finite = [int(size) for size in data["sizes"] if math.isfinite(size)] or [1]
    smallest, largest = min(finite), max(finite)
    largest += math.inf in data["sizes"]  # one more shows the share that never ended
    spread = np.geomspace(max(smallest, 1), max(largest, smallest + 1), _CURVE_POINTS)
    values = np.unique([*spread.round(), smallest]).astype(int)
    table = pd.DataFrame({"value": values, "observed": _kaplan_meier(clusters, values)})

    clusters["population"] = data.get("population", math.inf)
    kinds = clusters.groupby(["index_cases", "population"])["counts"].sum()
    shares = kinds / kinds.sum()
    for row in families.itertuples():
        law = fitted_law(row.r0, row.k)
        table[row.family] = [
            sum(
                share * _tail(law, value, start, people, observation)
                for (start, people), share in shares.items()
            )
            for value in values
        ]
    return table[["value", "observed", *FAMILIES]]


def _kaplan_meier(clusters: pd.DataFrame, values: NDArray[np.int64]) -> NDArray[np.float64]:
    exact = clusters[(clusters["censored"] == 0) & np.isfinite(clusters["sizes"])]
    ended = exact.groupby(exact["sizes"].astype(int))["counts"].sum()
    if ended.empty:
        return np.ones(len(values))
    # Of a cluster censored at n, it is not known whether it would have stopped at n.
    watched_to = clusters["sizes"] - clusters["censored"]
    at_risk = [clusters["counts"][watched_to >= size].sum() for size in ended.index]
    steps = pd.Series((1 - ended / at_risk).cumprod().to_numpy(), ended.index + 1)
    return steps.reindex(values, method="ffill").fillna(1).to_numpy()


def _tail(
    law: theory.Offspring, value: int, index_cases: int, population: float, observation: Observation
) -> float:
    statistic = observation["statistic"]
    least = index_cases if statistic == "size" and observation["seen"] == 1 else 0
    if value <= max(least, observation["min_size"]):
        return 1.0
    if value > population:
        return 0.0
    index_cases = 1 if statistic == "offspring" else index_cases
    return math.exp(
        theory.log_likelihood(
            law,
            [value],
            index_cases=index_cases,
            censored=True,
            population=population,
            **observation,
        )
    )
