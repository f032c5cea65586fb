"""The running sums for one transition, and what they show."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.moves import factor
from experiments.verdicts.moves.factor import NODES, Likelihoods
from experiments.verdicts.moves.gaps import Trials
from experiments.verdicts.moves.spread import Spread
from experiments.verdicts.moves.strata import WAIT, Covariate

_GROWTH = np.expm1(NODES)
_MOVES, _EXPECTED, _CURVE = 0, 1, slice(2, None)  # the columns of a table of sums


class Rate(NamedTuple):
    """How many times as fast as the model's a transition is. `low` and `high` hold at any time."""

    transition: str
    factor: float
    low: float
    high: float
    moves: int
    pvalue: float

    def __str__(self) -> str:
        if (self.low, self.high) == (0, math.inf):
            return f"{self.moves:,} moves"
        digits = 3 if self.high - self.low > 0.1 else 4 if self.high - self.low > 0.01 else 5
        low, high = (f"{end:.{digits}g}" for end in (self.low, self.high))
        estimate = _times(round(math.log(self.factor), 12), digits)
        return f"{estimate} times the model's rate ({low} to {high}), from {self.moves:,} moves"


class Finding(NamedTuple):
    log_evidence: float
    text: str


def _times(log_factor: float, digits: int = 3) -> str:
    beyond = "" if abs(log_factor) < factor.REACH else "over " if log_factor > 0 else "under "
    return f"{beyond}{math.exp(log_factor):.{digits}g}"


@dataclass
class Ledger:
    """For each covariate, a row of sums for each stratum: moves, moves expected, and likelihoods.

    `surprise` is minus the log-likelihood, but for terms that are the same for any rates.
    """

    name: str
    tables: dict[Covariate, NDArray] = field(default_factory=dict)
    information: float = 0.0
    surprise: float = 0.0
    spread: Spread | None = None

    def _add(self, covariate: Covariate, sums: NDArray) -> None:
        self.tables[covariate] = self.tables.get(covariate, 0) + sums

    def add_events(
        self, trials: Trials, strata: Iterable[tuple[Covariate, NDArray]], waits: NDArray
    ) -> None:
        """`waits` is each gap's length, in mean waits for any event."""
        expected = trials.people * trials.hazard
        for covariate, values in strata:
            stratum, size = covariate.stratum(values), len(covariate.cuts) + 1
            sums = (np.bincount(stratum, each, size) for each in (trials.moved, expected))
            self._add(covariate, _poisson_sums(*sums))
        # A wait passes through each stratum below the one that it ends in.
        pace = expected / np.where(waits > 0, waits, 1)
        up_to = [pace @ np.minimum(waits, cut) for cut in (0, *WAIT.cuts, math.inf)]
        moves = np.bincount(WAIT.stratum(waits), trials.moved, len(WAIT.cuts) + 1)
        self._add(WAIT, _poisson_sums(moves, np.diff(up_to)))
        self.information += expected.sum()
        self.surprise += expected.sum() - np.log(expected[trials.moved & (expected > 0)]).sum()

    def add_steps(self, trials: Trials, strata: Iterable[tuple[Covariate, NDArray]]) -> None:
        open_to = trials.hazard * trials.people > 0
        moved, people, hazard, rival = trials.where(open_to)
        pairs, pair = np.unique(hazard + 1j * rival, return_inverse=True)
        log_go, log_stay = _log_chances(pairs.real[:, None], pairs.imag[:, None])
        other_go, other_stay = _log_chances(
            np.outer(pairs.real, np.exp(NODES)), pairs.imag[:, None]
        )
        chance = np.exp(log_go)
        per_mover = np.hstack([np.ones_like(chance), chance, other_go - log_go])
        per_stayer = np.hstack([np.zeros_like(chance), chance, other_stay - log_stay])
        for covariate, values in strata:
            cell = covariate.stratum(values[open_to]) * len(pairs) + pair
            shape = (len(covariate.cuts) + 1, len(pairs))
            movers, stayers = (
                np.bincount(cell, each, math.prod(shape)).reshape(shape)
                for each in (moved, people - moved)
            )
            self._add(covariate, movers @ per_mover + stayers @ per_stayer)

        chance, total = chance[pair, 0], hazard + rival
        slope = chance * rival / total + hazard**2 / total * np.exp(-total)  # by the log-factor
        self.information += (people * slope**2 * np.exp(-log_go - log_stay)[pair, 0]).sum()
        self.surprise -= moved @ log_go[pair, 0] + (people - moved) @ log_stay[pair, 0]
        self.spread = self.spread or Spread()
        self.spread.add(moved, people, chance, slope)

    @property
    def _total(self) -> NDArray:
        return next(iter(self.tables.values())).sum(axis=0, keepdims=True)

    @property
    def moves(self) -> int:
        return round(self._total[0, _MOVES])

    def rate(self, unseen: float, alpha: float) -> Rate:
        """`unseen` bounds the moves expected in waits whose ends were not recorded."""
        total = self._total
        seen = Likelihoods(total[:, _CURVE])
        low, high = seen.interval(alpha)
        tested = seen
        if unseen:
            low = Likelihoods(total[:, _CURVE] - unseen * _GROWTH).interval(alpha).low
            tested = Likelihoods(_forgiving(total, unseen))
        estimate = math.exp(tested.peak[0]) if self.information else 1.0
        pvalue = factor.pvalue_of(tested.log_evidence[0])
        return Rate(self.name, estimate, low, high, self.moves, pvalue)

    def shape(self, unseen: float, with_waits: bool) -> Finding:
        """The mean evidence that no one factor describes the moves, and its strongest part."""
        findings = [
            _change_at_a_cut(covariate, table, unseen)
            for covariate, table in self.tables.items()
            if with_waits or covariate != WAIT
        ]
        if self.spread:
            findings.append(Finding(self.spread.log_evidence, str(self.spread)))
        total = np.logaddexp.reduce([finding.log_evidence for finding in findings])
        return Finding(total - math.log(len(self.tables) + bool(self.spread)), max(findings).text)


