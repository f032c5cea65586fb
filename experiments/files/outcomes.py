"""Another simulator's outcomes, streamed from a file into a tally."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.files.loading import read_table
from theory.observations import vocabulary
from theory.observations.cells import ENDLESS
from theory.observations.columns import Sign, choose, is_header
from theory.observations.reader import Reader
from theory.observations.roles import CENSORED, COUNT, ENDED, Holds, Role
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


def read_outcomes(
    path: Path,
    question: str,
    at: float | None,
    *,
    compartment: str | None = None,
    use: Mapping[str, str] | None = None,
    sheet: str | None = None,
    max_count: int | None = None,
) -> Outcomes:
    """A row a run, or a value and a count. `use` maps roles to columns."""
    use, wanted = use or {}, outcome_roles(question, at, compartment)
    has_censoring = wanted == [SIZE]
    roles = [*wanted, COUNT, *([CENSORED, ENDED] if has_censoring else [])]
    table = read_table(path, partial(is_header, roles=roles, use=use), MAX_BYTES, sheet)
    reader = Reader(table, choose(table, roles, use, NOT_RUNS))
    tally = Tally.of(np.zeros((0, len(wanted)), dtype=int))
    for rows in reader.chunks():
        outcomes = np.column_stack([rows[role] for role in wanted])
        if (endless := outcomes == ENDLESS).any():
            outcomes = np.where(endless, np.inf, outcomes)
        censored = rows.censored if rows.censored.any() else None
        tally += Tally.of(outcomes, rows.or_ones(COUNT), max_count, censored=censored)
    if tally.runs == 0:
        raise ValueError(f"{path} holds no runs")
    return Outcomes(tally, reader.describe())
