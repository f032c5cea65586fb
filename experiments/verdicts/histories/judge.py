"""Take trajectories in batches, and give checks whose p-values may be read at any time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.verdicts.checks import Check
from experiments.verdicts.histories import factor
from experiments.verdicts.histories.channels import Channel, View, implied
from experiments.verdicts.histories.ledger import Ledger, Rate
from experiments.verdicts.histories.sums import Contacts, Sums
from experiments.verdicts.judgement import verdict_of
from theory.models.base import Model, scheme_of
from theory.results.trajectories import Trajectories

_ROWS_AT_ONCE = 2**15  # enough to hide NumPy's overhead, and few enough to stay in the cache
_ROWS_KEPT = 2**19  # to try causes on
_WORTH_TELLING = 0.05  # with a p-value this low, no check claims that one rate fits
_GROSS_ERROR = 0.5  # moves that could hide this relative excess in a rate cannot earn "agree"


class HistoryJudge:
    """Tests each transition's rate, and the shape of its waits or counts, in flat memory."""

    def __init__(
        self, model: Model, population: int, immune: int = 0, contacts: Contacts | None = None
    ) -> None:
        self._scheme = scheme_of(model, population)
        self._population, self._immune, self._contacts = population, immune, contacts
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
            view = View(self._scheme, self._population, tuple(rows.counts))
            self._sums = self._sums or Sums(view, self._contacts)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                self._sums.add(rows[start : start + _ROWS_AT_ONCE])
        return self._sums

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
        return Trajectories.joined(self._kept) if self._kept else None

    @property
    def keeps_every_row(self) -> bool:
        return self._rows <= _ROWS_KEPT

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

    def _level(self, alpha: float) -> float:
        """Each transition has two checks, and all share alpha."""
        return alpha / (2 * max(len(self.ledgers), 1))

    def rates(self, alpha: float) -> list[Rate]:
        """With chance 1 - alpha, every interval holds its factor at every look."""
        ledgers = self.ledgers.items()
        return [ledger.rate(self._unseen(c), self._level(alpha)) for c, ledger in ledgers]

    def _detectable(self, channel: Channel, alpha: float) -> float | None:
        information = self.ledgers[channel].information
        return factor.detectable_excess(information, self._unseen(channel), self._level(alpha))

    def detectable_r0_error(self, alpha: float) -> float | None:
        """The least relative excess in the contact rates that is caught 90% of the time."""
        each = (self._detectable(c, alpha) for c in self.ledgers if c.is_contact)
        return min((error for error in each if error is not None), default=None)

    def checks(self, alpha: float) -> list[Check]:
        """Whether each move could happen; then each transition's rate and shape."""
        sums, ledgers = self._caught_up(), self.ledgers
        if sums is None or not (sums.gaps or sums.impossible):
            return []
        checks = [self._only_possible_moves(sums)]
        for channel, rate in zip(ledgers, self.rates(alpha), strict=True):
            checks += self._checks_of(channel, rate, alpha, with_waits=not sums.ties)
        return checks

    def _only_possible_moves(self, sums: Sums) -> Check:
        total = sums.gaps + sums.impossible
        detail = f"all {total:,} could happen"
        if sums.impossible:
            detail = (
                f"{sums.impossible:,} of {total:,} cannot happen, first {sums.first_impossible}"
            )
        verdict = verdict_of(sums.impossible > 0, True)
        share = sums.impossible / total
        return Check("moves from row to row", verdict, math.nan, share, self.runs, detail)

    def _checks_of(
        self, channel: Channel, rate: Rate, alpha: float, with_waits: bool
    ) -> Iterator[Check]:
        detectable, level = self._detectable(channel, alpha), self._level(alpha)
        conclusive = detectable is not None and detectable <= _GROSS_ERROR

        def check(name: str, pvalue: float, distance: float, detail: str) -> Check:
            verdict = verdict_of(pvalue <= level, conclusive)
            return Check(name, verdict, pvalue, distance, self.runs, detail, conclusive)

        worth = "too few moves to catch even a gross error"
        if detectable is not None and conclusive:
            worth = f"would catch a rate {100 * detectable:.2g}% too high"
        detail = str(rate) if rate.pvalue <= level else f"{rate}; {worth}"
        yield check(f"rate of {channel.name}", rate.pvalue, abs(rate.factor - 1), detail)

        shape = self.ledgers[channel].shape(self._unseen(channel), with_waits)
        pvalue = factor.pvalue_of(shape.log_evidence)
        kind = "waits for" if self._scheme.dt is None else "counts of"
        steady = "one rate fits at all times and counts" if conclusive else worth
        detail = shape.text if pvalue <= max(alpha, _WORTH_TELLING) else steady
        yield check(f"{kind} {channel.name}", pvalue, math.nan, detail)

    @property
    def remarks(self) -> list[str]:
        """What could not be told from the rows."""
        sums, ledgers = self._caught_up(), self.ledgers
        if sums is None or (self._scheme.dt and not sums.gaps):
            each = "event" if self._scheme.dt is None else f"step of {self._scheme.dt:g}"
            return [f"single moves are not judged: that needs a row at every {each}"]
        if sums.lacks_steps:
            return ["single moves are not judged: some steps have no row"]
        found = list(sums.view.remarks())
        if sums.ties and ledgers:
            found.append(
                f"the waits between events are not judged: {sums.ties:,} events have the time of "
                "the one before, as if times were rounded"
            )
        # Less than a standard error of the count costs little power.
        if any(self._unseen(c) ** 2 > max(each.moves, 100) for c, each in ledgers.items()):
            found.append(
                "runs stop with moves still to come, so rates a little too high are forgiven; "
                "if they stop at a time, end each with a row at that time"
            )
        return found
