"""Any compartment model as data: who moves where, how fast, and from when.

The named models differ only in their scheme, so one set of engines serves them all. A scheme
knows what follows from its arrows alone, which `sim` and `theory` both need.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from theory.pgfs.lives import Life

CERTAIN = 1000.0  # a hazard for which exp(-hazard) is exactly 0
_ON_THE_GRID = 1e-9  # of a step; 0.3 / 0.1 is not exactly 3


class Transition(NamedTuple):
    """One person moves, at `rate` times the source's count, and any infector's share of N."""

    source: str
    target: str
    rate: float
    infector: str | None = None

    def __str__(self) -> str:
        other = "" if self.infector is None else f" + {self.infector}"
        return f"{self.source}{other} -> {self.target}{other}"


@dataclass(frozen=True)
class Rule:
    """A user's own chance that a susceptible is infected in a step."""

    chance: Callable[[int, int], float]
    population: int
    _known: dict[int, float] = field(default_factory=dict, compare=False, repr=False)

    def hazard(self, infectious: int) -> float:
        if infectious not in self._known:
            chance = self.chance(infectious, self.population)
            if not (isinstance(chance, Real) and 0 <= float(chance) <= 1):
                raise ValueError(
                    f"p({infectious}, {self.population}) must be between 0 and 1, got {chance!r}"
                )
            self._known[infectious] = hazard_of(float(chance))
        return self._known[infectious]


def hazard_of(chance: float) -> float:
    """The hazard that makes something happen in one step with this chance."""
    return -math.log1p(-chance) if chance < 1 else CERTAIN


class Phase(NamedTuple):
    """The transitions from time `start` on. A `rule` replaces the rate of the one contact."""

    transitions: tuple[Transition, ...]
    start: float = 0.0
    rule: Rule | None = None

    @property
    def possible(self) -> tuple[Transition, ...]:
        return tuple(t for t in self.transitions if t.rate > 0 or (self.rule and t.infector))


