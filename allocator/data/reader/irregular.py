"""Funds whose records are not monthly and whole: quarterly, with blank NAVs, or wiped out."""

import numpy as np

from allocator.arrays import Bools, Floats
from allocator.data.reader.dates import Days, months_of
from allocator.data.reader.source import Source, quoted, some, some_names
from allocator.data.records import wiped_out
from allocator.data.spans import INTERVALS, covered, from_levels, spans, with_regular_spans

_RHYTHM = 4
"""Moves at a steady interval, among zeros, before that is no chance."""


def launched(names: list[str], numbers: Floats, is_level: Bools, source: Source) -> Floats:
    """A NAV of 0 before the first real one only fills a cell."""
    if not is_level.any():
        return numbers
    moved = np.logical_or.accumulate(np.abs(numbers) > 0, axis=0)
    early = is_level & (numbers == 0) & ~moved & moved[-1]
    # Numbers with a sign are returns that were called levels, and are refused as such later.
    early &= ~(numbers < 0).any(axis=0)
    if early.any():
        funds = [names[fund] for fund in np.flatnonzero(early.any(axis=0))]
        source.note(f"NAVs of 0 before launch are taken as missing, for {some_names(funds)}.")
    return np.where(early, np.nan, numbers)


def fund_returns(
    days: Days, names: list[str], table: Floats, is_level: Bools, source: Source
) -> Floats:
    """From each month's return or closing level to returns that know how long they took."""
    returns = table.copy()
    returns[:, is_level] = from_levels(table[:, is_level])
    filled = _zeros_between_reports(returns)
    returns[filled] = np.nan
    by_rhythm = (~is_level | filled.any(axis=0)) & np.isnan(returns).any(axis=0)
    returns[:, by_rhythm] = with_regular_spans(returns[:, by_rhythm])
    if filled.any():
        quiet = some_names([names[fund] for fund in np.flatnonzero(filled.any(axis=0))])
        source.note(f"{quiet}: moves only at steady intervals, so the zeros between are blanks.")
    gone = np.zeros(returns.shape, dtype=bool)
    gone[1:] = wiped_out(returns[:-1])
    if len(funds := np.flatnonzero((gone & ~np.isnan(returns)).any(axis=0))):
        months = months_of(days[gone[:, funds].argmax(axis=0) - 1])
        listed = [f"{quoted(names[f])} ({month})" for f, month in zip(funds, months, strict=True)]
        source.note(
            f"returns after a loss of 100% are left out, for {some(listed, 3)}. "
            "If that loss stands for a missing value, empty its cell."
        )
    returns[gone] = np.nan
    _note_spans(days, names, returns, source)
    return returns


def _zeros_between_reports(returns: Floats) -> Bools:
    """Where a quarterly fund's empty months were filled with 0, or its NAV carried forward."""
    zeros, moves = returns == 0, (returns > 0) | (returns < 0)
    filled = np.zeros_like(zeros)
    for fund in np.flatnonzero(zeros.sum(axis=0) > moves.sum(axis=0)):
        rows = np.flatnonzero(moves[:, fund])
        if len(rows) >= _RHYTHM and (interval := np.gcd.reduce(np.diff(rows))) in INTERVALS:
            filled[:, fund] = zeros[:, fund] & ((np.arange(len(zeros)) - rows[0]) % interval > 0)
    return filled


def _note_spans(days: Days, names: list[str], returns: Floats, source: Source) -> None:
    funds = np.flatnonzero(covered(returns).any(axis=0))
    listed = []
    for fund, lengths in zip(funds, spans(returns[:, funds]).T, strict=True):
        if len(rows := np.flatnonzero(lengths > 1)):
            shortest, longest = lengths[rows].min(), lengths[rows].max()
            length = f"{longest}" if shortest == longest else f"{shortest} to {longest}"
            which = f"to {months_of(days[rows[0]])}" if len(rows) == 1 else f"{len(rows)} times"
            listed.append(f"{quoted(names[fund])} ({length} months, {which})")
    if listed:
        source.note(
            f"some returns are taken to cover the blank months before them: {some(listed, 3)}. "
            "Each counts in full, in the month in which it ends."
        )
