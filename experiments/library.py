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
    """Reproduce the paper's figures, with their checks, as `epipgf reproduce` does.

    Parameters
    ----------
    out
        The folder to fill. Without one, nothing is drawn or written.
    runs
        The runs in each ensemble. The default is the paper's.
    seed
        Sets every run, whatever the workers.
    only
        The starts of figures' names, or sections such as "section2"; by default, all.
    formats
        Formats for figures besides PNG, such as "pdf".
    workers
        How many run at once; by default, one for each core. With an `executor`, its number of
        threads.
    executor
        A `concurrent.futures` executor to run blocks of runs on, such as a Dask client's.

    Examples
    --------
    >>> import experiments
    >>> experiments.reproduce(only=["fig10"]).verdict
    'agree'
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
    """Run a study, as `epipgf run` does.

    Parameters
    ----------
    study
        A study file, a manifest, or a folder that holds one.
    out
        The folder to fill. Without one, nothing is drawn or written.
    formats
        Formats for figures besides PNG, such as "pdf".
    workers
        How many run at once; by default, one for each core. With an `executor`, its number of
        threads.
    executor
        A `concurrent.futures` executor to run blocks of runs on, such as a Dask client's.

    Examples
    --------
    >>> import pathlib, tempfile, experiments
    >>> study = '''
    ... [[experiment]]
    ... model = "Poisson(2)"
    ... population = 20
    ... questions = ["final_size"]
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "study.toml")
    ...     _ = file.write_text(study, "utf-8")
    ...     report = experiments.run(file)
    >>> report.verdict
    'agree'
    """
    return run_study(load(Path(study)), out, formats=formats, workers=workers, executor=executor)
