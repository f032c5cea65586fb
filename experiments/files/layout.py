"""From a file's first lines: its separator, and where its header and its data are."""

import csv
import re
from collections import Counter
from collections.abc import Callable

from theory.observations.cells import is_comment, looks_numeric, tidy, yes_or_no
from theory.observations.vocabulary import INDEX_NAME, MAY_BE_DATA, words_of

WHITESPACE = r"\s+"
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # the least likely to be inside a cell first
_BAD_DATUM = re.compile(
    r"\W*\d[\d\W]*\w?|\W+|na|n/a|#n/a|nan|-?inf|null|none|missing|unknown|#\w+(/0)?[!?]", re.I
)
# Past these, text that holds a wanted word is a title and not a column's name.
_MOST_WORDS_IN_A_NAME = 4
_MOST_LETTERS_IN_A_NAME = 19
_MOST_LINES_OVER_A_LIST = 3
_MOST_LINES_OVER_IDS = 30
_SHORTEST_LIST = 3  # two numbers on a line may be a value and its count
_ROWS_FOR_A_PATTERN = 3  # with fewer, no row of numbers can be called the odd one out

Rows = list[list[str]]
IsHeader = Callable[[str], bool]


def list_items(line: str) -> list[str]:
    """The items of `1, 2, 3`, also as R, Python or Julia print it."""
    bare = re.sub(r"^(\w*[(\[]+)(.*?)[)\]]*$", r"\2", line.strip())
    return re.split(r"\s*[,;|]\s*|\s+", bare.strip())


def is_one_line_list(lines: list[str]) -> bool:
    """Whether the last line is a list of numbers, with at most a title above it."""
    if len(lines) > _MOST_LINES_OVER_A_LIST + 1:
        return False
    *above, items = map(list_items, lines)
    if len(items) < _SHORTEST_LIST or not _mostly_numbers(items):
        return False
    if separator := re.search(r"[,;|\t]", lines[-1]):
        return not any(separator[0] in line or looks_numeric(line) for line in lines[:-1])
    return not any(len(words) == len(items) or all(map(looks_numeric, words)) for words in above)


def is_remark(row: list[str]) -> bool:
    """A comment, in a table where a name such as #ann may stand beside another."""
    first, *others = row or [""]
    marked = first in ("#", "%") or first.startswith(("# ", "% ", "sep="))
    return marked or (is_comment(row) and not (first.startswith("#") and any(others)))


def _mostly_numbers(texts: list[str]) -> bool:
    return 2 * sum(map(looks_numeric, texts)) > len(texts)


def split(lines: list[str], separator: str) -> Rows:
    if separator == WHITESPACE:
        lines, separator = [re.sub(r"[ \t]+", " ", line.strip()) for line in lines], " "
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [[line] for line in lines]


def find_separator(lines: list[str], is_header: IsHeader) -> str:
    """The separator that splits most of the data rows; a comma may also be a decimal mark."""
    if declared := _declared_separator(lines):
        return declared
    for separator in _SEPARATORS:
        rows = [row for row in split(lines, separator) if any(map(tidy, row))]
        data = [row for row in rows if any(map(looks_numeric, row))]
        if not data or 2 * sum(len(row) > 1 for row in data) < len(data):
            continue
        above = rows[: rows.index(data[0])]
        header = above[-1] if above else []
        if separator == "," and _is_one_name(header, is_header):
            return ";"  # one column, so its commas are inside its numbers
        if separator == WHITESPACE and _spaces_are_inside(lines, header, is_header):
            continue
        return separator
    return ","


def _declared_separator(lines: list[str]) -> str | None:
    declared = re.fullmatch(r'"?sep=(.)"?\s*', "".join(lines[:1]), re.IGNORECASE)
    return declared[1] if declared else None


def separators_for_ids(lines: list[str]) -> list[str]:
    """Ids may all be text, so only their header can tell which of these is the separator."""
    if declared := _declared_separator(lines):
        return [declared]
    filled = [line for line in lines if line.strip()]
    return [
        separator
        for separator in _SEPARATORS
        if 2 * sum(len(row) > 1 for row in split(filled, separator)) > len(filled)
    ]


def _is_one_name(header: list[str], is_header: IsHeader) -> bool:
    return len(header) == 1 and is_header(header[0]) and len(header[0]) <= _MOST_LETTERS_IN_A_NAME


def _spaces_are_inside(lines: list[str], header: list[str], is_header: IsHeader) -> bool:
    """Whether lines such as ">= 10" and "1 200" are one value each."""
    spaced = [line for line in lines if " " in line.strip() and looks_numeric(line.split()[-1])]
    return _mostly_numbers(spaced) and not _two_names(header, is_header)


