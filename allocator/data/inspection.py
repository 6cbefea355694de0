"""What deserves a look in a clean table of monthly returns, before any study is run on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.arrays import Bools, Floats, Ints
from allocator.data.share_classes import share_class_groups

LATE_MONTHS = 2
DORMANT_RUN = 6
DORMANT_WINDOW = 36
OUTLIER_DEVIATIONS = 8
OUTLIER_FLOOR = 0.05
EXTREME_RETURN = 0.5
SAME_FUND_CORRELATION = 0.99

_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Finding:
    series: str
    detail: str
    weight: float
    """How much it matters, among findings of its kind."""


def findings(returns: pd.DataFrame) -> dict[str, list[Finding]]:
    """Findings by kind, the weightiest first. `returns` is on an unbroken monthly calendar."""
    table = _Table(
        returns.to_numpy(dtype=float), list(returns.columns), list(returns.index.strftime("%Y-%m"))
    )
    found = {
        "gaps": table.gaps(),
        "dormant": table.dormant(),
        "outliers": table.outliers(),
        "share classes": table.share_classes(),
        "late reporters": table.late_reporters(),
        "empty": table.empty(),
    }
    return {kind: sorted(some, key=lambda one: -one.weight) for kind, some in found.items()}


def months_behind(returns: Floats) -> Ints:
    """How long before the table's last month each series ends; 0 for an empty one."""
    return np.argmax(~np.isnan(returns[::-1]), axis=0)


@dataclass(frozen=True)
class _Table:
    returns: Floats
    names: list[str]
    months: list[str]

    def gaps(self) -> Iterator[Finding]:
        present = ~np.isnan(self.returns)
        started = np.logical_or.accumulate(present, axis=0)
        continues = np.logical_or.accumulate(present[::-1], axis=0)[::-1]
        missing = started & continues & ~present
        for fund in np.flatnonzero(missing.any(axis=0)):
            spans = [self._span(start, stop) for start, stop in _runs(missing[:, fund])]
            count = int(missing[:, fund].sum())
            listed = ", ".join(spans[:3]) + (", ..." if len(spans) > 3 else "")
            yield Finding(self.names[fund], f"{_months(count)} missing: {listed}", count)

    def dormant(self) -> Iterator[Finding]:
        """One value for months on end, or in most of the latest months: it looks riskless."""
        for name, series in zip(self.names, self.returns.T, strict=True):
            runs = _runs(series[1:] == series[:-1])
            start, stop = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
            if (length := stop - start + 1) >= DORMANT_RUN:
                detail = f"{series[start]:z.2%} in each of {length} months, "
                yield Finding(name, detail + self._span(start, stop + 1), length)
                continue
            recent = series[~np.isnan(series)][-DORMANT_WINDOW:]
            values, counts = np.unique(recent, return_counts=True)
            if len(recent) >= DORMANT_RUN and 2 * counts.max() > len(recent):
                detail = f"{values[counts.argmax()]:z.2%} in {counts.max()} of its last "
                yield Finding(name, detail + _months(len(recent)), int(counts.max()))

    def outliers(self) -> Iterator[Finding]:
        """Judged by the median deviation, which the outlier itself cannot inflate."""
        for name, series in zip(self.names, self.returns.T, strict=True):
            far = np.abs(series) >= EXTREME_RETURN
            moves = series[np.abs(series) > 0]
            if len(moves) >= 12:
                centre = np.median(moves)
                deviation = _MAD_TO_DEVIATION * np.median(np.abs(moves - centre))
                far |= np.abs(series - centre) > max(OUTLIER_DEVIATIONS * deviation, OUTLIER_FLOOR)
            if far.any():
                # In logs, so that losing 99% outranks gaining 183%.
                sizes = np.where(far, np.abs(np.log(np.maximum(1 + series, 1e-6))), 0)
                row, more = int(sizes.argmax()), int(far.sum()) - 1
                detail = f"{series[row]:+.1%} in {self.months[row]}"
                yield Finding(name, detail + (f", and {more} more" if more else ""), sizes[row])

    def share_classes(self) -> Iterator[Finding]:
        groups = share_class_groups(self.returns, SAME_FUND_CORRELATION)
        for first in np.flatnonzero(np.bincount(groups) > 1):
            others = [self.names[fund] for fund in np.flatnonzero(groups == first)[1:]]
            yield Finding(self.names[first], f"near-identical to {', '.join(others)}", len(others))

    def late_reporters(self) -> Iterator[Finding]:
        behind = months_behind(self.returns)
        for fund in np.flatnonzero((behind > 0) & (behind <= LATE_MONTHS)):
            detail = f"last reported {self.months[-1 - behind[fund]]}"
            yield Finding(self.names[fund], detail, int(behind[fund]))

    def empty(self) -> Iterator[Finding]:
        for fund in np.flatnonzero(np.isnan(self.returns).all(axis=0)):
            yield Finding(self.names[fund], "no return at all", 0)

    def _span(self, start: int, stop: int) -> str:
        first, last = self.months[start], self.months[stop - 1]
        return first if first == last else f"{first} to {last}"


def _runs(flags: Bools) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _months(count: int) -> str:
    return "1 month" if count == 1 else f"{count} months"
