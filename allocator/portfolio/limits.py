"""Where weights borrow, or pass a rule's caps, in sentences for whoever must act on them."""

import pandas as pd

from allocator.data.reader.source import some
from allocator.portfolio.rule import Steps

_ROUNDING = 5e-5


def breaches(weights: pd.Series, rule: Steps, details: pd.DataFrame) -> list[str]:
    """`weights` are shares of equity by fund, and `details` may give managers and strategies.

    A rule caps its weights before it levers them. Here they are held against the equity, which is
    what can be lost.
    """
    found = []
    if (total := weights.sum()) > 1 + _ROUNDING:
        found.append(
            f"LEVERAGE: the funds come to {total:.1%} of equity, so {total - 1:.1%} is borrowed."
        )
    for name, cap in {
        "fund": rule.cap,
        "manager": rule.manager_cap,
        "strategy": rule.strategy_cap,
    }.items():
        if cap is None or (name != "fund" and name not in details):
            continue
        sums = weights if name == "fund" else weights.groupby(details[name]).sum()
        over = sums[sums > cap + _ROUNDING].sort_values(ascending=False, kind="stable")
        if len(over):
            listed = some([f"{label!r} has {weight:.1%}" for label, weight in over.items()])
            found.append(f"ABOVE THE CAP of {100 * cap:.4g}% a {name}: {listed} of equity.")
    return found
