"""Compartment models in continuous time: any list of transitions, and the named ones."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from theory import arguments
from theory.models.base import Model, RateFactor, brief, rates_scaled
from theory.models.continuous import rate_ratio
from theory.models.frozen import Frozen
from theory.models.scheme import Scheme, Transition, find_name

MAX_COMPARTMENTS = 50
MAX_TRANSITIONS = 500
_SHORTEST_WORD = 6  # shorter names, such as SIR and SRI, may be codes
_ARROW = re.compile(r"-+>|=>|→")
_TERM = re.compile(r"\s*(?:(?P<count>\d{1,3})\s*\*?\s*)?(?P<name>[^\W\d]\w{0,39})\s*")
# Tables of runs and curves have these columns beside one for each compartment.
_RESERVED = ("at", "time", "event", "run", "active", "completed")


@dataclass(frozen=True, repr=False)
class Compartments(Model):
    """Any Markov model in which one person moves at a time.

    Parameters
    ----------
    transitions
        The rate of each. "E -> I" happens at that rate times E. "S + I -> E + I" has an infector,
        who is unchanged, and happens at that rate times S I / N. Everyone who is not in `initial`
        starts in the first compartment named.
    infected
        The compartments whose people are active infections. A move into them is a new case.

    Examples
    --------
    >>> import theory
    >>> rates = {"S + I -> E + I": 2, "E -> I": 0.5, "I -> R": 1}
    >>> theory.Compartments(rates, infected=["E", "I"]).r0
    2.0
    """

    transitions: Mapping[str, float]
    infected: Sequence[str]

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.transitions, Mapping) or not self.transitions:
            raise TypeError(
                "transitions must give the rate of each, as in {'S + I -> I + I': 2, 'I -> R': 1}, "
                f"got {brief(self.transitions)}"
            )
        arguments.within("transitions", len(self.transitions), MAX_TRANSITIONS, "a model")
        moves = [_parsed(text, rate) for text, rate in self.transitions.items()]
        for text, times in Counter(map(str, moves)).items():
            if times > 1:
                raise ValueError(f"the transition {text!r} is given twice; add its rates")
        names = Scheme.of(moves, ()).names
        _check_names(names)
        _refuse_slips(names, moves)
        given = [self.infected] if isinstance(self.infected, str) else self.infected
        if not isinstance(given, Iterable) or not (given := list(given)):
            raise ValueError(f"infected must list at least one compartment, got {self.infected!r}")
        infected = {find_name(name, names) for name in given}
        first = _first_named(next(iter(self.transitions)))
        if any(move.infector for move in moves) and (first in infected or first != names[0]):
            raise ValueError(
                f"everyone starts in the first compartment named, which is {first!r}; begin the "
                "first transition with the susceptibles, as in 'S + I -> I + I'"
            )
        self._store(
            transitions=Frozen({str(move): move.rate for move in moves}),
            infected=tuple(name for name in names if name in infected),
        )

    def __repr__(self) -> str:
        return f"Compartments(transitions={self.transitions}, infected={list(self.infected)})"

    @property
    def r0(self) -> float:
        """The next-generation matrix's largest eigenvalue, with everyone susceptible."""
        scheme = self._scheme(None)
        return scheme.life(scheme.phases[0]).r0

    def _scheme(self, population: int | None) -> Scheme:
        return Scheme.of(list(itertools.starmap(_parsed, self.transitions.items())), self.infected)

    def _with_r0_scaled(self, factor: float) -> Self:
        return self._with_rates_scaled(lambda move, _: factor if move.infector else 1.0)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        (phase,) = self._scheme(None).phases
        rates = {str(move): move.rate * factor(move, phase) for move in phase.transitions}
        return replace(self, transitions=rates)


def _parsed(text: object, given_rate: object) -> Transition:
    sides = _ARROW.split(text) if isinstance(text, str) else []
    if len(sides) != 2:
        raise ValueError(f"a transition must be written like 'E -> I', got {text!r}")
    before, after = (_people(side, str(text)) for side in sides)
    leaving, arriving, unchanged = before - after, after - before, before & after
    if leaving.total() != arriving.total():
        raise ValueError(
            f"the transition {text!r} changes the number of people; each must move one person "
            "from one compartment to another"
        )
    if leaving.total() != 1:
        moved = "no one" if not leaving else f"{leaving.total()} people"
        raise ValueError(
            f"the transition {text!r} moves {moved}; each must move exactly one person"
        )
    if unchanged.total() > 1:
        raise ValueError(f"the transition {text!r} has several infectors; it may have only one")
    (source,), (target,) = leaving, arriving
    rate = arguments.number(f"the rate of {text!r}", given_rate)
    return Transition(source, target, rate, next(iter(unchanged), None))


def _first_named(transition: str) -> str:
    """As it was typed: in "I + S -> I + I" that is the infector, and not the one who moves."""
    return re.split(r"\W+", transition.strip().lstrip("0123456789* "))[0]


