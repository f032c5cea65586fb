import dataclasses
import functools
import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import experiments
import theory
from experiments.design.probe import Probe
from experiments.studies import reproduce as paper
from experiments.studies.reproduce import (
    backward_equation,
    compartments,
    continuous_early,
    continuous_finite,
    directed_graph,
    finite_distance,
    inference,
    mass_action,
    several_types,
    threshold,
    time_steps,
)
from sim import Estimate, Tally
from theory import Distribution


@pytest.fixture
def fewer_large_laws(monkeypatch):
    """All of them take most of a minute, and `make results` has those."""
    monkeypatch.setattr(finite_distance, "_MODELS", finite_distance._MODELS[:3])
    monkeypatch.setattr(finite_distance, "_SIMULATED_POPULATION", 32_000)
    monkeypatch.setattr(threshold, "_WINDOW_POPULATIONS", (125, 1000, 8000))
    first, _ = finite_distance._TOLERANCES
    first = first._replace(populations=(32, 128, 4096), always_followed=128)
    monkeypatch.setattr(
        finite_distance,
        "_TOLERANCES",
        (first, first._replace(error=0.01, populations=(16_384,), always_followed=0)),
    )
    monkeypatch.setattr(finite_distance, "_SECONDS_A_LAW", 0.1)
    families = {name: (law, 1.2) for name, (law, _) in threshold._FAMILIES.items()}
    monkeypatch.setattr(threshold, "_FAMILIES", families)


@pytest.mark.usefixtures("fewer_large_laws")
@pytest.mark.parametrize("section", paper.SECTIONS)
def test_each_section_agrees_and_has_data_and_verdicts_behind_every_figure(epipgf, section):
    result = epipgf("reproduce", "--runs", 2000, "--only", section, "--workers", 1)
    assert (result.status, result.err) == (0, "")
    checks, page = pd.read_csv("results/checks.csv"), Path("results/README.md").read_text("utf-8")
    assert checks["name"].is_unique
    figures = list(Path("results/figures").iterdir())
    assert len(figures) == len(paper.SECTIONS[section])
    for figure in figures:
        assert list(Path("results/data").glob(f"{figure.stem}*.csv"))
        assert f"figures/{figure.name}" in page
        assert figure.stem in set(checks["experiment"])
    if section == "section2":
        own = checks[
            ~checks["experiment"].str.contains("fig01|fig10")
            & ~checks["name"].str.startswith("mean")
        ]
        # Questions, models and populations, less the two epidemics that cannot happen.
        assert len(own) == 6 * 4 * 3 - 2
        assert len(pd.read_csv("results/distances.csv")) == 6 * 4 * 2


def test_one_seed_gives_the_same_bytes_on_any_workers_and_another_does_not(epipgf):
    def files(out, *options):
        epipgf(
            "reproduce",
            "--runs",
            70_000,
            "--only",
            "FIG10",
            "--format",
            "svg",
            "--format",
            "pdf",
            "--out",
            out,
            *options,
        )
        return {
            name: Path(out, name).read_bytes()
            for name in json.loads(Path(out, "manifest.json").read_text("utf-8"))["files"]
        }

    first = files("a", "--workers", 1)
    assert first["figures/fig10_cobweb.pdf"].startswith(b"%PDF")
    assert files("b", "--workers", 3) == first
    assert files("c", "--seed", 2)["checks.csv"] != first["checks.csv"]


def test_a_figure_gets_the_same_runs_whatever_else_is_asked_for():
    alone, together = (
        experiments.reproduce(runs=500, only=only).tables["fig08_small_final_sizes"][""]
        for only in (["fig08"], ["fig02", "fig08"])
    )
    pd.testing.assert_frame_equal(alone, together)


def test_a_handful_of_runs_is_inconclusive(epipgf):
    assert (
        epipgf("reproduce", "--runs", 3, "--only", "fig05", "--only", "epidemic_size").status == 3
    )


def test_a_wrong_law_makes_the_command_fail(epipgf, monkeypatch, only):
    from experiments.design import probe

    only()
    right = probe._law
    monkeypatch.setattr(probe, "_law", lambda asked, population: right(asked, None))
    result = epipgf("reproduce", "--runs", 20_000, "--only", "fig06")
    assert result.status == 1
    assert "differ: completed_infections at 3" in result.out


def nudged(value):
    """A result that is wrong by a little."""
    if isinstance(value, Distribution):
        return Distribution(value.pmf * 0.999, 1 - 0.999 * value.pmf.sum())
    if isinstance(value, theory.Peak):
        return dataclasses.replace(value, value=-value.value)  # Exercise 4.5b's misprint
    if isinstance(value, theory.Posterior):
        return dataclasses.replace(value, probabilities=value.probabilities / 2)  # Table 3's
    if isinstance(value, pd.DataFrame):
        return value.assign(R=-value["R"], I=value["I"] + 2 * value["R"])  # Table 5's sign of R
    return value * 0.999


def plant(monkeypatch, name, fault):
    right = getattr(theory, name)
    monkeypatch.setattr(
        theory, name, lambda *args, **options: fault(right(*args, **options), *args)
    )