def _poisson_sums(moves: NDArray, expected: NDArray) -> NDArray:
    return np.column_stack([moves, expected, np.outer(moves, NODES) - np.outer(expected, _GROWTH)])


def _log_chances(hazard: NDArray, rival: NDArray) -> tuple[NDArray, NDArray]:
    """That a person takes this route in a step, and that they do not."""
    total = hazard + rival
    log_share = np.log(hazard / total)
    with np.errstate(divide="ignore"):
        stay = np.logaddexp(np.log(rival / total), log_share - total)
    return log_share + np.log(-np.expm1(-total)), stay


def _forgiving(sums: NDArray, unseen: float) -> NDArray:
    """The likelihoods, with as much of the unseen waits as best excuses an excess of moves."""
    excused = np.clip(sums[:, _MOVES] - sums[:, _EXPECTED], 0, unseen)
    return sums[:, _CURVE] - np.outer(excused, _GROWTH)


def _change_at_a_cut(covariate: Covariate, table: NDArray, unseen: float) -> Finding:
    """A factor on each side of a cut, against the best single factor for both.

    The best single factor is at least as likely as the model's, so this is less than a martingale.
    """
    occupied = np.flatnonzero(table[:, _MOVES] + table[:, _EXPECTED])
    if len(occupied) < 2:
        return Finding(-math.inf, "")
    cuts, running = occupied[:-1], table.cumsum(axis=0)
    below, above = (_forgiving(s, unseen) for s in (running[cuts], running[-1] - running[cuts]))
    fits = Likelihoods(np.vstack([below, above, below + above]))
    (of_below, of_above, _), common = fits.log_evidence.reshape(3, -1), fits.log_highest
    evidence = of_below + of_above - common[-len(cuts) :]
    best = int(evidence.argmax())
    first, second, _ = map(_times, fits.peak.reshape(3, -1)[:, best])
    where = covariate.below.format(covariate.cuts[cuts[best]])
    return Finding(
        np.logaddexp.reduce(evidence) - math.log(len(covariate.cuts)),
        f"{first} times the model's rate {where}, and {second} times otherwise",
    )
