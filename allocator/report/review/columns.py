"""What a review's tables share: the proposed portfolio's figures go beside the current one's."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from allocator.report import text
from allocator.report.page import Column
from allocator.study.review.pack import Pack
from allocator.study.review.portfolio import PortfolioTables

Columns = Mapping[str, Column]

PROPOSED = "_proposed"
"""What the name of a proposed portfolio's column ends with."""
WEIGHT = {"weight": Column("Weight", text.percent)}
SHARE = {"volatility_share": Column("Share of volatility", text.percent)}


def sides(pack: Pack) -> dict[str, PortfolioTables]:
    if pack.proposed is None:
        return {"Portfolio": pack.current}
    return {"Current": pack.current, "Proposed": pack.proposed}


def beside(
    pack: Pack,
    table: Callable[[PortfolioTables], pd.DataFrame],
    key: str,
    columns: Columns,
    *,
    brief: bool = False,
) -> tuple[pd.DataFrame, dict[str, Column]]:
    """A table's rows in either portfolio, and its `columns` each followed by the proposed one."""
    frame = table(pack.current)
    if pack.proposed is None:
        return frame, dict(columns)
    other = table(pack.proposed)
    new = other[~other[key].isin(frame[key])].drop(columns=list(columns))
    if len(new):
        frame = pd.concat([frame, new]) if len(frame) else new.reindex(columns=frame.columns)
    frame = frame.merge(other[[key, *columns]], "left", key, suffixes=("", PROPOSED))
    paired = {}
    for name, column in columns.items():
        paired[name] = column
        paired[name + PROPOSED] = replace(
            column, header="Proposed" if brief else f"{column.header}, proposed"
        )
    return frame, paired


def money(pack: Pack, name: str, header: str) -> dict[str, Column]:
    """No column, if the holdings are weights."""
    unit = f", {pack.currency}" if pack.currency else ""
    return {name: Column(header + unit, text.count)} if pack.equity else {}


def used(frame: pd.DataFrame, columns: Columns) -> dict[str, Column]:
    """Less the columns that have nothing in them."""
    return {
        name: column for name, column in columns.items() if frame[name].dropna().astype(bool).any()
    }
