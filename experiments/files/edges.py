"""A graph from a file that lists its edges, a row each."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from experiments.files.layout import is_remark
from experiments.files.loading import read_table_of_labels
from theory.models import Model
from theory.models.parsing import parse_with_files
from theory.observations import cells
from theory.observations.text_table import Table
from theory.observations.vocabulary import words_of

MAX_BYTES = 200_000_000
_NODE = r"(node|vertex|person|id|individual|name|end|contact)"
_END = re.compile(
    rf"({_NODE} ?)?(source|target|from|to|src|dst|ego|alter)( ?{_NODE}){{0,2}}"
    rf"|{_NODE}( id)? ?[12abij]"
)
_WEIGHT = re.compile(
    r"\b(weights?|wt|strength|intensity|value|count|n|number|freq\w*|rate|prob\w*)\b"
    r"|\b(duration|seconds|minutes|hours)\b|^(w|p|contacts?|edge|tie|present)$"
)
_DIRECTED = re.compile(r"(?<!not )\b(directed|asym)\b", re.IGNORECASE)  # Gephi, SNAP and KONECT
_OTHER_FORMATS = (".adjlist", ".dot", ".gexf", ".gml", ".graphml", ".json", ".mtx", ".net")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")  # 007 is not 7
_NO_WEIGHT = re.compile(r"(\{(.weight.:)?)? ?(1([.,]0*)?)?\}?|.weight.:")  # also as networkx writes
_MISSING = re.compile(r"\W+|n/?a|nan|-?inf|null|none|missing|unknown|#[A-Z/0]+[!?]?", re.IGNORECASE)
_PADDING = " \t\r\n\xa0\u200b\u200e\u200f\u202f\u3000\ufeff\x1a"
_REMEDY = "add a header that names every column, with source and target for the two of nodes"

_log = logging.getLogger(__name__)

Label = int | str


class _Edge(NamedTuple):
    row: int
    ends: tuple[Label, Label]


def read_model(text: str, folder: Path = Path()) -> Model:
    """The model that a user typed, whose graph may be the name of a file in `folder`."""
    return parse_with_files(text, lambda name: read_edges(folder / Path(name).expanduser()))


def read_edges(path: Path) -> list[tuple[Label, Label]]:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(
            f"{path} is not a table of edges; save the graph with a row an edge, as "
            "networkx.write_edgelist does"
        )
    table = read_table_of_labels(path, _names_an_end, MAX_BYTES)
    for remark in table.on_encoding:
        _log.warning("%s", remark)
    ends = _columns_of_ends(table)
    _refuse_directed(table, ends)
    edges = list(_edges(table, ends))
    if table.names and (unused := [c for c in table.filled if c not in ends and table.names[c]]):
        _log.warning("%s: nodes from %s. Not used: %s.", path, *map(table.labels, (ends, unused)))
    if table.names is None and _begins_with_a_header(table, edges):
        del edges[0]
    _refuse_missing_numbers(table, edges)
    _refuse_slips(table, edges)
    return [edge.ends for edge in edges]


def _refuse_directed(table: Table, ends: list[int]) -> None:
    kinds = (cell for c in table.filled if c not in ends for cell in table.first_cells(c))
    for said in filter(_DIRECTED.search, chain(table.title, kinds)):
        raise ValueError(
            f"{table.source}: the graph must be undirected, but the file says "
            f"{cells.quoted(said)}; if every edge transmits both ways, delete that"
        )


def _refuse_missing_numbers(table: Table, edges: list[_Edge]) -> None:
    """Among numbered nodes, a mark such as NA is no name. It would join all its rows to one hub."""
    names = [(row, end) for row, ends in edges for end in ends if isinstance(end, str)]
    if 0 < len(names) < len(edges) and all(_MISSING.fullmatch(name) for _, name in names):
        raise table.error(
            [row for row, _ in names],
            f"{cells.quoted(names[0][1])} is no node's number; fill it in, or delete the row",
        )


def _refuse_slips(table: Table, edges: list[_Edge]) -> None:
    spelled: dict[str, str] = {}
    for row, ends in edges:
        for name in (end for end in ends if isinstance(end, str)):
            if (other := spelled.setdefault(name.casefold().rstrip("."), name)) != name:
                raise table.error(
                    row,
                    f"{cells.quoted(name)} and {cells.quoted(other)} differ only in letter case "
                    "or a full stop; spell them alike, or if they are two nodes, rename one",
                )


def _names_an_end(cell: str) -> bool:
    return bool(_END.fullmatch(words_of(cell)))


def _columns_of_ends(table: Table) -> list[int]:
    if table.names is None:
        found = table.filled[:2]
    else:
        found = [column for column, name in enumerate(table.names) if _names_an_end(name)]
    if len(found) != 2:
        raise ValueError(f"{table.source}: a graph needs a row for each edge; {_REMEDY}")
    return found


def _edges(table: Table, ends: list[int]) -> Iterator[_Edge]:
    """With no header, any further column may be a weight."""
    weights = [
        column
        for column in table.columns
        if column not in ends and (table.names is None or _WEIGHT.search(table.words[column]))
    ]
    label = partial(_label, table, {})
    header = table.names and tuple(table.names[column] for column in ends)
    for chunk in table.chunks():
        for row, first, second, *others in chunk.iloc[:, ends + weights].itertuples(name=None):
            pair = label(row, first), label(row, second)
            if pair in (("", ""), header) or is_remark([first, second]):
                continue
            if "" in pair and table.names is None and any(others):
                raise table.error(row, f"it may be a header, above row numbers; {_REMEDY}")
            if "" in pair:
                lone = str(pair[0] or pair[1])
                raise table.error(
                    row,
                    f"{cells.quoted(lone)} has no partner; give a node with no edge as a loop, "
                    "with its name in both columns",
                )
            for weight in (w for w in others if not _NO_WEIGHT.fullmatch(cells.tidy(w))):
                other = "" if table.names else f", or if it is no weight, {_REMEDY}"
                what = "the weight" if table.names else "a further cell,"
                raise table.error(
                    row,
                    f"the graph must be unweighted, got {what} {cells.quoted(weight)}; if "
                    f"every edge transmits alike, delete that column{other}",
                )
            yield _Edge(row, pair)


def _label(table: Table, known: dict[str, Label], row: int, cell: str) -> Label:
    if cell not in known:
        text = cells.id_text(cell)
        if "\ufffd" in text:
            raise table.error(
                row, "a name has a letter that cannot be read; save the file as UTF-8"
            )
        if text == cells.UNCALCULATED:
            raise table.error(row, "a formula has no result; open the workbook and save it again")
        if _WHOLE.fullmatch(text):
            known[cell] = int(text)
        else:  # tidying would make x² and x³ one name
            marked = not text or cell.lstrip().startswith(("'", '="'))
            known[cell] = text if marked else unicodedata.normalize("NFC", cell).strip(_PADDING)
    return known[cell]


def _begins_with_a_header(table: Table, edges: list[_Edge]) -> bool:
    """Whether a first row of unfamiliar words is a header, and not an edge."""
    if len(edges) < 2 or not all(isinstance(end, str) for end in edges[0].ends):
        return False
    first, others = edges[0], set(chain.from_iterable(edge.ends for edge in edges[1:]))
    if others.intersection(first.ends) or first.ends[0] == first.ends[1]:
        return False
    if all(isinstance(label, int) for label in others):
        return True
    raise table.error(first.row, f"{first.ends!r:.100} may be a header or an edge; {_REMEDY}")
