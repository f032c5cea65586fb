"""The values that options spell. This loads before `--help`, so it imports nothing heavy."""

import re
from contextlib import suppress

from typer import BadParameter


def whole_number(text: str, remedy: str = "write it as in 500, 500_000 or 1e6") -> int:
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise BadParameter(f"{text!r} is not a whole number; {remedy}")


def word(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def population_of(text: str | None) -> int | None:
    if text is None or word(text) in ("inf", "infinite", "unlimited", "none"):
        return None
    try:
        return whole_number(text)
    except BadParameter:
        raise ValueError(f"population must be a whole number or 'infinite', got {text!r}") from None


def one_population(text: str) -> int:
    """For `fit`, where a word is likely to be the name of a column."""
    return whole_number(text, f"for a column, give --use population={text}")


def columns_of(use: list[str] | None, *others: tuple[str, str | None]) -> dict[str, str]:
    """Roles and their columns, from each `--use ROLE=COLUMN` and from options for one role."""
    pairs = [(role, column) for role, column in others if column is not None]
    for text in use or ():
        role, _, column = (part.strip() for part in text.partition("="))
        if not (role and column):
            raise ValueError(f"--use takes ROLE=COLUMN, as in size=cases, got {text!r}")
        pairs.append((role, column))
    columns: dict[str, str] = {}
    for role, column in pairs:
        if columns.setdefault(role, column) != column:
            raise ValueError(
                f"the role {role} is given two columns, {columns[role]!r} and {column!r}"
            )
    return columns
