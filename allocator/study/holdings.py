"""Holdings meet the data: their values are converted, and their columns join the fund details."""

from dataclasses import replace

import pandas as pd

from allocator.data.currencies import fund_currencies
from allocator.data.holdings import Holdings, HoldingsSource, read_statement, value_holdings
from allocator.data.statement.rows import Statement
from allocator.data.term_sheet import is_detail
from allocator.errors import InputError, notify
from allocator.study.dates import day_of, today
from allocator.study.inputs import Dataset, fingerprint, in_base_currency

_MOST_AHEAD = 6
"""The months by which a portfolio's date may be after the last return."""


def with_holdings(
    data: Dataset,
    holdings: HoldingsSource,
    date: object = None,
    *,
    name: str = "holdings",
    short: bool = False,
    priced: pd.Timestamp | None = None,
) -> tuple[Dataset, Holdings]:
    """The data with what the holdings say of their funds, and the holdings in the base currency.

    They are valued in the month `date`, by default the last with returns, or at the rates of
    `priced`. Messages call a pandas object `name`, and `short` allows negative positions.
    """
    month = None if date is None else day_of(date) + pd.offsets.MonthEnd(0)
    statement = read_statement(holdings, data.funds.columns, name, data.decimal)
    held, last = valued(data, statement, month, short=short, priced=priced), data.funds.index[-1]
    if name == "holdings" and held.date is not None:
        stands = f"{held.source} is of {held.date:%Y-%m}. Its amounts stand as they are"
        if held.date < min(month or last, last):
            notify(f"{stands}, with no later return added.")
        elif month is not None and held.date > month:
            notify(f"{stands}, though that is after --date.")
    return with_details(data, held.details, held.source), held


def with_details(data: Dataset, columns: pd.DataFrame, source: str) -> Dataset:
    """The data with a statement's `columns` by fund, where its own details do not give them."""
    own, details = columns[[name for name in columns if is_detail(name)]], data.details
    if own.columns.empty:
        return data
    table = details.table.combine_first(own).reindex(details.table.index)
    known = fund_currencies(details.table, details.source, data.exchange.base)
    stated = fund_currencies(own, source, data.exchange.base).reindex(known.index)
    currency = known["currency"].mask(known["currency"] == "").fillna(stated["currency"])
    hedged = known["hedged"] | stated["hedged"].eq(True)
    if currency.fillna("").any():
        table = table.assign(
            currency=currency.mask(currency == ""), hedged=hedged.map({True: "yes", False: "no"})
        )
    source = source if details.table.columns.empty else f"{details.source} and {source}"
    return in_base_currency(replace(data, details=replace(details, table=table, source=source)))


def valued(
    data: Dataset,
    statement: Statement,
    month: pd.Timestamp | None = None,
    *,
    short: bool = False,
    priced: pd.Timestamp | None = None,
) -> Holdings:
    """A statement at the data's rates, with its funds in the currencies that the data give them."""
    stated = fund_currencies(data.details.table, data.details.source, data.exchange.base)
    currencies, last = stated["currency"].to_dict(), data.funds.index[-1]
    return value_holdings(
        statement, data.exchange, currencies, month, latest=last, priced=priced, short=short
    )


def holdings_record(held: Holdings) -> dict[str, str]:
    """For the record of a result's inputs."""
    return {"table_sha256": fingerprint(pd.concat([held.lots, held.owed]))}


def valuation_dates(
    data: Dataset, held: Holdings, date: object, *, at_month_end: bool = False
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The last month of returns, and the day from which notice counts, which may be later.

    Notice cannot be given in the past, so with recent returns and no `date` it counts from today.
    """
    first, last = data.funds.index[[0, -1]]
    latest = last + pd.offsets.MonthEnd(_MOST_AHEAD)
    day = max(last, held.date or last)
    if date is not None:
        day = day_of(date)
    elif today() <= latest and not data.simulated:
        day = max(day, today())
    month = day + pd.offsets.MonthEnd(0)
    day = month if at_month_end else day
    if not first <= month <= latest:
        raise InputError(
            f"The portfolio is of {day:%Y-%m}, but {data.source('funds')} runs from "
            f"{first:%Y-%m} to {last:%Y-%m}. Choose --date within that."
        )
    if day > last:
        notify(
            f"Returns and risk are those to {last:%Y-%m}. Notice counts from {day:%Y-%m-%d}"
            + (", or from another day given as --date." if date is None else ".")
        )
    return min(month, last), day
