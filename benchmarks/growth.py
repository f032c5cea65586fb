"""How time and memory grow with runs, with N, and with the size of users' files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sim
import theory
from benchmarks.timing import command, process, seconds

SIMULATE = """
import time, sim, theory
def run(runs):
    sim.simulate(theory.{}, runs=runs, population={}, initial={}, rng=1, workers=1)
run(1)
start = time.perf_counter()
run({})
print(time.perf_counter() - start)
"""
READ = """
import pathlib, sys, time
from experiments.files.clusters import read_clusters
from theory.observations.request import Request
start = time.process_time()
read_clusters(pathlib.Path(sys.argv[1]), Request())
print(time.process_time() - start)
"""
VALIDATE = """
import sys, time, experiments, theory
start = time.process_time()
_, place, model, people = sys.argv
result = experiments.validate(place, theory.parse_model(model), population=int(people))
print(f"{result.verdict}, {time.process_time() - start:.1f} s")
"""
# The header, and the row for case i.
LISTS = {
    "a row a case": ("case,cluster", lambda i: f"{i},{i // 3}"),
    "pairs with text ids": ("infector,infectee", lambda i: f"p{i // 4},q{i}"),
    "pairs in one long chain": ("infector,infectee", lambda i: f"{i},{i + 1}"),
}
STUDY = (
    'runs = {}\n[[experiment]]\nmodel = "Poisson(2)"\npopulation = 1000\nquestions = "final_size"\n'
)


def ensembles():
    for model, initial, population, runs in [
        ("Poisson(2)", 1, 1000, 500_000),
        ("Bimodal(2)", 1, 100_000, 20_000),
        ("SIR(2, 1)", 100, 100_000, 2048),
    ]:
        for n, r in ((population, runs), (population, 10 * runs), (10 * population, runs)):
            _, peak, time = process("-c", SIMULATE.format(model, n, initial, r))
            print(f"{model}, N = {n:,}, {r:,} runs: {float(time):.2f} s, {peak:.0f} MB")


def studies():
    with tempfile.TemporaryDirectory() as folder:
        for runs in (10**7, 10**8):
            (study := Path(folder, "study.toml")).write_text(STUDY.format(runs), "utf-8")
            time, peak, _ = command("run", study, "--out", Path(folder, "out"))
            print(f"a study of {runs:,} runs: {time:.1f} s, {peak:.0f} MB")


def billion():
    with tempfile.TemporaryDirectory() as folder:
        time, peak, _ = command("run", Path(__file__).with_name("billion.toml"), "--out", folder)
        print(f"{time:.0f} s, {peak:.0f} MB")
        print(pd.read_csv(Path(folder, "checks.csv")).drop(columns="experiment").to_string())


def files():
    with tempfile.TemporaryDirectory() as folder:
        file, model = Path(folder, "sizes.csv"), theory.NegativeBinomial(0.5, 0.25)
        for rows in (10**6, 10**7):
            sim.simulate(model, runs=rows, rng=1).to_dataframe()[["final_size"]].to_csv(file)
            time, peak, _ = command(
                "check", file, "--model", repr(model), "--question", "final_size"
            )
            print(f"check, {rows:,} rows: {time:.1f} s, {peak:.0f} MB")
        for clusters in (100, 10_000):
            sizes = (
                sim.simulate(model, runs=clusters, rng=1).to_dataframe()["final_size"].to_numpy()
            )
            for name, flags in (("exact", False), ("censored at 10", sizes >= 10)):
                capped = np.where(flags, 10, sizes)
                time = seconds(lambda: theory.fit(capped, censored=flags), 5)  # noqa: B023
                print(f"fit with intervals, {clusters:,} clusters, {name}: {1e3 * time:.1f} ms")
        pd.DataFrame({"size": sizes}).to_csv(file, index=False)
        whole = seconds(lambda: command("fit", file), 5)
        start_up = seconds(lambda: process("-c", "import experiments.commands.fit"), 5)
        print(f"epipgf fit: start-up {start_up:.2f} s; in all {whole:.2f} s")


def trajectories():
    """Processor time and peak memory to validate a simulator's output, as it grows."""
    model, people = theory.Stepped(theory.SIR(0.6, 0.3), 1), 1000
    times = range(100)

    def frame(runs, seed):
        ensemble = sim.simulate(model, runs=runs, population=people, times=times, rng=seed)
        wide = ensemble.to_dataframe()
        counts = {c: wide[[f"{c}_at_{t}" for t in times]].to_numpy(int).ravel() for c in "SIR"}
        first = seed * runs
        run = np.repeat(range(first, first + runs), len(times))
        return pd.DataFrame({"run": run, "time": np.tile(times, runs), **counts})

    def report(what, place):
        _, peak, printed = process("-c", VALIDATE, place, repr(model), people)
        print(f"{what}: {printed.strip()}, {peak:.0f} MB")

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "runs.csv")
        for form, runs in (("wide", 10_000), ("long", 3334)):
            file.unlink(missing_ok=True)
            for part in range(10):
                rows = frame(runs, part)
                if form == "long":
                    rows = rows.melt(["run", "time"]).sort_values("run", kind="stable")
                rows.to_csv(file, mode="a", header=not part, index=False)
                if part in (0, 9):
                    report(f"{form}, {(part + 1) * len(rows):,} rows", file)
        file.unlink()
        for run, rows in frame(10_000, 0).groupby("run"):
            rows.drop(columns="run").to_csv(Path(folder, f"{run}.csv"), index=False)
            if run + 1 in (1000, 10_000):
                report(f"{run + 1:,} files of {len(rows)} rows", folder)


def line_lists():
    """Processor time and peak memory to read a list, up to the limit on a file."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "list.csv")
        for kind, (header, row) in LISTS.items():
            for rows in (300_000, 3_000_000):
                file.write_text("\n".join([header, *map(row, range(rows))]), encoding="utf-8")
                _, peak, time = process("-c", READ, file)
                size = file.stat().st_size / 1e6
                print(f"{kind}, {rows:,} rows, {size:.0f} MB: {float(time):.1f} s, {peak:.0f} MB")
