"""The polymodels of chosen funds on one date, with the data behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocator.arrays import Floats, Ints
from allocator.errors import InputError, notify, unknown
from allocator.risk.eligibility import Status
from allocator.risk.history import History
from allocator.risk.polymodel.profiles import Profiles
from allocator.risk.polymodel.replay import retained
from allocator.study.dates import history_of, row_of_date, scorable_rows
from allocator.study.inputs import Dataset
from allocator.study.scenario import Scenario

_FLATTENED = 0.75
"""The user is told when the fit finds less than this share of an exposure."""


@dataclass(frozen=True, eq=False)
class Fitted:
    scenario: Scenario
    data: Dataset
    history: History
    row: int
    columns: Ints
    """The funds' positions in the history."""
    returns: Floats
    """(window, funds)."""
    profiles: Profiles

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        data: Dataset,
        date: object,
        funds: Sequence[str] | None = None,
        where: str = "",
    ) -> "Fitted":
        """Fit `funds`, by default all that can be scored. `where` says who named them."""
        history = history_of(data, scenario)
        for fund in funds or ():
            if fund not in history.funds:
                raise unknown("fund", fund, history.funds, where=where)
        row = row_of_date(data, history, date, factors_needed=True, funds=funds)
        status = history.status(row)
        if funds is None:
            columns = _eligible(history, row, status)
        else:
            columns = history.funds.get_indexer(funds)
            for column in columns[status[columns] != Status.ELIGIBLE]:
                raise _not_scored(data, history, row, column, where)
        past = history.past(row, columns)
        profiles = scenario.polymodel().profiles(past)
        fitted = cls(scenario, data, history, row, columns, past.values, profiles)
        if fitted.flattening:
            notify(fitted.flattening)
        return fitted

    @property
    def window(self) -> pd.DatetimeIndex:
        return self.history.dates[self.row + 1 - self.history.window : self.row + 1]

    @property
    def date(self) -> pd.Timestamp:
        return self.history.dates[self.row]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """The name, family and unit of each usable factor, its ranges of moves, and `retained`."""
        history = self.profiles.design.history
        lived = history[-self.history.window :]
        ranges = {
            "history_low": np.nanmin(history, axis=0),
            "history_high": np.nanmax(history, axis=0),
            "stress_low": self.profiles.stress_range[0],
            "stress_high": self.profiles.stress_range[1],
            "window_low": lived.min(axis=0),
            "window_high": lived.max(axis=0),
        }
        table = self.data.factor_details().loc[self.profiles.factors].assign(**ranges)
        return table.assign(retained=retained(self.profiles.design)).rename_axis("factor")

    @property
    def flattening(self) -> str:
        """A caution if the penalty has much flattened the best-fitting curves, else nothing."""
        share = np.median(self.factors["retained"].to_numpy()[self.profiles.p.argmin(axis=1)])
        if share >= _FLATTENED:
            return ""
        return (
            "The fit's penalty is heavy beside the best-fitting factors' moves in the window: it "
            f"keeps only about {share:.0%} of an exposure to them, and less of a curvature. Losses "
            "are likely to be understated: compare with a lower stressvar.penalty."
        )


def _eligible(history: History, row: int, status: Ints) -> Ints:
    columns = np.flatnonzero(status == Status.ELIGIBLE)
    if not len(columns):
        raise InputError(
            f"No fund can be scored in {history.dates[row]:%Y-%m}. Choose another --date."
        )
    if left_out := len(status) - len(columns):
        notify(
            f"{left_out:,} of {len(status):,} funds cannot be scored in {history.dates[row]:%Y-%m} "
            "and are left out. `allocator score --excluded` gives the reasons."
        )
    return columns


def _not_scored(data: Dataset, history: History, row: int, column: int, where: str) -> InputError:
    fund = history.funds[column]
    alone = History.of(data.funds[[fund]], window=history.window)
    alone = replace(alone, skip_zero_runs=history.skip_zero_runs)
    rows = [each for each in scorable_rows(data, history, True) if len(alone.eligible(each))]
    remedy = "It cannot be scored on any date with this --window"
    if rows:
        nearest = history.dates[min(rows, key=lambda each: abs(each - row))]
        remedy = f"The nearest month in which it can is --date {nearest:%Y-%m}"
    start, end = (f"{where}: the", "; or leave it out.") if where else ("The", ".")
    return InputError(
        f"{start} fund {fund!r} cannot be scored in {history.dates[row]:%Y-%m}: it "
        f"{Status(alone.status(row)[0]).reason(history.window)}. {remedy}{end}"
    )
