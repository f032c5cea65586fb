"""Observed cluster sizes, chain lengths or offspring counts, from a file."""

from functools import partial
from pathlib import Path

from experiments.files.loading import read_table, read_table_without_header
from theory.observations.columns import given_for, is_header
from theory.observations.observed import Observations, observed_in
from theory.observations.request import Request
from theory.observations.text_table import Table

MAX_BYTES = 50_000_000


def read_clusters(
    path: Path, request: Request, sheet: str | None = None, no_header: bool = False
) -> Observations:
    table = (
        read_table_without_header(path, MAX_BYTES, sheet)
        if no_header
        else _table(path, request, sheet)
    )
    return observed_in(table, request)


def _table(path: Path, request: Request, sheet: str | None) -> Table:
    names_values = partial(is_header, roles=request.value_roles, use=request.use)
    names_ids = partial(is_header, roles=request.id_roles, use=request.use)
    table = read_table(path, names_values, MAX_BYTES, sheet, names_ids)
    if not _header_is_unsure(table, request):
        return table
    # With no number and no known name in it, nothing above could tell the separator either.
    bare = read_table_without_header(path, MAX_BYTES, sheet)
    first, *rest = bare.sample
    if not rest or any(set(filter(None, first)) & set(row) for row in rest):
        return bare  # no header is an id further down
    numbers = [str(column + 1) for column in bare.columns]
    named = " ".join(
        bare.options.use(role, first[int(number) - 1] if number in numbers else number)
        for role, number in request.use.items()
    )
    raise bare.unclear(
        "cannot tell whether this row is a header", f"{named} if it is, or else --no-header"
    )


def _header_is_unsure(table: Table, request: Request) -> bool:
    """Over text ids, a first row that nobody calls by name may be data."""
    given = [given_for(role, request.use) for role in request.named(*request.id_roles)]
    if not given or table.names is None or table.numeric:
        return False
    by_number = all(name and name.isdecimal() and name not in table.names for name in given)
    return by_number and not any(
        role.headers.name(words) for role in request.id_roles for words in table.words
    )
