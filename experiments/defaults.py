"""Defaults and labels that several layers share."""

PAPER_RUNS = 500_000
SEED = 1
UNLIMITED = "unlimited"  # in a table's population column
