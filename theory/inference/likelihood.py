"""The log-likelihood of an offspring law, given sizes, chain lengths or offspring counts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.families.table import family_of
from theory.inference.closed import ClosedSizes
from theory.inference.complete import CompleteLikelihood
from theory.inference.data import (
    Clusters,
    LogChances,
    Observed,
    Rows,
    as_floats,
    by_population,
    joined,
)
from theory.inference.laws import Laws, NegativeBinomials, OneLaw
from theory.inference.lengths import Lengths
from theory.inference.offspring import OffspringCounts
from theory.inference.sizes import PartlySeenSizes, Sizes
from theory.models.base import Model, ModelLike, pgf_of
from theory.regimes.finite import USE_THE_PGF, require_affordable
from theory.results.labels import in_order_of, is_data_frame
from theory.results.tables import reading_of
from theory.work import Work, announced

STATISTICS = ("size", "length", "offspring")
_LEAST_EXTINCTION = 1e-300  # near the smallest float
_ACCURACY = 1e-7  # of a log-likelihood whose probabilities come from Cauchy sums
_TERMS_AT_ONCE = 100_000  # for all the laws of a batch, so that its arrays stay in the cache


class Observation(TypedDict, total=False):
    """How the data were gathered: the options of `log_likelihood`."""

    index_cases: ArrayLike
    censored: ArrayLike
    counts: ArrayLike
    min_size: int | None
    given_extinction: bool
    seen: float
    statistic: str
    columns: Mapping[str, Hashable] | None
    unlinked: int | None
    no_link: str | int | Iterable[str | int] | None
    population: ArrayLike | None


def log_likelihood(
    model: ModelLike,
    sizes: Observed,
    *,
    index_cases: ArrayLike = 1,
    censored: ArrayLike = False,
    counts: ArrayLike = 1,
    min_size: int = 0,
    given_extinction: bool = False,
    seen: float = 1.0,
    statistic: str = "size",
    columns: Mapping[str, Hashable] | None = None,
    unlinked: int | None = None,
    no_link: str | int | Iterable[str | int] | None = None,
    population: ArrayLike | None = None,
) -> float:
    """The log-probability of independent observations, for any offspring law or SIR.

    Parameters
    ----------
    model
        An offspring law, or `SIR`.
    sizes
        Total cases in each cluster, index cases included; at most 1,000,000. `math.inf` is a
        chain that never ended. A dict, a `Tally` or `series.value_counts()` is a table of how many
        clusters had each size. A data frame is read as `epipgf fit` reads a file: a row a cluster,
        a row a case with its cluster, or infector-infectee pairs.
    index_cases, censored, counts
        For all clusters or for each: its index cases; whether its size means "at least"; and
        how many clusters were like it.
    min_size
        Smaller sizes, lengths or offspring counts could not have been reported.
    given_extinction
        Only outbreaks that ended could have been reported.
    seen
        The chance that each case is observed. `sizes` then counts observed cases, and
        `min_size=1` says that a cluster with none goes unreported.
    statistic
        "length" if `sizes` holds numbers of generations, or "offspring" if it holds the number
        that each case infected.
    columns
        For a data frame, the columns whose names are not plain, as in `{"cluster": "household"}`.
        None in place of a name says that no column has that role.
    unlinked
        For a data frame, how many more cases were in no pair or cluster.
    no_link
        What a data frame has in place of an infector or a cluster, such as 0 or "blank", or a
        list of such marks.
    population
        For all clusters or for each: the people in its household, ward or ship, index cases
        included. Sizes then follow the exact law at that N; `math.inf` is unlimited. A data frame
        may have it as a column.

    Examples
    --------
    >>> import theory
    >>> round(theory.log_likelihood(theory.Poisson(0.5), [1, 1, 4, 7]), 4)
    -8.6072
    """
    likelihood = Likelihood(
        sizes,
        index_cases=index_cases,
        censored=censored,
        counts=counts,
        min_size=min_size,
        given_extinction=given_extinction,
        seen=seen,
        statistic=statistic,
        columns=columns,
        unlinked=unlinked,
        no_link=no_link,
        population=population,
    )
    found = likelihood.of_model(model)
    if found == -math.inf and population is None and (statistic == "length" or given_extinction):
        _refuse_underflow(model)
    return found


def _refuse_underflow(model: ModelLike) -> None:
    """These likelihoods rest on the chance of extinction, and a float may be too coarse for it."""
    law = OneLaw(pgf_of(family_of(Model.of(model)).offspring_law()))
    with np.errstate(divide="ignore", invalid="ignore"):
        can_end = law.log_pmf_of_sum(np.array([1]), np.array([0])).item() > -math.inf
    if can_end and law.log_extinction.item() < math.log(_LEAST_EXTINCTION):
        raise ValueError(
            "chain lengths, and sizes given extinction, need a chance of extinction above "
            f"{_LEAST_EXTINCTION:g}, and that of {model!r} is less; give a smaller r0"
        )


class _Statistic(Protocol):
    """The chances of the exact values and of the lower bounds that it was made for."""

    @property
    def terms(self) -> int:
        """Roughly how many terms are summed for one law."""

    def __call__(self, laws: Laws) -> LogChances: ...


_WHOLLY_SEEN: dict[str, Callable[[Rows, Rows], _Statistic]] = {
    "size": Sizes,
    "length": Lengths,
    "offspring": OffspringCounts,
}


class _Part(NamedTuple):
    """The clusters that share a population, which may be unlimited."""

    clusters: Clusters
    bounds: Rows
    chances: _Statistic
    population: int | None = None
    work: Work = Work(0.0)


class Likelihood:
    """Checked data, ready to be evaluated for many laws."""

    def __init__(
        self,
        sizes: Observed,
        *,
        index_cases: ArrayLike = 1,
        censored: ArrayLike = False,
        counts: ArrayLike = 1,
        min_size: int | None = None,
        given_extinction: bool = False,
        seen: float = 1.0,
        statistic: str = "size",
        columns: Mapping[str, Hashable] | None = None,
        unlinked: int | None = None,
        no_link: str | int | Iterable[str | int] | None = None,
        population: ArrayLike | None = None,
    ) -> None:
        if statistic not in STATISTICS:
            raise ValueError(f"statistic must be one of {', '.join(STATISTICS)}, got {statistic!r}")
        self.statistic, self.given_extinction = statistic, bool(given_extinction)
        self.seen = arguments.number("seen", arguments.fraction("seen", seen), positive=True)
        usual_minimum = 0 if statistic == "offspring" else 1
        self.min_size = usual_minimum if min_size is None else arguments.whole("min_size", min_size)
        smallest = 0 if self.seen < 1 and self.min_size == 0 else usual_minimum
        reading = reading_of(sizes, "sizes")
        self.remarks = list(reading.remarks)  # on how the input was read
        if reading.may_be_sizes:  # a note may go unread, and a bare likelihood has none
            warnings.warn(reading.remarks[0], stacklevel=3)
        if is_data_frame(sizes):
            from theory.observations.frames import read_frame

            _refuse_beside_a_frame(index_cases, censored, counts)
            found = read_frame(
                sizes, statistic, columns, unlinked, no_link, self.seen == 1, self.min_size
            )
            if population is not None and (isinstance(population, str) or np.ndim(population)):
                column = (
                    population if isinstance(population, str) else getattr(population, "name", None)
                )
                raise ValueError(
                    "with a data frame, population is one number or one of its columns: for a "
                    f"column, give columns={{'population': {repr(column) if column else '...'}}}"
                )
            if population is not None and "population" in found.data:
                raise ValueError(
                    "with a data frame, population is one number or one of its columns, and not "
                    "both: give columns={'population': ...}, with None for no column"
                )
            data, self.remarks = found.data, found.remarks
            sizes, index_cases = data["sizes"], data["index_cases"]
            censored, counts = data["censored"], data["counts"]
            population = data.get("population", population)
        elif not (columns is None and unlinked is None and no_link is None):
            raise ValueError(
                f"columns, unlinked and no_link apply to a data frame, got {type(sizes).__name__}"
            )
        index_cases = in_order_of(sizes, "index_cases", index_cases)
        censored = in_order_of(sizes, "censored", censored)
        counts = in_order_of(sizes, "counts", counts)
        population = in_order_of(sizes, "population", population)
        values = as_floats("sizes", sizes) if reading.table is None else reading.table
        self.clusters = Clusters.of(values, index_cases, censored, counts, smallest)
        self._refuse_contradictions()
        closed = by_population(population, values, index_cases, censored, counts, smallest)
        if closed and (statistic != "size" or self.given_extinction):
            given = "given_extinction" if statistic == "size" else f"statistic={statistic!r}"
            raise ValueError(
                f"population applies to sizes, and every outbreak in one ends; got it with {given}"
            )
        self.populations = [size for size in closed if size is not None]
        self._parts = [self._part(clusters, size) for size, clusters in closed.items()]
        self._parts = self._parts or [self._part(self.clusters, None)]
        self.terms = max(part.chances.terms for part in self._parts)
        self.work = reduce(Work.then, (part.work for part in self._parts))  # for one law
        self.complete = self._complete()
        self.require(1)

    @property
    def unlimited_terms(self) -> int:
        """`terms`, for the clusters that have no population."""
        return sum(part.chances.terms for part in self._parts if part.population is None)

    @property
    def no_one_at_risk(self) -> bool:
        return all(part.clusters.all.index_cases.min() == part.population for part in self._parts)

    def require(self, laws: int, first_remedy: str = "") -> None:
        """Refuse now if weighing so many laws would take too long."""
        if self.seen == 1:
            what = "the likelihood of sizes this large in a population"
            remedy = "censor or leave out the largest clusters"
        else:
            largest = max(self.populations, default=0)
            what = f"with cases unseen, a cluster may have any size up to {largest:,}, and that"
            remedy = "give inf for the largest populations, leave out seen"
        needed = self.work._replace(seconds=laws * self.work.seconds)
        require_affordable(what, needed, f"{first_remedy}{remedy}, or {USE_THE_PGF}")

    def _refuse_contradictions(self) -> None:
        values, starts, _ = self.clusters.finite
        if self.statistic != "size" and (self.seen < 1 or self.given_extinction):
            raise ValueError(
                f"given_extinction and seen apply to sizes, got statistic={self.statistic!r}"
            )
        if np.any(values < self.min_size):
            raise ValueError(f"sizes must be at least min_size={self.min_size}, got {values.min()}")
        if self.statistic == "size" and self.seen == 1 and np.any(short := values < starts):
            raise ValueError(
                f"a size counts its index cases, got a size of {values[short][0]} with "
                f"{starts[short][0]} index cases"
            )
        if self.clusters.endless.counts.size and self.statistic == "offspring":
            raise ValueError("an offspring count must be finite, got inf; censor it at a bound")
        if self.clusters.endless.counts.size and self.given_extinction:
            raise ValueError("given_extinction says that every outbreak ended, got a size of inf")

    def _part(self, clusters: Clusters, population: int | None) -> _Part:
        # A censored cluster multiplies by the chance of its bound. Truncation divides by one.
        bounds = joined(clusters.censored, self._truncation(clusters))
        if population is not None:
            closed = ClosedSizes(clusters.exact, bounds, population, self.seen)
            return _Part(clusters, bounds, closed, population, closed.work)
        if self.seen < 1:
            return _Part(clusters, bounds, PartlySeenSizes(clusters.exact, bounds, self.seen))
        return _Part(clusters, bounds, _WHOLLY_SEEN[self.statistic](clusters.exact, bounds))

    def _truncation(self, clusters: Clusters) -> Rows:
        """`min_size`, with a negative count for the clusters that could have been below it."""
        _, starts, counts = clusters.all
        least = {"size": starts * (self.seen == 1), "length": 1, "offspring": 0}[self.statistic]
        cut = np.full(len(starts), self.min_size) > least
        return Rows.merged(np.full(cut.sum(), self.min_size), starts[cut], -counts[cut])

    def _complete(self) -> CompleteLikelihood | None:
        values, starts, counts = self.clusters.exact
        hidden = (
            self._parts[0].bounds.counts.size or self.clusters.endless.counts.size or self.seen < 1
        )
        if hidden or self.populations or self.given_extinction or self.statistic == "length":
            return None
        if self.statistic == "offspring":
            return CompleteLikelihood(starts, values, counts)
        return CompleteLikelihood(values, values - starts, counts, counts @ np.log(starts / values))

    def of_model(self, model: ModelLike) -> float:
        with announced("the likelihood", lambda: self.work):
            return math.fsum(self._of_model(part, Model.of(model)) for part in self._parts)

    def _of_model(self, part: _Part, model: Model) -> float:
        family, size = family_of(model), part.population
        mu = pgf_of(family.offspring_law() if size is None else family.contacts_among(size))
        found = self._of_part(part, OneLaw(mu)).item()
        if not mu.pmf_is_exact:
            at_most = self._of_part(part, OneLaw(mu, at_most=True)).item()
            if not math.isclose(found, at_most, rel_tol=_ACCURACY, abs_tol=_ACCURACY):
                raise ValueError(
                    f"the data rest on probabilities too small to read from the PGF of {model!r}; "
                    "give the law as a Categorical or a scipy.stats distribution"
                )
        return found

    def __call__(self, r0: float, k: float) -> float:
        """For one negative binomial."""
        if self.complete is not None:
            return self.complete(r0, k)
        return self._of_laws(NegativeBinomials.of(r0, k)).item()

    def along(self, r0: NDArray | float, k: NDArray | float) -> NDArray:
        """For many negative binomials, with one of the parameters an array."""
        if self.complete is not None:
            return self.complete.along(r0, k)
        laws = NegativeBinomials.of(r0, k)
        width = self.terms + len(self.clusters.exact.values)
        if len(laws) * width < _TERMS_AT_ONCE:
            return self._of_laws(laws)
        batches = min(len(laws) * width // _TERMS_AT_ONCE + 1, len(laws))
        rows = np.array_split(np.arange(len(laws)), batches)
        return np.concatenate([self._of_laws(laws.only(batch)) for batch in rows])

    def along_rows(self, r0: NDArray, k: NDArray) -> NDArray:
        """For rows of r0, each with its own k."""
        if self.complete is not None:
            return self.complete.along(r0.T, k).T
        found = np.empty(r0.shape)
        for shape in np.unique(k):
            found[k == shape] = self.along(r0[k == shape].ravel(), shape).reshape(-1, r0.shape[1])
        return found

    def _of_laws(self, laws: Laws) -> NDArray:
        return reduce(np.add, (self._of_part(part, laws) for part in self._parts))

    def _of_part(self, part: _Part, laws: Laws) -> NDArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            laws = laws.given_extinction() if self.given_extinction else laws
            exactly, at_least = part.chances(laws)
            total = exactly @ part.clusters.exact.counts + at_least @ part.bounds.counts
            if (endless := part.clusters.endless).counts.size:
                total += laws.log_endless(endless.index_cases) @ endless.counts
        # Where nothing could reach `min_size`, nor could the data.
        return np.where((at_least == -np.inf).any(axis=1), -np.inf, total)


def _refuse_beside_a_frame(index_cases: ArrayLike, censored: ArrayLike, counts: ArrayLike) -> None:
    for name, role, given, default in (
        ("index_cases", "index", index_cases, 1),
        ("censored", "censored", censored, False),
        ("counts", "count", counts, 1),
    ):
        if not np.array_equal(given, default):
            raise ValueError(
                f"with a data frame, {name} is one of its columns: give columns={{{role!r}: ...}}"
            )
