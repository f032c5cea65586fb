"""The cells of an xlsx worksheet, as text."""

import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from theory.observations.cells import looks_numeric

MAX_UNPACKED_BYTES = 200_000_000


def worksheet(path: Path, sheet: str | None, is_header: Callable[[str], bool]) -> pd.DataFrame:
    """The named sheet, or the only one that has data under a wanted header."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        frames = _sheets(path) if unpacked <= MAX_UNPACKED_BYTES else None
    except Exception as error:  # openpyxl has no one exception for a broken workbook
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from None
    if frames is None:
        raise ValueError(f"{path} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; save it as CSV")

    chosen = [name for name in frames if sheet is None or name.casefold() == sheet.casefold()]
    for test in (looks_numeric, is_header):
        narrower = [name for name in chosen if frames[name].head(50).map(test).to_numpy().any()]
        chosen = narrower or chosen
    if len(chosen) != 1:
        problem = "has data on several sheets" if chosen else f"has no sheet {sheet!r}"
        raise ValueError(f"{path} {problem}; give --sheet, one of {', '.join(chosen or frames)}")
    return frames[chosen[0]]


def _sheets(path: Path) -> dict[str, pd.DataFrame]:
    """pandas' own reader would turn #N/A, and formulas never calculated, into blank cells."""
    from openpyxl import load_workbook

    def read(values: bool) -> dict[str, pd.DataFrame]:
        frames = {}
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            for sheet in load_workbook(file, read_only=True, data_only=values).worksheets:
                sheet.reset_dimensions()
                frames[sheet.title] = pd.DataFrame(list(sheet.values), dtype=object)
        return frames

    formulas = read(values=False)
    return {
        name: frame.where(frame.notna(), formulas[name]).fillna("").map(str)
        for name, frame in read(values=True).items()
    }
