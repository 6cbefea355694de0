"""A portfolio's distribution for next month, and its lower tail.

The factor part takes each past month of the terms in turn, at today's volatility, so it keeps their
skew and their crashes. The specific part is Student's t, and nears the normal as it is diversified.
"""

from dataclasses import dataclass

import numpy as np

from allocator.arrays import Floats

_KURTOSIS = 6.0
"""The excess kurtosis of one fund's specific return: that of a t with 5 degrees of freedom."""
_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Distribution:
    centres: Floats
    """Equally likely returns, before the specific part."""
    specific: Floats
    """Each fund's contribution to the specific variance."""

    def value_at_risk(self, level: float) -> float:
        from scipy.special import stdtr, stdtrit

        dof, scale = self._student()
        if scale == 0:
            return 0.0
        quantiles = self.centres + scale * stdtrit(dof, 1 - level)
        low, high = quantiles.min(), quantiles.max()
        # Bisection, since importing scipy's root finders takes fifty times as long.
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            too_low = stdtr(dof, (middle - self.centres) / scale).mean() < 1 - level
            low, high = (middle, high) if too_low else (low, middle)
        return float(-(low + high) / 2)

    def shortfall(self, level: float) -> float:
        from scipy.special import betaln, stdtr

        dof, scale = self._student()
        if scale == 0:
            return 0.0
        t = (-self.value_at_risk(level) - self.centres) / scale
        density = np.exp(-betaln(dof / 2, 0.5) - (dof + 1) / 2 * np.log1p(t**2 / dof)) / dof**0.5
        below = self.centres * stdtr(dof, t) - scale * density * (dof + t**2) / (dof - 1)
        return float(-below.mean() / (1 - level))

    def _student(self) -> tuple[float, float]:
        variance = self.specific.sum()
        if variance <= 0:
            return np.inf, 0.0
        concentration = min((self.specific**2).sum() / variance**2, 1.0)
        dof = 4 + 6 / (_KURTOSIS * concentration)
        return dof, np.sqrt(variance * (dof - 2) / dof)
