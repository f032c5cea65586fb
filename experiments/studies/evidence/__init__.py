"""Evidence that the verdicts can be trusted: false alarms, power, and planted faults."""

from experiments.design.experiment import Study
from experiments.studies.evidence import false_alarms, planted, sensitivity
from theory import arguments


def study(samples: int, seed: int) -> Study:
    samples, seed = arguments.whole("samples", samples, 100), arguments.whole("seed", seed)
    experiments = [part.experiment(samples) for part in (false_alarms, sensitivity, planted)]
    inputs = {"samples": samples, "seed": seed}
    return Study("evidence", "Evidence for the verdicts", inputs, experiments, seed)
