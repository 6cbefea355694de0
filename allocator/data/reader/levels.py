"""Arithmetic on levels, as (days, series) with NaN where there is none."""

import numpy as np

from allocator.arrays import Floats


def previous(level: Floats) -> Floats:
    """The last level before each row."""
    padded = np.vstack([np.full((1, level.shape[1]), np.nan), level])
    rows = np.where(np.isnan(padded), 0, np.arange(len(padded))[:, None])
    return np.take_along_axis(padded, np.maximum.accumulate(rows)[:-1], axis=0)


def moves(level: Floats) -> Floats:
    return level / previous(level) - 1


def gap(one: Floats, other: Floats) -> float:
    """How far apart two tables typically are; infinite if they share no value."""
    gaps = np.abs(one - other)
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps)) if len(gaps) else np.inf


def size(steps: Floats) -> float:
    return gap(steps, 0 * steps)


def follows(given: Floats, level: Floats, within: float = 0.25) -> bool:
    """Whether `given` is the level's moves, to `within` a share of their typical size."""
    moved = moves(level)
    moved[moved == 0] = np.nan
    return gap(given, moved) < within * gap(0 * given, moved)


def outruns(given: Floats, level: Floats) -> bool:
    """Whether `given` counts distributions or a split. Rounding and missing rows cut both ways."""
    lead = given - moves(level)
    return not (lead < -0.002).any() and bool((lead > 0.002).sum() >= 2 or (lead > 0.15).any())


def in_points(given: Floats, level: Floats, scale: int = 100) -> bool:
    """Whether `given` is the level's change in its own unit, rather than `scale` times its move."""
    points = level - previous(level)
    step, miss = gap(0 * given, points), gap(given, points)
    return miss < 0.1 * step and miss + 0.001 * step < gap(given, scale * moves(level))


def are_alike(one: Floats, other: Floats) -> bool:
    """Whether both are levels of much the same size, as two funds' NAVs are."""
    if (one <= 0).any() or (other <= 0).any() or (~np.isnan(one + other)).sum() < 3:
        return False
    return 0 < size(moves(one)) < 0.1 and 0.2 < float(np.nanmedian(one / other)) < 50


def reinvested(level: Floats, paid: Floats, splits: Floats | None = None) -> Floats:
    """The worth of one unit, whose distributions buy more at the next level that is given.

    So a period's return is (level + distributions) / previous level − 1.
    """
    so_far = np.where(np.isnan(level), np.nan, np.cumsum(paid, axis=0))
    units = np.where(level > 0, 1 + np.nan_to_num(so_far - previous(so_far)) / level, 1)
    if splits is not None:
        # Most vendors have applied their splits already. If not, the level jumps.
        growth = 1 + moves(level)
        # Some write two for one as 0.5.
        is_inverse = (abs(np.log(splits)) > 0.4) & (abs(np.log(growth / splits)) < 0.2)
        splits = np.where(is_inverse, 1 / splits, splits)
        units *= np.where(abs(np.log(growth * splits)) < abs(np.log(growth)), splits, 1)
    return level * np.cumprod(units, axis=0)
