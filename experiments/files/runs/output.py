"""What is asked of a simulator's output, and what reading it gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.observations import vocabulary
from theory.observations.columns import Use
from theory.observations.roles import Holds, Role
from theory.results.trajectories import Trajectories

RUN = Role(("run",), "run", vocabulary.RUN, Holds.IDS, default=0)
TIME = Role(("time",), "time", vocabulary.TIME, Holds.TIMES, default=0)
CASES_SO_FAR = "cases so far"  # among the counts; no compartment can have this name
NEW_CASES_REMEDY = "if it has new cases, add them up along each run into a column called size"


class Wanted(NamedTuple):
    """What the model and the user say of the output.

    Attributes
    ----------
    active
        The compartment that a column called "active" would be, if there is one such.
    in_generations
        Whether the model has chain lengths.
    one_index_case
        Whether each tree of cases is a whole run.
    a_run_each
        Each table, or each value of its column of runs, is known to be a run.
    """

    compartments: tuple[str, ...]
    infected: frozenset[str]
    use: Use
    active: str | None = None
    in_generations: bool = False
    one_index_case: bool = True
    a_run_each: bool = False
    has_population: bool = False

    @property
    def cases(self) -> str:
        """A compartment of cases, for an example."""
        return self.active or max(self.infected)


class Asked(NamedTuple):
    """One of theory's questions, or "chain_length"."""

    question: str
    at: float | None = None
    compartment: str | None = None

    def __str__(self) -> str:
        name = self.compartment or self.question.removesuffix("_probability").replace("_", " ")
        return name if self.at is None else f"{name} at {self.at:g}"


FINAL_SIZE, CHAIN_LENGTH = Asked("final_size"), Asked("chain_length")


@dataclass(frozen=True)
class Outcomes:
    """Some runs' answers, with infinity for a run that was not seen to end.

    `censored` applies to sizes and lengths. `counts` says how many runs each row stands for, and
    is None where the rows are single runs in their own order.
    """

    values: dict[Asked, NDArray]
    censored: NDArray[np.bool_]
    counts: NDArray[np.int64] | None = None


class Shape(IntEnum):
    """In the order of how much each can answer."""

    OUTCOMES = auto()
    CASES = auto()
    TRAJECTORIES = auto()


class Clock(Enum):
    """What the times of trajectories are. Dates and rows count from each run's first."""

    TIME = auto()
    DATE = auto()
    STEP = auto()
    GENERATION = auto()
    ROW = auto()
    NONE = auto()  # a row a run, at its end


@dataclass(frozen=True)
class Output:
    """`describe` says what was read, once `pieces` is spent.

    Trajectories are all marked "grid", since only the model can tell what else they are.
    `as_lengths` is the option to give if an unnamed column, taken for sizes, holds lengths.
    """

    shape: Shape
    pieces: Iterator[Trajectories | Outcomes]
    describe: Callable[[], list[str]]
    clock: Clock = Clock.NONE
    compartments: frozenset[str] = field(default_factory=frozenset)
    as_lengths: str | None = None