def _people(side: str, text: str) -> Counter[str]:
    people: Counter[str] = Counter()
    for term in side.split("+") if side.strip() not in ("", "0") else ():
        if (match := _TERM.fullmatch(term)) is None:
            raise ValueError(
                f"{term.strip()[:50]!r} in {text[:120]!r} is no compartment's name, which has up "
                "to 40 letters, digits and underscores"
            )
        people[match["name"]] += int(match["count"] or 1)
    return people


def _check_names(names: Sequence[str]) -> None:
    arguments.within("compartments", len(names), MAX_COMPARTMENTS, "a model")
    spelled: dict[str, str] = {}
    for name in names:
        if name in _RESERVED:
            raise ValueError(f"{name!r} is a column of epipgf's tables; rename that compartment")
        if spelled.setdefault(name.casefold(), name) != name:
            raise ValueError(
                f"the compartments {spelled[name.casefold()]!r} and {name!r} differ only in "
                "letter case; spell them alike, or rename one"
            )


def _refuse_slips(names: Sequence[str], moves: Sequence[Transition]) -> None:
    """A name that is used just once, and is a slip of the finger from another, is that other."""
    uses = Counter(name for t in moves for name in (t.source, t.target, t.infector))
    for rare, other in itertools.permutations(names, 2):
        if uses[rare] == 1 and _is_slip(rare, other):
            raise ValueError(
                f"{rare!r} is named only once (did you mean {other!r}?); if it is a compartment "
                "of its own, give it a name that is less alike"
            )


def _is_slip(typed: str, meant: str) -> bool:
    """A letter doubled in lower case; or in a word, one dropped inside it, or two swapped."""
    slips = {
        meant[: i + 1] + c.lower() + meant[i + 1 :] for i, c in enumerate(meant) if c.isalpha()
    }
    if meant.isalpha() and len(meant) >= _SHORTEST_WORD:
        inner = range(1, len(meant) - 1)
        slips |= {meant[:i] + meant[i + 1 :] for i in inner}
        slips |= {meant[:i] + meant[i + 1] + meant[i] + meant[i + 2 :] for i in inner}
    return typed in slips


@dataclass(frozen=True)
class SEIR(Model):
    """SIR with a latent period.

    Parameters
    ----------
    beta
        Infection happens at rate beta S I / N.
    sigma
        The rate at which a latent case becomes infectious.
    gamma
        The rate at which an infectious case recovers.
    stages
        Cuts E and I into that many exponential stages each, with the same mean periods.

    Examples
    --------
    >>> import theory
    >>> theory.SEIR(beta=2, sigma=0.5, gamma=1, stages=(2, 3)).r0
    2.0
    """

    beta: float
    sigma: float
    gamma: float
    stages: tuple[int, int] = (1, 1)

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.stages, Sequence) or len(self.stages) != 2:
            raise ValueError(f"stages must be two numbers, for E and for I, got {self.stages!r}")
        stages = tuple(arguments.whole("each of stages", count, 1) for count in self.stages)
        arguments.within("the sum of stages", sum(stages), MAX_COMPARTMENTS - 2, "a model")
        rates = {n: arguments.number(n, getattr(self, n)) for n in ("beta", "sigma", "gamma")}
        self._store(stages=stages, **rates)

    @property
    def r0(self) -> float:
        return rate_ratio(self.beta, self.gamma) if self.sigma else 0.0

    def _scheme(self, population: int | None) -> Scheme:
        latent, infectious = (
            [name] if count == 1 else [f"{name}{stage + 1}" for stage in range(count)]
            for name, count in zip("EI", self.stages, strict=True)
        )
        # Each of n stages is left n times as fast, so that the mean period stays the same.
        leaving = dict.fromkeys(latent, self.sigma * len(latent))
        leaving |= dict.fromkeys(infectious, self.gamma * len(infectious))
        course = [*latent, *infectious, "R"]
        moves = [Transition("S", latent[0], self.beta, stage) for stage in infectious]
        moves += [Transition(a, b, leaving[a]) for a, b in itertools.pairwise(course)]
        stages = tuple((stage, stage[0]) for stage in course[:-1])
        return replace(Scheme.of(moves, course[:-1]), names=("S", *course), stages=stages)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, beta=self.beta * factor)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        return rates_scaled(self, factor, beta=0, sigma=self.stages[1], gamma=-1)


@dataclass(frozen=True)
class SIRS(Model):
    """SIR in which immunity wanes.

    Parameters
    ----------
    beta
        Infection happens at rate beta S I / N.
    gamma
        The rate at which a case recovers.
    omega
        The rate at which a recovered person becomes susceptible again.

    Examples
    --------
    >>> import theory
    >>> theory.SIRS(beta=2, gamma=1, omega=0.1).r0
    2.0
    """

    beta: float
    gamma: float
    omega: float

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._store(
            **{n: arguments.number(n, getattr(self, n)) for n in ("beta", "gamma", "omega")}
        )

    @property
    def r0(self) -> float:
        return rate_ratio(self.beta, self.gamma)

    def _scheme(self, population: int | None) -> Scheme:
        infection, recovery = Transition("S", "I", self.beta, "I"), Transition("I", "R", self.gamma)
        return Scheme.of([infection, recovery, Transition("R", "S", self.omega)], "I")

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, beta=self.beta * factor)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        return rates_scaled(self, factor, beta=0, gamma=1, omega=2)
