"""Give each role a column: by the user's word, by its header, or as the only one left."""

import re
from collections.abc import Sequence

from theory.observations import cells, vocabulary
from theory.observations.clock import is_clock
from theory.observations.columns import (
    BY_NAME,
    NONE,
    Basis,
    Choice,
    RowsAreTimes,
    Sign,
    Use,
    column_named,
    given_for,
    is_taken,
    matching,
    may_have_totals,
    refuse_unknown_roles,
    spare_numbers,
)
from theory.observations.contents import (
    all_differ,
    cells_bear_out,
    has_frequencies_of,
    headed,
    holds_only,
    is_population,
    is_serial,
    is_surely_serial,
    log_odds_of_counts,
    may_count_cases,
    numbers_within_groups,
    rises_within_groups,
)
from theory.observations.roles import CENSORED, COUNT, ENDED, Holds, Role
from theory.observations.text_table import Table
from theory.results import counted

_FEWEST_WITH_NO_ZERO = 20  # fewer counts have a single 0, and first, too often by chance


def choose(
    table: Table, roles: Sequence[Role], use: Use, signs: Sequence[Sign] = (), otherwise: str = ""
) -> Choice:
    """Columns by the user's word, then by their headers, then by being the only one left.

    The last is for a table that shows none of the `signs`. `otherwise` ends a refusal's remedy with
    the options that would read the table as another kind.
    """
    totals = may_have_totals(table, use)
    refuse_unknown_roles(table, roles, {n: c for n, c in use.items() if c.lower() != NONE})
    chooser = _Chooser(table, roles, use, otherwise)
    chooser.take_given()
    chooser.take_named()
    if missing := [role for role in roles if role.required and role not in chooser.columns]:
        chooser.take_left_over(missing, signs)
    chooser.refuse_zero_as_header()
    if COUNT in roles:
        chooser.refuse_time_series()
    if COUNT in chooser.open_roles:
        chooser.settle_counts()
    columns = {role: chooser.columns[role] for role in roles if role in chooser.columns}
    return Choice(columns, chooser.basis, chooser.doubts(), chooser.flags(), totals)


