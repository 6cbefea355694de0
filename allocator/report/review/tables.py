"""A review's tables, with the proposed portfolio's figures beside the current one's."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from allocator.report import text
from allocator.report.page import Column, Table
from allocator.report.relative_table import relative_table
from allocator.report.review.words import cash_within, level_name
from allocator.report.workbook import Plot
from allocator.study.review.pack import Pack
from allocator.study.review.portfolio import NOT_STATED, PortfolioTables
from allocator.study.review.returns import CASH, PERIODS

Columns = Mapping[str, Column]

PROPOSED = "_proposed"
"""What the name of a proposed portfolio's column ends with."""
_WEIGHT = {"weight": Column("Weight", text.percent)}
_SHARE = {"volatility_share": Column("Share of volatility", text.percent)}
_RETURNS = {name: Column(title, text.signed_percent) for name, title in PERIODS.items()}
_CONTRIBUTIONS = {name: Column(title, text.fine_percent) for name, title in PERIODS.items()}


def sides(pack: Pack) -> dict[str, PortfolioTables]:
    if pack.proposed is None:
        return {"Portfolio": pack.current}
    return {"Current": pack.current, "Proposed": pack.proposed}


def beside(
    pack: Pack, table: Callable[[PortfolioTables], pd.DataFrame], key: str, columns: Columns
) -> tuple[pd.DataFrame, dict[str, Column]]:
    """A table's rows in either portfolio, and its `columns` each followed by the proposed one."""
    frame = table(pack.current)
    if pack.proposed is None:
        return frame, dict(columns)
    other = table(pack.proposed)
    new = other[~other[key].isin(frame[key])].drop(columns=list(columns))
    frame = pd.concat([frame, new], ignore_index=True) if len(new) else frame
    frame = frame.merge(other[[key, *columns]], "left", key, suffixes=("", PROPOSED))
    paired = {}
    for name, column in columns.items():
        paired[name] = column
        paired[name + PROPOSED] = replace(column, header=f"{column.header}, proposed")
    return frame, paired


def _money(pack: Pack, name: str, header: str) -> dict[str, Column]:
    """No column, if the holdings are weights."""
    unit = f", {pack.currency}" if pack.currency else ""
    return {name: Column(header + unit, text.count)} if pack.equity else {}


def _used(frame: pd.DataFrame, columns: Columns) -> dict[str, Column]:
    """Less the columns that have nothing in them."""
    return {
        name: column for name, column in columns.items() if frame[name].dropna().astype(bool).any()
    }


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
    if history["estimated"].any():
        note += (
            f" Estimates are {text.percent(history['estimated'].mean())} of the returns, by weight."
        )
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


def outlook(pack: Pack, level: float) -> Table:
    """What may happen next, as text, since its rows are in different units."""
    columns = {}
    for name, side in sides(pack).items():
        risk, crises = side.risk["risk"], side.crises["joint"]
        shares = {
            "Volatility a year": risk["volatility"],
            f"{level_name(level)} VaR, a month": risk["var"],
            f"{level_name(level)} expected shortfall": risk["es"],
            "StressVaR": risk["stressvar"],
            "Loss in the worst crisis": max(-crises.min(), 0),
            "Cash within 3 months": cash_within(side, 3),
            "Cash within 12 months": cash_within(side, 12),
        }
        columns[name] = pd.Series(shares, dtype=float)
    frame = pd.DataFrame(columns).dropna(how="all")
    shown = {"figure": Column("")}
    for name in columns:
        frame[f"{name} money"] = frame[name] * (pack.equity or 0)
        shown |= {name: Column(name, text.percent), **_money(pack, f"{name} money", "Amount")}
    factors = {name: side.risk.at["stressvar", "note"] for name, side in sides(pack).items()}
    cases = [
        f"{case} ({name.lower()})" if pack.proposed else case
        for name, case in factors.items()
        if case
    ]
    note = (
        f"StressVaR's worst case is {text.listed(cases)}."
        if cases
        else "There is no StressVaR without factors."
    )
    frame = frame.rename_axis("figure").reset_index()
    return Table(frame, shown, "Risk and liquidity", note=note, name="outlook")


