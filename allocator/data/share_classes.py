"""Funds that are one fund under several names: share classes, feeders and geared versions."""

import numpy as np

from allocator.arrays import Floats, Ints

MIN_OVERLAP = 24
"""Over fewer common periods, unrelated funds among thousands correlate highly by chance."""

_PAIRS_PER_BLOCK = 1_000_000


def share_class_groups(returns: Floats, threshold: float) -> Ints:
    """Label each fund of `returns` (periods, funds) with the position of its group's first fund.

    Two funds are linked when they correlate at `threshold` or more over the periods that both
    report, of which there must be `MIN_OVERLAP` (or all, in a shorter window). Links chain, so the
    groups do not depend on the order of the funds. A fund that never moves is linked to none.
    """
    periods, funds = returns.shape
    present = np.isfinite(returns)
    means = np.where(present, returns, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    centred = np.where(present, returns - means, 0.0)
    seen = None if present.all() else present.astype(float)
    overlap = max(3, min(MIN_OVERLAP, periods))

    groups = np.arange(funds)
    step = max(1, _PAIRS_PER_BLOCK // max(funds, 1))
    for start in range(0, funds, step):
        correlation = _correlations(centred, seen, slice(start, start + step), overlap)
        linked = correlation >= threshold - 1e-12  # so that a threshold of 1 finds exact copies
        for row in np.flatnonzero(linked.sum(axis=1) > 1):
            joined = np.unique(groups[start:][linked[row]])
            if len(joined) > 1:
                groups[np.isin(groups, joined)] = joined[0]
    return groups


def _correlations(centred: Floats, seen: Floats | None, block: slice, overlap: int) -> Floats:
    """Correlations of the funds in `block` with all from its start on; NaN where undefined.

    `centred` is zero where a return is missing, and `seen` is None when none is.
    """
    x, y = centred[:, block], centred[:, block.start :]
    xy = x.T @ y
    with np.errstate(divide="ignore", invalid="ignore"):
        if seen is None:
            count = np.array(len(centred))
            xx, yy = (x * x).sum(axis=0)[:, None], (y * y).sum(axis=0)
        else:
            has_x, has_y = seen[:, block].T, seen[:, block.start :]
            count, sum_x, sum_y = has_x @ has_y, x.T @ has_y, has_x @ y
            xy -= sum_x * sum_y / count
            xx = (x * x).T @ has_y - sum_x**2 / count
            yy = has_x @ (y * y) - sum_y**2 / count
        rounding_noise = 1e-15
        defined = (count >= overlap) & (xx > rounding_noise) & (yy > rounding_noise)
        return np.where(defined, xy / np.sqrt(xx * yy), np.nan)
