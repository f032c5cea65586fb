"""Write a study's tables, figures, pages and manifest."""

import io
import re
from collections.abc import Sequence

import pandas as pd

from experiments.design.experiment import Experiment, Report, Study, Tables
from experiments.figures import style
from experiments.output import digits, manifest, pages
from experiments.output.folder import Folder

Images = dict[str, bytes]  # one figure, by format

FORMATS = ("png", "pdf", "svg")
# No dates, so that the bytes repeat. PNG's usual level takes half as long again to save 5%.
_OPTIONS: dict[str, style.Look] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}
_LONGEST_NAME = 80  # characters, which leaves room in a Windows path of 260


def patterns(study: Study) -> list[str]:
    """What the study's files will be called."""
    names = [file_name(experiment.name) for experiment in study.experiments]
    own = [pattern for name in names for pattern in (f"figures/{name}.*", f"data/{name}*.csv")]
    readme = ["README.md"] if study.command == "reproduce" else []
    return ["checks.csv", "distances.csv", "report.html", *readme, *own]


def checked_formats(formats: Sequence[str]) -> list[str]:
    """The figure formats to write: PNG always, since the pages show it."""
    wanted = [name.lower().lstrip(".") for name in formats]
    if unknown := set(wanted) - set(FORMATS):
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, got {unknown.pop()!r}")
    return list(dict.fromkeys(["png", *wanted]))


def file_name(text: str) -> str:
    """A name that is safe on any system, whatever the text."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:_LONGEST_NAME] or "untitled"


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text is a formula to a spreadsheet."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@")
        return f"'{cell}" if risky else cell

    safe = digits.meaningful(table)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(inert)
    return safe.rename(columns=inert).to_csv(index=False, float_format="%.15g", lineterminator="\n")


def drawn(experiment: Experiment, tables: Tables, formats: Sequence[str]) -> Images:
    images = {}
    with style.applied():
        figure = experiment.draw(tables)
        for suffix in formats:
            content = io.BytesIO()
            figure.savefig(content, format=suffix, **_OPTIONS[suffix])
            images[suffix] = content.getvalue()
    return images


def publish(folder: Folder, study: Study, report: Report, figures: dict[str, Images]) -> None:
    for experiment in study.experiments:
        name = file_name(experiment.name)
        for key, table in report.tables[experiment.name].items():
            folder.stage(f"data/{data_name(name, key)}", to_csv(table))
        for suffix, content in figures[experiment.name].items():
            folder.stage(f"figures/{name}.{suffix}", content)

    images = {name: each["png"] for name, each in figures.items()}
    folder.stage("checks.csv", to_csv(report.checks))
    folder.stage("distances.csv", to_csv(report.distances))
    description = manifest.describe(study.command, study.inputs, study.seed)
    folder.stage("report.html", pages.html(study, report, images, description))
    if "README.md" in patterns(study):
        folder.stage("README.md", pages.markdown(study, report))
    description["files"] = sorted(folder.staged)
    folder.stage(manifest.NAME, manifest.to_json(description))
    folder.commit()


def data_name(experiment: str, table: str) -> str:
    return f"{experiment}_{file_name(table)}.csv" if table else f"{experiment}.csv"
