"""Another simulator's outcomes, streamed from a file into a tally."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments.files.columns import CENSORED, COUNT, SIZE_WORDS, Role
from experiments.files.reader import Reader
from theory.results.tally import Tally

MAX_BYTES = 20_000_000_000
_ANY = r"^(values?|outcomes?|results?)$"
_ACTIVE = r"\b(active|infectious|infectives|prevalence)\b|^(i|infected)$"
_COMPLETED = r"\b(completed|recovered|removed)\b|^r$"


def _roles(question: str, at: float | None) -> list[Role]:
    # A file from `epipgf simulate` has a column for each time.
    when = " at " + " ".join(re.findall(r"[^\W_]+", f"{at or 0:.12g}")) + "$"

    def timed(name: str, pattern: str, *more: str) -> Role:
        return Role(
            f"{name} count",
            "--column",
            (f"^{name}{when}", rf"^(?!.* at \d).*(?:{pattern})", *more),
            never=r" at \d",
        )

    match question:
        case "active_infections":
            return [timed("active", _ACTIVE, _ANY)]
        case "completed_infections":
            return [timed("completed", _COMPLETED, _ANY)]
        case "active_and_completed":
            return [timed("active", _ACTIVE), timed("completed", _COMPLETED)]
        case "final_size":
            patterns = (
                r"^final ?sizes?$",
                SIZE_WORDS,
                rf"{_ANY}|^(total( \w+)?|cases)$|{_COMPLETED}",
            )
            return [Role("final size", "--column", patterns, may_be_censored=True)]
    event = "extinct" if question == "extinction_probability" else "epidemic"
    return [
        Role(
            f"{event} flag",
            "--column",
            (rf"^(is |went )?{event}", _ANY),
            flag=True,
            never=r"surviv|extinct|epidemic|\bno[nt]\b",
        )
    ]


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
    chosen: dict[Role, str | None] = dict(zip(wanted, columns, strict=False))
    reader = Reader.open(path, roles, chosen | {COUNT: count_column}, MAX_BYTES, sheet)
    tally = Tally.of(np.zeros((0, len(wanted)), dtype=int))
    for chunk in reader.chunks():
        outcomes = np.column_stack([chunk[role.name] for role in wanted])
        counts = chunk.get(COUNT.name, np.ones(len(outcomes), dtype=int))
        # Once a run is known only to be at least some size, every larger size is one outcome.
        open_ended = outcomes[chunk["censored"] & (counts > 0), 0]
        limits = [
            *np.unique(open_ended - 1)[:1].clip(0),
            *([] if max_count is None else [max_count]),
        ]
        tally += Tally.of(outcomes, counts, int(min(limits)) if limits else None)
    if tally.runs == 0:
        raise ValueError(f"{path} holds no runs")
    return tally, reader.describe()
