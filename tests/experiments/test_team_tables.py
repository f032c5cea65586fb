"""Contacts, curves, totals and notes, as outbreak teams keep them beside their clusters."""

import math
import re
import shlex

import pandas as pd
import pytest

import theory
from experiments.files.clusters import read_clusters
from theory.observations.request import Request

CURVE = [1, 3, 6, 4, 2]
DAYS = [f"2020-03-{day:02}" for day in range(1, 6)]


@pytest.fixture
def read(tmp_path):
    def values_and_remarks(text, statistic="size", use=None, encoding="utf-8", **request):
        path = tmp_path / "data.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", encoding=encoding)
        found = read_clusters(path, Request(statistic, use or {}, **request))
        rows = zip(*(found.data[key] for key in ("sizes", "censored", "counts")), strict=True)
        values = (f"{size}{'+' * bound}" for size, bound, count in rows for _ in range(count))
        return " ".join(values), " ".join(found.reading + found.remarks)

    return values_and_remarks


def offered(read, text, *request):
    """The first option that the refusal names."""
    with pytest.raises(ValueError, match="give --use") as refusal:
        read(text, *request)
    options = re.search(r"give ((--use \w+=('[^']*'|\w+) ?)+)", str(refusal.value))[1]
    return dict(word.split("=") for word in shlex.split(options) if word != "--use")


def beside(header, labels):
    rows = (f"{label},{cases}" for label, cases in zip(labels, CURVE, strict=True))
    return " / ".join([f"{header},cases", *rows])


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        *((header, "Positive", "negative") for header in ("pcr", "test result", "result")),
        ("status", "case", "contact"),
        ("ill", "yes", "no"),
        *((header, 1, 0) for header in ("confirmed", "ill")),
        ("classification", "probable", "not a case"),
    ],
)
def test_contacts_are_not_counted_as_cases(read, header, yes, no):
    cases = f"id,cluster,{header} / 1,A,{yes} / 2,A,{no} / 3,B,{yes} / 4,B,{yes}"
    pairs = f"infector,infectee,{header} / a,b,{no} / c,d,{yes}"
    for text, everyone in ((cases, "2 2"), (pairs, "2 2")):
        assert read(text, use=offered(read, text))[0] == "1 2"
        assert read(text, use={"infected": "none"})[0] == everyone


@pytest.mark.parametrize(("yes", "no"), [("positive", "negative"), (1, 0)])
def test_a_column_named_infected_needs_no_option(read, yes, no):
    assert read(f"id,cluster,infected / 1,A,{yes} / 2,A,{no} / 3,B,{yes}")[0] == "1 1"


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        *((header, DAYS) for header in ("date of onset", "onset", "date_onset", "report date")),
        ("onset date", DAYS[::-1]),
        ("week ending", ["07/03/2020", "14/03/2020", "21/03/2020", "28/03/2020", "04/04/2020"]),
        ("epiweek", [51, 52, 1, 2, 3]),
        ("epi week", range(10, 15)),
        ("iso_week", ["2020-W52", "2020-W53", "2021-W01", "2021-W02", "2021-W03"]),
        ("month", ["2020-11", "2020-12", "2021-01", "2021-02", "2021-03"]),
        ("age group", ["0-4", "5-14", "15-44", "45-64", "65+"]),
    ],
)
def test_cases_by_time_or_age_are_not_sizes(read, header, labels):
    text = beside(header, labels)
    assert read(text, use=offered(read, text))[0] == "1 2 3 4 6"


def test_clusters_with_dates_are_read(read):
    values, said = read(beside("onset date", [*DAYS[:4], "2020-05-09"]))
    assert values == "1 2 3 4 6"
    assert "If it counts cases by 'onset date'" in said
    named = [f"{name},{day}" for name, day in zip("abcde", DAYS, strict=True)]
    values, said = read(beside("outbreak,onset date", named))
    assert values == "1 2 3 4 6"
    assert "If it counts" not in said


def test_index_cases_beside_a_table_of_offspring_are_its_counts(read):
    text = "secondary cases,number of index cases / 0,42 / 1,7 / 3,2 / 9,1"
    values, said = read(text, "offspring")
    assert values.split() == ["0"] * 42 + ["1"] * 7 + ["3", "3", "9"]
    assert "give --use index=" in said
    assert read(text, "offspring", {"index": "2"})[0] == "0 1 3 9"
    values, said = read("secondary cases,index cases / 3,2 / 0,1 / 5,2", "offspring")
    assert values == "0 3 5"
    assert "give --use count=" in said