@dataclass(frozen=True)
class Scheme:
    """`names` begins with the susceptibles. `stages` gives the name that each stage is known by."""

    names: tuple[str, ...]
    infected: frozenset[str]
    phases: tuple[Phase, ...]
    stages: tuple[tuple[str, str], ...] = ()
    dt: float | None = None

    @classmethod
    def of(cls, transitions: Sequence[Transition], infected: Iterable[str]) -> Scheme:
        named = (name for t in transitions for name in (t.source, t.target, t.infector) if name)
        return cls(tuple(dict.fromkeys(named)), frozenset(infected), (Phase(tuple(transitions)),))

    def then(self, later: Scheme, time: float) -> Scheme:
        """This scheme until `time`, and the other from then on."""
        for what, mine, theirs in (
            ("compartments", sorted(self.names), sorted(later.names)),
            ("first compartment", self.susceptible, later.susceptible),
            ("infected compartments", sorted(self.infected), sorted(later.infected)),
            ("time step", self.dt or "continuous time", later.dt or "continuous time"),
        ):
            if mine != theirs:
                raise ValueError(
                    f"before and after must have the same {what}, got {mine} and {theirs}"
                )
        for change in (phase.start for phase in self.phases[1:] if phase.start >= time):
            raise ValueError(f"before changes at {change:g}, which must be earlier than {time:g}")
        for change in (phase.start for phase in later.phases[1:] if phase.start <= time):
            raise ValueError(f"after changes at {change:g}, which must be later than {time:g}")
        if self.dt is not None:
            self.steps(time, "time")
        first, *rest = later.phases
        earlier = self.phases if time else ()
        return replace(self, phases=(*earlier, first._replace(start=time), *rest))

    # Names.

    @property
    def susceptible(self) -> str:
        return self.names[0]

    def known_as(self, name: str) -> str:
        return dict(self.stages).get(name, name)

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names that users know, with stages taken together."""
        return tuple(dict.fromkeys(map(self.known_as, self.names)))

    def columns(self, compartment: object) -> list[int]:
        """Where a compartment's stages are in `names`."""
        found = find_name(compartment, self.compartments)
        return [index for index, name in enumerate(self.names) if self.known_as(name) == found]

    @property
    def is_infected(self) -> np.ndarray:
        return np.array([name in self.infected for name in self.names])

    def infects(self, transition: Transition) -> bool:
        """Whether the move counts as a new case."""
        return transition.target in self.infected and transition.source not in self.infected

    # Time.

    def steps(self, time: float, name: str = "at") -> int:
        """How many steps make up a time, which must be on their grid."""
        assert self.dt is not None
        count = round(time / self.dt)
        if abs(time / self.dt - count) > _ON_THE_GRID * max(math.sqrt(count), 1):
            below = math.floor(time / self.dt) * self.dt
            raise ValueError(
                f"{name} must be a multiple of the step, {self.dt:g}, such as {below:g} or "
                f"{below + self.dt:g}, got {time:.12g}"
            )
        return count

    def spans(self, start: float, end: float) -> list[tuple[Phase, float]]:
        """The phases between two times, in order, and how long each lasts there."""
        ends = [*(phase.start for phase in self.phases[1:]), math.inf]
        lengths = (
            min(e, end) - max(p.start, start) for p, e in zip(self.phases, ends, strict=True)
        )
        return [(p, length) for p, length in zip(self.phases, lengths, strict=True) if length > 0]

    # The start.

    @property
    def first_infector(self) -> str:
        """Where a plain number of index cases starts."""
        infectors = (t.infector for phase in self.phases for t in phase.transitions)
        return next(name for name in (*infectors, *self.names) if name in self.infected)

    def placed(self, initial: int | Mapping[str, int], room: int | None = None) -> tuple[int, ...]:
        """`initial` as a count for each of `names`, among `room` people who are not immune.

        People start in a compartment's first stage.
        """
        if not isinstance(initial, Mapping):
            self._refuse_never_entered(excused=())
            return tuple(initial * (name == self.first_infector) for name in self.names)
        counts = {self.names[self.columns(name)[0]]: count for name, count in initial.items()}
        if len(counts) < len(initial):
            raise ValueError(f"initial names a compartment twice, got {list(initial)}")
        self._refuse_never_entered(excused=counts)
        if room is not None and self.susceptible in counts and sum(counts.values()) < room:
            raise ValueError(
                f"initial places {sum(counts.values())} of {room} people, and the rest would start "
                f"in {self.susceptible} too; leave {self.susceptible} out, or place everyone"
            )
        return tuple(counts.get(name, 0) for name in self.names)

    def _refuse_never_entered(self, excused: Iterable[str]) -> None:
        """A compartment that no one can get into is most likely a misspelling of another."""
        entered = {t.target for phase in self.phases for t in phase.transitions}
        for name in (n for n in self.names[1:] if n not in entered.union(excused)):
            raise ValueError(
                f"no transition leads into {name!r}{_suggestion(name, entered)}; "
                "if that is meant, give its count in initial"
            )

    # What can follow from what.

    def started_in(self, occupied: Iterable[str]) -> Scheme:
        """Without the transitions that can never happen, if people start only in these."""
        reached, moves = set(occupied), [t for phase in self.phases for t in phase.possible]

        def can_happen(t: Transition) -> bool:
            return t.source in reached and t.infector in (None, *reached)

        while more := {t.target for t in moves if can_happen(t)} - reached:
            reached |= more
        phases = (
            p._replace(transitions=(*filter(can_happen, p.transitions),)) for p in self.phases
        )
        return replace(self, phases=tuple(phases))

    def live(self, phase: Phase) -> frozenset[str]:
        """While anyone is in one of these compartments, the outbreak is not over."""
        live = set(self.infected)
        if phase.rule and phase.rule.hazard(0):
            live.add(self.susceptible)
        for _ in self.names:
            for t in phase.possible:
                if t.target in live and t.source not in live and t.infector not in live:
                    live.add(t.source if t.infector in (None, self.susceptible) else t.infector)
        return frozenset(live)

    def trapped(self, phase: Phase) -> set[str]:
        """The live compartments that a person left alone never gets away from."""
        live, alone = self.live(phase), [t for t in phase.possible if t.infector is None]
        if phase.rule and phase.rule.hazard(0):
            alone = list(phase.possible)
        return {name for name in live if following([name], alone) <= live}

    def can_reinfect(self) -> bool:
        moves = [t for phase in self.phases for t in phase.possible]
        later = following(self.infected, moves)
        return any(self.infects(t) and t.source in later for t in moves)

    @property
    def _unprompted(self) -> list[str]:
        """The ways that susceptibles move with no case to infect them."""
        moves = (t for phase in self.phases for t in phase.possible if t.source == self.susceptible)
        rules = ["p(0, N) > 0" for phase in self.phases if phase.rule and phase.rule.hazard(0)]
        return [str(t) for t in moves if t.infector in (None, self.susceptible)] + rules

    @property
    def has_limit(self) -> bool:
        """Whether, with few cases among many people, each case acts alone."""
        return not self._unprompted

    def require_limit(self, name: str) -> None:
        if not self.has_limit:
            raise NoLimit(
                f"{name} has no PGF with an unlimited population, since {self._unprompted[0]!r} "
                "moves susceptibles with no case to infect them; give a population"
            )

    def life(self, phase: Phase) -> Life:
        """What one person does while nearly everyone else is susceptible. For `theory` only."""
        moves, births = np.zeros((2, len(self.names), len(self.names)))
        for t in phase.possible:
            source, target = self.names.index(t.source), self.names.index(t.target)
            if source == 0 and t.infector not in (None, self.susceptible):
                births[self.names.index(t.infector), target] += t.rate
            elif source != 0 and t.infector in (None, self.susceptible):
                moves[source, target] += t.rate
        return Life.of(moves, births, self.is_infected, self.dt)


class NoLimit(ValueError):
    """The model has no branching process for a limit."""


def following(names: Iterable[str], transitions: Sequence[Transition]) -> set[str]:
    """The compartments that a person can get to from these, which are included."""
    reached = set(names)
    while more := {t.target for t in transitions if t.source in reached} - reached:
        reached |= more
    return reached


def find_name(name: object, known: Sequence[str]) -> str:
    """A compartment's own spelling, from one in any letter case."""
    if not isinstance(name, str):
        raise TypeError(f"a compartment's name must be text such as 'I', got {name!r:.80}")
    for candidate in known:
        if candidate.casefold() == name.strip().casefold():
            return candidate
    listed = _suggestion(name, known) or f" (there are {', '.join(known)})"
    raise ValueError(f"there is no compartment {name[:40]!r}{listed}")


def _suggestion(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, sorted(known), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
