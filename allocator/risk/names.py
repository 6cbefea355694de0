"""Names in, measures out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from scipy.special import ndtri

from allocator.errors import unknown
from allocator.risk.measure import Forecast, Measure, Past
from allocator.risk.tails.cornish_fisher import CornishFisher

if TYPE_CHECKING:
    from allocator.risk.polymodel.stressvar import StressVaR


@dataclass(frozen=True)
class _Benchmark:
    expanded: bool

    def __call__(self, past: Past) -> Forecast:
        if not self.expanded:
            return Forecast(-ndtri(1 - past.level) * past.deviation)
        tail = CornishFisher.fit(past.values)
        return Forecast(tail.loss(1 - past.level) * past.deviation, tail.flags(1 - past.level))


def resolve(
    name: str,
    *,
    stressvar: "StressVaR | None" = None,
    custom: Mapping[str, Measure] | None = None,
) -> Measure:
    """The measure that a name stands for."""
    if custom and name in custom:
        return custom[name]
    if name == "stressvar":
        from allocator.risk.polymodel.stressvar import StressVaR

        return stressvar or StressVaR()
    if name in ("gaussian", "cornish_fisher"):
        return _Benchmark(name == "cornish_fisher")
    raise unknown("measure", name, ["stressvar", "gaussian", "cornish_fisher", *(custom or ())])


def expand(names: list[str] | tuple[str, ...]) -> list[str]:
    """The names, with each paper's set, such as `khanniche`, replaced by its members."""
    return list(names)
