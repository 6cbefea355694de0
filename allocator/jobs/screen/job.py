"""`screen`: a row of figures for every fund on one date."""

from typing import Unpack

import numpy as np
import pandas as pd

from allocator.analysis.relative import relative
from allocator.data.holdings import HoldingsSource
from allocator.data.quantities import share
from allocator.errors import InputError, notify
from allocator.jobs.screen.moves import try_moves
from allocator.jobs.screen.records import FEWEST_MONTHS, percentiles, record_table, strategy_medians
from allocator.jobs.screen.result import Screen
from allocator.report.result import origin
from allocator.risk.history import History
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.cash import cash_returns, completed
from allocator.study.dates import history_of, row_of_date
from allocator.study.demo_portfolio import demo_holdings
from allocator.study.fund_risks import fund_risks
from allocator.study.holdings import holdings_record, with_holdings
from allocator.study.inputs import Dataset, Table
from allocator.study.keywords import Keywords
from allocator.study.scenario import Scenario
from allocator.study.stopping import stopping_chances

_RISK = ("window", "min_window", "level", "stressvar", "late", "skip_zero_runs")
_FIRST = ["strategy", "months", "one_year", "annual_return", "annual_volatility", "sharpe"]
_LAST = ["mark", "reason"]


@job("benchmark", "fund_assets", "crises", *_RISK)
def screen(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    holdings: HoldingsSource | None = None,
    move: float | str | None = None,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Screen:
    """Compare funds by return, risk, drawdown and smoothing, and rank them among their peers.

    The risk of a young, late or quarterly fund is estimated, and its row is marked.

    Args:
        holdings: What is held, as values or weights by fund: a file, a table, a Series or a dict.
            Each fund then gets the effect of a move into it on the portfolio's volatility and
            crisis loss. On the demo, a made-up portfolio.
        move: The share of the portfolio to move, taken pro rata from all of it. By default, "3%".
        date: A month such as "2016-08". By default, the last.

    Examples:
        >>> import allocator
        >>> table = allocator.screen().funds
        >>> good = table.query("sharpe_percentile > 75 and crisis_loss_change < 0")
        >>> bool((good["sharpe"] > 0).all())
        True
    """
    size = _size(move)
    scenario, data = prepare(funds, factors, scenario, settings)
    fields, held, moves = origin(scenario, data), None, None
    if holdings is None and data.simulated and date is None:
        holdings = demo_holdings()
    if holdings is not None:
        data, held = with_holdings(data, holdings, date)
        fields["inputs"]["holdings"] = holdings_record(held)
    elif move is not None:
        notify("--move is not used. It needs a portfolio: give --holdings.")

    history = history_of(data, scenario).lenient()
    row = row_of_date(data, history, date, factors_needed=False)
    month = history.dates[row]
    stopping = stopping_chances(data, scenario, month)
    table = _figures(data, scenario, history, row)
    scored = table.index[table["var"].notna()]
    table["stop_risk"] = stopping.chances[scored]
    table = table.join(percentiles(table))
    if held is not None:
        table["weight"] = held.weights.reindex(table.index, fill_value=0.0)
        if moves := try_moves(data, scenario, month, held.weights, scored, size):
            table = table.join(moves.funds)

    table = table[[*_FIRST, *table.columns.drop([*_FIRST, *_LAST]), *_LAST]]
    table = table.loc[[*scored, *table.index.difference(scored)]].rename_axis("fund")
    return Screen(
        **fields,
        date=month,
        funds=table.sort_values("sharpe", ascending=False, kind="stable"),
        strategies=strategy_medians(table),
        crises=pd.DataFrame() if moves is None else moves.loss_changes.rename_axis("fund"),
        _moves=moves,
        _stopping=stopping.basis,
        _benchmark=None if data.benchmark is None else str(data.benchmark.name),
    )


def _size(move: float | str | None) -> float:
    try:
        size = share(str(0.03 if move is None else move))
    except ValueError:
        size = np.nan
    if not 0 < size < 1:
        raise InputError(
            f"--move {move} is not a share of the portfolio. Write such as 3% or 0.03."
        )
    return size


def _figures(data: Dataset, scenario: Scenario, history: History, row: int) -> pd.DataFrame:
    """Funds that have stopped, gone stale or too little to go on get only a reason."""
    risks = fund_risks(data, scenario, history, row, None)[0].drop(columns="returns")
    scored = risks["var"].notna().to_numpy()
    if not scored.any():
        raise InputError(
            f"{data.source('funds')}: no fund can be screened in {history.dates[row]:%Y-%m}. "
            f"{risks.index[0]!r}, for one, {risks['reason'].iloc[0]}. Choose another --date, or a "
            "lower --min-window."
        )
    months = history.dates[: row + 1][-history.window :]
    cash = completed(cash_returns(data), months, data.source("risk_free"))[months]
    table = record_table(history, row, scored, cash.to_numpy()).reindex(risks.index).join(risks)
    table["months"] = table["months"].fillna(0).astype(int)
    table["strategy"] = data.details.strategy_names
    if "manager" in data.details.table:
        table["manager"] = data.details.table["manager"]
    if data.benchmark is not None:
        seasoned = table.index[table["annual_return"].notna()]
        table = table.join(_against(data.benchmark, history, months, seasoned, cash))
    if data.fund_assets is not None:
        table["assets"] = data.fund_assets.iloc[row][scored] / 1e6
    return table


def _against(
    benchmark: pd.Series, history: History, months: pd.Index, funds: pd.Index, cash: pd.Series
) -> pd.DataFrame:
    if (known := benchmark.reindex(months).count()) < len(months):
        notify(f"The benchmark has {known} of the window's {len(months)} months.")
    record = pd.DataFrame(history.returns, history.dates, history.funds).loc[: months[-1], funds]
    # Cash is known only within the window, which leaves out any return that began before it.
    table = relative(record[-len(months) - 12 :], benchmark, cash)
    return table.loc[table["months"] >= FEWEST_MONTHS, ["alpha", "beta", "information_ratio"]]
