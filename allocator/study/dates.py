"""Which dates a study can cover, given its data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.errors import InputError, notify
from allocator.risk.history import History
from allocator.risk.polymodel.design import MINIMUM_HISTORY, usable
from allocator.settings import as_date
from allocator.study.inputs import Dataset
from allocator.study.scenario import Scenario


def history_settings(scenario: Scenario) -> dict[str, Any]:
    """All that a backtest's `History` takes from a scenario, and so all that a score depends on."""
    return {name: getattr(scenario, name) for name in ("window", "min_window", "level")}


def history_of(data: Dataset, scenario: Scenario, *, backtest: bool = False) -> History:
    """In a backtest no fund is merely late: one that is silent may never report again."""
    settings = history_settings(scenario) | {"late": 0 if backtest else scenario.late}
    return History.of(data.funds, data.factors, details=data.details.table, **settings)


def scorable_rows(data: Dataset, history: History, factors_needed: bool) -> range:
    """From the first row on which a fund can be scored to the last that the factors allow."""
    rows = range(max(history.shortest - 1, 0), len(history.dates))
    first = _first(row for row in rows if len(history.eligible(row)))
    if first is None:
        raise InputError(
            f"{data.source('funds')}: the history is too short. No fund has "
            f"{history.shortest} returns in a row that vary. "
            "Give a longer history, or a shorter --window or --min-window."
        )
    rows = range(first, rows.stop)
    if not factors_needed:
        return rows

    assert data.factors is not None and history.factor_values is not None
    values, offset = history.factor_values, len(history.factor_values) - len(history.dates)

    def has_factors(row: int) -> bool:
        return bool(usable(values[: offset + row + 1], min(history.window, row + 1)).any())

    first, last = _first(filter(has_factors, rows)), _first(filter(has_factors, reversed(rows)))
    if first is None or last is None:
        problem = "too little" if np.isfinite(values[offset:]).any() else "no"
        raise InputError(
            f"{data.source('factors')} ({_extent(data.factors.dropna(how='all').index)}) has "
            f"{problem} overlap with {data.source('funds')} ({_extent(history.dates)}). A factor "
            f"needs the {history.window} periods of a fund's window and {MINIMUM_HISTORY} in all. "
            "Give factors that cover the funds' dates."
        )
    return range(first, last + 1)


def study_rows(data: Dataset, history: History, scenario: Scenario) -> tuple[int, int]:
    """The row of the first decision, and that of the last month earned."""
    factors_needed = scenario.needs_factors()
    scorable, dates = scorable_rows(data, history, factors_needed), history.dates
    earliest, latest = scorable.start + scenario.reporting_lag, min(scorable.stop, len(dates) - 1)
    if earliest >= latest:
        raise InputError(
            f"{data.source('funds')}: the history is too short. Funds can first be scored in "
            f"{dates[scorable.start]:%Y-%m}, which leaves no month to earn. Give a longer history, "
            "or a shorter --window or --reporting-lag."
        )
    first = earliest if scenario.start is None else _row(dates, scenario.start) - 1
    last = latest if scenario.end is None else _row(dates, scenario.end)
    for name, row in (("start", first + 1), ("end", last)):
        if not earliest < row <= latest:
            needs = f"a window of {history.window} months"
            needs += f" and the factors of {data.source('factors')}" if factors_needed else ""
            raise InputError(
                f"{name} = {getattr(scenario, name)} is outside the months that can be earned. "
                f"With {needs}, {data.source('funds')} ({_extent(dates)}) allows "
                f"{_extent(dates[earliest + 1 : latest + 1])}. Choose --{name} within that."
            )
    if factors_needed:
        if scorable.stop < len(dates):
            notify(
                f"The factors end in {dates[scorable[-1]]:%Y-%m}, before the funds do "
                f"({dates[-1]:%Y-%m}). The study ends in {dates[last]:%Y-%m}."
            )
        note_ended_factors(history, last - 1)
    return first, last


def row_of_date(data: Dataset, history: History, date: object, factors_needed: bool) -> int:
    """The row on which to score funds: that of the month `date`, by default the last possible."""
    scorable, dates = scorable_rows(data, history, factors_needed), history.dates
    if date is None:
        row = scorable[-1]
        if row < len(dates) - 1:
            notify(
                f"The factors end in {dates[row]:%Y-%m}, before the funds do ({dates[-1]:%Y-%m}), "
                "so that is the date used."
            )
    else:
        try:
            row = _row(dates, as_date(date))
        except ValueError as error:
            raise InputError(f"--date {date} is not valid. {error}.") from None
    if row not in scorable:
        cover = f" and {data.source('factors')}" if factors_needed else ""
        raise InputError(
            f"No fund can be scored in {as_date(date)[:7]}. With a window of {history.window}, "
            f"{data.source('funds')}{cover} allow {_extent(dates[scorable])}. "
            "Choose --date within that."
        )
    if factors_needed:
        note_ended_factors(history, row)
    return row


def note_ended_factors(history: History, row: int) -> None:
    """Name the factors that have a history but no value on the date."""
    past = history.past(row, np.empty(0, int))
    assert past.factor_values is not None and past.factor_names is not None
    present = np.isfinite(past.factor_values)
    ended = past.factor_names[present.any(axis=0) & ~present[-1]]
    if len(ended):
        notify(
            f"{len(ended)} of {len(past.factor_names)} factors end before {past.date:%Y-%m} and "
            f"are not used from then on: {', '.join(ended[:5])}{', …' if len(ended) > 5 else ''}."
        )


def monthly_rate(annual: float | None) -> float:
    """The monthly return that compounds to an annual rate. No rate is zero."""
    return (1 + (annual or 0.0)) ** (1 / 12) - 1


def monthly_risk_free(data: Dataset, first: int, last: int) -> Floats:
    """The return of cash on each of the funds' dates, complete for the months that are earned."""
    dates = data.funds.index
    if data.risk_free is None:
        notify(
            "No risk-free rate was given, so it is zero: borrowing is free, and cash earns nothing."
        )
    if not isinstance(data.risk_free, pd.Series):
        return np.full(len(dates), monthly_rate(data.risk_free))
    rates = data.risk_free.reindex(dates).to_numpy(dtype=float, copy=True)
    missing = dates[first + 1 : last + 1][np.isnan(rates[first + 1 : last + 1])]
    if len(missing):
        raise InputError(
            f"{data.source('risk_free')} has no rate for {len(missing)} of the study's months, the "
            f"first being {missing[0]:%Y-%m}. Complete it, or narrow --start and --end."
        )
    return rates


def _row(dates: pd.DatetimeIndex, date: str) -> int:
    """The position of a month on an unbroken monthly calendar; it may lie outside."""
    return (pd.Period(date, "M") - dates[0].to_period("M")).n


def _first(rows: Iterable[int]) -> int | None:
    return next(iter(rows), None)


def _extent(dates: pd.Index) -> str:
    return f"{dates[0]:%Y-%m} to {dates[-1]:%Y-%m}" if len(dates) else "empty"
