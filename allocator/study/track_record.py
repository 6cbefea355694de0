"""All that a tear sheet says of monthly returns, whether or not a study made them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from allocator.analysis.drawdowns import episodes
from allocator.analysis.performance import annual_volatility, calendar_years, performance, sharpe
from allocator.arrays import Bools, Floats
from allocator.data.crises import Crisis
from allocator.data.inspection import note_findings
from allocator.data.records import filler
from allocator.data.spans import COVERED, covered, on_record, single_months, spans, total_return
from allocator.errors import InputError, notify, unknown
from allocator.study.cash import cash_on, require_rates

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


def track_record(
    returns: pd.DataFrame, cash: pd.Series, crises: Mapping[str, Crisis]
) -> TrackRecord:
    return TrackRecord(
        returns=returns,
        risk_free=cash,
        performance=performance(returns, cash),
        years=calendar_years(returns),
        drawdowns=by_strategy({name: episodes(returns[name]) for name in returns}),
        crises=crisis_returns(returns, crises),
    )


def by_strategy(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack tables, with a `strategy` column first or after the date."""
    stacked = pd.concat(tables, names=["strategy", None]).reset_index(0).reset_index(drop=True)
    if "date" in stacked:
        stacked.insert(0, "date", stacked.pop("date"))
    return stacked


def crisis_returns(returns: pd.DataFrame, crises: Mapping[str, Crisis]) -> pd.DataFrame:
    """The compound return over each crisis: NaN if a month is missing, unless through ruin."""
    rows = []
    for crisis in crises.values():
        during = returns.loc[crisis.start : crisis.end].to_numpy()
        if len(during):
            totals = total_return(returns.to_numpy(), returns.index.get_indexer(crisis.months))
            totals = np.where((during <= -1).any(axis=0), -1.0, totals)
            label = (crisis.title, crisis.start, crisis.end)
            rows += [(*label, *each) for each in zip(returns.columns, totals, strict=True)]
    table = pd.DataFrame(rows, columns=["crisis", "start", "end", "strategy", "total_return"])
    return table.astype(dict.fromkeys(["start", "end"], "datetime64[us]"))


