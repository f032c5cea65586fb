"""Section 5.1: extinction with several types of case."""

import theory
from experiments.design.experiment import Experiment, Findings
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.design.tables import side_by_side
from experiments.figures import panels
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from theory import Geometric, JointOffspring, MultiType, Poisson

_HOST_VECTOR = MultiType([[None, Poisson(3.0)], [Geometric(1.0), None]])
# The paper's community example gives no numbers. In these, a case that spreads widely at home
# is also the likelier to seed another community, so the counts are not independent.
_COMMUNITIES = JointOffspring(
    [
        {(0, 0, 0): 0.2, (0, 2, 0): 0.3, (1, 3, 0): 0.2, (3, 4, 0): 0.3},
        {(0, 0, 0): 0.5, (0, 0, 1): 0.3, (2, 0, 2): 0.2},
        {(0, 0, 0): 0.7, (0, 0, 1): 0.2, (1, 0, 1): 0.1},
    ]
)
_STARTS = {
    "Host and vector, from a host": (_HOST_VECTOR, (1, 0)),
    "Host and vector, from a vector": (_HOST_VECTOR, (0, 1)),
    "Host and vector, from one of each": (_HOST_VECTOR, (1, 1)),
    "Communities, from a primary case": (_COMMUNITIES, (1, 0, 0)),
    "Communities, from a secondary case": (_COMMUNITIES, (0, 1, 0)),
    "Communities, from a tertiary case": (_COMMUNITIES, (0, 0, 1)),
}
_GENERATIONS = tuple(range(13))


def experiment(settings: Settings) -> Experiment:
    sources = [
        Simulation(model, settings.share(5), initial=start, max_size=100_000, alias=name)
        for name, (model, start) in _STARTS.items()
    ]
    curves = [Probe(source, "extinction_time", _GENERATIONS) for source in sources]
    return Experiment(
        "several_types",
        "Extinction with several types",
        "Theorem 5.1",
        "Top: Exercise 5.1, where the chance of an epidemic is 0.7132 from a host and 0.4163 from "
        "a vector. Bottom: the paper's three-type community example, with a joint offspring table.",
        lambda tallies: Findings(
            {
                "": side_by_side(
                    curves, tallies, lambda probe: probe.source.alias.replace(", ", ",\n")
                )
            },
            identities(),
        ),
        lambda tables: panels.law_grid(tables[""], "generation", 3, x="at"),
        [*curves, *(Probe(source, "epidemic_probability") for source in sources)],
    )


def identities() -> list[Check]:
    found = [theory.epidemic_probability(_HOST_VECTOR, initial=start) for start in ([1, 0], [0, 1])]
    return [Check.identity("Exercise 5.1's printed answers", found, [0.7132, 0.4163], 5e-5)]
