"""Exact laws at N: speed beside the first release, growth with N, and the slowest requests.

Each figure is the processor time of one core in a process of its own, once kernels are loaded.
"""

from typing import NamedTuple

import theory
from benchmarks import release
from benchmarks.timing import process
from theory.questions.question import Question

ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
TIMED = """
import sys, time
sys.path[0] = {home!r}
from theory import *
from scipy.stats import zipf
{warm_up}
for call in {calls!r}:
    start, outcome = time.process_time(), "answered"
    try:
        eval(call)
    except NoExactLaw:
        outcome = "refused"
    print(time.process_time() - start, outcome)
"""
LOAD_QUEUE = "final_size(Poisson(1.5), population=15_000)"
LOAD_TILES = "active_infections(Poisson(1.5), 2, population=10**5)"
LOAD_LATTICE = "active_infections(SIR(2, 1), 0.1, population=1999)"
LOAD_LINE = "active_infections(SIS(2, 1), 0.1, population=19_999)"
LOAD_EVENTS = "active_infections(SEIR(2, 0.5, 1), 1, population=5)"
LOAD_STEPS = "active_infections(Stepped(SIR(0.6, 0.3), 1), 3, population=20)"


class Cost(NamedTuple):
    seconds: float
    outcome: str
    megabytes: float  # the peak of the whole process


def costs(*calls, warm_up="", home=release.ROOT):
    program = TIMED.format(home=str(home), warm_up=warm_up, calls=calls)
    _, peak, output = process("-c", program, **ONE_CORE)
    return [Cost(float(t), outcome, peak) for t, outcome in map(str.split, output.splitlines())]


def show(call, warm_up=""):
    (cost,) = costs(call, warm_up=warm_up)
    print(f"{call}: {cost.outcome} in {cost.seconds:.3g} s, {cost.megabytes:.0f} MB", flush=True)
    return cost


def beside_the_release():
    with release.unpacked() as folder:
        for call, warm_up in [
            ("final_size(Poisson(2), population=20_000)", LOAD_QUEUE),
            ("active_infections(SIR(2, 1), 8, population=2000)", LOAD_LATTICE),
        ]:
            (then,), (now,) = costs(call, home=folder), costs(call, warm_up=warm_up)
            (loading,) = costs(warm_up)
            print(
                f"{call}: {now.seconds:.3g} s against {then.seconds:.3g} s, "
                f"{then.seconds / now.seconds:.1f} times as fast; a process loads the kernels "
                f"once, in {loading.seconds:.2f} s",
                flush=True,
            )


def growth():
    for model, population in [
        ("Poisson(2)", 10**5),
        ("SIR(2, 1)", 10**5),
        ("NegativeBinomial(2, 0.1)", 10**4),
    ]:
        small, large = (
            show(f"final_size({model}, population={n:_})", LOAD_QUEUE)
            for n in (population, 10 * population)
        )
        print(
            f"  ten times N: {large.seconds / small.seconds:.1f} times the time (N^1.5 would be "
            f"31.6), {large.megabytes / small.megabytes:.1f} times the memory"
        )
    small, large = costs(
        *(f"active_infections(SIR(2, 1), 8, population={n})" for n in (200, 2000)),
        warm_up=LOAD_LATTICE,
    )
    print(
        f"SIR(2, 1) at 8, from N = 200 to 2000: {large.seconds / small.seconds:.0f} times the time"
    )


def early():
    sizes = (10**4, 10**6, 10**9)
    for model, at, warm_up in [
        ("Poisson(2)", 3, LOAD_TILES),
        ("NegativeBinomial(2, 0.1)", 3, LOAD_TILES),
        ("SIR(2, 1)", 2, LOAD_LATTICE),
        ("SEIR(2, 0.5, 1)", 2, LOAD_EVENTS),
        ("Stepped(SIR(0.6, 0.3), 1)", 6, LOAD_STEPS),
    ]:
        calls = (f"active_infections({model}, {at}, population={n}, max_count=999)" for n in sizes)
        times = ", ".join(f"{cost.seconds:.3f}" for cost in costs(*calls, warm_up=warm_up))
        print(f"{model} at {at}, N = 10^4, 10^6 and 10^9: {times} s", flush=True)


def slow_calls():
    show("active_infections(NegativeBinomial(1, 0.01), 10000, max_count=2)")
    show("final_size(NegativeBinomial(2, 0.01), population=10000)", LOAD_QUEUE)
    show("active_infections(SIS(2, 1), 100, population=20000)", LOAD_LINE)
    show("final_size(Controlled(zipf(3, loc=-1), population=0.3), population=20000)")
    show("active_and_completed(SIS(18, 1), 0.5, population=20000, max_count=2000)", LOAD_LATTICE)


def small_counts():
    show("final_size(Poisson(2), population=10**9, max_count=10)", LOAD_QUEUE)
    show("epidemic_probability(Poisson(2), population=10**9)", LOAD_QUEUE)
    show("active_infections(zipf(3, loc=-1), 3, population=10**9, max_count=10)", LOAD_TILES)


def exact_laws():
    for part in (beside_the_release, growth, early, small_counts, slow_calls):
        part()
    print("Forecasts for the longest, which `python -m benchmarks.exact` runs:")
    for name, model, at, population in WHOLE_COURSES:
        work = Question.checked(name, model, at, population, 1).work()
        print(f"{model!r} at {at}, N = {population:,}: {work.seconds:.0f} s")


WHOLE_COURSES = [
    ("active_infections", theory.Poisson(2), 1000, 10_000),
    ("active_infections", theory.SIR(2, 1), 1000, 5000),
    ("active_infections", theory.SEIR(2, 0.5, 1), 1000, 200),
    ("active_infections", theory.Stepped(theory.SIR(0.6, 0.3), 1), 1000, 500),
    ("active_infections", theory.Stepped(theory.SEIR(2, 0.5, 1), 1), 1000, 100),
]


def longest():
    """Several minutes in all."""
    for name, model, at, population in WHOLE_COURSES:
        show(f"{name}({model!r}, {at}, population={population})")


if __name__ == "__main__":
    longest()
