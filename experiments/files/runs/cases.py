"""Final sizes and chain lengths, from a row a case."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from experiments.files.runs.layout import column_for
from experiments.files.runs.output import (
    CHAIN_LENGTH,
    FINAL_SIZE,
    RUN,
    Outcomes,
    Output,
    Shape,
    Wanted,
)
from experiments.files.runs.regrouping import regrouped
from theory.observations import shapes, vocabulary
from theory.observations.cases import clusters_of_cases
from theory.observations.columns import find, given_for
from theory.observations.contents import headed
from theory.observations.ids import BLANK, NO_LINK
from theory.observations.pairs import Trees
from theory.observations.reader import Reader, Rows
from theory.observations.request import (
    CASE,
    CLUSTER,
    GENERATION,
    INDEX_FLAG,
    INFECTED,
    INFECTEE,
    INFECTOR,
    Request,
)
from theory.observations.roles import CENSORED, ENDED, TOTAL
from theory.observations.text_table import Table

ROLES = (CLUSTER, CASE, INFECTOR, INFECTEE, INFECTED, GENERATION, INDEX_FLAG)


_IF_BLANK = {
    CLUSTER: "the run is blank; fill it in",
    INFECTEE: "the infectee is blank; name the row's case, with a blank infector if it has none",
}


class _CaseReader(Reader):
    """In a simulator's output a blank run or case has no meaning, so no option could settle it."""

    def chunks(self) -> Iterator[Rows]:
        for rows in super().chunks():
            for role, cause in _IF_BLANK.items():
                if role in rows and np.any(blank := rows[role] == BLANK):
                    raise self.table.error(rows.numbers[blank], cause)
            yield rows


def has_pairs(table: Table, wanted: Wanted) -> bool:
    return all(find(table, role, wanted.use) for role in (INFECTOR, INFECTEE))


def has_cases(table: Table, wanted: Wanted) -> bool:
    """A run that has several rows is not enough: they could be its times, or all its people."""
    if any(given_for(role, wanted.use) for role in (CLUSTER, CASE)):
        return True
    runs = _column_of_runs(table, wanted)
    if runs is None or len(set(table.first_cells(runs))) == len(table.sample):
        return False
    others = f"{vocabulary.STATUS.plain}|{vocabulary.FINAL_SIZE.likely}|^(is )?infected$"
    return not headed(table, others) and bool(
        headed(table, f"{vocabulary.CASE.plain}|{vocabulary.INFECTEE.plain}")
        or (find(table, GENERATION, wanted.use) and not _spare_numbers(table, runs))
    )


def _spare_numbers(table: Table, runs: int) -> bool:
    known = f"{vocabulary.LABEL.plain}|{vocabulary.GENERATION.plain}"
    return any(i != runs and not re.search(known, table.words[i]) for i in table.numeric)


def _column_of_runs(table: Table, wanted: Wanted) -> int | None:
    given = given_for(CLUSTER, wanted.use) is not None
    run = None if given else column_for(table, RUN, wanted)
    if run is not None and (table.words[run] != "id" or given_for(RUN, wanted.use)):
        return run
    return column_for(table, CLUSTER, wanted)


def cases_in(table: Table, wanted: Wanted, whole_file: bool) -> Output:
    """`whole_file` says that a table with no column of runs is one run."""
    roles = (*ROLES, CENSORED, ENDED, TOTAL)
    use = {n: c for n, c in wanted.use.items() if any(r.answers_to(n) for r in roles)}
    if (runs := _column_of_runs(table, wanted)) is not None:
        use = {n: c for n, c in use.items() if not CLUSTER.answers_to(n)}
        use["cluster"] = _name_of(table, runs)
    elif not (whole_file or wanted.one_index_case):
        raise table.unclear("cannot tell which trees are of one run", table.options.use("run"))
    # In a simulator in time, a tree's depth need not follow the law of generations.
    generations = find(table, GENERATION, use) if wanted.in_generations else None
    if generations and not given_for(GENERATION, use):
        use["generation"] = _name_of(table, generations.first)
    shape = shapes.Shape.PAIRS if has_pairs(table, wanted) else shapes.Shape.CASES
    choice = shapes.columns_for(shape, table, Request("size", use))
    summary = Reader(table, choice)

    def pieces() -> Iterator[Outcomes]:
        for part in _parts(table, runs):
            reader = _CaseReader(part, choice)
            read = _of_pairs if INFECTOR in choice.columns else _of_cases
            outcomes = read(reader, lengths=generations is not None)
            summary.rows += reader.rows
            yield _as_one_run(outcomes) if runs is None and whole_file else outcomes

    def describe() -> list[str]:
        marked = CENSORED in choice.columns or ENDED in choice.columns
        ended = (
            "" if marked else " No column marks unfinished runs, so all are taken to have ended."
        )
        return [*summary.describe(), f"Each row is a case.{ended}"]

    return Output(Shape.CASES, pieces(), describe)


def _name_of(table: Table, column: int) -> str:
    return (table.names and table.names[column]) or str(column + 1)


def _parts(table: Table, runs: int | None) -> Iterator[Table]:
    """Tables of whole runs, each small enough to hold."""
    if runs is None or len(list(islice(table.chunks(), 2))) < 2:
        yield table
        return
    for heap in regrouped(table.chunks(), lambda chunk: chunk[runs].to_numpy()):
        yield replace(table, chunks=partial(iter, [pd.concat(heap)]))


def _of_cases(reader: Reader, lengths: bool) -> Outcomes:
    sizes = clusters_of_cases(reader, "size")
    values = {FINAL_SIZE: sizes.values}
    if lengths:
        values[CHAIN_LENGTH] = clusters_of_cases(replace(reader), "length").values
    return Outcomes(values, sizes.censored)


def _of_pairs(reader: Reader, lengths: bool) -> Outcomes:
    trees = Trees(reader)
    if not (np.isin(trees.rows[INFECTOR], (BLANK, NO_LINK)).any() or trees.has_lone_cases):
        raise ValueError(
            f"{reader.table.source} has no row for an index case, so any run in which no one else "
            "was infected is missing; give each index case a row with a blank infector (a 0 there "
            "is taken for a case)"
        )
    sizes = trees.groups("size")
    values = {FINAL_SIZE: sizes.values}
    if lengths:
        values[CHAIN_LENGTH] = trees.groups("length").values
    return Outcomes(values, sizes.censored)


def _as_one_run(trees: Outcomes) -> Outcomes:
    values = {
        asked: np.array([each.sum() if asked == FINAL_SIZE else each.max()])
        for asked, each in trees.values.items()
    }
    return Outcomes(values, np.array([trees.censored.any()]))
