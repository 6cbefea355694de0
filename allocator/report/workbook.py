"""A page's tables as a workbook: every digit, real dates, and text that is never a formula."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from allocator.report import style, text
from allocator.report.page import Page, Table

_NUMBER_FORMATS: dict[text.Format, str] = {
    text.percent: "0.00%",
    text.fine_percent: "0.00%",
    text.signed_percent: "+0.00%;-0.00%;0.00%",
    text.number: "#,##0.00",
    text.count: "#,##0",
    text.year: "0",
    text.multiple: '0.00"×"',
    text.p_value: "0.000",
}
_DAY_ZERO = pd.Timestamp("1899-12-30")
_FIRST_DAY = 61
"""1 March 1900. Spreadsheets disagree about earlier dates, so those are written as text."""
_PROSE_WIDTH, _LINE_HEIGHT = 110, 15
"""In characters, and in points."""
_CREATED = datetime(1980, 1, 1)
"""Fixed, so that the same results give the same bytes."""


class _Book:
    def __init__(self, file: io.BytesIO, page: Page) -> None:
        self.page, self.book = page, xlsxwriter.Workbook(file, {"in_memory": True})
        self.book.set_properties({"title": text.plain(page.title), "created": _CREATED})
        add = self.book.add_format
        heading = {"bold": True, "bottom": 1, "text_wrap": True, "quote_prefix": True}
        self.headings = {True: add(heading | {"align": "right"}), False: add(heading)}
        self.numbers = {form: add({"num_format": code}) for form, code in _NUMBER_FORMATS.items()}
        self.date = add({"num_format": "yyyy-mm-dd"})
        # The quote prefix keeps "=1+1" text even after someone has edited its cell.
        self.words = add({"quote_prefix": True})
        self.prose = add({"quote_prefix": True, "text_wrap": True, "valign": "top"})
        self.title = add({"quote_prefix": True, "bold": True, "font_size": 15})
        self.label = add({"bold": True, "font_color": style.LOSS, "valign": "top"})

    def sheet(self, name: str) -> Worksheet:
        sheet = self.book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header("&L&A&RSIMULATED" if self.page.simulated else "&L&A")
        return sheet

    def write_text(self, sheet: Worksheet, row: int, column: int, value: Any, form: Any) -> None:
        words = text.plain(value)
        if words.startswith("<r>"):  # XlsxWriter would take it for its own markup, unescaped.
            sheet.write_rich_string(row, column, words[:1], self.words, words[1:], form)
        else:
            sheet.write_string(row, column, words, form)

    def about(self, notes: Sequence[str], tables: Mapping[str, Table]) -> None:
        sheet = self.sheet("About")
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 18)
        sheet.set_column(1, 1, _PROSE_WIDTH)
        self.write_text(sheet, 0, 0, self.page.title, self.title)
        self.write_text(sheet, 1, 0, self.page.subtitle, self.words)
        if self.page.simulated:
            sheet.write_string(2, 0, "SIMULATED", self.label)
        parts = {"Summary": self.page.lead, "Notes": notes}
        parts |= {name: [f"{table.title}. {table.note}".strip()] for name, table in tables.items()}
        row = 4
        for label, sentences in parts.items():
            for place, sentence in enumerate(sentences):
                self.write_text(sheet, row, 0, "" if place else label, self.prose)
                self.write_text(sheet, row, 1, sentence, self.prose)
                # Not every spreadsheet makes room for wrapped text by itself.
                lines = len(textwrap.wrap(sentence, _PROSE_WIDTH))
                sheet.set_row(row, _LINE_HEIGHT * lines + 3)
                row += 1
            row += label not in tables

    def table(self, name: str, table: Table) -> None:
        sheet = self.sheet(name)
        for place, (field, column) in enumerate(table.columns.items()):
            values = table.frame[field]
            kind = values.dtype.kind
            self.write_text(sheet, 0, place, column.header, self.headings[kind in "fiuM"])
            width = min(max(len(column.header) * 0.6, *map(len, column.header.split()), 10), 30)
            if kind == "M":
                self._dates(sheet, place, values)
            elif kind in "fiu":
                form = self.numbers.get(column.format)
                for row, number in enumerate(values.tolist(), start=1):
                    if math.isfinite(number):
                        sheet.write_number(row, place, number, form)
            else:
                words = [column.format(value) for value in values.tolist()]
                for row, value in enumerate(words, start=1):
                    self.write_text(sheet, row, place, value, self.words)
                width = max(width, min(max(map(len, words)), 50))
            sheet.set_column(place, place, width + 3)
        if self.page.simulated:
            sheet.write_string(0, len(table.columns), "SIMULATED", self.label)
        sheet.set_row(0, 32)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)

    def _dates(self, sheet: Worksheet, column: int, dates: pd.Series) -> None:
        for row, day in enumerate((dates - _DAY_ZERO).dt.days.tolist(), start=1):
            if day >= _FIRST_DAY:
                sheet.write_number(row, column, day, self.date)
            elif not math.isnan(day):
                sheet.write_string(row, column, f"{dates.iloc[row - 1]:%Y-%m-%d}")


def write_workbook(
    path: Path, page: Page, notes: Sequence[str], tables: Mapping[str, Table]
) -> None:
    """A sheet with the page's lead and `notes`, then one for each table that has rows.

    The keys of `tables` name the sheets, so they must not be users' text.
    """
    tables = {name: table for name, table in tables.items() if not table.frame.empty}
    file = io.BytesIO()
    book = _Book(file, page)
    book.about(notes, tables)
    for name, table in tables.items():
        book.table(name, table)
    book.book.close()
    path.write_bytes(file.getvalue())