def holdings(pack: Pack) -> Table:
    def with_cash(side: PortfolioTables) -> pd.DataFrame:
        rest = round(1 - side.positions["weight"].sum(), 9)
        cash = {"fund": CASH, "weight": rest, "value": rest * (pack.equity or 0)}
        return pd.DataFrame(
            [*side.positions.to_dict("records"), cash], columns=side.positions.columns
        )

    frame, amounts = beside(pack, with_cash, "fund", _money(pack, "value", "Value") | _WEIGHT)
    is_cash = frame["strategy"].isna()
    frame = pd.concat([frame[~is_cash], frame[is_cash]]).fillna(dict.fromkeys(amounts, 0.0))
    labels = {name: Column(name.capitalize()) for name in groupings(pack)}
    frame = frame.fillna(dict.fromkeys([*labels, "mark"], ""))
    columns = {
        "fund": Column("Fund"),
        **labels,
        **amounts,
        **_used(frame, {"mark": Column("Record")}),
    }
    plot = Plot("bar", [name for name in amounts if name.startswith("weight")], "Weights")
    return Table(frame, columns, "Holdings", name="holdings", limit=len(frame), plot=plot)


def groupings(pack: Pack) -> list[str]:
    """Of strategy, manager and currency, those that are stated for any fund."""
    groups = pd.concat([side.groups for side in sides(pack).values()])
    return list(groups.loc[groups["name"] != NOT_STATED, "by"].unique())


def _grouped(by: str) -> Callable[[PortfolioTables], pd.DataFrame]:
    return lambda side: side.groups[side.groups["by"] == by]


def group(pack: Pack, by: str) -> Table:
    amounts = ({} if pack.proposed else _money(pack, "value", "Value")) | _WEIGHT | _SHARE
    frame, columns = beside(pack, _grouped(by), "name", amounts)
    frame = frame[frame.filter(like="weight").sum(axis=1) > 0]
    shares = [name for name in columns if name != "value"]
    plot = Plot("bar", shares, f"Weight and risk by {by}")
    columns = {"name": Column(by.capitalize()), **columns}
    return Table(frame, columns, f"By {by}", half=True, name=f"by-{by}", plot=plot)


def contributions(pack: Pack, by: str = "fund") -> Table:
    def with_total(side: PortfolioTables) -> pd.DataFrame:
        table = side.contributions
        if by != "fund":
            table = pd.concat([_grouped(by)(side).set_index("name")[list(PERIODS)], table[-1:]])
        funds = table[:-1].sort_values(["year_to_date", "month"], ascending=False)
        total = table.sum(min_count=1).to_frame("Total").T
        return pd.concat([funds[funds.fillna(0).any(axis=1)], table[-1:], total]).reset_index(
            names=by
        )

    frame, columns = beside(pack, with_total, by, _CONTRIBUTIONS)
    frame = frame.sort_values(
        by, key=lambda names: names.map({CASH: 1, "Total": 2}).fillna(0), kind="stable"
    )
    note = (
        "The money that each made, over the equity at the period's start; annualised beyond a year."
    )
    if by == "fund":
        estimated = pd.concat([side.positions for side in sides(pack).values()]).query("mark != ''")
        frame[by] = frame[by].mask(frame[by].isin(estimated["fund"]), frame[by] + " *")
        note += " * Has a partial record, and so months that are estimated." * bool(len(estimated))
    columns = {by: Column(by.capitalize()), **columns}
    title, plot = (
        f"Contributions by {by}",
        Plot("bar", ["year_to_date"], "Contributions, year to date"),
    )
    return Table(frame, columns, title, note=note, name=f"contributions-{by}", plot=plot)


def against_benchmark(pack: Pack) -> Table | None:
    if pack.benchmark is None:
        return None
    wholes = [side.relative[:1].assign(series=name) for name, side in sides(pack).items()]
    funds = pd.concat([side.relative[1:] for side in sides(pack).values()]).drop_duplicates(
        "series"
    )
    return relative_table(pd.concat([*wholes, funds]), pack.benchmark)


