"""What a release promises, read from the epipgf that is first on the path.

`PYTHONPATH=CHECKOUT python tests/release/record.py COMMIT` writes `tests/release/COMMIT/`. The
tests read today's code with the same functions, and hold it to every such folder.
"""

import contextlib
import hashlib
import inspect
import json
import math
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer
from scipy import stats

import experiments
import sim
import theory
from experiments import cli
from theory import invasion_pgf

UNSPELLED = {
    "a PGF": theory.FromPGF(lambda y: (0.6 + 0.4 * y**2) ** 2),
    "a scipy law": stats.betabinom(8, 1, 3),
}
LAWS = [
    "Poisson(1.5)",
    "Geometric(0.9)",
    "NegativeBinomial(2, 0.16)",
    "Binomial(4, 0.4)",
    "Fixed(2)",
    "Bimodal(2)",
    "Categorical([0.3, 0.2, 0, 0.4, 0.1])",
    "Controlled(Bimodal(2.5), 0.1, 0.2)",
    "Changing(Poisson(3), Bimodal(0.6), 1)",
    *UNSPELLED,
]
POPULATIONS = dict.fromkeys(LAWS, (None, 40, 3000)) | {
    "SIR(2, 1)": (None, 40, 3000),
    "SIS(1.2, 1)": (None, 40),
    "MarkovBranching({0: 1, 3: 0.4})": (None,),
    "MultiType([[Bimodal(0.3), Poisson(2)], [Geometric(0.8), None]])": (None,),
    "JointOffspring([{(0, 0): 0.4, (1, 2): 0.6}, {(0, 0): 0.5, (2, 0): 0.5}])": (None,),
    "UnequalSusceptibility(Bimodal(2), Geometric(1))": (None, 40),
    "UnequalSusceptibility(SIR(2, 1), Geometric(1))": (None, 40),
    "Ancestors(Bimodal(2))": (None, 40),
    "MultiGroupSIR([[1, 0.5], [1.5, 1]], [1, 2], [0.25, 0.75])": (40,),
}
STUDY = """
title = "Stored"
seed = 12
runs = 9000
alpha = 0.01

[[experiment]]
title = "Times"
model = ["SIR(2, 1)", "SIS(0.5, 1)"]
population = [20, "infinite"]
questions = ["final_size", "active_and_completed", "extinction_probability"]
at = [0.5]
initial = 2
max_size = 200
method = "individual"

[[experiment]]
model = "MultiType([[None, Poisson(3)], [Geometric(1), None]])"
questions = "active_infections"
at = 2
initial = [0, 1]
runs = 100
"""
SIZES = "size,count\n1,42\n2,7\n3,2\n5,2\n10+,2\n"
COMMANDS = {
    "run": "run study.toml",
    "reproduce": "reproduce --runs 500 --only fig10",
    "check": "check sizes.csv --model NegativeBinomial(0.5,0.25) --question final_size",
    "fit": "fit sizes.csv --k 0.3",
    "evidence": "evidence --samples 100",
}
# Commands to stop after so many blocks.
INTERRUPTED = {
    "run": ("run study.toml", 4),
    "figure": ("reproduce --runs 70000 --only fig10", 2),
    "paper": ("reproduce --runs 2500 --seed 3", 3),
    "evidence": ("evidence --samples 400", 3),
}


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in found
        if not p.name.startswith("_") and p.name != "self"
    ]


