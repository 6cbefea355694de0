"""A tear sheet of any returns, with no study."""

from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd
from pandas.api.types import is_list_like

from allocator.analysis.luck import SHORTEST
from allocator.analysis.performance import performance
from allocator.data.crises import load_crises
from allocator.errors import notify
from allocator.jobs.tear_sheet.result import TearSheet
from allocator.report.result import origin
from allocator.study import comparison
from allocator.study.arguments import job, prepare
from allocator.study.inputs import Table
from allocator.study.keywords import Keywords
from allocator.study.scenario import Scenario
from allocator.study.track_record import (
    accounted_for,
    cash_beside,
    chosen,
    common_months,
    track_record,
)


@job("benchmark", "start", "end", "crises", "seed", "title")
def tear_sheet(
    returns: Table, *, series: str | Sequence[str] = (), **settings: Unpack[Keywords]
) -> TearSheet:
    """Performance, drawdowns, crises and calendar returns of up to 28 series.

    Each series is measured over its own months. If those differ, they are also compared over the
    months that all have. With a `benchmark`, each is set against it.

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
    factors = settings.get("factors")  # A benchmark may name one.
    scenario, data = prepare(returns, factors, Scenario(), settings, factors_needed=False)
    names = [str(name) for name in (series if is_list_like(series) else [series])]
    source = data.sources.get("funds", "returns")
    table = chosen(data.funds[list(data.order)], names, source, scenario.start, scenario.end)
    if data.risk_free is None:
        notify("No risk-free rate was given, so Sharpe ratios take it as zero.")
    cash = cash_beside(table, data.risk_free, data.source("risk_free"))
    record = track_record(table, cash, load_crises(scenario.crises))
    title = scenario.title or (table.columns[0] if table.shape[1] == 1 else "Tear sheet")
    found = {"title": title, "common": _common(table, cash)}
    if data.benchmark is not None:
        found |= _against(table, data.benchmark, cash, scenario.seed)
    return TearSheet(**origin(scenario, data), **vars(record), **found)


def _common(returns: pd.DataFrame, cash: pd.Series) -> pd.DataFrame:
    has, shared = accounted_for(returns), common_months(returns)
    if shared.empty or (has.any(axis=1) == has.all(axis=1)).all():
        return pd.DataFrame()
    return performance(shared, cash).assign(start=shared.index[0], end=shared.index[-1])


def _against(
    returns: pd.DataFrame, benchmark: pd.Series, cash: pd.Series, seed: int
) -> dict[str, Any]:
    benchmark = comparison.benchmark_on(returns.index, benchmark)
    itself = [
        name for name, own in returns.items() if name == benchmark.name and own.equals(benchmark)
    ]
    others = returns.drop(columns=itself) if returns.shape[1] > 1 else returns
    differences = comparison.differences_from(others, benchmark, cash, seed)
    if len(differences) and len(untested := others.columns.difference(differences["strategy"])):
        notify(
            f"The test of luck leaves out {', '.join(untested)}. It takes {SHORTEST} returns of "
            "one month each beside the benchmark's, and no ruin."
        )
    return {
        "benchmark": benchmark,
        "relative": comparison.relative_statistics(others, benchmark, cash),
        "differences": differences,
        "verdict": comparison.benchmark_verdict(differences, {}, "series"),
    }
