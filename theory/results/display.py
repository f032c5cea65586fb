"""Results as short tables in a notebook. All text is escaped here, and nowhere else."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from theory.wording import counted

if TYPE_CHECKING:
    import pandas as pd

ROWS_SHOWN = 8
_LONGEST_CELL = 200  # characters
_VERDICTS_FIRST = {"differ": 0, "inconclusive": 1, "agree": 2}

Row = Sequence[object]


def table(title: str, rows: Iterable[Row], header: Row = (), notes: Iterable[str] = ()) -> str:
    """HTML with no colours of its own, so that it suits a light page and a dark one."""
    body = [list(row) for row in rows]
    sides = [_side(column) for column in zip(*body, strict=True)] or ["left"] * len(header)

    def line(tag: str, row: Row) -> str:
        cells = (
            f'<{tag} style="text-align:{side};padding:.2em .7em">{escape(_text(cell))}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header and body else ""
    remarks = (f'<div style="white-space:pre-wrap">{escape(note)}</div>' for note in notes)
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f'<table style="margin:.3em 0">{head}<tbody>{"".join(line("td", row) for row in body)}'
        f"</tbody></table>{''.join(remarks)}</div>"
    )


def _side(column: Row) -> str:
    return "left" if all(isinstance(cell, str) for cell in column) else "right"


def _text(cell: object) -> str:
    if isinstance(cell, Integral):
        return f"{int(cell):,}"
    if isinstance(cell, Real):
        return "" if np.isnan(float(cell)) else f"{float(cell):.4g}"
    text = str(cell)
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."


def heaviest(weights: NDArray) -> NDArray:
    """Where the few largest weights above 0 are, in their own order."""
    chosen = np.sort(np.argsort(-weights, kind="stable")[:ROWS_SHOWN])
    return chosen[weights[chosen] > 0]


def likeliest_outcomes(outcomes: NDArray, weights: NDArray) -> list[tuple[object, float]]:
    """The few likeliest counts or pairs of counts, and then all the others as one."""
    shown = heaviest(weights)
    rows: list[tuple[object, float]] = [
        (row[0] if len(row) == 1 else str(tuple(row)), weight)
        for row, weight in zip(outcomes[shown].tolist(), weights[shown].tolist(), strict=True)
    ]
    others = np.delete(weights, shown)
    if others.any():
        rows.append((counted(int(np.count_nonzero(others)), "rarer outcome"), others.sum().item()))
    return rows


def table_of_checks(title: str, checks: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """The first few checks, with failures first, and how many there are of each verdict."""
    ordered = checks.sort_values("verdict", key=lambda v: v.map(_VERDICTS_FIRST), kind="stable")
    columns = ["name", "verdict", "pvalue", "runs"]
    totals = ordered["verdict"].value_counts(sort=False)
    summary = counted(len(checks), "check") + "".join(f"; {v}: {n:,}" for v, n in totals.items())
    if len(checks) > ROWS_SHOWN:
        summary += ". The rest are in .checks"
    rows = ordered[columns].head(ROWS_SHOWN).itertuples(index=False)
    return table(title, rows, columns, [*notes, f"{summary}."])
