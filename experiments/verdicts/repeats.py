"""Runs that are copies of others, as when a seed is used twice."""

import math

import numpy as np
from numpy.typing import NDArray

from theory.results.tally import Tally

_CHANCE_MATCH = 1e-14  # that independent runs hold two equal stretches of the length sought
_FEWEST_MULTIPLES = 40  # each is a multiple of a given number with chance at most about 1/2
_TURNS = 2  # rises, and falls, in a stretch that is not just part of a sorted table
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # any odd number with well-mixed bits


def copies(order: NDArray) -> NDArray[np.bool_]:
    """Which runs repeat earlier ones, beyond any chance. `order` has a run a row."""
    outcomes = order if order.ndim == 1 else order @ np.array([1, 1j])[: order.shape[1]]
    ranks = np.unique(outcomes, return_inverse=True)[1]
    in_a_row = _times_in_a_row(ranks)
    repeated = np.arange(len(ranks)) % in_a_row > 0
    repeated[::in_a_row] = _in_an_earlier_stretch(ranks[::in_a_row])
    return repeated


def common_multiple(tally: Tally) -> int:
    """The number of which every frequency is a multiple, where that cannot be chance."""
    enough = len(tally.frequencies) >= _FEWEST_MULTIPLES
    return int(np.gcd.reduce(tally.frequencies)) if enough else 1


def _times_in_a_row(ranks: NDArray) -> int:
    changes = np.flatnonzero(np.diff(ranks)) + 1
    return int(np.gcd.reduce(changes)) if len(changes) >= _FEWEST_MULTIPLES else 1


def _in_an_earlier_stretch(ranks: NDArray) -> NDArray[np.bool_]:
    runs = len(ranks)
    alike = float(np.sum((np.bincount(ranks) / runs) ** 2))  # the chance that two runs are equal
    length = math.ceil(math.log(_CHANCE_MATCH / runs**2, alike)) if alike < 1 else runs
    if length >= runs:
        return np.zeros(runs, dtype=bool)
    digests = _digests(ranks, length)
    again = np.ones(len(digests), dtype=bool)
    again[np.unique(digests, return_index=True)[1]] = False
    for turns in (np.diff(ranks) > 0, np.diff(ranks) < 0):
        again &= _moving_sum(turns, length - 1) >= _TURNS
    return _moving_sum(np.pad(again, length - 1), length) > 0


def _digests(ranks: NDArray, length: int) -> NDArray[np.uint64]:
    """A hash of each stretch of that length, built from those of two shorter ones."""
    digests, covered = ranks.astype(np.uint64) + np.uint64(1), 1
    while covered < length:
        step = min(covered, length - covered)
        mixed = digests[:-step] * _MULTIPLIER
        digests = (mixed ^ (mixed >> np.uint64(29))) * _MULTIPLIER + digests[step:]
        covered += step
    return digests


def _moving_sum(flags: NDArray, length: int) -> NDArray:
    running = np.append(0, flags.cumsum())
    return running[length:] - running[:-length]
