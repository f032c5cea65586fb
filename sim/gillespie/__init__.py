"""Exact simulators in continuous time (Gillespie 1977)."""
