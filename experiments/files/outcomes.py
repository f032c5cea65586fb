"""Another simulator's outcomes, streamed from a file into a tally."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.files.table import read_table
from theory.observations import vocabulary
from theory.observations.columns import choose, is_header
from theory.observations.reader import Reader
from theory.observations.roles import CENSORED, COUNT, Holds, Role
from theory.results.tally import Tally

MAX_BYTES = 20_000_000_000


def _roles(question: str, at: float | None) -> list[Role]:
    """The columns that make up one run's outcome."""
    active = Role("active count", "--column", vocabulary.at_time(vocabulary.ACTIVE, at or 0))
    completed = Role(
        "completed count", "--column", vocabulary.at_time(vocabulary.COMPLETED, at or 0)
    )
    # A header such as "value" does not say which of a pair it is.
    pair = [
        replace(role, headers=replace(role.headers, possible=vocabulary.NOTHING))
        for role in (active, completed)
    ]
    return {
        "final_size": [Role("final size", "--column", vocabulary.FINAL_SIZE, may_be_censored=True)],
        "active_infections": [active],
        "completed_infections": [completed],
        "active_and_completed": pair,
        "extinction_probability": [
            Role("extinct flag", "--column", vocabulary.EXTINCT, Holds.FLAGS)
        ],
        "epidemic_probability": [
            Role("epidemic flag", "--column", vocabulary.EPIDEMIC, Holds.FLAGS)
        ],
    }[question]


def read_outcomes(
    path: Path,
    question: str,
    at: float | None,
    *,
    columns: Sequence[str] = (),
    count_column: str | None = None,
    sheet: str | None = None,
    max_count: int | None = None,
) -> tuple[Tally, list[str]]:
    """The tally, and lines that say how the file was read."""
    wanted = _roles(question, at)
    if columns and len(columns) != len(wanted):
        raise ValueError(f"{question} takes {len(wanted)} --column, got {len(columns)}")
    roles = [*wanted, COUNT, *([CENSORED] if question == "final_size" else [])]
    given = dict(zip(wanted, columns, strict=False))
    if count_column is not None:
        given[COUNT] = count_column
    table = read_table(path, partial(is_header, roles=roles, given=given), MAX_BYTES, sheet)
    reader = Reader(table, choose(table, roles, given))
    tally = Tally.of(np.zeros((0, len(wanted)), dtype=int))
    for chunk in reader.chunks():
        outcomes = np.column_stack([chunk[role] for role in wanted])
        counts = chunk.or_ones(COUNT)
        # Once a run is known only to be at least some size, every larger size is one outcome.
        open_ended = outcomes[chunk.censored & (counts > 0), 0]
        limits = [
            *np.unique(open_ended - 1)[:1].clip(0),
            *([] if max_count is None else [max_count]),
        ]
        tally += Tally.of(outcomes, counts, int(min(limits)) if limits else None)
    if tally.runs == 0:
        raise ValueError(f"{path} holds no runs")
    return tally, reader.describe()
