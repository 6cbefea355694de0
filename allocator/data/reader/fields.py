"""Columns that are fields of a series, as open, close and dividend are, and not series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from allocator.data.reader import levels, roles
from allocator.data.reader.grid import unmerged
from allocator.data.reader.panel import Panel, first_repeat, joined
from allocator.data.reader.roles import LEVELS, Role, role
from allocator.data.reader.source import Source, quoted
from allocator.data.reader.total_return import total_return
from allocator.data.reader.units import WILD
from allocator.errors import InputError

Labels = tuple[list[str], list[str]]
"""Each column's series and field. A lone series has no name, and a plain column no field."""
Load = Callable[[list[int]], Panel]
"""Gives columns by their places. Those that are never asked for may hold anything."""

_MOST_FIELDS = 12
_ENOUGH_ROWS = 4


def by_series(labels: Labels, load: Load, source: Source) -> Panel:
    """One column for each series. Series with the same fields are read together."""
    series, fields = labels
    columns, alike = defaultdict(list), defaultdict(list)
    for column, name in enumerate(series):
        columns[name].append(column)
    for name, own in columns.items():
        alike[tuple(fields[column] for column in own)].append(name)

    def read(headers: tuple[str, ...], names: list[str]) -> Panel:
        def field(index: int) -> Panel:
            panel = load([columns[name][index] for name in names])
            return replace(panel, names=[name or headers[index] for name in names])

        return total_return(headers, field, source) if any(headers) else field(0)

    panels = [read(headers, names) for headers, names in alike.items()]
    return joined(panels, panels[0].layout, source)


def labels_of(headers: list[str], load: Load, source: Source) -> Labels | None:
    """What a single row of headers says of each column; None if each is a series of its own."""
    # Columns that the user picked are series, unless one of them only adds to another.
    is_picked = len(headers) > 1 and all(map(source.asks_for, headers))
    if source.raw or (is_picked and Role.DISTRIBUTION not in map(roles.likely_role, headers)):
        return None
    if first_repeat(headers):
        return _after_names(headers)
    if any(map(source.is_value_column, headers)):
        return [""] * len(headers), headers
    is_one = roles.are_fields(headers) or (source.kind == "funds" and roles.serve_one(headers))
    labels = ([""] * len(headers), headers) if is_one else _within_headers(headers)
    return None if labels is None or _are_returns(labels[1], load) else labels


def among_series(panel: Panel, source: Source) -> Panel:
    """For layouts in which fields pass for series at first, as "Date, NAV, Date, Dividend"."""
    labels = labels_of(panel.names, panel.only, source)
    return by_series(labels, panel.only, source) if labels else panel


def check_unnamed_fields(panel: Panel, source: Source) -> None:
    """Whatever their language, an opening price and a change give themselves away."""
    is_open = source.kind == "funds" and not source.columns and not source.raw
    if not is_open or not 2 <= len(panel.names) <= _MOST_FIELDS:
        return
    columns = zip(panel.names, panel.written.T[:, :, None], strict=True)
    for (name, level), (other, given) in permutations(columns, 2):
        rows = (~np.isnan(level) & ~np.isnan(given)).sum()
        if rows < _ENOUGH_ROWS or np.nanmin(level) <= 0 or np.nanmedian(level) < WILD:
            continue
        before = levels.previous(level)
        is_change = any(levels.follows(given / scale, level, within=0.05) for scale in (1, 100))
        apart = min(levels.gap(level, before), levels.gap(level, given))
        if is_change or (rows >= 3 * _ENOUGH_ROWS and levels.gap(given, before) < 0.4 * apart):
            raise source.error(
                f"{quoted(other)} seems to be the {'change in' if is_change else 'opening of'} "
                f"{quoted(name)}, so the columns are fields of one series. Read it with "
                f"{source.option('value_column', name)} {source.option('values', 'nav')}, or "
                f"list the columns that are series with {source.option('columns', 'A,B')}."
            )


def _are_returns(headers: list[str], load: Load) -> bool:
    """A factor may be called "Price", and a fund "Dividend"; but they lose at times."""
    found = list(map(role, headers))
    suspects = LEVELS if set(found) & set(LEVELS) else (Role.DISTRIBUTION,)
    for column in (column for column, own in enumerate(found) if own in suspects):
        try:
            written = load([column]).written
        except InputError:
            return False
        return bool(10 * (written < 0).sum() > (~np.isnan(written)).sum())
    return False


def _after_names(headers: list[str]) -> Labels | None:
    """In "Alder, Dividend, Birch, Dividend", a field belongs to the name before it."""
    names = ["" if role(header) else header for header in headers]
    series = unmerged(names)
    fields = ["value" if name else header for name, header in zip(names, headers, strict=True)]
    is_clear = (
        all(series) and all(headers) and not first_repeat([*zip(series, fields, strict=True)])
    )
    return (series, fields) if is_clear else None


def _within_headers(headers: Sequence[str]) -> Labels | None:
    """Of headers that hold both, as "ABCD.Close" and "NAV (Alder)" do."""
    if not roles.mention_levels(headers):
        return None
    cuts = [roles.cuts(header) for header in headers]
    # In "Alder, Alder AUM", the bare name is over the values.
    named = {series for own in cuts for series, _ in own}
    cuts = [[(h, "value")] if h in named else own for h, own in zip(headers, cuts, strict=True)]
    found = defaultdict(set)
    for series, field in (cut for own in cuts for cut in own):
        found[series].add(role(field))
    # "Alder Income NAV" is cut where it shares its name with the most other fields.
    pairs = [
        max(own, key=lambda cut: (len(found[cut[0]]), len(cut[0])), default=("", ""))
        for own in cuts
    ]
    fields = defaultdict(list)
    for series, field in pairs:
        fields[series].append(field)
    several = {
        series
        for series, own in fields.items()
        if series and (roles.are_fields(own) or ("value" in own and roles.serve_one(own)))
    }
    pairs = [p if p[0] in several else (h, "") for p, h in zip(pairs, headers, strict=True)]
    if 2 * sum(bool(field) for _, field in pairs) <= len(pairs):
        return None
    return [series for series, _ in pairs], [field for _, field in pairs]
