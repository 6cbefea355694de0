"""Series that have several fields, cut to the one that gives their total return.

Every layout ends here with the headers of the fields, and a way to load one field for all its
series. A return is taken unless the levels show that it leaves distributions out. Next comes an
adjusted level, then a NAV or a price with its distributions and splits put back.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.reader import words
from allocator.data.reader.panel import Panel, joined
from allocator.data.reader.roles import (
    PLAIN_LEVELS,
    Role,
    are_fields,
    likely_role,
    role,
    split_headers,
)
from allocator.data.reader.source import Source, quoted, some_names
from allocator.errors import InputError

_HIGHEST_PAYOUT = 0.15
"""A year, of a series that pays on every row. Above it, each row may hold a whole year's sum."""
_MOST_FIELDS, _ENOUGH_ROWS = 12, 4
_LOWEST_INDEX = 10
"""A "Total return" that is positive and typically above this is an index, in no unit a return."""


def one_field(headers: Sequence[str], load: Callable[[int], Panel], source: Source) -> Panel:
    """The series' best field. `load` gives a field by its place in `headers`, on shared days."""
    if not (kept := source.chosen(headers)):
        raise source.error("no column of values is left. Leave out fewer.")
    fields = _Fields(list(headers), {i: likely_role(headers[i]) for i in kept}, cache(load), source)
    told = [index for index in kept if source.is_value_column(headers[index])]
    is_open = not told and len(kept) > 1
    choice = fields.best() if is_open else fields.as_told((told or kept)[0])

    said = f"read the column {quoted(headers[choice.field])}"
    if choice.added:
        said += f", with {some_names([headers[i] for i in choice.added])} put back"
    others = [headers[i] for i in kept if i not in (choice.field, *choice.added)]
    if is_open and others:
        option = source.option("value_column", "NAME")
        source.note(f"{said}, not {some_names(others)}. Choose another with {option}.")
    elif choice.added:
        source.note(f"{said}.")
    return choice.panel


def by_series(
    series: list[str], fields: list[str], load: Callable[[list[int]], Panel], source: Source
) -> Panel:
    """Of columns that are each one field of one series. `load` gives columns by their places."""
    columns: dict[str, list[int]] = {}
    for column, name in enumerate(series):
        columns.setdefault(name, []).append(column)
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, own in columns.items():
        alike.setdefault(tuple(fields[column] for column in own), []).append(name)

    def read(headers: tuple[str, ...], names: list[str]) -> Panel:
        def field(index: int) -> Panel:
            panel = load([columns[name][index] for name in names])
            return replace(panel, names=[name or headers[index] for name in names])

        return one_field(headers, field, source) if any(headers) else field(0)

    panels = [read(headers, names) for headers, names in alike.items()]
    return joined(panels, panels[0].layout, source)


def series_and_fields(headers: list[str], source: Source) -> tuple[list[str], list[str]] | None:
    """What a single row of headers says of each column; None if each is a series of its own."""
    if source.raw:
        return None
    # Columns that the user picked are series, unless one of them only adds to another.
    is_picked = len(headers) > 1 and all(map(source.asks_for, headers))
    if is_picked and not source.value_column and Role.DISTRIBUTION not in map(role, headers):
        return None
    if are_fields(headers) or any(map(source.is_value_column, headers)):
        return [""] * len(headers), headers
    return split_headers(headers)


def among_series(panel: Panel, source: Source) -> Panel:
    """For layouts in which fields pass for series at first, as "Date, NAV, Date, Dividend"."""
    if not (labels := series_and_fields(panel.names, source)):
        return panel
    return by_series(*labels, panel.only, source)


