"""Defaults that the library and the command line share."""

PAPER_RUNS = 500_000
SEED = 1
