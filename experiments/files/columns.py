"""Which column of a table plays which part."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from experiments.files import values
from experiments.files.table import Table

NONE = "none"
_LABELS = re.compile(
    r"^$|^unnamed|\b(id|index|row|year|date|day|week|month|age|seed|time|code|name|pop|population)\b"
    r"|^(cluster|outbreak|chain|run|rep|replicate|simulation|trial|sample)( number| num| no| nr)?$"
    r"|duration|peak|generations|deaths|censor"
)


@dataclass(frozen=True)
class Role:
    """A column to look for. `patterns` match its header, the surest first.

    A header that matches `never` means something else, even if no other column is left.
    """

    name: str
    option: str
    patterns: Sequence[str]
    required: bool = True
    minimum: int = 0
    maximum: int = values.LARGEST
    flag: bool = False
    may_be_censored: bool = False
    note: str = ""
    never: str = r"share|percent|proportion|probability|cumulative"


SIZE_WORDS = (
    r"^(number )?sizes?\b|\b(final|cluster|outbreak|chain|total|epidemic|observed) sizes?\b"
)
_THINGS = "(clusters?|outbreaks?|chains?|runs?|simulations?|observations?|times)"
COUNT = Role(
    "count",
    "--count-column",
    (
        r"^(counts?|freq|frequency|frequencies|occurrences?|anzahl|haufigkeit|effectif)$"
        rf"|^(n|no|nr|num|number|count|frequency|total)( of)? {_THINGS}\b"
        rf"|^{_THINGS} (count|frequency)$",
        r"^(?!.*(relative|cumulative)).*\bfreq|^count\b(?! of cases)",
        # These also name serial numbers and population sizes, so the values have the last word.
        r"^(n|no|nr|num|number)( observed| of events)?$"
        r"|^(clusters|outbreaks|chains|runs|weights?|tally|times( \w+)?|observed)$",
    ),
    required=False,
)
CENSORED = Role(
    "censored",
    "",
    (r"^(is |right )?cens(or|ored|oring)?( flag| y n)?$|^ongoing$|^at least$",),
    required=False,
    flag=True,
)


def words_of(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name.replace("#", " number "))
    letters = unicodedata.normalize("NFKD", spaced).casefold().replace("%", " percent")
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


def label_of(table: Table, column: int) -> str:
    return (
        repr(table.names[column][:40])
        if table.names and table.names[column]
        else f"column {column + 1}"
    )


def filled_columns(table: Table) -> list[int]:
    return [i for i in range(table.width) if any(row[i] for row in table.sample)]


class Choice:
    """Columns by the user's word, then by their headers, then by being the only one left."""

    def __init__(self, table: Table, roles: Sequence[Role], given: Mapping[Role, str]) -> None:
        self.table, self.words = (
            table,
            [words_of(name) for name in table.names or [""] * table.width],
        )
        found = {
            role: self._named(name)
            for role, name in given.items()
            if name.lower() != NONE or role.required
        }
        if len(set(found.values())) < len(found):
            raise ValueError(f"{table.path}: one column cannot play two parts")
        open_roles = [role for role in roles if role not in given]
        for tier in range(max(len(role.patterns) for role in roles)):
            for role in (r for r in open_roles if r not in found and tier < len(r.patterns)):
                free = [i for i in range(table.width) if i not in found.values()]
                matches = [i for i in free if re.search(role.patterns[tier], self.words[i])]
                if len(matches) > 1:
                    matches = [i for i in matches if i in self._numeric()] or matches
                if len(matches) > 1:
                    raise self._ambiguous(
                        f"the {role.name} could be in",
                        matches,
                        role.option or "a file with only one",
                    )
                sure = role.flag or (tier == 0 and role.option != "--index-column")
                if matches and (sure or matches[0] in self._numeric()):
                    found[role] = matches[0]
        self._fill_in([role for role in roles if role.required and role not in found], found, given)
        self.columns = {role: found[role] for role in roles if role in found}
        if COUNT not in given:
            self._settle_counts()
        for column in set(range(table.width)) - set(self.columns.values()):
            if CENSORED in roles and re.search(r"^(not |un)censored$", self.words[column]):
                raise self._ambiguous(
                    "censoring is the wrong way round in", [column], "a column 'censored'"
                )

    def _named(self, name: str) -> int:
        matches = [i for i, cell in enumerate(self.table.names or []) if cell == name]
        matches = matches or [
            i for i, words in enumerate(self.words) if words and words == words_of(name)
        ]
        if not matches and name.isdecimal() and 1 <= int(name) <= self.table.width:
            matches = [int(name) - 1]
        if len(matches) != 1:
            problem = f"{'several columns are' if matches else 'no column is'} named {name!r}"
            raise self._ambiguous(
                f"{problem} among", range(self.table.width), "a column's name or its number from 1"
            )
        return matches[0]

    def _numeric(self) -> list[int]:
        def mostly_numbers(column: int) -> bool:
            cells = [row[column] for row in self.table.sample[:200] if row[column]]
            return 2 * sum(map(values.looks_numeric, cells)) >= len(cells)

        return list(filter(mostly_numbers, filled_columns(self.table)))

    def _spare(self, taken: Sequence[int]) -> list[int]:
        """Columns of numbers that have no part yet, and are not plainly labels."""
        spare = [i for i in self._numeric() if i not in taken]
        return [i for i in spare if not (self.table.names and _LABELS.search(self.words[i]))]

    def _fill_in(
        self, missing: list[Role], found: dict[Role, int], given: Mapping[Role, str]
    ) -> None:
        if not missing:
            return
        spare = self._spare(list(found.values()))
        barred = [i for i in range(self.table.width) if re.search(missing[0].never, self.words[i])]
        spare = [i for i in spare if i not in barred]
        if not spare and COUNT in found and COUNT not in given and len(self._numeric()) == 1:
            spare = [found.pop(COUNT)]  # a lone column called "count" holds the values themselves
        elif not spare and len(filled_columns(self.table)) == 1 and not (found or barred):
            spare = filled_columns(self.table)
        if len(missing) > 1 or len(spare) != 1:
            advice = missing[0].option + (
                ", and --count-column if another column says how many" if len(spare) > 1 else ""
            )
            raise self._ambiguous(
                f"cannot tell which holds the {missing[0].name} of",
                filled_columns(self.table),
                advice,
            )
        found[missing[0]] = spare[0]

    def _settle_counts(self) -> None:
        """Is this a row a run, or a table of counts? In a table, no outcome is listed twice."""
        sample, remedy = self.table.sample, f"--count-column, or --count-column {NONE}"
        keys = [column for role, column in self.columns.items() if role != COUNT]
        repeats = len({tuple(row[i] for i in keys) for row in sample}) < len(sample)

        def serial(column: int) -> bool:
            cells = [row[column] for row in sample]
            return any(cells == [str(n) for n in range(s, s + len(cells))] for s in (0, 1))

        if COUNT not in self.columns:
            free = (i for i in range(self.table.width) if i not in keys)
            spare = [i for i in free if self.words[i] and not _LABELS.search(self.words[i])]
            spare = [
                i for i in spare if all(re.fullmatch(r"[\d.,\s()%]+", row[i]) for row in sample)
            ]
            if not repeats and (spare := [i for i in spare if len(sample) < 3 or not serial(i)]):
                raise self._ambiguous("no value repeats, so counts may be in", spare, remedy)
        elif not any(re.search(p, self.words[self.columns[COUNT]]) for p in COUNT.patterns[:-1]):
            column = self.columns[COUNT]
            constant = len({row[column] for row in sample}) == 1
            if repeats and (constant or serial(column)):
                del self.columns[COUNT]
            elif repeats or (len(sample) > 2 and serial(column)):
                raise self._ambiguous("cannot tell whether counts are in", [column], remedy)

    def _ambiguous(self, problem: str, columns: Sequence[int], remedy: str) -> ValueError:
        row = max(self.table.rows_above, 1)
        listed = ", ".join(label_of(self.table, i) for i in columns[:12])
        return ValueError(f"{self.table.path}, row {row}: {problem} {listed}; give {remedy}")
