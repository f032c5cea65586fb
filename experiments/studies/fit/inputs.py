"""What a fit is made from, as its manifest stores it."""

from typing import TypedDict

from theory.observations.observed import Data


class Observation(TypedDict):
    """How the data came to be seen; see `theory.log_likelihood`."""

    statistic: str
    min_size: int
    seen: float
    given_extinction: bool


class Inputs(TypedDict):
    """`r0` and `k` are None unless held. `reading` says how the file was read."""

    file: str
    reading: list[str]
    family: str
    r0: float | None
    k: float | None
    observation: Observation
    data: Data
