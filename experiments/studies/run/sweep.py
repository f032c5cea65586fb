"""A user's study: models, populations and questions, swept into experiments for the runner."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.defaults import UNLIMITED
from experiments.design.experiment import Experiment, Findings, Study, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels, strips, style
from experiments.files.edges import read_model
from experiments.output.publishing import file_name
from experiments.studies.run.schema import ExperimentSection, validated
from experiments.verdicts.inputs import share_of
from sim.plan import DEFAULT_MAX_SIZE, Initial, MaxSize
from theory.models import brief, population_of
from theory.models.base import is_timed
from theory.models.parsing import parse_initial, spells_a_graph
from theory.questions.question import DISTRIBUTIONS, EVENTUAL
from theory.regimes.generations import MAX_GENERATION

MAX_FIGURES = 200
_TOO_MANY_CASES = 10**10


def study(contents: dict[str, object], source: str, folder: Path | None = None) -> Study:
    """Check the whole study, models and limits included, before anything is simulated.

    Files of edges are read from `folder`. The study's inputs then hold each graph itself.
    """
    settings = validated(contents, source)
    experiments: list[Experiment] = []
    problems = []
    for number, section in enumerate(settings.experiment, 1):
        try:
            models = [
                theory.parse_model(text) if folder is None else read_model(text, folder)
                for text in section.model
            ]
            section.model = [
                repr(model) if spells_a_graph(text) else text
                for text, model in zip(section.model, models, strict=True)
            ]
            experiments += _experiments(number, section, models, section.runs or settings.runs)
        except (ValueError, TypeError) as error:
            problems.append(f"in experiment {number}, {error}")
    if len(experiments) > MAX_FIGURES:
        problems.append(f"a study may draw at most {MAX_FIGURES} figures, got {len(experiments)}")
    if problems:
        raise ValueError(f"{source}: {'; '.join(problems)}")
    return Study(
        "run", settings.title, settings.model_dump(), experiments, settings.seed, settings.alpha
    )


class _Asked(NamedTuple):
    question: str
    at: float | None = None
    compartment: str | None = None


def _measures(section: ExperimentSection) -> list[_Asked]:
    times, asked = sorted(set(section.at)), []
    if ("compartment" in section.questions) != bool(section.compartments):
        raise ValueError("the question compartment and the key 'compartments' go together")
    for question in dict.fromkeys(section.questions):
        if question in EVENTUAL or (question == "extinction_probability" and not times):
            asked.append(_Asked(question))
        elif not times:
            raise ValueError(f"{question} needs 'at', a list of generations or times")
        elif question == "compartment":
            names = {name.casefold(): name for name in section.compartments}.values()
            asked += [_Asked(question, at, name) for name in names for at in times]
        else:
            asked += [_Asked(question, at) for at in times]
    return asked


def _experiments(
    number: int, section: ExperimentSection, models: list[theory.Model], runs: int
) -> Iterator[Experiment]:
    asked = _measures(section)
    sources = [
        _simulation(model, population, section, runs, [measure.at for measure in asked])
        for model in dict.fromkeys(models)
        for population in dict.fromkeys(population_of(model, n) for n in section.population)
    ]
    for question, at, compartment in asked:
        probes = [
            Probe(s, question, at if is_timed(s.model) or at is None else int(at), compartment)
            for s in sources
        ]
        for probe in probes:
            probe.validate()
        counted = (
            question.replace("_", " ") if compartment is None else f"compartment {compartment}"
        )
        subject = counted + ("" if at is None else f" at {at:.12g}")
        title = (
            f"{section.title}: {subject}" if section.title else f"Experiment {number}: {subject}"
        )
        yield Experiment(
            file_name(
                f"{number:02d} {file_name(section.title)[:24] if section.title else ''} {subject}"
            ),
            title,
            "",
            _description(probes, runs),
            partial(_laws if question in DISTRIBUTIONS else _chances, probes),
            partial(_draw, question, counted, title),
            probes,
        )


def _simulation(
    model: theory.Model,
    population: int | None,
    section: ExperimentSection,
    runs: int,
    ats: list[float | None],
) -> Simulation:
    initial = parse_initial(section.initial, model)
    timed = sorted({at for at in ats if at is not None})
    for at in () if is_timed(model) else timed:
        theory.arguments.within("at", theory.arguments.whole("at", at), MAX_GENERATION, "a study")
    times = (*timed, *[math.inf] * (None in ats)) if is_timed(model) else None
    max_size: MaxSize = section.max_size or ...
    if timed and population is None:
        # A run that is stopped before the last `at` leaves its state there unknown.
        usual = _usual_size(model, timed[-1], initial)
        if section.max_size is None:
            max_size = max(DEFAULT_MAX_SIZE, 10 ** math.ceil(math.log10(100 * usual + 1)))
        elif section.max_size < 10 * usual:
            raise ValueError(
                f"max_size must be at least {math.ceil(10 * usual):,} for runs of {brief(model)} "
                f"to last until {timed[-1]:g}, got {max_size:,}"
            )
    elif (
        population
        and (section.max_size or population) < population
        and set(section.questions) != {"final_size"}
    ):
        raise ValueError(
            f"max_size must be at least the population, {population:,}, for any question but "
            f"final_size, got {max_size:,}"
        )
    return Simulation(
        model, runs, population, initial, times, max_size, section.method, section.immune
    )


def _usual_size(model: theory.Model, at: float, initial: Initial) -> float:
    usual = theory.mean_completed(model, at, initial=initial)
    if theory.extinction_probability(model, at, initial=initial) < 1 - 1e-15:
        usual += theory.mean_active(model, at, initial=initial, given_survival=True)
    if not usual < _TOO_MANY_CASES:
        raise ValueError(
            f"{brief(model)} has about {usual:.1g} cases by {at:g}; "
            "give a population or an earlier 'at'"
        )
    return usual


def _stand_in(probe: Probe) -> str:
    """What is counted in place of the question, where stopped runs leave that open."""
    if not (probe.by_size and probe.stops_some_that_would_end()):
        return ""
    side = "≤" if probe.question == "extinction_probability" else ">"
    return f"P(size {side} {probe.source.size_limit:,})"


def _description(probes: list[Probe], runs: int) -> str:
    limits = sorted({probe.source.size_limit or 0 for probe in probes if probe.by_size})
    notes = [
        f" With no population limit, a run is stopped past {n:,} cases. Near the threshold some "
        "such runs would have ended, so the figure gives the chance of that size, and says so."
        for n in limits
    ]
    return f"{runs:,} runs for each model and population.{''.join(notes)}"


def _panel(probe: Probe) -> str:
    return brief(probe.source.model)


def _laws(probes: list[Probe], tallies: Tallies) -> Findings:
    return Findings({"": side_by_side(probes, tallies, _panel)})


def _chances(probes: list[Probe], tallies: Tallies) -> Findings:
    rows = []
    for probe in probes:
        tally, population = tallies[probe], probe.source.population
        share = share_of(tally)
        exact = probe.law().pmf[1] if population and not probe.why_no_law() else math.nan
        pgf = limit.pmf[1] if (limit := probe.limit()) else math.nan
        found = (share.estimate, share.low, share.high, exact, pgf, _stand_in(probe))
        rows.append((_panel(probe), str(population or UNLIMITED), tally.runs, *found))
    columns = ["panel", "population", "runs", "simulated", "low", "high", "exact", "pgf", "counted"]
    return Findings({"": pd.DataFrame(rows, columns=columns)})


def _draw(question: str, counted: str, title: str, tables: Tables) -> Figure:
    table = tables[""].assign(panel=tables[""]["panel"].map(partial(style.literal, width=48)))
    title = style.literal(title)
    if question == "active_and_completed":
        return panels.joint_grid(table, title)
    if question in DISTRIBUTIONS:
        return panels.law_grid(table, style.literal(counted), title=title)
    return _draw_chances(table, counted, title)


def _draw_chances(table: pd.DataFrame, label: str, title: str) -> Figure:
    figure, axes = panels.sheet_for(table)
    for ax, rows in panels.by_panel(table, axes):
        places = np.arange(len(rows))
        bars = [rows["simulated"] - rows["low"], rows["high"] - rows["simulated"]]
        look: style.Look = {"fmt": "o", "capsize": 3, "label": "simulated, with 95% interval"}
        ax.errorbar(places, rows["simulated"], bars, **look)
        if rows["exact"].notna().any():
            ax.plot(places, rows["exact"], "_", c=style.ORANGE, ms=24, mew=1.6, label="exact law")
        if rows["pgf"].notna().all():  # it varies where the immune's share, or N p, does
            edges = np.arange(len(rows) + 1) - 0.5
            ax.stairs(
                rows["pgf"], edges, baseline=None, ls="--", color=style.INK, lw=1.1, label="PGF"
            )
        ax.set_xticks(places, (rows["population"] + "\n" + rows["counted"]).str.strip())
        plain = (rows["counted"] == "").any()
        ax.set_ylabel(label if plain else rows["counted"].iloc[0])
        ax.set(xlabel="population", xlim=(-0.5, len(rows) - 0.5))
        ax.ticklabel_format(axis="y", useOffset=False)
        own_law = rows["pgf"].where(rows["population"] == UNLIMITED, rows["exact"])
        found = strips.of_chances(rows.assign(place=places, law=own_law), "law", "place")
        strips.under(ax, [strips.Sample(found, style.BLUE, "o")])
    figure.suptitle(title)
    return style.legend(figure, foot=0.15 * (table["counted"] != "").any())
