"""A verdict claims no more than was tested, and a cause no more than it earned."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import experiments
import sim
import theory

SEIR, SIR = theory.SEIR(0.6, 0.5, 0.3), theory.SIR(0.6, 0.3)
SETTING = {"population": 12, "initial": 2}


def seir(seed, goes_on=lambda **state: True):
    rng, t, (s, e, i, r) = np.random.default_rng(seed), 0.0, (10, 0, 2, 0)
    rows = [(t, s, e, i, r)]
    while e + i and goes_on(i=i, r=r, size=12 - s, events=len(rows) - 1):
        rates = np.array([0.6 * s * i / 12, 0.5 * e, 0.3 * i])
        t += rng.exponential(1 / rates.sum())
        infected, onset, recovered = rng.multinomial(1, rates / rates.sum())
        s, e, i, r = s - infected, e + infected - onset, i + onset - recovered, r + recovered
        rows.append((t, s, e, i, r))
    return pd.DataFrame(rows, columns=list("tSEIR"))


def sir(seed, speed=1):
    rng, rows = np.random.default_rng(seed), [(0.0, 10, 2)]
    while rows[-1][2]:
        t, s, i = rows[-1]
        total = 0.6 * s * i / 12 + 0.3 * i
        new = int(rng.random() > 0.3 * i / total)
        rows.append((t + rng.exponential(1 / total) / speed, s - new, i + 2 * new - 1))
    return pd.DataFrame(rows, columns=list("tSI"))


def steps(seed, order, people=12, cases=2):
    rng, rows = np.random.default_rng(seed), [(0, people - cases, cases)]
    while rows[-1][2]:
        t, s, i = rows[-1]
        gone = rng.binomial(i, -np.expm1(-0.3))
        new = rng.binomial(s, -np.expm1(-0.6 * (i - gone * (order == "recovery first")) / people))
        if order == "own step":
            gone += rng.binomial(new, -np.expm1(-0.3))
        rows.append((t + 1, s - new, i + new - gone))
    return pd.DataFrame(rows, columns=list("tSI"))


def many(simulate, runs=200, **options):
    return pd.concat([simulate(seed, **options).assign(run=seed) for seed in range(runs)])


def headline(result):
    return str(result).splitlines()[0]


def test_a_loop_that_forgets_the_exposed_is_refused():
    def forgetful(seed):
        return seir(seed, lambda i, **state: i > 0)

    for source in (forgetful, many(forgetful)):
        with pytest.raises(ValueError, match=r"I = 0 but E > 0.* run it while E \+ I > 0"):
            experiments.assert_valid(source, SEIR, rng=1, **SETTING)


@pytest.mark.parametrize(
    ("count", "limit"), [("size", 6), ("r", 2), ("r", 4), ("events", 3), ("events", 9), ("t", 8)]
)
def test_runs_stopped_at_a_set_limit_are_judged_and_the_headline_counts_them(count, limit):
    runs = many(seir, goes_on=lambda **state: state.get(count, 0) < limit)
    runs = runs.query(f"t < {limit}") if count == "t" else runs
    result = experiments.validate(runs, SEIR, **SETTING)
    share = runs.groupby("run").tail(1).eval("E + I > 0").mean()
    # These stop some runs so soon that only moves can be judged, and there are too few.
    assert result.verdict == ("inconclusive" if count in ("r", "events") else "agree")
    assert headline(result).endswith(f"; {share:.0%} of the runs are unfinished")


def test_the_headline_says_when_the_pace_was_not_tested():
    fast = experiments.validate(many(sir, speed=2).round(1), SIR, **SETTING)
    assert "the pace was not tested" in headline(fast)
    assert ";" not in headline(experiments.validate(many(sir), SIR, **SETTING))


def test_waits_that_are_not_judged_are_not_said_to_agree():
    result = experiments.validate(many(sir).round(2), SIR, **SETTING)
    assert "the waits between events are not judged" in str(result)
    assert "waits for" not in str(result)
    assert "steadiness of I -> R" in result.checks["name"].tolist()


@pytest.mark.parametrize(
    ("order", "remark"),
    [("recovery first", "recovery comes first"), ("own step", "new cases can recover")],
)
def test_another_order_in_a_step_is_remarked_on(order, remark, only):
    only()
    result = experiments.validate(many(steps, 400, order=order), theory.Stepped(SIR, 1), **SETTING)
    assert f"a possible cause, which was not tested: {remark}" in str(result)


def test_a_cause_that_skips_a_check_that_differed_is_only_a_remark(only):
    only("a period of another shape")
    simulate = partial(steps, order="recovery first", people=100, cases=3)
    slower = theory.Stepped(theory.SIR(0.44515, 0.3), 1)
    result = experiments.validate(simulate, slower, population=100, initial=3, workers=1, rng=1)
    assert (result.verdict, result.likely_cause) == ("differ", None)
    assert "a possible cause, which could not be tested on" in str(result)


def test_a_long_table_in_a_cause_is_cut_short(only):
    only("index cases with a longer period")
    sizes = 12 - many(steps, 150, order="own step").groupby("run").S.min()
    result = experiments.validate(sizes.to_frame("size"), theory.Stepped(SIR, 1), **SETTING)
    assert ", ...)" in result.likely_cause
    assert len(result.likely_cause) < 600


def test_a_compartment_that_fills_the_gap_is_pointed_out(tmp_path):
    runs, said = many(seir, 20), "also counts E, which fills the gap exactly"
    runs.to_csv(tmp_path / "runs.csv", index=False)
    for source in (runs, seir, tmp_path / "runs.csv"):
        assert said in str(experiments.validate(source, SIR, rng=1, **SETTING))
    assert said not in str(experiments.validate(runs.eval("E = 2 * E"), SIR, **SETTING))


@pytest.mark.parametrize(("k", "claimed"), [(0.3, 2), (0.3, np.inf), (np.inf, 0.3)])
def test_another_dispersion_is_named(k, claimed, only):
    only("another dispersion", "a different r0")
    rng, sizes, active = np.random.default_rng(1), np.ones(3000, int), np.ones(3000, int)
    while active.any():
        active = rng.poisson(0.6 * (active if k == np.inf else rng.gamma(k * active, 1 / k)))
        sizes += active
    model = theory.Poisson(0.6) if claimed == np.inf else theory.NegativeBinomial(0.6, claimed)
    cause = experiments.validate(pd.DataFrame({"size": sizes}), model).likely_cause
    assert cause.startswith("another dispersion")
    fitted = theory.parse_model(cause.partition("agree with ")[2])
    assert getattr(fitted, "k", np.inf) == pytest.approx(k, rel=0.25)


def generations(seed, r0=0.8, k=np.inf, last=np.inf, counted=1):
    rng, rows = np.random.default_rng(seed), [(0, 1, 1)]
    while rows[-1][1] and rows[-1][0] < last:
        generation, active, size = rows[-1]
        new = rng.poisson(r0 * active if np.isinf(k) else rng.gamma(k * active, r0 / k))
        rows.append((generation + 1, new, size + counted * new))
    return pd.DataFrame(rows, columns=["generation", "active", "size"])


def test_the_first_moments_alone_earn_no_agreement():
    rows = many(sir, speed=1.2).eval("cum_cases = 12 - S")[["run", "t", "cum_cases"]]
    assert experiments.validate(rows, SIR, **SETTING).verdict == "inconclusive"


def test_the_headline_says_if_only_the_start_was_tested():
    rows = many(steps, order="usual").eval("cum_cases = 12 - S").query("t <= 1")
    result = experiments.validate(
        rows[["run", "t", "cum_cases"]], theory.Stepped(SIR, 1), **SETTING
    )
    assert re.fullmatch("agree.*nothing after time 1 was tested", headline(result))
    assert "would have been caught" in str(result)


@pytest.mark.parametrize(("counted", "verdict"), [(1, "agree"), (2, "differ")])
def test_cases_so_far_beside_the_active_ones_give_the_final_size(only, counted, verdict):
    only()
    result = experiments.validate(many(generations, counted=counted), theory.Poisson(0.8))
    assert result.checks.set_index("name").verdict["final size"] == verdict


@pytest.mark.parametrize("name", ["I_final", "I_end", "I at end", "done", "completed"])
def test_a_column_of_unfinished_runs_is_not_passed_over(name):
    is_count = name.startswith("I")
    runs = pd.DataFrame(
        {"final_size": [2, 3, 3, 9], name: [0, 1, 2, 0] if is_count else [1, 0, 0, 1]}
    )
    if is_count:
        assert "50% of the runs are unfinished" in headline(
            experiments.validate(runs, SIR, **SETTING)
        )
    else:
        with pytest.raises(ValueError, match="not censored"):
            experiments.validate(runs, SIR, **SETTING)


def test_no_error_in_r0_is_ruled_out_by_runs_stopped_at_a_time():
    def stopped(seed):
        end = generations(seed, 1.5, last=8).iloc[-1]
        return {"size": end["size"], "censored": end["active"] > 0}

    model = theory.Poisson(1.5)
    result = experiments.validate(stopped, model, r0_error=0.3, workers=1, rng=1)
    assert "censored runs may hide" in str(result)
    assert "caught" not in str(result)
    runs = pd.DataFrame(map(stopped, range(200)))
    tally, law = sim.Tally.of(runs["size"], censored=runs["censored"]), theory.final_size(model)
    assert experiments.compare(tally, law).detectable_r0_error is None
    assert experiments.compare(tally, law, censoring="by_size").detectable_r0_error > 0


def test_runs_stopped_at_a_size_are_planned_by_what_they_show():
    def capped(seed):
        rng, size, active = np.random.default_rng(seed), 1, 1
        while active and size < 10:
            active = rng.binomial(200 - size, -np.expm1(-2 * active / 200))
            size += active
        return {"size": min(size, 10), "censored": size >= 10}

    model = theory.Poisson(2)
    result = experiments.validate(capped, model, population=200, r0_error=0.2, workers=1, rng=1)
    shown = theory.final_size(model, population=200, max_count=9)
    assert result.verdict == "agree"
    assert result.runs >= experiments.runs_needed(shown, r0_error=0.2)


def test_chain_lengths_beside_the_sizes_take_part_in_the_cause(only):
    only("another dispersion")
    ends = many(generations, 600, k=0.3).groupby("run").last()
    runs = ends.rename(columns={"generation": "length"})[["size", "length"]]
    assert "another dispersion" in experiments.validate(runs, theory.Poisson(0.8)).likely_cause


@pytest.mark.parametrize("unit", [24, 86_400, 1 / 365])
def test_a_unit_of_time_is_found_however_far_off(only, unit):
    only("another unit of time")
    cause = experiments.validate(many(sir, speed=1 / unit), SIR, **SETTING).likely_cause
    assert float(re.search(r"every rate is (\S+) times", cause)[1]) == pytest.approx(1 / unit, 0.1)


def test_steps_that_are_written_in_another_unit_are_named(only):
    only("another unit of time")
    rows = many(steps, order="usual").eval("t = 7 * t")
    assert "dt=7.0" in experiments.validate(rows, theory.Stepped(SIR, 1), **SETTING).likely_cause
