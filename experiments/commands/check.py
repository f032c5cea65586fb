"""`epipgf check`."""

from pathlib import Path
from typing import Any

import theory
from experiments.commands import options, terminal
from experiments.design.probe import law_of
from experiments.files.edges import read_model
from experiments.files.outcomes import outcome_roles, read_outcomes
from experiments.output.tallies import tally_to_json
from experiments.running.runner import refuse_bad_output, run_study
from experiments.studies import check
from experiments.verdicts.judgement import checked_censoring
from theory.models import population_of
from theory.models.parsing import parse_initial, spelled_initial


def execute(
    *,
    file: Path,
    model: str,
    question: str,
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
    asked: dict[str, Any] = {
        "model": repr(chosen),
        "question": (question := options.word(question)),
        "at": at,
        "population": population_of(chosen, options.population_of(population)),
        "initial": spelled_initial(parse_initial(initial, chosen)),
        "immune": immune,
        "compartment": compartment,
    }
    theory.arguments.level("alpha", alpha)
    if max_count is not None:
        theory.arguments.whole("max_count", max_count)
    censoring = checked_censoring(options.word(censoring))
    refuse_bad_output(out, formats)
    law = law_of(check.question_in(asked))
    roles = [role.name for role in outcome_roles(question, compartment=compartment)]
    if column and len(column) != len(roles):
        raise ValueError(f"{question} takes {len(roles)} --column, got {len(column)}")
    columns = options.columns_of(
        use, *zip(roles, column or (), strict=False), ("count", count_column)
    )
    tally, reading = read_outcomes(
        file, question, at, compartment=compartment, use=columns, sheet=sheet, max_count=max_count
    )
    inputs = asked | {
        "alpha": alpha,
        "censoring": censoring,
        "file": file.name,
        "reading": reading,
        "tally": tally_to_json(tally),
    }
    result = check.judge(inputs, law)
    if out is not None:
        run_study(check.study(inputs, result), out, formats=formats or ())
    if json:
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
        terminal.say(
            [*reading, result.explanation, *([f"See {out / 'report.html'}"] if out else [])]
        )
    return terminal.STATUS[result.verdict]
