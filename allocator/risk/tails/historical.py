"""The sample as its own distribution."""

from dataclasses import dataclass

import numpy as np

from allocator.arrays import Floats
from allocator.risk.tails.tail import TIE, Tail
from allocator.risk.volatility import Filtered


@dataclass(frozen=True)
class Historical:
    def fit(self, filtered: Filtered) -> "HistoricalTail":
        return HistoricalTail(np.sort(-filtered.residuals, axis=0)[::-1])


@dataclass(frozen=True, eq=False)
class HistoricalTail(Tail):
    losses: Floats
    """(periods, funds), worst first."""

    def loss(self, probability: float) -> Floats:
        """The quantile, interpolated as numpy does by default."""
        rank, part = divmod(probability * (len(self.losses) - 1), 1)
        worse, better = self.losses[int(rank)], self.losses[int(rank) + 1]
        return worse + part * (better - worse)

    def shortfall(self, probability: float) -> Floats:
        """The mean of the losses strictly beyond the quantile, or the quantile if there is none."""
        quantile = self.loss(probability)
        beyond = self.losses > quantile + TIE
        excess = np.sum(self.losses - quantile, axis=0, where=beyond)
        return quantile + excess / np.maximum(beyond.sum(axis=0), 1)

    def second_shortfall(self, probability: float) -> Floats:
        # The shortfall is constant between ranks, so its mean is a finite sum.
        edges = np.append(np.arange(0, probability, 1 / (len(self.losses) - 1)), probability)
        steps = np.array([self.shortfall(p) for p in (edges[:-1] + edges[1:]) / 2])
        return np.diff(edges) @ steps / probability
