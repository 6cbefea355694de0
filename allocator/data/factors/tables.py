"""Find a series' column in a published file."""

import pandas as pd

from allocator.data.factors.catalogue import Leg, Transform
from allocator.errors import InputError, unknown


def pick(table: pd.DataFrame, leg: Leg, transform: Transform, where: str) -> pd.DataFrame:
    """The columns of `table` that `transform` is to read."""
    if transform.reads_all_columns:
        return table
    titles = {str(title).strip().casefold(): title for title in table.columns}
    if leg.column:
        if leg.column.casefold() not in titles:
            raise unknown("column", leg.column, map(str, table.columns), where=where)
        return table[[titles[leg.column.casefold()]]]
    if len(titles) == 1:
        return table
    for title in (leg.source.code.casefold(), "adj close", "close"):
        if title in titles:
            return table[[titles[title]]]
    listed = ", ".join(map(str, table.columns[:8]))
    raise InputError(f"{where} has several columns ({listed}). Choose one with `column`.")
