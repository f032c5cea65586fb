"""The runner: experiments in, tallies, tables and verdicts out."""
