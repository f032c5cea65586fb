"""`epipgf check`: another simulator's outcomes as a study with one verdict."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

import theory
from experiments.defaults import UNLIMITED
from experiments.design.experiment import Experiment, Findings, Study, Tables
from experiments.design.tables import outcomes
from experiments.figures import panels, style
from experiments.output.tallies import tally_from_json
from experiments.verdicts.checks import Check, in_one_line
from experiments.verdicts.comparison import GROUPS_SHOWN, Comparison, compare
from experiments.verdicts.neighbours import law_for
from theory import Distribution
from theory.models import brief
from theory.models.parsing import parse_initial
from theory.questions.question import Question, named_question

Inputs = dict[str, Any]  # as the manifest's JSON holds them
_FAINTEST_SHOWN = 0.01  # expected runs


def question_in(inputs: Inputs) -> Question:
    model = theory.parse_model(inputs["model"])
    return named_question(
        model,
        inputs["question"],
        inputs["at"],
        inputs["population"],
        parse_initial(inputs["initial"], model),
        inputs.get("immune", 0),
        inputs.get("compartment"),
    )


def judge(inputs: Inputs, law: Distribution | None = None) -> Comparison:
    return compare(
        tally_from_json(inputs["tally"]),
        law or law_for(question_in(inputs)),
        alpha=inputs["alpha"],
        censoring=inputs.get("censoring", "any"),
    )


def study(inputs: Inputs, result: Comparison | None = None) -> Study:
    judged, population = result or judge(inputs), inputs["population"]
    people = UNLIMITED if population is None else f"N = {population}"
    question = question_in(inputs)
    name = f"{question.subject}: {brief(question.model)}, {people}"
    check = replace(Check.of(name, judged), detail=in_one_line(judged), comparison=None)

    assert isinstance(judged.expected, Distribution)
    laws = {
        "exact": judged.expected if population else None,
        "pgf": None if population else judged.expected,
    }
    table = outcomes(judged.observed, laws, _FAINTEST_SHOWN / judged.runs)
    table = table.assign(
        panel=inputs["question"], population=str(population or UNLIMITED), runs=judged.runs
    )
    experiment = Experiment(
        "residuals",
        f"{inputs['file']} against {name}",
        "",
        "The file's outcomes beside the law, and how far each group of outcomes is over or under.",
        lambda _: Findings({"": judged.to_dataframe(GROUPS_SHOWN), "outcomes": table}, [check]),
        partial(_draw, inputs["file"], inputs["question"]),
    )
    summary: Sequence[str] = inputs["reading"]
    return Study(
        "check", f"Check of {inputs['file']}", inputs, [experiment], None, judged.alpha, summary
    )


def _draw(file: str, question: str, tables: Tables) -> Figure:
    joint = question == "active_and_completed"
    figure, axes = style.grid(1 if joint else 2, 1, 4.5 if joint else 3.1)
    if not joint:
        panels.three_ways(axes[0, 0], tables["outcomes"])
        axes[0, 0].set(xlabel=question.replace("_", " "), ylabel="probability")
    panels.residuals(axes[-1, 0], tables[""])
    figure.suptitle(style.literal(file))
    return style.legend(figure)
