"""What a fit asks of a table, and the roles that its columns can have."""

from dataclasses import dataclass, field, replace

from theory.observations import vocabulary
from theory.observations.columns import NONE, Use, given_for
from theory.observations.roles import CENSORED, COUNT, ENDED, MAX_SIZE, Holds, Role

SIZE = Role(
    ("size", "value"),
    "size",
    vocabulary.SIZE,
    minimum=1,
    why_minimum=", since it counts the index case",
    maximum=MAX_SIZE,
    may_be_censored=True,
    may_be_endless=True,
)
LENGTH = replace(
    SIZE, names=("length", *SIZE.names), label="length", headers=vocabulary.LENGTH, why_minimum=""
)
OFFSPRING = replace(
    SIZE,
    names=("offspring", *SIZE.names),
    label="offspring count",
    headers=vocabulary.OFFSPRING,
    minimum=0,
    may_be_endless=False,
)
VALUES = {"size": SIZE, "length": LENGTH, "offspring": OFFSPRING}
INDEX_CASES = Role(
    ("index", "index_cases"),
    "number of index cases",
    vocabulary.INDEX_CASES,
    default=1,
    says="how many index cases there were",
    check_cells=True,
    minimum=1,
    maximum=MAX_SIZE,
)
POPULATION = Role(
    ("population",),
    "population",
    vocabulary.POPULATION,
    default=0,
    check_cells=True,
    minimum=1,
    may_be_endless=True,
)
INDEX_FLAG = Role(
    INDEX_CASES.names,
    "index flag",
    vocabulary.INDEX_FLAG,
    Holds.FLAGS,
    default=0,
    says="which are index cases",
    words=vocabulary.MEANS_INDEX,
    check_cells=True,
)
CASES_IN_ROW = replace(
    COUNT, headers=vocabulary.CASES_IN_ROW, says="how many cases a row stands for"
)
CLUSTER = Role(("cluster", "chain"), "cluster", vocabulary.CLUSTER, Holds.IDS, default=0)
CASE = Role(("case", "infectee"), "case", vocabulary.CASE, Holds.IDS, default=0)
INFECTOR = Role(("infector",), "infector", vocabulary.INFECTOR, Holds.IDS)
INFECTEE = Role(("infectee", "case"), "infectee", vocabulary.INFECTEE, Holds.IDS)
INFECTED = Role(
    ("infected",),
    "infected flag",
    vocabulary.INFECTED,
    Holds.FLAGS,
    default=1,
    says="which rows are cases, and which only contacts",
    words=vocabulary.MEANS_INFECTED,
    check_cells=True,
    shown_by_words=True,
)
GENERATION = Role(
    ("generation",),
    "generation",
    vocabulary.GENERATION,
    default=0,
    check_cells=True,
    maximum=MAX_SIZE,
)


@dataclass(frozen=True)
class Request:
    """What the user asks of a table.

    Attributes
    ----------
    unlinked
        How many cases are in no pair or cluster, and not in the table.
    no_link
        Each mark that the table has in place of an infector or a cluster, for a case with none.
    all_seen
        Every case was observed, so no cluster is smaller than its index cases.
    """

    statistic: str = "size"
    use: Use = field(default_factory=dict)
    unlinked: int | None = None
    no_link: tuple[str, ...] = ()
    all_seen: bool = True
    min_size: int | None = None

    @property
    def value(self) -> Role:
        return VALUES[self.statistic]

    @property
    def value_roles(self) -> list[Role]:
        """Those of a table that states its values."""
        return [self.value, COUNT, INDEX_CASES, CENSORED, ENDED, *self.size_roles]

    @property
    def size_roles(self) -> list[Role]:
        """Those that only a fit to sizes has a use for."""
        return [POPULATION] if self.value is SIZE else []

    @property
    def id_roles(self) -> list[Role]:
        return [CLUSTER, INFECTOR, INFECTEE]

    def names(self, role: Role) -> bool:
        """Whether the user has given this role a column."""
        return given_for(role, self.use) not in (None, NONE)

    def named(self, *roles: Role) -> list[Role]:
        return list(filter(self.names, roles))
