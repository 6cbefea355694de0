"""When a decision is taken, and how old the returns and scores behind it are."""

from dataclasses import dataclass

import pandas as pd

from allocator.errors import InputError, notify
from allocator.risk.history import History
from allocator.study.dates import day_of, row_of_date, scorable_rows, today
from allocator.study.inputs import Dataset

_LIVE_MONTHS = 12
"""Returns that end longer ago than this are a past study's, and not a live portfolio's."""


@dataclass(frozen=True)
class Timing:
    day: pd.Timestamp
    """The first day on which an order can be given."""
    known: int
    """The row of the last returns that are known then."""
    scored: int
    """The row of the scores, which is earlier if the factors end first."""
    is_live: bool
    """Whether this is a decision to act on, and not one of a backtest's."""

    @property
    def month_end(self) -> pd.Timestamp:
        return self.day + pd.offsets.MonthEnd(0)


def timing_of(
    data: Dataset, history: History, date: object, lag: int, *, factors_needed: bool, orders: bool
) -> Timing:
    """`orders` may be dated after the last returns, where mere target weights may not."""
    dates, last = history.dates, len(history.dates) - 1
    if date is not None:
        day = day_of(date)
    else:
        day = dates[last] + pd.offsets.MonthEnd(lag)
        if orders and not data.simulated:
            day = _not_in_the_past(day, dates[last])
    seen = day.to_period("M") - lag
    known = (seen - dates[0].to_period("M")).n
    if orders:
        known = min(known, last)

    if scorable_rows(data, history, factors_needed)[-1] < known <= last or known == last:
        scored = row_of_date(data, history, None, factors_needed)
    else:
        try:
            scored = row_of_date(data, history, str(seen), factors_needed)
        except InputError as error:
            if not lag:
                raise
            raise InputError(
                f"With a reporting lag of {lag}, a decision in {seen + lag} rests on {seen}. "
                f"{str(error).removesuffix('.')}, plus the lag."
            ) from None
    if dates[scored].to_period("M") < seen:
        notify(
            f"The decision is dated {day:%Y-%m-%d}, but its scores are of {dates[scored]:%Y-%m}."
        )
    return Timing(day, known, scored, is_live=known == last and (orders or date is None))


def _not_in_the_past(day: pd.Timestamp, last_return: pd.Timestamp) -> pd.Timestamp:
    now = today()
    if day >= now or now <= last_return + pd.offsets.MonthEnd(_LIVE_MONTHS):
        return max(day, now)
    notify(
        f"The returns end over a year ago, so these are the orders of {day:%Y-%m-%d}, and their "
        "dates may have passed. For orders to give now, bring the returns up to date, or give "
        "today as --date YYYY-MM-DD."
    )
    return day
