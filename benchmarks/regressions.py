"""The first release's own benchmarks, run by it and by this code in turns."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack

import numpy as np

from benchmarks import release
from benchmarks.growth import STUDY

# Each side is a process that times the lines it is sent, so a turn is too short for much drift.
SERVE = """
import sys, time
exec(sys.argv[1])
for line in sys.stdin:
    start = time.perf_counter()
    exec(line)
    print(time.perf_counter() - start, flush=True)
"""
SET_UP = f"""
import os, subprocess, tempfile, functools, pathlib
import numpy as np, sim
from theory import *

def ensembles(models, populations, workers):
    for cache in [each for name, module in list(sys.modules.items()) if name.startswith("sim.")
                  for each in vars(module).values() if hasattr(each, "cache_clear")]:
        cache.cache_clear()  # building the tables is part of the cost
    for model in models:
        for population in populations:
            sim.simulate(model, runs=500_000, population=population, rng=1, workers=workers)

def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, stdout=subprocess.DEVNULL, check=True)

def first_run(model, **environment):
    python("-c", f"import sim, theory; sim.simulate(theory.{{model}}, runs=10, population=100)",
           **environment)

paper = [law(r0) for law in (Poisson, Bimodal) for r0 in (0.75, 2.0)]
one_core = functools.partial(sim.simulate, rng=1, workers=1)
epipgf = functools.partial(python, "-m", "experiments")
times, law = np.linspace(0, 60, 11), NegativeBinomial(0.5, 0.25)
table = one_core(law, runs=10**6).to_dataframe()[["final_size"]]
table.to_csv("million.csv")
table[:10_000].to_csv("clusters.csv", index=False)
sizes = table["final_size"].to_numpy()[:10_000]
pathlib.Path("study.toml").write_text({STUDY.format(10**7)!r})
"""
# Each line, and how many turns it gets.
JOBS = {
    "ensembles(paper, [100, 1000], workers=1)": 7,
    "ensembles(paper, [100, 1000], workers=2)": 7,
    "ensembles([NegativeBinomial(2, 0.16)], [1000], workers=1)": 15,
    "one_core(Poisson(2), population=10_000, runs=100_000)": 15,
    "one_core(Bimodal(2), population=100_000, runs=20_000)": 15,
    "one_core(SIR(2, 1), population=100_000, initial=100, runs=512, times=times)": 15,
    "one_core(SIR(2, 1), population=1000, runs=50_000, times=times)": 15,
    "active_and_completed(Poisson(2), 3, max_count=99)": 101,
    "fit(sizes[:100])": 31,
    "fit(sizes)": 31,
    "fit(np.minimum(sizes, 10), censored=sizes >= 10)": 7,
    "first_run('Poisson(2)')": 5,
    "first_run('SIR(2, 1)')": 5,
    "first_run('Poisson(2)', NUMBA_CACHE_DIR=tempfile.mkdtemp(dir='.'))": 1,
    "first_run('SIR(2, 1)', NUMBA_CACHE_DIR=tempfile.mkdtemp(dir='.'))": 1,
    "epipgf('fit', 'clusters.csv')": 5,
    "epipgf('check', 'million.csv', '--model', repr(law), '--question', 'final_size')": 3,
    "epipgf('run', 'study.toml')": 3,
}


def regressions(only=""):
    with ExitStack() as stack:
        homes = [stack.enter_context(release.unpacked()), release.ROOT]
        sides = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", SERVE, SET_UP],
                    cwd=stack.enter_context(tempfile.TemporaryDirectory()),
                    env=os.environ | {"PYTHONPATH": str(home), "PYTHONDONTWRITEBYTECODE": ""},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for home in homes
        ]

        def turn(line):
            for side in sides:
                print(line, file=side.stdin, flush=True)
                yield float(side.stdout.readline())

        for line, turns in JOBS.items():
            if only in line:
                warm_up = "mkdtemp" not in line
                then, now = np.array([list(turn(line)) for _ in range(warm_up + turns)])[-turns:].T
                print(f"{line}: {np.median(now):.3g} s, {np.median(now / then):.2f}", flush=True)
