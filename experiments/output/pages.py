"""The pages of a folder: `report.html`, and `README.md` for the paper's reproduction."""

import base64
import math
from typing import NamedTuple

import jinja2
import pandas as pd

from experiments.design.experiment import VERDICTS, Experiment, Report, Study
from experiments.output import digits, manifest

# A page shows the start of long tables and inputs. The folder's files hold the whole.
_ROWS_SHOWN = 40
_CHECKS_SHOWN = 8  # about as tall as a figure; the rest unfold
_INPUTS_SHOWN = 4000  # characters
# Four digits would need an exponent from 10,000, which no count of up to 10^12 people should have.
_WHOLE_FROM, _WHOLE_BELOW = 1e4, 1e13


def cell(value: object) -> str:
    """A table cell as people read it."""
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return f"{value:,.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_BELOW else f"{value:,.4g}"
    return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else str(value)


def pvalue(value: float) -> str:
    return f"< {digits.SMALLEST_PVALUE:g}" if value < digits.SMALLEST_PVALUE else cell(value)


class Section(NamedTuple):
    """A figure and its own checks, the worst first."""

    experiment: Experiment
    checks: pd.DataFrame

    @property
    def verdict(self) -> str | None:
        return None if self.checks.empty else str(self.checks["verdict"].iloc[0])

    @property
    def counts(self) -> str:
        """Such as "1 differ, 11 agree"."""
        return _counted(self.checks)


def _counted(checks: pd.DataFrame) -> str:
    counts = checks["verdict"].value_counts()
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if verdict in counts)


def _failures_first(sections: list[Section]) -> list[Section]:
    return sorted(sections, key=lambda section: VERDICTS.index(section.verdict or "agree"))


def headline(checks: pd.DataFrame) -> str:
    counts = checks["verdict"].value_counts()
    if checks.empty:
        return "No checks were made"
    if len(checks) == 1:
        return f"The verdict is: {counts.index[0]}"
    if set(counts.index) == {"agree"}:
        return f"All {len(checks)} checks agree"
    return f"{len(checks)} checks: {_counted(checks)}"


def _render(template: str, study: Study, report: Report, **more: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("experiments.output"),
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"cell": cell, "pvalue": pvalue, "meaningful": digits.meaningful}
    checks = digits.meaningful(report.checks).sort_values(
        "verdict", key=lambda v: v.map(VERDICTS.index), kind="stable"
    )
    sections = [Section(e, checks[checks["experiment"] == e.name]) for e in study.experiments]
    return environment.get_template(template).render(
        study=study,
        report=report,
        checks=checks,
        sections=_failures_first(sections),
        headline=headline(checks),
        **more,
    )


def html(
    study: Study, report: Report, images: dict[str, bytes], description: manifest.Manifest
) -> str:
    inputs = manifest.to_json(study.inputs)
    return _render(
        "report.html",
        study,
        report,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        versions=description["versions"],
        inputs=inputs if len(inputs) <= _INPUTS_SHOWN else f"{inputs[:_INPUTS_SHOWN]}\n...",
        rows_shown=_ROWS_SHOWN,
        checks_shown=_CHECKS_SHOWN,
    )


def markdown(study: Study, report: Report) -> str:
    return _render("README.md", study, report)
