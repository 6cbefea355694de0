"""The sheets of a sweep's workbook."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from allocator.jobs.sweep.result import Sweep
from allocator.report import text
from allocator.report.luck_tables import by_statistic
from allocator.report.page import Column, Table
from allocator.report.relative_table import relative_table

DEFINITION = (
    "A variant is one combination of the settings. Its outperformance is its Sharpe ratio less "
    "that of the equal-weighted universe, or less zero if that lost to cash, both corrected for "
    "smoothed returns. So leverage and low volatility do not count in themselves. Each variant's "
    "universe has that variant's dates, exit loss and terms."
)
VARIANT = {"cell": Column("Variant", text.year)}
_RESULTS = {
    "rank": Column("Rank", text.count),
    "edge": Column("Outperformance", text.number),
    "annual_return": Column("Annual return", text.fine_percent),
    "annual_volatility": Column("Annual volatility", text.fine_percent),
    "sharpe": Column("Sharpe ratio", text.number),
    "max_drawdown": Column("Maximum drawdown", text.fine_percent),
    "excess_return": Column("Excess return", text.fine_percent),
    "market_return": Column("Universe's return", text.fine_percent),
    "market_sharpe": Column("Universe's Sharpe ratio", text.number),
    "market_drawdown": Column("Universe's drawdown", text.fine_percent),
    "mean_leverage": Column("Mean leverage", text.multiple),
    "turnover": Column("Turnover a year", text.percent),
    "beats_market": Column("Beats the universe"),
    "confidence_p": Column("Confidence set p", text.p_value),
    "deflated_sharpe": Column("Deflated Sharpe", text.number),
    "early_edge": Column("Earlier half", text.number),
    "late_edge": Column("Later half", text.number),
    "benchmark_edge": Column("Outperformance of the benchmark", text.number),
    "beats_benchmark": Column("Beats the benchmark"),
    "investor_return": Column("Investors' mean return", text.fine_percent),
    "investor_excess": Column("Investors' excess return", text.fine_percent),
    "investor_share_ahead": Column("Investors ahead", text.percent),
    "notes": Column("Notes"),
}
_RIVALS = text.Titles(
    {"market": "Equal-weighted universe", "best": "The best variant", "benchmark": "Benchmark"}
)


def sheets(sweep: Sweep) -> dict[str, Table]:
    table = answered(sweep.table).reset_index()
    settings = {axis: Column(axis) for axis in sweep.axes}
    columns = {name: column for name, column in _RESULTS.items() if name in table}
    found = {
        "Variants": Table(table, VARIANT | settings | columns, "Every variant", note=DEFINITION),
        "Returns": _monthly(sweep.returns, "Each variant's monthly returns"),
        "Universe": _monthly(sweep.markets, "Those of each variant's equal-weighted universe"),
    }
    if sweep.benchmark is not None:
        found["Relative"] = relative(sweep.relative.reset_index(), sweep, VARIANT)
    sides = VARIANT | {"against": Column("Against", _RIVALS)}
    return found | by_statistic(sweep.differences, sides, {})


def answered(table: pd.DataFrame) -> pd.DataFrame:
    """With the tests' answers in words."""
    tests = table.columns.intersection(["beats_market", "beats_benchmark"])
    return table.assign(**{t: table[t].map({True: "yes", False: "no evidence"}) for t in tests})


def relative(rows: pd.DataFrame, sweep: Sweep, labels: Mapping[Any, Column]) -> Table:
    assert sweep.benchmark is not None
    table = relative_table(rows, str(sweep.benchmark.name))
    statistics = {name: column for name, column in table.columns.items() if name != "series"}
    return Table(rows, {**labels, **statistics}, table.title, note=table.note, name=table.name)


def _monthly(returns: pd.DataFrame, title: str) -> Table:
    columns: dict[Any, Column] = {"date": Column("Month", text.month)}
    columns |= {number: Column(f"Variant {number}", text.fine_percent) for number in returns}
    return Table(returns.reset_index(), columns, title)
