"""Run a study: simulate, predict, judge, and hand the result to the output folder."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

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
from sim.flag import Flag
from sim.scheduling import in_order
from theory import machine
from theory.results.tally import Tally

# Fewer would not repay the seconds that a process takes to start.
_EXPERIMENTS_A_PROCESS, _BLOCKS_A_PROCESS = 8, 100
_BYTES_A_PROCESS = 10**9


class _Block(NamedTuple):
    source: Source
    task: Callable[[Flag], list[Tally]]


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
    others, formats = _other_processes(study, work, workers), checked_formats(formats)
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
        with Sharing(others, conclude.__module__) as sharing:
            agenda = _Agenda(study, progress, formats if folder else (), sharing, checked)
            blocks = _simulate(study.seed or 0, work, progress, sharing, workers, executor)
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


def _other_processes(study: Study, work: Work, workers: int | None) -> int:
    """Laws, figures and some blocks hold Python's lock, so only processes can share them out."""
    cores = min(arguments.workers(workers), machine.cores())
    blocks = sum(source.runs // source.block_size for source in work if source.holds_the_lock)
    worth_starting = len(study.experiments) // _EXPERIMENTS_A_PROCESS + blocks // _BLOCKS_A_PROCESS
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
    seed: int,
    work: Work,
    progress: Progress,
    sharing: Sharing,
    workers: int | None,
    executor: Executor | None,
) -> Generator[Source, None, None]:
    """Add the blocks that are left to `progress`, and give the source of each."""

    def blocks_of(sources: Iterable[Source]) -> Iterator[_Block]:
        for source in sources:
            for block in progress.blocks_left(source):
                yield _Block(source, partial(source.tally_block, seed, block, work[source]))

    for_processes = [s for s in work if s.holds_the_lock and sharing.processes and not executor]
    shared = [(b.source, sharing.add(partial(_alone, b.task))) for b in blocks_of(for_processes)]
    to_submit, to_merge = itertools.tee(blocks_of(s for s in work if s not in for_processes))
    try:
        with closing(in_order((b.task for b in to_submit), workers, executor)) as results:
            for source, tallies in itertools.chain(
                zip((b.source for b in to_merge), results, strict=True),
                ((source, sharing.wait_for(result)) for source, result in shared),
            ):
                progress.add(source, tallies)
                yield source
    finally:
        progress.save()


def _alone(task: Callable[[Flag], list[Tally]]) -> list[Tally]:
    (tallies,) = in_order([task], workers=1)
    return tallies


class _Agenda:
    """The experiments, each handed on as soon as its runs are all made."""

    def __init__(
        self,
        study: Study,
        progress: Progress,
        formats: Sequence[str],
        sharing: Sharing,
        advance: Callable[[int], None],
    ) -> None:
        self._experiments, self._progress, self._formats = study.experiments, progress, formats
        self._sharing, self._advance = sharing, advance
        self._shared: dict[str, Future[Conclusion]] = {}
        self._first_with = {p: each for each in reversed(study.experiments) for p in each.probes}
        self._needs = {each.name: _work([each]) for each in study.experiments}

    def share_what_is_ready(self) -> None:
        for each in self._experiments:
            work = self._needs[each.name]
            if each.name not in self._shared and all(map(self._progress.is_whole, work)):
                probes = [p for p in dict.fromkeys(each.probes) if self._first_with[p] is each]
                task = partial(conclude, each, probes, self._progress.tallies(work), self._formats)
                self._shared[each.name] = self._sharing.add(task)
                self._shared[each.name].add_done_callback(lambda _: self._advance(1))

    def finish(self) -> dict[str, Conclusion]:
        wait_for = self._sharing.wait_for
        return {each.name: wait_for(self._shared[each.name]) for each in self._experiments}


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
