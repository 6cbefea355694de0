"""Measures of the form volatility × a figure of a standardised law, less the mean if asked."""

from dataclasses import dataclass, field

import numpy as np

from allocator.arrays import Floats
from allocator.risk.measure import Forecast, Past
from allocator.risk.scoring import FAILED
from allocator.risk.tails.parametric import Normal, NormalTail
from allocator.risk.tails.tail import TIE, Law, Statistic, Tail
from allocator.risk.volatility import Conditional, Filtered, Sample, Volatility

_CANCELLED = 0.1
"""Below this share of the Gaussian figure, a fitted mean has cancelled the risk by chance."""


@dataclass(frozen=True)
class Scaled:
    """By default, Gaussian VaR."""

    volatility: Volatility = field(default_factory=Sample)
    law: Law = field(default_factory=Normal)
    statistic: Statistic = field(default_factory=Statistic)
    mean: bool = False
    """Whether the expected return is set against the loss."""

    @property
    def shortfall(self) -> bool:
        return self.statistic.kind != "var"

    def __call__(self, past: Past) -> Forecast:
        probability = 1 - past.level
        filtered, tail = self.fit(past)
        risk = self.figure(filtered, tail, probability)
        # A loss of exactly zero comes back from standardising as rounding noise of either sign.
        failed = ~(risk > TIE * filtered.deviation)
        gaussian = self.statistic.of(NormalTail(len(risk)), probability) * past.deviation
        if self.mean and isinstance(self.volatility, Conditional):
            failed |= risk < _CANCELLED * gaussian
        risk[failed] = np.nan
        if self.statistic.kind in ("cvar2", "spectral"):
            # The usual stand-in is a first-order shortfall, which would be low for these.
            risk = np.where(failed, np.maximum(gaussian, -past.values.min(axis=0)), risk)
        caveats = {name: funds & ~failed for name, funds in tail.flags(probability).items()}
        return Forecast(risk, {**filtered.flags, **caveats, FAILED: failed})

    def fit(self, past: Past) -> tuple[Filtered, Tail]:
        """The two fits, each made once for all the measures of a date that need it."""
        filtered = past.shared(self.volatility, lambda: self.volatility.filter(past.values))
        return filtered, past.shared((self.volatility, self.law), lambda: self.law.fit(filtered))

    def figure(self, filtered: Filtered, tail: Tail, probability: float) -> Floats:
        """The loss in the units of the returns, whatever its sign. NaN where a fit failed."""
        loss = filtered.deviation * self.statistic.of(tail, probability)
        return loss - filtered.mean if self.mean else loss
