"""Series against the user's benchmark, over the months that each has in common with it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from allocator.analysis import luck
from allocator.analysis.drawdowns import max_drawdown
from allocator.analysis.performance import annual_return
from allocator.analysis.relative import relative
from allocator.data.spans import over_spans, single_months, spans, spread
from allocator.errors import InputError, notify
from allocator.study.titles import BENCHMARK
from allocator.study.track_record import accounted_for, only_months


def benchmark_on(dates: pd.Index, benchmark: pd.Series) -> pd.Series:
    """The benchmark in the months of a study. The user is told if it lacks some."""
    found = benchmark.reindex(dates)
    if found.isna().all():
        known = benchmark.dropna().index
        raise InputError(
            f"The benchmark {benchmark.name!r} has no return from {dates[0]:%Y-%m} to "
            f"{dates[-1]:%Y-%m}. Beside the funds it has {known[0]:%Y-%m} to {known[-1]:%Y-%m}: "
            "choose those months with --start and --end, or give another benchmark."
        )
    if found.isna().any():
        notify(coverage(found))
    return found


def coverage(benchmark: pd.Series) -> str:
    """Which months are compared, if not all."""
    known = benchmark.dropna().index
    if len(known) == len(benchmark):
        return ""
    gaps = int(benchmark.loc[known[0] : known[-1]].isna().sum())
    return (
        f"The benchmark covers {len(known):,} of the {len(benchmark):,} months, so only "
        f"{known[0]:%Y-%m} to {known[-1]:%Y-%m} is compared with it"
        + (f", less {gaps:,} that it lacks in between" if gaps else "")
        + "."
    )


def introduction(benchmark: pd.Series) -> str:
    """What the benchmark is, unless it came with no name, and which months are compared."""
    named = "" if benchmark.name == BENCHMARK else f"The benchmark is {benchmark.name}."
    return f"{named} {coverage(benchmark)}".strip()


def _side_by_side(returns: pd.DataFrame, benchmark: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each series, and the benchmark in a column of the same name, in the months that both have."""
    own = only_months(returns, benchmark.notna().to_numpy())
    copies = np.where(accounted_for(own), benchmark.to_numpy()[:, None], np.nan)
    return own, pd.DataFrame(copies, own.index, own.columns)


def relative_statistics(
    returns: pd.DataFrame, benchmark: pd.Series, cash: pd.Series
) -> pd.DataFrame:
    """`analysis.relative`, with the first and last month compared and both sides' results."""
    own, theirs = _side_by_side(returns, benchmark)
    compared = theirs.loc[:, theirs.notna().any()].notna()
    table = relative(returns, benchmark, cash)
    table = table.assign(start=compared.idxmax(), end=compared[::-1].idxmax())
    mine, other = spread(own.to_numpy()).T, theirs.to_numpy().T
    return table.assign(
        annual_return=annual_return(mine),
        benchmark_return=annual_return(other),
        max_drawdown=max_drawdown(mine),
        benchmark_drawdown=max_drawdown(other),
    )


def relative_returns(returns: pd.DataFrame, benchmark: pd.Series) -> pd.DataFrame:
    """The monthly change in each series' value over the benchmark's."""
    own = only_months(returns, (benchmark > -1).to_numpy())
    values = own.to_numpy()
    theirs = np.column_stack([over_spans(benchmark.to_numpy(), spans(each)) for each in values.T])
    ratios = np.where(np.isnan(values), values, (1 + values) / (1 + theirs) - 1)
    table = pd.DataFrame(ratios, own.index, own.columns)
    months = table.index[accounted_for(table).any(axis=1)]
    return table.loc[months.min() : months.max(), table.notna().any()] if len(months) else table[:0]


def differences_from(
    returns: pd.DataFrame, benchmark: pd.Series, cash: pd.Series, seed: int
) -> pd.DataFrame:
    """`luck.compare` of each series with the benchmark, on the monthly returns that both have.

    Series with different months cannot be resampled together. Bonferroni's correction then allows
    for the number of such groups.
    """
    values = single_months(returns.to_numpy())
    usable = ~np.isnan(values) & benchmark.notna().to_numpy()[:, None]
    groups: dict[bytes, list[int]] = {}
    for place in np.flatnonzero(~(returns <= -1).any().to_numpy()).tolist():
        groups.setdefault(usable[:, place].tobytes(), []).append(place)
    # Columns are numbered, since a user's series may be called "benchmark".
    both = pd.DataFrame(np.column_stack([values, benchmark]))
    tables = []
    for places in groups.values():
        months, pairs = usable[:, places[0]], [(place, values.shape[1]) for place in places]
        tables.append(luck.compare(both[months], cash[months], pairs, seed=seed))
    if not (tables := [table for table in tables if len(table)]):
        return pd.DataFrame(columns=luck.COLUMNS)
    table = pd.concat(tables).sort_values("strategy", kind="stable", ignore_index=True)
    return table.assign(
        strategy=returns.columns[table["strategy"]],
        against=BENCHMARK,
        p_adjusted=(table["p_adjusted"] * len(tables)).clip(upper=1),
    )


def benchmark_verdict(differences: pd.DataFrame, titles: Mapping[str, str], noun: str) -> str:
    return luck.verdict(differences, BENCHMARK, called="the benchmark", titles=titles, noun=noun)
