"""Files that pass for another kind are read rightly, or refused with the option that does so."""

import shlex

import openpyxl
import pytest

from experiments.files.clusters import read_clusters
from experiments.files.outcomes import read_outcomes
from theory.observations.request import Request

GROUPED = "Ann,1 / Bo,1 / Cy,1 / Di,2 / Ed,3 / Fl,4 / Gi,4"
SIZES_OF_CASES = "case_id,cluster size / P1,3 / P2,3 / P3,3 / P4,1 / P5,1"
BY_NUMBER = "--use infector=1 --use infectee=2"


@pytest.fixture
def save(tmp_path):
    def write(text):
        path = tmp_path / "data.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return write


def values(path, statistic="size", **request):
    data = read_clusters(path, Request(statistic, **request)).data
    rows = zip(data["sizes"], data["censored"], data["counts"], strict=True)
    return " ".join(f"{size}{'+' * bound}" for size, bound, count in rows for _ in range(count))


@pytest.mark.parametrize(
    ("header", "role"),
    [
        *((header, "ended") for header in ("extinct", "died out", "beendet")),
        *((header, "censored") for header in ("active", "hit_cap", "abgebrochen")),
    ],
)
def test_censoring_under_any_header_is_not_dropped(save, header, role):
    usual, marked = (1, 0) if role == "ended" else (0, 1)
    path = save(f"size,{header} / 1,{usual} / 1,{usual} / 2,{usual} / 9,{marked}")
    option = f"--use {role}={shlex.quote(header)}, or --use {role}=none"
    with pytest.raises(ValueError, match=option):
        values(path)
    if header == "active":  # of a run, that is a count of cases
        assert read_outcomes(path, "final_size", None).tally.at_least.runs == 1
    else:
        with pytest.raises(ValueError, match=option):
            read_outcomes(path, "final_size", None)
    assert values(path, use={role: header}) == "1 1 2 9+"
    assert values(path, use={role: "none"}) == "1 1 2 9"


def test_a_cap_that_is_first_met_far_down_the_file_is_noticed(save):
    path = save(" / ".join(["size,flag", *["1,0", "50,0"] * 1500, "50,1", "50,1"]))
    with pytest.raises(ValueError, match="'flag' marks off the largest"):
        read_outcomes(path, "final_size", None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("size,school / 1,1 / 1,0 / 2,0 / 9,1", "1 1 2 9"),
        ("size,major / 1,0 / 1,0 / 2,0 / 80,1 / 90,1", "1 1 2 80 90"),
        ("size,spread / 1,0 / 1,0 / 2,1 / 9,1", "1 1 2 9"),
        ("size,extinct / 1,1 / 1,1 / Inf,0", "1 1 inf"),
        ("size,flag / 1,0 / 1,0 / 2,0 / 9+,1", "1 1 2 9+"),
        ("cluster,case / C0,1 / C1,1 / C2,4 / C3,2", "1 1 2 4"),
        ("year,patient / 2020,1 / 2020,1 / 2021,4", "1 1 4"),
        ("sex,people / F,1 / M,1 / F,1 / M,1 / M,2 / F,7", "1 1 1 1 2 7"),
        ("case_id,patient / P1,1 / P2,1 / P3,1 / P4,5", "1 1 1 5"),
        ("cluster,infector,case / a,p,1 / b,q,1 / c,r,1 / d,s,4", "1 1 1 4"),
        ("infector,case_id,cluster size / p,A,1 / q,B,1 / r,C,4", "1 1 4"),
        ("infector,infectee / ,a / ,b", "1 1"),
        ("parent,patients / a,1 / b,1 / c,4", "1 1 4"),
        ("name,ill / a,1 / b,1 / c,2 / d,3 / e,4", "1 1 2 3 4"),
        ("name,cluster,infected / a,x,yes / b,x,no / c,x,yes / d,y,no / e,z,yes", "1 2"),
        ("infector;infectee / Lee, Ann;Ray, Bo / Ray, Bo;Fox, Cy", "3"),
    ],
)
def test_what_only_resembles_a_doubtful_file_is_read(save, text, expected):
    assert values(save(text)) == expected


@pytest.mark.parametrize(
    "word",
    [
        *("no cluster", "Not linked", "singleton", "isolated", "unclustered", "not_clustered"),
        *("unassigned", "single", "unique", "NO"),
    ],
)
def test_words_for_no_cluster_make_no_cluster(save, word):
    assert values(save(f"case,cluster / 1,a / 2,a / 3,{word} / 4,{word} / 5,{word}")) == "1 1 1 2"


def test_an_unknown_infector_is_no_superspreader(save):
    path = save("infector,infectee / not known,a / not known,b / Not Known,c / a,d")
    assert values(path, "offspring") == "0 0 0 1"


