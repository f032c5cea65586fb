"""Transmission trees from infector-infectee pairs."""

import re

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from theory.observations.cases import (
    Groups,
    Integers,
    is_id,
    largest,
    numbered,
    or_if_it_counts,
    refuse_blank,
    refuse_joint_clusters,
    refuse_lists,
    totals,
)
from theory.observations.columns import NONE, Basis
from theory.observations.ids import BLANK, NO_LINK, OWN_ID
from theory.observations.reader import Reader
from theory.observations.request import (
    CLUSTER,
    GENERATION,
    INDEX_FLAG,
    INFECTED,
    INFECTEE,
    INFECTOR,
)
from theory.wording import counted

_NOBODY = -1


class Trees:
    """Every case that the pairs name, numbered from 0, with its infector.

    A case is its id within its cluster, since some programs number each chain's cases from 1.

    Attributes
    ----------
    ids, clusters
        For each case, the codes of its id and of its cluster's.
    infector
        For each case, its infector, or -1 for an index case.
    row
        For each case, the position of a row in which it is the infectee, or -1.
    remarks
        What the user should know about how the pairs were taken.
    """

    def __init__(self, reader: Reader) -> None:
        self.reader, self.table, self.rows = reader, reader.table, reader.whole()
        self.remarks: list[str] = []
        self._link(*self._ends())
        self._refuse_joint_infectors()
        refuse_lists(reader, self.rows, INFECTEE, INFECTOR, "give each a row")
        refuse_lists(reader, self.rows, INFECTOR, INFECTEE, "keep one")
        if CLUSTER in self.rows:
            refuse_joint_clusters(reader, self.rows)
            self._refuse_blank_clusters()
            self._refuse_links_between_clusters()
        self._remark_on_unlisted_infectors()
        self._trace()
        self._refuse_contradictions()

    def groups(self, statistic: str) -> Groups:
        censored = np.append(self.rows.censored, False)[self.row]
        is_index = self.infector == _NOBODY
        if statistic == "offspring":
            offspring = np.bincount(self.infector[~is_index], minlength=len(self.ids))
            return Groups(offspring, np.ones_like(offspring), censored, ids=self.ids)
        # Trees that share a cluster are one outbreak, with several index cases.
        groups = numbered(self.clusters, np.where(is_id(self.clusters), 0, self.root))
        values = np.bincount(groups) if statistic == "size" else largest(self.depth, groups) + 1
        names = np.where(is_id(self.clusters), self.clusters, self.ids[self.root])
        return Groups(
            values,
            totals(is_index, groups),
            totals(censored, groups) > 0,
            ids=largest(names, groups),
        )

    @property
    def has_lone_cases(self) -> bool:
        return bool(np.any(np.bincount(self.root) == 1))

    def describe(self) -> str:
        cases = counted(len(self.ids), "case")
        index_cases = int(np.sum(self.infector == _NOBODY))
        return f"The pairs name {cases}, {index_cases:,} of them with no infector."

    def _ends(self) -> tuple[Integers, Integers]:
        """Each row's infector and infectee. One with no infectee lists a case and no more."""
        rows, ids = self.rows, self.reader.ids
        infectors, infectees = rows[INFECTOR], rows[INFECTEE]
        refuse_blank(
            self.reader,
            rows.numbers[infectees == BLANK],
            INFECTEE,
            "the infector infected nobody",
        )
        if np.any(empty := ~(is_id(infectors) | is_id(infectees))):
            raise self.table.error(
                rows.numbers[empty], "there is neither an infector nor an infectee"
            )
        if ids.means_none(OWN_ID):
            infectors = np.where(infectors == infectees, NO_LINK, infectors)
        header = self.table.words[self.reader.columns[INFECTEE]]
        lists_every_case = bool(re.search(INFECTEE.headers.possible, header))
        for code in ids.perhaps_no_link():
            if code not in infectors or code in infectees:
                continue
            if lists_every_case:
                infectors = np.where(infectors == code, NO_LINK, infectors)
                self.remarks.append(
                    f"The infector {ids.quoted(code)} has no row, so it is taken to mean none."
                )
            else:
                remedy = self.table.options.set("no_link", ids.texts([code])[0])
                self.remarks.append(
                    f"The infector {ids.quoted(code)} is taken for a case; "
                    f"if it means none, give {remedy}."
                )
        # A contact who was not infected is no case, but shows that the infector is one.
        return infectors, np.where(rows.or_ones(INFECTED) == 1, infectees, NO_LINK)

    def _link(self, infectors: Integers, infectees: Integers) -> None:
        rows = self.rows
        clusters = rows[CLUSTER] if CLUSTER in rows else np.full(len(infectors), BLANK)
        ends, within = (
            np.append(infectors, infectees),
            np.tile(np.where(is_id(clusters), clusters, BLANK), 2),
        )
        named = is_id(ends)
        if not named.any():
            raise self.table.error(rows.numbers, "nobody here was infected")
        cases = np.full(len(ends), _NOBODY)
        cases[named] = numbered(ends[named], within[named])
        self.ids, self.clusters = np.empty((2, cases.max() + 1), dtype=np.int64)
        self.ids[cases[named]], self.clusters[cases[named]] = ends[named], within[named]

        self.sources, targets = np.split(cases, 2)
        listed = np.flatnonzero(targets != _NOBODY)
        self.row = np.full(len(self.ids), _NOBODY)
        self.row[targets[listed]] = listed
        self.infector = np.append(self.sources, _NOBODY)[self.row]
        if len(torn := listed[self.infector[targets[listed]] != self.sources[listed]]):
            self._refuse_two_infectors(np.flatnonzero(targets == targets[torn[0]]), infectors)
        if repeats := len(listed) - int(np.sum(self.row != _NOBODY)):
            remedy = "" if CLUSTER in rows else f"; give {self._for_ids_by_chain}"
            self.remarks.append(
                f"Passed over {counted(repeats, 'row')} with another's pair{remedy}."
            )

    @property
    def _for_ids_by_chain(self) -> str:
        return f"{self.table.options.use('cluster')} if ids start again in each chain"

    def _refuse_two_infectors(self, positions: Integers, infectors: Integers) -> None:
        ids = self.reader.ids
        first, second, *_ = (
            ids.quoted(code) if is_id(code) else "none"
            for code in np.unique(infectors[positions])[::-1]
        )
        case = ids.quoted(self.rows[INFECTEE][positions[0]])
        cause = f"the case {case} has two infectors, {second} and {first}; keep one"
        if CLUSTER not in self.rows:
            cause += f", or give {self._for_ids_by_chain}"
        cause += or_if_it_counts(self.reader, INFECTEE)
        raise self.table.error(self.rows.numbers[positions], cause)

    def _refuse_joint_infectors(self) -> None:
        """A cell such as "3; 7" or "A or B" is two infectors, and not one more case."""
        ids = self.reader.ids
        unlisted = self.ids[(self.row == _NOBODY) & (self.ids < 0)]
        if (code := ids.first_joint(unlisted.tolist(), self.ids)) is not None:
            cause = f"{ids.quoted(code)} is more than one infector; keep one"
            raise self.table.error(self.rows.numbers[self.rows[INFECTOR] == code], cause)

    def _refuse_blank_clusters(self) -> None:
        """A tree with no cluster is one of its own, unless its cases are in other clusters too."""
        unplaced = ~is_id(self.clusters)
        if not unplaced.any():
            return
        shared = np.intersect1d(self.ids[unplaced], self.ids[~unplaced])
        rows = self.rows
        names_one = np.isin(rows[INFECTOR], shared) | np.isin(rows[INFECTEE], shared)
        if np.any(torn := names_one & ~is_id(rows[CLUSTER])):
            raise self.table.error(
                rows.numbers[torn],
                "the cluster is blank, though a case here is in one on another row; fill it in, "
                f"or give {self.table.options.use('cluster', NONE)} to follow the pairs alone",
            )

    def _remark_on_unlisted_infectors(self) -> None:
        """Where index cases have rows of their own, an infector with none may be a slip."""
        unlisted = self.ids[self.row == _NOBODY]
        if 0 < len(unlisted) < np.sum(self.infector == _NOBODY):
            self.remarks.append(
                f"Infectors with no row of their own are taken for index cases: {len(unlisted):,}, "
                f"such as {self.reader.ids.quoted(unlisted[0])}."
            )

    def _refuse_links_between_clusters(self) -> None:
        """If no infectee's id is used twice, an id in two clusters is likely to be one case."""
        if self.reader.choice.basis[CLUSTER] is Basis.GIVEN:
            return
        same_id = numbered(self.ids)
        listed_as = totals(self.row != _NOBODY, same_id)
        strays = np.flatnonzero((self.row == _NOBODY) & (listed_as[same_id] == 1))
        if listed_as.max() == 1 and len(strays):
            code = self.ids[strays[0]]
            column = self.reader.columns[CLUSTER]
            raise self.table.error(
                self.rows.numbers[(self.rows[INFECTOR] == code) | (self.rows[INFECTEE] == code)],
                f"the case {self.reader.ids.quoted(code)} is in two clusters; give "
                f"{self.table.options.use('cluster', NONE)} to follow the pairs alone, or "
                f"{self.table.use('cluster', column)} if ids start again in each",
            )

    def _trace(self) -> None:
        """Each case's index case, and how many generations below it the case is."""
        infected = np.flatnonzero(self.infector != _NOBODY)
        edges = (np.ones(len(infected)), (self.infector[infected], infected))
        graph = csr_matrix(edges, shape=(len(self.ids),) * 2)
        roots = np.flatnonzero(self.infector == _NOBODY)
        if not len(roots):
            self._refuse_cycle(0)
        depth, _, self.root = csgraph.dijkstra(
            graph, indices=roots, min_only=True, return_predecessors=True
        )
        if np.isinf(depth).any():
            self._refuse_cycle(int(depth.argmax()))
        self.depth = depth.astype(np.int64)

    def _refuse_cycle(self, case: int) -> None:
        """No index case leads to this one, so going back through its infectors must come round."""
        order: dict[int, int] = {}
        while case not in order:
            order[case] = len(order)
            case = int(self.infector[case])
        cycle = list(order)[order[case] :]
        name = self.reader.ids.quoted(self.ids[case])
        how = "is its own infector" if len(cycle) == 1 else "descends from itself"
        cause = f"there is a cycle, as the case {name} {how}; break it"
        if len(cycle) == 1:
            cause += (
                f", or give {self.table.options.set('no_link', OWN_ID)} if that marks an index case"
            )
        raise self.table.error(self.rows.numbers[self.row[cycle]], cause)

    def _refuse_contradictions(self) -> None:
        """The pairs say who is an index case, and each generation. Named columns must agree."""
        rows, listed = self.rows, self.row != _NOBODY
        positions, depth = self.row[listed], self.depth[listed]
        differences = {}
        if INDEX_FLAG in rows:
            differences[INDEX_FLAG] = rows[INDEX_FLAG][positions] != (depth == 0)
        if GENERATION in rows:
            first_generation = rows[GENERATION][positions] - depth
            differences[GENERATION] = first_generation != first_generation[:1]
        for role, differs in differences.items():
            if differs.any():
                remedy = self.table.options.use(role.name, NONE)
                cause = f"the {role.label} is not what the pairs imply; mend it, or give {remedy}"
                raise self.table.error(rows.numbers[positions[differs]], cause)
