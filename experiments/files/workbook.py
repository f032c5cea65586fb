"""The cells of an xlsx worksheet, as text."""

from __future__ import annotations

import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from theory.observations.cells import MERGED, UNCALCULATED, looks_numeric

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

MAX_UNPACKED_BYTES = 200_000_000
_MAX_CELLS = 50_000_000  # blank ones included; one stray cell far to the right makes many
_ROWS_TO_TELL_A_SHEET = 50
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+):([A-Z]+\d+)")

Columns = dict[int, dict[int, str]]  # the filled cells, by column and then by row, from 0


def worksheet(path: Path, sheet: str | None, *is_header: Callable[[str], bool]) -> pd.DataFrame:
    """The named sheet, or the only one that has data under a wanted header.

    The index is the row from 0, and blank rows are left out.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            sheets = None
            if unpacked <= MAX_UNPACKED_BYTES:
                sheets = _sheets(path, _awaits_calculation(archive))
                merged = _merged_ranges(archive)
    except Exception as error:  # openpyxl has no one exception for a broken workbook
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from None
    if sheets is None:
        raise ValueError(f"{path} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; save it as CSV")

    def top(name: str) -> list[str]:
        columns = sheets[name].values()
        return [
            column[row]
            for column in columns
            for row in range(_ROWS_TO_TELL_A_SHEET)
            if row in column
        ]

    def having(test: Callable[[str], bool], names: list[str]) -> list[str]:
        return [name for name in names if any(map(test, top(name)))]

    chosen = [name for name in sheets if sheet is None or name.casefold() == sheet.casefold()]
    chosen = having(bool, chosen) or chosen
    numeric = having(looks_numeric, chosen)
    names_values, *names_ids = is_header
    of_ids = [name for test in names_ids for name in having(test, chosen)]
    chosen = having(names_values, numeric) or of_ids or numeric or chosen
    if len(chosen) != 1:
        problem = "has data on several sheets" if chosen else f"has no sheet {sheet!r}"
        raise ValueError(f"{path} {problem}; give --sheet, one of {', '.join(chosen or sheets)}")
    _fill_merged(sheets[chosen[0]], merged[chosen[0]], is_header)
    return _frame(path, sheets[chosen[0]])


class _Merged(NamedTuple):
    """A merged cell. Its text is stored in its first column and row alone."""

    column: int
    rows: range


def _merged_ranges(archive: zipfile.ZipFile) -> dict[str, list[_Merged]]:
    """By sheet. openpyxl lists them only if it may hold every cell of the book in memory."""
    from openpyxl.reader.workbook import WorkbookParser
    from openpyxl.utils import coordinate_to_tuple

    found: dict[str, list[_Merged]] = defaultdict(list)
    book = WorkbookParser(archive, next(iter(_workbook_parts(archive))), keep_links=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book.parse()
        parts = {sheet.name: link.target for sheet, link in book.find_sheets()}
    for title, part in parts.items():
        for corners in _MERGE.findall(archive.read(part) if part in archive.namelist() else b""):
            (top, left), (bottom, _) = (coordinate_to_tuple(cell.decode()) for cell in corners)
            found[title].append(_Merged(left - 1, range(top - 1, bottom)))
    return found


def _fill_merged(
    columns: Columns, merged: list[_Merged], is_header: Sequence[Callable[[str], bool]]
) -> None:
    """A cell that is merged down several rows speaks for each of them that holds anything."""
    filled = sorted(set().union(*columns.values())) if merged else []
    for column, rows in merged:
        text = columns.get(column, {}).get(rows.start, "")
        if text and not (rows.start == filled[0] and any(test(text) for test in is_header)):
            below = filled[bisect_right(filled, rows.start) : bisect_left(filled, rows.stop)]
            columns[column].update(dict.fromkeys(below, MERGED + text))


def _frame(path: Path, columns: Columns) -> pd.DataFrame:
    rows, width = sorted(set().union(*columns.values())), max(columns, default=0) + 1
    if len(rows) * width > _MAX_CELLS:
        raise ValueError(f"{path} has {len(rows):,} rows and a cell in column {width:,}; clear it")
    filled = {i: [columns.get(i, {}).get(row, "") for row in rows] for i in range(width)}
    return pd.DataFrame(filled, rows, dtype=object)


def _workbook_parts(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot calculate asks the next one to. openpyxl reports this of every book."""
    parts = _workbook_parts(archive)
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name)) for name in parts)


def _sheets(path: Path, awaits_calculation: bool) -> dict[str, Columns]:
    """pandas' own reader would turn #N/A, and formulas never calculated, into blank cells."""
    sheets: dict[str, Columns] = {}
    formulas: dict[tuple[str, int], set[int]] = defaultdict(set)
    for title, cells in _cells(path, results=False):
        columns = sheets.setdefault(title, defaultdict(dict))
        for cell in cells:
            if cell.data_type == "f":
                formulas[title, cell.column - 1].add(cell.row - 1)
            elif cell.value is not None:
                columns[cell.column - 1][cell.row - 1] = str(cell.value)
    for title, cells in _cells(path, results=True) if formulas else ():
        for cell in cells:
            if cell.row - 1 in formulas.get((title, cell.column - 1), ()):
                sheets[title][cell.column - 1][cell.row - 1] = _result(cell)
    for (title, column), rows in formulas.items():
        texts = sheets[title][column]
        # XlsxWriter stores 0 as the result of every formula.
        if awaits_calculation and all(texts[row] in ("0", UNCALCULATED) for row in rows):
            texts.update(dict.fromkeys(rows, UNCALCULATED))
    return sheets


def _result(cell: ReadOnlyCell) -> str:
    if cell.value is not None:
        return str(cell.value)
    return "" if cell.data_type == "str" else UNCALCULATED  # the result "" is text with no value


def _cells(path: Path, results: bool) -> Iterator[tuple[str, Iterator[ReadOnlyCell]]]:
    """Each sheet's title and stored cells, with formulas either as such or as their results."""
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles, which do not matter here
        for sheet in load_workbook(file, read_only=True, data_only=results).worksheets:
            sheet.reset_dimensions()
            rows = filter(None, sheet.rows)
            yield sheet.title, (cell for row in rows for cell in row if cell is not EMPTY_CELL)
