"""From a file's first lines: its separator, and where its header and its data are."""

import csv
import re
from collections import Counter
from collections.abc import Callable

from experiments.files.values import looks_numeric, tidy

WHITESPACE = r"\s+"
_BAD_DATUM = re.compile(
    r"\W*\d[\d\W]*\w?|\W+|na|n/a|#n/a|nan|-?inf|null|none|missing|unknown", re.I
)

Rows = list[list[str]]
IsHeader = Callable[[str], bool]


def is_comment(row: list[str]) -> bool:
    """A Markdown fence or rule, or a remark after '#'; not a label like #12, nor #N/A."""
    if re.fullmatch(r"```\w*|(:?-{3,}:?){2,}", "".join(row)):
        return True
    remark = re.match(r"#(\s|#|$|[a-z]|[A-Z][a-z])", row[0] if row else "")
    return bool(remark) and not any(map(looks_numeric, row[1:]))


def list_items(line: str) -> list[str]:
    """The items of `1, 2, 3`, also as R, Python or Julia print it."""
    bare = re.sub(r"^(\w*[(\[]+)(.*?)[)\]]*$", r"\2", line.strip())
    return re.split(r"\s*[,;|]\s*|\s+", bare.strip())


def is_one_line_list(lines: list[str]) -> bool:
    """Whether the last line is a list of numbers, with at most a title above it."""
    *above, items = map(list_items, lines)
    if len(above) > 3 or len(items) < 3 or sum(map(looks_numeric, items)) <= len(items) / 2:
        return False
    if separator := re.search(r"[,;|\t]", lines[-1]):
        return not any(separator[0] in line or looks_numeric(line) for line in lines[:-1])
    return not any(len(words) == len(items) or all(map(looks_numeric, words)) for words in above)


def split(lines: list[str], separator: str) -> Rows:
    if separator == WHITESPACE:
        lines, separator = [re.sub(r"[ \t]+", " ", line.strip()) for line in lines], " "
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [[line] for line in lines]


def find_separator(lines: list[str], is_header: IsHeader) -> str:
    """The separator that splits most of the data rows; a comma may also be a decimal mark."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]
    for separator in ("\t", ";", "|", ",", WHITESPACE):
        rows = [row for row in split(lines, separator) if any(map(tidy, row))]
        data = [row for row in rows if any(map(looks_numeric, row))]
        if not data or sum(len(row) > 1 for row in data) < len(data) / 2:
            continue
        header = (rows[: rows.index(data[0])] or [[]])[-1]
        if separator == "," and len(header) == 1 and is_header(header[0]) and len(header[0]) < 20:
            return ";"  # one column, so its commas are inside its numbers
        if separator == WHITESPACE and not _two_names(header, is_header):
            spaced = [
                line for line in lines if " " in line.strip() and looks_numeric(line.split()[-1])
            ]
            if sum(map(looks_numeric, spaced)) > len(spaced) / 2:
                continue  # ">= 10" and "1 200" are one value each
        return separator
    return ","


def _two_names(words: list[str], is_header: IsHeader) -> list[str] | None:
    """The names in a header such as `Cluster size Frequency`, whose spaces also separate."""
    halves = ([" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, len(words)))
    return next((pair for pair in halves if all(map(is_header, pair))), None)


def find_header(rows: Rows, is_header: IsHeader) -> int | None:
    patterns = [frozenset(i for i, cell in enumerate(row) if looks_numeric(cell)) for row in rows]
    common = Counter(filter(None, reversed(patterns))).most_common(1)
    usual = common[0][0] if common else frozenset([0])
    # A title can hold a number or two; the data are the rows that look like most others.
    data = [i for i, found in enumerate(patterns) if 2 * len(found & usual) > len(usual)]

    def names_a_column(row: list[str]) -> bool:
        short = (cell for cell in row if len(cell.split()) <= 4)
        return len(row) >= max(usual) and any(map(is_header, short))

    def could_be_names(index: int) -> bool:
        cells = [cell for column, cell in enumerate(rows[index]) if column in usual and cell]
        return any(rows[index]) and not any(
            _BAD_DATUM.fullmatch(cell) for cell in cells if cell != "#"
        )

    above = list(filter(could_be_names, range(data[0] if data else len(rows))))
    if len(data) > 2:  # the first "data" may be a title such as a year
        above += [
            i for i in range(data[0], data[1]) if could_be_names(i) and names_a_column(rows[i])
        ]
    text = [i for i in above if not is_comment(rows[i])]
    full = [i for i in above if len(rows[i]) > max(usual)]
    named = [i for i in full if i in text and names_a_column(rows[i])]
    commented = [i for i in full if names_a_column(rows[i])]
    return next(
        (found[-1] for found in (named, text if data else [], commented, text[:1]) if found), None
    )


def lined_up(
    names: list[str], data: Rows, width: int, separator: str, is_header: IsHeader
) -> list[str]:
    """The header with one name for each of the data's columns, as far as can be told."""
    if separator == WHITESPACE and len(names) > width:
        names = names[names[0] == "#" :]
        names = (len(names) > width == 2 and _two_names(names, is_header)) or names
        if len(names) > width:
            return [""] * width
    if len(names) == width - 1 and [row[0] for row in data] == [
        str(n + 1) for n in range(len(data))
    ]:
        return ["", *names]  # R's write.table gives its row names no header
    return names
