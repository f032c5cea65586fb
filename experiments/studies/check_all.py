"""`epipgf check` with no question, as a study that replays without the files.

Tallies are stored, and judged again. Rows are not, so what was found in them is stored as found.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Study, Tables
from experiments.figures import panels, style
from experiments.files.runs.output import Asked
from experiments.output.tallies import tally_from_json, tally_to_json
from experiments.validation.bands import SHARE_IN_A_BAND, bands_of
from experiments.validation.expected import NoSecondSample, law_of
from experiments.validation.judging import Judge, Judged, check_of
from experiments.validation.subject import Subject
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.comparison import Comparison, compare
from experiments.verdicts.sequential import verdict_of_family
from theory.models import brief
from theory.models.parsing import parse_initial
from theory.results.tally import Tally

Inputs = dict[str, Any]  # as the manifest's JSON holds them
_STORED = ("name", "verdict", "pvalue", "distance", "runs", "detail", "conclusive")
_GROUPS_SHOWN, _PANELS_A_ROW = 10, 2
_OPEN_END = 4  # times the largest factor: where an interval with no upper end is cut
_STRIKING = 3  # standard errors


def subject_in(inputs: Inputs) -> Subject:
    model = theory.parse_model(inputs["model"])
    initial = parse_initial(inputs["initial"], model)
    return Subject.of(model, inputs["population"], initial, inputs["immune"])


def stored(judge: Judge, judged: Judged) -> Inputs:
    """What a replay needs, beside the options."""
    histories, bands = judge.evidence.histories, []
    with suppress(NoSecondSample):
        bands = list(bands_of(judge.evidence, judge.expected))
    return {
        "explanation": judged.validation.explanation.splitlines(),
        "answers": [
            {
                "asked": list(asked),
                "tally": tally_to_json(c.observed),
                "second_sample": tally_to_json(c.expected)
                if isinstance(c.expected, Tally)
                else None,
            }
            for asked, c in judged.found.compared.items()
        ],
        "checks_of_rows": [
            {name: getattr(check, name) for name in _STORED}
            for check in judged.checks
            if check.comparison is None
        ],
        "rates": [rate._asdict() for rate in histories.rates(judge.alpha)] if histories else [],
        "bands": bands,
    }


def study(inputs: Inputs, compared: dict[Asked, Comparison] | None = None) -> Study:
    compared = dict(_compared_again(inputs)) if compared is None else compared
    of_rows = [_check_from(saved) for saved in inputs["checks_of_rows"]]
    family = [*of_rows, *(check_of(asked, result) for asked, result in compared.items())]
    checks = as_family(family, inputs["alpha"], with_causes=False)
    checks = [replace(check, comparison=None) for check in checks]
    experiments = list(
        _experiments(inputs, compared, checks[: len(of_rows)], checks[len(of_rows) :])
    )
    return Study(
        "check",
        f"Check of {inputs['file']}",
        inputs,
        experiments,
        alpha=inputs["alpha"],
        summary=[line.strip() for line in inputs["explanation"]],
        verdict=verdict_of_family(checks),
    )


def _compared_again(inputs: Inputs) -> Iterator[tuple[Asked, Comparison]]:
    subject = subject_in(inputs)
    for answer in inputs["answers"]:
        asked, second = Asked(*answer["asked"]), answer["second_sample"]
        other = tally_from_json(second) if second else law_of(subject, asked, at_any_cost=True)
        if other is None:
            raise ValueError(f"the manifest asks for {asked}, which has no law")
        tally = tally_from_json(answer["tally"])
        yield asked, compare(tally, other, alpha=inputs["alpha"], censoring=inputs["censoring"])


def _check_from(saved: Inputs) -> Check:
    """JSON has null for NaN, and text for infinity."""
    numbers = {
        key: float("nan" if saved[key] is None else saved[key]) for key in ("pvalue", "distance")
    }
    fields: Inputs = saved | numbers
    return Check(**fields)


def _numbers(rows: list[Inputs], label: str) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(table.columns.drop(label), float))


def _experiments(
    inputs: Inputs,
    compared: dict[Asked, Comparison],
    of_rows: Sequence[Check],
    of_answers: Sequence[Check],
) -> Iterator[Experiment]:
    model = brief(theory.parse_model(inputs["model"]))
    title = style.literal(f"{inputs['file']} against {model}")

    def experiment(
        name: str,
        about: str,
        table: pd.DataFrame,
        checks: Sequence[Check],
        draw: Callable[[str, Tables], Figure],
    ) -> Experiment:
        findings = Findings({"": table}, checks)
        return Experiment(
            name, name.capitalize(), "", about, lambda _: findings, partial(draw, title)
        )

    if inputs["bands"]:
        about = (
            f"Each band holds the middle {SHARE_IN_A_BAND:.0%} of runs, and its line is the mean. "
            "Runs of our own simulator give the prediction. Residuals at nearby times go together."
        )
        yield experiment(
            "trajectories", about, _numbers(inputs["bands"], "count"), of_rows, _draw_bands
        )
        of_rows = ()
    if inputs["rates"]:
        about = "How many times as fast as the model's each transition is, with its interval."
        yield experiment(
            "rates", about, _numbers(inputs["rates"], "transition"), of_rows, _draw_rates
        )
        of_rows = ()
    if compared or of_rows:
        about = "For each question, how far each group of outcomes is over or under."
        tables = [_residuals(asked, comparison) for asked, comparison in compared.items()]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame({"panel": []})
        yield experiment("residuals", about, table, [*of_rows, *of_answers], _draw_residuals)


def _residuals(asked: Asked, comparison: Comparison) -> pd.DataFrame:
    table = comparison.to_dataframe(_GROUPS_SHOWN).assign(panel=str(asked))
    if asked.question == "extinction_probability":
        return table.replace({"outcomes": {"0": "not yet", "1": "extinct"}})
    return table


def _draw_bands(title: str, tables: Tables) -> Figure:
    counts = tables[""].groupby("count", sort=False)
    figure, axes = style.grid(2, counts.ngroups, 2.5, sharex=True, height_ratios=[2, 1])
    for (above, below), (name, rows) in zip(axes.T, counts, strict=True):
        rows = rows.sort_values("time")
        for side, colour, line in (
            ("predicted", style.BLUE, "--"),
            ("observed", style.RED, "-"),
        ):
            ends = (rows[f"{side}_low"], rows[f"{side}_high"])
            band = f"{side}, middle {SHARE_IN_A_BAND:.0%}"
            # One is filled and the other outlined, so that both show where they overlap.
            look: style.Look = {"color": colour, "alpha": 0.2, "lw": 0}
            if side == "observed":
                look = {"facecolor": "none", "edgecolor": colour, "lw": 1, "linestyle": ":"}
            above.fill_between(rows["time"], *ends, label=band, **look)
            above.plot(
                rows["time"], rows[f"{side}_mean"], line, color=colour, label=f"{side}, mean"
            )
        above.set_title(style.literal(str(name)))
        label = f"within {_STRIKING} standard errors"
        below.axhspan(-_STRIKING, _STRIKING, color=style.GREY, alpha=0.15, lw=0, label=label)
        below.axhline(0, color=style.INK, lw=0.8)
        below.plot(rows["time"], rows["residual"], "o-", color=style.INK, ms=2.5, lw=0.7)
        below.set_xlabel("time")
    axes[0, 0].set_ylabel("people")
    axes[1, 0].set_ylabel("mean's residual")
    figure.suptitle(title)
    return style.legend(figure, 3)


def _draw_rates(title: str, tables: Tables) -> Figure:
    rates = tables[""]
    figure, axes = style.grid(1, 1, 1.0 + 0.45 * len(rates))
    ax, places = axes[0, 0], range(len(rates))
    ax.axvline(1, color=style.INK, lw=0.8)
    furthest = _OPEN_END * max(rates["factor"].max(), 1)
    ax.hlines(places, rates["low"], rates["high"].clip(upper=furthest), style.BLUE)
    ax.plot(rates["factor"], places, "o", color=style.BLUE)
    ax.set_yticks(places, [style.literal(name) for name in rates["transition"]])
    ax.set(xlabel="rate, over the model's", ylim=(len(rates) - 0.5, -0.5))
    figure.suptitle(title)
    return figure


def _draw_residuals(title: str, tables: Tables) -> Figure:
    table = tables[""]
    if table.empty:
        figure, axes = style.grid(1, 1, 0.6)
        axes[0, 0].set_axis_off()
        figure.suptitle(f"{title}\nNo question could be answered.")
        return figure
    figure, axes = panels.grid_for(table, _PANELS_A_ROW)
    for ax, rows in panels.by_panel(table, axes):
        panels.residuals(ax, rows)
        ax.set(xlabel="", title=style.literal(ax.get_title()))
    figure.suptitle(title)
    return style.legend(figure)
