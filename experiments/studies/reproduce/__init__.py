"""The paper's figures and checks, as a list of experiments for the runner."""

import difflib
from collections.abc import Sequence

from experiments.design.experiment import Study
from experiments.studies.reproduce import (
    backward_equation,
    continuous_early,
    continuous_finite,
    control,
    directed_graph,
    early_counts,
    epidemic_size,
    extinction,
    final_sizes,
    finite_distance,
    inference,
    joint_counts,
    large_time,
    mass_action,
    networks,
    periods,
    rare_cells,
    sample_outbreaks,
    seir,
    several_types,
    threshold,
    time_steps,
)
from experiments.studies.reproduce.ensembles import Settings
from theory import arguments

SECTIONS = {
    "section2": (
        sample_outbreaks.experiment,
        final_sizes.distribution,
        final_sizes.cumulative,
        extinction.by_generation,
        early_counts.active,
        early_counts.completed,
        joint_counts.experiment,
        final_sizes.small,
        extinction.cobweb,
    ),
    "inference": (inference.bayes, inference.coverage, control.experiment),
    "section3": (
        continuous_early.extinction,
        continuous_early.counts,
        continuous_early.joint,
        continuous_early.final_size,
        backward_equation.experiment,
        continuous_finite.sis,
        continuous_finite.sir,
        mass_action.experiment,
    ),
    "section4": (
        directed_graph.example,
        directed_graph.components,
        epidemic_size.experiment,
        large_time.curves,
        large_time.convergence,
    ),
    "section5": (several_types.experiment,),
    "finite_effects": (
        finite_distance.against_population,
        finite_distance.failing_generation,
        threshold.critical_window,
        threshold.separation,
    ),
    "extensions": (
        time_steps.experiment,
        periods.experiment,
        seir.experiment,
        networks.experiment,
        rare_cells.experiment,
    ),
}


def study(runs: int, seed: int, only: Sequence[str] = ()) -> Study:
    """The reproduction, or the part of it named by sections, experiments or their beginnings."""
    settings = Settings(arguments.whole("runs", runs, minimum=1), arguments.whole("seed", seed))
    everything = [(section, make(settings)) for section in SECTIONS for make in SECTIONS[section]]
    names = [*SECTIONS, *(experiment.name for _, experiment in everything)]
    only = [only] if isinstance(only, str) else list(only)
    wanted = [name.strip().lower().replace("-", "_") for name in only]
    for name in wanted:
        if not (name and any(known.startswith(name) for known in names)):
            nearest = difflib.get_close_matches(
                name, [*names, *(n[:5] for n in names if n[:3] == "fig")], 1
            )
            hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"
            raise ValueError(f"no experiment is named {name!r}; {hint}")
    chosen = [
        experiment
        for section, experiment in everything
        if not wanted or any(n.startswith(tuple(wanted)) for n in (section, experiment.name))
    ]
    inputs = {"runs": settings.runs, "seed": settings.seed, "only": only}
    return Study("reproduce", "Miller's PGF primer, reproduced", inputs, chosen, settings.seed)
