"""The library's way in to the runner: the paper's reproduction, and users' own studies."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

from experiments.defaults import PAPER_RUNS, SEED
from experiments.design.experiment import Report
from experiments.running.runner import run_study
from experiments.studies import reproduce as paper
from experiments.studies.loading import load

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
