"""A row a run, or a value and a count: final sizes, chain lengths, and counts at set times."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.files.outcomes import (
    NOT_RUNS,
    SIZE,
    add_active_cases,
    allow_for_epidemics,
    are_unfinished,
)
from experiments.files.runs.layout import column_for, count_role, wide_counts
from experiments.files.runs.output import (
    CHAIN_LENGTH,
    FINAL_SIZE,
    NEW_CASES_REMEDY,
    RUN,
    TIME,
    Asked,
    Outcomes,
    Output,
    Shape,
    Wanted,
)
from theory.observations import vocabulary
from theory.observations.cells import ENDLESS
from theory.observations.choosing import choose
from theory.observations.clock import is_clock
from theory.observations.columns import NONE, Basis, Choice, RowsAreTimes, find, given_for
from theory.observations.reader import Reader
from theory.observations.roles import CENSORED, COUNT, ENDED, TOTAL, Role
from theory.observations.text_table import Table

LENGTH = replace(
    SIZE,
    names=("length",),
    label="chain length",
    headers=vocabulary.Headers(vocabulary.CHAIN_LENGTHS),
)
ROLES = (SIZE, LENGTH, COUNT, CENSORED, ENDED, TOTAL)
_AT = re.compile(r"(.+)_at_(\d[\d.e+-]*)")  # as `epipgf simulate` writes them


def outcomes_in(table: Table, wanted: Wanted) -> Output:
    asked = _eventual(table, wanted)
    roles = [*asked, COUNT, CENSORED, ENDED, TOTAL]
    use = {n: c for n, c in wanted.use.items() if any(role.answers_to(n) for role in roles)}
    at_times, compartments = _at_times(table, wanted), wide_counts(table, wanted)
    if (at_times or len(compartments) > 1) and not find(table, COUNT, use):
        use["count"] = NONE  # the other numbers are accounted for
    try:
        choice = choose(table, roles, use, NOT_RUNS)
    except RowsAreTimes as error:
        as_counts = table.options.use(wanted.cases)
        raise ValueError(
            f"{error}, or {as_counts} if a column has the active cases; {NEW_CASES_REMEDY}"
        ) from None
    _refuse_unknown_shape(table, wanted, choice)
    for role, (question, column) in at_times.items():
        asked[role], choice.columns[role], choice.basis[role] = question, column, Basis.GIVEN
    infected = [i for name in compartments if name in wanted.infected for i in compartments[name]]
    active = add_active_cases(table, choice, infected)
    if wanted.has_population:
        allow_for_epidemics(table, choice)
    reader = Reader(table, choice)

    def pieces() -> Iterator[Outcomes]:
        for rows in reader.chunks():
            values = {q: np.where(rows[r] == ENDLESS, np.inf, rows[r]) for r, q in asked.items()}
            yield Outcomes(values, are_unfinished(rows, active), rows.values.get(COUNT))

    def describe() -> list[str]:
        return reader.describe() + reader.on_flags

    unnamed = SIZE in asked and choice.basis[SIZE] is Basis.LEFT_OVER and wanted.in_generations
    as_lengths = table.use("length", choice.columns[SIZE]) if unnamed else None
    return Output(Shape.OUTCOMES, pieces(), describe, as_lengths=as_lengths)


def _eventual(table: Table, wanted: Wanted) -> dict[Role, Asked]:
    lengths, sizes = (find(table, role, wanted.use) for role in (LENGTH, SIZE))
    if lengths is None:
        return {SIZE: FINAL_SIZE}
    has_sizes = sizes is not None and sizes.columns != lengths.columns
    if wanted.in_generations:
        return {**({SIZE: FINAL_SIZE} if has_sizes else {}), LENGTH: CHAIN_LENGTH}
    if has_sizes and lengths.basis is not Basis.GIVEN:
        return {SIZE: FINAL_SIZE}
    raise ValueError(
        f"{table.source} has chain lengths, which need a model in generations such as Poisson(0.8)"
    )


def _refuse_unknown_shape(table: Table, wanted: Wanted, choice: Choice) -> None:
    """With no question to say what a column holds, its name must, unless it has none."""
    role, column = next(iter(choice.columns.items()))
    if choice.basis[role] is Basis.GIVEN:
        return
    use = table.options.use
    as_runs = f"{table.use(role.name, column)} if each row is a run"
    as_times = f"{use('time')} and a compartment's, as in {use(wanted.cases)}"
    unnamed = re.search(vocabulary.UNNAMED_VALUES, table.words[column])
    if choice.basis[role] is Basis.LEFT_OVER and not unnamed:
        raise table.unclear(
            f"cannot tell what {table.label(column)} holds", f"{as_runs}, or {as_times}"
        )
    time = column_for(table, TIME, wanted, tuple(choice.columns.values()))
    if time is None:
        return
    run = column_for(table, RUN, wanted, (time,))
    runs_repeat = run is not None and len(set(table.first_cells(run))) < len(table.sample)
    if given_for(TIME, wanted.use) or runs_repeat or is_clock(table.first_cells(time)):
        problem = (
            f"{table.label(time)} suggests a row for each time, but no column is a compartment"
        )
        raise table.unclear(problem, f"{use(wanted.cases)}, or {as_runs}")


def _at_times(table: Table, wanted: Wanted) -> dict[Role, tuple[Asked, int]]:
    found = {}
    for column, name in enumerate(table.names or ()):
        if (match := _AT.fullmatch(name)) and all(table.first_cells(column)):
            what, at = match[1], float(match[2])
            if what in ("active", "completed"):
                asked = Asked(f"{what}_infections", at)
            elif what in wanted.compartments[1:]:
                asked = Asked("compartment", at, what)
            else:
                continue
            found[replace(count_role(str(asked)), minimum=0)] = (asked, column)
    return found
