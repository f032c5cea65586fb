"""Networks through the commands and studies, and files of edges."""

import html
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import theory
from experiments.files.edges import read_edges
from theory.models.parsing import parse_initial

NAMES = [("Zoë", "Bo Li"), ("Zoë", "#cy"), ("Bo Li", "#cy"), ("#cy", "007"), ("007", 7)]
CSV = "".join(f"{a},{b}\n" for a, b in NAMES)
PATH = [(0, 1), (1, 2), (2, 3)]


def read(tmp_path, content):
    file = tmp_path / "edges.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_edges(file)


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        (CSV, NAMES),
        ("source,target\n" + CSV, NAMES),
        (("Contacts\n\nFrom;To\n" + CSV.replace(",", ";")).encode("utf-16"), NAMES),
        ("Node 1\tNode 2\r\n" + CSV.replace(",", "\t").replace("\n", "\r\n\r\n"), NAMES),
        ("0 1 {}\n1 2 {}\n2 3 {}\n", PATH),
        ("0 1 {'weight': 1}\n1 2 {'weight': 1.0}\n2 3 {'weight': 1}\n", PATH),
        ("# Undirected graph, 4 nodes\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t3\n", PATH),
        ("u,v\n0,1\n1,2\n2,3\n", PATH),
        (",source,target,weight,place\n0,0,1,1.0,x\n1,1,2,1.0,y\n2,2.0,3,1,z\n", PATH),
        ("from,to\n0,1\nfrom,to\n1,2\n# a note\n2,3\n", PATH),
        ("a,b\nb,c\n1,2\n2,3\n3,4\n", [("a", "b"), ("b", "c"), (1, 2), (2, 3), (3, 4)]),
        ("0,1\n", [(0, 1)]),
        ("from,to\n x² ,x³\n", [("x²", "x³")]),
    ],
)
def test_files_of_edges_as_people_write_them(tmp_path, content, edges):
    assert read(tmp_path, content) == edges


def test_a_workbook_of_edges(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Source", "Target"), *NAMES]:
        book.active.append(row)
    book.save(tmp_path / "edges.xlsx")
    assert read_edges(tmp_path / "edges.xlsx") == NAMES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target,weight\n0,1,1\n1,2,0.5\n", "row 3.*unweighted"),
        ("0 1 {'weight': 4}\n1 2 {'weight': 2}\n", "row 1.*unweighted"),
        ("0,1,0\n1,0,1\n0,1,0\n", "unweighted"),
        ("me,you\nAnn,Bo\nBo,Cy\n", "may be a header or an edge"),
        ("source,target\nAnn,Bo\nCy,\n", "row 3.*'Cy' has no partner"),
        ("from,to\nAnn,Bo\nBO,Cy\n", "row 3.*differ only in letter case"),
        ("from,to\n1,2\nNA,3\n2,3\n", "row 3.*'NA' is no node"),
        ("1\n2\n3\n", "a row for each edge"),
        ("source,target\n", "no rows"),
    ],
)
def test_a_doubtful_file_of_edges_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_study_replays_without_its_file_and_keeps_names_as_text(epipgf):
    name = "=1+<b>$x^$"
    Path("in").mkdir()
    Path("in/edges.csv").write_text(f"source,target\n{CSV}{name},Zoë\n", "utf-8")
    Path("in/study.toml").write_text(
        f"""runs = 3000
        [[experiment]]
        model = "OnNetwork(SIR(1, 1), 'edges.csv')"
        questions = ["final_size", "active_infections"]
        at = 1
        initial = ["{name}"]""",
        "utf-8",
    )
    assert "All 2 checks agree" in epipgf("run", "in/study.toml", "--out", "first").out
    Path("in/edges.csv").unlink()
    assert epipgf("run", "first", "--out", "again").status == 0
    assert Path("first/checks.csv").read_bytes() == Path("again/checks.csv").read_bytes()
    check, page = (
        pd.read_csv("first/checks.csv").name[0],
        Path("first/report.html").read_text("utf-8"),
    )
    assert name in check
    assert "6 nodes, 6 edges" in check
    assert name not in page
    assert name in html.unescape(page)


