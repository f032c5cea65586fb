"""Ids of cases and clusters, as whole numbers."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from theory.observations import cells, vocabulary

BLANK, NO_LINK = -1, -2
_FIRST_TEXT = -3
_MOST_DIGITS = 18  # within 64 bits
_SPREADSHEET_ERRORS = {"#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_WORD_FOR_BLANK = "blank"
OWN_ID = "self"  # as a mark for no infector, a case's own id
_BETWEEN_IDS = re.compile(r"[,;|&+\n]|\s(?:or|and)\s", re.IGNORECASE)
_JOINT = re.compile(r"\s*[,;|/&+]\s*|\s+(?:or|and)\s+", re.IGNORECASE)
_SHORT_CODES = re.compile(r"([A-Z]|[A-Za-z]*\d+)([ /]+([A-Z]|[A-Za-z]*\d+))+")  # "P3 P4", "C/D"


class Ids:
    """A plain number is its own code, so it costs no memory. Text counts down from -3.

    `no_link` has the marks that the user says stand for no infector or no cluster.
    """

    def __init__(self, no_link: Iterable[str] = ()) -> None:
        self._marks = dict.fromkeys(vocabulary.BLANK, BLANK)
        self._marks |= dict.fromkeys(vocabulary.NO_LINK, NO_LINK)
        for mark in (cells.id_text(given).lower() for given in no_link):
            is_blank = mark == _WORD_FOR_BLANK or mark in vocabulary.BLANK
            self._marks |= dict.fromkeys(vocabulary.BLANK if is_blank else [mark], NO_LINK)
        self._marks |= {f"{m}.": code for m, code in self._marks.items() if m[-1:].isalpha()}
        self._codes: dict[str, int] = {}

    def code(self, cell: str) -> int:
        if _is_plain_number(cell) and cell not in self._marks:  # most are, by the million
            return int(cell)
        cells.refuse_uncalculated(cell)
        text = cells.id_text(cell)
        if (mark := self._marks.get(text.lower())) is not None:
            return mark
        if _is_plain_number(text):
            return int(text)
        if "\ufffd" in text:  # it could hide the difference between two ids, or make one
            raise ValueError("has a letter that cannot be read; save the file as UTF-8")
        if text.upper() in _SPREADSHEET_ERRORS:
            raise ValueError("is a spreadsheet's error")
        return self._codes.setdefault(text, _FIRST_TEXT - len(self._codes))

    def means_none(self, mark: str) -> bool:
        return self._marks.get(mark) == NO_LINK

    def first_joint(self, codes: list[int], known: NDArray[np.int64]) -> int | None:
        """The first of `codes` whose text, as "3; 7" or "A or B", is several of the `known` ids."""
        others: set[int] = set()
        for code, text in zip(codes, self.texts(codes), strict=True):
            if not text.isalnum() and len(parts := _JOINT.split(text)) > 1:
                others = others or set(known.tolist())
                if others.issuperset(map(self.find, parts)):
                    return code
        return None

    def find(self, text: str) -> int | None:
        """The code that an id would have, without adding it."""
        return int(text) if _is_plain_number(text) else self._codes.get(text)

    def texts(self, codes: Iterable[int]) -> list[str]:
        known = list(self._codes)
        return [
            str(c) if c >= 0 else known[_FIRST_TEXT - c] if c <= _FIRST_TEXT else "" for c in codes
        ]

    def quoted(self, code: int) -> str:
        return cells.quoted(self.texts([code])[0])

    def perhaps_no_link(self) -> list[int]:
        """Ids such as 0 and "index", which some people write for no link."""
        words = vocabulary.PERHAPS_NO_LINK
        return [0, *(code for text, code in self._codes.items() if text.lower() in words)]

    def nearly_alike(self) -> list[str]:
        """Two ids that differ only in letter case or a full stop, if there are any."""
        for text in self._codes:
            for other in (text.lower(), text.upper(), text.title(), text.rstrip(".")):
                if other != text and other in self._codes:
                    return [text, other]
        return []


def list_among(texts: list[str], peers: list[str]) -> int | None:
    """The position of a text such as "C, D, E", if most of its `peers` have fewer parts.

    So "Lee, Ann" is one id where the others are written that way too.
    """
    usual = sorted(map(_parts, peers))[(len(peers) - 1) // 2] if peers else 1
    return next((i for i, text in enumerate(texts) if _parts(text) > usual), None)


def _parts(text: str) -> int:
    if text.isalnum():
        return 1
    if _SHORT_CODES.fullmatch(text):
        parts = re.split("[ /]+", text)
        prefixes = {part.rstrip("0123456789") for part in parts}
        if len(prefixes) == 1 or all(map(str.isalpha, parts)):  # "A 1" is one id
            return len(parts)
    return len([part for part in _BETWEEN_IDS.split(text) if part.strip()])


def _is_plain_number(text: str) -> bool:
    """007 is not 7."""
    digits = text.isdecimal() and text.isascii() and len(text) <= _MOST_DIGITS
    return digits and (text[0] != "0" or text == "0")
