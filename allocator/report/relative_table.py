"""The table of `analysis.relative`, the same on every page."""

import pandas as pd

from allocator.report import text
from allocator.report.page import Column, Table


def relative_table(frame: pd.DataFrame, benchmark: str) -> Table:
    """`frame` has the column `series`."""
    columns = {
        "series": Column("Series"),
        "months": Column("Months", text.count),
        "alpha": Column("Alpha a year", text.signed_percent),
        "alpha_error": Column("Standard error", text.percent),
        "beta": Column("Beta", text.number),
        "beta_error": Column("Standard error", text.number),
        "tracking_error": Column("Tracking error", text.percent),
        "information_ratio": Column("Information ratio", text.number),
        "up_capture": Column("Up capture", text.percent),
        "down_capture": Column("Down capture", text.percent),
    }
    note = (
        "Over the months that each has in common with the benchmark. Alpha and beta are of returns "
        "over cash, with Newey-West standard errors. An alpha under two of them may be luck."
    )
    return Table(frame, columns, f"Against {benchmark}", note=note, name="relative")
