"""What each method will cost, from how far an outbreak can get before its chance is negligible."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory.numerics.windows import (
    A_CONVOLUTION,
    A_CONVOLVED_COUNT,
    A_PRODUCT_TERM,
    A_TILE_ENTRY,
    SPREAD,
    TAIL_DEPTH,
)
from theory.pgfs.base import PGF, Schedule
from theory.regimes.finite import epidemic_share
from theory.work import Work

# The sizes in which the methods work.
BLOCK = 256
STEPS_A_LEAF, WAITS_A_LEAF, LONGEST_DIRECT_TABLE = 64, 128, 1500
_STATES_A_PASS = 20_000_000  # 160 MB
_GENERATIONS_A_PASS = 64

# Seconds for each.
A_CASE, A_BAND_TERM, A_SWEEP_STEP, A_SWEPT_ENTRY = 2e-5, 2.5e-10, 4e-5, 1.5e-9
A_BLOCK, A_REMOVAL = 5e-4, 2e-10
A_QUEUE_TERM, A_WAIT_TERM = 7e-11, 1.5e-9

_TILTS = np.geomspace(1e-10, 50, 120)
_BINS = 512
_GENERATIONS_FOLLOWED = 400  # later ones are taken to cost what the last of these does


class Caps(NamedTuple):
    """The most transmissions that each generation makes. The last holds for all later ones.

    An outbreak is followed no further once it has more cases than `infected`.
    """

    each: tuple[float, ...]
    infected: float = math.inf

    def at(self, generation: int) -> float:
        return self.each[min(generation, len(self.each) - 1)]


NO_CAPS = Caps((math.inf,))


def generations_a_pass(population: int) -> int:
    return min(max(_STATES_A_PASS // (population + 1) ** 2, 1), _GENERATIONS_A_PASS)


def longest_wait(population: int, start: int, stop: int) -> float:
    """A bound on the transmissions that take the number infected from `start` to `stop`.

    They are a sum of geometric waits, which passes Bernstein's bound with a negligible chance.
    """
    most, fewest = population - start, population - stop + 1
    slowest = population / fewest
    mean = population * math.log1p((most - fewest) / fewest) + slowest
    variance = (1 - 1 / slowest) * slowest * (population * (most - fewest) / most + slowest)
    return mean + math.sqrt(2 * TAIL_DEPTH * variance) + TAIL_DEPTH * slowest


class _Shape(NamedTuple):
    """An offspring law's table, in outline. `cumulants` is log mu(exp(tilt)) at each of _TILTS."""

    mean: float
    variance: float
    length: int
    cumulants: NDArray
    lumped_from: float
    cap: float = math.inf  # on the transmissions of any number of cases

    def capped(self, cap: float) -> "_Shape":
        return self._replace(length=int(min(self.length, cap + 1)), cap=cap)

    def is_too_short_for(self, population: int) -> bool:
        """Whether the table ends in a lump that neither reaches everyone nor passes the cap."""
        everyone = population * (math.log(population) + TAIL_DEPTH / 2)
        return self.lumped_from < min(everyone, self.cap)

    def tilted(self, tilts: NDArray) -> NDArray:
        within = np.exp(np.interp(np.log(tilts), np.log(_TILTS), np.log(self.cumulants)))
        scaled = self.cumulants[-1] / _TILTS[-1] * tilts
        return np.clip(np.where(tilts > _TILTS[-1], scaled, within), 1e-100, 1e100)

    def most(self, cases: float) -> float:
        """Chernoff's bound on their transmissions."""
        return min(_chernoff(cases * self.cumulants), self.cap)

    def width(self, cases: float) -> float:
        """Of the window that holds their transmissions."""
        spread = SPREAD * math.sqrt(cases * self.variance) + self.length / 2
        return min(spread, self.most(cases)) + 1


def _chernoff(cumulants: NDArray) -> float:
    return float(np.min((cumulants + TAIL_DEPTH) / _TILTS))


@lru_cache(maxsize=64)
def _shape(mu: PGF) -> _Shape:
    table, counts = mu.table, np.arange(len(mu.table))
    mean = float(table @ counts)
    edges = np.unique(np.geomspace(1, len(table) + 1, _BINS).astype(int) - 1)
    edges = edges[edges < len(table)]
    chances = np.maximum(np.add.reduceat(table, edges), 1e-300)
    centres = np.maximum(np.add.reduceat(table * counts, edges) / chances, edges)
    cumulants = special.logsumexp(np.outer(_TILTS, centres), b=chances / chances.sum(), axis=1)
    least = max(mean, 1e-30) * _TILTS  # rounding swamps the smallest tilts
    variance = float(table @ (counts - mean) ** 2)
    return _Shape(mean, variance, len(table), np.maximum(cumulants, least), mu.lumped_from)


