"""The format of saved progress."""

from typing import TypedDict

from experiments.output.tallies import StoredTally

FORMAT = 2


class SavedSource(TypedDict):
    blocks: int
    tallies: dict[str, StoredTally]  # by the key of each measure


class SavedProgress(TypedDict):
    format: int
    seed: int | None
    made_with: dict[str, str]
    sources: dict[str, SavedSource]  # by the key of each source