def test_several_marks_may_mean_no_link(epipgf, tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("id,cluster\n1,0\n2,0\n3,\n4,A\n5,A\n", encoding="utf-8")
    found = epipgf("fit", path, "--k", 1, "--no-link", 0, "--no-link", "blank", "--json").json
    assert found["r0"]["estimate"] == pytest.approx(1 / 5)
    fit = theory.fit(pd.read_csv(path), k=1, no_link=[0, "blank"])
    assert fit.r0.estimate == pytest.approx(1 / 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cluster,size / A,1 / B,2 / C,3 / All clusters,6", "row 5: 6 is the sum"),
        ("cluster,size / A,1 / B,2 / C,3 / ,6", "row 5: 6 is the sum"),
        ("cluster,size / Overall,6 / A,1 / B,2 / C,3", "row 2: 6 is the sum"),
        ('id,cluster / 1,A / 2,A / 3,B / 4,"A, B"', "row 5: 'A, B' is more than one cluster"),
        ("id,cluster,index case / 1,A,1 / 2,A,2 / 3,B,1", "'2' is neither.*rewrite.*index=none"),
        ("id,cluster,index case / 1,A,1 / 2,A,1 / 3,B,3", "'3' is neither.*rewrite.*index=none"),
    ],
)
def test_refusals_name_the_row_and_a_way_on(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("cluster,size,end date / A,1,2020-03-01 / B,4,Ongoing", "1 4", "'ongoing', as in row 3"),
        ("id,cluster,notes / 1,A, / 2,B,still ongoing / 3,B,", "1 2", "'ongoing', as in row 3"),
        ("country,cluster / NO,1 / NO,1 / NO,2 / SE,1", "1 3", "'1' is in more than one 'country'"),
        ("cluster,size,n / A,3,3 / B,1,1 / C,12,12", "1 3 12", "Not used: 'cluster', 'n'"),
        ("cluster,size,n / A,3,2 / B,1,1", "1 3 3", "--use count=none"),
        ("cluster,cases / A,3 / A,1 / B,2", "1 2 3", "--use cluster=cluster --use count=cases"),
        ("outbreak,cases,deaths / a,1,0 / b,1,0 / c,2,0 / d,5,1", "1 1 2 5", "'deaths'"),
        ("cluster,size / A,1 / B,2 / C,3 / D,6", "1 2 3 6", "Read 4 rows"),
        ("id,cluster / 1,Bar & Grill / 2,Bar & Grill / 3,Gym", "1 2", "Read 3 rows"),
        ("size,sse / 1,no / 1,no / 2,no / 9,yes / 30,yes", "1 1 2 9 30", "--use censored=sse"),
        ("case,cluster,local / 1,a,0 / 2,a,0 / 3,b,0 / 4,b,1", "2 2", "a no under 'local'"),
        ("id,size / 4,1 / 3,2 / 1,3 / 2,8", "1 2 3 8", "size from 'size'"),
        (
            "outbreak_id,date,cases / "
            + " / ".join(f"O{day[-1]},{day},{n}" for day, n in zip(DAYS, CURVE, strict=True)),
            "1 2 3 4 6",
            "size from 'cases'",
        ),
    ],
)
def test_what_is_only_doubtful_is_read_and_said(read, text, values, said):
    found = read(text)
    assert found[0] == values
    assert said in found[1]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("cluster,cases,status / A,1,Resolved / B,4,Active / C,2,Resolved", "1 2 4+"),
        ("cluster,sex,cases / A,F,2 / A,M,3 / B,F,1", "1 5"),
    ],
)
def test_the_option_that_is_offered_works(read, text, values):
    assert read(text, use=offered(read, text))[0] == values


def test_an_index_case_may_be_its_own_infector(read):
    text = "case,infector / 1,1 / 2,1 / 3,3"
    with pytest.raises(ValueError, match="--no-link self"):
        read(text)
    assert read(text, no_link=("self",))[0] == "1 2"


def test_a_value_under_the_minimum_is_named_by_its_row(read):
    with pytest.raises(ValueError, match="rows 2 and 4: the size 1 is under --min-size 2.*remove"):
        read("size / 1 / 2 / 1", min_size=2)
    assert read("size,count / 1,0 / 2,1", min_size=2)[0] == "2"


@pytest.mark.parametrize("ids", [("Школа", "Завод", "нет"), ("Я", "Ж", "Б"), ("Я1", "Ж1", "Б2")])
def test_ids_in_another_script_are_said_to_be_guessed(read, ids):
    a, b, c = ids
    text = f"id,cluster / 1,{a} / 2,{a} / 3,{a} / 4,{b} / 5,{c} / 6,{c}"
    values, said = read(text, encoding="cp1251")
    assert values == "1 2 3"
    assert "guessed" in said


