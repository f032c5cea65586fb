"""One reader for tables of whole numbers as people save them: CSV, TSV, xlsx or a bare list."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.files import text
from experiments.files.values import looks_numeric, tidy

MAX_WORKBOOK_BYTES = 200_000_000  # unpacked
MAX_LINE_BYTES = 20_000_000
_SAMPLE_ROWS = 2000
_CELLS_A_CHUNK = 400_000
_WHITESPACE = r"\s+"

Rows = list[list[str]]


@dataclass(frozen=True)
class Table:
    """A file's layout, found from its first rows. `chunks` streams the data under the header.

    `names` is None if there is no header. `title` is the text above it.
    """

    path: Path
    names: list[str] | None
    sample: Rows
    title: list[str]
    decimal_comma: bool
    unit: str
    rows_above: int
    _raw: Callable[[], Iterator[pd.DataFrame]]

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Frames of text, indexed by row number from 1."""
        for chunk in self._raw():
            chunk = chunk[chunk.index >= self.rows_above].set_axis(range(chunk.shape[1]), axis=1)
            for column in chunk.columns[self.width :]:
                extra = [cell for cell in chunk[column].unique() if tidy(cell)]
                if extra:
                    row = chunk.index[chunk[column] == extra[0]][0] + 1
                    raise ValueError(
                        f"{self.path}, row {row}: {extra[0]!r} is under no column; "
                        "is there a separator inside a number?"
                    )
            yield chunk.iloc[:, : self.width].set_axis(chunk.index + 1)


def read_table(
    path: Path, is_header: Callable[[str], bool], max_bytes: int, sheet: str | None = None
) -> Table:
    """Find the layout. `is_header` says whether a cell is the name of a column that is wanted."""
    start = text.start_of(path, max_bytes)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old .xls or a locked workbook; save it as .xlsx or CSV")
    if start.startswith(b"PK\x03\x04"):
        return _from_frame(path, _worksheet(path, sheet, is_header), is_header, "row")
    if sheet is not None:
        raise ValueError(f"--sheet applies to workbooks, but {path} is a text file")

    encoding = text.encoding_of(start, path)
    lines = io.StringIO(start.decode(encoding, errors="replace"), newline=None).readlines()
    filled = [line for line in lines if line.strip()]
    if not filled:
        raise ValueError(f"{path} is empty")
    if _is_one_line_list(filled):
        text.start_of(path, MAX_LINE_BYTES)
        *header, line = path.read_text(encoding, errors="replace").strip().splitlines()
        items = [*filter(str.strip, header), *re.split(r"\s*[,;|]\s*|\s+", line.strip(" []"))]
        return _from_frame(path, pd.DataFrame(items), is_header, "item")
    lines = lines[
        : _SAMPLE_ROWS if len(start) < text.SAMPLE_BYTES else min(_SAMPLE_ROWS, len(lines) - 1)
    ]
    separator = _separator(lines, is_header)
    rows = _split(lines, separator)
    width = max(map(len, rows), default=0) + 1  # one spare, to notice a row that is too long

    def raw() -> Iterator[pd.DataFrame]:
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
                    chunksize=max(_CELLS_A_CHUNK // width, 100),
                )
        except pd.errors.ParserError as error:
            cause = str(error).split("error:")[-1].strip()
            cause = re.sub(
                r"Expected \d+ fields in line (\d+).*", r"row \1 has too many cells", cause
            )
            raise ValueError(
                f"{path}: {cause.replace('EOF inside string', 'unclosed quote')}"
            ) from None

    return _laid_out(path, rows, raw, is_header, separator != ",", "row")


def _is_one_line_list(lines: list[str]) -> bool:
    items = re.split(r"[\s,;|]+", lines[-1].strip(" []\n"))
    header = lines[:-1]
    if len(header) > 1 or any(re.search(r"[\d,;|\t]", line) for line in header):
        return False
    named_columns = bool(header) and len(header[0].split()) == len(items)
    return len(items) > 2 and not named_columns and sum(map(looks_numeric, items)) > len(items) / 2


def _split(lines: list[str], separator: str) -> Rows:
    if separator == _WHITESPACE:
        lines, separator = [re.sub(r"[ \t]+", " ", line.strip()) for line in lines], " "
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [[line] for line in lines]


