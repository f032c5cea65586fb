"""The parts that a column can play, and what its cells may hold."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from theory.observations import cells, vocabulary
from theory.observations.vocabulary import Headers, words_of

MAX_SIZE = 1_000_000  # of a cluster, in a likelihood


class Holds(Enum):
    NUMBERS = auto()
    FLAGS = auto()
    IDS = auto()
    TIMES = auto()


@dataclass(frozen=True)
class Role:
    """A column to look for.

    Attributes
    ----------
    names
        What users may call the role; messages use the first.
    label
        What messages call its values.
    default
        Each row's value if there is no such column. None if there must be one.
    says
        What such a column tells, for asking whether a doubtful one does.
    words
        Further words for yes and no.
    check_cells
        Even a plain header may be over something else: "Index case" may hold names.
    shown_by_words
        Under any header, a column of `words` alone may have this role.
    why_minimum
        Ends the error for a value under `minimum`.
    """

    names: tuple[str, ...]
    label: str
    headers: Headers
    holds: Holds = Holds.NUMBERS
    default: int | None = None
    says: str = ""
    words: Mapping[str, bool] = field(default_factory=dict, compare=False)
    check_cells: bool = False
    shown_by_words: bool = False
    minimum: int = 0
    why_minimum: str = ""
    maximum: int = cells.LARGEST
    may_be_censored: bool = False
    may_be_endless: bool = False

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def required(self) -> bool:
        return self.default is None

    def answers_to(self, name: str) -> bool:
        return words_of(name) in map(words_of, self.names)

    def is_hinted(self, words: str) -> bool:
        return bool(re.search(self.headers.hints, words))


COUNT = Role(("count",), "count", vocabulary.COUNT, default=1)
# No column is read for this. Giving it none says that every row is data, whatever it is called.
TOTAL = Role(("total",), "total", Headers(vocabulary.NOTHING), default=0)
CENSORED = Role(
    ("censored",),
    "censored",
    vocabulary.CENSORED,
    Holds.FLAGS,
    default=0,
    says="which rows are censored",
    words=vocabulary.MEANS_CENSORED,
)
ENDED = Role(
    ("ended",),
    "ended flag",
    vocabulary.ENDED,
    Holds.FLAGS,
    default=1,
    says="which rows are not censored",
    words=vocabulary.MEANS_ENDED,
)
