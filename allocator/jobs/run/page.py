"""The study's report: report.html and report.xlsx, from nothing but its `Results`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocator.analysis.luck import RESAMPLES, block_length
from allocator.jobs.run import page_assumptions, page_charts, page_tables
from allocator.jobs.run.page_tables import CONTRIBUTION, CONTRIBUTORS, WEIGHTS
from allocator.jobs.run.page_text import summary
from allocator.jobs.run.result import Results, record_of
from allocator.portfolio.investors import CONTROL
from allocator.report import record_sections, style, text
from allocator.report.charts import Key, among, groups
from allocator.report.page import Block, Chart, Column, Fold, Notes, Page, Paragraph, Section, Table
from allocator.report.record_sections import by_group, first_open
from allocator.report.record_tables import NAME
from allocator.study.scenario import MARKET
from allocator.study.track_record import TrackRecord

_FUNDS_ON_PAGE, _FUNDS_IN_WORKBOOK = 5, 25


def page(results: Results) -> Page:
    record, key = record_of(results), key_of(results)
    weights = page_tables.last_weights(results)
    assumed, left_out = page_assumptions.assumed(results), page_assumptions.left_out(results)
    assumptions: list[Block | None] = [
        page_assumptions.rules(results, key),
        Notes(assumed, "What was assumed"),
        Notes(left_out, "What was left out"),
        page_assumptions.exclusions(results),
        Notes(results.warnings, "What the run noted"),
        Fold("Inputs and versions", [Notes(page_assumptions.provenance(results))]),
    ]
    if results.risk.empty:
        held = results.weights.loc[results.weights["strategy"] != MARKET, "fund"]
        funds = f"{text.counted(held.nunique(), 'fund')} held"
    else:
        funds = f"{text.counted(results.risk['fund'].nunique(), 'fund')} scored"
    return Page(
        results.scenario.title or "Allocation study",
        subtitle=f"{record_sections.period(record)} · {funds}",
        lead=summary(results),
        sections=[
            record_sections.performance(record, key),
            _sources(results, key),
            _luck(results, key),
            _forecasts(results, key),
            record_sections.risk(record, key),
            record_sections.calendar(record, key),
            _dealing(results, key),
            _holdings(results, key, weights),
            _investors(results, key),
            Section("Assumed and left out", assumptions),
        ],
        simulated=results.simulated,
        workbook=_sheets(results, record, key, weights),
        assumptions=[*assumed, *left_out],
    )


def key_of(results: Results) -> Key:
    """The look of each strategy, of the market and of the investors' control."""
    return style.looks([*results.returns.columns, CONTROL])


def _sources(results: Results, key: Key) -> Section:
    returns = page_tables.exit_losses(results, key, "annual_return")
    drawdowns = page_tables.exit_losses(results, key, "max_drawdown")
    charts = [page_charts.exit_losses(results, group) for group in groups(key)]
    return Section(
        "Where the return came from",
        [
            page_tables.strategy_split(results, key),
            Paragraph(
                "What is lost when a fund stops reporting is not in the data: it is an assumption. "
                "Leverage multiplies it, and it can decide the result."
            ),
            *charts,
            replace(returns, half=len(charts) == 1),
            Fold(drawdowns.title, [drawdowns]),
        ],
    )


def _luck(results: Results, key: Key) -> Section:
    blocks: list[Block] = [Paragraph(results.verdict, strong=True)]
    if not (table := results.differences).empty:
        with_market, between = table[table["against"] == MARKET], table[table["against"] != MARKET]
        method = (
            f"The months were drawn again {RESAMPLES:,} times, in blocks of "
            f"{block_length(len(results.returns))} and alike for all strategies, to see how far "
            "each difference moves by chance. This does not allow for other rules that were tried "
            "and dropped before these."
        )
        if (results.returns <= -1).any(axis=None):
            method += " Ruined strategies are left out."
        blocks.append(Paragraph(method))
        if not with_market.empty:
            blocks += [page_charts.luck(results, key, s) for s in ("annual_return", "max_drawdown")]
        blocks.append(page_tables.differences(with_market, key, "Against the market", "luck"))
        between = between.sort_values("p_adjusted", kind="stable")
        title = "Strategies against each other, the clearest differences first"
        blocks.append(Fold(title, [page_tables.differences(between, key, title, "luck_between")]))
    paired = page_tables.investor_pairs(results, key)
    blocks.append(paired if len(paired.frame) <= 15 else Fold(paired.title, [paired]))
    return Section("Is it luck?", blocks)


def _forecasts(results: Results, key: Key) -> Section:
    if results.exceptions.empty:
        return Section("Did the forecasts hold?", [])
    level = results.scenario.level
    expected = (
        f"A value at risk at {100 * level:g}% should be passed by {100 * (1 - level):.4g}% of "
        "monthly returns, and an expected shortfall by fewer. More means that the measure "
        "understates risk."
    )
    return Section(
        "Did the forecasts hold?",
        [
            Paragraph(expected),
            page_tables.exceptions(results, key),
            page_assumptions.flags(results, key),
        ],
    )


def _dealing(results: Results, key: Key) -> Section:
    drawn = [page_charts.leverage, page_charts.turnover]
    costs: list[Block] = []
    if results.frictions.empty:
        costs.append(
            Paragraph(
                "No dealing terms or fees are in force: funds trade at once and for free, and "
                "holdings leave their targets only by drifting or stopping between decisions."
            )
        )
    else:
        drawn.append(page_charts.off_target)
        costs += by_group(key, lambda group: page_tables.frictions(results, group))
    charts = [chart(results, group) for group in groups(key) for chart in drawn]
    return Section("Leverage and dealing", [page_tables.dealing(results, key), *charts, *costs])


