"""From an experiment's tallies to its checks, tables and figure, in whichever process."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from experiments.design.experiment import Distance, Experiment, Tables, Tallies
from experiments.design.probe import Probe
from experiments.output.publishing import Images, drawn
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from theory import Distribution
from theory.questions.question import DISTRIBUTIONS


class Row(NamedTuple):
    check: Check
    experiment: str
    foregone: bool = False


class Conclusion(NamedTuple):
    rows: list[Row]
    distances: list[Distance]
    tables: Tables
    images: Images


def conclude(
    experiment: Experiment, probes: Sequence[Probe], tallies: Tallies, formats: Sequence[str]
) -> Conclusion:
    """`probes` are those that no earlier experiment has. With no `formats`, nothing is drawn."""
    rows, distances = [], []
    # Sums are then made in one order, whichever process makes them and whatever its cores.
    with threadpool_limits(1):
        for probe in probes:
            reason = probe.why_no_law()
            if reason is None:
                rows.append(Row(_check(probe, tallies), experiment.name, probe.is_foregone))
            if probe.source.population is not None and (limit := probe.limit()):
                distances.append(_distance(probe, tallies, limit, reason))
        findings = experiment.analyse(tallies)
    rows += [Row(check, experiment.name) for check in findings.checks]
    images = drawn(experiment, findings.tables, formats) if formats else {}
    return Conclusion(rows, distances, findings.tables, images)


def _check(probe: Probe, tallies: Tallies) -> Check:
    result = compare(tallies[probe], probe.law())
    return Check.of(probe.name, result, of_counts=probe.question in DISTRIBUTIONS)


def _distance(
    probe: Probe, tallies: Tallies, limit: Distribution, why_no_law: str | None
) -> Distance:
    question, at = probe.question, "" if probe.at is None else str(probe.at)
    if question == "extinction_time":
        question, at = "extinction_probability", f"{probe.times[0]:g} to {probe.times[-1]:g}"
    if probe.compartment is not None:
        question = f"{question} {probe.compartment}"
    row = partial(Distance, repr(probe.source.model), probe.source.population, question, at)
    if why_no_law is None:
        return row(probe.exact_distance(limit), "exact law", "")
    note = f"no exact law, so no verdict ({why_no_law}); the distance includes sampling noise"
    return row(probe.simulated_distance(tallies[probe], limit), "simulation", note)
