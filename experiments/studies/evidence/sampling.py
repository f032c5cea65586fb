"""Many p-values of `compare` for one law and one number of runs, without redoing its set-up."""

from functools import lru_cache

from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import bdtr, bdtrc

from experiments.verdicts.cells import cells_of
from experiments.verdicts.checks import Check
from experiments.verdicts.splits import Splits
from theory import Distribution
from theory.results.tally import Estimate, Tally


@lru_cache(maxsize=8)
def _splits(law: Distribution, runs: int) -> Splits:
    return Splits.of(cells_of(law, law.max_count), runs)


def pvalue_of_sample(
    rng: Generator, law: Distribution, runs: int, truth: NDArray | None = None
) -> float:
    """The p-value of runs drawn from the law, or with the probabilities `truth` for its cells."""
    splits = _splits(law, runs)
    chances = splits.mass if truth is None else truth
    return float(splits.pvalue(rng.multinomial(runs, chances / chances.sum())))


def draw(rng: Generator, law: Distribution, runs: int) -> Tally:
    """Runs that follow the law, by construction."""
    cells = cells_of(law, law.max_count)
    return Tally.of(
        cells.values, rng.multinomial(runs, cells.mass / cells.mass.sum()), law.max_count
    )


def at_most(name: str, share: Estimate, bound: float) -> Check:
    pvalue = bdtrc(share.successes - 1, share.runs, bound) if share.successes else 1.0
    excess = max(share.estimate - bound, 0)
    return Check.tested(
        name, float(pvalue), excess, share.runs, f"{share}; at most {bound:g}", True
    )


def at_least(name: str, share: Estimate, bound: float) -> Check:
    pvalue, shortfall = bdtr(share.successes, share.runs, bound), max(bound - share.estimate, 0)
    return Check.tested(
        name, float(pvalue), shortfall, share.runs, f"{share}; at least {bound:g}", True
    )
