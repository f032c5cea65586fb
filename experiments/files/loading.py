"""A file as a table, as people save them: CSV, TSV, xlsx, Parquet or a bare list."""

import io
import re
import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import takewhile
from pathlib import Path

import pandas as pd

from experiments.files import layout, parquet, text
from experiments.files.layout import IsHeader, Rows
from experiments.files.workbook import worksheet
from theory.observations.cells import is_comment, looks_numeric, tidy
from theory.observations.text_table import SAMPLE_ROWS, Table

MAX_LINE_BYTES = 20_000_000
_CELLS_A_CHUNK = 400_000
_FEWEST_ROWS_A_CHUNK = 100
_OLD_OFFICE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


class CommandLine:
    """Options as the commands spell them."""

    def use(self, role: str, column: str | None = None) -> str:
        return f"--use {role}={'COLUMN' if column is None else shlex.quote(column)}"

    def set(self, name: str, value: object) -> str:
        return f"--{name.replace('_', '-')} {shlex.quote(str(value))}"


@dataclass(frozen=True)
class _Grid:
    """A file cut into cells, titles and all. `chunks` are indexed by row from 0."""

    first_rows: Rows
    chunks: Callable[[], Iterator[pd.DataFrame]]
    separator: str = ""
    unit: str = "row"
    guessed_encoding: str = ""

    @classmethod
    def of(cls, frame: pd.DataFrame, unit: str = "row") -> "_Grid":
        """Rows that `frame` leaves out are blank."""
        first = frame.reindex(
            range(min(SAMPLE_ROWS, max(frame.index, default=0) + 1)), fill_value=""
        )
        return cls(first.to_numpy().tolist(), lambda: iter([frame]), unit=unit)

    @cached_property
    def tidied(self) -> Rows:
        return [[tidy(cell) for cell in row] for row in self.first_rows]


def _never(cell: str) -> bool:
    return False


def read_table(
    path: Path,
    is_header: IsHeader,
    max_bytes: int,
    sheet: str | None = None,
    is_id_header: IsHeader = _never,
) -> Table:
    """Find the layout.

    `is_header` says whether a cell names a column of numbers that is wanted, and `is_id_header`
    the same for ids. A table is found by its numbers if it can be, and by a header of ids if not.
    """
    start = text.start_of(path, max_bytes)
    if start.startswith(parquet.MARK) and b"\0" in start:
        return parquet.parquet_table(path, CommandLine())
    grid, *others = _grids(path, start, is_header, sheet, is_id_header)
    header = layout.find_header(grid.tidied, is_header)
    names = layout.names_over_numbers(grid.tidied, header)
    # A row such as "1,secondary cases" is more likely data, if a header of ids is above it.
    is_sure = any(map(is_header, names)) and not any(map(looks_numeric, names))
    for other in [] if is_sure else others:
        if (found := layout.find_id_header(other.tidied, is_id_header)) is not None:
            # Such as "Outbreak,Measles", above a header of its own.
            above = header is not None and found < header and bool(names)
            if not above or sum(map(is_id_header, other.tidied[found])) > 1:
                return _laid_out(path, other, found, is_header)
    return _laid_out(path, grid, header, is_header)


def read_table_of_labels(path: Path, is_header: IsHeader, max_bytes: int) -> Table:
    """For a table in which any cell may be any text, so that only known names mark a header."""
    start = text.start_of(path, max_bytes)
    by_numbers, *by_labels = _grids(path, start, is_header, None, is_header)
    for grid in by_labels:
        header = layout.find_id_header(grid.tidied, is_header)
        if header is not None and sum(map(is_header, grid.tidied[header])) > 1:
            _refuse_unnamed_cells(path, grid.tidied, header)
            return _laid_out(path, grid, header, is_header)
    return _without_header(path, next(iter(by_labels), by_numbers))


def _refuse_unnamed_cells(path: Path, rows: Rows, header: int) -> None:
    """Among labels, nothing shows whether the spare cell is the first, the last or half a name."""
    for number, row in enumerate(rows[header + 1 :], header + 2):
        if any(row[len(rows[header]) :]) and not layout.is_remark(row):
            raise ValueError(
                f"{path}, row {number}: it has more cells than the header has names; name every "
                "column, and put quotes round a name that holds the separator"
            )


def read_table_without_header(path: Path, max_bytes: int, sheet: str | None) -> Table:
    """For a table whose first row is data, whatever it looks like."""
    by_numbers, *by_labels = _grids(path, text.start_of(path, max_bytes), _never, sheet, _never)
    has_numbers = any(looks_numeric(cell) for row in by_numbers.tidied for cell in row)
    return _without_header(path, by_numbers if has_numbers or not by_labels else by_labels[0])


def _without_header(path: Path, grid: _Grid) -> Table:
    remarks = takewhile(lambda row: not any(row) or layout.is_remark(row), grid.tidied)
    return _laid_out(path, grid, None, _never, skipped=len(list(remarks)))


def _grids(
    path: Path, start: bytes, is_header: IsHeader, sheet: str | None, is_id_header: IsHeader
) -> list[_Grid]:
    """The file as its numbers suggest cutting it, and then each way to look for ids in it."""
    if start.startswith(_OLD_OFFICE):
        raise ValueError(f"{path} is an old .xls or a locked workbook; save it as .xlsx or CSV")
    if start.startswith(_ZIP):
        return [_Grid.of(worksheet(path, sheet, is_header, is_id_header))] * 2
    if sheet is not None:
        raise ValueError(f"--sheet applies to workbooks, but {path} is a text file")

    encoding = text.encoding_of(start, path)
    lines = io.StringIO(start.decode(encoding, errors="replace"), newline=None).readlines()
    filled = [line for line in lines if line.strip()]
    if not filled:
        raise ValueError(f"{path} is empty")
    if layout.is_one_line_list(filled):
        text.start_of(path, MAX_LINE_BYTES)
        *above, line = path.read_text(encoding, errors="replace").strip().splitlines()
        items = [*filter(str.strip, above), *layout.list_items(line)]
        return [_Grid.of(pd.DataFrame(items), "item")]
    whole_lines = (lines if len(start) < text.SAMPLE_BYTES else lines[:-1])[:SAMPLE_ROWS]
    guessed = encoding if text.is_guess(encoding, start) else ""

    def cut_at(separator: str) -> _Grid:
        rows = layout.split(whole_lines, separator)
        width = max(map(len, rows), default=0) + 1  # one spare, to notice a row that is too long
        chunks = partial(_text_chunks, path, encoding, separator, width)
        return _Grid(rows, chunks, separator, guessed_encoding=guessed)

    separators = layout.separators_for_ids(whole_lines)
    by_numbers = layout.find_separator(whole_lines, is_header)
    if by_numbers == "\t":  # cutting at spaces too would find "infected" in "contacts infected"
        separators = [separator for separator in separators if separator != layout.WHITESPACE]
    return list(map(cut_at, [by_numbers, *separators]))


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


def _laid_out(
    path: Path, grid: _Grid, header: int | None, is_header: IsHeader, skipped: int = 0
) -> Table:
    rows = grid.tidied
    first = skipped if header is None else header + 1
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
        options=CommandLine(),
        header_row=max(first, 1),
        title=[" ".join(filter(None, row)) for row in rows[: header or skipped] if any(row)],
        separator=grid.separator,
        unit=grid.unit,
        guessed_encoding=grid.guessed_encoding,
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
