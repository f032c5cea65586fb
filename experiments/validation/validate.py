"""`validate` and `assert_valid`."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from experiments.defaults import SEED
from experiments.files.runs.folders import files_at
from experiments.files.runs.output import Wanted
from experiments.files.runs.shapes import output_in, refuse_unknown_roles
from experiments.validation import sequence
from experiments.validation.calling import Caller, Seeds
from experiments.validation.evidence import Evidence
from experiments.validation.expected import Expected
from experiments.validation.judging import Judge
from experiments.validation.progress import shown_activity
from experiments.validation.result import Validation
from experiments.validation.subject import Subject
from experiments.validation.worker import Simulator
from theory import arguments
from theory.models import Initial, ModelLike
from theory.observations.frames import Keywords, table_of, use_of

Place = str | os.PathLike[str]
Source: TypeAlias = Simulator | pd.DataFrame | Place | Sequence[Place]
Seed = int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator

_MOST_WORKERS = 1024


def validate(
    source: Source,
    model: ModelLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    columns: Mapping[str, Hashable] | None = None,
    runs: int | None = None,
    r0_error: float | None = 0.05,
    seconds: float | None = None,
    alpha: float = 1e-3,
    workers: int | None = None,
    rng: Seed | None = None,
) -> Validation:
    """Test a simulator against a model, by everything that its output can answer.

    A correct simulator gets "differ" with chance at most `alpha`, over all checks and all looks.

    Parameters
    ----------
    source
        A function that takes a seed and returns one run: its final size, or a data frame or dict
        of time and compartments. Or a data frame of many runs; or a file, folder or glob.
    model
        The model that the simulator is meant to run.
    population, initial, immune
        As for `sim.simulate`.
    columns
        Roles and their columns, where the names are not plain: `{"run": "id", "I": "sick"}`.
        In long form, a compartment's role maps to its label.
    runs, seconds
        The most that a function is run. Time is looked at only between runs.
    r0_error
        A function is run until this relative error in r0 would have been caught 90% of the time,
        or until it differs. With None it is run to `runs` or `seconds`.
    alpha
        The chance of a false alarm that is allowed.
    workers
        Processes to run a function in. By default all cores, once it proves slow enough.
    rng
        Sets a function's seeds, and so the result, whatever the workers.

    Examples
    --------
    >>> import experiments, theory
    >>> import numpy as np
    >>> def coin(seed):
    ...     return 1 + np.random.default_rng(seed).binomial(1, 0.3)
    >>> experiments.validate(coin, theory.ChainBinomial(0.5), population=2, rng=1).verdict
    'differ'
    """
    subject, use = Subject.of(model, population, initial, immune), use_of(columns)
    wanted, alpha = subject.wanted(use), arguments.level("alpha", alpha)
    refuse_unknown_roles(wanted)
    limits = sequence.Limits(
        None if runs is None else arguments.whole("runs", runs, minimum=1),
        None if r0_error is None else arguments.number("r0_error", r0_error, positive=True),
        None if seconds is None else arguments.number("seconds", seconds, positive=True),
    )
    if workers is not None:
        workers = arguments.whole("workers", workers, minimum=1)
        arguments.within("workers", workers, _MOST_WORKERS, "one machine")
    # Output that is already made always gets the same verdict.
    seed = _seed_of(SEED if rng is None and not callable(source) else rng)
    if not callable(source) and (runs is not None or seconds is not None):
        raise ValueError("runs and seconds apply to a function; output is always read to its end")
    with shown_activity() as activity:
        judge = Judge(Evidence(subject, use), Expected(subject, seed), alpha, activity=activity)
        if callable(source):
            caller = Caller(source, Seeds(seed), workers)
            return sequence.SequentialTest(caller, judge, wanted, limits).validation()
        return _of_output(judge, source, wanted)


def assert_valid(
    source: Source,
    model: ModelLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    columns: Mapping[str, Hashable] | None = None,
    runs: int | None = None,
    r0_error: float | None = 0.05,
    seconds: float | None = None,
    alpha: float = 1e-3,
    workers: int | None = None,
    rng: Seed | None = None,
) -> Validation:
    """`validate`, for a test suite: anything but "agree" raises AssertionError, explained.

    Parameters
    ----------
    source
        A function that takes a seed and returns one run; or output that is already made.
    model
        The model that the simulator is meant to run.
    population, initial, immune, columns, runs, r0_error, seconds, alpha, workers
        As for `validate`.
    rng
        Sets a function's seeds. Give one, so that the test has one result.

    Examples
    --------
    >>> import experiments, theory
    >>> import numpy as np
    >>> def coin(seed):
    ...     return 1 + np.random.default_rng(seed).binomial(1, 0.5)
    >>> model = theory.ChainBinomial(0.5)
    >>> experiments.assert_valid(coin, model, population=2, runs=200, rng=1).verdict
    'agree'
    """
    given = dict(locals())
    __tracebackhide__ = True
    result = validate(**given)
    if result.verdict != "agree":
        raise AssertionError(result.explanation)
    return result


def _seed_of(rng: Seed | None) -> int:
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a seed, a NumPy Generator or None, got {rng!r}") from None


def _of_output(judge: Judge, source: object, wanted: Wanted) -> Validation:
    if isinstance(source, pd.DataFrame):
        judge.read_again = lambda wanted: output_in(table_of(source), wanted)
        return judge.of_output(judge.read_again(wanted)).validation
    places: list = list(source) if isinstance(source, list | tuple) else [source]
    if not (places and all(isinstance(place, str | os.PathLike) for place in places)):
        raise TypeError(
            "source must be a function of a seed, a data frame, or a file, folder or glob, got "
            f"{source!r:.60}; for a list of final sizes, give DataFrame({{'size': sizes}})"
        )
    files = files_at(list(map(Path, places)))
    return judge.of_files(files, wanted, None, Keywords()).validation
