"""Both factor models of chosen funds on one date, with the data behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocator.arrays import Floats, Ints
from allocator.errors import InputError, notify, unknown
from allocator.risk.assessment import assess, marks
from allocator.risk.eligibility import Status
from allocator.risk.history import History
from allocator.risk.joint import JointModel
from allocator.risk.joint.fit import LATE
from allocator.risk.measure import Past
from allocator.risk.polymodel.profiles import Profiles
from allocator.risk.polymodel.replay import retained
from allocator.study.dates import history_of, row_of_date, scorable_rows
from allocator.study.inputs import Dataset
from allocator.study.joint import joint_model
from allocator.study.scenario import Scenario

_MOST_NAMED = 8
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
    left_out: dict[str, str]
    """Why each holding that has no fit has none."""

    @classmethod
    def of(
        cls, scenario: Scenario, data: Dataset, date: object, fund: str | None = None
    ) -> "Fitted":
        """Fit one `fund`, or by default all that can be scored."""
        history = history_of(data, scenario)
        if fund is not None and fund not in history.funds:
            raise unknown("fund", fund, history.funds)
        named = None if fund is None else [fund]
        row = row_of_date(data, history, date, factors_needed=True, funds=named)
        status = history.status(row)
        columns = history.funds.get_indexer(named) if named else _eligible(history, row, status)
        if status[columns[0]] != Status.ELIGIBLE:
            raise _not_scored(data, history, row, columns[0])
        return cls(scenario, data, history, row, columns, {})._noted()

    @classmethod
    def of_holdings(
        cls, scenario: Scenario, data: Dataset, date: object, funds: Sequence[str], where: str
    ) -> "Fitted":
        """Fit funds that are held, on whatever record they have. `where` says who named them."""
        history = replace(history_of(data, scenario).lenient(), late=max(scenario.late, LATE - 1))
        for fund in funds:
            if fund not in history.funds:
                raise unknown("fund", fund, history.funds, where=where)
        row = row_of_date(data, history, date, factors_needed=True, funds=funds)
        columns = history.funds.get_indexer(funds)
        status = history.status(row)[columns]
        unfit = history.funds[columns[status != Status.ELIGIBLE]]
        left_out = assess(history, row)["reason"][unfit].to_dict() if len(unfit) else {}
        month = f"{history.dates[row]:%Y-%m}"
        if len(left_out) == len(funds):
            raise InputError(
                f"{where}: no holding can be scored in {month}: {funds[0]!r} {left_out[funds[0]]}. "
                "Choose another --date."
            )
        if left_out:
            each = (f"{fund} is not scored in {month}: it {why}." for fund, why in left_out.items())
            notify(
                f"{' '.join(each)} Next month's risk takes that money to be like the other "
                "holdings."
            )
        fit = columns[status == Status.ELIGIBLE]
        return cls(scenario, data, history, row, fit, left_out)._noted()

    def _noted(self) -> "Fitted":
        """Tell the user what weakens the fit."""
        if self.flattening:
            notify(self.flattening)
        partial = self.marks.loc[self.marks["mark"] != "", "reason"]
        if len(partial) > _MOST_NAMED:
            notify(f"{len(partial):,} funds have short, late or quarterly records, and are marked.")
        elif len(partial):
            notify(" ".join(f"{fund} {reason}." for fund, reason in partial.items()))
        return self

    @cached_property
    def past(self) -> Past:
        return self.history.past(self.row, self.columns)

    @cached_property
    def profiles(self) -> Profiles:
        return self.scenario.polymodel().profiles(self.past)

    @cached_property
    def joint(self) -> JointModel:
        return joint_model(self.data, self.date, self.profiles.funds)

    @cached_property
    def marks(self) -> pd.DataFrame:
        """By fund, the `mark` of a partial record, and its `reason`."""
        return marks(self.history, self.past)

    @property
    def returns(self) -> Floats:
        """(window, funds), with estimates for the months that a partial record lacks."""
        return self.past.values

    @property
    def window(self) -> pd.DatetimeIndex:
        return self.past.dates

    @property
    def date(self) -> pd.Timestamp:
        return self.history.dates[self.row]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """The name, family and unit of each usable factor, its ranges of moves, and `retained`."""
        history = self.profiles.design.history
        lived = history[-len(self.window) :]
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
            "The best-fitting factors moved little in the window, so the polymodel's penalty keeps "
            f"only about {share:.0%} of an exposure to them. Its losses and StressVaR are likely "
            "to be understated: compare with a lower stressvar.penalty."
        )


def only(history: History, columns: Ints) -> History:
    """The funds at `columns`, with no peers or proxies to lean on."""
    funds, returns = history.funds[columns], history.returns[:, columns]
    return replace(history, funds=funds, returns=returns, details=None)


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


def _not_scored(data: Dataset, history: History, row: int, column: int) -> InputError:
    fund = history.funds[column]
    alone = only(history, np.array([column]))
    rows = [each for each in scorable_rows(data, history, True) if len(alone.eligible(each))]
    remedy = "It cannot be scored on any date with this --window"
    if rows:
        nearest = history.dates[min(rows, key=lambda each: abs(each - row))]
        remedy = f"The nearest month in which it can is --date {nearest:%Y-%m}"
    status, lenient = history.status(row)[column], history.lenient().status(row)[column]
    if lenient == Status.ELIGIBLE:
        remedy += "; or score it on the record that it has, with a lower --min-window"
    return InputError(
        f"The fund {fund!r} cannot be scored in {history.dates[row]:%Y-%m}: it "
        f"{history.reason(status)}. {remedy}."
    )