def _separator(lines: list[str], is_header: Callable[[str], bool]) -> str:
    """The separator that splits most of the data rows; a comma may also be a decimal mark."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]
    for separator in ("\t", ";", "|", ",", _WHITESPACE):
        rows = [row for row in _split(lines, separator) if any(map(tidy, row))]
        data = [row for row in rows if any(map(looks_numeric, row))]
        if not data or sum(len(row) > 1 for row in data) < len(data) / 2:
            continue
        if separator == _WHITESPACE and any(
            " " in line.strip() and looks_numeric(line) for line in lines
        ):
            continue  # ">= 10" is one value
        words = [row for row in rows[: rows.index(data[0])] if any(map(is_header, row))]
        if separator == "," and words and len(words[-1]) == 1:
            return ";"  # one column, so its commas are inside its numbers
        return separator
    return ","


def _worksheet(path: Path, sheet: str | None, is_header: Callable[[str], bool]) -> pd.DataFrame:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_WORKBOOK_BYTES:
            with warnings.catch_warnings(), path.open("rb") as file:
                warnings.simplefilter("ignore")  # about styles, which do not matter here
                sheets = pd.read_excel(
                    file, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
                )
    except Exception as error:  # openpyxl has no one exception for a broken workbook
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from None
    if unpacked > MAX_WORKBOOK_BYTES:
        raise ValueError(f"{path} unpacks to over {MAX_WORKBOOK_BYTES // 10**6} MB; save it as CSV")

    frames = {name: frame.fillna("").map(str) for name, frame in sheets.items()}
    chosen = [name for name in frames if sheet is None or name.casefold() == sheet.casefold()]
    for test in (looks_numeric, is_header):
        narrower = [name for name in chosen if frames[name].head(50).map(test).to_numpy().any()]
        chosen = narrower or chosen
    if len(chosen) != 1:
        problem = "has data on several sheets" if chosen else f"has no sheet {sheet!r}"
        raise ValueError(f"{path} {problem}; give --sheet, one of {', '.join(chosen or frames)}")
    return frames[chosen[0]]


def _from_frame(
    path: Path, frame: pd.DataFrame, is_header: Callable[[str], bool], unit: str
) -> Table:
    rows = frame.head(_SAMPLE_ROWS).to_numpy().tolist()
    return _laid_out(path, rows, lambda: iter([frame]), is_header, False, unit)


def _laid_out(
    path: Path,
    rows: Rows,
    raw: Callable[[], Iterator[pd.DataFrame]],
    is_header: Callable[[str], bool],
    decimal_comma: bool,
    unit: str,
) -> Table:
    rows = [[tidy(cell) for cell in row] for row in rows]
    header = _header_row(rows, is_header)
    if header is None:
        # Without a header, only comments may come before the data.
        first = next(
            (i for i, row in enumerate(rows) if any(row) and not is_comment(row)), len(rows)
        )
    else:
        first = header + 1
    data = [row for row in rows[first:] if any(row) and not is_comment(row)]
    if not data:
        raise ValueError(f"{path} has no rows of data")
    widths = Counter(len(row) for row in data)
    width = max(len(rows[header]) if header is not None else 0, widths.most_common(1)[0][0])
    padded = [(row + [""] * width)[:width] for row in [rows[header or 0], *data]]
    title = [
        " ".join(filter(None, row))
        for row in rows[: first if header is None else header]
        if any(row)
    ]
    names = None if header is None else padded[0]
    return Table(path, names, padded[1:], title, decimal_comma, unit, first, raw)


def is_comment(row: list[str]) -> bool:
    """A code fence or a remark after '#'; not a label such as #12, or an error such as #N/A."""
    remark = re.match(r"#(\s|#|$|[a-z]|[A-Z][a-z])|```", row[0] if row else "")
    return bool(remark) and not any(map(looks_numeric, row[1:]))


def _header_row(rows: Rows, is_header: Callable[[str], bool]) -> int | None:
    patterns = [frozenset(i for i, cell in enumerate(row) if looks_numeric(cell)) for row in rows]
    common = Counter(filter(None, reversed(patterns))).most_common(1)
    usual = common[0][0] if common else frozenset()
    # A title can hold a number or two; the data are the first rows that look like the rest.
    starts = (i for i, found in enumerate(patterns) if 2 * len(found & usual) > len(usual))
    first_data = next(starts, len(rows))
    above = [i for i in range(first_data) if any(rows[i]) and not patterns[i] & usual]
    named = [
        i for i in above if any(is_header(rows[i][c]) for c in usual or [0] if c < len(rows[i]))
    ]
    named = [i for i in named if not is_comment(rows[i])] or [
        i for i in named if len(rows[i]) > max(usual, default=0)
    ]
    if named and (len(usual) < 2 or all(c < len(rows[named[-1]]) for c in usual)):
        return named[-1]
    return next(itertools.dropwhile(lambda i: is_comment(rows[i]), reversed(above)), None)
