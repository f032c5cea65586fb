"""Comparison, studies, figures, reports, file reading and the command line.

Names load on first use, so that `epipgf --help` answers without importing Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.running.experiment import Report
    from experiments.studies import reproduce, run
    from experiments.verdicts.comparison import Comparison, assert_agrees, compare
    from experiments.verdicts.power import runs_needed

__all__ = ["Comparison", "Report", "assert_agrees", "compare", "reproduce", "run", "runs_needed"]

_HOMES = {
    "Comparison": "verdicts.comparison",
    "Report": "running.experiment",
    "assert_agrees": "verdicts.comparison",
    "compare": "verdicts.comparison",
    "reproduce": "studies",
    "run": "studies",
    "runs_needed": "verdicts.power",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