@pytest.mark.parametrize(
    ("checks", "functions"),
    [
        (
            compartments.identities,
            ["epidemic_curves", "contact_rate_curves", "peak_incidence", "attack_rate"],
        ),
        (continuous_early.final_size_identities, ["final_size"]),
        (continuous_finite.extinction_time_identities, ["mean_extinction_time"]),
        (inference.identities, ["posterior"]),
        (several_types.identities, ["epidemic_probability"]),
    ],
    ids=["compartments", "final sizes", "extinction time", "bayes", "types"],
)
def test_every_identity_catches_a_planted_fault(monkeypatch, checks, functions):
    for name in functions:
        plant(monkeypatch, name, lambda value, *_: nudged(value))
    assert {check.verdict for check in checks()} == {"differ"}


def test_the_checks_of_time_steps_catch_steps_that_are_too_long(monkeypatch):
    monkeypatch.setattr(time_steps, "Stepped", lambda model, dt: theory.Stepped(model, dt + 0.02))
    assert {check.verdict for check in time_steps.identities()} == {"differ"}


def test_the_other_deterministic_checks_catch_planted_faults(monkeypatch):
    for name in ("active_infections", "active_and_completed"):
        plant(
            monkeypatch,
            name,
            lambda law, model, _: nudged(law) if isinstance(model, theory.SIR) else law,
        )
    plant(
        monkeypatch, "compartment_means", lambda means, *_: means.assign(SI=means["S"] * means["I"])
    )
    plant(monkeypatch, "epidemic_curves", lambda curves, *_: curves * 1.1)
    plant(monkeypatch, "mean_final_size", lambda mean, *_: mean**1.5)
    monkeypatch.setattr(directed_graph, "EDGES", [*directed_graph.EDGES, (8, 2), (9, 4)])
    checks = [
        c
        for module in (backward_equation, mass_action, threshold, directed_graph)
        for c in module.identities()
    ]
    stalled = pd.DataFrame(
        {"panel": next(iter(finite_distance._VIEWS)), "model": "", "population": [250, 500, 1000]}
    )
    checks += finite_distance.order_checks(
        stalled.assign(distance=0.003 + 1 / stalled["population"])
    )
    assert {check.verdict for check in checks} == {"differ"}


@pytest.mark.parametrize(
    ("only", "function", "claim"),
    [
        ("curve_convergence", "epidemic_curves", "curves close"),
        ("epidemic_size", "attack_rate", "closes on the attack rate|spread of"),
        ("giant_components", "attack_rate", "in-components"),
    ],
)
def test_a_limit_that_is_slightly_wrong_is_caught_by_its_rate(monkeypatch, only, function, claim):
    plant(monkeypatch, function, lambda value, *_: value * 0.96)
    checks = experiments.reproduce(runs=2000, only=[only]).checks
    assert set(checks[checks["name"].str.contains(claim)]["verdict"]) == {"differ"}


def test_intervals_that_are_too_narrow_fail_the_coverage_check(monkeypatch):
    monkeypatch.setattr(paper.inference, "_fitted", paper.inference._fitted.__wrapped__)  # no cache
    monkeypatch.setattr(theory, "fit", functools.partial(theory.fit, confidence=0.5))
    checks = experiments.reproduce(runs=2000, only=["interval_coverage"]).checks
    assert checks["verdict"].tolist() == ["differ"] * 4


def test_the_coverage_checks_have_the_data_sets_to_catch_a_true_90_percent():
    (experiment,) = paper.study(500_000, 1, ["interval_coverage"]).experiments
    sources = {source for source, _ in experiment.needs if source.arguments[1] == 1000}
    datasets = sum(source.runs for source in sources) // 2
    assert len({source.own_seed(1) for source in sources}) == 4
    covered = range(int(0.85 * datasets), datasets)
    strictest = 1e-3 / 300
    failing = [n for n in covered if 2 * stats.binom.cdf(n, datasets, 0.95) <= 0.9 * strictest]
    assert experiments.compare(Estimate(max(failing), datasets), 0.95).pvalue <= strictest
    assert stats.binom.cdf(max(failing), datasets, 0.9) > 0.98


def test_a_chance_is_named_for_what_is_tested_and_a_certainty_has_no_row():
    checks = experiments.reproduce(runs=2000, only=["continuous_extinction"]).checks
    assert [name for name in checks["name"] if " at 0 to " not in name] == [
        "chance of a final_size at most 1000: SIR(beta=1.0, gamma=1.0), unlimited",
        "extinction_probability: SIR(beta=2.0, gamma=1.0), unlimited",
    ]


def test_a_certainty_that_the_runs_contradict_has_a_row(monkeypatch):
    monkeypatch.setattr(Probe, "observed", lambda _, tally: Tally.of([0, 1], [1000, 1000]))
    checks = experiments.reproduce(runs=2000, only=["continuous_extinction"]).checks
    verdicts = checks.set_index("name")["verdict"]
    assert verdicts["extinction_probability: SIR(beta=0.75, gamma=1.0), unlimited"] == "differ"


def test_the_population_that_separates_grows_as_the_cube_of_the_distance_from_the_threshold():
    # Among tens of thousands, rounding in the far tail must not pass for a dip.
    near, nearer = (threshold._smallest_separating(theory.Poisson(r0), 4000) for r0 in (1.14, 1.07))
    assert 7 < nearer / near < 8
