"""Random panels, and the many ways in which people write one down."""

import csv
import datetime
import io
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import xlwt

NAMES = ["NA", "0042", "Alpha, L.P.", "Crédit Été", 'The "Q" Fund', "100% Equity", "T. Rowe Price"]

DATES = {
    "iso": lambda day: f"{day:%Y-%m-%d}",
    "timestamp": lambda day: f"{day:%Y-%m-%d}T00:00:00Z",
    "month start": lambda day: f"{day:%Y-%m}-01",
    "last business day": lambda day: f"{pd.offsets.BDay().rollback(day):%Y/%m/%d}",
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day:%y}",
    "day first, month start": lambda day: f"01.{day:%m.%Y}",
    "month first, month start": lambda day: f"{day:%m}/01/{day:%Y}",
    "yyyymm": lambda day: f"{day:%Y%m}",
    "yyyymmdd": lambda day: f"{day:%Y%m%d}",
    "Aug 16": lambda day: f"{day:%b %y}",
    "31-AUG-2016": lambda day: f"{day:%d-%b-%Y}".upper(),
    "August 31, 2016": lambda day: f"{day:%B %d, %Y}",
    "serial": lambda day: str((day - pd.Timestamp("1899-12-30")).days),
}


def random_panel(seed, funds=None):
    """Funds that start late, pause and stop. The first spans the calendar."""
    rng = np.random.default_rng(seed)
    months, funds = int(rng.integers(14, 40)), funds or int(rng.integers(2, 7))
    start = pd.Timestamp(int(rng.integers(1985, 2020)), int(rng.integers(1, 13)), 1)
    returns = rng.normal(0.004, 0.03, (months, funds)).round(4) + 0.0
    for fund in range(1, funds):
        returns[: rng.integers(0, 4), fund] = np.nan
        returns[months - rng.integers(0, 4) :, fund] = np.nan
        returns[rng.integers(0, months), fund] = np.nan
    index = pd.date_range(start, periods=months, freq="ME", name="date", unit="us")
    return pd.DataFrame(returns, index=index, columns=rng.permutation(NAMES)[:funds].tolist())


def assert_same(found, expected, tolerance=0.0):
    assert sorted(found.columns) == sorted(expected.columns)
    assert found.index.name == "date"
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=tolerance)


@dataclass(frozen=True)
class Style:
    dates: str = "iso"
    percent: bool = False
    comma: bool = False
    brackets: bool = False
    missing: str = ""

    def date(self, day):
        return DATES[self.dates](day)

    def number(self, value):
        if np.isnan(value):
            return self.missing
        text = f"{Decimal(repr(float(value))).scaleb(2 * self.percent):f}" + "%" * self.percent
        if self.brackets and value < 0:
            text = f"({text[1:]})"
        return text.replace(".", ",") if self.comma else text


def down(panel, style):
    rows = [[style.date(day), *map(style.number, row)] for day, row in panel.iterrows()]
    return [["DATE", *panel.columns], *rows]


def across(panel, style):
    newest_first = panel[::-1]
    rows = [[name, "CTA", *map(style.number, column)] for name, column in newest_first.items()]
    return [["Fund", "Strategy", *map(style.date, newest_first.index)], *rows]


def long(panel, style):
    rng = np.random.default_rng(len(panel))
    records = panel.stack().dropna().items()
    rows = [[name, style.date(day), style.number(value)] for (day, name), value in records]
    order = rng.permutation(3)
    rows = [["Fund", "Date", "Return"], *(rows[row] for row in rng.permutation(len(rows)))]
    return [[row[column] for column in order] for row in rows]


def blocks(panel, style):
    rows = [[] for _ in range(len(panel) + 2)]
    for name, column in panel.items():
        block = [[name, ""], ["Date", "Return"]]
        block += [[style.date(day), style.number(value)] for day, value in column.dropna().items()]
        block += [["", ""]] * (len(rows) - len(block))
        for row, cells in zip(rows, block, strict=True):
            row += [*cells, ""]
    return rows


def factsheets(panel, style):
    months = [f"{datetime.date(2000, month, 1):%b}" for month in range(1, 13)]
    rows = [["Fund", "Year", *months, "YTD"]]
    for name, column in panel.items():
        for year, returns in list(column.groupby(column.index.year))[::-1]:
            cells = returns.set_axis(returns.index.month).reindex(range(1, 13))
            total = round((1 + returns).prod(min_count=1) - 1, 4)
            rows.append([name, str(year), *map(style.number, [*cells, total])])
    return rows


LAYOUTS = [down, across, long, blocks, factsheets]


def decorated(rows):
    """With a title, an empty first column, an empty row and footnotes."""
    title = [["Hedge fund performance, net of a 2% fee"], ["As of 31 December 2020"], []]
    notes = [[], ["Source: administrators; unaudited."], ["* Past results are no guide."]]
    return [["", *row] for row in [*title, *rows[:5], [], *rows[5:], *notes]]


def as_text(rows, separator=",", encoding="utf-8", newline="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=newline).writerows(rows)
    return buffer.getvalue().encode(encoding)


def _typed(text):
    """The value and the number format that Excel gives to typed text."""
    if isinstance(text, str) and text not in NAMES:
        try:
            return datetime.datetime.strptime(text, "%Y-%m-%d"), "dd/mm/yyyy"
        except ValueError:
            pass
        try:
            if text.endswith("%"):
                return float(Decimal(text[:-1]).scaleb(-2)), "0.00%"
            return float(text), "General"
        except (ValueError, ArithmeticError):
            pass
    return text, "General"


def as_xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, start=1):
            for column, text in enumerate(cells, start=1):
                if text != "":
                    value, form = _typed(text)
                    sheet.cell(row, column, value).number_format = form
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(sheets):
    book = xlwt.Workbook()
    styles = {form: xlwt.easyxf(num_format_str=form) for form in ("General", "0.00%", "dd/mm/yyyy")}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                if text != "":
                    value, form = _typed(text)
                    sheet.write(row, column, value, styles[form])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
