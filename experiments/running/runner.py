"""Run a study: simulate, predict, judge, and hand the result to the output folder."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from experiments.design.experiment import (
    CHECK_COLUMNS,
    DISTANCE_COLUMNS,
    Experiment,
    Report,
    Study,
)
from experiments.design.sources import Source, Work
from experiments.output.folder import Folder, refuse_unwritable
from experiments.output.publishing import checked_formats, patterns, publish
from experiments.running.conclusions import Conclusion, Row, conclude
from experiments.running.progress import Progress
from experiments.running.sharing import Sharing
from experiments.verdicts.checks import as_family
from sim import arguments
from sim.scheduling import in_order
from theory import machine

_EXPERIMENTS_A_PROCESS = 8  # fewer would not repay the seconds that it takes to start
_BYTES_A_PROCESS = 10**9


class Observer:
    """Hears how a study is going. This one ignores it."""

    def track(self, stage: str, total: int, done: int = 0) -> Callable[[int], None]:
        """Begin a stage; the result is called with each amount of it that is finished."""
        return lambda amount: None

    def notice(self, message: str) -> None:
        """Something that the user should know, such as that saved work was resumed."""


def run_study(
    study: Study,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    formats: Sequence[str] = (),
    observer: Observer | None = None,
) -> Report:
    """Run the study. With `out`, save progress there as it goes, and write the results."""
    observer, work = observer or Observer(), _work(study.experiments)
    others, formats = _other_processes(study, workers), checked_formats(formats)
    with ExitStack() as stack:
        folder = (
            None
            if out is None
            else stack.enter_context(Folder(out, study.command, patterns(study)))
        )
        progress = Progress(folder.private if folder else None, study, work, observer.notice)
        study = replace(study, summary=[*study.summary, *progress.warnings])
        simulated = observer.track("Simulating", progress.counts.total, progress.counts.done)
        checked = observer.track("Checking", len(study.experiments))
        with Sharing[Conclusion](others, conclude.__module__, checked) as sharing:
            agenda = _Agenda(study, progress, formats if folder else (), sharing)
            blocks = _simulate(study.seed or 0, work, progress, workers, executor)
            agenda.share_what_is_ready()
            with closing(blocks):
                for source in blocks:
                    simulated(1)
                    if progress.is_whole(source):
                        agenda.share_what_is_ready()
            conclusions = agenda.finish()
        report = _report(study, conclusions, observer)
        if folder:
            publish(folder, study, report, {name: c.images for name, c in conclusions.items()})
            progress.discard()
    return report


def refuse_bad_output(out: Path | None, formats: Sequence[str] | None) -> None:
    """For a command with long work of its own before it has a study: fail now, not after it."""
    checked_formats(formats or ())
    if out is not None:
        refuse_unwritable(out)
    elif formats:
        raise ValueError("--format needs --out, a folder for the figures")


def _other_processes(study: Study, workers: int | None) -> int:
    """Laws and figures hold Python's lock, so only processes can share them out."""
    cores = min(arguments.workers(workers), machine.cores())
    worth_starting = len(study.experiments) // _EXPERIMENTS_A_PROCESS
    return max(min(cores - 1, worth_starting, machine.memory() // _BYTES_A_PROCESS - 1), 0)


def _work(experiments: Sequence[Experiment]) -> Work:
    work: Work = {}
    for experiment in experiments:
        probed = [(probe.source, probe.measure) for probe in experiment.probes]
        for source, measure in [*probed, *experiment.needs]:
            if measure not in work.setdefault(source, []):
                work[source].append(measure)
    return work


def _simulate(
    seed: int, work: Work, progress: Progress, workers: int | None, executor: Executor | None
) -> Generator[Source, None, None]:
    """Add the blocks that are left to `progress`, and give the source of each."""
    # Those that can use only one core go last, when other processes have work for the rest.
    sources = sorted(work, key=lambda source: not source.uses_every_core)
    blocks = ((source, block) for source in sources for block in progress.blocks_left(source))
    to_submit, to_merge = itertools.tee(blocks)
    tasks = (partial(source.tally_block, seed, block, work[source]) for source, block in to_submit)
    try:
        with closing(in_order(tasks, workers, executor)) as results:
            for (source, _), tallies in zip(to_merge, results, strict=True):
                progress.add(source, tallies)
                yield source
    finally:
        progress.save()


class _Agenda:
    """The experiments, each handed on as soon as its runs are all made."""

    def __init__(
        self, study: Study, progress: Progress, formats: Sequence[str], sharing: Sharing[Conclusion]
    ) -> None:
        self._study, self._progress, self._formats = study, progress, formats
        self._sharing = sharing
        self._shared: dict[str, Future[Conclusion]] = {}
        self._first_with = {p: each for each in reversed(study.experiments) for p in each.probes}
        self._needs = {each.name: _work([each]) for each in study.experiments}

    def share_what_is_ready(self) -> None:
        for each in self._study.experiments:
            work = self._needs[each.name]
            if each.name not in self._shared and all(map(self._progress.is_whole, work)):
                probes = [p for p in dict.fromkeys(each.probes) if self._first_with[p] is each]
                task = partial(conclude, each, probes, self._progress.tallies(work), self._formats)
                self._shared[each.name] = self._sharing.add(task)

    def finish(self) -> dict[str, Conclusion]:
        self._sharing.finish()
        return {each.name: self._shared[each.name].result() for each in self._study.experiments}


def _report(study: Study, conclusions: dict[str, Conclusion], observer: Observer) -> Report:
    rows = [row for each in conclusions.values() for row in each.rows]
    distances = [row for each in conclusions.values() for row in each.distances]
    return Report(
        _table_of_checks(rows, study.alpha, observer),
        pd.DataFrame(distances, columns=DISTANCE_COLUMNS),
        {name: each.tables for name, each in conclusions.items()},
        _verdict=study.verdict,
    )


def _table_of_checks(rows: list[Row], alpha: float, observer: Observer) -> pd.DataFrame:
    """A foregone conclusion gets a row only if the runs contradict it."""
    judged = as_family([row.check for row in rows], alpha)
    kept = [
        vars(check) | {"experiment": row.experiment}
        for check, row in zip(judged, rows, strict=True)
        if check.verdict == "differ" or not row.foregone
    ]
    listed = {row["experiment"] for row in kept}
    for name in dict.fromkeys(row.experiment for row in rows if row.experiment not in listed):
        observer.notice(f"{name} has no check: its outcome is certain, and every run had it.")
    return pd.DataFrame(kept, columns=CHECK_COLUMNS)
