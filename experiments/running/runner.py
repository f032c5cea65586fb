"""Run a study: simulate, predict, judge, and hand the result to the output folder."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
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
    Distance,
    Report,
    Study,
    Tallies,
)
from experiments.design.probe import Probe
from experiments.design.sources import Work
from experiments.output.folder import Folder, refuse_unwritable
from experiments.output.publishing import checked_formats, patterns, publish
from experiments.running.progress import Progress
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.comparison import compare
from sim import arguments
from sim.scheduling import in_order
from theory import Distribution
from theory.questions.question import DISTRIBUTIONS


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
    observer, work = observer or Observer(), _work(study)
    arguments.workers(workers)
    checked_formats(formats)
    with ExitStack() as stack:
        folder = (
            None
            if out is None
            else stack.enter_context(Folder(out, study.command, patterns(study)))
        )
        progress = Progress(folder.private if folder else None, study, work, observer.notice)
        study = replace(study, summary=[*study.summary, *progress.warnings])
        _simulate(study.seed or 0, work, progress, workers, executor, observer)
        report = _judge(study, progress.tallies(), observer)
        if folder:
            publish(
                folder, study, report, formats, observer.track("Drawing", len(study.experiments))
            )
            progress.discard()
    return report


def refuse_bad_output(out: Path | None, formats: Sequence[str] | None) -> None:
    """For a command with long work of its own before it has a study: fail now, not after it."""
    checked_formats(formats or ())
    if out is not None:
        refuse_unwritable(out)
    elif formats:
        raise ValueError("--format needs --out, a folder for the figures")


def _work(study: Study) -> Work:
    work: Work = {}
    for experiment in study.experiments:
        probed = [(probe.source, probe.measure) for probe in experiment.probes]
        for source, measure in [*probed, *experiment.needs]:
            if measure not in work.setdefault(source, []):
                work[source].append(measure)
    return work


def _simulate(
    seed: int,
    work: Work,
    progress: Progress,
    workers: int | None,
    executor: Executor | None,
    observer: Observer,
) -> None:
    blocks = ((source, block) for source in work for block in progress.blocks_left(source))
    done, total = progress.counts
    advance = observer.track("Simulating", total, done)
    to_submit, to_merge = itertools.tee(blocks)
    tasks = (partial(source.tally_block, seed, block, work[source]) for source, block in to_submit)
    try:
        with closing(in_order(tasks, workers, executor)) as results:
            for (source, _), tallies in zip(to_merge, results, strict=True):
                progress.add(source, tallies)
                advance(1)
    finally:
        progress.save()


class _Row(NamedTuple):
    check: Check
    experiment: str
    foregone: bool = False


def _judge(study: Study, tallies: Tallies, observer: Observer) -> Report:
    advance = observer.track("Checking", len(study.experiments))
    rows: list[_Row] = []
    distances, tables, seen = [], {}, set()
    for experiment in study.experiments:
        for probe in (p for p in experiment.probes if p not in seen):
            seen.add(probe)
            reason = probe.why_no_law()
            if reason is None:
                rows.append(_Row(_check(probe, tallies), experiment.name, probe.is_foregone))
            if probe.source.population is not None and (limit := probe.limit()):
                distances.append(_distance(probe, tallies, limit, reason))
        findings = experiment.analyse(tallies)
        tables[experiment.name] = findings.tables
        rows += [_Row(check, experiment.name) for check in findings.checks]
        advance(1)
    return Report(
        _table_of_checks(rows, study.alpha, observer),
        pd.DataFrame(distances, columns=DISTANCE_COLUMNS),
        tables,
        _verdict=study.verdict,
    )


def _check(probe: Probe, tallies: Tallies) -> Check:
    result = compare(tallies[probe], probe.law())
    return Check.of(probe.name, result, of_counts=probe.question in DISTRIBUTIONS)


def _table_of_checks(rows: list[_Row], alpha: float, observer: Observer) -> pd.DataFrame:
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


def _distance(
    probe: Probe, tallies: Tallies, limit: Distribution, why_no_law: str | None
) -> Distance:
    question, at = probe.question, "" if probe.at is None else str(probe.at)
    if question == "extinction_time":
        question, at = "extinction_probability", f"{probe.times[0]:g} to {probe.times[-1]:g}"
    if probe.compartment is not None:
        question = f"{question} {probe.compartment}"
    row = partial(Distance, repr(probe.source.model), probe.source.population, question, at)
    if why_no_law is None:
        return row(probe.exact_distance(limit), "exact law", "")
    note = f"no exact law, so no verdict ({why_no_law}); the distance includes sampling noise"
    return row(probe.simulated_distance(tallies[probe], limit), "simulation", note)
