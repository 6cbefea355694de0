"""Funds' own risk figures on any date, with whatever factors there are by then."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocator.errors import InputError, notify
from allocator.risk.assessment import NOT_SCORED, assess
from allocator.risk.history import History
from allocator.study.dates import scorable_rows
from allocator.study.inputs import Dataset
from allocator.study.scenario import Scenario

_MOST_BEHIND = 6
"""The months that factors are waited for. Beyond that, a fresh VaR without them says more."""


def fund_risks(
    data: Dataset, scenario: Scenario, history: History, row: int, names: Sequence[str] | None
) -> tuple[pd.DataFrame, int]:
    """The table of `assess` under the scenario's `min_window`, and the row of its figures."""
    polymodel = scenario.polymodel()
    table = assess(history, row, stressvar=polymodel, names=names)
    risks, scored = ["var", "es", "stressvar"], _scored_row(data, history, row)
    if scored != row:
        earlier = assess(history, scored, stressvar=polymodel, names=names)[risks]
        table[risks] = earlier.fillna(table[["var", "es"]])[risks]
    is_short = table["var"].notna() & (table["returns"] < (scenario.min_window or 0))
    table.loc[is_short, "reason"] = f"has fewer returns than min_window, {scenario.min_window}"
    table.loc[is_short, "mark"] = NOT_SCORED
    table.loc[table["mark"] == NOT_SCORED, risks] = np.nan
    return table, scored


def _scored_row(data: Dataset, history: History, row: int) -> int:
    """The last row up to `row` on which the factors are all in."""
    if data.factors is None:
        notify("There are no factors, so there is no StressVaR. Give them with --factors.")
        return row
    try:
        last = scorable_rows(data, history, factors_needed=True)[-1]
    except InputError as error:
        notify(f"There is no StressVaR. {error}")
        return row
    if row - last > _MOST_BEHIND:
        notify(
            f"There is no StressVaR, since factors are missing after {history.dates[last]:%Y-%m}."
        )
        return row
    if last < row:
        notify(
            f"Factors are missing after {history.dates[last]:%Y-%m}, so StressVaR and the funds' "
            "own VaRs are those of that month."
        )
    return min(row, last)
