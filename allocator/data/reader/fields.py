"""Columns that are fields of a series, as open, close and dividend are, and not series."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from allocator.data.reader import levels, words
from allocator.data.reader.grid import first_repeat, unmerged
from allocator.data.reader.panel import Panel, joined
from allocator.data.reader.source import Source
from allocator.data.reader.total_return import total_return
from allocator.data.reader.words import LEVELS, Role, likely_role, only_serves, role
from allocator.errors import InputError

Labels = tuple[list[str], list[str]]
"""Each column's series and field. A lone series has no name, and a plain column no field."""
Load = Callable[[list[int]], Panel]
"""Gives columns by their places. Those that are never asked for may hold anything."""
_MOST = 60
"""Fields of one series."""


def are_fields(headers: Sequence[str]) -> bool:
    """True of "NAV, Return", but not of funds called "Total Return" and "High Yield"."""
    if not 2 <= len(headers) <= _MOST:
        return False
    plain = list(map(role, headers))
    has_bid = any("bid" in header.lower() for header in headers)
    if not has_bid:  # "Low, Mid, High" are grades of risk or of size.
        plain = [None if h.lower() == "mid" else own for own, h in zip(plain, headers, strict=True)]
    has_level = bool(set(plain) & set(LEVELS))
    if has_level and (plain.count(Role.RANGE) >= 2 or Role.DISTRIBUTION in plain):
        return True
    if set(plain) == {Role.RANGE} and has_bid:
        return True
    if has_level:  # "Dividend paid" goes with a NAV, but "S&P 500 price" is another series.
        likely = (None if each in LEVELS else each for each in map(likely_role, headers))
        plain = [own or other for own, other in zip(plain, likely, strict=True)]
    known = [own for own, h in zip(plain, headers, strict=True) if own and "bench" not in h.lower()]
    is_telling = has_level or any(
        (only_serves(header) and role(header) is not Role.DISTRIBUTION)
        or words.normal(header) == "price return"
        for header in headers
    )
    return is_telling and len(set(known)) >= 2 and 2 * len(known) > len(headers)


def _serve_one(headers: Sequence[str]) -> bool:
    """True of "Alder, Dividend, AUM", where all the columns but one go with that one."""
    return 2 <= len(headers) <= _MOST and sum(not only_serves(h) for h in headers) == 1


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
    if source.raw or (is_picked and Role.DISTRIBUTION not in map(likely_role, headers)):
        return None
    if first_repeat(headers):
        return after_names(headers)
    if any(map(source.is_value_column, headers)):
        return [""] * len(headers), headers
    is_one = are_fields(headers) or (source.kind == "funds" and _serve_one(headers))
    labels = ([""] * len(headers), headers) if is_one else _within_headers(headers)
    return None if labels is None or _are_funds(labels[1], load) else labels


def among_series(panel: Panel, source: Source) -> Panel:
    """For layouts in which fields pass for series at first, as "Date, NAV, Date, Dividend"."""
    labels = labels_of(panel.names, panel.only, source)
    return by_series(labels, panel.only, source) if labels else panel


def _are_funds(headers: list[str], load: Load) -> bool:
    """Funds may be called "Price", "Dividend" or "Balance", but do not behave like those fields."""
    found = list(map(role, headers))
    if Role.FLOW in found:
        return False
    names = [column for column, own in enumerate(found) if own is Role.DISTRIBUTION]
    if not set(found) & set(LEVELS):
        names += [at for at, h in enumerate(headers) if words.normal(h) in ("balance", "volume")]
        names.sort()
    unsigned = [column for column, own in enumerate(found) if own in LEVELS] or names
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


def after_names(headers: list[str]) -> Labels | None:
    """In "Alder, Dividend, Birch, Dividend", a field belongs to the name before it."""
    names = ["" if role(header) else header for header in headers]
    series = unmerged(names)
    fields = ["value" if name else header for name, header in zip(names, headers, strict=True)]
    is_clear = all(series + headers) and not first_repeat([*zip(series, fields, strict=True)])
    return (series, fields) if is_clear else None


def _within_headers(headers: Sequence[str]) -> Labels | None:
    """Of headers that hold both, as "ABCD.Close" and "NAV (Alder)" do."""
    sample = [words.field_words(header) for header in headers[:_MOST]]
    if 12 * sum(not words.LEVEL_WORDS.isdisjoint(own) for own in sample) < len(sample):
        return None  # Cutting thousands of names would take long.
    cuts = [_cuts(header) for header in headers]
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
        if series and (are_fields(own) or ("value" in own and _serve_one(own)))
    }
    pairs = [p if p[0] in several else (h, "") for p, h in zip(pairs, headers, strict=True)]
    found_fields = [field for _, field in pairs]
    pays = Role.DISTRIBUTION in map(role, filter(only_serves, found_fields))
    if 2 * sum(map(bool, found_fields)) <= len(pairs) and not pays:
        return None
    return [series for series, _ in pairs], found_fields


def _cuts(header: str) -> list[tuple[str, str]]:
    """The ways in which `header` is the name of a series and a field, in either order."""
    if words.field_words(header)[1:] == ["fund"]:  # "Open Fund" is only a name.
        return []
    marks = list(re.finditer(r"([\s_:|/(,'-]|\.(?=\S))+", header))[:20]
    halves = [(_whole(header[: m.start()]), _whole(header[m.end() :])) for m in marks]
    both = [*halves, *((after, before) for before, after in halves)]
    return [(series, field) for series, field in both if series and role(field)]


def _whole(text: str) -> str:
    return text if text.count("(") == text.count(")") else text.strip("()' ")