def _two_names(words: list[str], is_header: IsHeader) -> list[str] | None:
    """The names in a header such as `Cluster size Frequency`, whose spaces also separate."""
    halves = ([" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, len(words)))
    return next((pair for pair in halves if all(map(is_header, pair))), None)


def find_header(rows: Rows, is_header: IsHeader) -> int | None:
    """The last row above the data that names a wanted column, or else the last that could."""
    top = next((i for i, row in enumerate(rows) if _is_past_a_title(row)), None)
    if top is not None and _is_numbered_header(rows[top], rows[top + 1 :], is_header):
        return top
    numbers = [frozenset(i for i, cell in enumerate(row) if looks_numeric(cell)) for row in rows]
    commonest = Counter(filter(None, reversed(numbers))).most_common(1)
    numeric = commonest[0][0] if commonest else frozenset([0])
    # A title can hold a number or two; the data are the rows that look like most others.
    data = [i for i, found in enumerate(numbers) if 2 * len(found & numeric) > len(numeric)]

    def names_a_column(index: int) -> bool:
        short = (cell for cell in rows[index] if len(cell.split()) <= _MOST_WORDS_IN_A_NAME)
        return len(rows[index]) >= max(numeric) and any(map(is_header, short))

    above = list(range(data[0] if data else len(rows)))
    if len(data) >= _ROWS_FOR_A_PATTERN:  # the first "data" may be a title such as a year
        above += filter(names_a_column, range(data[0], data[1]))
    above = [i for i in above if _could_be_names(rows[i], numeric, is_header)]
    # A row with a mistyped number is still data if its labels, such as F or M, come again.
    labels = {
        (j, cell) for i in data for j, cell in enumerate(rows[i]) if cell and j not in numeric
    }
    above = [i for i in above if names_a_column(i) or labels.isdisjoint(enumerate(rows[i]))]
    text = [i for i in above if not is_comment(rows[i])]
    named = [i for i in above if len(rows[i]) > max(numeric) and names_a_column(i)]

    if named_in_text := [i for i in named if i in text]:
        first = named_in_text[0]
        # Under a row that is full of names, one with a number is data whatever else it says.
        without_numbers = (i for i in named_in_text if numbers[i].isdisjoint(numeric))
        return max(without_numbers, default=first) if all(rows[first]) else named_in_text[-1]
    if text and data:
        return text[-1]
    if named:  # in a comment, as NumPy writes it
        return named[-1]
    return text[0] if text else None


def _is_past_a_title(row: list[str]) -> bool:
    return any(map(looks_numeric, row)) or sum(map(bool, row)) > 1


def _is_numbered_header(row: list[str], below: Rows, is_header: IsHeader) -> bool:
    """pandas calls a column with no name 0, beside the name of its index or a blank."""
    labels = [cells[0] for cells in below if any(cells)]
    is_an_index = all(labels) and len(set(labels)) == len(labels)
    match row[: max(i for i, cell in enumerate(row) if cell) + 1]:
        case [*_, "0"] if is_header("0"):
            return True
        case ["", "0"]:
            return is_an_index
        case [name, "0"] if not (_BAD_DATUM.fullmatch(name) or name.lower() in MAY_BE_DATA):
            is_name = re.search(INDEX_NAME, words_of(name)) or _mostly_numbers(labels)
            return is_an_index and bool(is_name)
    return False


def _could_be_names(row: list[str], numeric: frozenset[int], is_header: IsHeader) -> bool:
    """A first row of data with a missing or mistyped value must not pass for a header.

    Beside a wanted name, though, "unknown" or "2019" is a name too. A word such as "no" or
    "imported" is no proof of a header, since it may be a datum.
    """
    over_numbers = [cell for i, cell in enumerate(row) if i in numeric and cell not in ("", "#")]
    words = (c for c in over_numbers if yes_or_no(c, {}) is None and c.lower() not in MAY_BE_DATA)
    if any(map(is_header, words)):
        return True
    return any(row) and not any(map(_BAD_DATUM.fullmatch, over_numbers))


def names_over_numbers(rows: Rows, header: int | None) -> list[str]:
    """The header's names for the columns that hold numbers."""
    if header is None:
        return []
    below = rows[header + 1 :]
    return [
        name
        for i, name in enumerate(rows[header])
        if name and _mostly_numbers([row[i] for row in below if any(row[i : i + 1])])
    ]


def find_id_header(rows: Rows, is_id_header: IsHeader) -> int | None:
    """The first row, as wide as the data, that names the most columns of ids."""
    widths = Counter(len(row) for row in rows if any(row))
    usual = max(widths, key=widths.__getitem__, default=0)

    def names(row: list[str]) -> int:
        # R's write.table leaves one name out, and a title in a workbook fills only one cell.
        wide_enough = len(row) >= usual - 1 and sum(map(bool, row)) >= min(2, usual)
        is_text = not (is_comment(row) or any(map(looks_numeric, row)))
        return sum(map(is_id_header, row)) if wide_enough and is_text else 0

    found = [names(row) for row in rows[:_MOST_LINES_OVER_IDS]]
    return found.index(max(found)) if any(found) else None


def lined_up(
    names: list[str], data: Rows, width: int, separator: str, is_header: IsHeader
) -> list[str]:
    """The header with one name for each of the data's columns, as far as can be told."""
    if separator == WHITESPACE and len(names) > width:
        if names[0] == "#":
            names = names[1:]
        if len(names) > width == 2:
            names = _two_names(names, is_header) or names
        if len(names) > width:
            return [""] * width
    numbered = all(row[0] == str(number) for number, row in enumerate(data, 1))
    if len(names) == width - 1 and numbered:
        return ["", *names]  # R's write.table gives its row names no header
    return names