def interface():
    """Every public name and attribute, with its parameters if it can be called."""
    found = {}
    for package in (theory, sim, experiments, invasion_pgf):
        for name in package.__all__:
            value, place = getattr(package, name), f"{package.__name__}.{name}"
            # An ensemble is made by `simulate` alone.
            found[place] = None if value is sim.Ensemble else parameters(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                members = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
                for member in sorted(m for m in members if not m.startswith("_")):
                    found[f"{place}.{member}"] = parameters(getattr(value, member, None))
    ensemble = sim.simulate(theory.Poisson(0.5), runs=1)
    return found | {f"sim.Ensemble.{name}": None for name in vars(ensemble) if name[0] != "_"}


def flags():
    """Each command's arguments and options."""
    return {
        f"{name} {flag if flag.startswith('-') else 'ARGUMENT'}": {
            "default": None if option.required else str(option.default),
            "repeats": option.multiple,
            "switch": getattr(option, "is_flag", False),
        }
        for name, command in typer.main.get_command(cli.app).commands.items()
        for option in command.params
        for flag in option.opts
    }


def digest(frame):
    """Of the counts alone: the last digit of a time depends on the processor."""
    counts = frame.select_dtypes(exclude="float")
    return hashlib.sha256(counts.to_csv(lineterminator="\n").encode()).hexdigest()[:16]


def samplers():
    """Changes if NumPy's own streams do, which no release of ours can help."""
    rng = np.random.Generator(np.random.SFC64(1))
    draws = [
        rng.binomial([5, 5000], 0.3),
        rng.poisson([2, 200]),
        rng.multinomial(99, [0.2, 0.8]),
        rng.gamma([0.3, 30]) * 1e6,
        rng.choice(9, 4),
    ]
    return np.concatenate(draws).astype(int).tolist()


def seeded(spelling):
    """What seed 1 gives for a model, by each method and in each kind of population."""
    model = theory.Model.of(UNSPELLED.get(spelling) or theory.parse_model(spelling))
    found = {}
    for population in POPULATIONS[spelling]:
        start = {"population": population, "initial": 2, "max_size": 300, "rng": 1}
        times = [0.5, 2, math.inf] if model.continuous else None
        # Enough runs for a second block, so that the size of blocks is held too.
        for method, runs in (("fast", 9000 if times else 33_000), ("individual", 4200)):
            outbreaks = sim.simulate(model, runs=runs, times=times, method=method, **start)
            found[f"{method}, N = {population}"] = digest(outbreaks.to_dataframe())
        if model.continuous:
            found[f"events, N = {population}"] = digest(sim.events(model, **start))
        elif spelling in LAWS:
            trees = sim.transmission_trees(model, runs=20, **start)
            found[f"trees, N = {population}"] = digest(trees)
    with contextlib.suppress(TypeError):
        graph = sim.TransmissionGraph.random(model, population=30, rng=1)
        found["graph"] = hashlib.sha256(str(graph.edges.tolist()).encode()).hexdigest()[:16]
    return found


def store(folder):
    """A study file, each command's output folder without its pictures, and saved progress."""
    from experiments.running.progress import Progress

    (folder / "study.toml").write_text(STUDY.lstrip(), "utf-8")
    (folder / "sizes.csv").write_text(SIZES, "utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(folder):
        for name, command in COMMANDS.items():
            assert cli.status_of([*command.split(), "--out", f"{scratch}/{name}"]) == 0
            Path("folders", name).mkdir(parents=True)
            for file in ("manifest.json", "checks.csv"):
                shutil.copy(Path(scratch, name, file), Path("folders", name))

        add = Progress.add
        for name, (command, blocks) in INTERRUPTED.items():
            left = iter(range(blocks - 1))

            def stop_when_none_is_left(*arguments, left=left):
                add(*arguments)
                if next(left, None) is None:
                    raise KeyboardInterrupt

            Progress.add = stop_when_none_is_left
            out = Path(scratch, f"{name}-stopped")
            assert cli.status_of([*command.split(), "--out", str(out)]) == 130
            Path("progress", name).mkdir(parents=True)
            shutil.copy(next(out.glob(".epipgf/progress-*.json")), Path("progress", name))


if __name__ == "__main__":
    release = Path(__file__).resolve().with_name(sys.argv[1])
    release.mkdir()
    seeds = {"samplers": samplers()} | {spelling: seeded(spelling) for spelling in POPULATIONS}
    for title, record in {"interface": interface(), "flags": flags(), "seeds": seeds}.items():
        rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (release / f"{title}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
    store(release)
