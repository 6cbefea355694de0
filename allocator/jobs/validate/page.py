"""The page of a backtest of risk measures."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from allocator.analysis import diagnostics
from allocator.analysis.track import SIGNIFICANCE
from allocator.jobs.validate import page_charts, page_sheets
from allocator.jobs.validate.page_groups import group_blocks
from allocator.jobs.validate.result import OUTCOME, Validation
from allocator.report import style, text
from allocator.report.page import Block, Chart, Column, Fold, Notes, Page, Paragraph, Section, Table
from allocator.report.record_tables import FLAGS, FURTHER
from allocator.risk import grammar
from allocator.risk.tails.parametric import NormalTail

_MOST_LINES = 4
"""With more measures, shared charts show the leaders, and all but the first fold away."""
_EXAMPLE_FUNDS, _FUNDS_SHOWN = 4, 25
_KINDS = {"var": "VaR", "es": "ES", "cvar2": "CVaR(2)", "spectral": "Spectral"}
_MEASURE = {"measure": Column("Measure")}
_TESTS = {
    "kupiec": "Kupiec",
    "independence": "Independence",
    "conditional_coverage": "Conditional coverage",
    "duration": "Duration",
}
_SHARES = {f"{test}_rejected": title for test, title in _TESTS.items()}
_SHARES |= {"green": "Green", "yellow": "Yellow", "red": "Red"}
_EVERY_FUND = "The workbook has every fund."
_DIAGNOSTICS = {
    "jarque_bera": ("Jarque-Bera", "normal skewness and kurtosis"),
    "anderson_darling": ("Anderson-Darling", "a normal distribution"),
    "ljung_box": ("Ljung-Box", "no autocorrelation"),
    "arch_lm": ("ARCH-LM", "no clustering of volatility"),
}


def page(result: Validation) -> Page:
    result = _with_proper_names(result)
    sections = [
        Section("League table", _league(result)),
        Section("Where each measure fails", group_blocks(result)),
        Section("Tests by fund", _tests(result)),
        Section("Shortfall", _shortfall(result)),
        Section("Crises" if len(result.crises) else "Through time", _crises(result)),
        Section("Forecasts against returns", _forecasts(result)),
        Section("The funds' returns", _diagnostics(result.diagnostics)),
        Section("Notes", _notes(result)),
    ]
    return Page(
        result.scenario.title or "Backtest of risk measures",
        subtitle=result.scope(),
        lead=[result.verdict],
        sections=sections,
        simulated=result.simulated,
        workbook=page_sheets.sheets(sections),
    )


def _with_proper_names(result: Validation) -> Validation:
    names = {name: grammar.title(name) for name in result.league.index}
    if len(set(names.values())) < len(names):
        return result
    long: dict[str, Any] = {
        table: getattr(result, table).assign(measure=lambda rows: rows["measure"].map(names))
        for table in ("tests", "crises", "periods", "groups", "flags")
    }
    return replace(
        result,
        baseline=names[result.baseline],
        statistics={names[name]: each for name, each in result.statistics.items()},
        league=result.league.rename(index=names),
        forecasts=result.forecasts.rename(columns=names),
        **long,
    )


def _league(result: Validation) -> list[Block | None]:
    league = result.league.assign(rank=range(1, len(result.league) + 1))
    expected = 1 - result.scenario.level
    columns = {
        **_MEASURE,
        "rank": Column("Rank", text.count),
        "kind": Column("Kind"),
        "capital": Column("Capital", text.fine_percent),
        "extra_capital": Column("Extra capital", text.signed_percent, shade=-0.3),
        "scale": Column("Scale", text.multiple),
        "rate": Column("Exceptions", text.fine_percent),
        "crisis_rate": Column("In crises", text.fine_percent),
        "mean_size": Column("Mean size", text.multiple),
        "violation_cost": Column("Violation cost, bp", text.number),
        "quantile_loss": Column("Quantile loss, bp", text.number),
        "failed": Column("Failed fits", text.fine_percent),
    }
    note = (
        "Mean size is loss over VaR among the exceptions. Violation cost is the loss beyond the "
        "forecast; it and quantile loss are means per forecast, and lower is better."
    )
    if (league["kind"] != "var").any():
        note += " A shortfall's exceptions and quantile loss are those of the VaR of the same fit."
    spread = "Lines are 95% intervals, from resampling blocks of dates with all their funds."
    capital = rates = None
    if len(league) > 1 and league["extra_capital"].notna().any():
        figure = page_charts.intervals(league, "extra_capital", "Extra capital", 0)
        title = f"Capital at equal exceptions, against {result.baseline}"
        capital = Chart(figure, title, note=spread)
    if league["rate"].notna().any():
        figure = page_charts.intervals(league, "rate", "Exceptions, share of forecasts", expected)
        rates = Chart(figure, "Exception rate, against the expected one", note=spread)
    in_basis_points = 10_000 * league[["violation_cost", "quantile_loss"]]
    frame = league.assign(kind=league["kind"].map(_KINDS), **in_basis_points).reset_index()
    return [
        Paragraph(
            "An exception is a loss above the VaR. A measure can buy few of them by being large, "
            f"so each is multiplied by the scale that gives it {100 * expected:.4g}% over this "
            "whole sample. Capital is its mean forecast after that, and extra is capital against "
            f"that of {result.baseline}. The scale is known only with hindsight."
        ),
        Table(frame, columns, "Least capital first", note=note, name="league", limit=len(frame)),
        capital,
        rates,
    ]


def _tests(result: Validation) -> list[Block | None]:
    columns = _MEASURE | {name: Column(title, text.percent) for name, title in _SHARES.items()}
    power = result.power.assign(measure=["Right", "Twice the exceptions", "Three times"])
    lengths = result.tests.groupby("fund")["forecasts"].first()
    caught = power.loc[2, "kupiec_rejected"]
    words = (
        f"Each fund is tested on its own record, typically {text.count(lengths.median())} "
        f"forecasts. There, Kupiec's test would catch a measure with twice the expected exceptions "
        f"{text.percent(caught, 0)} of the time"
    )
    words += ", so passing says little." if caught < 0.8 else "."
    note = "The duration test counts only the funds with an exception. The zones are Basel's."
    shares = result.league.reset_index()
    of_fund = {
        **_MEASURE,
        "fund": Column("Fund"),
        "forecasts": Column("Forecasts", text.count),
        "exceptions": Column("Exceptions", text.count),
        "zone": Column("Zone"),
        **{f"{test}_p": Column(title, text.p_value) for test, title in _TESTS.items()},
    }
    rows, limit = (
        result.tests.sort_values("kupiec_p", kind="stable"),
        max(_FUNDS_SHOWN, len(shares)),
    )
    title = "Each fund's p-values, the lowest in Kupiec's test first"
    by_fund = Table(rows, of_fund, title, note=_EVERY_FUND, name="funds", limit=limit)
    if len(lengths) == 1:
        found: list[Block] = [by_fund]
    else:
        words += " Funds fail together, so the shares below describe, and are not tests themselves."
        title = "Share of funds rejected at 5%, and in each zone"
        summary = Table(shares, columns, title, note=note, name="tests", limit=len(shares))
        found = [summary, Fold("Fund by fund", [by_fund])]
    title = "What simulated measures score on records of these lengths"
    return [Paragraph(words), *found, Table(power, columns, title, name="power")]


def _shortfall(result: Validation) -> list[Block | None]:
    table = result.league[result.league["kind"] != "var"]
    if table.empty:
        return []
    spans = table["ratio_low"].map(text.number) + " to " + table["ratio_high"].map(text.number)
    frame = table.assign(span=spans.where(table["ratio_low"].notna(), text.MISSING))
    test = {"shortfall_rejected": Column("Funds rejected", text.percent)}
    if len(result.diagnostics) == 1:
        frame = frame.join(result.tests.set_index("measure")["shortfall_p"])
        test = {"shortfall_p": Column("p-value", text.p_value)}
    frame = frame.reset_index()
    columns = {
        **_MEASURE,
        "mean_forecast": Column("Mean forecast", text.fine_percent),
        "ratio": Column("Realised over forecast", text.multiple),
        "span": Column("95% interval", str),
        **test,
    }
    return [
        Paragraph(
            "A shortfall forecasts how large the worst losses are. Realised over forecast is the "
            "same shortfall of all losses, each divided by its forecast: 1 if the measure is "
            "right, and more if it is too low. The test by fund asks whether losses beyond the VaR "
            "exceed the expected shortfall of the same fit; it rejects at most 5% of funds for a "
            "right measure."
        ),
        Table(
            frame, columns, "Realised and forecast shortfalls", name="shortfall", limit=len(frame)
        ),
    ]


def _leaders(result: Validation) -> dict[str, style.Look]:
    """The measures that share a chart: the best few, and always the baseline."""
    others = [name for name in result.league.index if name != result.baseline]
    shown = {result.baseline, *others[: _MOST_LINES - 1]}
    return style.looks(name for name in result.league.index if name in shown)


def _crises(result: Validation) -> list[Block | None]:
    expected, crises = 1 - result.scenario.level, result.crises
    titles = dict(zip(crises["crisis"], crises["title"], strict=True))
    rate = partial(Column, format=text.percent, shade=-30 * expected)

    def table(column: str, totals: dict[str, str], title: str) -> Table:
        # Crises are numbered, since a user's may have the name of another column.
        by_crisis = crises.pivot(index="measure", columns="crisis", values=column)[list(titles)]
        by_crisis = by_crisis.set_axis(range(len(titles)), axis=1).astype(float)
        frame = result.league[list(totals)].join(by_crisis).reset_index()
        headers = totals | dict(enumerate(titles.values()))
        columns = _MEASURE | {key: rate(header) for key, header in headers.items()}
        return Table(frame, columns, title, name=f"crisis_{column}", limit=len(frame))

    blocks: list[Block | None] = []
    if titles:
        totals = {"scaled_crisis_rate": "All crises"}
        scaled = table("scaled_rate", totals, "Exceptions after scaling")
        blocks = [
            Paragraph(
                "Crises are named with hindsight, so even a right measure has more exceptions in "
                "them than usual. Compare the measures with each other."
            ),
            table("rate", {"calm_rate": "Other months", "crisis_rate": "All crises"}, "Exceptions"),
            Fold("With every measure scaled to the same overall rate", [scaled]),
        ]
    periods = result.periods
    unit = "year" if len(set(result.dates.year)) > 4 else "quarter"
    spans = periods["date"].dt.to_period(unit[0].upper())
    sums = periods.groupby([spans, "measure"])[["exceptions", "forecasts"]].sum(min_count=1)
    rates = (sums["exceptions"].astype(float) / sums["forecasts"]).unstack()
    looks = _leaders(result)
    if len(rates) > 1 and rates[list(looks)].notna().any(axis=None):
        rates.index = rates.index.start_time
        figure = page_charts.rates_through_time(rates, looks, expected)
        note = "The black line is the expected rate."
        blocks.append(Chart(figure, f"Exceptions by {unit}", key=looks, note=note))
    return blocks


def _fund_chart(result: Validation, fund: str, looks: dict[str, style.Look]) -> Chart:
    rows = result.forecasts[result.forecasts["fund"] == fund].set_index("date")
    dates = result.dates
    rows = rows.reindex(dates[(dates >= rows.index[0]) & (dates <= rows.index[-1])])
    figure = page_charts.fund_through_time(rows[OUTCOME], rows, looks)
    note = f"Dots are returns, red where the loss exceeded {next(iter(looks))}."
    return Chart(figure, f"{fund} through time", key=looks, note=note)


def _forecasts(result: Validation) -> list[Block | None]:
    lengths = result.forecasts["fund"].value_counts(sort=False).sort_index()
    blocks: list[Block | None] = []
    if len(lengths) > 1:
        examples = lengths.nlargest(_EXAMPLE_FUNDS).index
        are_all = len(examples) == len(lengths)
        which = "each fund" if are_all else "the funds with the longest records"
        blocks.append(Paragraph(f"First {which}, then each measure over all funds."))
        blocks += [_fund_chart(result, fund, _leaders(result)) for fund in examples]
    returns = result.forecasts[OUTCOME].to_numpy()
    for rank, name in enumerate(result.league.index, start=1):
        forecasts = result.forecasts[name].to_numpy()
        if len(lengths) == 1:
            first = _fund_chart(result, lengths.index[0], style.looks([name]))
        else:
            figure = page_charts.returns_by_forecast(returns, forecasts)
            note = "Red losses exceeded their forecast. Points far out are drawn on the edge."
            first = Chart(figure, f"{name}: returns against forecasts", note=note)
        multiple = result.statistics[name].of(NormalTail(1), 1 - result.scenario.level)[0]
        second = Chart(
            page_charts.against_normal(returns / forecasts, multiple),
            f"{name}: returns over forecast",
            note="The curve is the normal distribution, of mean zero, that the forecast implies. "
            "The end bars hold all that lies beyond them.",
        )
        is_open = rank == 1 or len(result.league) <= _MOST_LINES
        blocks += [first, second] if is_open else [Fold(f"{rank}. {name}", [first, second])]
    return blocks


def _diagnostics(table: pd.DataFrame) -> list[Block | None]:
    p_values = {test: table[f"{test}_p"].dropna() for test in diagnostics.TESTS}
    summary = pd.DataFrame(
        (*_DIAGNOSTICS[test], len(found), (found <= SIGNIFICANCE).mean())
        for test, found in p_values.items()
    )
    headers = [Column("Test"), Column("Hypothesis"), Column("Funds", text.count)]
    headers.append(Column("Rejected at 5%", text.percent))
    columns = {
        "fund": Column("Fund"),
        "returns": Column("Returns", text.count),
        **{name: FURTHER[name] for name in ("skewness", "excess_kurtosis")},
        **{f"{test}_p": Column(_DIAGNOSTICS[test][0], text.p_value) for test in p_values},
        "hurst": Column("Hurst", text.number),
    }
    rows, title = table.reset_index(), "Moments, p-values and the Hurst exponent"
    by_fund = Table(
        rows, columns, title, note=_EVERY_FUND, name="fund_diagnostics", limit=_FUNDS_SHOWN
    )
    if len(table) <= _EXAMPLE_FUNDS:
        return [by_fund]
    note = (
        f"The median Hurst exponent is {text.number(table['hurst'].median())}; independent returns "
        "give about 0.5, and trending or smoothed ones more."
    )
    title = "Tests of each fund's returns"
    return [
        Table(summary, dict(enumerate(headers)), title, note=note, name="diagnostics"),
        Fold("Fund by fund", [by_fund]),
    ]


def _notes(result: Validation) -> list[Block | None]:
    flags = Table(result.flags, _MEASURE | FLAGS, name="flags", limit=len(result.flags))
    return [Notes(result.warnings), Fold("Failed and flagged forecasts", [flags])]
