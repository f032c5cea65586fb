"""Which headers, or labels in long form, stand for a model's compartments."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from experiments.files.runs.output import Wanted
from theory.observations import vocabulary
from theory.observations.columns import NONE
from theory.observations.text_table import Table
from theory.observations.vocabulary import words_of

_COUNT_OF = r"((n|num|no|number|count)( of)? )?"
_COUNT = r"( (n|num|count|counts|pop))?"
_MOST_LISTED = 8
_IN_FULL = 2  # the rank among `_patterns` of a name that is spelled out


def given_name(compartment: str, wanted: Wanted) -> str | None:
    """The user's word on a compartment."""
    roles = (role for role in wanted.use if role.casefold() == compartment.casefold())
    return next((wanted.use[role] for role in roles), None)


def candidates(compartment: str, names: Sequence[str], wanted: Wanted) -> list[int]:
    """The places of the names with the best claim to be this compartment."""
    if compartment in names:
        return [i for i, name in enumerate(names) if name == compartment]
    others = {*wanted.compartments, *wanted.use.values()} - {compartment}
    alone = wanted.active == compartment
    ranks = {
        i: rank
        for i, name in enumerate(names)
        if name not in others and (rank := _rank(compartment, name, alone)) is not None
    }
    best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
    if all(len(names[i]) == 1 for i in best):  # beside "infected", i may well number the runs
        return [i for i, rank in ranks.items() if rank <= _IN_FULL and i not in best] + best
    return best


@lru_cache(maxsize=4096)
def _rank(compartment: str, name: str, only_infected: bool) -> int | None:
    words = words_of(name)
    if words != words_of(compartment) and re.search(vocabulary.NOT_A_COMPARTMENT, words):
        return None
    patterns = enumerate(_patterns(words_of(compartment), only_infected))
    return next((rank for rank, pattern in patterns if re.fullmatch(pattern, words)), None)


def _patterns(words: str, only_infected: bool) -> Iterator[str]:
    """The surest first: I, I_total, n_infected, active, sir.I, sir_n_infected, I_0."""
    own = re.escape(words)
    usual = next((line for line in vocabulary.COMPARTMENTS if re.fullmatch(line, words)), own)
    yield own
    yield rf"{own} total"
    yield rf"{_COUNT_OF}({usual}){_COUNT}"
    if only_infected:
        yield r"active( infections| cases)?"
    if re.fullmatch(usual, "recovered"):
        yield r"completed( infections)?"
    yield rf".* {own}"
    yield rf".* ({usual}){_COUNT}"
    yield rf"({usual}) total" if not only_infected else vocabulary.NOTHING
    yield rf"({usual}) ?\d+"


def compartments_among(
    names: Sequence[str], wanted: Wanted, table: Table, what: str
) -> dict[str, list[int]]:
    """For each compartment that is there, the places of the names whose counts add up to it."""
    found = {}
    for compartment in wanted.compartments:
        given = given_name(compartment, wanted)
        if given is None:
            places = candidates(compartment, names, wanted)
            if len(places) > 1:
                raise _ambiguous(compartment, [names[i] for i in places], table, what)
        elif given.lower() == NONE:
            continue
        else:
            parts = [given] if given in names else [part.strip() for part in given.split("+")]
            places = [_place(part, names, table, compartment, what) for part in parts]
        if places:
            found[compartment] = places
    taken = [place for places in found.values() for place in places]
    for place in (place for place in taken if taken.count(place) > 1):
        rivals = [name for name, places in found.items() if place in places]
        problem = f"the {what} {names[place]!r} cannot be both {rivals[0]} and {rivals[-1]}"
        raise table.unclear(problem, table.options.use(rivals[-1], NONE))
    return found


def _ambiguous(compartment: str, listed: list[str], table: Table, what: str) -> ValueError:
    """Two words for one compartment are never its parts, and numbered names may be runs."""
    use = partial(table.options.use, compartment)
    shown = listed[:_MOST_LISTED]
    problem = f"{compartment} could be any of the {what}s {', '.join(map(repr, shown))}"
    problem += f" and {len(listed) - len(shown):,} more" * (len(listed) > len(shown))
    if all(_rank(compartment, name, False) in range(_IN_FULL + 1) for name in listed):
        which = f"whichever counts those who are in {compartment} at the row's time"
        return table.unclear(problem, f"{' or '.join(map(use, shown))}, {which}")
    summed = "+".join(shown) + "+..." * (len(listed) > len(shown))
    return table.unclear(
        problem,
        f"one, as in {use(listed[0])}; if they are stages or groups within a run, {use(summed)}; "
        "if each is a run, put them under one name, beside a column called run",
    )


def _place(name: str, names: Sequence[str], table: Table, compartment: str, what: str) -> int:
    places = [i for i, each in enumerate(names) if each == name]
    places = places or [i for i, each in enumerate(names) if words_of(each) == words_of(name)]
    if not places and what == "column" and name.isdecimal() and 0 < int(name) <= len(names):
        return int(name) - 1
    if len(places) != 1:
        listed = ", ".join(map(repr, names[:12]))
        problem = f"there is no one {what} named {name!r} among {listed}"
        raise table.unclear(problem, table.options.use(compartment))
    return places[0]