def chernoff_infected(laws: Schedule, initial: int, generations: int) -> float:
    """A bound on the cases up to that generation, if susceptibles never run short."""
    cumulants = _TILTS
    for generation in reversed(range(generations)):
        cumulants = _TILTS + _shape(laws.at(generation)).tilted(cumulants)
    return _chernoff(initial * cumulants)


def most_infected_by(mu: PGF, population: int, initial: int, cases: float) -> float:
    """A bound on the index cases and all whom the first `cases` cases infect.

    Different people's escapes are negatively associated, so Bernstein's bound holds for their sum.
    """
    others, spared = population - initial, (1 - 1 / population) ** _shape(mu).most(cases)
    spread = math.sqrt(2 * TAIL_DEPTH * others * spared * (1 - spared)) + TAIL_DEPTH
    return min(population - others * spared + spread, population)


class _Course(NamedTuple):
    """The edges of a whole outbreak."""

    cases: float  # ever infected
    active: float  # in one generation
    generations: float  # while many cases are still possible
    last_steps: float  # the different sizes at which it can end
    typical: float  # the size of an epidemic, or of the outbreak from many index cases


def _course(shape: _Shape, population: int, initial: int) -> _Course:
    r0, noise = shape.mean, shape.variance + min(shape.mean, 1) ** 2 / 4
    infected, active, peak = float(initial), float(initial), float(initial)
    for _ in range(_GENERATIONS_FOLLOWED):
        active = (population - infected) * -math.expm1(-r0 * active / population)
        infected, peak = infected + active, max(peak, active)
        if active < 1:
            break
    if r0 > 1:
        infected = max(infected, epidemic_share(r0) * population)
    # Near the threshold, running short of susceptibles is what ends an outbreak.
    critical = (TAIL_DEPTH * noise / population) ** (1 / 3)
    escaping = max(1 - infected / population, 1 / population)
    early, late = max(abs(1 - r0), critical, 1e-9), max(1 - r0 * escaping, critical, 1e-9)
    small = 2 * TAIL_DEPTH * noise / early**2
    variance = infected * escaping * (1 + escaping * noise) / late**2
    around = min(SPREAD * math.sqrt(variance), population)
    small += shape.length / early if r0 < 1 else 0
    cases = min(infected + around / 2 + small, population)
    most_active = peak + SPREAD * math.sqrt(peak * noise) / 3 + TAIL_DEPTH * noise / early / 2
    pace = max(abs(math.log(max(r0, 1e-9))), critical)
    return _Course(
        cases,
        min(most_active + shape.length, cases),
        (TAIL_DEPTH + 2 * math.log(cases + 1)) / pace / (1 + (r0 > 1) / 2) + 2,
        min(small + around, cases) / (1 + (late == critical)),
        infected,
    )


class _Generation(NamedTuple):
    """One that transmits: its law, and the most who can be infected and active by then."""

    shape: _Shape
    infected: float
    active: float
    repeats: float  # how many generations it stands for


def _generations(
    laws: Schedule, population: int, initial: int, at: int, caps: Caps
) -> list[_Generation]:
    early, late = _shape(laws.early), _shape(laws.late)
    courses = [_course(shape, population, initial) for shape in (early, late)]
    lasting = min(laws.change, courses[0].generations) + courses[1].generations
    most_cases, most_active = max(c.cases for c in courses), max(c.active for c in courses)
    edges, followed = [], min(at, math.ceil(lasting), _GENERATIONS_FOLLOWED)
    # Composing the laws in the other order changes little, and lets each generation use the last.
    active, cases = _TILTS, _TILTS
    last_cap = all_caps = float(initial)
    for generation in range(followed):
        shape = early if generation < laws.change else late
        infected = min(_chernoff(initial * cases), most_cases, all_caps, caps.infected)
        transmitting = min(_chernoff(initial * active), most_active, last_cap, caps.infected)
        repeats = max(min(at, lasting) - generation, 1) if generation == followed - 1 else 1
        last_cap = caps.at(generation)
        edges.append(_Generation(shape.capped(last_cap), infected, transmitting, repeats))
        all_caps += last_cap
        active, cases = shape.tilted(active), _TILTS + shape.tilted(cases)
    return edges


def band_generations(laws: Schedule, population: int, initial: int, at: int) -> Work:
    edges = _generations(laws, population, initial, at, NO_CAPS)
    size, a_pass = population + 1, generations_a_pass(population)
    seconds = A_SWEPT_ENTRY * size**2
    for shape, infected, active, repeats in edges[::-1][::a_pass]:
        entries = infected * active * min(shape.most(active), population / 2) / 4
        terms = A_SWEPT_ENTRY + A_PRODUCT_TERM * min(a_pass, len(edges))
        sweep = size * A_SWEEP_STEP + entries * terms + A_SWEPT_ENTRY * size**2 * min(a_pass, at)
        seconds += (sweep + _one_case(shape, population)) * math.ceil(repeats / a_pass)
    return Work(seconds, 8 * size**2 * (min(a_pass, at) + 5), size**2)


