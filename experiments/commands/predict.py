"""`epipgf predict`."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd

import theory
from experiments.commands import options, terminal
from experiments.files.edges import read_model
from experiments.refusals import is_refusal
from theory import Distribution, Model, Offspring, PopulationNeeded
from theory.families.base import NoAttackRate
from theory.families.table import family_of
from theory.models import Initial, brief, population_of
from theory.models.base import is_timed
from theory.models.parsing import parse_initial, spelled_initial
from theory.models.scheme import NoLimit
from theory.pgfs.base import TailTooHeavy
from theory.questions.finite_effects import distance_of
from theory.questions.question import (
    DISTRIBUTIONS,
    EVENTUAL,
    Question,
    named_question,
    people_of,
    unlimited,
)

Numbers = dict[str, float]

_FACTS = {
    "r0": "r0 = {:.6g}",
    "effective_r0": "With the immune, a case infects {:.6g}.",
    "growth_rate": "Early on, cases grow at the rate {:.4g}.",
    "attack_rate": "An epidemic infects {:.4g} of a large population.",
    "spreader_share": "{:.1%} of cases are behind 80% of transmission.",
}
_LIKELIEST_PAIRS = 15


@dataclass(frozen=True)
class _Setting:
    """What every question of one command shares."""

    model: Model
    population: int | None
    initial: Initial
    immune: int

    def question(self, name: str, at: float | None = None, of: str | None = None) -> Question:
        return named_question(self.model, name, at, self.population, self.initial, self.immune, of)

    @property
    def limit(self) -> "_Setting":
        model = unlimited(self.model, people_of(self.population, self.immune))
        return _Setting(model, None, self.initial, 0)


@dataclass
class _Prediction:
    """`columns` has the keys "exact" and "pgf", as far as there are such laws."""

    columns: dict[str, Numbers] = field(default_factory=dict)
    answers: list["_Answer"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class _Answer:
    """`laws` has the keys "exact" and "pgf", as far as there are such laws."""

    question: Question
    laws: dict[str, Distribution] = field(default_factory=dict)
    distance: float | None = None
    smallest_population: PopulationNeeded | None = None

    @property
    def key(self) -> str:
        return "_".join(filter(None, (self.question.name, self.question.compartment)))

    def as_json(self) -> dict[str, object]:
        needed = self.smallest_population and asdict(self.smallest_population)
        others = {"distance": self.distance, "smallest_population": needed}
        laws = {name: {"pmf": law.pmf, "tail": law.tail} for name, law in self.laws.items()}
        return {**laws, **{name: value for name, value in others.items() if value is not None}}


def execute(
    *,
    model: str,
    population: str | None,
    at: float | None,
    initial: str,
    immune: int,
    question: list[str] | None,
    compartment: list[str] | None,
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
        read_model(model), individual_control, population_control, then, from_generation
    )
    people = population_of(chosen, options.population_of(population))
    start = parse_initial(initial, chosen)
    theory.arguments.whole("under", under, minimum=1)
    setting = _Setting(chosen, people, start, immune)
    found = _Prediction()
    if family_of(chosen).has_outbreak_laws:
        questions = _questions(setting, at, question or [], compartment or [])
        found = _predicted(setting, questions, max_count, under, within)
    facts = _facts(setting, found.notes.append)

    if json:
        given = {"model": repr(chosen), "population": people, "at": at, "immune": immune}
        exact = {"exact": found.columns["exact"]} if "exact" in found.columns else {}
        laws = {answer.key: answer.as_json() for answer in found.answers}
        numbers = {**facts, **found.columns.get("pgf", {}), "under": under, **exact}
        rest = {"laws": laws, "notes": found.notes}
        terminal.show_json({**given, "initial": spelled_initial(start), **numbers, **rest})
    else:
        protected = f", immune: {immune:,}" if immune else ""
        heading = f"{brief(chosen)}, index cases: {spelled_initial(start)}{protected}"
        terminal.say([heading, *found.notes])
        terminal.say(_FACTS[name].format(x) for name, x in facts.items() if x or name == "r0")
        _show(found, people, at, under)
    return 0


def _with_response(
    model: Model, individual: float, population: float, then: str | None, generation: int | None
) -> Model:
    later = model if then is None else theory.parse_model(then)
    if (individual or population) and is_timed(later):
        raise ValueError(
            "--individual-control and --population-control need an offspring law; for a model in "
            "time, lower its rates, or use Changing(before, after, time=t)"
        )
    if individual or population:
        later = theory.Controlled(Offspring.of(later, "law"), individual, population)
    if then is not None and generation is None:
        raise ValueError("--then needs --from-generation, the first generation to follow it")
    if generation is not None and later is model:
        raise ValueError("--from-generation needs --then or a control to begin")
    return later if generation is None else theory.Changing(model, later, generation)


def _questions(
    setting: _Setting, at: float | None, given: list[str], compartments: list[str]
) -> list[Question]:
    names = [options.word(name) for name in given]
    if "compartment" in names and not compartments:
        raise ValueError("the question compartment needs --compartment NAME")
    if not (names or compartments):
        names = ["final_size"] if at is None else ["active_infections", "completed_infections"]
    asked: list[tuple[str, str | None]] = [(name, None) for name in names if name != "compartment"]
    asked += [("compartment", each) for each in compartments]
    return [setting.question(name, None if name in EVENTUAL else at, of) for name, of in asked]


def _predicted(
    setting: _Setting,
    questions: list[Question],
    max_count: int | None,
    under: int,
    within: float | None,
) -> _Prediction:
    """Every refusal comes first, before any long work."""
    found = _Prediction()
    no_exact_law = _refusal(
        theory.NoExactLaw, lambda: [q.regime_as_asked(max_count) for q in questions]
    )
    no_pgf = _refusal(NoLimit, lambda: setting.question("final_size").limit().regime())
    sides = {} if no_pgf else {"pgf": setting.limit}
    if no_exact_law:
        # The chances of small outbreaks are often within reach when a whole law is not.
        some_exact = not _refusal(
            theory.NoExactLaw, lambda: setting.question("final_size").regime_up_to(under)
        )
        # Where the PGF itself rests on the population, it cannot be had by leaving that out.
        if no_pgf or (setting.limit.model == setting.model and not some_exact):
            raise no_exact_law
        questions = [question.limit() for question in questions]
        if _refusal(NoLimit, lambda: [question.regime() for question in questions]):
            raise no_exact_law
        if some_exact:
            sides["exact"] = setting
            found.notes.append(f"The laws are the PGF's alone: {no_exact_law}.")
        else:
            found.notes.append(f"There is no exact column: {_cause(no_exact_law)}.")
    elif setting.population:
        sides["exact"] = setting
    if no_pgf:
        found.notes.append(f"There is no PGF column: {_cause(no_pgf)}.")

    found.answers = [_answer(each, max_count, within, found.notes.append) for each in questions]
    at = next((each.at for each in questions if each.at is not None), None)
    found.columns = {side: _chances(its, at, under) for side, its in sides.items()}
    if "exact" in sides and family_of(setting.model).reinfects:
        found.notes.append("People can be infected again, so no exact mean final size is given.")
    return found


def _refusal(kind: type[ValueError], attempt: Callable[[], object]) -> ValueError | None:
    try:
        attempt()
    except kind as reason:
        return reason
    return None


def _cause(refusal: Exception) -> str:
    """Without the remedy."""
    return str(refusal).split(";")[0]


def _answer(
    question: Question, max_count: int | None, within: float | None, note: Callable[[str], None]
) -> _Answer:
    answer, is_law = _Answer(question), question.name in DISTRIBUTIONS
    if question.population is None:
        answer.laws = {"pgf": question.distribution_as_asked(max_count)} if is_law else {}
    else:
        answer.laws = {"exact": question.distribution_as_asked(max_count)} if is_law else {}
        try:
            if is_law:
                answer.laws["pgf"] = question.limit().distribution(answer.laws["exact"].max_count)
            answer.distance = distance_of(question)
        except NoLimit:
            pass  # there is no PGF to be near
        except theory.NoExactLaw as reason:
            note(f"There is no distance, which needs the larger counts too: {_cause(reason)}.")
    if within is not None:
        if question.immune:
            raise ValueError("--within varies the population, so it cannot go with --immune")
        answer.smallest_population = theory.smallest_population(
            question.model,
            question.name,
            distance=within,
            at=question.at,
            initial=question.initial,
            compartment=question.compartment,
        )
    return answer


def _facts(setting: _Setting, note: Callable[[str], None]) -> Numbers:
    """Of a large population, in which the same share is immune."""
    model, population, immune = setting.model, setting.population, setting.immune
    facts: Numbers = {}
    with contextlib.suppress(NoLimit, TailTooHeavy):
        facts["r0"] = replace(setting, immune=0).limit.model.r0
        large = setting.limit.model
        if immune:
            facts["effective_r0"] = large.r0
        if is_timed(model):
            facts["growth_rate"] = family_of(large).growth_rate
    try:
        facts["attack_rate"] = theory.attack_rate(model, population=population, immune=immune)
    except (NoLimit, NoAttackRate):
        pass  # not every model has one
    except (ValueError, ArithmeticError) as reason:
        if not is_refusal(reason):
            raise
        note(f"There is no attack rate: {_cause(reason)}.")
    if isinstance(model, Offspring) and 0 < facts.get("r0", 0) < math.inf:
        with contextlib.suppress(TailTooHeavy):
            facts["spreader_share"] = theory.spreader_share(Offspring.of(setting.limit.model))
    return facts


def _chances(setting: _Setting, at: float | None, under: int) -> Numbers:
    """These were not asked for, so one with no exact law within the limits is left out."""
    asked = setting.question
    quantities: dict[str, Callable[[], float]] = {
        "extinction_probability": asked("extinction_probability").chance
    }
    if at is not None:
        quantities["extinction_probability_at"] = asked("extinction_probability", at).chance
        quantities["mean_active"] = lambda: (
            asked("active_infections", at).regime_for_means().mean_active(at)
        )
    quantities["epidemic_probability"] = asked("epidemic_probability").chance
    quantities["containment_probability"] = lambda: theory.containment_probability(
        setting.model,
        under,
        population=setting.population,
        initial=setting.initial,
        immune=setting.immune,
    )
    if not (setting.population and family_of(setting.model).reinfects):
        quantities["mean_final_size"] = lambda: asked("final_size").regime().mean_final_size(False)
    found = {}
    for name, quantity in quantities.items():
        with contextlib.suppress(theory.NoExactLaw):
            found[name] = quantity()
    return found


def _show(found: _Prediction, population: int | None, at: float | None, under: int) -> None:
    headings = {"pgf": "PGF", "exact": f"exact, N = {population or 0:,}"}
    labels = {
        "extinction_probability": "P(extinct in the end)",
        "extinction_probability_at": f"P(extinct by {at or 0:g})",
        "mean_active": f"mean active at {at or 0:g}",
        "epidemic_probability": "P(epidemic)",
        "containment_probability": f"P(fewer than {under:,} cases)",
        "mean_final_size": "mean final size",
    }
    if found.columns:
        table = pd.DataFrame(found.columns).rename(index=labels, columns=headings)
        terminal.show(table.rename_axis("").reset_index())
    for answer in found.answers:
        title = terminal.as_title(answer.question.subject)
        if shown := {headings[side]: answer.laws[side] for side in headings if side in answer.laws}:
            terminal.show(_law_table(shown), title)
        if answer.distance is not None:
            terminal.say([f"{title}: the total variation distance is {answer.distance:.4g}."])
        if answer.smallest_population is not None:
            terminal.say([f"{title}: the PGF is close enough from {answer.smallest_population}."])


def _law_table(laws: dict[str, Distribution]) -> pd.DataFrame:
    first = next(iter(laws.values()))
    if first.pmf.ndim == 1:
        counts = np.arange(len(first.pmf))
        shares = {name: terminal.Shares(counts, law.pmf, law.tail) for name, law in laws.items()}
        return terminal.in_ranges(shares, first.max_count)
    table = first.to_dataframe().drop(columns="probability")
    table = table.assign(**{name: law.pmf.ravel() for name, law in laws.items()})
    return table.nlargest(_LIKELIEST_PAIRS, next(iter(laws)))