def test_a_population_may_be_unlimited(epipgf, tmp_path):
    path = tmp_path / "sizes.csv"
    path.write_text("size,people\n1,4\n3,4\n2,inf\n7,Inf\n1,inf\n", encoding="utf-8")
    options = ("--use", "population=people", "--family", "poisson", "--json")
    found = epipgf("fit", path, *options, "--out", tmp_path / "first").json
    epipgf("run", tmp_path / "first" / "manifest.json", "--out", tmp_path / "again")
    assert (tmp_path / "again" / "report.html").exists()
    fit = theory.fit([1, 3, 2, 7, 1], population=[4, 4, *[math.inf] * 3], family="poisson")
    assert found["r0"]["estimate"] == pytest.approx(fit.r0.estimate)


@pytest.mark.parametrize(
    "mark", ["imported", "Imported.", "Index case", "Primary case", "imported case"]
)
@pytest.mark.parametrize("second", ["1", None])
def test_an_index_case_whose_mark_could_be_a_header_is_data(read, mark, second):
    text = f"case_id,infected_by / 1,{mark} / 2,{second or mark} / 3,1 / 4,2 / 5,3 / 6,3"
    assert read(text)[0] == ("6" if second else "2 4")


@pytest.mark.parametrize("word", ["Imported", "cases", "initial"])
def test_a_row_with_a_number_does_not_replace_the_header_above_it(read, word):
    assert read(f"size,source / 1,{word} / 2,{word} / 3,2 / 4,2")[0] == "1 2 3 4"


@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ("A,1 / B,3 / Total 2020,4 / C,2 / D,1 / Total 2021,3", 4),
        ("Subtotal North,4 / A,1 / B,3 / Subtotal South,3 / C,2 / D,1", 2),
        ("A,1 / North total,1 / B,2 / C,5 / South total,7", 6),
        ("A,1 / B,3 / C,2 / Total cases,6 / Total clusters,3", 5),
    ],
)
def test_a_total_of_some_rows_is_no_cluster(read, rows, row):
    with pytest.raises(ValueError, match=f"row {row}: .* looks like a total"):
        read(f"outbreak,cases / {rows}")


def test_a_cluster_may_have_total_in_its_name(read):
    assert read("outbreak,cases / A,1 / B,3 / Total Fitness,2 / C,1 / D,4")[0] == "1 1 2 3 4"


def test_a_name_that_is_on_many_rows_may_be_beside_a_sum_by_chance(read):
    rows = "home,1 / home,1 / Total Gym,2 / bar,5 / Total Gym,1 / bar,1 / Total Gym,3 / home,9"
    assert read(f"setting,cases / {rows}")[0] == "1 1 1 1 2 3 5 9"


@pytest.mark.parametrize("name", ["Total Fitness", "Sum"])
def test_a_row_that_only_looks_like_a_total_is_kept_by_the_option_offered(read, name):
    text = f"outbreak,cases / A,1 / B,3 / {name},4"
    assert read(text, "size", offered(read, text))[0] == "1 3 4"
    with pytest.raises(ValueError, match="only for --use total=none"):
        read(text, "size", {"total": "outbreak"})


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("ward,count / 1,4 / 2,1 / 3,2", "1 2 4"),
        ("No.,outbreak,count / 1,A,4 / 2,B,1 / 3,C,2", "1 2 4"),
        ("region,count / 1,4 / 2,1 / 5,2", "1 2 4"),
        ("cl,count / 104,1 / 230,9 / 377,1 / 502,4 / 640,3 / 811,1 / 950,6", "1 1 1 3 4 6 9"),
    ],
)
def test_cases_counted_by_a_numbered_group_are_no_frequencies(read, text, sizes):
    assert read(text, "size", offered(read, text))[0] == sizes


@pytest.mark.parametrize(
    "text",
    [
        "case,Freq / 1,9 / 2,3 / 3,1 / 7,1",
        "infected,source,clusters / 1,WHO,9 / 2,WHO,3 / 3,WHO,1 / 7,WHO,1",
    ],
)
def test_a_table_of_counts_may_have_headers_like_those_of_ids(read, text):
    assert read(text)[0] == "1 " * 9 + "2 2 2 3 7"


def test_a_households_size_is_not_taken_for_its_cases(read):
    rows = " / A,4,1 / B,5,2 / C,3,3"
    use = offered(read, "household,size,cases" + rows)
    assert use == {"size": "cases", "population": "size"}
    assert read("household,size,cases" + rows, "size", use)[0] == "1 2 3"
    assert "--use size=cases" in read("outbreak,size,cases" + rows)[1]


def test_a_table_for_each_year_keeps_its_counts(read):
    text = "year,size,homes / 2020,1,3 / 2020,2,1 / 2020,4,1 / 2021,1,2 / 2021,2,2 / 2021,3,1"
    assert read(text, "size", offered(read, text))[0] == "1 1 1 1 1 2 2 2 3 4"


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [("outcome", "infected", "not infected"), ("sars_cov_2", "Positive", "neg"), ("case", 1, 0)],
)
def test_contacts_show_by_their_cells_under_any_header(read, header, yes, no):
    text = f"person_id,cluster,{header} / 1,a,{yes} / 2,a,{no} / 3,a,{yes} / 4,b,{yes} / 5,b,{no}"
    use = {"case": "person_id"}
    assert read(text, "size", use | offered(read, text, "size", use))[0] == "1 2"


