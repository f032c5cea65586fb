"""Every public name says what its parameters mean, has an example that runs, and is on the site."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import experiments
import sim
import theory
from theory import invasion_pgf

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "reference"
MADE_BY_SIMULATE = "sim.Ensemble"  # its constructor is not public

NAMES = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (theory, sim, experiments)
    for name in package.__all__
} | {
    f"theory.invasion_pgf.{name}": function
    for name, function in inspect.getmembers(invasion_pgf, inspect.isfunction)
    if function.__module__ == invasion_pgf.__name__ and not name.startswith("_")
}


def methods():
    return {
        f"{name}.{attribute}": member
        for name, owner in NAMES.items()
        if inspect.isclass(owner) and not issubclass(owner, Exception)
        for attribute, member in inspect.getmembers(owner, inspect.isroutine)
        if callable(member) and not attribute.startswith("_")
    }


CALLABLES = NAMES | methods()


def docstring(name):
    """A class needs one of its own. A method may inherit that of the method it overrides."""
    if name in NAMES:
        return inspect.cleandoc(NAMES[name].__doc__ or "")
    owner, _, method = name.rpartition(".")
    found = (getattr(base, method).__doc__ for base in NAMES[owner].__mro__ if method in vars(base))
    return inspect.cleandoc(next(filter(None, found), ""))


def described(text):
    """The names that have a description under Parameters or Attributes."""
    sections = re.findall(r"^(?:Parameters|Attributes)\n-+\n((?:.+\n)+)", text + "\n", re.M)
    entries = re.findall(r"^(\S.*)\n    \S", "".join(sections), re.M)
    return {name.lstrip("*") for entry in entries for name in entry.split(" : ")[0].split(", ")}


def parameters(name):
    each = CALLABLES[name]
    if name == MADE_BY_SIMULATE:
        given = vars(sim.simulate(theory.Fixed(0), runs=1))
    elif inspect.isclass(each) and issubclass(each, Exception):
        given = []
    else:
        given = inspect.signature(each).parameters
    return {each for each in given if each != "self" and not each.startswith("_")}


def test_only_a_name_with_a_description_counts_as_described():
    text = "Of `a`.\n\nParameters\n----------\nb, c\n    Two.\nd\n**e\n    More.\n\nf\n    No."
    assert described(text) == {"b", "c", "e"}


def test_each_parameter_is_described_and_no_other():
    wrong = {name: parameters(name) ^ described(docstring(name)) for name in CALLABLES}
    assert {name: names for name, names in wrong.items() if names} == {}


def test_each_public_callable_has_an_example():
    assert [name for name in CALLABLES if "Examples\n--------\n>>> " not in docstring(name)] == []


@pytest.mark.parametrize("package", ["theory", "sim", "experiments"])
def test_each_example_runs_as_it_would_if_pasted(package):
    texts = {docstring(name): name for name in CALLABLES if name.startswith(package)}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for text, name in texts.items():
        runner.run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
        pyplot.close("all")
    assert runner.tries > len(texts)
    assert runner.failures == 0


def test_the_reference_lists_each_public_name_once():
    listed = []
    for page in REFERENCE.glob("*.rst"):
        text = page.read_text("utf-8")
        (module,) = re.findall(r"^\.\. currentmodule:: (\S+)$", text, re.M)
        names = re.findall(r"^\.\. auto(?:class|function|exception):: (\w+)", text, re.M)
        listed += [f"{module}.{name}" for name in names]
    assert sorted(listed) == sorted(NAMES)
