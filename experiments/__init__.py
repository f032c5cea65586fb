"""Comparison, studies, figures, reports, file reading and the command line.

Names load on first use, so that `epipgf --help` answers without importing Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import _epipgf

if TYPE_CHECKING:
    from experiments.design.experiment import Report
    from experiments.library import reproduce, run
    from experiments.validation.result import Validation
    from experiments.validation.validate import assert_valid, validate
    from experiments.verdicts.comparison import Comparison, assert_agrees, compare
    from experiments.verdicts.power import runs_needed

__all__ = [
    "Comparison",
    "Report",
    "Validation",
    "assert_agrees",
    "assert_valid",
    "compare",
    "reproduce",
    "run",
    "runs_needed",
    "validate",
]

_HOMES = {
    "Comparison": "verdicts.comparison",
    "Report": "design.experiment",
    "Validation": "validation.result",
    "assert_valid": "validation.validate",
    "validate": "validation.validate",
    "assert_agrees": "verdicts.comparison",
    "compare": "verdicts.comparison",
    "reproduce": "library",
    "run": "library",
    "runs_needed": "verdicts.power",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Judging another simulator does not need ours, so the user may have a `sim` of their own.
    for package in ("theory", "sim") if _HOMES[name] == "library" else ("theory",):
        _epipgf.require(package, needed_by=f"experiments.{name}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
