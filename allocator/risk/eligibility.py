"""Who can be scored on a date, and why the others cannot."""

from enum import IntEnum

import numpy as np

from allocator.arrays import Floats, Ints

_ROUNDING = 1e-13
"""Returns this close are one value: those worked out from a steady NAV differ in the last bits."""


class Status(IntEnum):
    ELIGIBLE = 0
    NOT_STARTED = 1
    TOO_SHORT = 2
    NOT_REPORTING = 3
    GAP = 4
    DORMANT = 5

    def reason(self, window: int) -> str:
        return {
            Status.ELIGIBLE: "eligible",
            Status.NOT_STARTED: "has not started to report",
            Status.TOO_SHORT: f"has a record shorter than the window of {window}",
            Status.NOT_REPORTING: "has no return for the date",
            Status.GAP: f"has a gap in the window of {window}",
            Status.DORMANT: "looks dormant: one value fills more than half of the window",
        }[self]


def status(returns: Floats, window: int) -> Ints:
    """The `Status` of each fund on the last date of `returns`, which is (periods, funds)."""
    recent = returns[-window:]
    missing = np.isnan(recent)
    complete = ~missing.any(axis=0) & (len(recent) == window)
    started = ~np.isnan(returns).all(axis=0)
    old_enough = ~np.isnan(returns[: max(0, len(returns) - window + 1)]).all(axis=0)

    # A value that fills more than half of the window must be the middle one once sorted.
    ordered = np.sort(recent[:, complete].T, axis=1)
    dormant = np.zeros_like(complete)
    same = np.abs(ordered - ordered[:, [len(recent) // 2]]) < _ROUNDING
    dormant[complete] = 2 * same.sum(axis=1) > window

    return np.select(
        [~started, missing[-1], ~old_enough, ~complete, dormant],
        [Status.NOT_STARTED, Status.NOT_REPORTING, Status.TOO_SHORT, Status.GAP, Status.DORMANT],
        Status.ELIGIBLE,
    ).astype(np.int8)
