"""The columns and the wording of replayed crises, for every page that has them."""

import pandas as pd

from allocator.report import text
from allocator.report.page import Column

METHOD = (
    "Each crisis's factor shocks are applied to today's exposures. The joint model regresses a "
    "fund's whole record on many factors at once, leans on similar funds where the record is "
    "short or noisy, and credits about half of its past mean return. The polymodel, which is "
    "behind StressVaR, fits one factor at a time to the recent window and averages the significant "
    "ones. In past falls the joint model was the more accurate, yet the hardest-hit hedge funds "
    "lost over twice what it predicted. Neither model can see a sold option that has never paid "
    "out, or a change of strategy."
)
KEY = (
    "Predicted, and its 90% interval, are the joint model's. Worst factor is the polymodel's "
    "lowest return for any one factor. A crisis that is in a fund's record was part of the fit, so "
    "it is no test of the models. A dash means no prediction, not no loss."
)
SHADE = 0.3

CRISIS = {"title": Column("Crisis"), "period": Column("Months")}
RETURNS = {
    "joint": Column("Predicted", text.signed_percent, shade=SHADE),
    "joint_low": Column("Low", text.signed_percent),
    "joint_high": Column("High", text.signed_percent),
    "actual": Column("Actual", text.signed_percent, shade=SHADE),
    "predicted": Column("Polymodel", text.signed_percent),
    "worst": Column("Worst factor", text.signed_percent),
}


def with_periods(crises: pd.DataFrame) -> pd.DataFrame:
    """The table with each crisis's `period` in words."""
    periods = pd.Series(map(text.months, crises["start"], crises["end"]), crises.index, object)
    return crises.assign(period=periods.where(crises["start"].notna(), "One month"))


def informative(columns: dict[str, Column], table: pd.DataFrame) -> dict[str, Column]:
    """The columns, less that of actual returns if there are none."""
    return {k: v for k, v in columns.items() if k != "actual" or table[k].notna().any()}
