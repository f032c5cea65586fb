"""The test values of the R packages epichains, superspreading and nbbp."""

import itertools
import json
import math

import numpy as np
import pytest

import theory
from theory import Controlled, NegativeBinomial


def ours(quantity, given):
    """Our value, or None for the two models that we do not have."""
    if given.get("family") == "gamma-Borel" or "outbreak_time" in given:
        return None
    if isinstance(given["R"], list):
        laws = itertools.starmap(NegativeBinomial, zip(given["R"], given["k"], strict=True))
        return [theory.large_cluster_share(law, given["cluster_size"]) for law in laws]
    law = NegativeBinomial(given["R"], float(given["k"]))
    controlled = Controlled(law, given.get("ind_control", 0), given.get("pop_control", 0))
    start = {"initial": given.get("index_cases", 1)}
    if "chain" in quantity:
        statistic = "length" if "length" in quantity else "size"
        each = [theory.log_likelihood(law, [x], statistic=statistic) for x in np.ravel(given["x"])]
        return sum(each) if "joint" in quantity else each if "log" in quantity else np.exp(each)
    if quantity == "P(epidemic)":
        return theory.epidemic_probability(controlled, **start)
    if quantity == "P(extinction)":
        return theory.extinction_probability(controlled, **start)
    if "case_threshold" in quantity:
        return theory.containment_probability(controlled, given["case_threshold"], **start)
    share = theory.spreader_share if "p_80" in quantity else theory.transmission_share
    return share(law, given["share"])


def test_every_matching_entry(shared):
    entries = json.loads((shared / "field" / "peer_values.json").read_text("utf-8"))["values"]
    answers = [(entry, ours(entry["quantity"], entry["inputs"])) for entry in entries]
    assert sum(found is None for _, found in answers) == 3
    for entry, found in answers:
        if found is not None:
            np.testing.assert_allclose(
                np.ravel(found), entry["independent"], rtol=1e-9, err_msg=str(entry)
            )


def test_a_few_that_need_no_outside_file():
    assert theory.spreader_share(NegativeBinomial(2, 0.1)) == pytest.approx(0.0920882035255518)
    assert theory.transmission_share(NegativeBinomial(3, 1)) == pytest.approx(
        0.2 * (1 - math.log(0.2))
    )
    both = Controlled(NegativeBinomial(1.5, 0.5), individual=0.1, population=0.1)
    assert theory.epidemic_probability(both) == pytest.approx(0.10849238726870741)
