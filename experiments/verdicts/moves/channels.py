"""Which of a model's transitions can be told from the counts that were recorded."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.models.scheme import Scheme, Transition

Counts = Mapping[str, NDArray]

CERTAIN = 36.0  # a hazard past which the chance of staying is lost in rounding


class Route(NamedTuple):
    """A transition between the compartments that users know, with its rate in each phase.

    `rates` is None if the rate hangs on how people are spread over stages.
    """

    source: str
    target: str
    infector: str | None
    rates: tuple[float, ...] | None

    def __str__(self) -> str:
        return str(Transition(self.source, self.target, 0.0, self.infector))


def routes_of(scheme: Scheme) -> Iterator[Route]:
    by_stages: dict[tuple[str, str, str | None], list[Counter]] = defaultdict(
        lambda: [Counter() for _ in scheme.phases]
    )
    for index, phase in enumerate(scheme.phases):
        for t in phase.possible:
            source, target = scheme.known_as(t.source), scheme.known_as(t.target)
            if source != target:
                key = (source, target, t.infector and scheme.known_as(t.infector))
                by_stages[key][index].update({(t.source, t.infector): t.rate})
    for (source, target, infector), phases in by_stages.items():
        pairs = len(scheme.columns(source)) * (len(scheme.columns(infector)) if infector else 1)
        alike = all(len(rates) in (0, pairs) and len(set(rates.values())) <= 1 for rates in phases)
        rates = tuple(float(max(rates.values(), default=0)) for rates in phases)
        yield Route(source, target, infector, rates if alike else None)


@dataclass(frozen=True)
class Channel:
    """The routes that change the recorded counts in one way. An unrecorded end is None."""

    source: str | None
    target: str | None
    routes: tuple[Route, ...]

    @property
    def name(self) -> str:
        return " or ".join(map(str, self.routes))

    @property
    def infectors(self) -> list[str]:
        return list(dict.fromkeys(route.infector for route in self.routes if route.infector))

    @property
    def is_contact(self) -> bool:
        return all(route.infector for route in self.routes)


@dataclass(frozen=True)
class View:
    """A model as it shows in some of its compartments.

    The ways out of `any_stay_in` are left unjudged, for a period with another law.
    """

    scheme: Scheme
    population: int
    recorded: tuple[str, ...]
    any_stay_in: str | None = None

    @cached_property
    def channels(self) -> list[Channel]:
        """All of them, with that of the moves that change no recorded count."""
        grouped: dict[tuple[str | None, ...], list[Route]] = defaultdict(list)
        for route in routes_of(self.scheme):
            ends = (end if end in self.recorded else None for end in (route.source, route.target))
            grouped[tuple(ends)].append(route)
        return [Channel(ends[0], ends[1], tuple(routes)) for ends, routes in grouped.items()]

    @cached_property
    def changes(self) -> NDArray:
        """Entry [compartment, channel] is what one move adds to that count."""
        rows = [[(c.target == n) - (c.source == n) for c in self.channels] for n in self.recorded]
        return np.array(rows, dtype=float).reshape(len(self.recorded), len(self.channels))

    @cached_property
    def unmixing(self) -> NDArray:
        """Turns a step's net changes into its moves by channel, for the `countable` ones."""
        return np.linalg.pinv(self.changes)

    @cached_property
    def countable(self) -> list[Channel]:
        """In a step, moves round a loop cancel, so only the channels on no loop can be counted."""
        if self.scheme.dt is None:
            return [channel for channel in self.channels if channel.source or channel.target]
        exact = np.isclose(np.diag(self.unmixing @ self.changes), 1)
        return [channel for channel, counted in zip(self.channels, exact, strict=True) if counted]

    @cached_property
    def judged(self) -> list[Channel]:
        return [c for c in self.channels if not self._obstacle(c) and c.source != self.any_stay_in]

    @property
    def is_whole(self) -> bool:
        """Whether nothing hides any transition."""
        return not any(map(self._obstacle, self.channels))

    def is_certain(self, channel: Channel) -> bool:
        """Whether all take it in their first step, as in Reed-Frost, leaving no rate to test."""
        least = min(min(route.rates or [0]) for route in channel.routes) * (self.scheme.dt or 0)
        return least > CERTAIN and not channel.infectors and not self.rivals(channel)

    def rivals(self, channel: Channel) -> list[Route]:
        """The other ways out of a channel's source, which compete with it within a step."""
        others = (c for c in self.channels if c.source == channel.source and c != channel)
        return [route for other in others for route in other.routes if self.scheme.dt is not None]

    def _obstacle(self, channel: Channel) -> str | None:
        for route in (*channel.routes, *self.rivals(channel)):
            if route.rates is None:
                return f"the counts do not show the stages of {route.source}"
            for name in (route.source, route.infector):
                if name and name not in self.recorded:
                    return f"{name} is not recorded"
        if channel not in self.countable:
            return "other moves in the same step can make or undo the same change in the counts"
        return None

    def remarks(self) -> Iterator[str]:
        for channel in self.channels:
            if obstacle := self._obstacle(channel):
                yield f"{channel.name} is not judged by its moves: {obstacle}"
            elif len(channel.routes) > 1:
                yield f"only the sum of the rates is judged for {channel.name}: they look alike"

    def phase_at(self, times: NDArray) -> NDArray:
        changes = [phase.start for phase in self.scheme.phases[1:]]
        return np.searchsorted(changes, times, side="right")

    def rate(self, routes: Sequence[Route], counts: Counts, phase: NDArray) -> NDArray:
        """The rate at which one person in their source takes any of these routes."""
        total = np.zeros(len(phase))
        for route in routes:
            rate = np.array(route.rates)[phase]
            if route.infector is not None:
                rate = self._contact_rate(rate, counts[route.infector], phase)
            total += rate
        return total

    def _contact_rate(self, rate: NDArray, infectious: NDArray, phase: NDArray) -> NDArray:
        rate = rate * infectious / self.population
        for index, each in enumerate(self.scheme.phases):
            if each.rule is not None:
                numbers, where = np.unique(infectious[phase == index], return_inverse=True)
                hazards = np.array([each.rule.hazard(number) for number in numbers.tolist()])
                rate[phase == index] = hazards[where] / (self.scheme.dt or 1)
        return rate


def implied(scheme: Scheme, recorded: Collection[str], immune: int) -> str | None:
    """The one unrecorded compartment, if the others and N give it.

    The immune may or may not be in some count, which matters unless no rate hangs on this one.
    """
    missing = [name for name in scheme.compartments if name not in recorded]
    if len(missing) != 1:
        return None
    matters = any(missing[0] in (route.source, route.infector) for route in routes_of(scheme))
    return None if immune and matters else missing[0]
