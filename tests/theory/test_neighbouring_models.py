"""Every model with an r0 has a neighbour with another, and each rate can be changed alone."""

import math

import numpy as np
import pytest
from scipy import stats

import theory
from theory import (
    SEIR,
    SIR,
    SIRS,
    SIS,
    Ancestors,
    Binomial,
    Categorical,
    ChainBinomial,
    Changing,
    Compartments,
    Controlled,
    Fixed,
    FromPGF,
    JointOffspring,
    MarkovBranching,
    Model,
    MultiType,
    Poisson,
    Stepped,
    UnequalSusceptibility,
)
from theory.models.base import limit_of, scheme_of, with_r0_scaled, with_rates_scaled


@pytest.mark.parametrize("factor", [0.7, 1, 1.2])
@pytest.mark.parametrize(
    "model",
    [
        Fixed(2),
        Categorical([0.3, 0.2, 0, 0.5]),
        Categorical([0, 1]),
        Controlled(Fixed(3), 0.2),
        FromPGF(lambda y: (1 + y**3) / 2),
        Model.of(stats.randint(0, 5)),
        MultiType([[Poisson(1), None], [Fixed(1), Categorical([0.2, 0.3, 0.5])]]),
        JointOffspring([{(0, 0): 0.5, (1, 2): 0.5}, {(1, 0): 0.6, (0, 0): 0.4}]),
        MarkovBranching({0: 1, 1: 5, 2: 0.5, 4: 0.25}),
        Ancestors(Fixed(2)),
        UnequalSusceptibility(SIR(2, 1), Poisson(3)),
        ChainBinomial(0.02, 0.5),
        Stepped(SEIR(1, 1, 0.5), 1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_r0_is_scaled_and_the_laws_follow(model, factor):
    scaled, r0 = limit_of(with_r0_scaled(model, factor), 100), limit_of(model, 100).r0
    assert scaled.r0 == pytest.approx(factor * r0)
    if isinstance(scaled, theory.Offspring):
        pmf = theory.active_infections(scaled, 1).pmf
        assert pmf @ np.arange(len(pmf)) == pytest.approx(factor * r0)


def test_a_table_changes_as_the_family_it_came_from():
    table = Categorical(Binomial(5, 0.3).pmf(range(6)))
    assert with_r0_scaled(table, 2).probabilities == pytest.approx(
        stats.binom.pmf(range(6), 5, 0.6)
    )
    with pytest.raises(ValueError, match=r"allow an r0 from .* to 5, got 6"):
        with_r0_scaled(table, 4)


@pytest.mark.parametrize(
    "model",
    [
        SIS(2, 1),
        SIRS(2, 1, 0.1),
        SEIR(2, 0.5, 1, (2, 3)),
        Compartments({"S + I -> I + I": 2, "I -> R": 1, "I -> D": 0.1}, ["I"]),
        Stepped(Changing(SIR(2, 1), SIR(1, 3), time=2), 0.5),
        ChainBinomial(0.02, 0.3, 0.6),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_rate_is_scaled_by_its_own_factor(model):
    def factor(move, phase=None):
        return math.sqrt(ord(move.source[0]))

    before, after = (scheme_of(m, 50) for m in (model, with_rates_scaled(model, factor)))
    for old, new in zip(before.phases, after.phases, strict=True):
        scaled = [move.rate * factor(move) for move in old.transitions]
        assert [move.rate for move in new.transitions] == pytest.approx(scaled)
