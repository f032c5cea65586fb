"""The text of one cell, as a whole number or as yes or no."""

import re
import unicodedata
from decimal import Decimal

_AT_LEAST = r"(?P<sign>>=|≥|⩾|=>|>|at least)?\s*(?P<number>.*?)\s*(?P<plus>\+|or more)?"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|[' ]\d{3}\b)*[.,]?|[.,]\d+)(e[-+]?\d{1,3})?")
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "censored", "ongoing", "wahr", "vrai"}
_NO = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "complete", "observed", "falsch", "faux"}
LARGEST = 10**15


def tidy(cell: str) -> str:
    """Without padding, invisible marks, or a spreadsheet's marks for text."""
    cell = re.sub("[¹²³⁰⁴-⁹]", "*", cell)  # a footnote mark is no digit
    cell = re.sub("[\ufeff\u200b-\u200f\x1a]", "", unicodedata.normalize("NFKC", cell)).strip()
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", cell).strip()


def _parts(cell: str) -> re.Match[str] | None:
    plain = tidy(cell).lower().replace("\u2212", "-").replace("\u2019", "'")
    match = re.fullmatch(_AT_LEAST, plain) if len(plain) < 60 else None
    return match if match and _NUMBER.fullmatch(match["number"]) else None


def looks_numeric(cell: str) -> bool:
    return _parts(cell) is not None or cell.strip().lower() in ("true", "false")


def whole_number(cell: str, decimal_comma: bool, padded: bool) -> tuple[int, bool]:
    """The value, and whether it means "at least". The error completes "the value ...".

    `decimal_comma` says that the file could use one. `padded` says that its column writes every
    number with three decimals, so that 2.000 is two and not two thousand.
    """
    if not tidy(cell):
        raise ValueError("is blank")
    if (parts := _parts(cell)) is None:
        raise ValueError("is not a number")
    number = re.sub(r"(?<=\d)[' ](?=\d{3}\b)", "", parts["number"])
    mark = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])(\d{3})", number)
    if mark and not padded and (decimal_comma or number.endswith(".000")):
        raise ValueError("is ambiguous: write it with no thousands or decimal mark")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", number) and not (mark and padded):
        number = number.replace(",", "")
    elif re.fullmatch(r"[-+]?\d{1,3}((\.\d{3}){2,}(,\d*)?|\.\d{3},\d*)", number):
        number = number.replace(".", "")
    try:
        value = Decimal(number.replace(",", "."))
    except ArithmeticError:
        raise ValueError("is not a number") from None
    if value < 0:
        raise ValueError("is negative")
    if value > LARGEST:
        raise ValueError(f"is over the limit of {LARGEST:,}")
    if value != int(value):
        raise ValueError("is not a whole number")
    return int(value) + (parts["sign"] == ">"), bool(parts["sign"] or parts["plus"])


def yes_or_no(cell: str) -> bool:
    word = tidy(cell).lower()
    if word not in _YES | _NO:
        raise ValueError("is neither yes (1, true) nor no (0, false)")
    return word in _YES
