"""What the runner is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from theory.results import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from experiments.design.probe import Probe
    from experiments.design.sources import Measure, Source
    from experiments.verdicts.checks import Check
    from theory.results.tally import Tally

Tables = dict[str, pd.DataFrame]
VERDICTS = ("differ", "inconclusive", "agree")
CHECK_COLUMNS = ["name", "verdict", "pvalue", "distance", "runs", "experiment", "detail"]


class Distance(NamedTuple):
    """A row of `distances.csv`."""

    model: str
    population: int | None
    question: str
    at: str
    distance: float
    measured_from: str
    note: str


DISTANCE_COLUMNS = list(Distance._fields)


@dataclass(frozen=True)
class Tallies:
    """Everything that was simulated."""

    by_source: Mapping[tuple[Source, Measure], Tally]

    def __getitem__(self, probe: Probe) -> Tally:
        return probe.observed(self.of(probe.source, probe.measure))

    def of(self, source: Source, measure: Measure) -> Tally:
        return self.by_source[source, measure]


@dataclass(frozen=True)
class Findings:
    """An experiment's tables, and any checks beyond its probes'. The figure sees only tables."""

    tables: Tables
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Experiment:
    """One figure, with the simulations and checks behind it.

    Each of `probes` is simulated and tested against its law. `needs` is simulated for `analyse`.
    """

    name: str
    title: str
    theorem: str
    description: str
    analyse: Callable[[Tallies], Findings]
    draw: Callable[[Tables], Figure]
    probes: Sequence[Probe] = ()
    needs: Sequence[tuple[Source, Measure]] = ()


@dataclass(frozen=True)
class Study:
    """Experiments, and the JSON-ready `inputs` from which `command` would make them again.

    `verdict` is for checks that are all of the same runs, where one that is inconclusive does not
    undo the others' "agree".
    """

    command: str
    title: str
    inputs: dict[str, Any]
    experiments: Sequence[Experiment]
    seed: int | None = None
    alpha: float = 1e-3
    summary: Sequence[str] = ()
    verdict: str | None = None


@dataclass(frozen=True)
class Report:
    """The result of `reproduce` and `run`.

    Attributes
    ----------
    checks
        A row for each check, as in `checks.csv`.
    distances
        How far each finite population is from the PGF, as in `distances.csv`.
    tables
        By experiment, the tables behind its figure.

    Examples
    --------
    >>> import experiments
    >>> report = experiments.reproduce(only=["fig10"])
    >>> list(report.tables)
    ['fig10_cobweb']
    """

    checks: pd.DataFrame
    distances: pd.DataFrame
    tables: dict[str, Tables] = field(repr=False)
    _verdict: str | None = field(default=None, repr=False, kw_only=True)

    @property
    def verdict(self) -> str:
        """The worst verdict of any check, unless they are all of one simulator's runs."""
        worst = next((v for v in VERDICTS if (self.checks["verdict"] == v).any()), "agree")
        return self._verdict or worst

    def _repr_html_(self) -> str:
        return display.table_of_checks(f"Report: {self.verdict}", self.checks)
