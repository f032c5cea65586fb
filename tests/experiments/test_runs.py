"""Reading a simulator's output: every shape of the same runs gives the same rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.files import loading
from experiments.files.loading import CommandLine
from experiments.files.outcomes import read_outcomes
from experiments.files.runs.folders import files_at, output_at
from experiments.files.runs.output import CHAIN_LENGTH, FINAL_SIZE, Asked, Wanted
from experiments.files.runs.shapes import output_in
from theory.observations import frames
from theory.observations.times import Calendar
from theory.results.tally import Tally

ROWS = [
    (0, 0.0, 9, 1, 0),
    (0, 1.0, 7, 3, 0),
    (0, 2.0, 7, 1, 2),
    (0, 3.0, 7, 0, 3),
    (1, 0.0, 9, 1, 0),
    (1, 1.0, 9, 0, 1),
    (2, 0.0, 9, 1, 0),
    (2, 1.0, 8, 2, 0),
    (2, 2.0, 5, 4, 1),
]
WIDE = pd.DataFrame(ROWS, columns=["run", "time", "S", "I", "R"])
LONG = WIDE.melt(["run", "time"])


def wanted(**use):
    return Wanted(("S", "I", "R"), frozenset("I"), use, "I", in_generations=True)


def read(source, **use):
    if isinstance(source, pd.DataFrame):
        return output_in(frames.table_of(source), wanted(**use))
    return output_at(files_at([source]), wanted(**use), None, CommandLine())


def runs_in(output):
    """Each run as its rows of (time, S, I, R), in a set order."""
    runs = []
    for batch in output.pieces:
        for row, begins in enumerate(batch.begins):
            runs += [[]] * bool(begins)
            runs[-1].append((batch.times[row], *(batch.counts[name][row] for name in "SIR")))
    return sorted(runs)


def runs_of(frame):
    groups = frame.groupby("run")[["time", "S", "I", "R"]]
    return sorted([tuple(row) for row in rows.to_numpy()] for _, rows in groups)


def outcomes_in(output):
    pieces = list(output.pieces)
    found = {q: np.concatenate([p.values[q] for p in pieces]).tolist() for q in pieces[0].values}
    return found | {"censored": np.concatenate([p.censored for p in pieces]).tolist()}


def dated(unit, format, start="2021-01-13"):
    start = pd.Timestamp(start)
    dates = [(start + pd.DateOffset(**{unit: int(t)})).strftime(format) for t in WIDE["time"]]
    return WIDE.assign(time=dates).rename(columns={"time": "date"})


def padded(frame, filling):
    """Every run has rows to time 4."""
    rows = pd.MultiIndex.from_product([range(3), np.arange(5.0)], names=["run", "time"])
    return frame.set_index(["run", "time"]).reindex(rows, fill_value=filling).reset_index()


def in_london(start, elapsed=False):
    days, start = pd.to_timedelta(WIDE["time"], unit="D"), pd.Timestamp(start)
    if elapsed:
        return WIDE.assign(time=start.tz_localize("Europe/London") + days)
    return WIDE.assign(time=(start + days).dt.tz_localize("Europe/London"))


PADDED = padded(WIDE, np.nan)
FORMS = {
    "wide": WIDE,
    "no column of runs": WIDE.drop(columns="run"),
    "by time": WIDE.sort_values("time", kind="stable"),
    "backwards": WIDE[::-1],
    "text ids": WIDE.assign(run="run " + WIDE["run"].astype(str)),
    "melted": LONG,
    "melted, no column of runs": LONG.drop(columns="run"),
    "long by run": LONG.sort_values("run", kind="stable"),
    "long by time": LONG.sort_values(["run", "time"], kind="stable"),
    "long, beside shares": pd.concat([LONG, LONG.assign(variable="prevalence", value=0.25)]),
    "words": WIDE.set_axis(["Replicate", "Day", "Susceptible", "INFECTED", "removed"], axis=1),
    "prefixed": WIDE.set_axis(["sim_id", "t", "m_n_sus", "m_n_infected", "m_n_recovered"], axis=1),
    "beside flows": WIDE.assign(S_to_I=1, new_infected=2, cum_infected=3, I_0=0),
    "beside who moved": WIDE.assign(source=1, target=range(9), person=range(9)),
    "iso dates": dated("days", "%Y-%m-%d"),
    "day first": dated("days", "%d/%m/%Y"),
    "month first": dated("days", "%m/%d/%y"),
    "months": dated("months", "%Y-%m-%d"),
    "years": dated("years", "%d-%b-%Y"),
    "dates with no dashes": dated("days", "%Y%m%d", "2021-02-27").astype({"date": int}),
    "durations": WIDE.assign(time=pd.to_timedelta(WIDE["time"], unit="D")),
    "local days in spring": in_london("2021-03-27"),
    "local days in autumn": in_london("2021-10-30"),
    "24 hours over a clock change": in_london("2021-03-27", elapsed=True),
    "local months": dated("months", "%Y-%m-%d", "2021-02-01").assign(
        date=lambda frame: pd.to_datetime(frame["date"]).dt.tz_localize("Europe/London")
    ),
    "padded": PADDED,
    "padded, with the times": PADDED.assign(time=PADDED["time"].where(PADDED["S"].notna())),
    "padded, by time": PADDED.sort_values("time", kind="stable"),
    "padded, no column of runs": PADDED.drop(columns="run"),
    "padded and melted": PADDED.melt(["run", "time"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_runs_from_a_frame_or_a_file(form, tmp_path):
    FORMS[form].to_csv(tmp_path / "out.csv", index=False)
    assert runs_in(read(FORMS[form])) == runs_in(read(tmp_path / "out.csv")) == runs_of(WIDE)


@given(st.lists(st.integers(1, 12), min_size=1, max_size=8), st.integers(2, 9), st.data())
def test_where_the_chunks_fall_does_not_matter(monkeypatch, lengths, rows_a_chunk, data):
    rows = [(r, float(t), 50 - t, r, t) for r, length in enumerate(lengths) for t in range(length)]
    wide = pd.DataFrame(rows, columns=WIDE.columns)
    long = wide.melt(["run", "time"])
    by_run = long.sort_values(["run", "time"], kind="stable")
    blanks = [(r, float(t)) for r, length in enumerate(lengths) for t in range(length, 13)]
    padded = pd.concat([wide, pd.DataFrame(blanks, columns=["run", "time"])], ignore_index=True)
    forms = [wide, long, by_run, long.sort_values("run", kind="stable")]
    frame = data.draw(st.sampled_from([*forms, padded.sort_values(["run", "time"])]))
    monkeypatch.setattr(frames, "_CELLS_A_CHUNK", rows_a_chunk * frame.shape[1])
    assert runs_in(read(frame, time="time")) == runs_of(wide)


def test_a_run_that_comes_back_after_its_rows_were_passed_on_is_refused(monkeypatch):
    monkeypatch.setattr(frames, "_CELLS_A_CHUNK", 3 * 5)
    with pytest.raises(ValueError, match="began earlier.*sort them by run"):
        runs_in(read(pd.concat([WIDE, WIDE[:3].assign(time=[4.0, 5.0, 6.0])], ignore_index=True)))


@pytest.mark.parametrize(
    "options",
    [{"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}, {"float_format": "%.18e"}],
)
def test_other_dialects_give_the_clean_files_runs(options, tmp_path):
    halves = WIDE.assign(time=WIDE["time"] / 2).astype(float)
    halves.to_csv(tmp_path / "out.csv", **options)
    assert runs_in(read(tmp_path / "out.csv")) == runs_of(halves)


def test_infinity_and_padding_may_have_spaces_about_them(tmp_path):
    lines = ["run, time, S, I, R", "1, 0, 9, 1, 0", "1,  Inf, 9, 0, 1", "2, 0, 9, 1, 0"]
    (tmp_path / "out.csv").write_text("\n".join([*lines, "2, 1, NaN,  NA, "]), "utf-8")
    assert runs_in(read(tmp_path / "out.csv")) == [
        [(0, 9, 1, 0)],
        [(0, 9, 1, 0), (np.inf, 9, 0, 1)],
    ]


def test_parquet_and_workbooks_are_read(tmp_path):
    pytest.importorskip("pyarrow")
    LONG.set_index("run").to_parquet(tmp_path / "out.parquet")
    dated("days", "%Y-%m-%d").astype({"date": "M8[s]"}).to_excel(tmp_path / "out.xlsx")
    for name in ("out.parquet", "out.xlsx"):
        assert runs_in(read(tmp_path / name)) == runs_of(WIDE)
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "out.parquet").read_bytes()[:-30])
    with pytest.raises(ValueError, match="not a readable Parquet file"):
        read(tmp_path / "cut.parquet")


def test_a_file_a_run_is_read_by_folder_or_glob_and_each_file_once(tmp_path):
    for run, rows in WIDE.groupby("run"):
        (tmp_path / f"run{run}").mkdir()
        rows.drop(columns="run").to_csv(tmp_path / f"run{run}" / "counts.csv", index=False)
    assert runs_in(read(tmp_path / "*" / "counts.csv")) == runs_of(WIDE)
    assert len(files_at([tmp_path, tmp_path / "run0" / ".." / "run1"])) == 3
    (tmp_path / "settings.txt").write_text("beta,gamma\n0.5,0.25\n", "utf-8")
    output = read(tmp_path)
    assert runs_in(output) == runs_of(WIDE)
    assert "Passed over settings.txt" in output.describe()[-1]
    with pytest.raises(ValueError, match="matches no file"):
        read(tmp_path / "*.tsv")


def test_the_users_word_names_columns_labels_and_sums():
    renamed = WIDE.set_axis(["a", "b", "c", "d", "e"], axis=1)
    assert runs_in(read(renamed, run="a", time="b", S="c", i="d", R="5")) == runs_of(WIDE)
    coded = LONG.assign(variable=LONG["variable"].map({"S": 0, "I": 1, "R": 2}))
    assert runs_in(read(coded, S="0", I="1", R="2")) == runs_of(WIDE)
    staged = WIDE.assign(I1=WIDE["I"] - WIDE["I"] // 2, I2=WIDE["I"] // 2).drop(columns="I")
    with pytest.raises(ValueError, match="I could be any of the columns 'I1', 'I2'.*I1\\+I2"):
        read(staged)
    assert runs_in(read(staged, I="I1+I2")) == runs_of(WIDE)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (pd.DataFrame({"temperature": [3, 9, 4, 4]}), "cannot tell what 'temperature' holds"),
        (pd.DataFrame({"day": range(9), "cases": range(9)}), "a row for each time"),
        (WIDE[["run", "time"]].assign(final_size=3), "no column is a compartment"),
        (WIDE[["S", "I", "R"]], "runs or times"),
        (WIDE.drop(columns="time"), "runs or times"),
        (WIDE.drop(columns="run")[::-1], "runs or times|goes back"),
        (pd.concat([WIDE, WIDE]), "started already"),
        (PADDED.assign(I=PADDED["I"].where(PADDED.index != 1)), "row 1: the I is blank"),
        (padded(WIDE.drop(1), np.nan), "row 2: the counts of this run's row before were blank"),
        (padded(WIDE.drop(0), np.nan), "row 0: a count is blank"),
        (WIDE.assign(time=WIDE["time"].where(WIDE["run"] != 1, np.inf)).drop(4), "finite time"),
        (dated("days", "%y%m%d", "2021-02-27"), "could be numbers or dates"),
        (dated("days", "%d%m%Y", "2021-02-27").astype({"date": int}), "could be numbers or dates"),
        (LONG[1:], "no row for 'S'"),
        (LONG.assign(variable=LONG["variable"].map({"S": "a", "I": "b", "R": "c"})), "no label"),
        (WIDE.assign(I=WIDE["I"] / 2), "the I '0.5' is not a whole number"),
        (WIDE.assign(time=[*WIDE["time"][:-1], None]), "row 8: the time is not"),
        (
            WIDE.assign(
                time=[f"0{d}/0{m}/2020" for d, m in zip("124912124", "123512123", strict=True)]
            ),
            "day or the month",
        ),
        (pd.DataFrame({"infector": [1, 1, 2], "infectee": [2, 3, 4]}), "no row for an index case"),
        (pd.DataFrame({"run": [1, 1, 2], "person": [1, 2, 1], "state": [*"RSS"]}), "cannot tell"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused_with_its_cause(frame, words):
    with pytest.raises(ValueError, match=words):
        list(read(frame).pieces)


@pytest.mark.parametrize(
    ("frame", "words", "remedy"),
    [
        (
            WIDE.rename(columns={"I": "infectious"}).assign(infected=10 - WIDE["S"]),
            r"'infectious'} or columns={'I': 'infected'}, whichever[^+]*$",
            lambda frame: read(frame, I="infectious"),
        ),
        (
            PADDED.pivot(index="time", columns="run").pipe(
                lambda wide: wide.set_axis([f"{name}_{run}" for name, run in wide], axis=1)
            ),
            "if each is a run, put them under one name, beside a column called run",
            lambda frame: read(pd.wide_to_long(frame.reset_index(), [*"SIR"], "time", "run", "_")),
        ),
    ],
)
def test_the_remedy_for_unclear_names_works(frame, words, remedy):
    with pytest.raises(ValueError, match=words):
        read(frame)
    assert runs_in(remedy(frame)) == runs_of(WIDE)


def test_a_curve_of_cases_is_refused_with_the_option_that_reads_it():
    frame = pd.DataFrame({"generation": range(6), "cases": [1, 2, 4, 3, 1, 0]})
    with pytest.raises(ValueError, match="columns={'I': ...} if a column has the active cases"):
        read(frame)
    assert next(read(frame, I="cases").pieces).counts["I"].tolist() == frame["cases"].tolist()


def test_events_with_no_start_and_no_column_of_runs_are_refused_for_the_column():
    rows = [(run, (1 + run) / 4 + t, 20 - t, 1, t) for run in range(3) for t in range(9)]
    runs = pd.DataFrame(rows, columns=WIDE.columns)
    frame = runs.rename(columns={"run": "job"})
    with pytest.raises(ValueError, match="no column is known to number the runs.*{'run'"):
        runs_in(read(frame))
    assert runs_in(read(frame, run="job")) == runs_of(runs)


def test_a_clock_change_after_the_first_rows_keeps_the_grid_but_not_the_events():
    days = Calendar.of(["2021-03-01 00:00:00+00:00", "2021-03-02 00:00:00+00:00"])
    later = ["2021-04-01 00:00:00+01:00", "2021-04-01 01:00:00+01:00", "2021-04-01 07:00:00+01:00"]
    assert days.times(later).tolist() == [31, 31, 31.25]


@pytest.mark.parametrize("name", ["active", "n_active", "active_cases", "still_infected"])
@pytest.mark.parametrize("infected", ["I", "EI"])
def test_a_run_with_active_cases_is_unfinished(name, infected):
    frame = pd.DataFrame({"final_size": [1, 9, 7, 9], name: [0, 4, 2, 0]})
    model = Wanted(("S", *infected, "R"), frozenset(infected), {}, "I" if infected == "I" else None)
    found = outcomes_in(output_in(frames.table_of(frame), model))
    assert found == {FINAL_SIZE: [1, 9, 7, 9], "censored": [False, True, True, False]}


@pytest.mark.parametrize("name", ["active", "I"])
def test_so_it_is_when_only_the_final_size_is_asked(name, tmp_path):
    path = tmp_path / "ends.csv"
    pd.DataFrame({"final_size": [1, 9, 7, 9], name: [0, 4, 1, 0]}).to_csv(path, index=False)
    tally = read_outcomes(path, "final_size", None).tally
    assert tally == Tally.of([1, 9, 7, 9], censored=[False, True, True, False])
    assert read_outcomes(path, "final_size", None, use={"censored": "none"}).tally.at_least is None


CASES = pd.DataFrame(
    {"run": [1, 1, 2], "infectee": [1, 2, 1], "infector": [None, 1, None], "generation": [0, 1, 0]}
)


def test_the_generations_of_pairs_are_read_and_held_to_them():
    output = read(CASES)
    assert outcomes_in(output)[CHAIN_LENGTH] == [2, 1]
    assert "Not used" not in " ".join(output.describe())
    wrong = CASES.assign(generation=[0, 2, 0])
    with pytest.raises(ValueError, match="not what the pairs imply.*'generation': None"):
        outcomes_in(read(wrong))
    assert outcomes_in(read(wrong, generation="none"))[FINAL_SIZE] == [2, 1]


@pytest.mark.parametrize(
    ("column", "left_out"), [("infectee", []), ("run", []), ("run", ["infector"])]
)
def test_a_blank_among_cases_is_refused_with_no_option_that_check_lacks(column, left_out):
    frame = CASES.assign(**{column: [1, None, 1]}).drop(columns=left_out)
    with pytest.raises(ValueError, match=f"row 1: the {column} is blank") as refusal:
        outcomes_in(read(frame))
    assert "link" not in str(refusal.value)


def test_inf_in_a_bare_list_is_no_header_for_the_infected(tmp_path):
    (tmp_path / "sizes.txt").write_text("Inf\n3\nInf\n1\n1\n", "utf-8")
    assert outcomes_in(read(tmp_path / "sizes.txt"))[FINAL_SIZE] == [np.inf, 3, np.inf, 1, 1]


def test_a_row_a_run_with_its_ending_time_is_no_trajectory():
    ends = pd.DataFrame({"time": [0.5, 2.0, 7.5], "S": [9, 7, 1], "I": 0, "R": [1, 3, 9]})
    assert runs_in(read(ends)) == [[(0, 1, 0, 9)], [(0, 7, 0, 3)], [(0, 9, 0, 1)]]


def test_a_row_a_run_gives_all_its_answers_and_keeps_unfinished_runs_apart():
    frame = pd.DataFrame(
        {
            "final_size": [1, 4, 4],
            "generations": [1, 3, 2],
            "active_at_1": [0, 2, 3],
            "I": [0, 0, 3],
        }
    )
    assert outcomes_in(read(frame)) == {
        FINAL_SIZE: [1, 4, 4],
        CHAIN_LENGTH: [1, 3, 2],
        Asked("active_infections", 1): [0, 2, 3],
        "censored": [False, False, True],
    }


@pytest.mark.parametrize("rows_a_chunk", [100, 2])
@pytest.mark.parametrize("left_out", [[], ["infector"]])
def test_a_row_a_case_gives_sizes_and_lengths(rows_a_chunk, left_out, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_CELLS_A_CHUNK", 0)
    monkeypatch.setattr(loading, "_FEWEST_ROWS_A_CHUNK", rows_a_chunk)
    cases = [(1, 0, -1, 0), (2, 0, -1, 0), (3, 0, -1, 0), (1, 1, 0, 1), (3, 1, 0, 1), (1, 2, 0, 1)]
    frame = pd.DataFrame([*cases, (1, 3, 2, 2)], columns=["run", "case", "infector", "generation"])
    frame.drop(columns=left_out).to_csv(tmp_path / "cases.csv", index=False)
    found = outcomes_in(read(tmp_path / "cases.csv"))
    pairs = zip(found[FINAL_SIZE], found[CHAIN_LENGTH], strict=True)
    assert sorted(pairs) == [(1, 1), (2, 2), (4, 3)]
