"""Maximum likelihood in one parameter, for all funds at once."""

from collections.abc import Callable

import numpy as np

from allocator.arrays import Floats, Ints

_GOLDEN = (np.sqrt(5) - 1) / 2
_STEPS = 28  # They narrow the bracket a million times.


def refine_peak(height: Callable[[Floats], Floats], grid: Floats, best: Ints) -> Floats:
    """Each fund's maximum of `height` between the neighbours of `grid[best]`, by golden section."""
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    inner = low + _GOLDEN * (high - low)
    top = height(inner)
    for _ in range(_STEPS):
        # `inner` is always nearer to `high`, which may lie on either side of `low`.
        trial = high - _GOLDEN * (high - low)
        reached = height(trial)
        better = reached > top
        low, high = np.where(better, low, high), np.where(better, inner, trial)
        inner, top = np.where(better, trial, inner), np.where(better, reached, top)
    return inner
