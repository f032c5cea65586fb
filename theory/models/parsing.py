"""Read a model from the way its `repr` spells it. The text is parsed, never evaluated."""

import ast
import dataclasses
import difflib
import inspect
import math
import re
from collections.abc import Mapping, Sequence

from theory import arguments, models

_MAX_LENGTH = 100_000
_CONSTANTS = {"inf": math.inf, "infinity": math.inf, "nan": math.nan, "none": None}
_NOT_SPELLED = (models.FromPGF, models.FromScipy, models.MassAction, models.Scheme)
_CLASSES: dict[str, type] = {
    name.lower(): getattr(models, name)
    for name in models.__all__
    if dataclasses.is_dataclass(getattr(models, name)) and getattr(models, name) not in _NOT_SPELLED
}


def parse_model(text: str) -> models.Model:
    """The model that `text` spells, in any letter case.

    >>> parse_model("negativebinomial(R0=2, k=inf)")
    NegativeBinomial(r0=2.0, k=inf)
    """
    if not isinstance(text, str):
        raise TypeError(f"model must be text such as 'Poisson(r0=2)', got {text!r}")
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"a model must be at most {_MAX_LENGTH:,} characters, got {len(text):,}")
    try:
        node = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        node = None
    if not isinstance(node, ast.Call):
        raise ValueError(f"model must be written like 'Poisson(r0=2)', got {text[:80]!r}")
    model = _build(node)
    if not isinstance(model, models.Model):
        raise ValueError(
            f"{model!r} is a period; give it to a model, as in MixedPoisson(0.4, {model!r})"
        )
    return model


def parse_initial(given: object) -> models.Initial:
    """`initial` as a command line or a stored file gives it, in a form that can be hashed.

    >>> [parse_initial(text) for text in ("3", "1,0", "E=2, I=1", "poisson(2)")]
    [3, (1, 0), {'E': 2, 'I': 1}, Poisson(r0=2.0)]
    """
    value = _initial_in(given) if isinstance(given, str) else given
    if isinstance(value, Mapping):
        return models.by_compartment(value)
    if isinstance(value, Sequence):
        counts = tuple(arguments.whole("initial", count) for count in value)
        return counts[0] if len(counts) == 1 else counts
    return models.law_in(value) or arguments.whole("initial", value)


def _initial_in(text: str) -> object:
    named = re.fullmatch(r"\s*\w+\s*=.*", text, re.S)
    try:
        node = ast.parse(f"dict({text})" if named else text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        node = None
    if named and isinstance(node, ast.Call) and not node.args:
        return _mapping(
            [item.arg for item in node.keywords], [_value(i.value) for i in node.keywords]
        )
    if isinstance(node, ast.Constant | ast.UnaryOp | ast.Tuple | ast.List | ast.Dict | ast.Call):
        return _value(node)
    if text.strip().isdecimal():  # Python itself allows no leading zero
        return int(text)
    raise ValueError(
        "initial must be a whole number, several as in 1,0, counts as in E=2,I=1, or a law as in "
        f"Binomial(100, 0.01), got {text[:80]!r}"
    )


def spelled_initial(initial: models.Initial) -> object:
    """What JSON can hold, and `parse_initial` reads back."""
    if isinstance(initial, Mapping):
        return dict(initial)
    if isinstance(initial, Sequence):
        return list(initial)
    return initial if isinstance(initial, int) else repr(initial)


def _value(node: ast.expr | None) -> object:
    match node:
        case ast.Constant(value=int() | float() | str() | None):
            return node.value
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(_value(item) for item in items)
        case ast.Dict(keys=keys, values=values):
            return _mapping(list(map(_value, keys)), list(map(_value, values)))
        case ast.Call():
            return _build(node)
    raise _not_allowed(node)


def _mapping(keys: list[object], values: list[object]) -> dict[object, object]:
    for key in keys:
        if isinstance(key, dict):
            raise ValueError(f"a key must be a number, text or a list, got {key!r}")
        if keys.count(key) > 1:
            raise ValueError(f"{key!r} is given twice in the model")
    return dict(zip(keys, values, strict=True))


def _not_allowed(node: ast.expr | None) -> ValueError:
    found = "**" if node is None else ast.unparse(node)[:80]
    return ValueError(
        f"a model may hold only numbers, quoted text, lists and other models, got {found!r}"
    )


def _build(call: ast.Call) -> object:
    if not isinstance(call.func, ast.Name):
        raise _not_allowed(call)
    name = call.func.id
    model = _CLASSES.get(name.lower().replace("_", ""))
    if model is None:
        known = {key: value.__name__ for key, value in _CLASSES.items()}
        nearest = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f"did you mean {known[nearest[0]]}?" if nearest else ", ".join(known.values())
        raise ValueError(f"unknown model {name!r} ({hint})")
    given = [_value(item) for item in call.args]
    named = {(item.arg or "**").lower(): _value(item.value) for item in call.keywords}
    signature = inspect.signature(model)
    try:
        if len(named) < len(call.keywords):
            raise TypeError("an argument is given twice")
        signature.bind_partial(*given, **named)
        signature.bind(*given, **named)
    except TypeError as error:
        raise ValueError(
            f"{model.__name__} takes ({', '.join(signature.parameters)}): {error}"
        ) from None
    return model(*given, **named)
