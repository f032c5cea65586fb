"""The schema of a study file."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from experiments.files import text
from theory.models.parsing import parse_initial, spelled_initial, spells_a_graph

MAX_BYTES = 1_000_000
_NO_LIMIT = ("infinite", "inf", "infinity", "unlimited", "none")


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _number(value: object) -> object:
    """A number may be given in quotes."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(_\d+)*(\.\d+)?(e\d+)?\s*", value):
        return int(value) if value.strip().isdecimal() else float(value)
    return value


def _whole(value: object) -> object:
    value = _number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _word(value: object) -> object:
    return (
        value.strip().lower().replace("-", "_").replace(" ", "_")
        if isinstance(value, str)
        else value
    )


def _population(value: object) -> object:
    if _word(value) in _NO_LIMIT or value == float("inf"):
        return None
    if isinstance(_number(value), str):
        raise ValueError(f'must be a whole number or "infinite", got {value!r}')
    return _whole(value)


def _initial(value: object, section: ValidationInfo) -> object:
    if not isinstance(value, str | int | float | list | dict) or value == []:
        raise ValueError(f"must be a number, a list, a table of counts or a law, got {value!r}")
    if any(map(spells_a_graph, section.data.get("model", ()))):
        return _whole(value)  # a list is of nodes, which only the graph can check
    try:
        given = [_number(each) for each in value] if isinstance(value, list) else value
        spelled = spelled_initial(parse_initial(given))
    except TypeError as error:
        raise ValueError(str(error)) from None
    return [spelled] if isinstance(spelled, int) else spelled


QuestionName = Literal[
    "final_size",
    "active_infections",
    "completed_infections",
    "active_and_completed",
    "extinction_probability",
    "epidemic_probability",
    "compartment",
]
Positive = Annotated[int, Field(ge=1, le=10**12), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Time = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Title = Annotated[str, Field(max_length=300)]
OneOrMore = BeforeValidator(_listed)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        folded = {_word(key): value for key, value in given.items()}
        if len(folded) < len(given):
            raise ValueError("a key is given twice, in different letter cases")
        return folded


class ExperimentSection(_Section):
    model: Annotated[list[str], Field(min_length=1, max_length=12), OneOrMore]
    questions: Annotated[
        list[Annotated[QuestionName, BeforeValidator(_word)]], Field(min_length=1), OneOrMore
    ]
    population: Annotated[
        list[Annotated[Positive | None, BeforeValidator(_population)]],
        Field(min_length=1, max_length=12),
        OneOrMore,
    ] = [None]
    at: Annotated[list[Time], Field(max_length=100), OneOrMore] = []
    compartments: Annotated[list[str], Field(max_length=50), OneOrMore] = []
    initial: Annotated[object, BeforeValidator(_initial), Field(validate_default=True)] = 1
    immune: Count = 0
    title: Title = ""
    runs: Positive | None = None
    max_size: Positive | None = None
    method: Annotated[Literal["fast", "individual"], BeforeValidator(_word)] = "fast"


class StudyFile(_Section):
    experiment: Annotated[list[ExperimentSection], Field(min_length=1, max_length=100), OneOrMore]
    title: Title = "An epipgf study"
    seed: Count = 1
    runs: Positive = 100_000
    alpha: Annotated[float, Field(gt=0, lt=1)] = 1e-3


def read_study(path: Path) -> tuple[dict[str, object], list[str]]:
    """The file's contents, and a warning if its encoding had to be guessed."""
    encoding = text.encoding_of(text.start_of(path, MAX_BYTES), path)
    written = path.read_text(encoding, errors="replace").replace("\xa0", " ")
    try:
        contents = tomllib.loads(re.sub(r"(?m)^```.*", "", written))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    guess = f"{path.name} was read as {encoding}; if its titles look wrong, save it as UTF-8."
    return contents, [] if encoding.startswith("utf") else [guess]


def validated(contents: dict[str, object], source: str) -> StudyFile:
    """The study, or one error that lists everything wrong with it."""
    try:
        return StudyFile.model_validate(contents)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, so it comes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ValueError(f"{source}: {'; '.join(map(_explain, problems[:8]))}") from None


def _explain(problem: ErrorDetails) -> str:
    place = list(problem["loc"])
    inside = len(place) > 1 and place[0] == "experiment"
    where = f"in experiment {int(place[1]) + 1}, " if inside else ""
    key = next((part for part in place[2 * inside :] if isinstance(part, str)), "the table")
    match problem["type"]:
        case "extra_forbidden":
            valid = (ExperimentSection if inside else StudyFile).model_fields
            if inside and key in StudyFile.model_fields:
                return f"{where}{key!r} belongs at the top of the file, above any [[experiment]]"
            if not inside and key in ExperimentSection.model_fields:
                return f"{key!r} belongs under an [[experiment]]"
            where = where or "at the top level, "
            return f"{where}unknown key {key!r} (did you mean {_nearest(key, valid)!r}?)"
        case "missing":
            return f"{where}{key!r} is missing"
        case "literal_error" if key == "questions":
            nearest = _nearest(str(problem["input"]), get_args(QuestionName))
            return f"{where}unknown question {problem['input']!r} (did you mean {nearest!r}?)"
        case "value_error":
            return f"{where}{key}: {problem['ctx']['error']}"
    return (
        f"{where}{key}: {problem['msg'].removeprefix('Input ')}, got {str(problem['input'])[:40]}"
    )


def _nearest(word: str, valid: Iterable[str]) -> str:
    return difflib.get_close_matches(word, valid, n=1, cutoff=0)[0]
