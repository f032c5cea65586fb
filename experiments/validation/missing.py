"""A compartment that the output has and the model lacks, so that the counts fall short of N."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from experiments.files.runs.output import Output, Wanted
from theory.results.trajectories import Trajectories

_USUAL = ("E", "R", "D", "V", "H")  # compartments whose columns are known by their names


def on_a_missing_compartment(
    read: Callable[[Wanted], Output], wanted: Wanted, people: int
) -> Iterator[str]:
    """Reads the first rows again, with each usual compartment added in turn."""
    for name in (name for name in _USUAL if name not in wanted.compartments):
        with suppress(ValueError):  # that column holds no counts
            output = read(wanted._replace(compartments=(*wanted.compartments, name)))
            rows = next(output.pieces, None) if name in output.compartments else None
            if not (isinstance(rows, Trajectories) and rows.counts[name].any()):
                continue
            if np.all(np.sum([*rows.counts.values()], axis=0) == people):
                yield (
                    f"the output also counts {name}, which fills the gap exactly in the first "
                    f"{len(rows):,} rows; the model has no {name}, so give one that has"
                )
