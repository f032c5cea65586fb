"""What a user's function returns, as one table of runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.files.runs.output import RUN, TIME, Output, Wanted
from experiments.files.runs.shapes import output_in
from theory.observations import vocabulary
from theory.observations.columns import NONE
from theory.observations.frames import table_of

_SEED = "run's seed"  # our column; no vocabulary takes it for anything else
_SIZE = "final size"

Run = dict[str, NDArray]  # columns of one length


def run_of(result: object, seed: int) -> Run:
    """A number, a data frame, a list of rows, or names with their columns or single values."""
    if isinstance(result, np.ndarray) and result.size == 1:
        result = result.item()
    if isinstance(result, Real) and not isinstance(result, bool):
        return {_SIZE: np.array([result])}
    if isinstance(result, list) and result and all(isinstance(row, Mapping) for row in result):
        result = pd.DataFrame(result)
    if isinstance(result, pd.Series) and result.index.dtype.kind not in "iuf":
        result = result.to_dict()
    if isinstance(result, pd.DataFrame):
        found = _columns_of(result)
    elif isinstance(result, Mapping):
        found = {str(name): np.atleast_1d(values) for name, values in result.items()}
    else:
        shown = " ".join(repr(result).split())
        raise TypeError(
            "the simulator must return one run: its final size, or a data frame or dict of time "
            f"and compartments; given the seed {seed} it returned {shown:.80}"
        )
    shapes = {column.shape for column in found.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        sizes = ", ".join(f"{name}: {column.shape}" for name, column in found.items())
        raise ValueError(
            f"given the seed {seed}, the simulator must return columns of one length, with at "
            f"least a row; got {sizes or 'none'}"
        )
    return found


def _columns_of(frame: pd.DataFrame) -> Run:
    """An index that is more than row numbers is a column too, and with no name it is the time."""
    index = frame.index
    if any(name is not None and name not in frame for name in index.names):
        frame = frame.reset_index()
    elif index.dtype.kind in "fmM" and not any(
        TIME.headers.name(vocabulary.words_of(str(n))) for n in frame
    ):
        frame = frame.reset_index(names="time")
    return {str(name): column.to_numpy() for name, column in frame.items()}


def are_alike(first: Run, second: Run) -> bool:
    return first.keys() == second.keys() and all(
        pd.Series(first[name]).equals(pd.Series(second[name])) for name in first
    )


def rows_in(run: Run) -> int:
    return len(next(iter(run.values())))


def output_of(runs: Sequence[tuple[int, Run]], wanted: Wanted, of_one_row: bool) -> Output:
    """Each run comes with its seed. `of_one_row` says that no run has more."""
    names = list(runs[0][1])
    for seed, run in runs:
        if run.keys() != set(names):
            raise ValueError(
                f"given the seed {seed}, the simulator returned {list(run)}, and not {names}"
            )
    lengths = [rows_in(run) for _, run in runs]
    seeds = np.repeat([seed for seed, _ in runs], lengths)
    columns = {name: np.concatenate([run[name] for _, run in runs]) for name in names}
    use = {name: column for name, column in wanted.use.items() if not RUN.answers_to(name)}
    columns[_SEED] = seeds
    use |= {"run": _SEED, "count": NONE}
    table = replace(
        table_of(pd.DataFrame(columns)),
        source="the simulator's output",
        name="the simulator's output",
        row_name=lambda row: f"{row - np.argmax(seeds == seeds[row])} with the seed {seeds[row]}",
    )
    return output_in(table, wanted._replace(use=use, a_run_each=not of_one_row))


def described(output: Output) -> list[str]:
    """How the runs were read, without the columns that we named ourselves."""
    first, *rest = output.describe()
    ours = (f"run from {_SEED!r}", f"cluster from {_SEED!r}", f"final size from {_SIZE!r}")
    read = [part for part in first.partition(": ")[2][:-1].split(", ") if part not in ours]
    rest = [line.replace(f", {_SEED!r}", "") for line in rest if line != f"Not used: {_SEED!r}."]
    return [f"Read {', '.join(read) or 'each number as a final size'}.", *rest]
