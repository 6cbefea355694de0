"""A geometric mean of measures."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from allocator.arrays import Bools
from allocator.risk.measure import (
    Forecast,
    Measure,
    Past,
    is_shortfall,
    needs_factors,
    uses_factors,
)
from allocator.risk.scoring import forecast


@dataclass(frozen=True)
class Ingredient:
    name: str
    """For messages about a user's own measure."""
    measure: Measure
    weight: float = 1.0


@dataclass(frozen=True)
class Blend:
    """A part that fails enters with its cautious stand-in. The blend carries all parts' flags."""

    parts: tuple[Ingredient, ...]

    is_blend: ClassVar[bool] = True
    """Each part treats a partial record in its own way."""

    @property
    def needs_factors(self) -> bool:
        return any(needs_factors(part.measure) for part in self.parts)

    @property
    def uses_factors(self) -> bool:
        return any(uses_factors(part.measure) for part in self.parts)

    @property
    def shortfall(self) -> bool:
        return all(is_shortfall(part.measure) for part in self.parts)

    def __call__(self, past: Past) -> Forecast:
        total = sum(part.weight for part in self.parts)
        risk = np.ones(len(past.funds))
        flags: dict[str, Bools] = {}
        for part in self.parts:
            result = forecast(part.measure, past, part.name)
            risk *= result.risk ** (part.weight / total)
            for caveat, funds in result.flags.items():
                flags[caveat] = funds | flags.get(caveat, False)
        return Forecast(risk, flags)