def funds(pack: Pack, level: float) -> Table:
    frame, shares = beside(pack, lambda side: side.positions, "fund", _SHARE)
    own = {
        "volatility": Column("Volatility a year", text.percent),
        "var": Column(f"{level_name(level)} VaR", text.percent),
        "es": Column("Shortfall", text.percent),
        "stressvar": Column("StressVaR", text.percent),
        **{
            name: Column(f"Return, {PERIODS[name].lower()}", text.signed_percent)
            for name in ("month", "one_year", "three_years")
        },
    }
    frame = frame.sort_values(list(shares), ascending=False)
    frame["fund"] += (frame["mark"] != "").map({True: " *", False: ""})
    note = (
        "A negative share hedges the rest. The other columns are each fund's own, for a month unless stated."
        + " * Partly estimated." * bool((frame["mark"] != "").any())
    )
    columns = {"fund": Column("Fund"), **shares, **_used(frame, own)}
    plot = Plot("bar", list(shares), "Shares of volatility")
    return Table(frame, columns, "Risk by fund", note=note, name="funds", plot=plot)


def exposures(pack: Pack, most: int | None = None) -> Table:
    figures = {
        "effect": Column("Effect of a rise", text.fine_percent, shade=0.02),
        "share": Column("Share of variance", text.percent),
    }
    frame, columns = beside(pack, lambda side: side.exposures, "name", figures)
    largest = frame.filter(like="share").astype(float).abs().max(axis=1)
    frame = frame.loc[largest.sort_values(ascending=False, kind="stable").index[:most]]
    rest = [
        text.percent(1 - side.exposures["share"].sum(), 0)
        + f" ({name.lower()})" * bool(pack.proposed)
        for name, side in sides(pack).items()
        if len(side.exposures)
    ]
    note = (
        "The portfolio's return when the factor rises by one monthly standard deviation and no "
        f"other moves: positive is long. Risk specific to the funds is {text.listed(rest)} of the "
        "variance."
    )
    columns = {"name": Column("Factor"), **columns}
    plot = Plot("bar", [name for name in columns if name.startswith("effect")], "Exposures")
    return Table(
        frame, columns, "Risk by factor", note=note, half=True, name="exposures", plot=plot
    )


def correlations(pack: Pack, window: int, most: int | None = None) -> Table:
    """Of the largest holdings, numbered, since their names would not fit across the page."""
    names = pack.correlations.index[:most]
    frame = pack.correlations.loc[names, names].set_axis(range(1, len(names) + 1), axis=1)
    columns = {place: Column(str(place), text.number, shade=-1) for place in frame}
    frame["fund"] = [
        f"{place}\N{NO-BREAK SPACE}{text.shortened(name, 19) if most else name}"
        for place, name in enumerate(names, 1)
    ]
    note = f"Over {window} months. For a pair with under 12 monthly returns in common, the model's."
    if len(names) < len(pack.correlations):
        note += f" These are the {most} largest positions; the workbook has all."
    frame = frame if len(names) > 1 else frame[:0]
    return Table(
        frame, {"fund": Column("Fund"), **columns}, "Correlations", note=note, name="correlations"
    )


def crises(pack: Pack) -> Table:
    model = {
        "joint": Column("Return", text.signed_percent, shade=0.2),
        **_money(pack, "value", "Gain"),
    }
    actual = {"actual": Column("Own returns", text.signed_percent)}
    frame, columns = beside(pack, lambda side: side.crises, "crisis", model | actual)
    frame = frame.assign(
        months=[
            text.month(a) if a == b else f"{text.month(a)} to {text.month(b)}"
            for a, b in zip(frame["start"], frame["end"], strict=True)
        ]
    )
    interval = {
        "joint_low": Column("90% from", text.signed_percent),
        "joint_high": Column("to", text.signed_percent),
    }
    ordered = {"crisis": Column("Crisis"), "months": Column("Months")}
    ordered |= {name: column for name, column in columns.items() if not name.startswith("actual")}
    ordered |= ({} if pack.proposed else interval) | _used(frame, columns)
    note = (
        "What today's exposures would make if the factors moved as they did. Own returns are what "
        "the same funds then reported, where those with half the money did; the model stands in "
        "for the others."
    )
    plot = Plot("bar", [name for name in columns if name.startswith("joint")], "Crises")
    return Table(frame, ordered, "If a crisis came again", note=note, name="crises", plot=plot)


