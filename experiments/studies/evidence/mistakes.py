"""A simulator with each mistake that has a name, and the model that it claims to follow."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from experiments.studies.evidence.simulators import Infections, by_events, by_steps, escaping
from experiments.verdicts.causes import Answer, Failure, Setting
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.neighbours import CHAIN_LENGTH, law_for
from theory import SIR, ChainBinomial, Distribution, MixedPoisson, Poisson, Stepped
from theory.questions.question import Question
from theory.results.tally import Tally
from theory.results.trajectories import Trajectories

N = 20
Simulator = Callable[[Generator, int], Trajectories]


class Mistake(NamedTuple):
    """Final sizes are asked for, and active infections at the time `at` if there is one.

    So are chain lengths, if there is a `lone_cases_length` to count them from.
    """

    cause: str
    claimed: Setting
    simulate: Simulator
    at: float | None = None
    with_histories: bool = False
    with_final_sizes: bool = True
    lone_cases_length: int | None = None

    def failure(self, rng: Generator, runs: int, alpha: float) -> Failure:
        rows, claimed = self.simulate(rng, runs), self.claimed
        last = np.append(rows.begins[1:], True)
        asked: list[tuple[str, float | None, NDArray]] = []
        if self.with_final_sizes:
            asked.append(("final_size", None, rows.counts["R"][last]))
        if self.at is not None:
            reached = rows.times <= self.at
            latest = reached & (last | ~np.append(reached[1:], False))
            asked.append(("active_infections", self.at, rows.counts["I"][latest]))
        if self.lone_cases_length is not None:
            generations = np.add.reduceat(rows.counts["I"] > 0, np.flatnonzero(rows.begins))
            asked.append((CHAIN_LENGTH, None, generations - 1 + self.lone_cases_length))
        answers = []
        for name, at, outcomes in asked:
            question = claimed.asked(Question(name, claimed.model, at))
            answers.append(Answer(question, Tally.of(outcomes), order=outcomes, law=_law(question)))
        judge = None
        if self.with_histories:
            judge = HistoryJudge(claimed.model, claimed.population or 0)
            judge.add(rows)
        return Failure(answers, alpha, judge, claimed)


@cache
def _law(question: Question) -> Distribution:
    return law_for(question)


def _events(
    beta: float = 2, gamma: float = 1, shape: float = 1, index: float = 1, population: int = N
) -> Simulator:
    """Periods are gamma, and the index case's is `index` times as long."""

    def simulate(rng: Generator, runs: int) -> Trajectories:
        def periods(people: int) -> NDArray:
            lengths = rng.gamma(shape, 1 / (shape * gamma), people)
            lengths[0] *= index
            return lengths

        return Trajectories.joined(
            [by_events(rng, beta, periods, population, 1) for _ in range(runs)]
        )

    return simulate


def _steps(
    infections: Callable[[Generator], Infections] = lambda rng: escaping(rng, 0.6 / N),
    recovery: float = -math.expm1(-0.3),
    population: int = N,
    dt: float = 1.0,
    initial: Callable[[Generator, int], NDArray] = lambda rng, runs: np.ones(runs, dtype=int),
) -> Simulator:
    return lambda rng, runs: by_steps(
        rng, infections(rng), recovery, population, initial(rng, runs), dt
    )


def _generations(r0: float, population: int = N) -> Simulator:
    return _steps(lambda rng: escaping(rng, r0 / population), 1, population)


def _changed(simulate: Simulator, change: Callable[[Trajectories], Trajectories]) -> Simulator:
    return lambda rng, runs: change(simulate(rng, runs))


def _each_run_eight_times(rng: Generator, runs: int) -> Trajectories:
    return Trajectories.joined([_generations(2)(rng, 8 * runs)] * 8)


def _without_the_index_case(rows: Trajectories) -> Trajectories:
    return replace(rows, counts={**rows.counts, "R": rows.counts["R"] - 1})


def _from_time_zero(rows: Trajectories) -> Trajectories:
    kept = rows[rows.times >= 0]
    return replace(kept, begins=kept.times == 0)


def _only_the_large(rows: Trajectories) -> Trajectories:
    """Those that reach a quarter of the population."""
    sizes = rows.counts["R"][np.append(rows.begins[1:], True)]
    return rows[(sizes >= N / 4)[rows.begins.cumsum() - 1]]


def _index_case_a_step_longer(rng: Generator, runs: int) -> Trajectories:
    """Cases transmit at rate 0.5 for 3 steps, and the index case for 4."""
    steps = iter([4])

    def infections(susceptible: NDArray, infectious: NDArray) -> NDArray:
        return escaping(rng, 0.5 * next(steps, 3) / N)(susceptible, infectious)

    return by_steps(rng, infections, 1, N, np.ones(runs, dtype=int))