@pytest.mark.parametrize(
    ("text", "statistic", "values"),
    [
        ("PatientID,OutbreakID / P1,101 / P2,101 / P3,102", "size", "1 2"),
        ("CASEID,CLUSTERID / P1,101 / P2,101 / P3,102", "size", "1 2"),
        ("ID,SourceID / 1,0 / 2,1 / 3,1 / 4,3", "offspring", "0 0 1 2"),
        (",0 / 0,1 / 1,1 / 2,4", "size", "1 1 4"),
        ("My export / ,0, / 0,1, / 1,1, / 2,4,", "size", "1 1 4"),
        (",0 / 0,1 / 1,0 / 2,4", "offspring", "0 1 4"),
        ("cluster,0 / A,1 / B,1 / C,4", "size", "1 1 4"),
        ("A,0 / B,1 / C,4", "offspring", "0 1 4"),
        ("n,nn / 1,3 / 2,2 / 3,1", "size", "1 1 1 2 2 3"),
        ("case,cluster total / Ann,1 / Bo,3 / Cy,1", "size", "1 1 3"),
    ],
)
def test_headers_as_programs_write_them(read, text, statistic, values):
    assert read(text, statistic)[0] == values


@pytest.mark.parametrize(
    ("text", "statistic", "values"),
    [
        ("name,grp / P1,101 / P2,101 / P3,102", "size", "1 2"),
        ("id,cluster,cases / 1,A,1 / 2,A,1 / 3,B,1", "size", "1 2"),
        ("size,cluster_id / 1,6 / 2,3 / 3,1 / 7,1", "size", "1 1 1 1 1 1 2 2 2 3 7"),
        ("household,infector,infectee / 1,1,2 / 1,1,3 / 2,1,2", "size", "2 3"),
        ("cluster,cases / A,3 / B,2 / Sporadic,4", "size", "1 1 1 1 2 3"),
        ("case,infector,infector2 / 1,, / 2,1, / 3,1,2", "size", "3"),
        ("0 / 1 / 1 / 4", "size", "1 1 4"),
        ("0" + " / 1 / 2" * 10, "offspring", " ".join("1" * 10 + "2" * 10)),
        ("id,von / 1,0 / 2,0 / 3,0 / 4,0 / 5,4 / 6,4 / 7,6", "offspring", "0 0 0 0 0 1 2"),
    ],
)
def test_exports_that_pass_for_values_are_read_by_the_option_offered(read, text, statistic, values):
    assert read(text, statistic, offered(read, text, statistic))[0] == values


@pytest.mark.parametrize(
    ("text", "statistic", "option"),
    [
        ("ID,linked_to / 1,0 / 2,1 / 3,1 / 4,3", "offspring", "infector="),
        ("index_case,contact / 1,2 / 1,3 / 4,5", "size", "infector="),
        ("id,cluster,infected / 1,A,1 / 2,A,2 / 3,B,1", "size", "cluster=cluster"),
        ("case,cluster,seed / 1,A,True / 2,A,True / 3,A,False", "size", "index=seed"),
        ("id,days in hospital / 1,3 / 2,4 / 3,7", "size", "size="),
    ],
)
def test_links_marks_and_durations_are_no_values(read, text, statistic, option):
    with pytest.raises(ValueError, match=f"--use {option}"):
        read(text, statistic)


def test_a_cluster_with_no_name_or_a_repeated_one_is_remarked_on(read):
    text = "cluster,size / A,3 / B,2 / NA,4"
    values, said = read(text)
    assert values == "2 3 4"
    assert "--use cluster=cluster --use count=size --no-link blank" in said
    summed = read(text, use={"cluster": "cluster", "count": "size"}, no_link=("blank",))
    assert summed[0] == "1 1 1 1 2 3"
    assert "'cluster' repeats" in read("cluster,size / A,2 / B,1 / A,4")[1]
    with pytest.raises(ValueError, match="over 1,000,000 cases are in no cluster"):
        read("cluster,n / A,3 / none,2000000", use={"cluster": "cluster", "count": "n"})


@pytest.mark.parametrize("header", ["ill", "n_positive", "secondary cases"])
def test_a_households_size_is_not_taken_for_those_who_fell_ill(read, header):
    with pytest.raises(ValueError, match="--use population=size"):
        read(f"household,size,{header} / A,4,1 / B,5,2 / C,4,2")
    assert read("household,size,secondary / A,4,3 / B,1,0 / C,1,0")[0] == "1 1 4"