def ladder(pack: Pack) -> Table:
    figures = _money(pack, "cash", "Cash") | {"share": Column("Share of equity", text.percent)}
    frame, columns = beside(pack, lambda side: side.liquidity, "months", figures)
    columns = {"months": Column("Months", text.count), "date": Column("By", text.day), **columns}
    note = f"At today's values, after penalties and costs, if notice on everything is given on {text.day(pack.day)}."
    note += " The proposed portfolio is taken as bought on that day." * bool(pack.proposed)
    plot = Plot(
        "column",
        [name for name in columns if name.startswith("share")],
        "Cash in hand, by months ahead",
    )
    return Table(
        frame.ffill(), columns, "Cash in hand", note=note, half=True, name="ladder", plot=plot
    )


def deadlines(pack: Pack) -> Table:
    frame = pack.current.deadlines
    dates = {
        "notice_by": "Notice by",
        "dealing_date": "Dealing date",
        "first_cash": "First cash",
        "last_cash": "Last cash",
    }
    columns = {
        "fund": Column("Fund"),
        **(_money(pack, "value", "Value") or {"value": _WEIGHT["weight"]}),
        **{name: Column(header, text.day) for name, header in dates.items()},
        **_used(
            frame,
            (
                _money(pack, "penalty", "Penalty")
                or {"penalty": Column("Penalty", text.fine_percent)}
            )
            | {"note": Column("Note")},
        ),
    }
    return Table(frame, columns, "Next notice deadlines", name="deadlines")


def orders(pack: Pack) -> Table | None:
    if (frame := pack.orders).empty:
        return None
    optional = {
        "notice_by": Column("Notice by", text.day),
        "dealing_date": Column("Dealing date", text.day),
        "cash_date": Column("Cash", text.day),
        "penalty": Column("Penalty", text.fine_percent),
        "cost": Column("Cost", text.fine_percent),
        "note": Column("Note"),
    }
    columns = {
        "fund": Column("Fund"),
        "action": Column("Order"),
        "trade": Column("Share of equity", text.signed_percent),
        **_money(pack, "value", "Amount"),
        **_used(frame, optional),
    }
    return Table(frame, columns, "Orders", name="orders", limit=len(frame))


def watch(pack: Pack) -> Table:
    frame = pack.current.watch
    columns = {"check": Column("Check"), "fund": Column("Fund"), "detail": Column("Finding")}
    if pack.proposed:
        both = [side.watch.assign(side=name) for name, side in sides(pack).items()]
        found = pd.concat(both).groupby(list(columns), sort=False)["side"]
        frame = found.agg(lambda names: "Both" if len(names) > 1 else names.iloc[0]).reset_index()
        columns["side"] = Column("In")
    return Table(frame, columns, "Watch list", name="watch")


def history(pack: Pack) -> Table:
    """For the workbook: the monthly returns, and the value of 1."""
    monthly = series(pack)
    values = (1 + monthly).cumprod().add_suffix(", value of 1")
    estimated = pack.current.returns["estimated"]
    columns = {
        "date": Column("Month"),
        **{name: Column(name, text.fine_percent) for name in monthly},
        "estimated": Column("Share estimated", text.percent),
        **{name: Column(name, text.number) for name in values},
    }
    frame = pd.concat([monthly, estimated, values], axis=1).reset_index()
    return Table(frame, columns, "Monthly returns", plot=Plot("line", list(values), "Growth"))


def series(pack: Pack) -> pd.DataFrame:
    """The monthly returns of each portfolio, and of the benchmark if it has any."""
    table = {name: side.returns["portfolio"] for name, side in sides(pack).items()}
    table["Benchmark"] = pack.current.returns["benchmark"]
    return pd.DataFrame(table).dropna(axis=1, how="all")
