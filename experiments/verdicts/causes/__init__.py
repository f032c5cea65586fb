"""Common mistakes in simulators, tried against runs that differ from their model.

A cause is a row of `CAUSES`: a function that proposes hypotheses, simplest first. `diagnose` names
it only if the runs earn "agree" under one of them, on everything that was asked.
"""

from experiments.verdicts.causes.diagnosis import Diagnosis, Named, diagnose
from experiments.verdicts.causes.failure import Answer, Failure, Setting

__all__ = ["Answer", "Diagnosis", "Failure", "Named", "Setting", "diagnose"]
