"""`epipgf check`."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import theory
from experiments.commands import options, terminal
from experiments.defaults import SEED
from experiments.files.edges import read_model
from experiments.files.loading import CommandLine
from experiments.files.outcomes import outcome_roles, read_outcomes
from experiments.files.runs.folders import files_at
from experiments.files.runs.shapes import refuse_unknown_roles
from experiments.output.tallies import tally_to_json
from experiments.running.runner import refuse_bad_output, run_study
from experiments.studies import check, check_all
from experiments.validation.evidence import Evidence
from experiments.validation.expected import Expected
from experiments.validation.judging import Judge
from experiments.validation.progress import shown_activity
from experiments.verdicts.judgement import checked_censoring
from experiments.verdicts.neighbours import law_for
from theory.models import population_of
from theory.models.parsing import parse_initial, spelled_initial
from theory.observations.columns import RowsAreTimes


def execute(
    *,
    paths: list[Path],
    model: str,
    question: str | None,
    population: str | None,
    at: float | None,
    initial: str,
    immune: int,
    compartment: str | None,
    use: list[str] | None,
    column: list[str] | None,
    count_column: str | None,
    sheet: str | None,
    max_count: int | None,
    censoring: str,
    alpha: float,
    out: Path | None,
    formats: list[str] | None,
    json: bool,
) -> int:
    chosen = read_model(model)
    theory.arguments.level("alpha", alpha)
    if max_count is not None:
        theory.arguments.whole("max_count", max_count)
    inputs: dict[str, Any] = {
        "model": repr(chosen),
        "population": population_of(chosen, options.population_of(population)),
        "initial": spelled_initial(parse_initial(initial, chosen)),
        "immune": immune,
    }
    settings = {"alpha": alpha, "censoring": checked_censoring(options.word(censoring))}
    refuse_bad_output(out, formats)
    if question is None:
        if at is not None or compartment is not None:
            raise ValueError(
                "--at and --compartment go with --question; leave all three out to ask everything"
            )
        roles = ["size"]
    else:
        inputs |= {"question": options.word(question), "at": at, "compartment": compartment}
        check.question_in(inputs)
        roles = [role.name for role in outcome_roles(inputs["question"], compartment=compartment)]
    if column and len(column) != len(roles):
        raise ValueError(f"{question or 'check'} takes {len(roles)} --column, got {len(column)}")
    columns = options.columns_of(
        use, *zip(roles, column or (), strict=False), ("count", count_column)
    )
    request = _Request(paths, columns, sheet, max_count, out, formats or [], json)
    return (_ask_everything if question is None else _ask_one)(inputs, settings, request)


class _Request(NamedTuple):
    paths: list[Path]
    use: dict[str, str]
    sheet: str | None
    max_count: int | None
    out: Path | None
    formats: list[str]
    json: bool

    @property
    def name(self) -> str:
        first, *others = self.paths
        return (first.name or str(first)) + f" and {len(others):,} more" * bool(others)

    @property
    def pointer(self) -> list[str]:
        return [f"See {self.out / 'report.html'}"] if self.out else []


def _ask_everything(asked: dict[str, Any], settings: dict[str, Any], request: _Request) -> int:
    subject = check_all.subject_in(asked)
    refuse_unknown_roles(wanted := subject.wanted(request.use))
    evidence = Evidence(subject, request.use, with_bands=request.out is not None)
    with shown_activity() as activity:
        expected, limit = Expected(subject, SEED), request.max_count
        judge = Judge(evidence, expected, **settings, max_count=limit, activity=activity)
        files = files_at(request.paths)
        judged = judge.of_files(files, wanted, request.sheet, CommandLine())
    if request.out is not None:
        inputs = asked | settings | {"file": request.name} | check_all.stored(judge, judged)
        study = check_all.study(inputs, judged.found.compared)
        run_study(study, request.out, formats=request.formats)
    result = judged.validation
    if request.json:
        found = vars(result) | {"checks": result.checks.to_dict("records")}
        terminal.show_json(found | asked | {"alpha": judge.alpha})
    else:
        terminal.say([result.explanation, *request.pointer])
    return terminal.STATUS[result.verdict]


def _ask_one(asked: dict[str, Any], settings: dict[str, Any], request: _Request) -> int:
    law = law_for(check.question_in(asked))
    read = partial(
        read_outcomes,
        question=asked["question"],
        at=asked["at"],
        compartment=asked["compartment"],
        use=request.use,
        sheet=request.sheet,
        max_count=request.max_count,
        has_population=asked["population"] is not None,
    )
    first, *others = files_at(request.paths)
    try:
        tally, reading = read(first)
        tally = sum((read(file).tally for file in others), tally)
    except RowsAreTimes as error:
        raise ValueError(f"{error}, or leave out --question to judge trajectories") from None
    reading += [f"Read {len(others):,} more files in the same way."] * bool(others)
    inputs = asked | settings
    inputs |= {"file": request.name, "reading": reading, "tally": tally_to_json(tally)}
    result = check.judge(inputs, law)
    with shown_activity() as activity:
        activity.show("Looking for the cause" if result.verdict == "differ" else "Testing the runs")
        explanation = result.explanation
    if request.out is not None:
        run_study(check.study(inputs, result), request.out, formats=request.formats)
    if request.json:
        names = (
            "verdict",
            "pvalue",
            "distance",
            "runs",
            "alpha",
            "detectable",
            "likely_cause",
            "remarks",
            "explanation",
        )
        worth = result.detectable_r0_error if result.verdict == "agree" else None
        found = {name: getattr(result, name) for name in names}
        terminal.show_json(found | asked | {"detectable_r0_error": worth, "reading": reading})
    else:
        terminal.say([*reading, explanation, *request.pointer])
    return terminal.STATUS[result.verdict]
