"""Whether two columns hold infectors and infectees, or only have headers like theirs."""

import re
from dataclasses import dataclass

from theory.observations import cells, vocabulary
from theory.observations.columns import NONE, Basis, Choice, Match, find, given_for, spare_numbers
from theory.observations.contents import has_blanks, headed, may_count_cases, repeats
from theory.observations.lookalikes import two_readings
from theory.observations.request import CLUSTER, INFECTEE, INFECTOR, OFFSPRING, SIZE, Request
from theory.observations.text_table import Table


def has_pairs(table: Table, request: Request, stated: Match | None) -> bool:
    """Whether each row is a pair. `stated` is a column that may give each row's value instead."""
    infectors, infectees = (find(table, role, request.use) for role in (INFECTOR, INFECTEE))
    if infectors is None:
        surely_infectees = infectees is not None and infectees.basis is Basis.PLAIN
        return surely_infectees and not stated and _has_empty_infectors(table, request)
    if infectees is None:
        if stated:
            _refuse_ids_as_offspring(table, request, infectors, stated.first)
        return False
    ends = _Ends(table, request, infectors, infectees)
    if not ends.are_ids():
        return False
    if stated is None or stated.columns == infectees.columns or request.names(INFECTEE):
        return True
    if ends.are_outranked_by(stated):
        return False
    raise ends.or_values_in(stated.first)


def refuse_other_links(table: Table, request: Request, choice: Choice) -> None:
    """An unused column may hold a second infector, or the group within which ids start again."""
    unused = [i for i in table.filled if i not in choice.columns.values()]
    infectors, infectees = choice.columns[INFECTOR], choice.columns[INFECTEE]
    others = [i for i in headed(table, vocabulary.OTHER_INFECTOR) if i in unused]
    for column in [] if request.names(INFECTOR) else others:
        for chunk in table.chunks():
            second = chunk[column].map(cells.as_text).str.strip().str.lower()
            if len(rows := chunk.index[~second.isin(vocabulary.BLANK | vocabulary.NO_LINK)]):
                raise table.error(
                    rows,
                    f"the case has a second infector, under {table.label(column)}; keep one, or "
                    f"give {table.use(INFECTOR.name, infectors)}",
                )
    if CLUSTER in choice.columns or given_for(CLUSTER, request.use):
        return
    groups = f"{vocabulary.CLOSED_GROUP}|{vocabulary.RUN.plain}|{vocabulary.REGISTER}"
    for column in (i for i in headed(table, groups) if i in unused):
        listed = {(row[infectees], row[column]) for row in table.sample if row[infectees]}
        if len(dict(listed)) < len(listed):
            raise table.unclear(
                f"one infectee is in more than one {table.label(column)}, so ids may start again",
                f"{table.use(CLUSTER.name, column)} if they do, or else "
                f"{table.options.use(CLUSTER.name, NONE)}",
            )


def _has_empty_infectors(table: Table, request: Request) -> bool:
    """As where every case is an index case."""
    has_header = any(re.search(INFECTOR.headers.plain, words) for words in table.words)
    return has_header and given_for(INFECTOR, request.use) is None


def _refuse_ids_as_offspring(table: Table, request: Request, parents: Match, column: int) -> None:
    """Beside "parent", "offspring" may be ids. Counts would give no parent a second row."""
    is_text = column not in table.numeric
    one_row_a_child = repeats(table, parents.first) and not repeats(table, column)
    if request.value is OFFSPRING and parents.basis is Basis.PLAIN and (is_text or one_row_a_child):
        remedy = f"{table.use('infector', parents.first)} {table.use('infectee', column)}"
        raise two_readings(table, request, column, "pairs", remedy)


