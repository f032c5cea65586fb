"""A file as a table, as people save them: CSV, TSV, xlsx or a bare list."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.files import layout, text
from experiments.files.layout import IsHeader, Rows
from experiments.files.workbook import worksheet
from theory.observations.cells import is_comment, looks_numeric, tidy
from theory.observations.table import SAMPLE_ROWS, Table

MAX_LINE_BYTES = 20_000_000
_CELLS_A_CHUNK = 400_000
_FEWEST_ROWS_A_CHUNK = 100
_OLD_OFFICE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


@dataclass(frozen=True)
class _Grid:
    """A file cut into cells, titles and all. `chunks` are indexed by row from 0."""

    first_rows: Rows
    chunks: Callable[[], Iterator[pd.DataFrame]]
    separator: str = ""
    unit: str = "row"

    @classmethod
    def of(cls, frame: pd.DataFrame, unit: str = "row") -> "_Grid":
        return cls(frame.head(SAMPLE_ROWS).to_numpy().tolist(), lambda: iter([frame]), unit=unit)


def read_table(path: Path, is_header: IsHeader, max_bytes: int, sheet: str | None = None) -> Table:
    """Find the layout. `is_header` says whether a cell is the name of a column that is wanted."""
    start = text.start_of(path, max_bytes)
    if start.startswith(_OLD_OFFICE):
        raise ValueError(f"{path} is an old .xls or a locked workbook; save it as .xlsx or CSV")
    if start.startswith(_ZIP):
        return _laid_out(path, _Grid.of(worksheet(path, sheet, is_header)), is_header)
    if sheet is not None:
        raise ValueError(f"--sheet applies to workbooks, but {path} is a text file")
    return _laid_out(path, _text_grid(path, start, is_header), is_header)


def _text_grid(path: Path, start: bytes, is_header: IsHeader) -> _Grid:
    encoding = text.encoding_of(start, path)
    lines = io.StringIO(start.decode(encoding, errors="replace"), newline=None).readlines()
    filled = [line for line in lines if line.strip()]
    if not filled:
        raise ValueError(f"{path} is empty")
    if layout.is_one_line_list(filled):
        text.start_of(path, MAX_LINE_BYTES)
        *above, line = path.read_text(encoding, errors="replace").strip().splitlines()
        items = [*filter(str.strip, above), *layout.list_items(line)]
        return _Grid.of(pd.DataFrame(items), "item")
    whole_lines = lines if len(start) < text.SAMPLE_BYTES else lines[:-1]
    separator = layout.find_separator(whole_lines[:SAMPLE_ROWS], is_header)
    rows = layout.split(whole_lines[:SAMPLE_ROWS], separator)
    width = max(map(len, rows), default=0) + 1  # one spare, to notice a row that is too long
    return _Grid(rows, partial(_text_chunks, path, encoding, separator, width), separator)


def _text_chunks(path: Path, encoding: str, separator: str, width: int) -> Iterator[pd.DataFrame]:
    try:
        with path.open(encoding=encoding, errors="replace") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            yield from pd.read_csv(
                file,
                sep=separator,
                header=None,
                names=range(width),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=max(_CELLS_A_CHUNK // width, _FEWEST_ROWS_A_CHUNK),
            )
    except pd.errors.ParserError as error:
        cause = str(error).split("error:")[-1].strip()
        cause = re.sub(r"Expected \d+ fields in line (\d+).*", r"row \1 has too many cells", cause)
        cause = cause.replace("EOF inside string", "unclosed quote")
        raise ValueError(f"{path}: {cause}") from None


def _laid_out(path: Path, grid: _Grid, is_header: IsHeader) -> Table:
    rows = [[tidy(cell) for cell in row] for row in grid.first_rows]
    header = layout.find_header(rows, is_header)
    first = 0 if header is None else header + 1
    data = {i: row for i, row in enumerate(rows) if i >= first and any(row) and not is_comment(row)}
    if not data:
        raise ValueError(f"{path} has no rows of data")
    width, names = Counter(map(len, data.values())).most_common(1)[0][0], None
    if header is not None:
        names = layout.lined_up(rows[header], [*data.values()], width, grid.separator, is_header)
        for index, row in data.items():
            if any(map(looks_numeric, row[len(names) :])):
                cause = "it has more numbers than the header has names"
                raise ValueError(f"{path}, row {index + 1}: {cause}")
        width = max(width, len(names))
        names = _padded(names, width)
    return Table(
        source=str(path),
        name=path.name,
        names=names,
        sample=[_padded(row, width) for row in data.values()],
        chunks=partial(_data_chunks, path, grid, first, width),
        header_row=max(first, 1),
        title=[" ".join(filter(None, row)) for row in rows[: header or 0] if any(row)],
        separator=grid.separator,
        unit=grid.unit,
    )


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _data_chunks(path: Path, grid: _Grid, first: int, width: int) -> Iterator[pd.DataFrame]:
    for chunk in grid.chunks():
        chunk = chunk[chunk.index >= first].set_axis(range(chunk.shape[1]), axis=1)
        for column in chunk.columns[width:]:
            if extra := [cell for cell in chunk[column].unique() if tidy(cell)]:
                row = chunk.index[chunk[column] == extra[0]][0] + 1
                raise ValueError(
                    f"{path}, row {row}: {extra[0]!r} is under no column; "
                    "is there a separator inside a number?"
                )
        yield chunk.iloc[:, :width].set_axis(chunk.index + 1)
