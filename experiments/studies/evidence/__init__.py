"""Evidence that the verdicts can be trusted: false alarms, power, faults and causes."""

from experiments.design.experiment import Study
from experiments.studies.evidence import (
    false_alarms,
    naming,
    one_run,
    planted,
    repeated_looks,
    sensitivity,
    whole,
)
from theory import arguments


def study(samples: int, seed: int) -> Study:
    samples, seed = arguments.whole("samples", samples, 100), arguments.whole("seed", seed)
    parts = (false_alarms, sensitivity, planted, repeated_looks, whole, one_run, naming)
    experiments = [part.experiment(samples) for part in parts]
    inputs = {"samples": samples, "seed": seed}
    return Study("evidence", "Evidence for the verdicts", inputs, experiments, seed)
