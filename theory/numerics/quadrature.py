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
    """The log of the integral from the first of the increasing `edges` to the last.

    Panels are halved until two rules agree. A peak too narrow for the nodes makes the nearest one
    outweigh the rest, so the rules disagree there, and the halving closes in on it.
    """
    points = -np.cos(np.linspace(0, math.pi, _NODES))
    fine, coarse = _clenshaw_curtis(points), _clenshaw_curtis(points[::2])
    lows, widths = np.array(edges[:-1], dtype=float), np.diff(edges)
    settled = total = -math.inf
    for _ in range(_MAX_HALVINGS):
        nodes = lows[:, None] + widths[:, None] * (points + 1) / 2
        logs = log_function(nodes.ravel()).reshape(nodes.shape) + np.log(widths / 2)[:, None]
        scale = max(logs.max(), settled)
        if scale == -math.inf:
            break
        values, before = np.exp(logs - scale), math.exp(settled - scale)
        areas = values @ fine
        rough = np.abs(areas - values[:, ::2] @ coarse) > _TOLERANCE * (before + areas.sum())
        total = scale + math.log(before + areas.sum())
        if not rough.any():
            break
        if (~rough).any():
            smooth = logs[~rough] + np.log(fine)
            settled = float(np.logaddexp.reduce(smooth.ravel(), initial=settled))
        widths = np.tile(widths[rough] / 2, 2)
        lows = np.append(lows[rough], lows[rough] + widths[: rough.sum()])
    return total