class _Chooser:
    def __init__(self, table: Table, roles: Sequence[Role], use: Use, otherwise: str) -> None:
        self.table, self.roles, self.use, self.otherwise = table, roles, use, otherwise
        self.open_roles = [role for role in roles if given_for(role, use) is None]
        self.columns: dict[Role, int] = {}
        self.basis: dict[Role, Basis] = {}

    @property
    def free(self) -> list[int]:
        return [i for i in self.table.columns if i not in self.columns.values()]

    def take(self, role: Role, column: int, basis: Basis) -> None:
        self.columns[role], self.basis[role] = column, basis

    def take_given(self) -> None:
        for role in self.roles:
            given = given_for(role, self.use)
            if given is not None and (role.required or given != NONE):
                self.take(role, column_named(self.table, role, given), Basis.GIVEN)
        if len(set(self.columns.values())) < len(self.columns):
            raise ValueError(f"{self.table.source}: one column cannot play two parts")

    def take_named(self) -> None:
        """Every role's plain headers come before any role's less sure ones."""
        table = self.table
        for basis in BY_NAME:
            for role in (role for role in self.open_roles if role not in self.columns):
                matches = matching(table, role, basis, self.free)
                if len(matches) > 1:
                    problem = f"the {role.label} could be in {table.labels(matches)}"
                    raise table.unclear(problem, table.options.use(role.name))
                if matches and is_taken(table, role, matches[0], basis):
                    self.take(role, matches[0], basis)

    def take_left_over(self, missing: Sequence[Role], signs: Sequence[Sign]) -> None:
        table, role = self.table, missing[0]
        spare = self._could_hold(role) if role.holds is not Holds.IDS else []
        shown = [(sign, found) for sign in signs if (found := self._showing(sign.pattern))]
        if len(missing) == len(spare) == 1 and not self._numbers_the_rows(column := spare[0]):
            by_cells = self._is_borne_out(role, column)
            if by_cells or not shown or role.is_hinted(table.words[column]):
                if self.columns.get(COUNT) == column:
                    del self.columns[COUNT]
                self.take(role, column, Basis.LEFT_OVER)
                return
        problem = f"cannot tell which holds the {role.label} of {table.labels(table.filled)}"
        remedy = " ".join(table.options.use(role.name) for role in missing)
        if shown:
            sign, found = shown[0]
            problem += f", and {table.label(found[0])} suggests {sign.suggests}"
            remedy = f"{sign.remedy}, or else {remedy}" if sign.remedy else remedy
        elif len(spare) > 1 and COUNT in self.roles:
            remedy += f", and {table.options.use(COUNT.name)} if another column says how many"
        raise table.unclear(problem, remedy if shown else remedy + self.otherwise)

    def _is_borne_out(self, role: Role, column: int) -> bool:
        """Whether a header such as "case" is plainly over values, listed or with frequencies."""
        table, counts = self.table, self.columns.get(COUNT, column)
        may_name = counts != column and re.search(role.headers.if_cells_agree, table.words[column])
        is_counted = may_name and log_odds_of_counts(table, column, counts) > counted.LIKELY
        return bool(is_counted) or cells_bear_out(table, role, column)

    def _showing(self, pattern: str) -> list[int]:
        """The columns under such a header, but for a "case" that counts cases."""
        table = self.table
        people = headed(table, vocabulary.PERSON.plain)
        return [
            i
            for i in headed(table, pattern)
            if not (people == [i] and may_count_cases(table, i)) or numbers_within_groups(table, i)
        ]

    def _could_hold(self, role: Role) -> list[int]:
        table = self.table
        spare = spare_numbers(table, role, self.free)
        if len(spare) > 1:  # a "case" that numbers the rows is no rival to one that counts
            borne_out = [i for i in spare if cells_bear_out(table, role, i)]
            ids = [i for i in headed(table, vocabulary.PERSON.plain) if all_differ(table, i)]
            return borne_out if set(spare) <= {*borne_out, *ids} and borne_out else spare
        if not spare and COUNT in self.open_roles and table.numeric == [self.columns.get(COUNT)]:
            return table.numeric  # a lone column called "count" holds the values themselves
        if not spare and len(table.filled) == 1 and not self.columns:
            spare = [] if headed(table, role.headers.never) else table.filled
        return [i for i in spare if self._is_borne_out(role, i) or not self._is_another(i)]

    def _is_another(self, column: int) -> bool:
        """Whether its header says that it holds no outcomes, as "age" does, or "extinct"."""
        flags = (role for role in self.roles if role in (CENSORED, ENDED))
        is_flag = any(role.is_hinted(self.table.words[column]) for role in flags)
        return is_flag or column in self._showing(vocabulary.NEVER_AN_OUTCOME)

    def _numbers_the_rows(self, column: int) -> bool:
        """1, 2, 3 beside groups, such as households, are cases; beside counts they are values."""
        table = self.table
        has_counts = self.columns.get(COUNT, column) != column
        has_groups = not all(all_differ(table, i) for i in table.filled)
        return is_surely_serial(table, column) and has_groups and not has_counts

    def refuse_zero_as_header(self) -> None:
        """pandas writes 0 above a list that has no name."""
        table, role = self.table, self.roles[0]
        if table.names or not role.may_be_censored or self.columns.get(role) != table.columns[-1]:
            return
        first, *others = table.first_cells(self.columns[role])
        is_rare = len(others) >= _FEWEST_WITH_NO_ZERO and self.basis[role] is not Basis.GIVEN
        if first == "0" and others and "0" not in others and (role.minimum > 0 or is_rare):
            otherwise = "mend it" if role.minimum else table.use(role.name, self.columns[role])
            raise table.unclear(
                "the first row is the only 0, so it may be a header, as pandas writes one",
                f"{table.options.use(role.name, '0')} if it is, or else {otherwise}",
            )

    def refuse_time_series(self) -> None:
        """Beside a clock, "cases" or "R" is a curve, unless the user or its header says not."""
        table, role = self.table, self.roles[0]
        of_clusters = any(all_differ(table, i) for i in headed(table, vocabulary.CLUSTER.plain))
        if self.basis[role] in (Basis.GIVEN, Basis.PLAIN) or of_clusters:
            return
        for column in headed(table, vocabulary.CLOCK.plain):
            if column in self.free and is_clock(table.first_cells(column)):
                error = table.unclear(
                    f"{table.label(column)} suggests a row for each time, not for each outbreak",
                    f"{table.use(role.name, self.columns[role])} if each row is a separate one",
                )
                raise RowsAreTimes(str(error))

    def settle_counts(self) -> None:
        """Is this a row a run, or a table of counts? In a table, no outcome is listed twice."""
        table = self.table
        keys = [column for role, column in self.columns.items() if role != COUNT]
        repeats = len({tuple(row[i] for i in keys) for row in table.sample}) < len(table.sample)

        def unclear(problem: str, columns: list[int]) -> ValueError:
            remedy = (
                f"{table.use(COUNT.name, columns[0])}, or {table.options.use(COUNT.name, NONE)}"
            )
            return table.unclear(f"{problem} {table.labels(columns)}", remedy + self.otherwise)

        if COUNT not in self.columns:
            spare = list(filter(self._could_be_counts, self.free))
            if spare and not repeats:
                raise unclear("no value repeats, so counts may be in", spare)
            if spare and rises_within_groups(table, self.columns[self.roles[0]]):
                raise unclear("the values rise within each group, so counts may be in", spare)
        elif self.basis[COUNT] is Basis.POSSIBLE:
            column = self.columns[COUNT]
            constant = len(set(table.first_cells(column))) == 1
            if repeats and (constant or is_serial(table, column)):
                del self.columns[COUNT]
            elif (
                repeats or is_surely_serial(table, column) or is_population(table, column, keys[0])
            ):
                raise unclear("cannot tell whether counts are in", [column])

    def _could_be_counts(self, column: int) -> bool:
        """Counts may come with their shares, as in "42 (76%)"."""
        table, words = self.table, self.table.words[column]
        figures = all(re.fullmatch(r"[\d.,\s()%]+", cell) for cell in table.first_cells(column))
        is_other = vocabulary.LABEL.name(words) or vocabulary.PERSON.name(words)
        is_other = is_other or any(
            role.is_hinted(words) for role in self.roles if not role.required
        )
        is_spare = figures and not is_other and not is_surely_serial(table, column)
        return is_spare or has_frequencies_of(table, column, self.columns[self.roles[0]])

    @property
    def censoring_is_settled(self) -> bool:
        return any(r in self.columns or given_for(r, self.use) for r in (CENSORED, ENDED))

    def flags(self) -> list[int]:
        if CENSORED not in self.roles or self.censoring_is_settled:
            return []
        table = self.table
        others = f"{vocabulary.PERSON.plain}|{vocabulary.INDEX_FLAG.hints}|{vocabulary.HARMS}"
        return [
            column
            for column in self.free
            if not re.search(others, table.words[column])
            and all(
                cells.yes_or_no(cell, CENSORED.words) is not None
                for cell in set(table.first_cells(column))
            )
        ]

    def doubts(self) -> list[tuple[Role, int]]:
        table = self.table
        unsettled = [r for r in self.open_roles if not r.required and r not in self.columns]
        if self.censoring_is_settled:
            unsettled = [role for role in unsettled if role not in (CENSORED, ENDED)]
        return [(role, i) for role in unsettled for i in self.free if _may_hold(table, role, i)]


def _may_hold(table: Table, role: Role, column: int) -> bool:
    """Whether a column that was not taken for a role has a header or cells that suggest it."""
    words = table.words[column]
    if role.holds is Holds.FLAGS and all_differ(table, column) and column in table.numeric:
        return False
    if re.search(role.headers.if_cells_agree, words):  # "seed" is more often over numbers
        return not any(map(str.isdecimal, table.first_cells(column)))
    by_status = bool(role.words) and vocabulary.STATUS.name(words)
    by_cells = role.shown_by_words and holds_only(table, column, role.words)
    return role.is_hinted(words) or by_status or by_cells
