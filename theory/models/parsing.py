"""Read a model from the way its `repr` spells it. The text is parsed, never evaluated."""

import ast
import contextlib
import dataclasses
import difflib
import inspect
import json
import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence

from theory import arguments, models

ReadGraph = Callable[[str], object]

_MAX_LENGTH = 100_000
_QUOTED_TRANSITIONS = """"Compartments({'S + I -> I + I': 2, 'I -> R': 1}, ['I'])", with quotes"""
_CONSTANTS = {"inf": math.inf, "infinity": math.inf, "nan": math.nan, "none": None}
_MAX_GRAPH_LENGTH = 200_000_000  # about ten million edges
_LAST_GRAPH = re.compile(r",\s*(?:graph\s*=\s*)?(?=\[)", re.IGNORECASE)
_NOT_SPELLED = (models.FromPGF, models.FromScipy, models.MassAction, models.Network, models.Scheme)
_CLASSES: dict[str, type] = {
    name.lower(): getattr(models, name)
    for name in models.__all__
    if dataclasses.is_dataclass(getattr(models, name)) and getattr(models, name) not in _NOT_SPELLED
}


def parse_model(text: str) -> models.Model:
    """The model that `text` spells, in any letter case.

    Parameters
    ----------
    text
        A model as its `repr` writes it. It is read, and never run as code.

    Examples
    --------
    >>> import theory
    >>> theory.parse_model("negativebinomial(R0=2, k=inf)")
    NegativeBinomial(r0=2.0, k=inf)
    """
    return parse_with_files(text, None)


def parse_with_files(text: str, read_graph: ReadGraph | None) -> models.Model:
    """`read_graph` gives the edges for a graph that is spelled as the name of a file."""
    if not isinstance(text, str):
        raise TypeError(f"model must be text such as 'Poisson(r0=2)', got {text!r:.80}")
    if len(text) > _MAX_LENGTH:
        return _with_a_long_graph(text)
    try:
        node = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        node = None
    if not isinstance(node, ast.Call):
        example = _QUOTED_TRANSITIONS if "->" in text else "'Poisson(r0=2)'"
        raise ValueError(f"model must be written like {example}, got {text[:80]!r}")
    model = _build(node, read_graph)
    if not isinstance(model, models.Model):
        raise ValueError(
            f"{model!r} is a period; give it to a model, as in MixedPoisson(0.4, {model!r})"
        )
    return model


def spells_a_graph(text: str) -> bool:
    """Whether a model's text is that of an `OnNetwork`."""
    return bool(re.match(r"\s*on_?network\b", text, re.IGNORECASE))


def parse_initial(given: object, model: models.Model | None = None) -> models.Initial:
    """`initial` as a command line or a stored file gives it, in a form that can be hashed.

    For a `model` on a given graph, a list or a name is of nodes: 3 is three cases, and [3] node 3.

    >>> [parse_initial(text) for text in ("3", "1,0", "E=2, I=1", "poisson(2)")]
    [3, (1, 0), {'E': 2, 'I': 1}, Poisson(r0=2.0)]
    """
    if isinstance(model, models.OnNetwork) and (nodes := _nodes_in(given)) is not None:
        return model.graph.checked(nodes)
    value = _initial_in(given) if isinstance(given, str) else given
    if isinstance(value, Mapping):
        return models.by_compartment(value)
    if isinstance(value, Sequence):
        counts = tuple(arguments.whole("initial", count) for count in value)
        return counts[0] if len(counts) == 1 else counts
    return models.law_in(value) or arguments.whole("initial", value)


def _nodes_in(given: object) -> Sequence[object] | None:
    """A list, or names between commas. None for a number or a law."""
    if not isinstance(given, str):
        return given if isinstance(given, Sequence) else None
    text = given.strip()
    called = re.fullmatch(r"(\w+)\s*\(.*\)", text, re.S)
    if text == "0":
        raise ValueError("initial must be at least 1; for the node 0, write [0]")
    is_count = text.isdecimal() and not text.startswith("0")  # 007 is a name
    if is_count or (called and called[1].lower().replace("_", "") in _CLASSES):
        return None
    if text[:1] in ("[", '"', "'"):
        with contextlib.suppress(ValueError):  # the names may be without quotes
            value = _initial_in(text)
            return value if isinstance(value, tuple) else [value]
    names = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    return [name.strip() for name in names.split(",") if name.strip()]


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


def _with_a_long_graph(text: str) -> models.Model:
    """Python's parser needs gigabytes for a large graph, whose spelling is also JSON."""
    limit = _MAX_GRAPH_LENGTH if spells_a_graph(text) else _MAX_LENGTH
    if len(text) > limit:
        raise ValueError(f"a model must be at most {limit:,} characters, got {len(text):,}")
    for comma in _LAST_GRAPH.finditer(text, 0, _MAX_LENGTH // 2):
        head = text[: comma.start()]
        if head.count("(") == head.count(")") + 1:  # not a list within the first argument
            network = parse_model(f"{head}, graph=[[0]])")
            try:
                edges = json.loads(text[comma.end() :].rstrip().removesuffix(")"))
            except (ValueError, RecursionError):
                break
            return dataclasses.replace(network, graph=edges)
    raise ValueError(
        f"in a model of over {_MAX_LENGTH:,} characters, the graph must come last and be written "
        'as JSON, like [[0, 1], ["Ann", "Bo"]]; or give the name of a file of edges'
    )


def _value(node: ast.expr | None) -> object:
    match node:
        case ast.Constant(value=int() as number) if number > sys.float_info.max:
            raise ValueError(f"a number must be at most 1e308, got {len(str(number))} digits")
        case ast.Constant(value=int() | float() | str() | None):
            return node.value
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.BinOp(
            ast.Constant(int() | float() as top), ast.Div(), ast.Constant(int() | float() as bottom)
        ) if bottom and max(top, bottom) < sys.float_info.max:
            return top / bottom  # rates are often typed as one over a period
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
            raise ValueError(f"{key!r} is given twice")
    return dict(zip(keys, values, strict=True))


def _not_allowed(node: ast.expr | None) -> ValueError:
    found = "**" if node is None else ast.unparse(node)[:80]
    return ValueError(
        f"a model may hold only numbers, quoted text, lists and other models, got {found!r}"
        + ("; put a name in quotes" if isinstance(node, ast.Name | ast.Attribute) else "")
    )


def _build(call: ast.Call, read_graph: ReadGraph | None = None) -> object:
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
        bound = signature.bind(*given, **named)
    except TypeError as error:
        raise ValueError(
            f"{model.__name__} takes ({', '.join(signature.parameters)}): {error}"
        ) from None
    if read_graph and isinstance(file := bound.arguments.get("graph"), str):
        bound.arguments["graph"] = read_graph(file)
    return model(*bound.args, **bound.kwargs)
