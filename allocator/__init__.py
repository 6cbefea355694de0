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
    from allocator.jobs.allocate.job import allocate as allocate
    from allocator.jobs.explain.job import explain as explain
    from allocator.jobs.portfolio_stress.job import portfolio_stress as portfolio_stress
    from allocator.jobs.run.job import run as run
    from allocator.jobs.run.result import Results as Results
    from allocator.jobs.run.storage import load as load
    from allocator.jobs.stress.job import stress as stress
    from allocator.jobs.sweep.job import sweep as sweep
    from allocator.jobs.tear_sheet.job import tear_sheet as tear_sheet
    from allocator.jobs.validate.job import validate as validate
    from allocator.portfolio.rule import Rule as Rule
    from allocator.portfolio.snapshot import Candidates as Candidates
    from allocator.report.save import save as save
    from allocator.risk.measure import Past as Past
    from allocator.study.scenario import Scenario as Scenario
    from allocator.study.scoring import score as score

_HOMES = {
    "AllocatorWarning": "errors",
    "Candidates": "portfolio.snapshot",
    "InputError": "errors",
    "Past": "risk.measure",
    "Results": "jobs.run.result",
    "Rule": "portfolio.rule",
    "Scenario": "study.scenario",
    "allocate": "jobs.allocate.job",
    "explain": "jobs.explain.job",
    "load": "jobs.run.storage",
    "portfolio_stress": "jobs.portfolio_stress.job",
    "read": "data.reader",
    "run": "jobs.run.job",
    "save": "report.save",
    "score": "study.scoring",
    "sweep": "jobs.sweep.job",
    "stress": "jobs.stress.job",
    "tear_sheet": "jobs.tear_sheet.job",
    "validate": "jobs.validate.job",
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