def chosen(
    table: pd.DataFrame,
    series: Sequence[str],
    source: str,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """The series asked for, from the first month in which any has a return to the last."""
    for name in series:
        if name not in table:
            raise unknown("series", name, table.columns, where=source)
    offered = table.shape[1]
    table = table[list(dict.fromkeys(series))] if series else table
    if table.shape[1] > MOST_SERIES:
        raise InputError(
            f"{source}: {table.shape[1]:,} series are too many for a tear sheet, which shows up to "
            f"{MOST_SERIES}. Choose some with --series, or series=[...] in Python."
        )
    if len(taken := table.columns.intersection(["date", "year"])):
        raise InputError(
            f"{source}: the name {taken[0]!r} is taken in the output. Rename that series."
        )
    if not table.notna().any(axis=None):
        raise InputError(f"{source}: there is not one return. Check it with `allocator inspect`.")
    is_choice = table.shape[1] < offered
    skip = ["gaps", "empty", "late reporters", *([] if is_choice else ["multi-month returns"])]
    note_findings(table, source, skip=skip)
    values = table.to_numpy()
    if (zeros := filler(values)).any():
        notify("Zeros before launch or after closing are left out of every statistic.")
    table = _own_months(table, np.where(zeros, np.nan, values))
    if start or end:
        table = _between(table, start, end, source)
    if empty := list(table.columns[table.isna().all()]):
        when = " in these months" if start or end else ""
        notify(f"Left out, with no returns{when}: {', '.join(empty)}.")
    lacking = []
    for name, own in table.drop(columns=empty).items():
        span = own.loc[own.first_valid_index() : own.last_valid_index()]
        if len(gaps := span.index[~on_record(span.to_numpy())]):
            lacking.append(
                f"{name} has no return for {len(gaps)} of its months, the first being "
                f"{gaps[0]:%Y-%m}."
            )
    if lacking:
        notify(f"{' '.join(lacking)} They are left out of every statistic, not taken as zero.")
    return table.loc[:, table.notna().any()]


def _between(table: pd.DataFrame, start: str | None, end: str | None, source: str) -> pd.DataFrame:
    months = table.index.strftime("%Y-%m")
    first, last = (start or months[0])[:7], (end or months[-1])[:7]
    wanted = np.asarray((months >= first) & (months <= last))
    kept = only_months(table, wanted)
    if not kept.notna().any(axis=None):
        raise InputError(
            f"{source} has no return between --start and --end. Its returns run from {months[0]} "
            f"to {months[-1]}: choose months within those."
        )
    if first < months[0] or last > months[-1]:
        notify(f"{source}: the returns run only from {months[0]} to {months[-1]}.")
    if cut := list(table.columns[(accounted_for(table) != accounted_for(kept))[wanted].any()]):
        notify(f"Left out, as it also covers months outside these: a return of {', '.join(cut)}.")
    return _own_months(kept, kept.to_numpy())


def only_months(returns: pd.DataFrame, wanted: Bools) -> pd.DataFrame:
    """Without the returns that reach into any month that is not `wanted`."""
    values = returns.to_numpy(float)
    lengths, kept = spans(values), np.repeat(wanted[:, None], values.shape[1], axis=1)
    for row, series in zip(*np.nonzero(lengths > 1), strict=True):
        months = slice(max(0, row + 1 - lengths[row, series]), row + 1)
        kept[months, series] = wanted[months].all()
    return pd.DataFrame(np.where(kept, values, np.nan), returns.index, returns.columns)


def common_months(returns: pd.DataFrame) -> pd.DataFrame:
    """The returns in the months that every series has. It has no rows if there are none."""
    has = accounted_for(returns)
    while (has.any(axis=1) != has.all(axis=1)).any():  # Dropping a quarter can open a new gap.
        returns = only_months(returns, has.all(axis=1).to_numpy())
        has = accounted_for(returns)
    return _own_months(returns, returns.to_numpy()) if has.any(axis=None) else returns[:0]


def _own_months(table: pd.DataFrame, values: Floats) -> pd.DataFrame:
    """`values` with the labels of `table`, on all the months that their returns cover."""
    lengths = spans(values)
    rows, funds = np.nonzero(lengths)
    starts = rows + 1 - lengths[rows, funds]
    first, last = starts.min(), rows.max()
    early = np.full((max(0, -first), values.shape[1]), np.nan)
    for start, fund in zip(starts[starts < 0], funds[starts < 0], strict=True):
        early[start:, fund] = COVERED
    dates = pd.date_range(end=table.index[last], periods=last + 1 - first, freq="ME", unit="us")
    values = np.vstack([early, values[max(0, first) : last + 1]])
    return pd.DataFrame(values, pd.DatetimeIndex(dates, None, name="date"), table.columns)


def accounted_for(returns: pd.DataFrame) -> pd.DataFrame:
    """`on_record`, with the table's labels."""
    return pd.DataFrame(on_record(returns.to_numpy()), returns.index, returns.columns)


def cash_beside(returns: pd.DataFrame, rate: pd.Series | float | None, source: str) -> pd.Series:
    """The return of cash on the dates of `returns`, complete for the months that they cover."""
    cash = cash_on(rate, returns.index)
    require_rates(cash[accounted_for(returns).any(axis=1)], source)
    return cash


def wealth(returns: pd.DataFrame) -> pd.DataFrame:
    """The value of 1, invested at the month-end before each series' first return.

    Within a multi-month return, it lies on the straight line between the two reports.
    """
    opening = returns.index[:1] - pd.offsets.MonthEnd()
    values = (1 + returns).cumprod().reindex(opening.append(returns.index)).to_numpy(copy=True)
    values[accounted_for(returns).to_numpy().argmax(axis=0), range(returns.shape[1])] = 1.0
    table = pd.DataFrame(values, opening.append(returns.index), returns.columns)
    between = np.pad(covered(returns.to_numpy()), ((1, 0), (0, 0)))
    return table.mask(between, table.interpolate(limit_area="inside"))


def rolling_window(returns: pd.DataFrame) -> int:
    """Three years where the record can spare them, else one."""
    return 36 if accounted_for(returns).sum().min() >= 120 else 12


def rolling(
    returns: pd.DataFrame, risk_free: pd.Series, window: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Annual volatility and Sharpe ratio over each `window` months that have no gap."""
    if len(returns) < window:
        return returns.iloc[:0], returns.iloc[:0]
    windows = sliding_window_view(single_months(returns.to_numpy()), window, axis=0)
    cash = sliding_window_view(risk_free.to_numpy(), window)[:, None]
    whole = ~np.isnan(windows).any(axis=-1)
    volatility, ratio = (
        pd.DataFrame(figure, returns.index[window - 1 :], returns.columns).where(whole)
        for figure in (annual_volatility(windows), sharpe(windows, cash))
    )
    return volatility, ratio
