"""Integrals of functions that are known by their logs, and may be sharply peaked."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_NODES = 17
_MAX_HALVINGS = 60  # a panel is then narrower than the spacing of doubles
_TOLERANCE = 1e-5  # of the rule on every other node; the full rule is far closer


def _clenshaw_curtis(points: NDArray) -> NDArray:
    """The weights on [-1, 1] that integrate every polynomial through the points."""
    degrees = np.arange(len(points))
    integrals = np.zeros(len(points))
    integrals[::2] = 2 / (1 - degrees[::2] ** 2)
    return np.linalg.solve(np.cos(np.outer(degrees, np.arccos(points))), integrals)


def log_integral(log_function: Callable[[NDArray], NDArray], edges: Sequence[float]) -> float:
    """The log of the integral from the first of the increasing `edges` to the last."""
    return log_integrals(lambda _, x: log_function(x.ravel()).reshape(x.shape), 1, edges).item()


def log_integrals(
    log_functions: Callable[[NDArray, NDArray], NDArray], count: int, edges: Sequence[float]
) -> NDArray:
    """The same for `count` functions, which are asked by their numbers and a row of points each.

    Panels are halved until two rules agree. A peak too narrow for the nodes makes the nearest one
    outweigh the rest, so the rules disagree there, and the halving closes in on it.
    """
    points = -np.cos(np.linspace(0, math.pi, _NODES))
    fine, coarse = _clenshaw_curtis(points), _clenshaw_curtis(points[::2])
    owners = np.repeat(np.arange(count), len(edges) - 1)
    lows, widths = np.tile(edges[:-1], count), np.tile(np.diff(edges), count)
    settled = np.full(count, -np.inf)
    for _ in range(_MAX_HALVINGS):
        nodes = lows[:, None] + widths[:, None] * (points + 1) / 2
        logs = log_functions(owners, nodes) + np.log(widths / 2)[:, None]
        scale = np.nan_to_num(logs.max(axis=1), neginf=0.0)
        values = np.exp(logs - scale[:, None])
        areas = values @ fine
        with np.errstate(divide="ignore"):
            log_areas, log_errors = np.log([areas, abs(areas - values[:, ::2] @ coarse)]) + scale
        totals = settled.copy()
        np.logaddexp.at(totals, owners, log_areas)
        rough = log_errors > math.log(_TOLERANCE) + totals[owners]
        if not rough.any():
            break
        np.logaddexp.at(settled, owners[~rough], log_areas[~rough])
        owners, halves = np.tile(owners[rough], 2), widths[rough] / 2
        lows, widths = np.append(lows[rough], lows[rough] + halves), np.tile(halves, 2)
    return totals
