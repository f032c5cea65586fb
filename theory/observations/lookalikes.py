"""Tables that would be read without a fault, but as the wrong kind. Each is refused here."""

import math
from collections import Counter

from theory.observations import vocabulary
from theory.observations.columns import NONE, Basis, Choice
from theory.observations.contents import all_differ, cells_bear_out, headed, numbers_groups, repeats
from theory.observations.request import CASE, INDEX_CASES, LENGTH, SIZE, Request
from theory.observations.roles import COUNT
from theory.observations.text_table import Table

_BEYOND_CHANCE = 1000  # odds against every size s coming up a multiple of s times


def two_readings(
    table: Table, request: Request, column: int, things: str, remedy: str
) -> ValueError:
    value = request.value
    return table.unclear(
        f"cannot tell whether the rows are {things}, or each has its own {value.label} "
        f"in {table.label(column)}",
        f"{remedy} for the first, or {table.use(value.name, column)} for the second",
    )


def refuse_ids_as_numbers(table: Table, request: Request, choice: Choice) -> None:
    """Numbers may label a case or its group, as under "index case", "generation" or "ward"."""
    starts = choice.columns.get(INDEX_CASES)
    if (
        starts is not None
        and choice.basis[INDEX_CASES] is not Basis.GIVEN
        and _names_cases(table, starts)
    ):
        raise table.unclear(
            f"cannot tell whether {table.label(starts)} counts index cases or names them",
            f"{table.use('index', starts)}, or {table.options.use('index', NONE)}",
        )
    value = request.value
    column, basis = choice.columns[value], choice.basis[value]
    of_people = headed(table, f"{vocabulary.PERSON.plain}|{vocabulary.INFECTEE.plain}")
    of_each_case = value is LENGTH and basis is Basis.POSSIBLE and of_people
    if of_each_case and not cells_bear_out(table, value, column):
        raise two_readings(table, request, column, "cases", table.options.use("cluster"))
    are_groups = vocabulary.GROUP.name(table.words[column]) or numbers_groups(table, column)
    if basis is Basis.LEFT_OVER and COUNT not in choice.columns and are_groups:
        raise two_readings(table, request, column, "cases", table.use("cluster", column))


def _names_cases(table: Table, column: int) -> bool:
    return table.words[column].endswith(" case") and all_differ(table, column)


def on_sizes_of_cases(
    table: Table, request: Request, choice: Choice, rows_by_size: Counter[int]
) -> list[str]:
    """Where each case has its cluster's size beside it, a size s is on a multiple of s rows.

    Refuses if that is likely, and gives a remark if it is only possible.
    """
    if request.value is not SIZE or choice.basis[SIZE] is Basis.GIVEN or COUNT in choice.columns:
        return []
    unused = [i for i in table.filled if i not in choice.columns.values()]
    unique = [i for i in unused if not repeats(table, i)]
    if not unique or set(unique) & set(headed(table, vocabulary.CLUSTER.plain)):
        return []
    named = [i for i in unique if i in headed(table, CASE.headers.plain)]
    column, sizes = (named or unique)[0], choice.columns[SIZE]
    in_multiples = max(rows_by_size, default=0) > 1 and not any(
        n % s for s, n in rows_by_size.items()
    )
    as_cases = f"{table.use('case', column)} {table.use('size', sizes)}"
    of_people = bool(headed(table, vocabulary.PERSON.plain))
    if in_multiples and (of_people or math.prod(rows_by_size) >= _BEYOND_CHANCE):
        raise two_readings(table, request, sizes, "cases with the size of their cluster", as_cases)
    if in_multiples or named:
        return [f"Each row is taken for a cluster; if it is one case of one, give {as_cases}."]
    return []
