"""Tallies as JSON, for manifests and saved progress."""

from typing import NotRequired, TypedDict

import numpy as np

from theory.results.tally import Tally


class StoredTally(TypedDict):
    """The last two keys are written only for a tally that has such runs."""

    values: list[list[int]]
    frequencies: list[int]
    tail: int
    max_count: int | None
    at_least: NotRequired["StoredTally"]
    endless: NotRequired[int]


def tally_to_json(tally: Tally) -> StoredTally:
    saved: StoredTally = {
        "values": tally.values.T.tolist(),
        "frequencies": tally.frequencies.tolist(),
        "tail": tally.tail,
        "max_count": tally.max_count,
    }
    if tally.at_least:
        saved["at_least"] = tally_to_json(tally.at_least)
    if tally.endless:
        saved["endless"] = tally.endless
    return saved


def tally_from_json(saved: StoredTally) -> Tally:
    return Tally(
        np.array(saved["values"], np.int64).T,
        np.array(saved["frequencies"], np.int64),
        saved["tail"],
        saved["max_count"],
        tally_from_json(saved["at_least"]) if "at_least" in saved else None,
        saved.get("endless", 0),
    )
