"""A fund-of-funds allocation simulator built on StressVaR.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from allocator.data.reader import read as read
    from allocator.errors import AllocatorWarning as AllocatorWarning
    from allocator.errors import InputError as InputError
    from allocator.portfolio.desk import Candidates as Candidates
    from allocator.portfolio.rule import Rule as Rule
    from allocator.report.explanation import explain as explain
    from allocator.report.save import save as save
    from allocator.report.stress import stress as stress
    from allocator.report.tear_sheet import tear_sheet as tear_sheet
    from allocator.risk.measure import Past as Past
    from allocator.study.allocate import allocate as allocate
    from allocator.study.portfolio_stress import portfolio_stress as portfolio_stress
    from allocator.study.results import Results as Results
    from allocator.study.run import run as run
    from allocator.study.scenario import Scenario as Scenario
    from allocator.study.score import score as score
    from allocator.study.storage import load as load
    from allocator.study.sweep.run import sweep as sweep
    from allocator.study.validate import validate as validate

_HOMES = {
    "AllocatorWarning": "errors",
    "Candidates": "portfolio.desk",
    "InputError": "errors",
    "Past": "risk.measure",
    "Results": "study.results",
    "Rule": "portfolio.rule",
    "Scenario": "study.scenario",
    "allocate": "study.allocate",
    "explain": "report.explanation",
    "load": "study.storage",
    "portfolio_stress": "study.portfolio_stress",
    "read": "data.reader",
    "run": "study.run",
    "save": "report.save",
    "score": "study.score",
    "sweep": "study.sweep.run",
    "stress": "report.stress",
    "tear_sheet": "report.tear_sheet",
    "validate": "study.validate",
}
_MODULES = ("figures", "smoothing")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"allocator.{name}")
    if name in _HOMES:
        return getattr(import_module(f"allocator.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'allocator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
