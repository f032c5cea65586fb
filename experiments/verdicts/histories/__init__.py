"""Judge runs by their own moves, whose law given the last state is known exactly at any N."""

from experiments.verdicts.histories.judge import HistoryJudge
from experiments.verdicts.histories.ledger import Rate

__all__ = ["HistoryJudge", "Rate"]
