"""What the portfolio earned, from whom, and against its benchmark."""

from dataclasses import replace

import pandas as pd

from allocator.report import text
from allocator.report.page import Column, Table
from allocator.report.relative_table import relative_table
from allocator.report.review.columns import beside, sides
from allocator.report.review.words import FEW_MONTHS
from allocator.report.workbook import Plot
from allocator.study.review.pack import Pack
from allocator.study.review.portfolio import PortfolioTables
from allocator.study.review.returns import CASH, PERIODS

_RETURNS = {name: Column(title, text.signed_percent) for name, title in PERIODS.items()}
_CONTRIBUTIONS = {name: Column(title, text.fine_percent) for name, title in PERIODS.items()}


def series(pack: Pack) -> pd.DataFrame:
    """The monthly returns of each portfolio, and of the benchmark if it has any."""
    table = {name: side.returns["portfolio"] for name, side in sides(pack).items()}
    table["Benchmark"] = pack.current.returns["benchmark"]
    return pd.DataFrame(table).dropna(axis=1, how="all")


def returns(pack: Pack) -> Table:
    rows = {name: side.performance.loc["portfolio"] for name, side in sides(pack).items()}
    if "benchmark" in pack.current.performance.index:
        rows["Benchmark"] = pack.current.performance.loc["benchmark"]
    columns = {
        "series": Column(""),
        **_RETURNS,
        "annual_return": Column("All months", text.signed_percent),
        "annual_volatility": Column("Past volatility", text.percent),
        "sharpe": Column("Sharpe ratio", text.number),
        "max_drawdown": Column("Maximum drawdown", text.percent),
    }
    history = pack.current.returns
    note = f"Annualised beyond a year. The last four columns are of {len(history):,} months."
    estimated = [
        text.percent(share)
        + (f" of the {name.lower()} returns" if pack.proposed else " of the returns")
        for name, side in sides(pack).items()
        if (share := side.returns["estimated"].mean())
    ]
    if estimated:
        note += f" Estimates are {text.listed(estimated)}, by weight."
    if "Benchmark" in rows:
        months = rows["Benchmark"]["months"]
        note += f" The benchmark is {pack.benchmark}"
        note += "." if months == len(history) else f", which has {months:,.0f} of the months."
    if pack.as_held and pack.proposed:
        note += " Current is what was held; proposed is its weights run backwards."
    frame = pd.DataFrame(rows).T.rename_axis("series").reset_index()
    if len(history) < 12:
        del columns["annual_return"]
        note = note.replace("last four", "last three")
    return Table(frame, columns, "Returns", note=note, name="returns")


def history(pack: Pack) -> Table:
    """For the workbook: the monthly returns, and the value of 1."""
    monthly = series(pack)
    values = (1 + monthly).cumprod().add_suffix(", value of 1")
    estimated = pd.DataFrame(
        {
            f"{name}, share estimated": side.returns["estimated"]
            for name, side in sides(pack).items()
        }
    )
    columns = {
        "date": Column("Month"),
        **{name: Column(name, text.fine_percent) for name in monthly},
        **{name: Column(name, text.percent) for name in estimated},
        **{name: Column(name, text.number) for name in values},
    }
    frame = pd.concat([monthly, estimated, values], axis=1).reset_index()
    return Table(frame, columns, "Monthly returns", plot=Plot("line", list(values), "Growth"))


def contributions(pack: Pack, by: str = "fund") -> Table:
    def with_total(side: PortfolioTables) -> pd.DataFrame:
        table = side.contributions[list(PERIODS)]
        if by != "fund":
            groups = side.groups[side.groups["by"] == by].set_index("name")
            table = pd.concat([groups[list(PERIODS)], table[-1:]])
        funds = table[:-1].sort_values(["year_to_date", "month"], ascending=False)
        total = table.sum(min_count=1).to_frame("Total").T
        return pd.concat([funds[funds.fillna(0).any(axis=1)], table[-1:], total]).reset_index(
            names=by
        )

    frame, columns = beside(pack, with_total, by, _CONTRIBUTIONS, brief=True)
    frame = frame.sort_values(
        by, key=lambda names: names.map({CASH: 1, "Total": 2}).fillna(0), kind="stable"
    )
    note = "What each made, over the equity at the period's start; annualised beyond a year."
    if by == "fund":
        counts = pd.concat(
            [side.contributions["estimated_months"] for side in sides(pack).values()]
        )
        frame[by] = frame[by].mask(frame[by].isin(counts.index[counts > 0]), frame[by] + " *")
        note += " * Some of its months are estimated." if counts.any() else ""
    columns = {by: Column(by.capitalize()), **columns}
    title, plot = (
        f"Contributions by {by}",
        Plot("bar", ["year_to_date"], "Contributions, year to date"),
    )
    return Table(
        frame, columns, title, note=note, name=f"contributions-{by}", limit=len(frame), plot=plot
    )


def against_benchmark(pack: Pack) -> Table | None:
    if pack.benchmark is None:
        return None
    wholes = [side.relative[:1].assign(series=name) for name, side in sides(pack).items()]
    funds = pd.concat([side.relative[1:] for side in sides(pack).values()]).drop_duplicates(
        "series"
    )
    frame = pd.concat([*wholes, funds], ignore_index=True)
    is_short = (frame["months"] < FEW_MONTHS) & frame["tracking_error"].notna()
    frame.loc[is_short, "series"] += " *"
    table = relative_table(frame, pack.benchmark)
    caveat = f" * Under {FEW_MONTHS} months: the estimates are less sure than their errors say."
    return replace(table, note=table.note + caveat) if is_short.any() else table
