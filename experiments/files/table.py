"""One reader for tables of whole numbers as people save them: CSV, TSV, xlsx or a bare list."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.files import layout, text
from experiments.files.layout import IsHeader, Rows
from experiments.files.values import looks_numeric, tidy
from experiments.files.workbook import worksheet

MAX_LINE_BYTES = 20_000_000
_SAMPLE_ROWS = 2000
_CELLS_A_CHUNK = 400_000


@dataclass(frozen=True)
class Table:
    """A file's layout, found from its first rows. `chunks` streams the data under the header.

    `names` is None if there is no header. `title` is the text above it.
    """

    path: Path
    names: list[str] | None
    sample: Rows
    title: list[str]
    separator: str
    unit: str
    rows_above: int
    _raw: Callable[[], Iterator[pd.DataFrame]]

    @property
    def width(self) -> int:
        return len(self.sample[0])

    @property
    def decimal_comma(self) -> bool:
        """Whether a comma in a number could be a decimal mark."""
        return self.separator not in (",", "")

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


def read_table(path: Path, is_header: IsHeader, max_bytes: int, sheet: str | None = None) -> Table:
    """Find the layout. `is_header` says whether a cell is the name of a column that is wanted."""
    start = text.start_of(path, max_bytes)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old .xls or a locked workbook; save it as .xlsx or CSV")
    if start.startswith(b"PK\x03\x04"):
        return _from_frame(path, worksheet(path, sheet, is_header), is_header, "row")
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
        return _from_frame(path, pd.DataFrame(items), is_header, "item")
    lines = lines[
        : _SAMPLE_ROWS if len(start) < text.SAMPLE_BYTES else min(_SAMPLE_ROWS, len(lines) - 1)
    ]
    separator = layout.find_separator(lines, is_header)
    rows = layout.split(lines, separator)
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

    return _laid_out(path, rows, raw, is_header, separator, "row")


def _from_frame(path: Path, frame: pd.DataFrame, is_header: IsHeader, unit: str) -> Table:
    rows = frame.head(_SAMPLE_ROWS).to_numpy().tolist()
    return _laid_out(path, rows, lambda: iter([frame]), is_header, "", unit)


def _laid_out(
    path: Path,
    rows: Rows,
    raw: Callable[[], Iterator[pd.DataFrame]],
    is_header: IsHeader,
    separator: str,
    unit: str,
) -> Table:
    rows = [[tidy(cell) for cell in row] for row in rows]
    header = layout.find_header(rows, is_header)
    first = 0 if header is None else header + 1
    filled = [(i, row) for i, row in enumerate(rows) if i >= first and any(row)]
    data = [row for _, row in filled if not layout.is_comment(row)]
    if not data:
        raise ValueError(f"{path} has no rows of data")
    width, names = Counter(len(row) for row in data).most_common(1)[0][0], None
    if header is not None:
        names = layout.lined_up(rows[header], data, width, separator, is_header)
        for index, row in filled:
            if any(map(looks_numeric, row[len(names) :])) and not layout.is_comment(row):
                raise ValueError(
                    f"{path}, row {index + 1}: it has more numbers than the header has names"
                )
        width = max(width, len(names))
        names = (names + [""] * width)[:width]
    sample = [(row + [""] * width)[:width] for row in data]
    title = [" ".join(filter(None, row)) for row in rows[: header or 0] if any(row)]
    return Table(path, names, sample, title, separator, unit, first, raw)
