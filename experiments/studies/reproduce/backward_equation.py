"""Property A.12: the backward equation for other events, and as a second route to SIR."""

import theory
from experiments.design.experiment import Experiment, Findings
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels
from experiments.studies.reproduce.continuous_early import MODELS
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from theory import MarkovBranching
from theory.models.base import label_of

_MODEL = MarkovBranching({0: 1.0, 2: 0.5, 4: 0.3})
_TIMES = (0.5, 1.0, 1.5, 2.0)


def experiment(settings: Settings) -> Experiment:
    source = Simulation(_MODEL, settings.runs, times=_TIMES)
    drawn = [Probe(source, f"{kind}_infections", _TIMES[-1]) for kind in ("active", "completed")]
    return Experiment(
        "backward_equation",
        "The backward equation for any events",
        "Property A.12",
        "Here a case recovers at rate 1, infects one person at rate 0.5, and infects three at once "
        "at rate 0.3. There is no closed form, so the PGF at time 2 comes from the backward "
        "equation. For SIR the same solver must give the closed forms.",
        lambda tallies: Findings(
            {"": side_by_side(drawn, tallies, lambda p: p.question.replace("_", " "))}, identities()
        ),
        lambda tables: panels.law_grid(tables[""], "infections"),
        [*drawn, Probe(source, "extinction_time", _TIMES)],
    )


def identities() -> list[Check]:
    checks = []
    for model in MODELS:
        events = MarkovBranching({0: model.gamma, 2: model.beta})
        for question in (theory.active_infections, theory.active_and_completed):
            solved, closed = (question(m, 2.0, max_count=15).pmf for m in (events, model))
            name = f"{question.__name__} by the backward equation: {label_of(model)}"
            checks.append(Check.identity(name, solved, closed, 1e-11))
    return checks
