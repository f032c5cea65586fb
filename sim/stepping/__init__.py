"""Exact simulators of models in fixed steps of time."""
