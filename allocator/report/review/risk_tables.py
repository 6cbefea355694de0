"""How much risk there is, and where it comes from."""

import pandas as pd

from allocator.report import text
from allocator.report.page import Column, Table
from allocator.report.review.columns import SHARE, beside, money, sides, used
from allocator.report.review.words import cash_within, has_terms
from allocator.report.workbook import Plot
from allocator.study.review.pack import Pack
from allocator.study.review.portfolio import PortfolioTables
from allocator.study.review.returns import PERIODS

_VARIANCE = Column("Share of variance", text.percent)


def outlook(pack: Pack, level: float) -> Table:
    """What may happen next, as text, since its rows are in different units."""
    columns = {}
    for name, side in sides(pack).items():
        risk, crises = side.risk["risk"], side.crises["joint"]
        shares = {
            "Forecast volatility, a year": risk["volatility"],
            f"{text.exact(level)} VaR, a month": risk["var"],
            f"{text.exact(level)} expected shortfall": risk["es"],
            "StressVaR": risk["stressvar"],
            "Loss in the worst crisis": max(-crises.min(), 0),
        }
        if any(map(has_terms, sides(pack).values())):
            shares |= {f"Cash within {n} months": cash_within(side, n) for n in (3, 12)}
        columns[name] = pd.Series(shares, dtype=float)
    frame = pd.DataFrame(columns).dropna(how="all")
    shown = {"measure": Column("")}
    for name in columns:
        frame[f"{name} money"] = frame[name] * (pack.equity or 0)
        shown |= {name: Column(name, text.percent), **money(pack, f"{name} money", "Amount")}
    factors = {name: side.risk.at["stressvar", "note"] for name, side in sides(pack).items()}
    cases = [
        f"{case} ({name.lower()})" if pack.proposed else case
        for name, case in factors.items()
        if case
    ]
    note = (
        f"StressVaR's worst case is {text.listed(cases)}."
        if cases
        else "There is no StressVaR: the notes say why."
    )
    frame = frame.rename_axis("measure").reset_index()
    return Table(
        frame, shown, "Risk and liquidity", note=note, half=not pack.proposed, name="outlook"
    )


def funds(pack: Pack, level: float) -> Table:
    frame, shares = beside(pack, lambda side: side.positions, "fund", SHARE, brief=True)
    own = {
        "volatility": Column("Volatility a year", text.percent),
        "var": Column(f"{text.exact(level)} VaR", text.percent),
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
        "A hedge has a negative share. The other columns are the fund's own: VaR, shortfall and "
        "StressVaR are for a month, and the 3-year return is annualised."
        + (" * Partly estimated." if (frame["mark"] != "").any() else "")
    )
    columns = {"fund": Column("Fund"), **shares, **used(frame, own)}
    plot = Plot("bar", list(shares), "Shares of volatility")
    return Table(frame, columns, "Risk by fund", note=note, name="funds", plot=plot)


def exposures(pack: Pack, most: int | None = None) -> Table:
    measures = {
        "effect": Column("Effect of a rise", text.fine_percent, shade=0.02),
        "share": _VARIANCE,
    }
    frame, columns = beside(pack, lambda side: side.exposures, "name", measures, brief=True)
    largest = frame.filter(like="share").astype(float).abs().max(axis=1)
    frame = frame.loc[largest.sort_values(ascending=False, kind="stable").index[:most]]
    note = (
        "The portfolio's return when the factor rises by one monthly standard deviation and no "
        "other moves. Positive is long."
    )
    columns = {"name": Column("Factor"), **columns}
    plot = Plot("bar", [name for name in columns if name.startswith("effect")], "Exposures")
    return Table(
        frame, columns, "Risk by factor", note=note, half=True, name="exposures", plot=plot
    )


def families(pack: Pack) -> Table:
    def split(side: PortfolioTables) -> pd.DataFrame:
        shares = side.exposures.groupby("family")["share"].sum().sort_values(ascending=False)
        rest = {"Specific to the funds": 1 - shares.sum()} if len(shares) else {}
        return pd.DataFrame([*shares.items(), *rest.items()], columns=["family", "share"])

    frame, columns = beside(pack, split, "family", {"share": _VARIANCE})
    columns = {"family": Column("Family"), **columns}
    return Table(frame, columns, "Risk by family of factors", half=True, name="families")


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
        note += f" These are the {most} largest positions."
    frame = frame if len(names) > 1 else frame[:0]
    return Table(
        frame, {"fund": Column("Fund"), **columns}, "Correlations", note=note, name="correlations"
    )


def crises(pack: Pack) -> Table:
    model = {
        "joint": Column("Return", text.signed_percent, shade=0.2),
        **money(pack, "value", "Gain"),
    }
    actual = {"actual": Column("Reported then", text.signed_percent)}
    frame, columns = beside(pack, lambda side: side.crises, "crisis", model | actual, brief=True)
    frame = frame.assign(months=list(map(text.months, frame["start"], frame["end"])))
    interval = {
        "joint_low": Column("90% from", text.signed_percent),
        "joint_high": Column("to", text.signed_percent),
    }
    ordered = {"crisis": Column("Crisis"), "months": Column("Months")}
    ordered |= {name: column for name, column in columns.items() if not name.startswith("actual")}
    ordered |= ({} if pack.proposed else interval) | used(frame, columns)
    note = (
        "What today's exposures would make if the factors moved as they did. What the same funds "
        "reported then is shown if those with half the money did; the model stands in for the "
        "others."
    )
    plot = Plot("bar", [name for name in columns if name.startswith("joint")], "Crises")
    return Table(frame, ordered, "If a crisis came again", note=note, name="crises", plot=plot)