def _one_case(shape: _Shape, population: int) -> float:
    columns = min(shape.length, population)
    rows = min(shape.length, population * (math.log(population) + TAIL_DEPTH)) + population
    return rows * (A_CASE / 3 + A_SWEPT_ENTRY * columns)


def tiled_generations(
    laws: Schedule, population: int, initial: int, at: int, caps: Caps, keeps_the_last: bool = True
) -> Work:
    seconds = states = table = 0.0
    edges = _generations(laws, population, initial, at, caps)
    for generation, (shape, infected, active, repeats) in enumerate(edges, 1):
        kept = keeps_the_last or generation < at
        if shape.is_too_short_for(population):
            return Work(math.inf, math.inf)
        rows = min(infected, 1 + 8 * (infected - initial), 1 + _scatter(infected, initial))
        across = min(active, SPREAD * math.sqrt(active * shape.variance) / 3 + BLOCK, rows)
        band = shape.width(active / 2)
        made = min(across * shape.mean + band, shape.most(active))
        wasted = min(infected / 2 + shape.most(active) / 2, population / 4) / population
        reached = min(SPREAD * math.sqrt(shape.most(active) * wasted / 2), population) + BLOCK
        new = min(made, population / 2)
        a_row = A_PRODUCT_TERM * (across * band + made * reached) + 8 * A_TILE_ENTRY * new
        a_block = A_BLOCK + A_TILE_ENTRY * shape.most(active) * reached / 3
        removals = A_REMOVAL * new * min(rows, BLOCK) / 2
        seconds += repeats * (rows * (a_row + removals) + (rows / BLOCK + 1) * a_block)
        states = max(states, (rows if kept else min(rows, BLOCK)) * new)
        table = max(table, min(active, rows + BLOCK) * (band + shape.length))
    return Work(seconds + A_CONVOLVED_COUNT * table, 8 * (6 * states + table), states)


def _scatter(infected: float, initial: int) -> float:
    """Many index cases keep the number infected within a small share of its mean."""
    return 2 * SPREAD * infected / math.sqrt(max(initial, 1))


def band_final_sizes_at_worst(mu: PGF, population: int) -> float:
    """In seconds. This is far quicker than a forecast, and settles most small requests."""
    length = len(mu.table)
    a_row = A_CASE + A_BAND_TERM * population * min(length, population)
    return (population + length) * a_row


def band_final_sizes(mu: PGF, population: int, initial: int) -> Work:
    shape = _shape(mu)
    course, columns = _course(shape, population, initial), min(shape.length, population)
    window = min(shape.width(course.cases / 4), population / 2)
    a_case = A_CASE + A_BAND_TERM * (window * columns + 2 * population)
    seconds = _one_case(shape, population) + course.cases * a_case
    memory = math.inf if shape.is_too_short_for(population) else 8 * population * (columns + 4)
    return Work(seconds, memory, population * columns)


def queued_final_sizes(mu: PGF, population: int, initial: int, largest: int, cap: float) -> Work:
    """For the sizes up to `largest`."""
    shape = _shape(mu).capped(cap)
    if shape.is_too_short_for(population):
        return Work(math.inf, math.inf)
    course = _course(shape, population, initial)
    course = course._replace(
        cases=min(course.cases, largest), last_steps=min(course.last_steps, largest)
    )
    last = min(round(course.typical) + 1, largest)
    short = longest_wait(population, max(last - STEPS_A_LEAF, 0), last)
    widest = min(short, shape.most(course.cases)) + shape.length
    if shape.length <= LONGEST_DIRECT_TABLE:
        a_step = widest * (A_QUEUE_TERM * shape.length + A_WAIT_TERM) + A_CONVOLUTION / 8
    else:
        a_step = 2 * A_CONVOLUTION + 2 * A_CONVOLVED_COUNT * widest
    # Everyone may be infected for certain, and then the last and longest waits are not needed.
    ending = min(course.last_steps, SPREAD * math.sqrt(population - last) + STEPS_A_LEAF)
    steps = course.last_steps if short < shape.length * TAIL_DEPTH else ending
    bulk = course.cases * (A_CONVOLUTION / WAITS_A_LEAF * 3 + A_WAIT_TERM * 300)
    memory = 8 * (4 * course.cases + 10 * (widest + shape.width(course.cases)))
    return Work(steps * a_step + bulk, memory, max(course.cases, widest))
