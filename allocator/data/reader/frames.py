"""The reader's checks and calendar for pandas objects that are handed to the Python API."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocator.data.reader import rates
from allocator.data.reader.details import read_details
from allocator.data.reader.files import frame_grid
from allocator.data.reader.layouts import find_panel
from allocator.data.reader.numbers import hundredth
from allocator.data.reader.panel import Panel, first_repeat, to_frame
from allocator.data.reader.periods import commonest, frequencies, on_calendar, without_month_to_date
from allocator.data.reader.source import PERIODS_PER_YEAR, Frequency, Kind, Source, some_names
from allocator.data.reader.units import (
    ENOUGH,
    WILD,
    Interpreted,
    check_losses,
    typical_size,
    typical_sizes,
)

_REMEDY = "Pass decimal returns: divide percent by 100, or call pct_change() on prices."


class _Argument(Source):
    def option(self, option: str, value: str) -> str:
        return f"allocator.read(path, {option}={value!r})"


def tidy(
    data: pd.DataFrame | pd.Series, *, kind: Kind, name: str, frequency: Frequency = "monthly"
) -> pd.DataFrame:
    """What `read` would give for `data`, which holds decimal returns or details.

    Messages call it `name`. The result shares no memory with `data`.
    """
    source = _Argument(name, kind, frequency=frequency)
    if isinstance(data, pd.Series):
        data = data.to_frame(name if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise source.error(f"must be a pandas DataFrame or Series, not {type(data).__name__}.")
    if not len(data) or (data.empty and kind != "details"):
        raise source.error("is empty. Pass at least one row and one column.")
    if kind == "details":
        return _details(data, source)

    panel = _panel(data, source)
    if kind == "rates":
        panel = rates.rate_column(panel, source)
    if panel.has_percent_sign.any():
        decimals = np.where(panel.has_percent_sign, hundredth(panel.written), panel.written)
        panel = replace(panel, written=decimals)
    own = frequencies(panel, source)
    panel = without_month_to_date(panel, source)
    _check_decimals(panel, commonest(own), source)
    values = Interpreted(panel.written, np.zeros(len(own), dtype=bool), "decimal returns")
    days, returns = on_calendar(panel, values, own, source)
    return to_frame(days, [rates.NAME] if kind == "rates" else panel.names, returns)


def _details(data: pd.DataFrame, source: Source) -> pd.DataFrame:
    if any(str(column).strip().lower() == "fund" for column in data.columns):
        data = data.reset_index(drop=True)
    elif data.index.nlevels == 1 and not data.index.equals(pd.RangeIndex(len(data))):
        data = data.rename_axis("fund")
    return read_details(frame_grid(data, source), source)


def _panel(data: pd.DataFrame, source: Source) -> Panel:
    index = data.index
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    if not isinstance(index, pd.DatetimeIndex) or any(
        t.kind not in "fiu" for t in set(data.dtypes)
    ):
        # Dates or numbers held as text, and long tables, are read as a file would be.
        return find_panel(frame_grid(data, source), source)

    if index.hasnans:
        raise source.error("has no date. Fill it in.", f"row {np.argmax(index.isna()) + 1}")
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    names = [str(column) for column in data.columns]
    source.check_series(len(names))
    if repeat := first_repeat(names):
        raise source.error(f"the name {names[repeat[0]]!r} is repeated. Rename or remove one.")
    if repeat := first_repeat(days.tolist()):
        raise source.error(f"the date {days[repeat[0]]} is repeated. Keep one row for each date.")
    order = np.argsort(days)
    written = data.to_numpy(dtype=float, na_value=np.nan)[order]
    unsigned = np.zeros(written.shape, dtype=bool)
    panel = Panel(days[order], names, written, unsigned, [None] * len(names), "dates down")
    if np.isinf(written).any():
        place = panel.place(*np.argwhere(np.isinf(written))[0])
        raise source.error("the value is infinite. Correct it, or make it NaN.", place)
    return panel


def _check_decimals(panel: Panel, frequency: str, source: Source) -> None:
    sizes = typical_sizes(panel.written)
    size = typical_size(sizes)
    problem = f"a typical value is {size:.4g}, which would be a return of {100 * size:.4g}%."
    if source.kind == "rates":
        if size * PERIODS_PER_YEAR[frequency] > rates.HIGHEST_YEARLY:
            raise source.error(
                f"{problem} Pass each period's return in decimals; "
                "for annual yields in percent, that is the yield / 1200 a month."
            )
        return
    # Factors may be differences in any unit, so only what looks like levels is refused.
    can_refuse = source.kind == "funds" or not (panel.written < 0).any()
    if size > WILD and can_refuse and (np.abs(panel.written) > 0).sum() >= ENOUGH:
        raise source.error(f"{problem} {_REMEDY}")
    if source.kind == "funds":
        check_losses(panel, panel.written, source, _REMEDY)
    if wild := [panel.names[column] for column in np.flatnonzero(sizes > WILD)]:
        source.note(f"{some_names(wild)}: very large for decimal returns, but taken as such.")
