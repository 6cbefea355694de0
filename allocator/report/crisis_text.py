"""Sentences on the joint model's figures."""

import pandas as pd

from allocator.report import text
from allocator.risk.joint import SPECIFIC


def outcome(value: float) -> str:
    return f"{'loss' if value < 0 else 'gain'} of {text.percent(abs(value))}"


def prediction(row: pd.Series) -> str:
    """Of a row with `joint` and its interval."""
    low, high = (text.signed_percent(row[end]) for end in ("joint_low", "joint_high"))
    return f"a predicted {outcome(row['joint'])} (90% interval {low} to {high})"


def sources(shares: pd.Series) -> str:
    """Of a `JointModel.risk_split`."""
    families, specific = shares.drop(SPECIFIC), shares[SPECIFIC]
    start = f"Factors explain {text.percent(1 - specific, 0)} of its variance"
    if families.empty or families.max() < 0.05:
        return f"{start}."
    largest, share = families.idxmax(), text.percent(families.max(), 0)
    # Other families may hedge it, and a part that exceeds the whole reads as an error.
    size = f", with {share}" if families.max() <= 1 - specific else ""
    return f"{start}; the largest source is {largest[0].lower()}{largest[1:]}{size}."
