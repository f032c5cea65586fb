"""The forms that `initial` takes."""

from collections.abc import Mapping, Sequence

from theory import arguments
from theory.models.base import Model, Offspring, OffspringLike, as_model
from theory.models.frozen import Frozen
from theory.models.graph import Node

# A number; a count for each type or group; a law of the number; counts by compartment; or nodes.
Initial = int | Sequence[Node] | OffspringLike | Mapping[str, int]


def by_compartment(initial: Mapping[str, int]) -> Frozen[int]:
    return Frozen({name: arguments.whole(f"initial[{name!r}]", n) for name, n in initial.items()})


def law_in(initial: object) -> Offspring | None:
    """The law of the number of index cases, if `initial` is one."""
    if isinstance(initial, Model) or as_model(initial) is not None:
        return Offspring.of(initial, "initial")
    return None


def refuse_crowding(
    initial: object, placed: int, immune: int, people: int | None, place: str = "a population"
) -> None:
    """`placed` is the most people whom `initial` can place."""
    if people is None or placed + immune <= people:
        return
    what = f"{placed} {'people placed' if isinstance(initial, Mapping) else 'index cases'}"
    others = f" and {immune} immune people" if immune else ""
    remedy = ""
    if isinstance(initial, Offspring):
        what, remedy = f"a law that can give {what}", "; use a bounded law, such as Binomial"
    raise ValueError(
        f"initial{' and immune' if immune else ''} must be at most population: got "
        f"{what}{others} in {place} of {people}{remedy}"
    )
