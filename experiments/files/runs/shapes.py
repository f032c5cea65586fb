"""One table of a simulator's output, whatever its shape."""

from functools import partial
from pathlib import Path

from experiments.files.loading import read_table
from experiments.files.outcomes import MAX_BYTES
from experiments.files.runs import cases, layout, names, outcomes
from experiments.files.runs.output import RUN, Output, Wanted
from experiments.files.runs.trajectories import trajectories_in
from theory.observations.cells import looks_numeric
from theory.observations.columns import given_for, is_header
from theory.observations.text_table import Table

_ROLES = (*layout.ROLES, *outcomes.ROLES, *cases.ROLES)


def table_in(path: Path, wanted: Wanted, sheet: str | None) -> Table:
    def names_numbers(cell: str) -> bool:
        return not looks_numeric(cell) and (
            is_header(cell, (*layout.ROLES, *outcomes.ROLES), wanted.use)
            or cell in wanted.use.values()
            or any(names.candidates(name, [cell], wanted) for name in wanted.compartments)
        )

    names_ids = partial(is_header, roles=(RUN, *cases.ROLES), use=wanted.use)
    return read_table(path, names_numbers, MAX_BYTES, sheet, names_ids)


def refuse_unknown_roles(wanted: Wanted) -> None:
    compartments = [name.casefold() for name in wanted.compartments]
    for name in wanted.use:
        if name.casefold() not in compartments and not any(r.answers_to(name) for r in _ROLES):
            known = dict.fromkeys([*wanted.compartments, *(role.name for role in _ROLES)])
            raise ValueError(f"there is no role {name!r}; the roles are {', '.join(known)}")


def output_in(table: Table, wanted: Wanted, among_others: bool = False) -> Output:
    """`among_others` says that there are several files, so that each may be one run."""
    of_cases = cases.has_pairs(table, wanted) or cases.has_cases(table, wanted)
    named = any(given_for(role, wanted.use) for role in cases.ROLES)
    # Rows of events may say who moved, beside the counts.
    if of_cases and (named or len(layout.wide_counts(table, wanted)) < 2):
        return cases.cases_in(table, wanted, among_others)
    if found := layout.layout_of(table, wanted):
        return trajectories_in(table, found)
    return outcomes.outcomes_in(table, wanted)
