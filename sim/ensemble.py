"""Many runs of one model, and the questions that they answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim.arguments import Seed
from sim.plan import Initial, MaxSize, Plan
from sim.records import UNKNOWN, GenerationRecord, Record, State
from sim.scheduling import in_order
from theory import machine, models
from theory.results import display
from theory.results.tally import Estimate, Tally

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd


def simulate(
    model: models.ModelLike,
    *,
    runs: int,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    times: ArrayLike | None = None,
    max_size: MaxSize = ...,
    rng: Seed = None,
    workers: int | None = None,
    method: str = "fast",
    executor: Executor | None = None,
) -> Ensemble:
    """Simulate independent outbreaks.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    runs
        How many outbreaks.
    population
        The number of people, or None or `inf` for no limit.
    initial
        The number of index cases, or a law of it such as `Binomial(100, 0.01)`. With several types
        or groups, a count for each; with compartments, counts such as `{"E": 2}`; on a given
        graph, a list of nodes.
    immune
        How many of the population cannot be infected. They are in no compartment.
    times
        When a continuous or stepped model is observed. Runs stop at the last time, which may
        be `inf`. Without times they go on to their end.
    max_size
        A run with more cases than this is stopped and marked censored. By default there is no
        limit in a finite population, and otherwise 10,000 or 100 for each index case if more.
    rng
        A seed, or anything that `numpy.random.default_rng` takes. The outcomes depend on it
        and on the arguments above, but not on `workers` or `executor`.
    workers
        The number of threads; by default, one for each core.
    method
        "individual" is the model as it is worded; "fast" has exactly the same law.
    executor
        A `concurrent.futures` executor to run blocks of runs on, such as a Dask client's.

    Examples
    --------
    >>> import sim, theory
    >>> outbreaks = sim.simulate(theory.Poisson(2), population=100, runs=1000, rng=1)
    >>> outbreaks.final_size().runs
    1000
    """
    plan = Plan.checked(
        model,
        runs=runs,
        population=population,
        initial=initial,
        immune=immune,
        times=times,
        max_size=max_size,
        rng=rng,
        method=method,
    )
    what, remedy = f"{plan.runs:,} runs", "ask for fewer, or use a study, which keeps only tallies"
    machine.fits_in_memory(what, plan.runs * plan.simulator.bytes_a_run(plan.request), remedy)
    records: list[Record] = []
    tasks = (partial(plan.run_block, block) for block in plan.blocks())
    with closing(in_order(tasks, workers, executor)) as results:
        for record in results:
            if not records:
                machine.fits_in_memory(what, record.nbytes * plan.runs / len(record.sizes), remedy)
            records.append(record)
    return Ensemble(plan, records)


class Ensemble:
    """The result of `simulate`. It answers the questions that `theory` does.

    Attributes
    ----------
    model, runs, population, initial, immune, times, max_size, method
        As given to `simulate`, with defaults filled in.
    seed
        As `rng`, with the other attributes, it replays the runs.

    Examples
    --------
    >>> import sim, theory
    >>> outbreaks = sim.simulate(theory.Poisson(2), population=100, runs=1000, rng=1)
    >>> outbreaks.population, outbreaks.runs
    (100, 1000)
    """

    def __init__(self, plan: Plan, records: list[Record]) -> None:
        self._records = records
        self._simulator, request = plan.simulator, plan.request
        self.model: models.Model = plan.simulator.model
        self.population, self.initial = plan.simulator.population, request.initial
        self.immune = plan.simulator.immune
        self.times, self.max_size = request.times, request.max_size
        self.seed, self.method = plan.seed, request.method
        self.runs = sum(len(record.sizes) for record in records)

    def __repr__(self) -> str:
        settings = {name: repr(value) for name, value in vars(self).items() if name[0] != "_"}
        settings["model"] = models.brief(self.model)
        return f"Ensemble({', '.join(f'{name}={text}' for name, text in settings.items())})"

    def _repr_html_(self) -> str:
        settings = {
            "model": models.brief(self.model),
            "runs": self.runs,
            "population": self.population or "unlimited",
            "initial": self.initial,
            "immune": self.immune or None,
            "times": self.times,
            "max_size": self.max_size,
            "runs stopped at max_size": int(self.censored.sum()) or None,
            "method": self.method,
            "seed": str(self.seed),
        }
        return display.table("Ensemble", [row for row in settings.items() if row[1] is not None])

    def _gather(self, read: Callable[[Record], NDArray]) -> NDArray:
        return np.concatenate([read(record) for record in self._records])

    def _tally(self, read: Callable[[Record], NDArray], max_count: int | None = None) -> Tally:
        tallies = [Tally.of(read(record), max_count=max_count) for record in self._records]
        return sum(tallies[1:], tallies[0])

    def _state(self, record: Record, at: float, group: int | None) -> State:
        return self._simulator.state(record, at, group)

    def _censored(self, record: Record) -> NDArray:
        return record.sizes.astype(np.int64) > (self.max_size or math.inf)

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Whether each run was stopped for passing `max_size`."""
        return self._gather(self._censored)

    def _left_open(self, question: str) -> ValueError:
        return ValueError(
            f"{question} is left open by runs that were stopped at max_size={self.max_size:,}; "
            "raise max_size"
        )

    def _known(self, counts: NDArray, at: float) -> NDArray:
        if np.any(counts == UNKNOWN):
            raise self._left_open(f"the state at {at}")
        return counts

    def _require_ended(self, question: str) -> None:
        if any(np.any(r.unfinished & ~self._censored(r)) for r in self._records):
            raise ValueError(
                f"{question} is left open by runs that were still going at the last time; "
                "end times with inf, or leave times out"
            )

    def active_infections(self, at: float, *, group: int | None = None) -> Tally:
        """The number infectious at `at`.

        Parameters
        ----------
        at
            A generation, or one of the ensemble's `times`.
        group
            One group of a `MultiGroupSIR`; by default, all.

        Examples
        --------
        >>> import sim, theory
        >>> sim.simulate(theory.Fixed(2), runs=5).active_infections(at=2).counts.tolist()
        [0, 0, 0, 0, 5]
        """
        return self._tally(lambda record: self._known(self._state(record, at, group).active, at))

    def completed_infections(self, at: float, *, group: int | None = None) -> Tally:
        """The number no longer infectious at `at`.

        Parameters
        ----------
        at
            A generation, or one of the ensemble's `times`.
        group
            One group of a `MultiGroupSIR`; by default, all.

        Examples
        --------
        >>> import sim, theory
        >>> sim.simulate(theory.Fixed(2), runs=5).completed_infections(at=2).counts[3].item()
        5
        """

        def read(record: Record) -> NDArray:
            if group is None:
                return record.completed_at_least(at)
            return self._state(record, at, group).completed

        return self._tally(
            lambda record: self._known(read(record), at),
            self.max_size if self.censored.any() else None,
        )

    def compartment(self, name: str, at: float) -> Tally:
        """The number in one compartment at `at`, with its stages summed.

        Parameters
        ----------
        name
            The compartment, such as "E".
        at
            One of the ensemble's `times`.

        Examples
        --------
        >>> import sim, theory
        >>> outbreaks = sim.simulate(theory.SIR(2, 1), population=3, times=[0], runs=5)
        >>> outbreaks.compartment("S", at=0).counts.tolist()
        [0, 0, 5]
        """
        return self._tally(lambda r: self._known(self._simulator.compartment(r, name, at), at))

    def active_and_completed(self, at: float, *, group: int | None = None) -> Tally:
        """The pair (active, completed) at `at`.

        Parameters
        ----------
        at
            A generation, or one of the ensemble's `times`.
        group
            One group of a `MultiGroupSIR`; by default, all.

        Examples
        --------
        >>> import sim, theory
        >>> sim.simulate(theory.Fixed(2), runs=5).active_and_completed(at=2).values.tolist()
        [[4, 3]]
        """
        return self._tally(lambda r: self._known(np.column_stack(self._state(r, at, group)), at))

    def final_size(self) -> Tally:
        """The total number of cases. Censored runs are the tail.

        Examples
        --------
        >>> import sim, theory
        >>> sim.simulate(theory.Fixed(0), runs=5, initial=2).final_size().counts.tolist()
        [0, 0, 5]
        """
        self._require_ended("the final size")
        return self._tally(lambda record: record.sizes, self.max_size)

    def extinction_probability(self, at: float | None = None) -> Estimate:
        """The share of runs with no active case at `at`, or in the end.

        Parameters
        ----------
        at
            A generation, or one of the ensemble's `times`; None for the end.

        Examples
        --------
        >>> import sim, theory
        >>> float(sim.simulate(theory.Fixed(0), runs=5).extinction_probability(at=1))
        1.0
        """
        if at is not None:
            active = (self._known(record.any_active(at), at) for record in self._records)
            return Estimate(sum(int(np.count_nonzero(each == 0)) for each in active), self.runs)
        self._require_ended("extinction in the end")
        left = self._gather(lambda record: record.last_active)
        ended = Estimate(int(np.sum(left == 0)), self.runs)
        if self.censored.any() and self._might_still_end(ended):
            raise self._left_open("extinction in the end")
        return ended

    def _might_still_end(self, ended: Estimate) -> bool:
        """Whether censored runs could move the estimate by a tenth of its standard error."""
        if self.population is not None or self.max_size is None:
            return True
        doubtful = self._simulator.expected_to_end(self._records, self.max_size)
        standard_error = (ended.high - ended.low) / 4
        return doubtful > 0.1 * standard_error * self.runs

    def epidemic_probability(self) -> Estimate:
        """The share of runs that never end.

        In a population of N it is the share that infect more than N**(2/3) people besides the
        index cases, as in `theory`.

        Examples
        --------
        >>> import sim, theory
        >>> share = sim.simulate(theory.Poisson(2), runs=1000, rng=1).epidemic_probability()
        >>> round(share.estimate, 1)
        0.8
        """
        if self.population is None:
            return Estimate(self.runs - self.extinction_probability().successes, self.runs)
        # The factor keeps a whole cube's root from being rounded down.
        small = math.floor(self.population ** (2 / 3) * (1 + 1e-12))
        large = self._gather(lambda record: record.sizes.astype(np.int64) - record.initial) > small
        undecided = self._gather(lambda record: record.unfinished) & ~large
        if np.any(undecided & self.censored):
            raise self._left_open("the chance of an epidemic")
        if undecided.any():
            self._require_ended("the chance of an epidemic")
        return Estimate(int(large.sum()), self.runs)

    def active_by_generation(self) -> NDArray[np.int64]:
        """Active cases as [run, generation]; -1 after a run was censored.

        Examples
        --------
        >>> import sim, theory
        >>> sim.simulate(theory.Fixed(2), runs=1).active_by_generation()[0, :4].tolist()
        [1, 2, 4, 8]
        """
        records = [record for record in self._records if isinstance(record, GenerationRecord)]
        if not records:
            raise TypeError(f"{models.brief(self.model)} has no generations; use to_dataframe")
        width = 1 + max(len(record.history) for record in records)
        machine.fits_in_memory("the generations", 16.0 * width * self.runs, "ask for fewer runs")
        return np.concatenate([record.by_generation(width) for record in records])

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each run.

        `censored` marks a run that was stopped early, by `max_size` or by the last time; its
        `final_size` and `peak` are then what it had reached.

        Examples
        --------
        >>> import sim, theory
        >>> list(sim.simulate(theory.Poisson(2), population=100, runs=5).to_dataframe())
        ['final_size', 'censored', 'generations']
        """
        import pandas as pd

        frame = pd.DataFrame(
            {
                "final_size": self._gather(lambda record: record.sizes).astype(np.int64),
                "censored": self._gather(lambda record: record.unfinished),
            }
        )
        counts = _joined([self._observations(record) for record in self._records])
        extra = _joined([record.columns() for record in self._records]) | {
            name: pd.arrays.IntegerArray(column, column == UNKNOWN)
            for name, column in counts.items()
        }
        return pd.concat([frame, pd.DataFrame(extra)], axis=1).rename_axis("run")

    def _observations(self, record: Record) -> dict[str, NDArray]:
        """The counts at each of the times, by the name of their column."""
        found: dict[str, NDArray] = {}
        for time in filter(math.isfinite, self.times or ()):
            counts = record.state(time)._asdict()
            for name in self._simulator.own_compartments:
                counts[name] = self._simulator.compartment(record, name, time)
            found |= {f"{name}_at_{time:.12g}": column for name, column in counts.items()}
        return found


def _joined(blocks: list[dict[str, NDArray]]) -> dict[str, NDArray]:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
