"""The final size on a tree or a forest, from the leaves up, in positive terms.

Each node is an index case, or immune, independently of the others. Series count both kinds
beside the cases, and picking out one total of each then makes the choice uniform.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.pgfs.edges import EdgeChances
from theory.regimes.networks.forecast import A_SERIES_PRODUCT, A_SERIES_TERM
from theory.regimes.networks.shapes import Shape, Shapes

T = TypeVar("T")

_NEGLIGIBLE = 1e-24  # in the final law; a billion such terms stay far below the stated accuracy


class Series(NamedTuple):
    """Chances as [index cases, immune, cases], with the cases counted from `first`."""

    terms: NDArray
    first: int = 0


class Subtree(NamedTuple):
    """The outcomes below and at a node, split by what the node does with no help from above.

    It is `spared`, or it is infected and `keeps` the infection from its parent or `passes` it up.
    `reached` is what `spared` becomes if the parent transmits to it.
    """

    spared: Series
    reached: Series
    keeps: Series
    passes: Series


class _Children(NamedTuple):
    """The outcomes below a node, split by whether any child passes the infection up to it."""

    none: Series
    some: Series


def final_size(
    shapes: Shapes, chances: EdgeChances, listed: NDArray, drawn: NDArray, immune: int
) -> NDArray:
    """`listed` marks the given index nodes, and `drawn[k]` is the chance of k uniform ones."""
    from scipy.stats import binom

    free, counts = int((~listed).sum()), np.arange(len(drawn))
    immune_share = immune / max(free, 1)
    index_share = min(drawn @ counts / max(free - immune, 1), 1.0)
    totals = binom.pmf(immune, free, immune_share) * binom.pmf(counts, free - immune, index_share)
    with np.errstate(divide="ignore", over="ignore"):
        weights = np.divide(drawn, totals, out=np.zeros(len(drawn)), where=drawn > 0)
    if not weights.max() < 1e250:
        raise ArithmeticError("initial is too spread out for an exact law on a tree")
    algebra = _Algebra(len(drawn), immune + 1, _NEGLIGIBLE / weights.max())
    forest = _Forest(algebra, cache(chances.shortened), index_share, immune_share).total(*shapes)
    sizes = np.zeros(len(listed) + 1)
    if forest.terms.shape[1] > immune:
        found = weights[: len(forest.terms)] @ forest.terms[:, immune]
        sizes[forest.first : forest.first + len(found)] = found
    return sizes


@dataclass(frozen=True)
class _Algebra:
    """Series with so many numbers of index cases and of the immune, and no term under `floor`."""

    index_counts: int
    immune_counts: int
    floor: float

    def term(self, chance: float, index: int = 0, immune: int = 0, cases: int = 0) -> Series:
        terms = np.zeros((index + 1, immune + 1, int(chance > 0)))
        terms[index, immune] = chance
        return Series(terms, cases)

    def times(self, a: Series, b: Series) -> Series:
        if a.terms.shape[2] > b.terms.shape[2]:  # the inner loop should be the long one
            a, b = b, a
        rows, columns, length = map(operator.add, a.terms.shape, b.terms.shape)
        shape = min(rows - 1, self.index_counts), min(columns - 1, self.immune_counts), length
        if not a.terms.size:
            return a
        terms = np.zeros(shape)
        low, high = _product(a.terms, b.terms, terms, self.floor)
        work.spend(A_SERIES_PRODUCT + A_SERIES_TERM * a.terms.size * b.terms.size)
        return Series(terms[:, :, low:high].copy(), a.first + b.first + low)

    def plus(self, a: Series, b: Series, of_a: float = 1.0, of_b: float = 1.0) -> Series:
        if not (a.terms.size and b.terms.size):
            return (
                Series(of_a * a.terms, a.first) if a.terms.size else Series(of_b * b.terms, b.first)
            )
        rows, columns, _ = map(max, a.terms.shape, b.terms.shape)
        first = min(a.first, b.first)
        end = max(a.first + a.terms.shape[2], b.first + b.terms.shape[2])
        terms = np.zeros((rows, columns, end - first))
        _add(terms, a.first - first, a.terms, of_a)
        _add(terms, b.first - first, b.terms, of_b)
        return Series(terms, first)

    def together(self, a: _Children, b: _Children) -> _Children:
        some = self.plus(self.times(a.none, b.some), self.times(a.some, self.plus(*b)))
        return _Children(self.times(a.none, b.none), some)


def _multiplied(times: Callable[[T, T], T], factors: Iterable[tuple[T, int]], one: T) -> T:
    """The product of powers, each by repeated squaring."""
    powers = []
    for factor, exponent in factors:
        power = factor
        for bit in f"{exponent:b}"[1:]:
            power = times(power, power)
            power = times(power, factor) if bit == "1" else power
        powers.append(power)
    return reduce(times, powers) if powers else one


@dataclass(frozen=True)
class _Forest:
    algebra: _Algebra
    chances: Callable[[int], EdgeChances]  # for a node with so many edges
    index_share: float  # of those who are not immune
    immune_share: float

    def total(self, shapes: list[Shape], roots: Counter[int]) -> Series:
        uses = Counter(child for shape in shapes for child, _ in shape.children) + roots
        known: dict[int, Subtree] = {}
        for number, shape in enumerate(shapes):
            known[number] = self._subtree(shape.listed, [(known[c], n) for c, n in shape.children])
            for child, _ in shape.children:
                uses[child] -= 1
                if not uses[child]:
                    del known[child]
        return self._left_alone([(known[root], count) for root, count in roots.items()])

    def _left_alone(self, subtrees: list[tuple[Subtree, int]]) -> Series:
        plus = self.algebra.plus
        each = ((plus(plus(s.spared, s.keeps), s.passes), count) for s, count in subtrees)
        return _multiplied(self.algebra.times, each, self.algebra.term(1))

    def _subtree(self, listed: bool, children: list[tuple[Subtree, int]]) -> Subtree:
        term, plus, times = self.algebra.term, self.algebra.plus, self.algebra.times
        at_risk = 0.0 if listed else 1 - self.immune_share
        susceptible = at_risk * (1 - self.index_share)
        index = term(1, cases=1) if listed else term(at_risk * self.index_share, index=1, cases=1)
        case, nothing = term(susceptible, cases=1), term(0)
        no_children = _Children(term(1), nothing)

        # If the node is infected, its period ties together its edges down and its edge up.
        reached = keeps = passes = nothing
        degree = 1 + sum(count for _, count in children)
        for hit, miss, weight in zip(*self.chances(degree), strict=True):
            each = (
                (_Children(plus(plus(c.spared, c.reached, miss, hit), c.keeps), c.passes), count)
                for c, count in children
            )
            below = _multiplied(self.algebra.together, each, no_children)
            infected = plus(times(index, plus(*below)), times(case, below.some))
            reached = plus(reached, times(case, below.none), 1.0, weight)
            keeps = plus(keeps, infected, 1.0, weight * miss)
            passes = plus(passes, infected, 1.0, weight * hit)

        quiet = ((plus(child.spared, child.keeps), count) for child, count in children)
        spared = times(term(susceptible), _multiplied(times, quiet, term(1)))
        if self.immune_share and not listed:
            immune = times(term(self.immune_share, immune=1), self._left_alone(children))
            spared, reached = plus(spared, immune), plus(reached, immune)
        return Subtree(spared, reached, keeps, passes)


@kernel
def _add_product(target: NDArray, short: NDArray, long: NDArray) -> None:
    """Four terms at a time, since memory and not arithmetic sets the pace."""
    padded = np.zeros(len(long) + 6)
    for n in range(len(long)):
        padded[n + 3] = long[n]
    whole = len(short) - len(short) % 4
    for k in range(0, whole, 4):
        a, b, c, d = short[k], short[k + 1], short[k + 2], short[k + 3]
        if a or b or c or d:
            part = target[k:]
            for n in range(len(long) + 3):
                part[n] += a * padded[n + 3] + b * padded[n + 2] + c * padded[n + 1] + d * padded[n]
    for k in range(whole, len(short)):
        part, a = target[k:], short[k]
        for n in range(len(long)):
            part[n] += a * long[n]


@kernel
def _product(a: NDArray, b: NDArray, result: NDArray, floor: float) -> tuple[int, int]:
    """Fill `result`, without negligible terms, and return the span of cases that has any."""
    rows, columns, length = result.shape
    for row in range(len(b)):
        for column in range(b.shape[1]):
            if b[row, column].any():
                for i in range(min(len(a), rows - row)):
                    for j in range(min(a.shape[1], columns - column)):
                        _add_product(result[i + row, j + column], a[i, j], b[row, column])
    low, high = length, 0
    for terms in result.reshape(rows * columns, length):
        for n in range(length):
            if terms[n] > floor:
                low, high = min(low, n), max(high, n + 1)
            else:
                terms[n] = 0.0
    return min(low, high), high


@kernel
def _add(result: NDArray, start: int, terms: NDArray, factor: float) -> None:
    for row in range(len(terms)):
        for column in range(terms.shape[1]):
            target, source = result[row, column, start:], terms[row, column]
            for n in range(len(source)):
                target[n] += factor * source[n]
