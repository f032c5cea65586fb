"""Defaults and labels that several layers share."""

PAPER_RUNS = 500_000
SEED = 1
UNLIMITED = "unlimited"  # in a table's population column
FAINTEST_LISTED = 1e-3  # expected runs; a table lists a rarer outcome only if it came up
