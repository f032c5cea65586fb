"""Ordinary ways of recording runs must not sway the verdict."""

import numpy as np
import pandas as pd
import pytest

import experiments
import theory

MODEL = theory.SIR(1.5, 0.7)
STEPPED = theory.Stepped(theory.SIR(0.5, 0.25), 1)
SETTING = {"population": 15, "initial": 3}


def events(rng, speed=1):
    t, s, i = 0.0, 12, 3
    yield t, s, i
    while i:
        infection, recovery = 1.5 * s * i / 15, 0.7 * i
        t += rng.exponential(1 / (infection + recovery)) / speed
        s, i = (s - 1, i + 1) if rng.random() < infection / (infection + recovery) else (s, i - 1)
        yield t, s, i


def steps(rng):
    t, s, i = 0, 12, 3
    yield t, s, i
    while i:
        new = rng.binomial(s, -np.expm1(-0.5 * i / 15))
        t, s, i = t + 1, s - new, i + new - rng.binomial(i, -np.expm1(-0.25))
        yield t, s, i


def runs_of(simulate, runs=150):
    rng = np.random.default_rng(1)
    rows = [(run, t, s, i, 15 - s - i) for run in range(runs) for t, s, i in simulate(rng)]
    return pd.DataFrame(rows, columns=["run", "t", "S", "I", "R"])


@pytest.mark.parametrize(("simulate", "model"), [(events, MODEL), (steps, STEPPED)])
def test_runs_without_their_last_row_are_refused(simulate, model):
    with pytest.raises(ValueError, match="write the last row"):
        experiments.validate(runs_of(simulate).query("I > 0"), model, **SETTING)


def test_dates_without_separators_are_refused():
    runs = runs_of(steps)
    dates = pd.Timestamp("2021-01-28") + pd.to_timedelta(runs.t, unit="D")
    dated = runs.assign(t=dates.dt.strftime("%Y%m%d").astype(int))
    with pytest.raises(ValueError, match="write them as 2020-01-31"):
        experiments.validate(dated, STEPPED, **SETTING)


@pytest.mark.parametrize(("letter", "name"), [("r", "recovered"), ("i", "infected")])
def test_a_letter_does_not_beat_a_full_name(letter, name):
    runs = runs_of(steps).rename(columns={"run": letter, letter.upper(): name})
    with pytest.raises(ValueError, match=f"could be any of the columns '{name}', '{letter}'"):
        experiments.validate(runs, STEPPED, **SETTING)
    use = {"run": letter, letter.upper(): name}
    assert experiments.validate(runs, STEPPED, columns=use, **SETTING).verdict == "agree"


@pytest.mark.parametrize(("speed", "verdict"), [(1, "agree"), (2, "differ")])
def test_a_grid_with_closing_rows_is_tested_at_its_times(speed, verdict):
    def daily(rng):
        rows = list(events(rng, speed))
        for day in np.arange(0, rows[-1][0]):
            yield day, *[row for row in rows if row[0] <= day][-1][1:]
        yield rows[-1]

    result = experiments.validate(runs_of(daily), MODEL, **SETTING)
    assert result.verdict == verdict
    assert "not every run says" not in str(result)


def test_a_first_event_may_be_rounded_to_the_start():
    runs = runs_of(events).round(2)
    assert (runs.t == 0).sum() > runs.run.nunique()
    assert experiments.validate(runs, MODEL, **SETTING).verdict == "agree"


def test_a_start_at_time_one_is_remarked_on():
    runs = runs_of(steps, 5)
    result = experiments.validate(runs.assign(t=runs.t + 1), STEPPED, **SETTING)
    assert "the start is written at time 1" in str(result)


def test_another_start_is_named():
    result = experiments.validate(runs_of(steps), STEPPED, population=15)
    assert result.verdict == "differ"
    assert "initial=3" in str(result)


def test_missing_small_outbreaks_are_remarked_on():
    sizes = runs_of(events, 300).groupby("run").R.max().to_frame("final_size")
    assert "no run has fewer" not in str(experiments.validate(sizes, MODEL, **SETTING))
    large = experiments.validate(sizes.query("final_size > 7"), MODEL, **SETTING)
    assert "no run has fewer than 8 cases" in str(large)
