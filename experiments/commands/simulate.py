"""`epipgf simulate`."""

import contextlib
import math
import os
from pathlib import Path

import pandas as pd

import sim
import theory
from experiments.commands import options, terminal
from experiments.files.edges import read_model
from experiments.output.replacing import write_whole
from sim import Ensemble, Estimate, Tally
from theory.families.table import family_of
from theory.models import brief
from theory.models.base import is_timed
from theory.models.parsing import parse_initial, spelled_initial
from theory.wording import counted


def execute(
    *,
    model: str,
    runs: int,
    population: str | None,
    at: list[float] | None,
    initial: str,
    immune: int,
    compartment: list[str] | None,
    max_size: int | None,
    seed: int | None,
    method: str,
    workers: int | None,
    out: Path | None,
    json: bool,
) -> int:
    chosen, moments = read_model(model), at or []
    if out is not None and (out.is_dir() or not os.access(out.parent, os.W_OK)):
        raise ValueError(f"cannot write the file {out}: it needs a name in a writable folder")
    for moment in () if is_timed(chosen) else moments:
        theory.arguments.whole("at", moment)
    if compartment and not moments:
        raise ValueError("--compartment needs --at, a time at which to count it")
    for name in compartment or ():  # a misspelling is refused before the runs are made
        family_of(chosen).for_question(1, name).compartment(name)
    ensemble = sim.simulate(
        chosen,
        runs=runs,
        population=options.population_of(population),
        initial=parse_initial(initial, chosen),
        immune=immune,
        times=moments if is_timed(chosen) and moments else None,
        max_size=... if max_size is None else max_size,
        rng=seed,
        method=options.word(method),
        workers=workers,
    )
    tallies, chances = _summaries(
        ensemble, [moment for moment in moments if math.isfinite(moment)], compartment or []
    )
    if out is not None:
        write_whole(out, _by_run(ensemble, moments).to_csv(lineterminator="\n").encode())

    settings = {name: value for name, value in vars(ensemble).items() if not name.startswith("_")}
    censored = int(ensemble.censored.sum())
    if json:
        estimates = {
            name: {"estimate": e.estimate, "low": e.low, "high": e.high}
            for name, e in chances.items()
        }
        counts = {
            name: {"values": t.values[:, 0], "frequencies": t.frequencies, "tail": t.tail}
            for name, t in tallies.items()
        }
        terminal.show_json(
            settings
            | {
                "model": repr(chosen),
                "initial": spelled_initial(ensemble.initial),
                "censored": censored,
            }
            | estimates
            | counts
        )
        return 0
    people = (
        "no population limit" if ensemble.population is None else f"N = {ensemble.population:,}"
    )
    terminal.say(
        [f"{counted(ensemble.runs, 'run')} of {brief(chosen)}, {people}, seed {ensemble.seed}"]
    )
    if censored:
        terminal.say(
            [f"{counted(censored, 'run')} stopped on passing {ensemble.max_size:,} cases."]
        )
    terminal.say(f"{name.replace('_', ' ')}: {estimate}" for name, estimate in chances.items())
    for name, tally in tallies.items():
        shares = terminal.Shares(
            tally.values[:, 0], tally.frequencies / tally.runs, tally.tail / tally.runs
        )
        last = int(tally.values.max(initial=tally.max_count or 0))
        terminal.show(terminal.in_ranges({"share of runs": shares}, last), terminal.as_title(name))
    return 0


def _summaries(
    ensemble: Ensemble, moments: list[float], compartments: list[str]
) -> tuple[dict[str, Tally], dict[str, Estimate]]:
    tallies, chances = {}, {}
    for moment in moments:
        tallies[f"active_infections_at_{moment:g}"] = ensemble.active_infections(moment)
        tallies[f"completed_infections_at_{moment:g}"] = ensemble.completed_infections(moment)
        for name in compartments:
            tallies[f"compartment_{name}_at_{moment:g}"] = ensemble.compartment(name, moment)
        chances[f"extinction_probability_at_{moment:g}"] = ensemble.extinction_probability(moment)
    # These were not asked for, and runs that were stopped may leave them open.
    with contextlib.suppress(ValueError):
        tallies["final_size"] = ensemble.final_size()
        chances["epidemic_probability"] = ensemble.epidemic_probability()
    return tallies, chances


def _by_run(ensemble: Ensemble, moments: list[float]) -> pd.DataFrame:
    table = ensemble.to_dataframe()
    if moments and not is_timed(ensemble.model):
        active = ensemble.active_by_generation()
        for at in map(int, moments):
            table[f"active_at_{at}"] = active[:, at : at + 1].sum(axis=1)
            table[f"completed_at_{at}"] = active[:, :at].sum(axis=1)
    return table
