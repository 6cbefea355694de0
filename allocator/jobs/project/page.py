"""A projection's page, and the sheets of its workbook."""

from dataclasses import replace

from allocator.jobs.project import page_charts, page_text
from allocator.jobs.project.outlook import PAST
from allocator.jobs.project.page_text import chance, span
from allocator.jobs.project.paths import PERCENTILES
from allocator.jobs.project.result import Projection
from allocator.report import text
from allocator.report.page import Column, Notes, Page, Section, Table
from allocator.report.text import exact
from allocator.report.workbook import Plot

_HEADERS = dict(zip(PERCENTILES, ["5th", "25th", "Median", "75th", "95th"], strict=True))
_MOST_WITHDRAWALS = 24
_CHANCES = ("loss", "drawdown", "below_target", "late_withdrawal", "late")


def projection_page(result: Projection) -> Page:
    sheets = {
        "Chances": _chances(result),
        "Returns": _returns(result),
        "Withdrawals": _withdrawals(result),
        "Expected return": _expected(result),
        "Funds": _funds(result),
        "Quantiles": _quantiles(result),
    }
    charts = [page_charts.fan(result), page_charts.drawdowns(result)]
    method = page_text.method(result)
    size = text.holding_size(result.funds["weight"], result.equity, result.currency)
    paths = text.counted(len(result._paths.values), "path")
    return Page(
        result.scenario.title or "Portfolio projection",
        subtitle=f"{size}, on {paths} from {text.day(result.date)}",
        lead=page_text.lead(result),
        sections=[
            Section("Outcomes", [*charts, _rounded(sheets["Chances"]), sheets["Returns"]]),
            Section("Withdrawals", [_rounded(_most_at_risk(sheets["Withdrawals"]))]),
            Section("Assumptions", [sheets["Expected return"], sheets["Funds"]]),
            Section("Method", [Notes(method)]),
            Section("Notes", [Notes(result.warnings)]),
        ],
        simulated=result.simulated,
        compact=True,
        workbook={name: table for name, table in sheets.items() if len(table.frame)},
        assumptions=method,
    )


def _rounded(table: Table) -> Table:
    """The workbook keeps every digit of a chance, though the model does not deserve them."""
    columns = {
        name: replace(column, format=chance) if name in _CHANCES else column
        for name, column in table.columns.items()
    }
    return replace(table, columns=columns)


def _chances(result: Projection) -> Table:
    headers = {
        "loss": "Loss",
        "drawdown": f"Drawdown of {exact(result.drawdown)}",
        "below_target": f"Under {exact(result.target)} a year",
    }
    if len(result.withdrawals):
        headers["late_withdrawal"] = "A late withdrawal"
    columns = {name: Column(header, text.percent) for name, header in headers.items()}
    frame = result.horizons.assign(span=result.horizons["month"].map(span))
    return Table(frame, {"span": Column("Over")} | columns, "Chances", half=True, name="chances")


def _returns(result: Projection) -> Table:
    columns = {name: Column(header, text.percent) for name, header in _HEADERS.items()}
    note = "Annualised beyond a year."
    if len(result.withdrawals):
        note += " Returns and their chances are as if nothing were withdrawn."
    return Table(
        result.horizons.assign(span=result.horizons["month"].map(span)),
        {"span": Column("Over")} | columns,
        "Percentiles of the return",
        note=note,
        half=True,
        name="returns",
    )


def _withdrawals(result: Projection) -> Table:
    frame, money = result.withdrawals, f", {result.currency}" if result.currency else ""
    columns = {
        "date": Column("Due", text.day),
        "value": Column(f"Amount{money}", text.count),
        "share": Column("Of today's equity", text.percent),
        "late": Column("Chance that it is late", text.percent),
        "shortfall": Column("Mean shortfall if so", text.percent),
    }
    if result.equity:
        frame = frame.assign(shortfall=frame["shortfall"] * result.equity)
        columns["shortfall"] = Column(f"Mean shortfall if so{money}", text.count)
    else:
        del columns["value"]
    return Table(frame, columns, "Planned withdrawals", name="withdrawals")


def _most_at_risk(table: Table) -> Table:
    if len(table.frame) <= _MOST_WITHDRAWALS:
        return table
    note = f"The {_MOST_WITHDRAWALS} most at risk, of {len(table.frame)}. The workbook has all."
    return replace(
        table, frame=table.frame.nlargest(_MOST_WITHDRAWALS, "late").sort_index(), note=note
    )


def _expected(result: Projection) -> Table:
    return Table(
        page_text.expected_parts(result),
        {"part": Column("Part"), "return": Column("A year", text.signed_percent)},
        "The portfolio's expected return",
        note="The mean of the first year, at today's weights.",
        half=True,
        name="expected",
    )


def _funds(result: Projection) -> Table:
    frame = result.funds
    given = frame["stated"].map({True: "expected return as given; ", False: ""})
    columns = {
        "fund": Column("Fund"),
        "weight": Column("Weight", text.percent),
        "past_excess": Column("Past, over cash", text.percent),
        "expected_return": Column("Expected return", text.percent),
        "volatility": Column("Volatility", text.percent),
        "stop_chance": Column("Chance of stopping", text.percent),
    }
    frame = frame.assign(note=(given + frame["note"]).str.strip("; "))
    return Table(
        frame,
        columns | ({"note": Column("Note")} if frame["note"].ne("").any() else {}),
        "By fund",
        note=f"All are for a year. The past is the last {PAST} months; in the expected return, any "
        "that a fund lacks count as cash. Expected return and volatility are before exit losses.",
        name="funds",
    )


def _quantiles(result: Projection) -> Table:
    columns = {name: Column(header, text.number) for name, header in _HEADERS.items()}
    return Table(
        result.quantiles,
        {"date": Column("Date", text.month), "month": Column("Month", text.count)} | columns,
        "Percentiles of the value of 1, after any withdrawals",
        plot=Plot("line", list(PERCENTILES), "Value of 1"),
    )