@pytest.mark.parametrize(
    ("text", "line", "r0"),
    [
        ("case,cluster / 1,a / 2,keins / 3,keins", "largest cluster is 'keins', with 2 cases", 0),
        ("from,to / keins,a / keins,b / a,c", "top infector is 'keins', with 2 infectees", 1 / 3),
    ],
)
def test_any_other_word_for_none_shows_as_the_largest(epipgf, save, text, line, r0):
    command = ("fit", save(text), "--k", 1)
    assert f"{line}; if that id means none, give --no-link keins" in epipgf(*command).out
    found = epipgf(*command, "--no-link", "keins", "--json").json
    assert found["r0"]["estimate"] == pytest.approx(r0)


def merged(tmp_path, rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(tmp_path / "merged.xlsx")
    return tmp_path / "merged.xlsx"


@pytest.mark.parametrize("ids", ["ABCDEF", range(1, 7)])
def test_a_merged_infector_speaks_for_each_of_its_rows(tmp_path, ids):
    a, b, c, d, e, f = ids
    rows = [["Pairs"], ["infector", "infectee"], [a, b], [None, c], [None, d], [b, e], [None, f]]
    path = merged(tmp_path, rows, "A1:B1", "A3:A5", "A6:A90")
    assert values(path, "offspring") == "0 0 0 0 2 3"


def test_merged_clusters_flags_and_sizes(tmp_path):
    rows = [["cluster", "name", "size"], ["x", "a", 2], [None, "b"], ["y", "c", 1]]
    assert values(merged(tmp_path, rows, "A2:A3", "C2:C3")) == "1 2"
    with pytest.raises(ValueError, match="row 3: the size.*is merged"):
        values(merged(tmp_path, [row[1:] for row in rows], "B2:B3"))
    rows = [["size", "censored"], [5, 1], [7], [1, 0]]
    assert values(merged(tmp_path, rows, "B2:B3")) == "1 5+ 7+"
    assert values(merged(tmp_path, [["size"], [5], [], [1]], "A2:A3")) == "1 5"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f'infector,infectee / A,B / A,"{cell}" / B,F', "row 3: .* is more than one infectee")
            for cell in ("C, D, E", "C;D", "C and D", "C D E", "P3/P4", "C\nD")
        ),
        ('infector,infectee / A,B / "X, Y",C / B,F', "row 3: 'X, Y' is more than one infector"),
        ('cluster,case / x,A / x,"B, C" / y,D', "row 3: 'B, C' is more than one case"),
        *(
            (f"case,cluster / 1,a / 2,a / 3,{cell}", f"row 4: the cluster is '{cell}'.*--no-link")
            for cell in ("unknown", "-", "-1")
        ),
    ],
)
def test_a_cell_that_is_not_one_id_is_quoted(save, text, cause):
    with pytest.raises(ValueError, match=cause):
        values(save(text))


@pytest.mark.parametrize(
    ("text", "given", "offered", "option", "r0"),
    [
        *(
            (f"name,{group} / {GROUPED}", "", None, f"--use cluster={group}", 3 / 7)
            for group in ("family", "ward", "gezin")
        ),
        (f"name,household / {GROUPED}", "", "--use cluster=", "--use cluster=household", 3 / 7),
        ("Fall,Ausbruch / 1,1 / 2,1 / 3,2", "", "--use cluster=", "--use cluster=Ausbruch", 1 / 3),
        (SIZES_OF_CASES, "", None, "--use case=case_id --use size='cluster size'", 0.4),
        (SIZES_OF_CASES, "", "--use case=case_id", "--use case=case_id", 0.4),
        (SIZES_OF_CASES, "", None, "--use size='cluster size'", 6 / 11),
        (
            "from,to,infected / A,B,1 / A,C,0 / A,D,0 / B,E,1",
            "--statistic offspring",
            None,
            "--use infector=from",
            2 / 3,
        ),
        (
            "case,infected / A,B / A,C",
            "--statistic offspring",
            "--use infector=COLUMN --use infectee=COLUMN",
            "--use infector=case --use infectee=infected",
            2 / 3,
        ),
        *(
            (
                text,
                "--statistic offspring",
                None,
                "--use infector=parent --use infectee=offspring",
                2 / 3,
            )
            for text in ("parent,offspring / 1,2 / 1,3", "parent,offspring / a,b / b,c")
        ),
        ("home,case / a,1 / a,2 / b,1", "", "--use cluster=", "--use cluster=home", 1 / 3),
        ("name,parent,x / a,p,1 / b,q,1 / c,r,4", "", "--use size=", "--use size=x", 1 / 2),
        ("cluster,parent,case / a,p,1 / b,q,1 / c,r,4", "", "--use size=", "--use size=case", 0.5),
        ("case,x / a,1 / b,1 / c,1 / d,5", "", "--use size=", "--use size=x", 1 / 2),
        ("sex,case / F,1 / M,1 / F,1 / M,2", "", "--use size=", "--use size=case", 1 / 5),
        (
            "house,person / a,1 / a,4 / b,1 / c,1",
            "",
            "--use cluster=",
            "--use cluster=house",
            1 / 4,
        ),
        ("outbreak,case / a,1 / b,6 / b,1 / a,3", "", None, "--use cluster=outbreak", 1 / 2),
        ("extinct,count / 1,1 / 1,1 / 1,4", "", "--use size=", "--use size=count", 1 / 2),
        ("A,B / C,D", BY_NUMBER, None, "--no-header", 1 / 2),
        ("who,whom / A,B", BY_NUMBER, None, "--no-header", 1 / 2),
    ],
)
def test_the_refusal_names_what_settles_it(epipgf, save, text, given, offered, option, r0):
    command = ("fit", save(text), *given.split(), "--k", 1, "--json")
    epipgf(*command).assert_refused(offered or option)
    assert epipgf(*command, *shlex.split(option)).json["r0"]["estimate"] == pytest.approx(r0)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_text_pairs_need_no_header(save, separator):
    path = save("A,B / A,C / B,D".replace(",", separator))
    assert values(path, "offspring", use={"infector": "1", "infectee": "2"}) == "0 0 1 2"


