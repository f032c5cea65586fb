"""How often a mistake is given its right name, from the fewest runs that show it."""

import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import panels, style
from experiments.studies.evidence.mistakes import MISTAKES, Mistake
from experiments.studies.evidence.planted import LADDER
from experiments.studies.evidence.sampling import at_least, at_most
from experiments.verdicts.causes import Diagnosis, Failure, diagnose
from experiments.verdicts.checks import FAMILY_ALPHA, Check, as_family
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.inputs import share_of
from theory.results.tally import Estimate

RIGHT_AT_LEAST, WRONG_ALONE_AT_MOST = 0.9, 0.02
_MEASURES = tuple(map(Measure, ("right", "right alone", "wrong alone")))
_SAMPLES_AN_ATTEMPT = 400
_PALE_BLUE = (style.BLUE, 0.4)


def first_diagnosis(rng: Generator, mistake: Mistake) -> Diagnosis:
    """Double the runs until they differ, and are not too few to confirm a cause."""
    for runs in LADDER[1:]:
        failure = mistake.failure(rng, runs, FAMILY_ALPHA)
        if _differs(failure) and not (diagnosis := diagnose(failure)).wants_more_runs:
            return diagnosis
    return Diagnosis([], [])


def _differs(failure: Failure) -> bool:
    checks = [Check.tested("", pvalue, 0, 0, "", True) for pvalue in failure.pvalues.values()]
    if isinstance(failure.histories, HistoryJudge):
        checks += failure.histories.checks(FAMILY_ALPHA)
    return any(check.verdict == "differ" for check in as_family(checks))


def name_the_cause(rng: Generator, cause: str, output: str) -> dict[str, int]:
    named = [each.name for each in first_diagnosis(rng, MISTAKES[cause, output]).causes]
    return {
        "right": int(cause in named),
        "right alone": int(named == [cause]),
        "wrong alone": int(bool(named) and cause not in named),
    }


def experiment(samples: int) -> Experiment:
    attempts = max(samples // _SAMPLES_AN_ATTEMPT, 1)
    sources = {key: Trials(name_the_cause, key, attempts, 5) for key in MISTAKES}

    def analyse(tallies: Tallies) -> Findings:
        rows = [
            (
                f"from {output}",
                cause,
                attempts,
                *(share_of(tallies.of(source, m)).successes for m in _MEASURES),
            )
            for (cause, output), source in sources.items()
        ]
        columns = ["panel", "cause", "attempts", "right", "right_alone", "wrong_alone"]
        table = pd.DataFrame(rows, columns=columns)
        right, wrong = (
            Estimate(int(table[name].sum()), attempts * len(table))
            for name in ("right", "wrong_alone")
        )
        checks = [
            at_least("the right cause is named", right, RIGHT_AT_LEAST),
            at_most("wrong causes are named without the right one", wrong, WRONG_ALONE_AT_MOST),
        ]
        return Findings({"": table}, checks)

    return Experiment(
        "causes",
        "Naming the cause",
        "",
        "Each attempt doubles the runs from 64 until they differ, and asks for the cause at once.",
        analyse,
        _draw,
        needs=[(source, measure) for source in sources.values() for measure in _MEASURES],
    )


def _draw(tables: Tables) -> Figure:
    figure, axes = style.grid(2, 1, 3.4)
    for ax, table in panels.by_panel(tables[""], axes):
        left = 0.0 * table["right"]
        unnamed = table["attempts"] - table["right"] - table["wrong_alone"]
        for label, count, colour in (
            ("right, alone", table["right_alone"], style.BLUE),
            ("right, among others", table["right"] - table["right_alone"], _PALE_BLUE),
            ("only wrong ones", table["wrong_alone"], style.RED),
            ("none", unnamed, style.GREY),
        ):
            share = count / table["attempts"]
            ax.barh(table["cause"], share, left=left, label=label, color=colour)
            left += share
        ax.set(xlabel="share of attempts", xlim=(0, 1))
        ax.invert_yaxis()
    return style.legend(figure)
