"""The study that a path holds: a study file, or the manifest of any command's folder."""

from dataclasses import replace
from pathlib import Path
from typing import cast

from experiments.design.experiment import Study
from experiments.output import manifest
from experiments.refusals import is_refusal
from experiments.studies import check, check_all, evidence, reproduce
from experiments.studies.fit import estimation
from experiments.studies.fit.inputs import Inputs
from experiments.studies.run import sweep
from experiments.studies.run.schema import read_study


def load(path: Path) -> Study:
    if path.is_dir():
        path = path / manifest.NAME
    if path.suffix.lower() != ".json":
        contents, warnings = read_study(path)
        return replace(sweep.study(contents, str(path), path.parent), summary=warnings)
    saved = manifest.read(path)
    try:
        return _replayed(saved["command"], saved["inputs"], str(path))
    except (KeyError, IndexError, AttributeError, TypeError, ValueError, OverflowError) as error:
        if isinstance(error, ValueError) and is_refusal(error):
            raise
        raise ValueError(f"{path} is damaged: {error!r}") from None


def _replayed(command: str, inputs: manifest.Inputs, source: str) -> Study:
    match command:
        case "run":
            return sweep.study(inputs, source)
        case "reproduce":
            return reproduce.study(**inputs)
        case "evidence":
            return evidence.study(**inputs)
        case "check":
            return check.study(inputs) if "question" in inputs else check_all.study(inputs)
        case "fit":
            return estimation.Estimation(cast(Inputs, inputs)).study()
    raise ValueError(f"{source} is from an unknown command, {command!r}")
