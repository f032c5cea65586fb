"""Observed cluster sizes, chain lengths or offspring counts, from a file."""

from functools import partial
from pathlib import Path

from experiments.files.table import read_table
from theory.observations.clusters import Observations, observed_in
from theory.observations.columns import is_header
from theory.observations.request import Request

MAX_BYTES = 50_000_000


def read_clusters(path: Path, request: Request, sheet: str | None = None) -> Observations:
    names_values = partial(is_header, roles=request.value_roles, use=request.use)
    names_ids = partial(is_header, roles=request.id_roles, use=request.use)
    return observed_in(read_table(path, names_values, MAX_BYTES, sheet, names_ids), request)
