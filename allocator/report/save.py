"""One way to put any result on disk."""

import os
from functools import singledispatch
from pathlib import Path

from allocator.jobs.allocate import result as allocation
from allocator.jobs.explain import job as explanation
from allocator.jobs.portfolio_stress import job as portfolio_stress
from allocator.jobs.run import page as study
from allocator.jobs.run import storage
from allocator.jobs.run.result import Results
from allocator.jobs.stress import job as stress
from allocator.jobs.sweep import result as sweeps
from allocator.jobs.tear_sheet import job as tear_sheet
from allocator.jobs.validate import result as validation
from allocator.report.folder import publish
from allocator.settings import user_path

Folder = str | os.PathLike[str]


@singledispatch
def save(result: object, folder: Folder) -> Path:
    """Write a result's tables and its page into `folder`, and return the page's path.

    Earlier results there stay whole until the new ones are complete, and files that were not
    written this way are never replaced or removed.
    """
    raise TypeError(f"A {type(result).__name__} is not a result that can be saved.")


@save.register
def _study(results: Results, folder: Folder) -> Path:
    with publish(user_path(folder), storage.JOB) as staging:
        storage.write_results(results, staging)
        study.write_report(results, staging)
    return user_path(folder) / "report.html"


@save.register
def _tear_sheet(sheet: tear_sheet.TearSheet, folder: Folder) -> Path:
    with publish(user_path(folder), tear_sheet.JOB) as staging:
        tear_sheet.write_tear_sheet(sheet, staging)
    return user_path(folder) / "report.html"


@save.register
def _validation(result: validation.Validation, folder: Folder) -> Path:
    from allocator.jobs.validate.page import validation_page

    with publish(user_path(folder), validation.JOB) as staging:
        validation.write_validation(result, staging)
        validation_page(result).write(staging / validation.PAGE)
    return user_path(folder) / validation.PAGE


@save.register
def _sweep(result: sweeps.Sweep, folder: Folder) -> Path:
    from allocator.jobs.sweep.page import sweep_page

    with publish(user_path(folder), sweeps.JOB) as staging:
        sweeps.write_sweep(result, staging)
        sweep_page(result).write(staging / sweeps.PAGE)
    return user_path(folder) / sweeps.PAGE


@save.register
def _explanation(result: explanation.Explanation, folder: Folder) -> Path:
    stem = explanation.stem(result.fund)
    with publish(user_path(folder), stem) as staging:
        explanation.write_explanation(result, staging)
    return user_path(folder) / f"{stem}.html"


@save.register
def _stress(result: stress.Stress, folder: Folder) -> Path:
    with publish(user_path(folder), stress.JOB) as staging:
        stress.write_stress(result, staging)
    return user_path(folder) / stress.PAGE


@save.register
def _allocation(result: allocation.Allocation, folder: Folder) -> Path:
    """It has no page, so the path is that of its weights."""
    with publish(user_path(folder), allocation.JOB) as staging:
        allocation.write_allocation(result, staging)
    return user_path(folder) / "weights.csv"


@save.register
def _portfolio_stress(result: portfolio_stress.PortfolioStress, folder: Folder) -> Path:
    with publish(user_path(folder), portfolio_stress.JOB) as staging:
        portfolio_stress.write_portfolio_stress(result, staging)
    return user_path(folder) / "stress_by_fund.csv"
