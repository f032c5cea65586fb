"""Tallies as JSON, for manifests and saved progress."""

from typing import TypedDict

import numpy as np

from theory.results.tally import Tally


class StoredTally(TypedDict):
    values: list[list[int]]
    frequencies: list[int]
    tail: int
    max_count: int | None


def tally_to_json(tally: Tally) -> StoredTally:
    return {
        "values": tally.values.T.tolist(),
        "frequencies": tally.frequencies.tolist(),
        "tail": tally.tail,
        "max_count": tally.max_count,
    }


def tally_from_json(saved: StoredTally) -> Tally:
    values, frequencies = (
        np.array(saved["values"], np.int64),
        np.array(saved["frequencies"], np.int64),
    )
    return Tally(values.T, frequencies, saved["tail"], saved["max_count"])
