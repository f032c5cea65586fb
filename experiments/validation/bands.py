"""Observed and predicted counts over time, summed up for drawing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.validation.evidence import Evidence
from experiments.validation.expected import Expected
from theory.results.tally import Tally

SHARE_IN_A_BAND = 0.8


class Spread(NamedTuple):
    low: float
    mean: float
    high: float
    variance: float

    @classmethod
    def of(cls, tally: Tally) -> Spread:
        values, weights = tally.values[:, 0], tally.frequencies
        outside = (1 - SHARE_IN_A_BAND) / 2
        ends = np.quantile(values, [outside, 1 - outside], weights=weights, method="inverted_cdf")
        mean = float(np.average(values, weights=weights))
        variance = float(np.average((values - mean) ** 2, weights=weights))
        return cls(float(ends[0]), mean, float(ends[1]), variance)


def bands_of(evidence: Evidence, expected: Expected) -> Iterator[dict[str, float | str]]:
    """A row for each count and time at which every run is known. Our simulator predicts them."""
    tallies = evidence.bands.tallies if evidence.bands else {}
    known = {asked: tally for asked, tally in tallies.items() if tally.runs == evidence.runs}
    if not known:
        return
    predicted = expected.second_sample(list(known), evidence.runs)
    for asked in (asked for asked in known if asked in predicted):
        seen, due = Spread.of(known[asked]), Spread.of(predicted[asked])
        error = math.sqrt(due.variance * (1 / evidence.runs + 1 / predicted[asked].runs))
        row: dict[str, float | str] = {"count": str(asked._replace(at=None)), "time": asked.at or 0}
        for side, spread in (("observed", seen), ("predicted", due)):
            row |= {f"{side}_{end}": getattr(spread, end) for end in ("low", "mean", "high")}
        yield row | {"residual": (seen.mean - due.mean) / error if error else math.nan}