@dataclass(frozen=True)
class _Ends:
    """The columns whose headers suggest the two ends of a pair."""

    table: Table
    request: Request
    infectors: Match
    infectees: Match

    @property
    def sources(self) -> list[str]:
        return list(map(cells.id_text, self.table.first_cells(self.infectors.first)))

    @property
    def targets(self) -> list[str]:
        return list(map(cells.id_text, self.table.first_cells(self.infectees.first)))

    def or_values_in(self, column: int) -> ValueError:
        as_pairs = self.table.use("infector", self.infectors.first)
        return two_readings(self.table, self.request, column, "pairs", as_pairs)

    def are_ids(self) -> bool:
        """Less plain headers, such as "source" and "secondary", need the cells to bear them out."""
        table, infectees = self.table, self.infectees
        may_be_offspring = vocabulary.OFFSPRING.name(table.words[infectees.first])
        if self.infectors.basis is Basis.POSSIBLE and not may_be_offspring:
            return False  # "index case" is an infector only beside "secondary case"
        if infectees.basis is Basis.POSSIBLE:  # such as "case" or "id"
            if self._cannot_be_a_list():
                return False
            if self._may_be_no_list():
                return self._some_are_both()
        if may_be_offspring and infectees.first in table.numeric:
            return infectees.basis is Basis.GIVEN or self._secondary_cases_are_ids()
        return True

    def are_outranked_by(self, stated: Match) -> bool:
        """Whether a table that has both pairs and values is plainly one of values."""
        value, values = self.request.value, set(self.table.first_cells(stated.first))
        if value is OFFSPRING and has_blanks(self.table, self.infectors.first):
            return True  # each case has a row, with its count
        if value is SIZE and {"1"} < values and "0" not in values and self._rows_are_unlinked():
            return True  # a pair is in no cluster of one
        # "source" beside "id" may be a reference, and "from" and "to" may be weeks beside a size.
        names_both = self.infectees.basis is not Basis.POSSIBLE and stated.basis is not Basis.PLAIN
        is_flag_of_pairs = names_both and values <= {"0", "1"}
        return self.infectors.basis is not Basis.PLAIN and not is_flag_of_pairs

    def _some_are_both(self) -> bool:
        """In a list of cases, some are infectors too."""
        return bool(set(self.sources) & set(self.targets) - {""})

    def _rows_are_unlinked(self) -> bool:
        """Whether each row names an infector who is on no other row."""
        nobody = vocabulary.BLANK | vocabulary.NO_LINK
        all_named = nobody.isdisjoint(source.lower() for source in self.sources)
        return all_named and not (
            repeats(self.table, self.infectors.first) or self._some_are_both()
        )

    def _cannot_be_a_list(self) -> bool:
        """Whether "case" only repeats the infector, or counts cases beside named infectors."""
        if self.infectors.basis is Basis.GIVEN:
            return False
        are_names = self.infectors.first not in self.table.numeric
        counts = any(may_count_cases(self.table, column) for column in self.infectees.columns)
        return self.sources == self.targets or (counts and are_names and self._rows_are_unlinked())

    def _may_be_no_list(self) -> bool:
        """Beside "id", "source" may be a reference, and "parent" the index case of a cluster."""
        table, sources, targets = self.table, self.infectors.first, self.infectees.first
        if self.infectors.basis is not Basis.PLAIN:
            return self.infectors.basis is Basis.LIKELY
        like_counts = targets in table.numeric and repeats(table, targets)
        are_values = like_counts and not repeats(table, sources)
        others = (i for i in table.columns if i not in (sources, targets))
        has_values = are_values or bool(spare_numbers(table, self.request.value, others))
        return has_values and not has_blanks(table, sources)

    def _secondary_cases_are_ids(self) -> bool:
        """Counts repeat and may be 0, and only in pairs do infectors repeat."""
        if "0" in self.targets or repeats(self.table, self.infectees.first):
            return False
        are_names = self.infectors.first not in self.table.numeric and not self._some_are_both()
        if are_names and self.infectors.basis is Basis.LIKELY:
            return False  # such as a "source" that is a reference
        if repeats(self.table, self.infectors.first):
            return True
        raise self.or_values_in(self.infectees.first)