def test_unlinked_cases_below_the_minimum_name_both_options(epipgf, save):
    path = save("case,cluster / 1,a / 2,a")
    epipgf("fit", path, "--min-size", 2, "--unlinked", 4).assert_refused(
        "--unlinked 4", "--min-size 2"
    )
    printed = epipgf("fit", path, "--k", 1).out
    assert "fall into 1 cluster." in printed
    assert "1 cluster, 0 of them" in printed


@pytest.mark.parametrize("text", ["sex,x / F,ca. 1 / M,1 / F,7", "name,x / a,#DIV/0! / b,1 / c,7"])
def test_a_first_row_with_a_bad_number_is_not_lost_as_a_header(save, text):
    with pytest.raises(ValueError, match="row 2: the size .* is not a number"):
        values(save(text), use={"size": "2"})


def test_a_word_inside_a_tabbed_header_is_no_column_of_ids(save):
    assert values(save("place\tcontacts infected / a\t0 / b\t0 / c\t3"), "offspring") == "0 0 3"


@pytest.mark.parametrize("header", ["active", "active cases", "still infectious"])
def test_a_count_of_active_cases_is_not_dropped(save, header):
    path = save(f"size,{header} / 1,0 / 2,0 / 7,3 / 9,0")
    with pytest.raises(ValueError, match="--use censored="):
        values(path)
    assert values(path, use={"censored": header}) == "1 2 7+ 9"


def final_sizes(path, **options):
    tally, reading = read_outcomes(path, "final_size", None, **options)
    assert tally.at_least is None
    return tally.values[:, 0].repeat(tally.frequencies).tolist(), " ".join(reading)


def test_in_a_population_a_run_that_is_not_extinct_may_be_a_whole_epidemic(save):
    path = save("size,extinct / 1,1 / 790,0 / 3,1 / 812,0")
    sizes, reading = final_sizes(path, has_population=True)
    assert sizes == [1, 3, 790, 812]
    assert "if they were stopped, give --use ended=extinct" in reading
    with pytest.raises(ValueError, match="--use ended=extinct"):
        final_sizes(path)


@pytest.mark.parametrize(
    "rows", ["1,1 / 500,0 / 3,1 / 500,0", "1,1 / 790,1 / 35,0 / 812,0", "35,0 / 410,0"]
)
def test_runs_stopped_at_a_size_or_a_time_are_no_whole_epidemics(save, rows):
    with pytest.raises(ValueError, match="--use ended=extinct"):
        final_sizes(save(f"size,extinct / {rows}"), has_population=True)


def test_a_population_is_not_taken_for_counts(save):
    path = save("N,final size / 1000,790 / 1000,812 / 1000,801")
    with pytest.raises(ValueError, match="--use count=none"):
        final_sizes(path)
    assert final_sizes(path, use={"count": "none"})[0] == [790, 801, 812]


def test_a_flag_of_completed_runs_is_not_their_size(save):
    with pytest.raises(ValueError, match="--use size="):
        final_sizes(save("x,completed / 4,1 / 1,1 / 1,1"))
    assert final_sizes(save("x,completed / 4,2 / 1,1 / 1,1"))[0] == [1, 1, 2]


BY_RUN = (f"{run},{size}" for run, size in enumerate([1, 1, 5, 1, 2, 1, 9, 1, 3, 1, 2, 14, 1], 1))


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("sim,id / 1,1 / 1,2 / 2,1 / 3,1", "--use size="),
        ("lauf,id / 1,1 / 2,1 / 2,2 / 3,1 / 4,1", "without --question.*--use run=lauf"),
        ("sim,id,infector / 1,1,NA / 1,2,1", "without --question"),
        ("Var1,Freq / " + " / ".join(BY_RUN), "--use size=Freq --use count=none"),
        ("size,run / 1,60 / 2,18 / 3,8 / 4,1 / 5,1", "--use count=run"),
    ],
)
def test_run_numbers_and_frequencies_are_no_final_sizes(save, text, remedy):
    with pytest.raises(ValueError, match=remedy):
        final_sizes(save(text))
