"""A random number of index cases, as a mixture over the regimes of fixed numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, Means, Regime, Start, Starts
from theory.regimes.finite import USE_THE_PGF, require_affordable
from theory.regimes.truncation import cut
from theory.work import Work

_NO_TAIL = 1e-16


def mixed(starts: Starts[Start], regime: Callable[[Start], Regime]) -> Regime:
    """The regime of a random start, from that of each start that has a case."""
    parts = tuple(
        (regime(start) if np.any(np.asarray(start)) else _NoCases(), p) for start, p in starts
    )
    return parts[0][0] if len(parts) == 1 else _Mixture(parts)


class _NoCases(Regime):
    def eventual(self) -> Fate:
        return EXTINCT

    def extinction(self, at: NDArray) -> NDArray:
        return np.ones(len(at))

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return cut(np.ones(1), max_count)

    completed_infections = active_infections

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        return cut(np.ones((1, 1)), max_count)

    def final_size(self, max_count: int | None) -> Law:
        return cut(np.ones(1), max_count)

    def means(self, at: float) -> Means:
        return Means(0.0, 0.0, 0.0)

    def mean_final_size(self, given_extinction: bool) -> float:
        return 0.0


@dataclass(frozen=True)
class _Mixture(Regime):
    parts: Starts[Regime]

    def _average(self, value: Callable[[Regime], float | NDArray | Fate | Means]) -> NDArray:
        return np.sum([chance * np.asarray(value(part)) for part, chance in self.parts], axis=0)

    def _law(self, law: Callable[[Regime, int | None], Law], max_count: int | None) -> Law:
        laws = [law(part, max_count) for part, _ in self.parts]
        longest = max(len(each.pmf) for each in laws) - 1
        pmf, tail = 0 * cut(laws[0].pmf, longest).pmf, 0.0
        for (part, chance), each in zip(self.parts, laws, strict=True):
            if len(each.pmf) <= longest and chance * each.tail > _NO_TAIL:
                each = law(part, longest)
            pmf, tail = pmf + chance * cut(each.pmf, longest).pmf, tail + chance * each.tail
        return Law(pmf, min(tail, 1.0))

    def up_to(self, question: str, at: float | None, max_count: int | None) -> Regime:
        return _Mixture(tuple((part.up_to(question, at, max_count), p) for part, p in self.parts))

    def require(self, question: str, at: float | None) -> None:
        for part, _ in self.parts:
            part.require(question, at)
        what = f"the exact law from {len(self.parts)} different starts"
        remedy = f"lower the population or fix initial, or {USE_THE_PGF}"
        require_affordable(what, self.work(question, at), remedy)

    def work(self, question: str, at: float | None) -> Work:
        return reduce(Work.then, (part.work(question, at) for part, _ in self.parts))

    def eventual(self) -> Fate:
        return Fate(*np.minimum(self._average(lambda part: part.eventual()), 1.0).tolist())

    def extinction(self, at: NDArray) -> NDArray:
        return np.minimum(self._average(lambda part: part.extinction(at)), 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._law(lambda part, count: part.active_infections(at, count), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._law(lambda part, count: part.completed_infections(at, count), max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        return self._law(lambda part, count: part.active_and_completed(at, count), max_count)

    def final_size(self, max_count: int | None) -> Law:
        return self._law(lambda part, count: part.final_size(count), max_count)

    def means(self, at: float) -> Means:
        return Means(*self._average(lambda part: part.means(at)).tolist())

    def mean_final_size(self, given_extinction: bool) -> float:
        if not given_extinction:
            return float(self._average(lambda part: part.mean_final_size(False)))
        ending = [(part, chance * part.eventual().extinction) for part, chance in self.parts]
        total = sum(chance * part.mean_final_size(True) for part, chance in ending if chance)
        return total / sum(chance for _, chance in ending)