def check_unnamed_fields(panel: Panel, source: Source) -> None:
    """Whatever their language, an opening price and a change give themselves away."""
    if source.columns or source.kind != "funds" or not 2 <= len(panel.names) <= _MOST_FIELDS:
        return
    columns = [panel.written[:, [column]] for column in range(len(panel.names))]
    for (name, level), (other, given) in permutations(zip(panel.names, columns, strict=True), 2):
        if (level <= 0).any() or (~np.isnan(level + given)).sum() < _ENOUGH_ROWS:
            continue
        before, moves = _previous(level), _moves(level)
        is_change = any(_agree(given / scale, moves, 0.05) for scale in (1, 100))
        is_opening = _gap(given, before) < 0.5 * min(_gap(level, before), _gap(given, level))
        if is_change or (is_opening and np.isfinite(moves).sum() >= 2 * _ENOUGH_ROWS):
            raise source.error(
                f"{quoted(other)} seems to be the {'change in' if is_change else 'opening of'} "
                f"{quoted(name)}, so the columns are fields of one series. Read it with "
                f"{source.option('value_column', name)} {source.option('values', 'nav')}, or "
                f"list the columns that are series with {source.option('columns', 'A,B')}."
            )


@dataclass(frozen=True)
class _Choice:
    panel: Panel
    field: int
    added: tuple[int, ...] = ()
    """The distributions and splits that were put back."""


