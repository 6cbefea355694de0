"""The workbook of a backtest of risk measures: the page's tables, with all their rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from allocator.report.page import Block, Fold, Section, Table

_SHEETS = {
    "league": "League",
    "by_volatility": "By volatility",
    "by_record": "By record length",
    "by_strategy": "By strategy",
    "by_substrategy": "By sub-strategy",
    "tests": "Tests",
    "funds": "Tests by fund",
    "power": "Power",
    "shortfall": "Shortfall",
    "crisis_rate": "Crises",
    "crisis_scaled_rate": "Crises, scaled",
    "fund_diagnostics": "Funds' returns",
    "flags": "Flags",
}


def sheets(sections: Sequence[Section]) -> dict[str, Table]:
    tables = {table.name: table for section in sections for table in _tables(section.blocks)}
    return {
        sheet: replace(tables[name], title=tables[name].title or sheet)
        for name, sheet in _SHEETS.items()
        if name in tables
    }


def _tables(blocks: Sequence[Block | None]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from _tables(block.blocks)
        elif isinstance(block, Table):
            yield block
