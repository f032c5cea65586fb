"""The chances of outbreak sizes in a closed group, such as a household, a ward or a ship.

This is the band method of `regimes.contacts`, for many laws at once. It follows an outbreak only
as far as the largest size seen, and drops nothing on the way: a likelihood needs tiny chances to
keep their digits.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory import work
from theory.inference.data import LogChances, Rows
from theory.inference.laws import Laws, OneLaw
from theory.numerics.special import log_binomial
from theory.numerics.windows import DROPPED
from theory.regimes.contacts.forecast import longest_wait
from theory.work import Work

# Seconds for each.
_A_STEP, _A_TERM, _A_CHANCE = 1e-5, 2e-10, 5e-8
_SMALLEST = np.finfo(float).tiny
_RELATIVE_ERROR = 1e-10
_NEAR_UNDERFLOW = 1e-250
_TRANSMISSIONS_AT_ONCE = 1024


class ClosedSizes:
    """Outbreaks among `population` people, in which each case is counted with the chance `seen`."""

    def __init__(self, exact: Rows, bounds: Rows, population: int, seen: float) -> None:
        self.exact, self.bounds, self.population, self.seen = exact, bounds, population, seen
        self.starts = np.unique(np.append(exact.index_cases, bounds.index_cases))
        largest = max(exact.values.max(initial=1), bounds.values.max(initial=1), self.starts[-1])
        # All larger sizes are one outcome. If that is the whole population, it is a size too.
        self.followed = min(int(largest), population - 1) if seen == 1 else population - 1
        # After so many transmissions by one case, more than `followed` are infected.
        self.enough = math.ceil(longest_wait(population, 0, self.followed + 1))
        self.terms = self.enough + self.followed**2

    @property
    def work(self) -> Work:
        """For one law."""
        entries, size = self.enough * (self.followed + 2), self.followed + 1
        seconds = _A_STEP * 3 * size + _A_CHANCE * self.enough
        seconds += _A_TERM * (entries + len(self.starts) * size**3 / 3)
        return Work(seconds, 8 * (entries + 2 * size**2), size**2)

    def __call__(self, laws: Laws) -> LogChances:
        found = self._of_sizes(logs := self._log_sizes(laws))
        work.spend(len(laws) * self.work.seconds)
        if isinstance(laws, OneLaw) and self._may_have_lost_digits(laws, found):
            logs[0, :, :-1] = self._log_small_sizes(laws)
            return self._of_sizes(logs)
        return found

    def _may_have_lost_digits(self, law: OneLaw, found: LogChances) -> bool:
        """To underflow, or to the small outbreaks in which a case makes over `enough`."""
        left_out = DROPPED * self.followed * law.exceeds(np.array([self.enough])).item()
        least = max(left_out / _RELATIVE_ERROR, _NEAR_UNDERFLOW)
        return any((logs < math.log(least)).any() for logs in found)

    def _of_sizes(self, logs: NDArray) -> LogChances:
        exact, bounds = (
            (self.starts.searchsorted(rows.index_cases), rows.values)
            for rows in (self.exact, self.bounds)
        )
        if self.seen == 1:
            or_more = np.logaddexp.accumulate(logs[..., ::-1], axis=-1)[..., ::-1]
            return LogChances(logs[:, exact[0], exact[1]], or_more[:, bounds[0], bounds[1]])
        sizes = np.arange(self.population + 1)
        so_many_seen = log_binomial(exact[1][:, None], sizes, self.seen)
        enough_seen = np.log(
            special.bdtrc(np.minimum(bounds[1][:, None] - 1, sizes), sizes, self.seen)
        )
        return LogChances(
            np.logaddexp.reduce(logs[:, exact[0]] + so_many_seen, axis=-1),
            np.logaddexp.reduce(logs[:, bounds[0]] + enough_seen, axis=-1),
        )

    def _log_sizes(self, laws: Laws) -> NDArray:
        """As [law, start, size], where the last size stands for any that is over `followed`."""
        step, over = self._one_case(laws), self.followed + 1
        infected = np.zeros((len(laws), len(self.starts), over + 1))
        infected[:, np.arange(len(self.starts)), self.starts] = 1.0
        logs, scale = np.log(infected), np.zeros(infected.shape[:2])
        for turns in range(1, over):
            # Outbreaks with fewer infected than have had a turn are over.
            going = infected[..., turns:over]
            total = np.maximum(going.sum(axis=-1), _SMALLEST)
            infected[..., turns:] = going / total[..., None] @ step[:, turns:, turns:]
            scale += np.log(total)
            logs[..., turns] = np.log(infected[..., turns]) + scale
            logs[..., over] = np.logaddexp(logs[..., over], np.log(infected[..., over]) + scale)
        return logs

    def _one_case(self, laws: Laws) -> NDArray:
        """The chance that a case takes the number infected from n to m, as [law, n, m]."""
        counts, over = np.arange(self.enough + 1), self.followed + 1
        step = np.zeros((len(laws), over, over + 1))
        step[:, 0] = np.exp(laws.log_pmf_of_sum(np.ones_like(counts), counts)) @ self._reached
        step[:, 0, over] += laws.exceeds(counts[-1:])[:, 0]
        for n in range(over - 1):
            # One more is infected already: one of the d reached, with chance d / susceptibles.
            row, among_them = step[:, n, n:over], np.arange(over - n) / (self.population - n)
            step[:, n + 1, over] = step[:, n, over]
            step[:, n + 1, n + 1 :] += row * (1 - among_them)
            step[:, n + 1, n + 1 : over] += row[:, 1:] * among_them[1:]
        return step

    def _log_small_sizes(self, law: OneLaw) -> NDArray:
        """`_log_sizes` up to `followed`, wholly in logarithms: far slower, but nothing is lost."""
        over = self.followed + 1
        step = np.full((over, over), -np.inf)
        step[0] = self._log_first_case(law)
        for n in range(over - 1):
            row, among_them = step[n, n:], np.arange(over - n) / (self.population - n)
            step[n + 1, n + 1 :] = np.logaddexp(
                row[:-1] + np.log1p(-among_them[:-1]), row[1:] + np.log(among_them[1:])
            )
        logs = np.log(np.arange(over) == self.starts[:, None], dtype=float)
        for turns in range(1, over):
            for infected in logs:
                ways = infected[turns:, None] + step[turns:, turns:]
                # By hand and in place, which is several times quicker than SciPy's logsumexp.
                largest = np.nan_to_num(ways.max(axis=0), neginf=0.0)
                ways -= largest
                infected[turns:] = largest + np.log(np.exp(ways, out=ways).sum(axis=0))
        return logs

    def _log_first_case(self, law: OneLaw) -> NDArray:
        """The chances that one case reaches each number of different people, up to `followed`."""
        again = np.arange(self.followed + 1) / self.population
        log_again, log_fresh = np.log(again), np.log1p(-again[:-1])
        reached, total = np.log(again == 0, dtype=float), np.full(len(again), -np.inf)
        transmissions = np.arange(max(len(law.mu.table), self.enough + 1))
        for first in transmissions[::_TRANSMISSIONS_AT_ONCE]:
            counts = transmissions[first : first + _TRANSMISSIONS_AT_ONCE]
            for chance in law.log_pmf_of_sum(np.ones_like(counts), counts)[0]:
                total = np.logaddexp(total, chance + reached)
                fresh = np.append(-np.inf, reached[:-1] + log_fresh)
                reached = np.logaddexp(reached + log_again, fresh)
            # Later terms are under the chance of having reached so few by now.
            if (np.logaddexp.accumulate(reached) <= total + math.log(DROPPED)).all():
                break
        return total

    @cached_property
    def _reached(self) -> NDArray:
        """P[transmissions, different people reached]."""
        table = np.zeros((self.enough + 1, self.followed + 2))
        again = np.append(np.arange(self.followed + 1) / self.population, 1.0)
        table[0, 0] = 1.0
        for before, after in pairwise(table):
            after[:] = before * again
            after[1:] += before[:-1] * (1 - again[:-1])
        return table