@dataclass(frozen=True)
class _Fields:
    headers: list[str]
    roles: dict[int, Role | None]
    load: Callable[[int], Panel]
    source: Source

    def having(self, *roles: Role) -> list[int]:
        """The fields in the first of `roles` that any has; of gross and net, the net."""
        for wanted in roles:
            found = [index for index, own in self.roles.items() if own is wanted]
            if len(found) > 1:
                found = [index for index in found if self._has_numbers(index)]
            for is_better in (_is_net, _has_percent_mark if wanted is Role.CHANGE else _is_net):
                found = [index for index in found if is_better(self.headers[index])] or found
            if found and any(map(self._has_numbers, found)):
                return found
        return []

    def as_told(self, index: int) -> _Choice:
        if self.roles[index] in PLAIN_LEVELS:
            return self._with_payouts(index)
        if self.roles[index] is Role.ADJUSTED or self._is_index(index):
            return _Choice(self._level(index), index)
        has_payouts = self.having(Role.DISTRIBUTION) and self.source.values == "nav"
        return self._with_payouts(index) if has_payouts else self._as_return(index)

    def best(self) -> _Choice:
        told = self.source.values
        returns = self.having(Role.TOTAL_RETURN, Role.RETURN)
        if indices := [index for index in returns if self._is_index(index)]:
            index = self._only(self.having(Role.ADJUSTED) or indices)
            return _Choice(self._level(index), index)
        if told == "nav":
            return self._best_level()
        has_level = bool(self.having(Role.ADJUSTED, *PLAIN_LEVELS))
        changes = self.having(Role.CHANGE)
        if not returns and has_level and not told:
            # A fund's own growth rate counts its distributions; a quote's only repeats the price.
            changes = [c for c in changes if self.having(Role.NAV) and self._scale(c)]
        if not returns and not changes:
            return self._best_level()
        choice = self._as_return(self._only(returns or changes))
        if told or not has_level:
            return choice
        if self._leaves_out_payouts(choice.field):
            return self._best_level()
        lacking = np.isnan(choice.panel.written).all(axis=0)
        return self._filled_from_levels(choice, lacking) if lacking.any() else choice

    def _only(self, candidates: list[int]) -> int:
        if len(candidates) == 1:
            return candidates[0]
        names = [self.headers[index] for index in candidates or self.roles]
        if not candidates and None not in self.roles.values():
            raise self.source.error(
                f"none of {some_names(names)} is a return, a NAV or a price. Add one: a balance "
                "also moves with the money that is paid in and out."
            )
        raise self.source.error(
            f"any of {some_names(names)} may hold the values. Name the right one with "
            f"{self.source.option('value_column', 'NAME')}."
        )

    def _has_numbers(self, index: int) -> bool:
        try:
            return not np.isnan(self.load(index).written).all()
        except InputError:  # It is raised again if the field is chosen.
            return True

    def _level(self, index: int) -> Panel:
        panel = self.load(index)
        return replace(panel, stated=["nav"] * len(panel.names))

    def _best_level(self) -> _Choice:
        levels = self.having(Role.ADJUSTED, *PLAIN_LEVELS)
        if not levels and not self.having(Role.FLOW):
            levels = self.having(Role.VALUE)
        return self.as_told(self._only(levels))

    def _as_return(self, index: int) -> _Choice:
        """Where the levels show that it is in percent, that is as good as a sign on each cell."""
        panel, header = self.load(index), self.headers[index]
        stated = [words.stated_unit(header) or unit for unit in panel.stated]
        if self.roles[index] in (Role.TOTAL_RETURN, Role.RETURN, Role.CHANGE):
            stated = [None if unit == "nav" else unit for unit in stated]
            is_open = not self.source.values and set(stated) <= {None, "percent"}
            if is_open and not panel.has_percent_sign.any() and self._scale(index) == 100:
                self.source.note(f"{quoted(header)} is in percent, as the levels beside it show.")
                panel = replace(panel, has_percent_sign=~np.isnan(panel.written))
        return _Choice(replace(panel, stated=stated), index)

    def _filled_from_levels(self, choice: _Choice, lacking: np.ndarray) -> _Choice:
        """In one table, some funds may give only returns and others only NAVs."""
        own, levels = choice.panel, self._best_level().panel
        filled = lacking & ~np.isnan(levels.written).all(axis=0)
        if not filled.any():
            return choice
        names = [name for name, is_filled in zip(own.names, filled, strict=True) if is_filled]
        self.source.note(f"{some_names(names)}: no returns are given, so the levels are read.")
        stated = ["nav" if f else unit for f, unit in zip(filled, own.stated, strict=True)]
        written = np.where(filled, levels.written, own.written)
        return replace(choice, panel=replace(own, written=written, stated=stated))

    def _is_index(self, index: int) -> bool:
        """Index providers head their levels "Total Return" and "Price Return"."""
        if self.roles[index] not in (Role.TOTAL_RETURN, Role.RETURN):
            return False
        panel = self.load(index)
        found = panel.written[~np.isnan(panel.written)]
        if not len(found) or found.min() <= 0 or panel.has_percent_sign.any():
            return False
        is_large = np.median(found) > _LOWEST_INDEX and self.source.values in (None, "nav")
        return bool(is_large) or _agree(_moves(panel.written), _moves(self._witness()))

    def _witness(self) -> Floats | None:
        """The level against which a return is held. Its faults are no reason to refuse a file."""
        try:
            levels = self.having(*PLAIN_LEVELS, Role.ADJUSTED)
            return self.load(levels[0]).written if levels else None
        except InputError:
            return None

    def _scale(self, index: int) -> int | None:
        """100 or 1, if the field follows the level's moves in percent or in decimals."""
        if (level := self._witness()) is None:
            return None
        written, moves = self.load(index).written, _moves(level)
        points = level - _previous(level)
        for scale in (100, 1):
            if _agree(written / scale, moves):
                is_change = self.roles[index] is Role.CHANGE
                in_points = is_change and _gap(written, points) < _gap(written, scale * moves)
                return None if in_points and not _has_percent_mark(self.headers[index]) else scale
        return None

    def _leaves_out_payouts(self, index: int) -> bool:
        """Whether a return follows the bare level on the dates on which something was paid."""
        payouts = self.having(Role.ADJUSTED, Role.DISTRIBUTION, Role.ACCUMULATED)
        if not payouts or len(self.having(*PLAIN_LEVELS)) != 1:
            return False
        panel = self.load(index)
        bare, total = _moves(self._witness()), _moves(self._best_level().panel.written)
        if bare is None or total is None:
            return False
        paid = np.abs(total - bare) > 1e-4
        given = [panel.written[paid] / scale for scale in (1, 100)]
        return min(_gap(g, bare[paid]) for g in given) < min(_gap(g, total[paid]) for g in given)

    def _with_payouts(self, index: int) -> _Choice:
        """The level of a holding that reinvests each distribution at the next level given."""
        panel = self._level(index)
        level = panel.written
        payouts = [i for i, own in self.roles.items() if own is Role.DISTRIBUTION]
        splits = self.having(Role.SPLIT)
        if self._is_adjusted_already(index, payouts):
            return _Choice(panel, index)
        paid = np.zeros(level.shape)
        for each in payouts:
            paid += _until_next_level(self._payments(each, level), level)
        if not payouts and self.roles[index] is Role.NAV and self.having(Role.ACCUMULATED):
            payouts = self.having(Role.ACCUMULATED)[:1]
            so_far = (self.load(payouts[0]).written - level).round(8)
            paid = np.maximum(np.nan_to_num(so_far - _previous(so_far)), 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            units = np.where(level > 0, 1 + paid / level, 1)
            for each in splits:
                # Most vendors have applied their splits already, and the level shows if not.
                ratio, growth = self.load(each).written, level / _previous(level)
                units *= np.where(abs(np.log(growth * ratio)) < abs(np.log(growth)), ratio, 1)
            if (units == 1).all():
                return _Choice(panel, index)
            total = level * np.cumprod(units, axis=0)
        return _Choice(replace(panel, written=total), index, (*payouts, *splits))

    def _is_adjusted_already(self, index: int, payouts: list[int]) -> bool:
        """yfinance adjusts "Close" without saying so, unless it also gives "Adj Close"."""
        headers = set(map(words.normal, self.headers))
        if self.roles[index] is not Role.CLOSE or "stock splits" not in headers:
            return False
        if "adj close" in headers or any(self.source.asks_for(self.headers[i]) for i in payouts):
            return False
        if paying := [self.headers[i] for i in payouts if (self.load(i).written > 0).any()]:
            both = self.source.option("columns", ",".join([self.headers[index], *paying]))
            self.source.note(
                f"{quoted(self.headers[index])} is taken to include {some_names(paying)}, as it "
                f"does in yfinance's files. If it does not, use {both}."
            )
        return True

    def _payments(self, index: int, level: Floats) -> Floats:
        panel, header = self.load(index), self.headers[index]
        paid, leave_out = np.nan_to_num(panel.written), self.source.option("exclude", header)
        wrong = (paid < 0) | panel.has_percent_sign | ((paid > 0) & _has_percent_mark(header))
        if wrong.any():
            raise self.source.error(
                f"{quoted(header)} must be the amount paid on one unit, not negative and not in "
                f"percent. Correct it, or go without distributions with {leave_out}.",
                panel.place(*np.argwhere(wrong)[0]),
            )
        priced = level > 0
        years = int(np.ptp(panel.days).astype(int)) / 365.25
        is_steady = priced.sum() >= 3 and (paid[priced] > 0).mean() > 0.9 and years > 0
        if is_steady and not self.source.asks_for(header):
            yearly = np.median(paid[priced] / level[priced]) * (len(panel.days) - 1) / years
            if yearly > _HIGHEST_PAYOUT:
                names = [self.headers[i] for i in (*self.having(*PLAIN_LEVELS)[:1], index)]
                raise self.source.error(
                    f"{quoted(header)} would pay {yearly:.0%} a year. If each row holds a yearly "
                    "rate or a running sum, change it to what was paid on that date. If it is "
                    f"right, confirm it with {self.source.option('columns', ','.join(names))}."
                )
        return paid


def _is_net(header: str) -> bool:
    return "gross" not in header.lower()


def _has_percent_mark(header: str) -> bool:
    return words.stated_unit(header) == "percent"


def _previous(level: Floats) -> Floats:
    return pd.DataFrame(level).ffill().shift().to_numpy()


def _moves(level: Floats | None) -> Floats | None:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return None if level is None else level / _previous(level) - 1


def _until_next_level(paid: Floats, level: Floats) -> Floats:
    so_far = np.where(np.isnan(level), np.nan, np.cumsum(paid, axis=0))
    return np.nan_to_num(so_far - _previous(so_far))


def _gap(one: Floats, other: Floats) -> float:
    gaps = np.abs(one - other)
    return float(np.median(gaps[np.isfinite(gaps)])) if np.isfinite(gaps).any() else np.inf


def _agree(given: Floats | None, moves: Floats | None, share: float = 0.25) -> bool:
    """Whether `given` typically differs from `moves` by much less than their size."""
    if given is None or moves is None:
        return False
    moves = np.where(moves == 0, np.nan, moves)
    return _gap(given, moves) < share * _gap(0 * given, moves)
