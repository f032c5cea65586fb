"""`epipgf predict`."""

import contextlib
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import theory
from experiments.commands import options, terminal
from theory import Distribution, Model
from theory.questions.question import DISTRIBUTIONS, named_question


def execute(
    *,
    model: str,
    population: str | None,
    at: float | None,
    initial: str,
    question: list[str] | None,
    max_count: int | None,
    under: int,
    within: float | None,
    individual_control: float,
    population_control: float,
    then: str | None,
    from_generation: int | None,
    json: bool,
) -> int:
    chosen = _with_response(
        theory.parse_model(model), individual_control, population_control, then, from_generation
    )
    people, start = options.population_of(population), options.initial_of(initial)
    result: dict[str, Any] = {
        "model": repr(chosen),
        "population": people,
        "at": at,
        "initial": start,
    }
    result |= _of_the_model(chosen)
    if isinstance(chosen, theory.MultiGroupSIR):  # it has no branching phase here
        columns, laws = {}, {}
    else:
        names = [options.word(name) for name in question or ()]
        names = names or (["final_size"] if at is None else list(DISTRIBUTIONS[:2]))
        at = at if any(_at_for(name, at) is not None for name in names) else None
        for name in names:  # every refusal comes before any long work
            named_question(chosen, name, _at_for(name, at), people, start).regime()
        theory.arguments.whole("under", under, minimum=1)
        laws = {
            name: _law(chosen, name, _at_for(name, at), people, start, max_count, within)
            for name in names
        }
        sizes = {"pgf": None, "exact": people} if people else {"pgf": None}
        columns = {key: _chances(chosen, at, size, start, under) for key, size in sizes.items()}
    if json:
        exact = {"exact": columns["exact"]} if "exact" in columns else {}
        terminal.show_json(
            result | columns.get("pgf", {}) | {"under": under} | exact | {"laws": _plain(laws)}
        )
    else:
        _show(result, columns, laws, under)
    return 0


def _at_for(question: str, at: float | None) -> float | None:
    return None if question in ("final_size", "epidemic_probability") else at


def _with_response(
    model: Model, individual: float, population: float, then: str | None, generation: int | None
) -> Any:
    later: Any = model if then is None else theory.parse_model(then)
    if individual or population:
        later = theory.Controlled(later, individual, population)
    if then is not None and generation is None:
        raise ValueError("--then needs --from-generation, the first generation to follow it")
    if generation is not None and later is model:
        raise ValueError("--from-generation needs --then or a control to begin")
    return later if generation is None else theory.Changing(model, later, generation)  # type: ignore[arg-type]


def _of_the_model(model: Model) -> dict[str, float]:
    found = {"r0": model.r0}
    for name, quantity in (
        ("attack_rate", theory.attack_rate),
        ("spreader_share", theory.spreader_share),
    ):
        with contextlib.suppress(TypeError, ValueError):  # not every model has one
            found[name] = quantity(model)  # type: ignore[arg-type]
    return found


def _chances(
    model: Model, at: float | None, population: int | None, initial: Any, under: int
) -> dict[str, float]:
    given: dict[str, Any] = {"population": population, "initial": initial}
    found = {"extinction_probability": theory.extinction_probability(model, **given)}
    if at is not None:
        found["extinction_probability_at"] = theory.extinction_probability(model, at, **given)
        found["mean_active"] = theory.mean_active(model, at, **given)
    found["epidemic_probability"] = theory.epidemic_probability(model, **given)
    found["containment_probability"] = theory.containment_probability(model, under, **given)
    if not (population and isinstance(model, theory.SIS)):  # an endemic SIS outbreak is vast
        found["mean_final_size"] = theory.mean_final_size(model, **given)
    return found


def _law(
    model: Model,
    name: str,
    at: float | None,
    population: int | None,
    initial: Any,
    max_count: int | None,
    within: float | None,
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if name in DISTRIBUTIONS:
        if population:
            found["exact"] = named_question(model, name, at, population, initial).distribution(
                max_count
            )
            max_count = found["exact"].max_count
        found["pgf"] = named_question(model, name, at, None, initial).distribution(max_count)
    if population:
        found["distance"] = theory.distance_to_limit(
            model, name, population=population, at=at, initial=initial
        )
    if within is not None:
        found["smallest_population"] = theory.smallest_population(
            model, name, distance=within, at=at, initial=initial
        )
    return found


def _plain(laws: dict[str, dict[str, Any]]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Distribution):
            return {"pmf": value.pmf, "tail": value.tail}
        return asdict(value) if isinstance(value, theory.PopulationNeeded) else value

    return {name: {key: plain(value) for key, value in law.items()} for name, law in laws.items()}


def _show(
    result: dict[str, Any], columns: dict[str, dict], laws: dict[str, dict], under: int
) -> None:
    at = "" if result["at"] is None else f"{result['at']:g}"
    headings = {"pgf": "PGF", "exact": f"exact, N = {result['population'] or 0:,}"}
    facts = {
        "r0": "r0 = {:.6g}",
        "attack_rate": "An epidemic infects {:.4g} of a large population.",
        "spreader_share": "{:.1%} of cases are behind 80% of transmission.",
    }
    terminal.say([f"{result['model']}, index cases: {result['initial']}"])
    terminal.say(
        text.format(result[key]) for key, text in facts.items() if result.get(key) or key == "r0"
    )
    labels = {
        "extinction_probability": "P(extinct in the end)",
        "extinction_probability_at": f"P(extinct by {at})",
        "mean_active": f"mean active at {at}",
        "epidemic_probability": "P(epidemic)",
        "containment_probability": f"P(fewer than {under:,} cases)",
        "mean_final_size": "mean final size",
    }
    if columns:
        table = pd.DataFrame(columns).rename(index=labels, columns=headings)
        terminal.show(table.rename_axis("").reset_index())
    for name, law in laws.items():
        title = name.replace("_", " ").capitalize() + (
            f" at {at}" if _at_for(name, result["at"]) is not None else ""
        )
        shown = {heading: law[key] for key, heading in headings.items() if key in law}
        if shown:
            terminal.show(_law_table(shown), title)
        if "distance" in law:
            terminal.say([f"{title}: the total variation distance is {law['distance']:.4g}."])
        if "smallest_population" in law:
            terminal.say([f"{title}: the PGF is close enough from {law['smallest_population']}."])


def _law_table(laws: dict[str, Distribution]) -> pd.DataFrame:
    first = next(iter(laws.values()))
    if first.pmf.ndim == 1:
        counts = np.arange(len(first.pmf))
        return terminal.in_ranges(
            {k: terminal.Shares(counts, v.pmf, v.tail) for k, v in laws.items()}, first.max_count
        )
    table = first.to_dataframe().drop(columns="probability")
    table = table.assign(**{name: law.pmf.ravel() for name, law in laws.items()})
    return table.nlargest(15, next(iter(laws)))
