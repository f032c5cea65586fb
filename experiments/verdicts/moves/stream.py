"""Take trajectories in batches, and give p-values that may be read at any time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from experiments.verdicts.moves import factor
from experiments.verdicts.moves.channels import Channel, View, implied
from experiments.verdicts.moves.ledger import Ledger, Rate
from experiments.verdicts.moves.stays import Stays
from experiments.verdicts.moves.sums import Contacts, Sums
from theory.models.base import Model, scheme_of
from theory.results.trajectories import Trajectories

_ROWS_AT_ONCE = 2**15  # enough to hide NumPy's overhead, and few enough to stay in the cache
_ROWS_KEPT = 2**19  # to try causes on
_GROSS_ERROR = 0.5  # moves that could hide this relative excess in a rate cannot earn "agree"


class TransitionEvidence(NamedTuple):
    """About one transition. `shape` is the strongest sign that no one rate describes it."""

    rate: Rate
    detectable: float | None
    shape_pvalue: float
    shape: str

    @property
    def conclusive(self) -> bool:
        return self.detectable is not None and self.detectable <= _GROSS_ERROR


class MoveStream:
    """Tests each transition's rate, and the shape of its waits or counts, in flat memory.

    `contacts` and `any_stay_in` are for causes, which depart from a model in ways it cannot spell.
    """

    def __init__(
        self,
        model: Model,
        population: int,
        immune: int = 0,
        *,
        contacts: Contacts | None = None,
        any_stay_in: str | None = None,
    ) -> None:
        self._model, self._scheme = model, scheme_of(model, population)
        self._population, self._immune = population, immune
        self._contacts, self._any_stay_in = contacts, any_stay_in
        self._of_kept_rows: MoveStream | None = None
        self.runs = 0
        self._sums: Sums | None = None
        self._rows = self._rows_waiting = 0
        self._waiting: list[Trajectories] = []
        self._kept: list[Trajectories] = []

    def add(self, batch: Trajectories) -> None:
        if not len(batch):
            return
        if not self._rows and not batch.begins[0]:
            raise ValueError("the first row of the first batch must begin a run")
        self._waiting.append(batch)
        self.runs += batch.runs
        self._rows += len(batch)
        self._rows_waiting += len(batch)
        if self._rows_waiting >= _ROWS_AT_ONCE:
            self._caught_up()

    def _caught_up(self) -> Sums | None:
        """The sums of every row so far; None if such rows do not show single moves."""
        if not self._waiting:
            return self._sums
        rows = self._completed(Trajectories.joined(self._waiting))
        if (room := _ROWS_KEPT - (self._rows - len(rows))) > 0:
            self._kept.append(rows[np.arange(min(room, len(rows)))])  # a copy, so the rest can go
        self._waiting, self._rows_waiting = [], 0
        if rows.counts and (self._scheme.dt is not None or rows.sampling == "events"):
            view = View(self._scheme, self._population, tuple(rows.counts), self._any_stay_in)
            self._sums = self._sums or Sums(view, self._contacts)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                self._sums.add(rows[start : start + _ROWS_AT_ONCE])
        return self._sums

    @property
    def sums(self) -> Sums | None:
        return self._caught_up()

    def _completed(self, rows: Trajectories) -> Trajectories:
        """The model's compartments in its order, with any that the others imply."""
        names, counts = self._scheme.compartments, dict(rows.counts)
        for name in (name for name in counts if name not in names):
            raise ValueError(f"there is no compartment {name!r} (there are {', '.join(names)})")
        if counts and (missing := implied(self._scheme, counts, self._immune)):
            counts[missing] = self._population - sum(counts.values(), start=0 * rows.begins)
        return replace(rows, counts={name: counts[name] for name in names if name in counts})

    @property
    def kept(self) -> Trajectories | None:
        """The first rows, up to half a million."""
        self._caught_up()
        if len(self._kept) > 1:
            self._kept = [Trajectories.joined(self._kept)]
        return next(iter(self._kept), None)

    @property
    def on_kept_rows(self) -> MoveStream:
        """This judge as it was when it had seen only those."""
        if self._rows <= _ROWS_KEPT or not (kept := self.kept):
            return self
        if self._of_kept_rows is None:
            self._of_kept_rows = MoveStream(self._model, self._population, self._immune)
            self._of_kept_rows.add(kept)
        return self._of_kept_rows

    def stays(self, compartment: str) -> Stays | None:
        """What the kept rows show of the time spent in a compartment, if they show it."""
        sums, rows = self._caught_up(), self.kept
        if sums is None or rows is None or sums.lacks_steps:
            return None
        if self._rows > _ROWS_KEPT and rows.runs > 1:  # the last was cut short
            rows = rows[: np.flatnonzero(rows.begins)[-1]]
        return Stays.of(sums.view, rows, compartment)

    @property
    def is_whole(self) -> bool:
        """Whether the rows show the moves of every transition."""
        return bool(self.ledgers and self._sums and self._sums.view.is_whole)

    @property
    def ledgers(self) -> dict[Channel, Ledger]:
        """Those of the transitions that can be judged."""
        sums = self._caught_up()
        if sums is None or sums.lacks_steps or (self._scheme.dt and not sums.gaps):
            return {}
        return sums.ledgers

    @property
    def moves(self) -> int:
        return sum(ledger.moves for ledger in self.ledgers.values())

    def _unseen(self, channel: Channel) -> float:
        return self._sums.unseen(channel) if self._sums else 0.0

    def level(self, alpha: float) -> float:
        """Each transition has two tests, and all share alpha."""
        return alpha / (2 * max(len(self.ledgers), 1))

    def rates(self, alpha: float) -> list[Rate]:
        """With chance 1 - alpha, every interval holds its factor at every look."""
        ledgers = self.ledgers.items()
        return [ledger.rate(self._unseen(c), self.level(alpha)) for c, ledger in ledgers]

    def evidence(self, alpha: float) -> Iterator[TransitionEvidence]:
        for (channel, ledger), rate in zip(self.ledgers.items(), self.rates(alpha), strict=True):
            shape = ledger.shape(self._unseen(channel), not (self._sums and self._sums.ties))
            pvalue = factor.pvalue_of(shape.log_evidence)
            yield TransitionEvidence(rate, self._detectable(channel, alpha), pvalue, shape.text)

    def _detectable(self, channel: Channel, alpha: float) -> float | None:
        information = self.ledgers[channel].information
        return factor.detectable_excess(information, self._unseen(channel), self.level(alpha))

    def detectable_r0_error(self, alpha: float) -> float | None:
        """The least relative excess in the contact rates that is caught 90% of the time."""
        each = (self._detectable(c, alpha) for c in self.ledgers if c.is_contact)
        return min((error for error in each if error is not None), default=None)
