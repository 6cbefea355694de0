"""Files as analysts have them in, clean tables out."""

from pathlib import Path

import pandas as pd

from allocator.errors import InputError


def read(path, *, kind="funds", values=None, sheet=None, date_order=None, decimal=None, encoding=None, frequency="monthly"):  # type: ignore
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    if kind == "details":
        return tidy(pd.read_csv(path, dtype=str), kind=kind, name=str(path))
    frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
    return tidy(frame / 100 if values == "percent" else frame, kind=kind, name=str(path), frequency=frequency)


def tidy(data, *, kind, name, frequency="monthly"):  # type: ignore
    frame = pd.DataFrame(data).rename(columns=str)
    if kind == "details":
        return (frame.set_index("fund") if "fund" in frame else frame).rename_axis("fund")
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else pd.to_datetime(frame.index)
    frame = frame.astype(float).set_axis(index).sort_index()
    if frequency == "monthly":
        frame = frame.set_axis(frame.index + pd.offsets.MonthEnd(0)).asfreq("ME")
    return (frame.set_axis(["risk_free"], axis=1) if kind == "rates" else frame).rename_axis("date")
