"""The library's way in to the runner: the paper's reproduction, and users' own studies."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path

from experiments import paper, sweeps
from experiments.defaults import PAPER_RUNS, SEED
from experiments.files.study import read_study
from experiments.output import manifest
from experiments.running.experiment import Report, Study
from experiments.running.runner import run_study

Place = str | PathLike[str]


def reproduce(
    out: Place | None = None,
    *,
    runs: int = PAPER_RUNS,
    seed: int = SEED,
    only: Sequence[str] = (),
    formats: Sequence[str] = (),
    workers: int | None = None,
    executor: Executor | None = None,
) -> Report:
    """What `epipgf reproduce` does. Without `out`, nothing is drawn or written.

    With an `executor`, `workers` should be its number of threads: four blocks for each are
    kept in flight.
    """
    study = paper.study(runs, seed, only)
    return run_study(study, out, formats=formats, workers=workers, executor=executor)


def run(
    study: Place,
    out: Place | None = None,
    *,
    formats: Sequence[str] = (),
    workers: int | None = None,
    executor: Executor | None = None,
) -> Report:
    """What `epipgf run` does, for a study file, a manifest or a folder that holds one."""
    return run_study(load(Path(study)), out, formats=formats, workers=workers, executor=executor)


def load(path: Path) -> Study:
    if path.is_dir():
        path = path / manifest.NAME
    if path.suffix.lower() != ".json":
        contents, warnings = read_study(path)
        return replace(sweeps.study(contents, str(path)), summary=warnings)
    saved = manifest.read(path)
    try:
        return _replayed(saved["command"], saved["inputs"], str(path))
    except (KeyError, IndexError, AttributeError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None


def _replayed(command: str, inputs: dict, source: str) -> Study:
    from experiments import estimation, evidence, judging

    match command:
        case "run":
            return sweeps.study(inputs, source)
        case "reproduce":
            return paper.study(**inputs)
        case "evidence":
            return evidence.study(**inputs)
        case "check":
            return judging.study(inputs)
        case "fit":
            return estimation.Estimation(inputs).study()
    raise ValueError(f"{source} is from an unknown command, {command!r}")
