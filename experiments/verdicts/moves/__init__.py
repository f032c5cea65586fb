"""The statistics of single moves, whose law given the last state is known exactly at any N."""

from experiments.verdicts.moves.ledger import Rate
from experiments.verdicts.moves.stream import MoveStream

__all__ = ["MoveStream", "Rate"]
