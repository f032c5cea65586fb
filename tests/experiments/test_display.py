import math
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import experiments
import sim
import theory
from experiments.design.experiment import Report
from experiments.validation.result import Validation
from theory import Distribution, Poisson

MARKUP = "<script>alert('$x$ & y')</script>"


def shown(result):
    """The table's rows, and all the text. Parsing fails on markup that is not well formed."""
    page = ElementTree.fromstring(result._repr_html_())
    assert not list(page.iter("script"))
    return [[cell.text for cell in row] for row in page.iter("tr")], "".join(page.itertext())


def test_a_law_and_a_tally_show_where_all_their_weight_is():
    rows, _ = shown(Distribution([0.05] * 4 + [0] + [0.1] * 6, tail=0.2))
    assert [row[0] for row in rows[1:-2]] == ["0", "1", "5", "6", "7", "8", "9", "10"]
    assert rows[-2:] == [["2 rarer outcomes", "0.1"], ["over 10", "0.2"]]
    rows, _ = shown(sim.Tally.of([1, 1, 7, math.inf], censored=[0, 0, 1, 0]))
    assert rows[1:] == [["1", "2", "0.5"], ["censored", "1", "0.25"], ["never ended", "1", "0.25"]]


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: theory.active_and_completed(Poisson(0.75), 3), "(0, 1)0.4724"),
        (lambda: sim.Tally.of([[1, 2]]), "(1, 2)"),
        (lambda: sim.Tally.of([]), "0 runs"),
        (lambda: sim.Estimate(0, 10), "0 to 0.3085"),
        (lambda: sim.simulate(theory.Fixed(2), runs=7, rng=1), "stopped at max_size7"),
        (lambda: experiments.compare([0] * 900 + [1] * 100, [0.5, 0.5]), "0900500"),
        (lambda: theory.posterior([Poisson(r / 20) for r in range(1, 20)], [1, 2]), "11 other"),
        (lambda: replace(theory.fit([1, 1, 4], family="poisson"), notes=(MARKUP,)), MARKUP),
    ],
)
def test_every_result_is_a_short_table(make, text):
    rows, everything = shown(make())
    assert len(rows) <= 11
    assert text in everything


def test_failures_come_first_and_names_stay_text():
    verdicts = ["agree"] * 30 + ["differ"]
    checks = pd.DataFrame({"name": MARKUP, "verdict": verdicts, "pvalue": math.nan, "runs": 1000})
    for result in (Report(checks, pd.DataFrame(), {}), Validation("differ", MARKUP, 5, checks, "")):
        rows, everything = shown(result)
        assert rows[1] == [MARKUP, "differ", None, "1,000"]
        assert "31 checks; differ: 1; agree: 30" in everything