def test_a_large_graph_is_checked_and_replayed_under_a_short_name(epipgf):
    Path("star.txt").write_text("".join(f"hub leaf{n:040}\n" for n in range(2500)), "utf-8")
    model = ["--model", "OnNetwork(ChainBinomial(0.01), 'star.txt')", "--initial", "hub"]
    assert len(epipgf("simulate", *model, "--runs", 500, "--seed", 1, "--out", "r.csv").out) < 2000
    assert epipgf("check", "r.csv", *model, "--question", "final_size", "--out", "out").status == 0
    Path("star.txt").unlink()
    assert len(json.loads(Path("out/manifest.json").read_bytes())["inputs"]["model"]) > 100_000
    assert epipgf("run", "out", "--out", "again").status == 0
    assert len(pd.read_csv("again/checks.csv").name[0]) < 200


@pytest.mark.parametrize(
    ("initial", "spelled", "mean"),
    [("1", 1, 11 / 6), ("[1]", [1], 2), ("2,0", [0, 2], 2.75), ("Fixed(3)", "Fixed(count=3)", 3)],
)
def test_a_number_counts_index_cases_and_a_list_names_them(epipgf, initial, spelled, mean):
    model = "OnNetwork(SIR(1, 1), [(0, 1), (1, 2)])"
    found = epipgf("predict", "--model", model, "--initial", initial, "--json").json
    assert (found["initial"], found["population"]) == (spelled, 3)
    assert found["exact"]["mean_final_size"] == pytest.approx(mean)


def test_a_random_network_is_predicted_and_studied(epipgf):
    model = "RandomNetwork(SIR(3, 1), Fixed(3))"
    found = epipgf("predict", "--model", model, "--json").json
    assert [found["epidemic_probability"], found["attack_rate"]] == pytest.approx(
        [77 / 90, 26 / 27]
    )
    Path("study.toml").write_text(
        f"""runs = 2000
        [[experiment]]
        model = "{model}"
        population = [20, 500, "infinite"]
        max_size = 500
        questions = "epidemic_probability" """,
        "utf-8",
    )
    found = epipgf("run", "study.toml", "--json").json
    assert [check["verdict"] for check in found["checks"]] == ["agree"]
    assert [row["measured_from"] for row in found["distances"]] == ["simulation"] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--initial", "Anne"], ["'Anne', which is no node", "did you mean 'Ann'"]),
        (["--population", "5"], ["the graph's 2 nodes"]),
        (["--model", "OnNetwork(SIR(1, 1), 'absent.csv')"], ["absent.csv"]),
        (["--model", "OnNetwork(SIR(1, 1), [(0, 1, 3)])"], ["unweighted"]),
        (
            ["--model", f"OnNetwork(SIR(1, 1), {[(n, (n + 1) % 30) for n in range(30)]})"],
            ["second sample"],
        ),
    ],
)
def test_bad_input_is_refused(epipgf, options, words):
    model = ["--model", "OnNetwork(SIR(1, 1), [('Ann', 'Bo')])"]
    epipgf("predict", *model, *options).assert_refused(*words)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target\n1,2,5\n2,3,7\n3,1,9\n", "more cells than the header"),
        ("source target\nAnn Lee Bo\nBo Cy\n", "more cells than the header"),
        ("Source,Target,Type\n1,2,Directed\n2,3,Directed\n", "undirected"),
        ("# Directed graph\n0\t1\n1\t2\n", "undirected"),
        ("source,target,prob\na,b,.2\nb,c,.3\n", "unweighted"),
        ("source,target,n_contacts\na,b,20\nb,c,3\n", "unweighted"),
        ("source,target,contact\na,b,1\nb,c,0\n", "unweighted"),
        ('"","V1","V2"\n"1",5,6\n"2",6,7\n', "names every column"),
    ],
)
def test_no_weight_or_direction_is_dropped_in_silence(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_unused_columns_of_edges_are_named(tmp_path, caplog):
    assert read(tmp_path, "source,target,type\n0,1,Undirected\n") == [(0, 1)]
    assert "Not used: 'type'" in caplog.text


def test_a_number_with_a_leading_zero_is_a_node():
    model = theory.OnNetwork(theory.SIR(1, 1), NAMES)
    assert parse_initial("007", model) == ("007",)
    assert parse_initial("2", model) == 2


def test_a_frame_with_further_columns_is_not_guessed_at():
    frame = pd.DataFrame({"day": [20, 40], "a": [5, 6], "b": [1, 1]})
    with pytest.raises(ValueError, match="two columns of nodes"):
        theory.OnNetwork(theory.SIR(1, 1), frame)
