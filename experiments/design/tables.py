"""Tables that set simulated shares beside the exact law and the PGF."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.defaults import FAINTEST_LISTED, UNLIMITED
from experiments.design.experiment import Tallies
from experiments.design.probe import Probe
from theory import Distribution
from theory.results.tally import Tally

_LAW_DECIMALS = 10  # some laws are good only to an absolute 1e-11
_FINEST_DECIMALS = 15
_WIDEST_UNBROKEN = 2000  # counts; a narrower table lists them all, so that a law's zeros are there
_MARGIN_FACTOR, _MARGIN_COUNTS = 1.3, 5  # how far past the last run a law is tabulated


def side_by_side(
    probes: Iterable[Probe],
    tallies: Tallies,
    panel: Callable[[Probe], str],
) -> pd.DataFrame:
    """A row for each outcome of each probe: `simulated`, `exact` if there is a law, and `pgf`."""
    frames = []
    for probe in probes:
        tally, population = tallies[probe], probe.source.population
        exact = probe.law() if population and not probe.why_no_law() else None
        if probe.question == "extinction_time":
            frame = _curves(probe, tally, exact)
        else:
            smallest = FAINTEST_LISTED / tally.runs
            frame = outcomes(tally, {"exact": exact, "pgf": probe.limit()}, smallest)
        own, other = ("exact", "pgf") if population else ("pgf", "exact")
        frame = without_noise(frame, own).round({other: _LAW_DECIMALS})
        labels = {"panel": panel(probe), "population": str(population or UNLIMITED)}
        frames.append(frame.assign(**labels, runs=tally.runs)[[*labels, "runs", *frame]])
    table = pd.concat(frames, ignore_index=True)
    if "count" in table and (seen := table["count"][table["simulated"] > 0]).size:
        # A heavy-tailed law goes on far past the last run, where no figure follows it.
        furthest = seen.groupby(table["panel"]).max().reindex(table["panel"]).fillna(np.inf)
        return table[table["count"] <= _MARGIN_FACTOR * furthest.to_numpy() + _MARGIN_COUNTS]
    return table


def without_noise(frame: pd.DataFrame, law: str) -> pd.DataFrame:
    """Round the law that the runs follow, but never so that it seems to forbid one of them."""
    rounded = frame[law].round(_LAW_DECIMALS)
    lost = (rounded == 0) & (frame["simulated"] > 0)
    return frame.assign(**{law: rounded.mask(lost, frame[law].round(_FINEST_DECIMALS))})


def outcomes(tally: Tally, laws: dict[str, Distribution | None], smallest: float) -> pd.DataFrame:
    """Every outcome that came up, or to which a law gives more than `smallest`.

    The share of an outcome beyond the size at which runs were stopped is unknown.
    """
    keys = ["count"] if tally.ndim == 1 else ["active", "completed"]
    known = {name: law for name, law in laws.items() if law is not None}
    likely = [np.argwhere(law.pmf > smallest) for law in known.values()]
    values = np.vstack([tally.values, *likely])
    values = values if len(values) else np.zeros((1, tally.ndim), dtype=int)  # all in the tail
    if tally.ndim == 1 and np.ptp(values) <= _WIDEST_UNBROKEN:
        values = np.vstack([values, np.arange(values.min(), values.max())[:, None]])
    rows, where = np.unique(values, axis=0, return_inverse=True)
    shares = np.bincount(where.ravel()[: len(tally.values)], tally.frequencies, len(rows))
    if tally.tail and tally.max_count is not None:
        shares = np.where(rows.max(axis=1) > tally.max_count, np.nan, shares)
    frame = pd.DataFrame(rows, columns=keys).assign(simulated=shares / tally.runs)
    for name, law in laws.items():
        frame[name] = np.nan if law is None else _look_up(law, rows)
    return frame


def _look_up(law: Distribution, rows: NDArray) -> NDArray:
    inside = rows.max(axis=1) <= law.max_count
    return np.where(inside, law.pmf[tuple(np.minimum(rows, law.max_count).T)], np.nan)


def _curves(probe: Probe, tally: Tally, exact: Distribution | None) -> pd.DataFrame:
    limit = probe.limit()
    first = np.bincount(tally.values[:, 0], tally.frequencies, len(probe.times))
    return pd.DataFrame(
        {
            "at": probe.times,
            "simulated": first.cumsum() / tally.runs,
            "exact": np.nan if exact is None else exact.pmf.cumsum(),
            "pgf": np.nan if limit is None else limit.pmf.cumsum(),
        }
    )
