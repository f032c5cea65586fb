import html.parser
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import experiments
from experiments.output.publishing import to_csv

ROOT = Path(__file__).resolve().parents[2]
STUDY = """
seed = 12
runs = 2_000
[[experiment]]
model = "NegativeBinomial(r0=2.5, k=0.16)"
population = [100, "infinite"]
questions = ["final_size", "active_infections"]
at = [3]
"""


def study(text=STUDY, encoding="utf-8"):
    Path("study.toml").write_text(text, encoding)
    return "study.toml"


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.name
)
def test_the_example_studies_agree(example):
    report = experiments.run(example)
    assert report.verdict == "agree"
    assert len(report.checks) >= 8


def test_a_folder_replays_from_its_manifest_alone(epipgf):
    assert len(epipgf("run", study(), "--json").json["checks"]) == 4
    Path("study.toml").unlink()
    assert epipgf("run", "study-results/manifest.json", "--out", "again").status == 0
    for path in Path("study-results").rglob("*.csv"):
        assert path.read_bytes() == Path("again", *path.parts[1:]).read_bytes()


@pytest.mark.parametrize(
    "damage", [{"files": 3}, {"files": [[1]]}, {"inputs": {"runs": 100, "only": 3}}]
)
def test_a_damaged_manifest_is_bad_input_and_no_failure_of_ours(epipgf, damage):
    sound = {"format": "epipgf", "format_version": 1, "command": "reproduce", "inputs": {}}
    Path("manifest.json").write_text(json.dumps(sound | damage), "utf-8")
    epipgf("run", "manifest.json", "--out", "out").assert_refused("manifest.json is damaged")


def test_another_encoding_and_letter_case_give_the_same_study(epipgf):
    clean = epipgf("run", study(), "--json").json
    assert epipgf("run", study(STUDY.upper(), "utf-16"), "--json").json == clean


def test_every_question_for_both_kinds_of_time(epipgf):
    text = """
runs = 1000
[[experiment]]
model = ["Poisson(2)", "SIR(1.5, 1)"]
population = [30, inf]
questions = ["active_and_completed", "completed_infections",
    "extinction_probability", "epidemic_probability"]
at = 2
[[experiment]]
model = "Bimodal(2)"
questions = "extinction_probability"
at = 20
"""
    result = epipgf("run", study(text), "--json")
    assert (result.status, len(result.json["checks"])) == (0, 17)


def test_with_no_exact_law_there_is_a_distance_and_no_verdict(epipgf):
    result = epipgf("run", study(STUDY.replace('[100, "infinite"]', "10_000_000_000")))
    assert result.status == 0
    assert pd.read_csv("study-results/checks.csv").empty
    distances = pd.read_csv("study-results/distances.csv")
    assert distances["distance"].between(0, 0.2).all()  # epidemics count as one outcome
    for text in (result.out, Path("study-results/report.html").read_text("utf-8")):
        assert "no exact law" in text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("population", "populaton", ["experiment 1", "'populaton'", "did you mean 'population'"]),
        ("seed", "sead", ["top level", "did you mean 'seed'"]),
        ("final_size", "final_sizes", ["did you mean 'final_size'"]),
        ("at = [3]", "", ["active_infections needs 'at'"]),
        ("at = [3]", "at = [2.5]", ["whole number"]),
        ("at = [3]", "at = [3]\nseed = 1", ["belongs at the top"]),
        ("at = [3]", "at = [3]\ninitial = 101", ["101", "100"]),
        (
            "at = [3]",
            'at = [3]\n[[experiment]]\nmodel = "Poisson(-1)"\nquestions = "final_size"',
            ["experiment 2", "r0"],
        ),
        ("at = [3]", "at = [3]\nmax_size = 50", ["max_size must be at least", "50"]),
        ("2_000", "-5", ["runs", "-5"]),
        ('"infinite"', '"many"', ["population", "many"]),
        ("[3]", "[3", ["not valid TOML"]),
    ],
)
def test_a_study_is_validated_whole_before_any_work(epipgf, old, new, words):
    epipgf("run", study(STUDY.replace(old, new))).assert_refused(*words)
    assert not Path("study-results").exists()


class Tags(html.parser.HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.links = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]


def test_users_text_stays_text_and_inside_the_folder(epipgf, tmp_path):
    title = r"=1+1 ../../up <script>x</script> $\frac{$ {{ 7*7 }}"
    text = f"title = '{title}'\n{STUDY}title = '{title}'\n"
    assert epipgf("run", study(text), "--out", "deep/out").status == 0
    outside = [
        p for p in tmp_path.rglob("*") if p.is_file() and tmp_path / "deep/out" not in p.parents
    ]
    assert outside == [tmp_path / "study.toml"]
    page = Path("deep/out/report.html").read_text("utf-8")
    assert "script" not in Tags(page).names
    assert "{{ 7*7 }}" in page
    assert to_csv(pd.DataFrame({"@name": [title, "plain"], "n": [-1, 2]})).splitlines()[:2] == [
        "'@name,n",
        f"'{title},-1",
    ]


def test_the_report_needs_no_network_and_puts_failures_first(epipgf):
    assert epipgf(
        "run",
        study(
            f"alpha = 0.999999\n{STUDY}".replace("2_000", "40")
            + "[[experiment]]\nmodel='Poisson(1)'\nquestions='final_size'\nruns=2"
        ),
    ).status in (1, 3)
    page = Path("study-results/report.html").read_text("utf-8")
    assert all(link.startswith(("data:", "#")) for link in Tags(page).links)
    worst_first = ["differ", "inconclusive", "agree"].index
    headings = ["Verdicts", "Contents", "Figures", "Tables", "Provenance"]
    assert re.findall("<h2.*>(.*)</h2>", page) == headings
    checks = pd.read_csv("study-results/checks.csv")
    top, *sections = page.split('<section id="')
    failures = sorted(checks["verdict"][checks["verdict"] != "agree"], key=worst_first)
    assert re.findall(r'class="verdict (\w+)"', top) == failures != []
    worst = []
    for section in sections:
        name = section.split('"')[0]
        own = sorted(checks["verdict"][checks["experiment"] == name], key=worst_first)
        assert re.findall(r'class="verdict (\w+)"', section) == own
        assert f'href="#{name}"' in top.split("<nav")[1]
        worst.append(own[0])
    assert worst == sorted(worst, key=worst_first)


def test_outcomes_that_are_all_in_the_tail_or_spread_very_wide_are_still_drawn(epipgf):
    text = """
runs = 500
[[experiment]]
model = "Poisson(2)"
initial = 30
questions = ["final_size", "active_infections", "active_and_completed"]
at = 7
"""
    assert epipgf("run", study(text)).status == 3
    assert len(list(Path("study-results/figures").iterdir())) == 3


def test_another_commands_results_are_never_replaced(epipgf):
    epipgf("run", study(), "--out", "out")
    Path("sizes.csv").write_text("1\n2\n")
    epipgf("fit", "sizes.csv", "--out", "out").assert_refused("results of epipgf run")


def test_files_that_are_not_ours_are_never_replaced(epipgf):
    Path("README.md").write_text("mine")
    epipgf("reproduce", "--runs", 100, "--only", "fig10", "--out", ".").assert_refused("README.md")
    assert Path("README.md").read_text("utf-8") == "mine"
