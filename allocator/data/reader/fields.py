"""Columns that are fields of a series, as open, close and dividend are, and not series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from allocator.data.reader import levels, roles
from allocator.data.reader.grid import unmerged
from allocator.data.reader.panel import Panel, first_repeat, joined
from allocator.data.reader.roles import LEVELS, Role, role
from allocator.data.reader.source import Source
from allocator.data.reader.total_return import total_return
from allocator.errors import InputError

Labels = tuple[list[str], list[str]]
"""Each column's series and field. A lone series has no name, and a plain column no field."""
Load = Callable[[list[int]], Panel]
"""Gives columns by their places. Those that are never asked for may hold anything."""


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
    return None if labels is None or _are_funds(labels[1], load) else labels


def among_series(panel: Panel, source: Source) -> Panel:
    """For layouts in which fields pass for series at first, as "Date, NAV, Date, Dividend"."""
    labels = labels_of(panel.names, panel.only, source)
    return by_series(labels, panel.only, source) if labels else panel


def _are_funds(headers: list[str], load: Load) -> bool:
    """Funds may be called "Price", "Dividend" or "Balance", but do not behave like those fields."""
    found = list(map(role, headers))
    has_level = bool(set(found) & set(LEVELS))
    names = [column for column, header in enumerate(headers) if roles.may_name_fund(header)]
    unsigned = [column for column, own in enumerate(found) if own in LEVELS] or names
    if has_level:
        names = [column for column in names if found[column] is Role.DISTRIBUTION]
    try:
        if unsigned:
            written = load(unsigned[:1]).written
            if 10 * (written < 0).sum() > (~np.isnan(written)).sum():
                return True
        if not names or Role.NAV in found:
            return False
        other = next((column for column in range(len(headers)) if column not in names), names[-1])
        own, beside = (load([column]).written for column in (names[0], other))
    except InputError:
        return False
    return levels.are_alike(own, beside)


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
