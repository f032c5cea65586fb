"""Ordinary ways of recording runs must not sway the verdict."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import experiments
import theory

MODEL = theory.SIR(1.5, 0.7)
STEPPED = theory.Stepped(theory.SIR(0.5, 0.25), 1)
SETTING = {"population": 15, "initial": 3}


def events(rng, speed=1, cases=3):
    t, s, i = 0.0, 15 - cases, cases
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


def daily(rng, speed=1):
    """With a last row at the very end."""
    rows = list(events(rng, speed))
    for day in np.arange(0, rows[-1][0]):
        yield day, *[row for row in rows if row[0] <= day][-1][1:]
    yield rows[-1]


def validate(runs, model=MODEL):
    return experiments.validate(runs, model, **SETTING)


@pytest.mark.parametrize(("simulate", "model"), [(events, MODEL), (steps, STEPPED), (daily, MODEL)])
@pytest.mark.parametrize("first", [0, 100])
def test_runs_without_their_last_row_are_refused(simulate, model, first, monkeypatch):
    monkeypatch.setattr("experiments.validation.evidence.ROWS_AT_ONCE", 300)
    monkeypatch.setattr("theory.observations.frames._CELLS_A_CHUNK", 1500)
    since = "from run 101 on, " if first else ""
    with pytest.raises(ValueError, match=f"^{since}no run is seen to end.*write the last row"):
        validate(runs_of(simulate).query(f"I > 0 or run < {first}"), model)


def test_last_rows_that_only_some_runs_lack_are_remarked_on(only):
    only()
    result = validate(runs_of(events, 300).query("I > 0 or run % 4 == 0"))
    assert result.verdict == "differ"
    assert re.search("22[45] runs stop early", str(result))  # one may be the last to stop


@pytest.mark.parametrize("until", [0.05, 1, 3, 6])
def test_runs_that_are_cut_at_a_time_are_not_taken_to_lack_a_row(until):
    assert validate(runs_of(events).query(f"t < {until}")).verdict != "differ"


@pytest.mark.parametrize("simulate", [events, daily])
def test_a_row_at_infinity_closes_a_run(simulate):
    runs = runs_of(simulate)
    ends = runs.groupby("run").tail(1).assign(t=np.inf)
    plain, closed = validate(runs), validate(pd.concat([runs, ends]))
    assert closed.verdict == "agree"
    assert closed.checks["pvalue"].equals(plain.checks["pvalue"])
    # It alone may say how the run ended.
    early = validate(pd.concat([runs.query("t <= 3 and (I > 0 or t % 1 > 0)"), ends]))
    by_name = [result.checks.set_index("name")["pvalue"] for result in (early, plain)]
    assert early.verdict == "agree"
    assert by_name[0]["final size"] == by_name[1]["final size"]


def test_padding_with_zeros_is_refused_and_both_remedies_work():
    runs = runs_of(steps)
    rows = pd.MultiIndex.from_product([range(150), range(runs.t.max() + 1)], names=["run", "t"])
    blank = runs.set_index(["run", "t"]).reindex(rows)
    with pytest.raises(ValueError, match="padded after their end; leave out such rows, or.* blank"):
        validate(blank.fillna(0), STEPPED)
    assert validate(blank, STEPPED).checks.equals(validate(runs, STEPPED).checks)


def test_cases_so_far_may_leave_out_the_index_cases():
    runs = runs_of(steps).query("t <= 1")
    so_far = [runs[["run", "t"]].assign(cumulative_cases=people - runs.S) for people in (15, 12)]
    with_them, without = (validate(frame, STEPPED) for frame in so_far)
    assert without.verdict == "agree"
    assert without.checks.equals(with_them.checks)
    assert "leave out the index cases" in str(without)


def test_rows_in_another_unit_say_so_and_dates_mend_them():
    runs = runs_of(daily).query("t % 1 == 0 and t < 3 or I == 0")
    seconds = runs.assign(t=(runs.t * 86400).round())
    assert "the rows are 86,400 apart" in str(validate(seconds))
    dated = validate(seconds.assign(t=pd.to_datetime(seconds.t, unit="s")))
    assert dated.verdict == "agree"
    assert "I at 2" in dated.checks["name"].tolist()


def test_events_that_are_rounded_down_to_a_day_are_not_taken_for_groups():
    runs = runs_of(events)
    assert "rounded to 1" in str(validate(runs.assign(t=runs.t // 1)))


def test_chain_lengths_from_zero_are_named(only):
    only("chain lengths from 0")
    rng, lengths = np.random.default_rng(1), np.zeros(300, int)
    active = np.ones_like(lengths)
    while (active := rng.poisson(0.8 * active)).any():
        lengths += active > 0

    def judged(lengths, r0):
        return experiments.validate(pd.DataFrame({"length": lengths}), theory.Poisson(r0))

    assert "counted from 0" in judged(lengths, 0.8).likely_cause
    assert judged(lengths + 1, 0.8).verdict == "agree"
    assert judged(lengths, 0.4).likely_cause is None


@pytest.mark.parametrize(("letter", "name"), [("r", "recovered"), ("i", "infected")])
def test_a_letter_does_not_beat_a_full_name(letter, name):
    runs = runs_of(steps).rename(columns={"run": letter, letter.upper(): name})
    with pytest.raises(ValueError, match=f"could be any of the columns '{name}', '{letter}'"):
        experiments.validate(runs, STEPPED, **SETTING)
    use = {"run": letter, letter.upper(): name}
    assert experiments.validate(runs, STEPPED, columns=use, **SETTING).verdict == "agree"


@pytest.mark.parametrize(("speed", "verdict"), [(1, "agree"), (2, "differ")])
def test_a_grid_with_closing_rows_is_tested_at_its_times(speed, verdict, only):
    only()
    result = validate(runs_of(partial(daily, speed=speed)))
    assert result.verdict == verdict
    assert "not every run says" not in str(result)


def test_a_first_event_may_be_rounded_to_the_start():
    runs = runs_of(events).round(2)
    assert (runs.t == 0).sum() > runs.run.nunique()
    assert experiments.validate(runs, MODEL, **SETTING).verdict == "agree"


def test_a_start_at_time_one_is_named_even_with_no_exact_law(only, monkeypatch):
    only("one step off")
    monkeypatch.setattr("experiments.validation.expected.law_of", lambda subject, asked: None)
    runs = runs_of(steps, 40)
    result = validate(runs.assign(t=runs.t + 1), STEPPED)
    assert "the start is written at time 1" in str(result)
    assert "rows are one step off" in result.likely_cause
    assert validate(runs, STEPPED).verdict == "agree"


def test_another_start_is_named_only_if_the_runs_agree_with_it(only):
    only("another number of index cases", "small outbreaks left out")
    runs = runs_of(steps)
    assert experiments.validate(runs, STEPPED, population=15).likely_cause.endswith("initial=3")
    only("another number of index cases")
    sizes = runs.groupby("run").R.max().to_frame("final_size")
    assert experiments.validate(sizes, STEPPED, population=15).likely_cause.endswith("initial=3")
    also_slower = theory.Stepped(theory.SIR(0.25, 0.25), 1)
    result = experiments.validate(runs, also_slower, population=15)
    assert (result.verdict, result.likely_cause) == ("differ", None)


def test_any_random_start_is_named_with_a_law_that_agrees(only):
    only("a random number of index cases")
    runs = runs_of(lambda rng: events(rng, cases=rng.choice([2, 6])))
    cause = experiments.validate(runs, MODEL, population=15).likely_cause
    assert "the first rows have from 2 to 6" in cause
    initial = theory.parse_model(cause.partition("initial=")[2])
    assert experiments.validate(runs, MODEL, population=15, initial=initial).verdict == "agree"


def test_missing_small_outbreaks_are_named_and_no_cause_that_would_have_some(only):
    only("small outbreaks left out", "index cases with a longer period", "a different r0")
    sizes = runs_of(events, 300).groupby("run").R.max().to_frame("final_size")
    assert "no run has fewer" not in str(validate(sizes))
    cause = validate(sizes.query("final_size > 7")).likely_cause
    assert cause.startswith("small outbreaks are left out: no run has fewer than 8 cases")
    assert "cannot tell" not in cause


def test_a_terminal_is_told_which_cause_is_being_tried(only, monkeypatch, capsys):
    only("a different r0")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    validate(pd.DataFrame({"final_size": [3] * 50 + [15] * 50 + [7]}))
    assert "Looking for the cause: a different r0" in capsys.readouterr().err


def test_runs_that_were_appended_with_their_headers_are_read(tmp_path):
    frame = runs_of(steps, 60)
    for _, run in frame.groupby("run"):
        run.to_csv(tmp_path / "runs.csv", mode="a", index=False)
    result = experiments.validate(tmp_path / "runs.csv", STEPPED, **SETTING)
    assert result.checks.equals(experiments.validate(frame, STEPPED, **SETTING).checks)


def test_a_column_of_steps_that_holds_fractions_is_the_time():
    frame = runs_of(steps, 60).rename(columns={"t": "step"}).eval("step = step / 2")
    halved = theory.Stepped(theory.SIR(1, 0.5), 0.5)
    assert experiments.validate(frame, halved, **SETTING).verdict == "agree"


def test_new_cases_are_refused_with_a_remedy_that_works():
    frame = runs_of(steps)
    new = frame[["run", "t"]].assign(cases=-frame.groupby("run")["S"].diff().fillna(0))
    for columns in (None, {"size": "cases"}):
        with pytest.raises(ValueError, match="add them up along each run"):
            experiments.validate(new, STEPPED, columns=columns, **SETTING)
    summed = new.assign(size=new.groupby("run")["cases"].cumsum())
    assert experiments.validate(summed, STEPPED, **SETTING).verdict == "agree"


def test_a_function_may_return_a_list_of_rows():
    def rows(seed):
        return [{"t": t, "S": s, "I": i} for t, s, i in steps(np.random.default_rng(seed))]

    assert experiments.validate(rows, STEPPED, runs=40, rng=1, **SETTING).verdict == "agree"
