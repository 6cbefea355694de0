"""The columns and the wording of replayed crises, for every page that has them."""

from allocator.report import text
from allocator.report.page import Column, Paragraph
from allocator.study.fitted import Fitted

METHOD = (
    "The factors' moves in each crisis are run through the fitted curves, month by month, as if "
    "they began now. Each kept factor predicts the fund's whole return, so the predictions are "
    "averaged, with more weight on better fits. Risk that no factor explains is left out, and the "
    "fund goes on earning its recent mean, which flatters a long crisis. A sold option that "
    "seldom or never paid out in the window is missed, and can show as a gain. In past crises the "
    "hardest-hit funds lost far more than such replays predicted."
)
KEY = (
    "Delayed is what the moves add to the month after. Worst factor is the lowest figure of any "
    "one factor, with its delayed part if that is a loss. A crisis in the window was part of the "
    "fit, so its figure is no prediction. A dash means no figure, not no loss."
)
SHADE = 0.3

CRISIS = {"title": Column("Crisis")}
RETURNS = {
    "predicted": Column("Predicted", text.signed_percent, shade=SHADE),
    "actual": Column("Actual", text.signed_percent, shade=SHADE),
    "delayed": Column("Delayed", text.signed_percent),
    "worst": Column("Worst factor", text.signed_percent),
}
WHICH = {"worst_factor": Column("Which factor")}
TIMING = {"timing": Column("Timing")}


def caution(fitted: Fitted) -> Paragraph | None:
    return Paragraph(fitted.flattening, strong=True) if fitted.flattening else None
