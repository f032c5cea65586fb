"""`epipgf predict`."""

import contextlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd

import theory
from experiments.commands import options, terminal
from experiments.files.edges import read_model
from theory import Distribution, Model, Offspring, PopulationNeeded
from theory.models import brief, population_of
from theory.models.base import is_timed
from theory.models.parsing import parse_initial, spelled_initial
from theory.models.scheme import NoLimit
from theory.questions.finite_effects import distance_of
from theory.questions.question import DISTRIBUTIONS, EVENTUAL, Question, named_question

Numbers = dict[str, float]

_FACTS = {
    "r0": "r0 = {:.6g}",
    "effective_r0": "With the immune, a case infects {:.6g}.",
    "growth_rate": "Early on, cases grow at the rate {:.4g}.",
    "attack_rate": "An epidemic infects {:.4g} of a large population.",
    "spreader_share": "{:.1%} of cases are behind 80% of transmission.",
}
_LIKELIEST_PAIRS = 15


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
    setting = Question("final_size", chosen, None, people, start, immune)
    columns: dict[str, Numbers] = {}
    answers: list[_Answer] = []
    notes: list[str] = []
    if setting.family.has_outbreak_laws:
        questions = _questions(setting, at, question or [], compartment or [])
        setting = replace(questions[0], compartment=None)
        questions = _within_reach(questions, notes.append)
        asked = replace(questions[0], compartment=None)
        timed = next((each.at for each in questions if each.at is not None), None)
        answers = [_answer(each, max_count, within) for each in questions]
        sides = _sides(asked, notes.append)
        columns = {side: _chances(each, timed, under) for side, each in sides.items()}
        if "exact" in columns and setting.family.reinfects:
            notes.append("People can be infected again, so no exact mean final size is given.")
    facts = _facts(setting)

    if json:
        given = {"model": repr(chosen), "population": people, "at": at, "immune": immune}
        exact = {"exact": columns["exact"]} if "exact" in columns else {}
        laws = {answer.key: answer.as_json() for answer in answers}
        numbers = {**facts, **columns.get("pgf", {}), "under": under, **exact}
        terminal.show_json(
            {**given, "initial": spelled_initial(start), **numbers, "laws": laws, "notes": notes}
        )
    else:
        protected = f", immune: {immune:,}" if immune else ""
        terminal.say([f"{brief(chosen)}, index cases: {spelled_initial(start)}{protected}", *notes])
        terminal.say(_FACTS[name].format(x) for name, x in facts.items() if x or name == "r0")
        _show(setting, at, columns, answers, under)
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
    setting: Question, at: float | None, given: list[str], compartments: list[str]
) -> list[Question]:
    names = [options.word(name) for name in given]
    if "compartment" in names and not compartments:
        raise ValueError("the question compartment needs --compartment NAME")
    if not (names or compartments):
        names = ["final_size"] if at is None else ["active_infections", "completed_infections"]
    asked: list[tuple[str, str | None]] = [(name, None) for name in names if name != "compartment"]
    asked += [("compartment", each) for each in compartments]
    start = setting.population, setting.initial, setting.immune
    return [
        named_question(setting.model, name, None if name in EVENTUAL else at, *start, each)
        for name, each in asked
    ]


def _within_reach(questions: list[Question], note: Callable[[str], None]) -> list[Question]:
    """Every refusal comes here, before any long work."""
    try:
        for question in questions:
            question.regime()
    except theory.NoExactLaw as reason:
        # Where the PGF itself rests on the population, it cannot be had by leaving that out.
        if question.limit().model == question.model:
            raise
        limits = [each.limit() for each in questions]
        try:
            for each in limits:
                each.regime()
        except NoLimit:
            raise reason from None
        note(f"There is no exact column: {str(reason).split(';')[0]}.")
        return limits
    return questions


def _sides(question: Question, note: Callable[[str], None]) -> dict[str, Question]:
    """The question of the PGF, if the model has one, and of the exact law, if there is an N."""
    sides = {}
    try:
        limit = question.limit()
        limit.regime()
        sides["pgf"] = limit
    except NoLimit as reason:
        note(f"There is no PGF column: {str(reason).split(';')[0]}.")
    return sides | ({"exact": question} if question.population else {})


def _answer(question: Question, max_count: int | None, within: float | None) -> _Answer:
    answer, is_law = _Answer(question), question.name in DISTRIBUTIONS
    if question.population is None:
        answer.laws = {"pgf": question.distribution(max_count)} if is_law else {}
    else:
        answer.laws = {"exact": question.distribution(max_count)} if is_law else {}
        with contextlib.suppress(NoLimit):
            for exact in list(answer.laws.values()):
                answer.laws["pgf"] = question.limit().distribution(exact.max_count)
            answer.distance = distance_of(question)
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


def _facts(setting: Question) -> Numbers:
    """Of a large population, in which the same share is immune."""
    model, population, immune = setting.model, setting.population, setting.immune
    quantities: dict[str, Callable[[], float]] = {
        "r0": lambda: replace(setting, immune=0).limit().model.r0,
        "attack_rate": lambda: theory.attack_rate(model, population=population, immune=immune),
        "spreader_share": lambda: theory.spreader_share(Offspring.of(setting.limit().model)),
    }
    if immune:
        quantities["effective_r0"] = lambda: setting.limit().model.r0
    if is_timed(model):
        quantities["growth_rate"] = lambda: setting.limit().family.growth_rate
    found = {}
    for name in filter(quantities.__contains__, _FACTS):
        with contextlib.suppress(TypeError, ValueError):  # not every model has one
            found[name] = quantities[name]()
    return found


def _chances(setting: Question, at: float | None, under: int) -> Numbers:
    """These were not asked for, so one with no exact law within the limits is left out."""

    def asked(name: str, at: float | None = None) -> Question:
        return replace(setting, name=name, at=at)

    quantities: dict[str, Callable[[], float]] = {
        "extinction_probability": asked("extinction_probability").chance
    }
    if at is not None:
        quantities["extinction_probability_at"] = asked("extinction_probability", at).chance
        quantities["mean_active"] = lambda: asked("active_infections", at).regime().mean_active(at)
    quantities["epidemic_probability"] = asked("epidemic_probability").chance
    quantities["containment_probability"] = lambda: theory.containment_probability(
        setting.model,
        under,
        population=setting.population,
        initial=setting.initial,
        immune=setting.immune,
    )
    if not (setting.population and setting.family.reinfects):
        quantities["mean_final_size"] = lambda: asked("final_size").regime().mean_final_size(False)
    found = {}
    for name, quantity in quantities.items():
        with contextlib.suppress(theory.NoExactLaw):
            found[name] = quantity()
    return found


def _show(
    setting: Question,
    at: float | None,
    columns: dict[str, Numbers],
    answers: list[_Answer],
    under: int,
) -> None:
    headings = {"pgf": "PGF", "exact": f"exact, N = {setting.population or 0:,}"}
    labels = {
        "extinction_probability": "P(extinct in the end)",
        "extinction_probability_at": f"P(extinct by {at or 0:g})",
        "mean_active": f"mean active at {at or 0:g}",
        "epidemic_probability": "P(epidemic)",
        "containment_probability": f"P(fewer than {under:,} cases)",
        "mean_final_size": "mean final size",
    }
    if columns:
        table = pd.DataFrame(columns).rename(index=labels, columns=headings)
        terminal.show(table.rename_axis("").reset_index())
    for answer in answers:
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
