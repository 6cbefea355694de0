"""What a sweep shows about luck, in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocator.analysis.edge import THRESHOLD
from allocator.analysis.luck import SHORTEST, SIGNIFICANCE
from allocator.jobs.sweep.grid import describe


def cell_name(table: pd.DataFrame, axes: Sequence[str], number: int) -> str:
    """Such as "cell 7 (rebalance = 3)". Axes with one value say nothing, and are left out."""
    varied = [axis for axis in axes if table[axis].nunique() > 1] or axes
    return f"cell {number} ({describe({axis: table.at[number, axis] for axis in varied})})"


def verdict(table: pd.DataFrame, axes: Sequence[str], p_value: float) -> str:
    """It rests on the test of superior predictive ability alone: more tests, more false alarms."""
    if np.isnan(p_value):
        return (
            f"No verdict on luck: it takes {SHORTEST} months or more, and a cell that is invested "
            "and not ruined."
        )
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    if p_value >= THRESHOLD:
        best = table["rank"].idxmin()
        finding = "no cell is ahead of its market, once risk is allowed for"
        if table.at[best, "edge"] > 1e-9:
            finding = f"the lead of the best, {cell_name(table, axes, best)}, could be luck"
        return (
            f"No evidence of an edge: {finding}. Allowing for the {len(table):,} tried, {chance}; "
            f"evidence would take a p below {THRESHOLD:g}."
        )
    ahead = table[table["beats_market"]]
    best = ahead["rank"].idxmin()
    return (
        f"Evidence of an edge: {len(ahead):,} of {len(table):,} cells beat their market, risk for "
        f"risk, by more than luck explains ({chance}). The best of them is "
        f"{cell_name(table, axes, best)}. This allows for the cells of this sweep, not for others "
        "that you have tried."
    )


def findings(table: pd.DataFrame, axes: Sequence[str], dates: pd.Index) -> list[str]:
    """What the confidence set, the deflated Sharpe ratio and the later half add to the verdict."""
    said, best, cells = [], table["rank"].idxmin(), len(table)
    if cells > 1 and table["confidence_p"].notna().any():
        kept = int((table["confidence_p"] > SIGNIFICANCE).sum())
        said.append(
            f"The 95% model confidence set, the cells that may be the best, holds {kept:,} of "
            f"the {cells:,}."
        )
    if pd.notna(confidence := table.at[best, "deflated_sharpe"]):
        reading = "enough" if confidence > 1 - SIGNIFICANCE else "short of the 0.95 that it takes"
        said.append(
            f"The deflated Sharpe ratio of the best, {cell_name(table, axes, best)}, is "
            f"{confidence:.2f}: {reading} to say that it beats cash."
        )
    if cells > 1 and table["early_edge"].notna().any():
        winner, half = table["early_edge"].round(9).idxmax(), len(dates) // 2
        early, late = table.at[winner, "early_edge"], table.at[winner, "late_edge"]
        place = 1 + int((table["late_edge"] > late + 1e-9).sum())
        after = f"ranked {place:,} of {cells:,}, with an edge of {late:+z.2f}"
        said.append(
            f"The winner up to {dates[half - 1]:%Y-%m} was {cell_name(table, axes, winner)}, with "
            f"an edge of {early:+z.2f}. In the months after, it "
            f"{after if pd.notna(late) else 'was ruined or not invested'}."
        )
    return said
