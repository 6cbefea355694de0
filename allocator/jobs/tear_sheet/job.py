"""A tear sheet of any returns, with no study."""

from collections.abc import Sequence
from typing import Unpack

from pandas.api.types import is_list_like

from allocator.data.crises import load_crises
from allocator.errors import notify
from allocator.jobs.tear_sheet.result import TearSheet
from allocator.report.result import origin
from allocator.study.arguments import job, prepare
from allocator.study.inputs import Table
from allocator.study.keywords import Keywords
from allocator.study.scenario import Scenario
from allocator.study.track_record import cash_beside, chosen, track_record


@job("crises", "title")
def tear_sheet(
    returns: Table, *, series: str | Sequence[str] = (), **settings: Unpack[Keywords]
) -> TearSheet:
    """Performance, drawdowns, crises and calendar returns of up to 28 series.

    Args:
        returns: Decimal returns by date as a Series or DataFrame, or a file. Daily and weekly
            returns are compounded to months.
        series: The columns to show. By default, all.

    Examples:
        >>> import allocator, pandas as pd
        >>> returns = pd.Series(0.01, pd.date_range("2020-01", periods=12, freq="ME"), name="Ash")
        >>> print(allocator.tear_sheet(returns).performance.loc["Ash", "annual_return"].round(4))
        0.1268
    """
    scenario, data = prepare(returns, None, Scenario(), settings, factors_needed=False)
    names = [str(name) for name in (series if is_list_like(series) else [series])]
    table = chosen(data.funds[list(data.order)], names, data.sources.get("funds", "returns"))
    if data.risk_free is None:
        notify("No risk-free rate was given, so Sharpe ratios take it as zero.")
    cash = cash_beside(table, data.risk_free, data.source("risk_free"))
    record = track_record(table, cash, load_crises(scenario.crises))
    title = scenario.title or (table.columns[0] if table.shape[1] == 1 else "Tear sheet")
    return TearSheet(**origin(scenario, data), **vars(record), title=title)
