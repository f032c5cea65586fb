"""The format of saved progress."""

from typing import NotRequired, TypedDict

from experiments.output.tallies import StoredTally

FORMAT = 2


class SavedSource(TypedDict):
    blocks: int
    tallies: dict[str, StoredTally]  # by the key of each measure
    streams: NotRequired[int]  # the oldest version among its blocks, if not that of the file


class SavedProgress(TypedDict):
    format: int
    seed: int | None
    made_with: dict[str, str]
    sources: dict[str, SavedSource]  # by the key of each source
