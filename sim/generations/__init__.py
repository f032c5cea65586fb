"""Simulators in which time is counted in generations."""
