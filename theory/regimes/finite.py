"""What the exact finite-population regimes share: their limits, and the form of their laws."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from threadpoolctl import ThreadpoolController

from theory import arguments, machine
from theory.numerics.cauchy import ACCURACY
from theory.regimes.base import Law, Means, NoExactLaw, Regime
from theory.regimes.truncation import JOINT_REACH, MAX_COUNT, count_that_holds
from theory.work import MAX_SECONDS, Work, announced

MAX_POPULATION = 10**9  # compartments' counts are 32-bit
USE_THE_PGF = "leave population out for the PGF's answer"
WORTH_CAPPING = 0.5  # of the work; the whole law serves later questions too
_PADDED_UP_TO = 1_000_000
_LARGEST_TAIL_AVERAGED = 1e-9  # a law of the default length leaves out a tenth of this

_thread_pools = cache(ThreadpoolController)  # finding the libraries takes milliseconds


class Cases(NamedTuple):
    """Some states, as their active and completed infections, and the chance of each."""

    active: NDArray
    completed: NDArray
    chance: NDArray


@dataclass(frozen=True)
class FiniteRegime(Regime):
    population: int

    def _is_always_answered(self, question: str) -> bool:
        """Whether the population is one at which the question is answered whatever it costs."""
        return False

    @property
    def _subject(self) -> str:
        return f"the exact law at N = {self.population:,}"

    def _remedy(self, at: float | None) -> str:
        earlier = "" if at is None else " or ask for an earlier moment"
        return f"lower the population{earlier}, or {USE_THE_PGF}"

    def require(self, question: str, at: float | None) -> None:
        if self._is_always_answered(question):
            return
        if self.population > MAX_POPULATION:
            raise NoExactLaw(
                f"population must be at most {MAX_POPULATION:,} for an exact law, got "
                f"{self.population:,}; leave it out for the PGF's answer"
            )
        if not is_affordable(needed := self.work(question, at)):
            require_affordable(self._subject, needed, self._remedy(at))

    @contextmanager
    def working(self, question: str, at: float | None) -> Iterator[None]:
        """Count and show the work that is done inside, on one thread.

        NumPy's and SciPy's thread pools fight over thousands of small products: 5 times slower.
        Each use has a limiter of its own. A shared one forgets the user's setting when uses nest.
        """
        what = self._subject

        def overrun() -> NoExactLaw:
            return NoExactLaw(f"{what} was given up far past its forecast; {self._remedy(at)}")

        stop = None if self._is_always_answered(question) else overrun
        with (
            announced(what, partial(self.work, question, at), stop),
            _thread_pools().limit(limits=1, user_api="blas"),
        ):
            yield

    def _law_of(self, counts: NDArray, chances: NDArray, max_count: int | None) -> Law:
        """By default up to N, unless that is so large that it would be nearly all zeros."""
        if max_count is None:
            largest = int(counts.max(initial=0))
            arguments.within("a count", largest, MAX_COUNT, "a law that is indexed by count")
            max_count = max(largest, self.population if self.population <= _PADDED_UP_TO else 1)
        arguments.within("max_count", max_count, MAX_COUNT, "this question")
        kept = counts <= max_count
        pmf = np.bincount(counts[kept], chances[kept], max_count + 1).astype(float)
        return Law(pmf, min(float(chances[~kept].sum()), 1.0))

    def _sizes_as_law(self, sizes: NDArray, max_count: int | None) -> Law:
        return self._law_of(np.arange(len(sizes)), sizes, max_count)

    def means(self, at: float) -> Means:
        return Means(self.mean_active(at), self.mean_completed(at), self.survival(at))

    def mean_active(self, at: float) -> float:
        return _mean(partial(self.active_infections, at), "the number active")

    def mean_completed(self, at: float) -> float:
        return _mean(partial(self.completed_infections, at), "the number completed")

    def survival(self, at: float) -> float:
        return float(self.active_infections(at, None).pmf[1:].sum())

    def mean_final_size(self, given_extinction: bool) -> float:
        return _mean(self.final_size, "the final size")


def epidemic_share(r0: float) -> float:
    """For forecasts: the share of a large population that an epidemic infects, for r0 above 1."""
    return float(np.nan_to_num(1 + special.lambertw(-r0 * math.exp(-r0)).real / r0))


def is_affordable(needed: Work) -> bool:
    return needed.seconds <= MAX_SECONDS and needed.memory <= machine.memory() / 2


def require_affordable(what: str, needed: Work, remedy: str) -> None:
    if is_affordable(needed):
        return
    if needed.seconds > MAX_SECONDS:
        cost = f"take {_duration(needed.seconds)}, over the limit of {MAX_SECONDS / 60:.0f} minutes"
    else:
        cost = f"need about {needed.memory / 1e9:,.1f} GB, over half of the memory"
    raise NoExactLaw(f"{what} would {cost}; {remedy}")


def joint_law(cases: Cases, max_count: int | None) -> Law:
    """P[active, completed], made only as large as is asked for."""
    larger = np.maximum(cases.active, cases.completed)
    if max_count is None:
        max_count = count_that_holds(np.bincount(larger, cases.chance, 2), 1.0)
    limit = max(2 * JOINT_REACH.limit, int(larger.max(initial=0)))
    arguments.within("max_count", max_count, limit, "this question")
    machine.fits_in_memory("the joint law", 16 * (max_count + 1) ** 2, "give a lower max_count")
    kept, size = larger <= max_count, max_count + 1
    cells = cases.active[kept].astype(np.int64) * size + cases.completed[kept]
    pmf = np.bincount(cells, cases.chance[kept], size**2).astype(float, copy=False)
    return Law(pmf.reshape(size, size), min(float(cases.chance[~kept].sum()), 1.0))


def require_whole(total: float) -> None:
    """What was dropped or lost to rounding is the difference from 1, and bounds every error."""
    if not abs(1 - total) <= ACCURACY:
        raise ArithmeticError(
            f"the exact law lost {1 - total:.1e} of its mass, more than its stated accuracy; "
            "lower the population or ask for an earlier moment"
        )


def _mean(law_up_to: Callable[[int | None], Law], what: str) -> float:
    """Even a slight tail moves a mean. Doubling the length squares one that falls geometrically."""
    law = law_up_to(None)
    if law.tail > _LARGEST_TAIL_AVERAGED:
        raise ValueError(f"{what} is too spread out to average; ask for its law, and use quantile")
    if law.tail:
        law = law_up_to(2 * len(law.pmf))
    return float(law.pmf @ np.arange(len(law.pmf)))


def _duration(seconds: float) -> str:
    for name, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if 2 * length <= seconds < 365 * length:
            return f"about {float(f'{seconds / length:.2g}'):.0f} {name}"
    return "more than a year"
