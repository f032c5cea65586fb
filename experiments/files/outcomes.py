"""Another simulator's outcomes, streamed from a file into a tally."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.files.loading import read_table
from theory.observations import vocabulary
from theory.observations.cells import ENDLESS
from theory.observations.choosing import choose
from theory.observations.columns import NONE, Basis, Choice, Sign, given_for, is_header
from theory.observations.contents import headed, numbers_groups
from theory.observations.lookalikes import refuse_ids_beside_sizes
from theory.observations.reader import Reader, Rows
from theory.observations.roles import CENSORED, COUNT, ENDED, Holds, Role
from theory.observations.text_table import Table
from theory.observations.vocabulary import Headers
from theory.results.tally import Tally

MAX_BYTES = 20_000_000_000
SIZE = Role(
    ("size", "value", "final_size"),
    "final size",
    vocabulary.FINAL_SIZE,
    may_be_censored=True,
    may_be_endless=True,
)
_EXTINCT = Role(("value", "extinct"), "extinct flag", vocabulary.EXTINCT, Holds.FLAGS)
_EPIDEMIC = Role(("value", "epidemic"), "epidemic flag", vocabulary.EPIDEMIC, Holds.FLAGS)
NOT_RUNS = (
    Sign(vocabulary.INFECTOR.plain, "a row a pair of cases"),
    Sign(vocabulary.PERSON.plain, "a row a case"),
    Sign(vocabulary.OFFSPRING.plain, "a row a case"),
)
_AS_CASES = "the command without --question if each row is a case"


class Outcomes(NamedTuple):
    """`reading` says how the file was read."""

    tally: Tally
    reading: list[str]


def outcome_roles(
    question: str, at: float | None = None, compartment: str | None = None
) -> list[Role]:
    """The columns that make up one run's outcome."""
    alone = question != "active_and_completed"

    def count(name: str, compartment: str, headers: Headers) -> Role:
        # "value" does not say which of a pair it is.
        headers = headers if alone else replace(headers, possible=vocabulary.NOTHING)
        names = (name, compartment, "value") if alone else (name, compartment)
        return Role(names, f"{name} count", vocabulary.at_time(headers, at or 0))

    if compartment is not None:
        named = vocabulary.compartment(compartment)
        return [count(compartment, compartment, named)]
    active = count("active", "I", vocabulary.ACTIVE)
    completed = count("completed", "R", vocabulary.COMPLETED)
    return {
        "final_size": [SIZE],
        "active_infections": [active],
        "completed_infections": [completed],
        "active_and_completed": [active, completed],
        "extinction_probability": [_EXTINCT],
        "epidemic_probability": [_EPIDEMIC],
    }[question]


def add_active_cases(table: Table, choice: Choice, others: Sequence[int] = ()) -> list[Role]:
    """Add each unused column of active cases to the choice, by its header or from `others`."""
    roles = []
    for column in dict.fromkeys([*others, *headed(table, vocabulary.STILL_ACTIVE)]):
        if column in table.numeric and column not in choice.columns.values():
            label = f"active cases ({table.words[column]})"
            roles.append(Role((label,), label, Headers(vocabulary.NOTHING), minimum=0))
            choice.columns[roles[-1]], choice.basis[roles[-1]] = column, Basis.GIVEN
    return roles


def allow_for_epidemics(table: Table, choice: Choice) -> None:
    """In a finite population, a run that is not "extinct" may be an epidemic that has ended."""
    choice.classes = [i for i in headed(table, vocabulary.STAYED_SMALL) if i in choice.flags]
    choice.flags = [i for i in choice.flags if i not in choice.classes]
    choice.doubts = [(role, i) for role, i in choice.doubts if i not in choice.classes]


def are_unfinished(rows: Rows, active: Sequence[Role]) -> NDArray[np.bool_]:
    """A run that still has cases is not finished, whatever its size is called."""
    return np.any([rows.censored, *(rows[role] > 0 for role in active)], axis=0)


def _refuse_ids_as_sizes(table: Table, choice: Choice) -> None:
    refuse_ids_beside_sizes(table, SIZE, choice)
    column = choice.columns[SIZE]
    is_guess = choice.basis[SIZE] is Basis.LEFT_OVER and COUNT not in choice.columns
    if is_guess and numbers_groups(table, column):
        raise table.unclear(
            f"{table.label(column)} may number the runs",
            f"{_AS_CASES}, with {table.use('run', column)}, or else {table.use(SIZE.name, column)}",
        )


def read_outcomes(
    path: Path,
    question: str,
    at: float | None,
    *,
    compartment: str | None = None,
    use: Mapping[str, str] | None = None,
    sheet: str | None = None,
    max_count: int | None = None,
    has_population: bool = False,
) -> Outcomes:
    """A row a run, or a value and a count. `use` maps roles to columns."""
    use, wanted = use or {}, outcome_roles(question, at, compartment)
    has_censoring = wanted == [SIZE]
    roles = [*wanted, COUNT, *([CENSORED, ENDED] if has_censoring else [])]
    signs = [sign._replace(remedy=_AS_CASES) for sign in NOT_RUNS]
    table = read_table(path, partial(is_header, roles=roles, use=use), MAX_BYTES, sheet)
    choice, active = choose(table, roles, use, signs), []
    if has_censoring:
        _refuse_ids_as_sizes(table, choice)
        if given_for(CENSORED, use) != NONE:
            named_i = [column for column, name in enumerate(table.names or ()) if name == "I"]
            active = add_active_cases(table, choice, named_i)
    if has_population:
        allow_for_epidemics(table, choice)
    reader = Reader(table, choice)
    tally = Tally.of(np.zeros((0, len(wanted)), dtype=int))
    for rows in reader.chunks():
        outcomes = np.column_stack([rows[role] for role in wanted])
        if (endless := outcomes == ENDLESS).any():
            outcomes = np.where(endless, np.inf, outcomes)
        unfinished = are_unfinished(rows, active)
        censored = unfinished if unfinished.any() else None
        tally += Tally.of(outcomes, rows.or_ones(COUNT), max_count, censored=censored)
    if tally.runs == 0:
        raise ValueError(f"{path} holds no runs")
    return Outcomes(tally, reader.describe() + reader.on_flags)
