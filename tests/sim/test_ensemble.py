import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import sim
from sim import Estimate, Tally
from theory import (
    SIR,
    SIS,
    Bimodal,
    Changing,
    Fixed,
    MultiGroupSIR,
    MultiType,
    NegativeBinomial,
    Poisson,
)

counts = st.lists(st.one_of(st.integers(0, 6), st.integers(0, 10**12)), max_size=30)


@pytest.mark.parametrize("method", ["fast", "individual"])
@pytest.mark.parametrize("model", [Poisson(1.2), SIR(1.2, 1)], ids=repr)
def test_a_seed_gives_the_same_runs_on_any_number_of_workers(model, method):
    def runs(**options):
        return sim.simulate(
            model, runs=70_000, population=20, method=method, **options
        ).to_dataframe()

    pd.testing.assert_frame_equal(runs(rng=1, workers=1), runs(rng=1, workers=3))
    first, other = runs(rng=1)["final_size"].to_numpy(), runs(rng=2)["final_size"].to_numpy()
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[:100], first[2**15 :][:100])  # blocks have streams of their own


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(2), [1, 2]])
def test_an_ensemble_records_what_replays_it(rng):
    first = sim.simulate(Poisson(0.9), runs=500, rng=rng)
    assert (
        sim.simulate(first.model, runs=first.runs, rng=first.seed).final_size()
        == first.final_size()
    )


@pytest.mark.parametrize("method", ["fast", "individual"])
def test_observation_times_do_not_change_the_path(method):
    def last(count):
        times = np.linspace(0, 5, count)
        frame = sim.simulate(
            SIR(2, 1), runs=999, population=200, times=times, rng=3, method=method
        ).to_dataframe()
        return frame[["final_size", "peak", "active_at_5"]]

    pd.testing.assert_frame_equal(last(10), last(100))


def test_generations_are_kept_for_each_run():
    outbreaks = sim.simulate(Bimodal(1.5), runs=300, population=50, initial=2, rng=4)
    active, frame = outbreaks.active_by_generation(), outbreaks.to_dataframe()
    np.testing.assert_array_equal(active.sum(axis=1), frame["final_size"])
    np.testing.assert_array_equal((active > 0).sum(axis=1), frame["generations"])
    assert Tally.of(active[:, 3]) == outbreaks.active_infections(3)
    assert outbreaks.completed_infections(10**6) == outbreaks.final_size()


def test_a_stopped_run_never_passes_for_a_finished_one():
    outbreaks = sim.simulate(Fixed(2), runs=10, max_size=7, rng=1)  # 1, 2, 4, 8 cases
    assert outbreaks.to_dataframe()["censored"].all()
    assert (outbreaks.final_size().tail, outbreaks.final_size().counts.sum()) == (10, 0)
    assert (
        outbreaks.active_infections(3).counts[8]
        == outbreaks.completed_infections(3).counts[7]
        == 10
    )
    assert outbreaks.completed_infections(4).tail == 10
    assert outbreaks.active_by_generation()[0].tolist() == [1, 2, 4, 8]
    for question in (
        outbreaks.active_infections,
        outbreaks.active_and_completed,
        outbreaks.extinction_probability,
    ):
        with pytest.raises(ValueError, match="raise max_size"):
            question(4)


@pytest.mark.parametrize("model", [Poisson(0.95), Poisson(1.02), SIR(1, 1)], ids=repr)
def test_extinction_is_left_open_when_stopped_runs_may_yet_die_out(model):
    with pytest.raises(ValueError, match="max_size"):
        sim.simulate(model, runs=20_000, max_size=30, rng=1).extinction_probability()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Poisson(1), {"initial": 100, "max_size": 500}),
        (Changing(Poisson(3), NegativeBinomial(1.1, 0.001), 7), {}),
        (MultiType([[Poisson(1.2), Poisson(500)], [None, None]]), {}),
    ],
    ids=["critical", "changing", "dead ends"],
)
def test_many_active_cases_do_not_make_a_stopped_run_an_epidemic(model, options):
    with pytest.raises(ValueError, match="max_size"):
        sim.simulate(model, runs=2000, rng=1, **options).epidemic_probability()


@pytest.mark.parametrize(
    "model", [Fixed(1), SIR(1, 0), MultiType([[Fixed(2), Poisson(5)], [None, None]])], ids=repr
)
def test_runs_that_cannot_end_are_epidemics(model):
    assert sim.simulate(model, runs=50, max_size=100, rng=1).epidemic_probability().estimate == 1


def test_continuous_runs_answer_only_for_what_they_recorded():
    outbreaks = sim.simulate(SIR(2, 1), runs=100, population=100, times=[0.1 + 0.2, 1], rng=1)
    assert outbreaks.active_infections(0.3).runs == 100
    with pytest.raises(ValueError, match="time 2 was not recorded.*0.3, 1"):
        outbreaks.active_infections(2)
    with pytest.raises(ValueError, match="end times with inf"):
        outbreaks.final_size()
    assert (
        sim.simulate(SIR(2, 1), runs=100, population=100, times=[1, math.inf]).final_size().runs
        == 100
    )
    with pytest.raises(ValueError, match="raise max_size"):
        sim.simulate(SIR(2, 1), runs=100, times=[20], max_size=50, rng=1).active_infections(20)


