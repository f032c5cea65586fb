"""The cells of an xlsx worksheet, as text."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from theory.observations.cells import UNCALCULATED, looks_numeric

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

MAX_UNPACKED_BYTES = 200_000_000
_MAX_CELLS = 50_000_000  # blank ones included; one stray cell far to the right makes many
_ROWS_TO_TELL_A_SHEET = 50

Columns = dict[int, dict[int, str]]  # the filled cells, by column and then by row, from 0


def worksheet(path: Path, sheet: str | None, *is_header: Callable[[str], bool]) -> pd.DataFrame:
    """The named sheet, or the only one that has data under a wanted header.

    The index is the row from 0, and blank rows are left out.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            sheets = (
                _sheets(path, _awaits_calculation(archive))
                if unpacked <= MAX_UNPACKED_BYTES
                else None
            )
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
    return _frame(path, sheets[chosen[0]])


def _frame(path: Path, columns: Columns) -> pd.DataFrame:
    rows, width = sorted(set().union(*columns.values())), max(columns, default=0) + 1
    if len(rows) * width > _MAX_CELLS:
        raise ValueError(f"{path} has {len(rows):,} rows and a cell in column {width:,}; clear it")
    filled = {i: [columns.get(i, {}).get(row, "") for row in rows] for i in range(width)}
    return pd.DataFrame(filled, rows, dtype=object)


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot calculate asks the next one to. openpyxl reports this of every book."""
    parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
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
