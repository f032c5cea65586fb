"""Run a study from the command line, with progress bars and a summary."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from experiments.commands import terminal
from experiments.design.experiment import VERDICTS, Report, Study
from experiments.output.pages import headline
from experiments.running.cluster import ClusterLost, connected
from experiments.running.runner import Observer, run_study

_FAILURES_SHOWN = 10  # of each verdict; the report has them all


class _Bars(Observer):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def track(self, stage: str, total: int, done: int = 0) -> Callable[[int], None]:
        task = self._progress.add_task(stage, total=total, completed=done)
        return lambda amount: self._progress.advance(task, amount)

    def notice(self, message: str) -> None:
        print(message, file=sys.stderr)


def execute(
    study: Study,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    formats: Sequence[str] | None,
    json: bool,
) -> int:
    bars = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with ExitStack() as stack:
        executor = None
        if scheduler is not None:
            executor = stack.enter_context(connected(scheduler))
            workers = workers or executor.threads
        observer = _Bars(bars if bars.disable else stack.enter_context(bars))
        try:
            report = run_study(
                study,
                out,
                workers=workers,
                executor=executor,
                formats=formats or (),
                observer=observer,
            )
        except KeyboardInterrupt:
            observer.notice("Interrupted. The same command resumes from what was saved.")
            raise
        except ClusterLost:
            observer.notice("Progress is saved. The same command resumes, on any cluster or none.")
            raise
    if json:
        tables = {"checks": report.checks, "distances": report.distances}
        rows = {name: table.to_dict("records") for name, table in tables.items()}
        terminal.show_json({"verdict": report.verdict, "out": str(out), **rows})
    else:
        _summarise(study, report, out)
    return terminal.STATUS[report.verdict]


def _summarise(study: Study, report: Report, out: Path) -> None:
    terminal.say([study.title, *study.summary])
    checks = report.checks
    if not checks.empty:
        counts = checks.assign(**{v: checks["verdict"] == v for v in VERDICTS})
        table = counts.groupby("experiment", sort=False)[list(VERDICTS[::-1])].sum()
        terminal.show(table.reset_index())
        print()
    for verdict in VERDICTS[:2]:
        rows = checks[checks["verdict"] == verdict]
        terminal.say(
            f"{verdict}: {row.name} ({row.detail})"
            for row in rows.head(_FAILURES_SHOWN).itertuples()
        )
    for row in report.distances[report.distances["measured_from"] == "simulation"].itertuples():
        terminal.say(
            [
                f"no exact law, so no verdict: {row.question} of {row.model} at N = "
                f"{row.population:,}; its distance to the PGF is {row.distance:.3g}"
            ]
        )
    terminal.say([f"{headline(checks)}. See {out / 'report.html'}"])