def _holdings(results: Results, key: Key, weights: pd.DataFrame) -> Section:
    if results.contributions.empty:
        return Section("Holdings", [Paragraph("No fund was ever held.")])
    blocks: list[Block | None] = []
    if results.styles.empty:
        blocks.append(Paragraph("Give --fund-info a strategy column to see holdings by strategy."))
    else:
        blocks += by_group(key, lambda group: page_tables.styles(results, group))
    best, worst = page_tables.contributors(results, _FUNDS_ON_PAGE)
    funds = {}
    for place, name in enumerate(results.returns.columns):
        gains, losses, last = (table[table["strategy"] == name] for table in (best, worst, weights))
        funds[f"Funds of {name}"] = [
            Table(gains, CONTRIBUTORS, f"Best funds of {name}", half=True, name=f"best_{place}"),
            Table(losses, CONTRIBUTORS, f"Worst funds of {name}", half=True, name=f"worst_{place}"),
            Table(
                last,
                WEIGHTS,
                f"Largest weights of {name} once it had dealt in {text.month(last['date'].max())}",
                limit=2 * _FUNDS_ON_PAGE,
                name=f"weights_{place}",
            ),
        ]
    return Section("Holdings", [*blocks, Paragraph(CONTRIBUTION), *first_open(funds)])


def _investors(results: Results, key: Key) -> Section:
    if results.investors.empty:
        return Section("Random investors", [])
    scenario = results.scenario
    key = among(key, results.investor_summary.index.union([MARKET]))
    method = (
        f"Each investor follows a random pool of up to {scenario.pool:,} funds and holds up to "
        f"{scenario.hold:,} of them by the strategy, whatever its own fraction or count. The "
        f"control, {CONTROL}, holds as many picked at random, equally and unlevered. All live "
        "through one history, so their spread is the luck of the draw and not the uncertainty of "
        "the result."
    )
    if scenario.min_horizon:
        method += (
            f" Each starts on a random date, stays {text.counted(scenario.min_horizon, 'month')} "
            "or more, and is compared with the market over those months. A year counts only those "
            "who were in for all of it."
        )
    blocks: list[Block] = [Paragraph(method), page_tables.investors(results, key)]
    if scenario.investors < page_charts.FEWEST_INVESTORS:
        blocks.append(Paragraph(f"Charts take {page_charts.FEWEST_INVESTORS} investors or more."))
    else:
        densities = (page_charts.investor_returns, page_charts.investor_drawdowns)
        blocks += [chart(results, group) for group in groups(key) for chart in densities]
        blocks += _boxes(results, key)
    return Section("Random investors", [*blocks, page_tables.investor_split(results, key)])


def _boxes(results: Results, key: Key) -> list[Chart]:
    """The years, over as many charts as leave each box wide enough to read."""
    if results.investor_years.empty:
        return []
    years, charts = np.unique(results.investor_years["year"]), []
    wide = len(groups(key)) > 1
    for group in groups(key):
        boxes = len(years) * (len(group) - 1)  # The market has none.
        parts = -(-boxes // 80) if wide else 2 * -(-boxes // 80)
        for span in np.array_split(years, min(parts, len(years))):
            charts.append(page_charts.investor_years(results, group, span.tolist(), wide=wide))
    return charts


def _sheets(
    results: Results, record: TrackRecord, key: Key, weights: pd.DataFrame
) -> dict[str, Table]:
    """Summaries, and what is small enough to browse. The long tables stay in the CSV files."""
    sheets = record_sections.sheets(record, key) | {
        "Return split": page_tables.strategy_split(results, key),
        "Exit losses": page_tables.exit_losses(results, key, "annual_return"),
    }
    if not results.exceptions.empty:
        sheets["Exceptions"] = page_tables.exceptions(results, key)
    sheets["Dealing"] = page_tables.dealing(results, key)
    if not results.frictions.empty:
        sheets["Frictions"] = page_tables.frictions(results, key)
    if not results.differences.empty:
        for name, statistic in zip(
            ("return", "Sharpe", "drawdown"), page_charts.STATISTICS, strict=True
        ):
            sheets[f"Luck in {name}"] = page_tables.differences_in(results, statistic)
    if not results.investors.empty:
        sheets["Investors"] = page_tables.investors(results, key)
        sheets["Investor years"] = page_tables.investor_years(results)
        sheets["Investor pairs"] = page_tables.investor_pairs(results, key)
    if not results.styles.empty:
        sheets["Holdings"] = page_tables.styles(results, key)
    if not results.contributions.empty:
        extremes = pd.concat(page_tables.contributors(results, _FUNDS_IN_WORKBOOK)).sort_index()
        title = f"Each strategy's {_FUNDS_IN_WORKBOOK} best and worst funds"
        sheets["Contributors"] = Table(extremes, NAME | CONTRIBUTORS, title, note=CONTRIBUTION)
    weights = weights[weights["strategy"] != MARKET].sort_values("strategy", kind="stable")
    columns = {"date": Column("Decision", text.month), **NAME, **WEIGHTS}
    sheets["Last weights"] = Table(weights, columns, "Weights once the last decision was dealt")
    sheets["Books"] = page_tables.books(results)
    sheets["Strategies"] = page_assumptions.rules(results, key)
    return sheets
