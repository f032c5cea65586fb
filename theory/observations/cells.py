"""The text of one cell, as a whole number, as yes or no, or as an id."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LARGEST = 10**15  # whole numbers up to here are exact as floats
ENDLESS = 2**63 - 1  # stands for Inf among whole numbers
UNCALCULATED = "#FORMULA"  # stands for a formula whose workbook holds no result for it
MERGED = "\u200c\u200d\u200c"  # starts the copies of a cell that is merged down; `tidy` drops it
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_LONGEST_NUMBER = 60  # longer text is prose, on which the patterns would be slow
_LONGEST_SHOWN = 40
_AT_LEAST = r"(?P<sign>>=|≥|⩾|=>|>|at least)?\s*(?P<number>.*?)\s*(?P<plus>\+|or more)?"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|[' ]\d{3}\b)*[.,]?|[.,]\d+)(e[-+]?\d{1,3})?")
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?(e[-+]?[0-9]{1,3})?")  # as programs write them
_CELLS_REMEMBERED = 2**14  # finding a table's layout asks about each of its first cells many times
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai"}
_NO = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux"}


class Number(NamedTuple):
    value: int
    at_least: bool = False


def tidy(cell: str) -> str:
    """Without padding, invisible marks, or a spreadsheet's marks for text."""
    if (cell.isascii() and cell.isalnum()) or _PLAIN.fullmatch(cell):
        return cell
    cell = re.sub("[¹²³⁰⁴-⁹]", "*", cell)  # a footnote mark is no digit
    cell = re.sub("[\ufeff\u200b-\u200f\x1a]", "", unicodedata.normalize("NFKC", cell)).strip()
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", cell).strip()


def quoted(cell: str) -> str:
    return repr(cell[:_LONGEST_SHOWN])


def is_comment(row: list[str]) -> bool:
    """A Markdown fence or rule, or a remark after '#'; not a label like #12, nor #N/A."""
    if re.fullmatch(r"```\w*|(:?-{3,}:?){2,}", "".join(row)):
        return True
    remark = re.match(r"#(\s|#|$|[a-z]|[A-Z][a-z])", row[0] if row else "")
    return bool(remark) and not any(map(looks_numeric, row[1:]))


def _parts(cell: str) -> re.Match[str] | None:
    plain = tidy(cell).lower().replace("\u2212", "-").replace("\u2019", "'")
    match = re.fullmatch(_AT_LEAST, plain) if len(plain) < _LONGEST_NUMBER else None
    return match if match and _NUMBER.fullmatch(match["number"]) else None


@lru_cache(maxsize=_CELLS_REMEMBERED)
def looks_numeric(cell: str) -> bool:
    if _PLAIN.fullmatch(cell) or _parts(cell) or _INFINITY.fullmatch(tidy(cell)):
        return True
    return cell == UNCALCULATED or cell.strip().lower() in ("true", "false")


def looks_like_date(cell: str) -> bool:
    return bool(
        re.match(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\w{1,3}\3(\d\d){1,2})(\b|T)", cell)
    )


def refuse_uncalculated(cell: str) -> None:
    if cell == UNCALCULATED:
        raise ValueError(
            "is not a number but a formula that was never calculated; "
            "open the workbook in a spreadsheet program, recalculate it and save it"
        )


def is_padded(column: Iterable[str]) -> bool:
    """Whether every number has three decimals, so that 2.000 is two and not two thousand."""
    return all(re.search(r"[.,]000\s*$", cell) or _INFINITY.search(cell) for cell in column)


def as_text(value: object) -> str:
    """A data frame's value as a file would have it."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def plain_numbers(column: NDArray, whole: bool = False) -> NDArray[np.float64] | None:
    """All at once, if each cell is a number as programs write them. Otherwise None."""
    if column.dtype == object:
        text = "\n".join(column) + "\n"
        may_be_thousands = whole and ".000\n" in text
        if may_be_thousands or re.search(r"[^-+.0-9eE\n]", text):
            return None
    try:
        numbers = column.astype(float)
    except ValueError:
        return None
    fine = np.isfinite(numbers).all() and not (whole and np.any(numbers % 1))
    return numbers if fine else None


def whole_number(cell: str, decimal_comma: bool, padded: bool, signed: bool = False) -> Number:
    """Each error completes "the value ...". `decimal_comma` says that the table could use one."""
    if cell.isdecimal() and len(cell) < len(str(LARGEST)):
        return Number(int(cell))
    if not tidy(cell):
        raise ValueError("is blank")
    if _INFINITY.fullmatch(tidy(cell)):
        return Number(ENDLESS)
    if (parts := _parts(cell)) is None:
        raise ValueError("is not a number")
    try:
        value = Decimal(_without_grouping(parts["number"], decimal_comma, padded))
    except ArithmeticError:
        raise ValueError("is not a number") from None
    if value < 0 and not signed:
        raise ValueError("is negative")
    if abs(value) > LARGEST:
        raise ValueError(f"is over the limit of {LARGEST:,}")
    if value != int(value):
        raise ValueError("is not a whole number" + "; give counts, not shares" * (0 < value < 1))
    return Number(int(value) + (parts["sign"] == ">"), bool(parts["sign"] or parts["plus"]))


def _without_grouping(number: str, decimal_comma: bool, padded: bool) -> str:
    """With no marks between thousands, and a point for any decimal mark."""
    number = re.sub(r"(?<=\d)[' ](?=\d{3}\b)", "", number)
    one_mark = re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", number)
    if one_mark and padded:
        return number.replace(",", ".")
    if one_mark and (decimal_comma or number.endswith(".000")):
        raise ValueError("is ambiguous: write it with no thousands or decimal mark")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", number):  # 1,234,567.0
        return number.replace(",", "")
    if re.fullmatch(r"[-+]?\d{1,3}((\.\d{3}){2,}(,\d*)?|\.\d{3},\d*)", number):  # 1.234.567,0
        number = number.replace(".", "")
    return number.replace(",", ".")


def yes_or_no(cell: str, words: Mapping[str, bool]) -> bool | None:
    """None if it is neither. `words` are further ones that this column may use."""
    word = tidy(cell).lower()
    return word in _YES if word in _YES or word in _NO else words.get(word)


def id_text(cell: str) -> str:
    """One spelling for each id that is a number, since two columns may be formatted differently.

    pandas writes 7.0 in a column with gaps, R writes 1e+05, and a spreadsheet may write 1,002.
    """
    text = tidy(cell)
    if text.isalnum() or not text[-1:].isdecimal():
        return text
    if re.fullmatch(r"[1-9]\d{0,2}([,.' ]\d{3})+", text) and not text.endswith(".000"):
        return re.sub(r"\D", "", text)
    if re.fullmatch(r"-?\d+[.,]0+|\d(\.\d+)?[eE]\+\d\d", text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text
