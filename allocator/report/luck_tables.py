"""The tables of `analysis.luck`'s differences, for pages and workbooks alike."""

import numpy as np
import pandas as pd

from allocator.analysis.luck import SIGNIFICANCE
from allocator.report import text
from allocator.report.charts import Key
from allocator.report.page import Column, Table
from allocator.report.record_tables import named

STATISTICS = {
    "annual_return": "Annual return",
    "sharpe": "Sharpe ratio",
    "max_drawdown": "Maximum drawdown",
}
_P_VALUE = {"p_adjusted": Column("Adjusted p-value", text.p_value)}
_NOTE = (
    "The interval is for one comparison alone. The p-value allows for having looked at every "
    "comparison of its kind, so a difference can be luck though its interval leaves out zero."
)


def differences(
    rows: pd.DataFrame, key: Key, title: str, name: str, *, pairs: bool = False
) -> Table:
    """A column mixes units, so the numbers are made text here. `pairs` names both sides."""
    headers = {"difference": "Difference", "low": "95% interval, from", "high": "to"}
    forms = [text.number if each == "sharpe" else text.fine_percent for each in rows["statistic"]]
    frame = rows.assign(
        statistic=rows["statistic"].map(STATISTICS),
        reading=np.where(rows["p_adjusted"] < SIGNIFICANCE, "yes", "no"),
        **{
            column: [form(value) for form, value in zip(forms, rows[column], strict=True)]
            for column in headers
        },
    )
    columns = {
        "strategy": named(key),
        **({"against": named(key, "Against")} if pairs else {}),
        "statistic": Column("Statistic"),
        **{column: Column(header, str) for column, header in headers.items()},
        **_P_VALUE,
        "reading": Column("Significant"),
    }
    return Table(frame, columns, title, note=_NOTE, key=key, limit=90, name=name)


def sheets(rows: pd.DataFrame, key: Key) -> dict[str, Table]:
    sides = {"strategy": named(key), "against": named(key, "Against")}
    return by_statistic(rows, sides, _P_VALUE, _NOTE)


def by_statistic(
    rows: pd.DataFrame, before: dict[str, Column], after: dict[str, Column], note: str = ""
) -> dict[str, Table]:
    """A sheet for each statistic, with its differences as numbers between these columns."""
    found = {}
    for name, statistic in zip(("return", "Sharpe", "drawdown"), STATISTICS, strict=True):
        form = text.number if statistic == "sharpe" else text.fine_percent
        headers = {"difference": "Difference", "low": "Low, 95%", "high": "High, 95%"}
        columns = before | {name: Column(header, form) for name, header in headers.items()} | after
        title = f"{STATISTICS[statistic]}: the differences"
        chosen = rows[rows["statistic"] == statistic]
        found[f"Luck in {name}"] = Table(chosen, columns, title, note=note)
    return found
