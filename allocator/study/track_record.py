"""All that a tear sheet says of monthly returns, whether or not a study made them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from allocator.analysis.performance import annual_volatility, calendar_years, performance, sharpe
from allocator.data.crises import load_crises
from allocator.data.reader import read, tidy
from allocator.errors import InputError, collect_notices, notify, unknown
from allocator.jobs.run import tables
from allocator.jobs.run.result import Results
from allocator.study.dates import monthly_rate
from allocator.study.inputs import Table
from allocator.study.scenario import Scenario, reader_options

MOST_SERIES = 28
"""No more can be told apart by colour and dash."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TrackRecord:
    """Tables with the columns of their namesakes in `Results`. Values are decimals."""

    returns: pd.DataFrame
    risk_free: pd.Series
    performance: pd.DataFrame
    years: pd.DataFrame
    drawdowns: pd.DataFrame
    crises: pd.DataFrame
    warnings: list[str]


def of_study(results: Results) -> TrackRecord:
    return TrackRecord(
        returns=results.returns,
        risk_free=results.months["risk_free"],
        performance=results.performance,
        years=results.years,
        drawdowns=results.drawdowns,
        crises=results.crises,
        warnings=results.warnings,
    )


def of_returns(
    returns: Table,
    scenario: Scenario,
    *,
    rates: pd.DataFrame | pd.Series | None = None,
    series: Sequence[str] = (),
) -> TrackRecord:
    """Check any returns, and work out their record.

    `scenario` gives the crises, how to read files, and the risk-free rate unless `rates` does.
    """
    with collect_notices() as notices:
        if isinstance(returns, str | os.PathLike):
            table, source = read(returns, **reader_options(scenario)), os.fspath(returns)
        else:
            table, source = tidy(returns, kind="funds", name="returns"), "returns"
        table = chosen(table, series, source)
        rate, source = _risk_free(scenario, rates)
        if rate is None:
            notify("No risk-free rate was given, so Sharpe ratios take it as zero.")
        cash = cash_beside(table, rate, source)
        known = load_crises(scenario.crises)
    return TrackRecord(
        returns=table,
        risk_free=cash,
        performance=performance(table, cash),
        years=calendar_years(table),
        drawdowns=tables.drawdowns(table),
        crises=tables.crisis_returns(table, known),
        warnings=notices,
    )


def chosen(table: pd.DataFrame, series: Sequence[str], source: str) -> pd.DataFrame:
    """The series asked for, from the first month in which any has a return to the last."""
    for name in series:
        if name not in table:
            raise unknown("series", name, table.columns, where=source)
    table = table[list(dict.fromkeys(series))] if series else table
    if table.shape[1] > MOST_SERIES:
        raise InputError(
            f"{source}: {table.shape[1]:,} series are too many for a tear sheet, which shows up to "
            f"{MOST_SERIES}. Choose some with --series, or series=[...] in Python."
        )
    for name in table.columns.intersection(["date", "year"]):
        raise InputError(f"{source}: the name {name!r} is taken in the output. Rename that series.")
    reported = table.notna()
    if not reported.any(axis=None):
        raise InputError(f"{source}: there is not one return. Check it with `allocator inspect`.")
    for name, own in table.items():
        span = own.loc[own.first_valid_index() : own.last_valid_index()]
        if not own.count():
            notify(f"{name} has no returns, and is left out.")
        elif len(gaps := span.index[span.isna()]):
            notify(
                f"{name} has no return for {len(gaps)} of its months, the first being "
                f"{gaps[0]:%Y-%m}. They are left out of every figure, not taken as zero."
            )
    return table.loc[table.first_valid_index() : table.last_valid_index(), reported.any()]


def _risk_free(
    scenario: Scenario, rates: pd.DataFrame | pd.Series | None
) -> tuple[pd.Series | float | None, str]:
    """Monthly returns or an annual rate, and what to call them in a message."""
    given = scenario.risk_free
    if rates is not None:
        return tidy(rates, kind="rates", name="risk_free").iloc[:, 0], "risk_free"
    if not isinstance(given, str):
        return given, "risk_free"
    return read(given, kind="rates", **reader_options(scenario.reading.risk_free)).iloc[:, 0], given


def cash_beside(returns: pd.DataFrame, rate: pd.Series | float | None, source: str) -> pd.Series:
    """The return of cash in each month of `returns`, from monthly returns or an annual rate."""
    if not isinstance(rate, pd.Series):
        return pd.Series(monthly_rate(rate), returns.index, name="risk_free")
    cash = rate.reindex(returns.index)
    if len(missing := cash.index[cash.isna() & returns.notna().any(axis=1)]):
        raise InputError(
            f"{source} has no rate for {len(missing)} of the months, the first being "
            f"{missing[0]:%Y-%m}. Complete it, or give an annual rate such as 0.02."
        )
    return cash


def wealth(returns: pd.DataFrame) -> pd.DataFrame:
    """The value of 1, invested at the month-end before each series' first return."""
    opening = returns.index[:1] - pd.offsets.MonthEnd()
    values = (1 + returns).cumprod().reindex(opening.append(returns.index)).to_numpy(copy=True)
    values[returns.notna().to_numpy().argmax(axis=0), range(returns.shape[1])] = 1.0
    return pd.DataFrame(values, opening.append(returns.index), returns.columns)


def rolling_window(returns: pd.DataFrame) -> int:
    """Three years where the record can spare them, else one."""
    return 36 if returns.count().min() >= 120 else 12


def rolling(
    returns: pd.DataFrame, risk_free: pd.Series, window: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Annual volatility and Sharpe ratio over each `window` months that have no gap."""
    if len(returns) < window:
        return returns.iloc[:0], returns.iloc[:0]
    windows = sliding_window_view(returns.to_numpy(), window, axis=0)
    cash = sliding_window_view(risk_free.to_numpy(), window)[:, None]
    whole = ~np.isnan(windows).any(axis=-1)
    volatility, ratio = (
        pd.DataFrame(figure, returns.index[window - 1 :], returns.columns).where(whole)
        for figure in (annual_volatility(windows), sharpe(windows, cash))
    )
    return volatility, ratio
