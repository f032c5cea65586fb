"""The parts that a column can play, and what its cells may hold."""

from dataclasses import dataclass
from enum import Enum, auto

from theory.observations import cells, vocabulary
from theory.observations.vocabulary import Headers


class Holds(Enum):
    NUMBERS = auto()
    FLAGS = auto()


@dataclass(frozen=True)
class Role:
    """A column to look for.

    Attributes
    ----------
    label
        What messages call it.
    option
        The option that names its column.
    needs_numbers
        Even a plain header may be over something else: "Index case" may hold names.
    why_minimum
        Ends the error for a value under `minimum`.
    """

    label: str
    option: str
    headers: Headers
    holds: Holds = Holds.NUMBERS
    required: bool = True
    needs_numbers: bool = False
    minimum: int = 0
    why_minimum: str = ""
    maximum: int = cells.LARGEST
    may_be_censored: bool = False


COUNT = Role("count", "--count-column", vocabulary.COUNT, required=False)
CENSORED = Role("censored", "", vocabulary.CENSORED, Holds.FLAGS, required=False)
