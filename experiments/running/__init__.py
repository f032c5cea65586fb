"""The runner: a study in, tallies and verdicts out, on threads or on a cluster."""