_SIR, _STEPPED = Setting(SIR(2, 1), N), Setting(Stepped(SIR(0.6, 0.3), 1), N)
_POISSON = Setting(Poisson(2), N)
_HALF_STEPS = _steps(lambda rng: escaping(rng, 1 / N), -math.expm1(-0.5), dt=0.5)
_ROWS_LATE = _changed(_steps(), lambda rows: replace(rows, times=rows.times - 1))
_EACH_BY_CHANCE = _steps(initial=lambda rng, runs: rng.binomial(N, 1 / N, runs))


def _never_colliding(population: int) -> Simulator:
    return _steps(lambda rng: lambda s, i: rng.poisson(2 * i * s / population), 1, population)


def _never_short(beta: float, recovery: float, population: int) -> Simulator:
    return _steps(lambda rng: lambda s, i: rng.poisson(beta * i), recovery, population)


def _superspreading(rng: Generator) -> Callable[[NDArray, NDArray], NDArray]:
    """Each case's mean offspring is gamma, with mean 2 and shape 0.5."""
    return lambda s, i: rng.binomial(s, -np.expm1(-rng.gamma(0.5 * i, 4) / N))


_FROM_TALLIES = [
    Mistake("repeated runs", _POISSON, _each_run_eight_times),
    Mistake("index cases left out", _POISSON, _changed(_generations(2), _without_the_index_case)),
    Mistake("one step off", _STEPPED, _ROWS_LATE, at=3),
    Mistake("chain lengths from 0", _POISSON, _generations(2), lone_cases_length=0),
    Mistake("small outbreaks left out", _POISSON, _changed(_generations(2), _only_the_large)),
    Mistake(
        "another number of index cases",
        _STEPPED,
        _steps(initial=lambda rng, runs: np.full(runs, 3)),
    ),
    Mistake("a random number of index cases", _STEPPED, _EACH_BY_CHANCE),
    Mistake(
        "an unlimited population",
        Setting(Poisson(2), 200),
        _never_short(2, 1, 200),
        4,
        with_final_sizes=False,
    ),
    Mistake("contacts that never collide", _POISSON, _never_colliding(N)),
    Mistake("N - 1 for N", _POISSON, _generations(2 * N / (N - 1))),
    Mistake("a rate used as a chance", _STEPPED, _steps(recovery=0.3)),
    Mistake("a time step", _SIR, _HALF_STEPS),
    Mistake("a period of another shape", _SIR, _events(shape=3)),
    Mistake(
        "index cases with a longer period",
        Setting(MixedPoisson(0.5, 3), N),
        _index_case_a_step_longer,
    ),
    Mistake("another unit of time", _SIR, _events(3, 1.5), at=2),
    Mistake("a different rate", _SIR, _events(gamma=1.3), at=2),
    Mistake("a finite population", Setting(Poisson(2)), _generations(2)),
    Mistake("a different r0", _POISSON, _generations(2.3)),
    Mistake("another dispersion", _POISSON, _steps(_superspreading, 1)),
]
_LARGE = 1000
_FROM_HISTORIES = [
    Mistake("one step off", _STEPPED, _changed(_ROWS_LATE, _from_time_zero), at=3),
    Mistake("a random number of index cases", _STEPPED, _EACH_BY_CHANCE),
    Mistake(
        "an unlimited population",
        replace(_STEPPED, population=_LARGE),
        _never_short(0.6, -math.expm1(-0.3), _LARGE),
        with_final_sizes=False,
    ),
    Mistake(
        "contacts that never collide",
        Setting(ChainBinomial(-math.expm1(-2 / 200)), 200),
        _never_colliding(200),
        with_final_sizes=False,
    ),
    Mistake("N - 1 for N", _STEPPED, _steps(lambda rng: escaping(rng, 0.6 / (N - 1)))),
    Mistake("a rate used as a chance", _STEPPED, _steps(recovery=0.3)),
    Mistake(
        "a time step", _SIR, _changed(_HALF_STEPS, lambda rows: replace(rows, sampling="grid"))
    ),
    Mistake("a period of another shape", _SIR, _events(shape=3)),
    Mistake("index cases with a longer period", _SIR, _events(index=2)),
    Mistake("another unit of time", _SIR, _events(2.4, 1.2)),
    Mistake("a different rate", _SIR, _events(gamma=1.2)),
    Mistake("a different r0", _SIR, _events(beta=2.4)),
]
MISTAKES = {
    **{(mistake.cause, "tallies"): mistake for mistake in _FROM_TALLIES},
    **{(m.cause, "histories"): m._replace(with_histories=True) for m in _FROM_HISTORIES},
}