@pytest.mark.parametrize("method", ["fast", "individual"])
def test_with_no_recovery_everyone_is_infected_for_ever(method):
    outbreaks = sim.simulate(SIR(1, 0), runs=5, population=9, rng=1, method=method)
    assert outbreaks.final_size().counts[9] == 5
    assert outbreaks.extinction_probability().estimate == 0
    assert (outbreaks.to_dataframe()["duration"] == math.inf).all()


def test_trees_are_the_individual_methods_outbreaks():
    settings = {"runs": 200, "population": 30, "initial": 2, "rng": 5}
    trees = sim.transmission_trees(Bimodal(1.5), **settings)
    sizes = sim.simulate(Bimodal(1.5), method="individual", **settings).to_dataframe()["final_size"]
    np.testing.assert_array_equal(trees.groupby("run").size(), sizes)
    later = trees.merge(trees, left_on=["run", "infector"], right_on=["run", "case"])
    assert len(later) == len(trees) - 2 * 200
    assert (later["generation_x"] == later["generation_y"] + 1).all()
    assert later.groupby(["run", "infector_x"]).size().max() == 3


def test_every_event_of_a_run():
    run = sim.events(SIR(3, 1), population=50, initial=5, rng=1)
    assert run.iloc[0].tolist() == [0, "start", 5, 0, 45]
    assert run["time"].is_monotonic_increasing
    assert (run[["active", "completed", "susceptible"]].sum(axis=1) == 50).all()
    assert (
        run["active"].diff()[1:] == run["event"][1:].map({"infection": 1, "recovery": -1})
    ).all()
    assert (run["active"].iloc[-1], run.attrs["censored"]) == (0, False)
    endemic = sim.events(SIS(3, 1), population=500, initial=50, until=2, rng=1)
    assert endemic.attrs["censored"]
    assert 1.9 < endemic["time"].iloc[-1] <= 2


@pytest.mark.parametrize("model", [Poisson(2.0), Bimodal(2.0)], ids=repr)
def test_memory_does_not_grow_with_the_population(model):
    sim.simulate(model, runs=10, population=10**6, rng=1)
    tracemalloc.start()
    sizes = sim.simulate(model, runs=200, population=10**11, rng=1).final_size()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert sizes.values.max() / 10**11 == pytest.approx(0.796812, abs=2e-5)  # 9 sd


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("model", "method"),
    [("SIR(2, 1)", "fast"), ("SIR(2, 1)", "individual"), ("Poisson(2)", "individual")],
)
def test_ctrl_c_stops_a_run_that_would_take_hours(model, method):
    """As on Windows, Ctrl-C here is only noted: no signal wakes the thread that waits."""
    script = f"""
import _thread, threading, sim
from theory import *
sim.simulate({model}, runs=1, population=10, method="{method}")
threading.Timer(0.5, _thread.interrupt_main).start()
sim.simulate({model}, runs=64, population=10**12, initial=10**6, method="{method}")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert ended.stderr.splitlines()[-1] == b"KeyboardInterrupt"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (Poisson(2), {"runs": 0}, "runs must be"),
        (Poisson(2), {"runs": 10**12}, "GB"),
        (Poisson(2), {"method": "quick"}, "method must be"),
        (Poisson(2), {"rng": -1}, "rng must be"),
        (Poisson(2), {"workers": 0}, "workers must be"),
        (Poisson(2), {"times": [1]}, "continuous models only"),
        (Poisson(2), {"max_size": None}, "give a max_size"),
        (SIS(2, 1), {"population": 1000}, "give times with a last time"),
        (SIR(2, 1), {"times": [2, 1]}, "increasing order, got 1.0 after 2.0"),
        (SIR(2, 1), {"times": [100], "max_size": None}, "grows too far"),
        (SIR(2, 1), {"times": [-1]}, "times must be at least 0"),
        (MultiGroupSIR([[1]], 1, [1]), {}, "needs a population"),
        (stats.zipf(1.5), {"max_size": 10**9}, "too heavy"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
def test_bad_requests_are_refused(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        sim.simulate(model, **{"runs": 10, **options})


@given(counts, counts, st.integers(0, 8))
def test_adding_tallies_is_tallying_everything(first, second, limit):
    assert Tally.of(first) + Tally.of(second) == Tally.of(first + second)
    merged = Tally.of(first, max_count=limit) + Tally.of(second)
    assert merged.runs == len(first + second)
    if max(first, default=0) > limit:
        assert merged == Tally.of(first + second, max_count=limit)


def test_a_tally_is_a_table_and_a_plot():
    pairs = Tally.of([(1, 2), (0, 5), (1, 2)])
    assert pairs.counts[1, 2] == 2
    assert pairs.to_dataframe()[["active", "completed", "runs"]].to_numpy().tolist() == [
        [0, 5, 1],
        [1, 2, 2],
    ]
    assert Tally.of([3, 3, 4, 4]).plot(Figure().subplots()).lines[0].get_ydata().tolist() == [
        0.5,
        0.5,
    ]
    assert len(pairs.plot(Figure().subplots()).collections[0].get_offsets()) == 2


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_intervals_are_clopper_pearson(successes):
    assert Estimate(successes, 20).interval() == pytest.approx(
        tuple(stats.binomtest(successes, 20).proportion_ci())
    )
