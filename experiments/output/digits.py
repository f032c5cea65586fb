"""The digits of a table that mean something, and so are the same on any machine."""

import math

import pandas as pd

SMALLEST_PVALUE = 1e-12  # below it, a p-value rests on chances smaller than the laws' own error

_USUAL = 7  # significant digits, some five short of where processors and libraries differ
_SIGNIFICANT = {
    "pvalue": 3,
    # What an optimiser finds is good to only half of a float's digits.
    **dict.fromkeys(["estimate", "low", "high"], 5),
    # Counts over runs, and the user's own numbers, have no noise.
    **dict.fromkeys(["simulated", "at", "time"], 10),
}
# These are differences of larger numbers, so their error is absolute.
_DECIMALS = {"distance": 9, "residual": 3, "delta_aic": 4, **dict.fromkeys("SEIR", 8)}
_LARGE_DECIMALS = (
    3  # kept however large the number, since log-likelihoods are compared by difference
)
_GUARD = 3  # further digits, to which a number is rounded first


def significant(value: float, digits: int) -> float:
    """Rounded in two steps, or noise would decide which way a tie such as 0.125 goes."""
    if not math.isfinite(value) or value.is_integer():
        return value
    digits = max(
        digits, math.floor(math.log10(abs(value))) + 1 + _LARGE_DECIMALS * (abs(value) > 1)
    )
    guarded = float(f"{value:.{digits + _GUARD}g}")
    return float(f"{guarded:.{digits}g}")


def _column(values: pd.Series) -> pd.Series:
    name = str(values.name)
    if values.dtype.kind != "f":
        return values
    if name == "pvalue":
        values = values.mask(values < SMALLEST_PVALUE, 0.0)
    if name in _DECIMALS:
        values = values.round(_DECIMALS[name] + _GUARD).round(_DECIMALS[name])
    digits = _SIGNIFICANT.get(name, _USUAL)
    return values.map(lambda value: significant(value, digits)) + 0.0  # which turns -0 into 0


def meaningful(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it is written to a file or a page. A column's name decides its digits."""
    return table.assign(**{str(name): _column(table[name]) for name in table.select_dtypes(float)})
