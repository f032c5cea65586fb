"""The options of the `epipgf` command. Each command imports what it needs only when it runs."""

import io
import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from experiments.commands import status
from experiments.commands.options import one_population, whole_number
from experiments.defaults import PAPER_RUNS, SEED

app = typer.Typer(
    help="Outbreak simulations and PGF theory, checked against each other.\n\n"
    "Exit status: 0 fine, 1 a check differs, 2 bad input, 3 inconclusive, 4 a failure.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _whole(help: str) -> object:
    return Option(help=help, parser=whole_number, metavar="N")


def _use(roles: str) -> object:
    help = f"Give a column, by name or number, its role, or ROLE=none; may be repeated. {roles}"
    return Option(help=help, metavar="ROLE=COLUMN")


ModelText = Annotated[str, Option(help='A model, such as "NegativeBinomial(r0=2.5, k=0.16)".')]
Population = Annotated[str | None, Option(metavar="N", help="People; unlimited if left out.")]
Initial = Annotated[
    str,
    Option(
        metavar="I",
        help="Index cases: 3; by type, 1,0; by compartment, E=2,I=1; a law, Poisson(2); "
        "or nodes of a graph, [3] or Ann,Bo.",
    ),
]
Immune = Annotated[int, _whole("People in the population who cannot be infected.")]
Compartments = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A compartment to count at --at; may be repeated."),
]
At = Annotated[float | None, Option(metavar="T", help="A generation, or a time.")]
Runs = Annotated[int, _whole("Runs in each ensemble.")]
Workers = Annotated[int | None, Option(help="Threads; every core if left out.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to simulate on.")
]
Formats = Annotated[list[str] | None, Option("--format", help="Also draw figures as pdf or svg.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A folder for figures and a report.")]
Json = Annotated[bool, Option("--json", help="Print the result alone, as JSON.")]
File = Annotated[Path, Argument(help="A CSV, TSV or xlsx file, or a bare list.")]
CountColumn = Annotated[str | None, Option(help="The same as --use count=COLUMN.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]


@app.command()
def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("results"),
    runs: Runs = PAPER_RUNS,
    seed: Annotated[int, Option(help="One seed gives the same tables on any workers.")] = SEED,
    only: Annotated[
        list[str] | None, Option(metavar="NAME", help="A figure or section: fig02, section3, ...")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    formats: Formats = None,
    json: Json = False,
) -> int:
    """Draw the paper's figures, and make every check."""
    from experiments.commands.run import execute
    from experiments.studies import reproduce as paper

    return execute(paper.study(runs, seed, only or ()), out, workers, scheduler, formats, json)


@app.command()
def run(
    study: Annotated[Path, Argument(help="A study file, or an earlier folder or its manifest.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write; STUDY-results if left out.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    formats: Formats = None,
    json: Json = False,
) -> int:
    """Run your own study, or replay a folder."""
    from experiments.commands.run import execute
    from experiments.studies.loading import load

    folder = out or Path(f"{Path(os.path.abspath(study)).stem}-results")
    return execute(load(study), folder, workers, scheduler, formats, json)


@app.command()
def check(
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH...", help="Files (CSV, TSV, xlsx, Parquet), folders or globs."),
    ],
    model: ModelText,
    question: Annotated[
        str | None, Option(help="Ask only this, such as final_size, of a row a run.")
    ] = None,
    population: Population = None,
    at: At = None,
    initial: Initial = "1",
    immune: Immune = 0,
    compartment: Annotated[
        str | None, Option(metavar="NAME", help="Which one, for the question compartment.")
    ] = None,
    use: Annotated[
        list[str] | None,
        _use(
            "Roles: run, time, each compartment, state, value, size, length, count, censored, "
            "ended, infector, infectee, generation; with --question, active and completed."
        ),
    ] = None,
    column: Annotated[
        list[str] | None, Option(help="The column of outcomes; twice for active_and_completed.")
    ] = None,
    count_column: CountColumn = None,
    sheet: Sheet = None,
    max_count: Annotated[int | None, _whole("Treat all larger outcomes as one.")] = None,
    censoring: Annotated[
        str, Option(help="any, or by_size if each stopped run had a size limit set beforehand.")
    ] = "any",
    alpha: Annotated[float, Option(help="The false-alarm rate.")] = 1e-3,
    out: Out = None,
    formats: Formats = None,
    json: Json = False,
) -> int:
    """Judge another simulator's output by everything that it can answer."""
    options = dict(locals())
    from experiments.commands.check import execute

    return execute(**options)


@app.command()
def fit(
    file: File,
    family: Annotated[
        str, Option(help="negative_binomial, geometric or poisson.")
    ] = "negative_binomial",
    r0: Annotated[float | None, Option(help="Hold r0 at this value.")] = None,
    k: Annotated[float | None, Option(help="Hold k at this value.")] = None,
    statistic: Annotated[str, Option(help="What to fit: size, length or offspring.")] = "size",
    min_size: Annotated[int | None, Option(help="Smaller values go unreported.")] = None,
    seen: Annotated[float, Option(help="The chance that each case is observed.")] = 1.0,
    given_extinction: Annotated[
        bool, Option("--given-extinction", help="Only outbreaks that ended are reported.")
    ] = False,
    population: Annotated[
        int | None,
        Option(
            help="The people in each cluster's household, ward or ship.",
            parser=one_population,
            metavar="N",
        ),
    ] = None,
    use: Annotated[
        list[str] | None,
        _use(
            "Roles: size, length, offspring, count, index, censored, ended, population, cluster, "
            "case, infector, infectee, infected, generation."
        ),
    ] = None,
    unlinked: Annotated[
        int | None, _whole("Add this many cases that are in no pair or cluster.")
    ] = None,
    no_link: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="What stands for no infector or cluster, such as 0 or blank. Repeatable.",
        ),
    ] = None,
    no_header: Annotated[bool, Option("--no-header", help="The first row is data.")] = False,
    column: Annotated[str | None, Option(help="The same as --use size=COLUMN.")] = None,
    count_column: CountColumn = None,
    index_column: Annotated[str | None, Option(help="The same as --use index=COLUMN.")] = None,
    sheet: Sheet = None,
    out: Out = None,
    formats: Formats = None,
    json: Json = False,
) -> int:
    """Estimate r0 and k from outbreak sizes, a list of cases, or infector-infectee pairs."""
    options = dict(locals())
    from experiments.commands.fit import execute

    return execute(**options)


@app.command()
def predict(
    model: ModelText,
    population: Population = None,
    at: At = None,
    initial: Initial = "1",
    immune: Immune = 0,
    question: Annotated[
        list[str] | None, Option(help="The laws to show, such as final_size; may be repeated.")
    ] = None,
    compartment: Compartments = None,
    max_count: Annotated[int | None, _whole("The largest count in each law.")] = None,
    under: Annotated[int, _whole("Give the chance of ending with fewer cases than this.")] = 100,
    within: Annotated[
        float | None, Option(help="Give the smallest N at which the PGF is this close.")
    ] = None,
    individual_control: Annotated[
        float, Option(help="The share of cases isolated outright.")
    ] = 0.0,
    population_control: Annotated[float, Option(help="The share of transmission prevented.")] = 0.0,
    then: Annotated[str | None, Option(metavar="MODEL", help="The law after a change.")] = None,
    from_generation: Annotated[
        int | None, Option(help="The first generation under --then, or under control.")
    ] = None,
    json: Json = False,
) -> int:
    """What theory predicts for a model."""
    options = dict(locals())
    from experiments.commands.predict import execute

    return execute(**options)


@app.command()
def simulate(
    model: ModelText,
    runs: Runs = 10_000,
    population: Population = None,
    at: Annotated[
        list[float] | None, Option(metavar="T", help="A generation or time; may be repeated.")
    ] = None,
    initial: Initial = "1",
    immune: Immune = 0,
    compartment: Compartments = None,
    max_size: Annotated[int | None, _whole("Stop a run that has more cases than this.")] = None,
    seed: Annotated[
        int | None, Option(min=0, help="A new one is drawn and shown if left out.")
    ] = None,
    method: Annotated[str, Option(help="fast or individual.")] = "fast",
    workers: Workers = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A CSV file, a row a run.")] = None,
    json: Json = False,
) -> int:
    """Simulate outbreaks, and summarise them."""
    options = dict(locals())
    from experiments.commands.simulate import execute

    return execute(**options)


@app.command()
def evidence(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path(
        "evidence-results"
    ),
    samples: Annotated[int, _whole("Samples behind each false-alarm rate.")] = 4000,
    seed: Annotated[int, Option(help="One seed gives the same tables on any workers.")] = SEED,
    workers: Workers = None,
    json: Json = False,
) -> int:
    """Measure the verdicts' false alarms and power, and plant faults for them to catch."""
    from experiments.commands.run import execute
    from experiments.studies.evidence import study

    return execute(study(samples, seed), out, workers, None, None, json)


def status_of(arguments: list[str]) -> int:
    return status.of_command(app, arguments)


def main() -> None:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # notes on its caches are not for users
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(status_of(sys.argv[1:]))
