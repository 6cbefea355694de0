"""What a portfolio holds: a row per fund or per lot, by weight or by value, and its cash."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.reader import words
from allocator.data.reader.dates import is_date, parse_dates
from allocator.data.reader.files import frame_grid, parse_file
from allocator.data.reader.grid import Grid
from allocator.data.reader.numbers import hundredth, is_missing, parse_numbers
from allocator.data.reader.source import NoTableError, Source, quoted, some_names
from allocator.errors import unknown

HoldingsSource: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, float] | str | os.PathLike[str]

_HEADERS = {
    "weight": re.compile(r"weights?( (in )?(pct|per ?cent))?"),
    "value": re.compile(r"(market )?values?( [a-z]{3})?"),
    "subscription_date": re.compile(r"subscription date|subscribed"),
    "due_date": re.compile(r"due date"),
}
_ROUNDING = 0.005
"""How far from 100% the weights and the cash of a statement may add up."""
_MOST_LEVERAGE = 20


@dataclass(frozen=True, eq=False)
class Holdings:
    """Weights are shares of equity, so they sum to more than 1 in a levered portfolio."""

    lots: pd.DataFrame
    """fund, weight, subscription_date, and the due_date of money under notice; NaT if not given."""
    owed: pd.DataFrame
    """weight, due_date: cash that is still to arrive."""
    equity: float | None
    """In money, where values were given."""
    source: str

    @property
    def weights(self) -> pd.Series:
        """By fund, in order of name."""
        return self.lots.groupby("fund")["weight"].sum()


class _Statement(Source):
    def option(self, option: str, value: str) -> str:
        """No setting says how to read holdings, so the remedy is in the file."""
        return {
            "date_order": "YYYY-MM-DD" if value == "day-first" else "YYYY-MM",
            "decimal": f"decimals, as in 1234{value}00",
            "sheet": "a file that holds only that sheet",
        }.get(option, "a copy saved as UTF-8")


def read_holdings(
    holdings: HoldingsSource, funds: Collection[str], *, name: str = "holdings", short: bool = False
) -> Holdings:
    """Read a file, a table, or weights by fund. Every fund held must be one of `funds`.

    Messages call a pandas object `name`. `short` allows negative positions.
    """
    parse = partial(_parse, funds=set(funds), short=short)
    if isinstance(holdings, str | os.PathLike):
        # As if daily, so that no guess about the order of day and month is made.
        source = _Statement(os.fspath(holdings), "details", frequency="daily")
        if not source.name.strip():
            raise _Statement(name).error("the path is empty. Give one.")
        return parse_file(Path(os.path.expanduser(source.name)), source, parse)  # noqa: PTH111

    source = _Statement(name, "details", frequency="daily")
    if isinstance(holdings, Mapping):
        holdings = pd.Series(holdings)
    if isinstance(holdings, pd.Series):
        holdings = holdings.to_frame("value" if holdings.name == "value" else "weight")
    if not isinstance(holdings, pd.DataFrame):
        raise source.error(
            f"must be a path, a Series or a DataFrame, not {type(holdings).__name__}."
        )
    if holdings.empty:
        raise source.error("is empty. Give a row for each fund, or one for cash.")
    named = any(words.fund_rank(str(column)) is not None for column in holdings.columns)
    if not named and holdings.index.nlevels == 1:
        holdings = holdings.rename_axis("fund")
    return parse(frame_grid(holdings, source), source)


def _parse(grid: Grid, source: Source, funds: set[str], short: bool) -> Holdings:
    header, columns = _header(grid, source)
    body = grid.part(slice(header + 1, None))
    names = body.column(columns["fund"])
    if names and names[-1] not in funds and words.normal(names[-1]) == "total":
        source.note(f"left out the total at {body.place(len(names) - 1)}.")
        body, names = body.part(slice(-1)), names[:-1]
    if not names:
        raise source.error("has a header but no rows. Add one for each fund, or one for cash.")

    cash = np.array([name not in funds and name.casefold() == "cash" for name in names])
    for row in np.flatnonzero(~cash).tolist():
        if not names[row]:
            raise source.error("has no fund name. Fill it in.", body.place(row))
        if names[row] not in funds:
            raise unknown(
                "fund", names[row], sorted(funds), where=f"{source.name}, {body.place(row)}"
            )

    kind = "value" if "value" in columns else "weight"
    amounts = _amounts(body, columns[kind], grid.text(header, columns[kind]), kind, source)
    if not short and (negative := np.flatnonzero(~cash & (amounts < 0))).size:
        raise source.error(
            f"the {kind} is negative, and only cash can be. Correct it.", body.place(negative[0])
        )
    table = pd.DataFrame({"fund": pd.array(names, dtype="str")})
    if "subscription_date" not in columns and "due_date" not in columns:
        for row in np.flatnonzero(table["fund"].duplicated() & ~cash).tolist():
            raise source.error(
                f"the fund {quoted(names[row])} is repeated. Keep one row for each fund, or give "
                "each lot its subscription_date.",
                body.place(row),
            )
    equity = _equity(amounts, bool(cash.any()), kind, source)
    table["weight"] = amounts / equity
    for name in ("subscription_date", "due_date"):
        table[name] = _dates(body, columns.get(name), source)
    return Holdings(
        table[~cash & (amounts != 0)].reset_index(drop=True),
        table.loc[cash & table["due_date"].notna(), ["weight", "due_date"]],
        equity if kind == "value" else None,
        source.name,
    )


def _header(grid: Grid, source: Source) -> tuple[int, dict[str, int]]:
    """The row of headers, and the position of each column that is used."""
    for row in range(min(grid.height, 40)):
        cells = grid.row(row)
        found = [
            (name, column)
            for name, pattern in _HEADERS.items()
            for column, cell in enumerate(cells)
            if pattern.fullmatch(words.normal(cell))
        ]
        ranks = [(words.fund_rank(cell), column) for column, cell in enumerate(cells)]
        named = sorted((rank, column) for rank, column in ranks if rank is not None)
        columns = dict(found)
        if not columns.keys() & {"weight", "value"} or (not named and cells[0]):
            continue
        for name, column in found:
            if columns[name] != column:
                raise source.error(f"has two columns for the {name}. Keep one.", grid.place(row))
        columns["fund"] = named[0][1] if named else 0  # A Series saved with an unnamed index.
        if "value" in columns:
            columns.pop("weight", None)
        if unused := [cell for at, cell in enumerate(cells) if cell and at not in columns.values()]:
            read = some_names([cells[column] or "fund" for column in sorted(columns.values())])
            source.note(f"read the columns {read}, and not {some_names(unused)}.")
        return row, columns
    raise NoTableError(
        f"{source.name}: holdings need a column headed 'fund', and one headed 'weight' or 'value'. "
        "Add those headers."
    )


def _amounts(body: Grid, column: int, header: str, kind: str, source: Source) -> Floats:
    numbers = parse_numbers(body.part(columns=[column]), source, [header])
    written, signed = numbers.written[:, 0], numbers.has_percent_sign[:, 0]
    for row in np.flatnonzero(np.isnan(written)).tolist():
        raise source.error(f"has no {kind}. Fill it in, or remove the row.", body.place(row))
    if kind == "value":
        for row in np.flatnonzero(signed).tolist():
            raise source.error(
                "is a percentage. Head the column 'weight'.", body.place(row, column)
            )
        return written
    if re.search(r"%|pct|cent", header, re.IGNORECASE):
        return hundredth(written)
    if signed.any():
        for row in np.flatnonzero(~signed & (written != 0)).tolist():
            raise source.error(
                "has no percent sign, as others do. Write all weights one way.",
                body.place(row, column),
            )
    return np.where(signed, hundredth(written), written)


def _equity(amounts: Floats, has_cash: bool, kind: str, source: Source) -> float:
    """What the amounts are shares of."""
    total = float(amounts.sum())
    if kind == "value":
        if total <= 0:
            raise source.error(
                f"the values add up to {total:,.2f}, so there is no equity to invest."
            )
        return total
    if total > _MOST_LEVERAGE or (has_cash and abs(total - 1) > _ROUNDING):
        raise source.error(
            f"the weights{' and cash' * has_cash} add up to {total:,.6g}, where 1 is all the "
            "equity. Write 0.25 or 25% for a quarter, or head amounts of money 'value'."
        )
    return 1.0


def _dates(body: Grid, column: int | None, source: Source) -> np.ndarray:
    days = np.full(body.height, "NaT", "datetime64[us]")
    cells = [] if column is None else body.column(column)
    rows = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    for row in rows:
        if not is_date(cells[row]):
            problem = f"{quoted(cells[row])} is not a date. Write it as YYYY-MM-DD."
            raise source.error(problem, body.place(row, column))
    if rows:
        texts = [cells[row] for row in rows]
        days[rows] = parse_dates(texts, source, lambda at: body.place(rows[at], column))
    return days
