"""The choice among a series' fields, which every layout ends with.

A return is taken unless the levels show that it leaves distributions out. Next comes an adjusted
level, and then a NAV or a price with its distributions and splits put back.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from allocator.arrays import Floats
from allocator.data.reader import levels, words
from allocator.data.reader.panel import Panel
from allocator.data.reader.roles import PLAIN_LEVELS, RETURNS, Role, likely_role, role
from allocator.data.reader.source import Source, quoted, some_names
from allocator.errors import InputError

_MAYBE_LEVELS = (None, Role.VALUE, Role.RANGE)
_HIGHEST_PAYOUT = 0.15
"""A year, of a series that pays on every row. Above it, each row may hold a whole year's sum."""
_LOWEST_INDEX = 10
"""A "Total return" that is positive and typically above this is an index, in no unit a return."""


def total_return(headers: Sequence[str], load: Callable[[int], Panel], source: Source) -> Panel:
    """Returns or levels. `load` gives a field of all the series by its place in `headers`."""
    if not (kept := source.chosen(headers)):
        raise source.error("no column of values is left. Leave out fewer.")
    fields = _Fields(list(headers), {i: likely_role(headers[i]) for i in kept}, cache(load), source)
    told = [index for index in kept if source.is_value_column(headers[index])]
    is_open = not told and len(kept) > 1
    choice = fields.best() if is_open else fields.read((told or kept)[0])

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

    def best(self) -> _Choice:
        told, returns = self.source.values, self._best(*RETURNS)
        if indices := [index for index in returns if self._is_index(index)]:
            return self.read(self._only(self._best(Role.ADJUSTED) or indices))
        if not returns:
            returns = [index for index in self._all(Role.CHANGE) if self._is_return(index)]
            returns = [index for index in returns if self._is_percent(index)] or returns
        if told == "nav" or not returns:
            return self._best_level()
        index = self._only(returns)
        if told or self._witness is None:
            return self.read(index)
        if self._leaves_out_payouts(index):
            return self._best_level()
        return self._filled_from_levels(self.read(index))

    def read(self, index: int) -> _Choice:
        own = self.roles[index]
        if own is Role.ADJUSTED or self._is_index(index):
            return _Choice(self._level(index), index)
        if own in PLAIN_LEVELS or (self.source.values == "nav" and own in _MAYBE_LEVELS):
            return self._with_payouts(index)
        panel, header = self.load(index), self.headers[index]
        headed = words.stated_unit(header)
        stated = [headed or unit for unit in panel.stated]
        if own in (*RETURNS, Role.CHANGE):
            stated = [None if unit == "nav" else unit for unit in stated]
            is_open = not self.source.values and set(stated) <= {None, "percent"}
            if is_open and not panel.has_percent_sign.any() and self._scale(index) == 100:
                self.source.note(f"{quoted(header)} is in percent, as the levels beside it show.")
                panel = replace(panel, has_percent_sign=~np.isnan(panel.written))
        return _Choice(replace(panel, stated=stated), index)

    def _all(self, wanted: Role | None) -> list[int]:
        """The fields in a role, but for empty ones."""

        def has_numbers(index: int) -> bool:
            try:
                return not np.isnan(self.load(index).written).all()
            except InputError:  # It is raised again if the field is chosen.
                return True

        return [index for index, own in self.roles.items() if own is wanted and has_numbers(index)]

    def _best(self, *wanted: Role | None) -> list[int]:
        """The fields in the first role that any has: net before gross, plain before qualified."""
        found = next(filter(None, map(self._all, wanted)), [])
        found = [index for index in found if "gross" not in self.headers[index].lower()] or found
        return [index for index in found if role(self.headers[index])] or found

    def _only(self, candidates: list[int]) -> int:
        if len(candidates) == 1:
            return candidates[0]
        names = some_names([self.headers[index] for index in candidates or self.roles])
        if not candidates and not {None, Role.RANGE} & set(self.roles.values()):
            raise self.source.error(
                f"none of {names} holds returns, NAVs or prices. Add a column that does: a "
                "balance also moves with the money that is paid in and out."
            )
        raise self.source.error(
            f"any of {names} may hold the values. Name the right one with "
            f"{self.source.option('value_column', 'NAME')}."
        )

    def _level(self, index: int) -> Panel:
        panel = self.load(index)
        return replace(panel, stated=["nav"] * len(panel.names))

    def _best_level(self) -> _Choice:
        flows = [self.headers[index] for index in self._all(Role.FLOW)]
        vague = () if flows else (Role.VALUE, None)
        index = self._only(self._best(Role.ADJUSTED, *PLAIN_LEVELS, *vague))
        header = self.headers[index]
        # A fund that gives its assets or its units too means the NAV of one unit.
        is_sum = words.normal(header) in ("nav", "net asset value") and not self._all(Role.ASIDE)
        if flows and is_sum:
            raise self.source.error(
                f"{quoted(header)} may be a whole account, which moves with {some_names(flows)}. "
                "If so, add a column of returns. If it is the NAV of one unit, use "
                f"{self.source.option('value_column', header)}."
            )
        return self.read(index)

    @cached_property
    def _witness(self) -> Floats | None:
        """The level against which a return is held. Its faults are no reason to refuse a file."""
        found = self._best(*PLAIN_LEVELS, Role.ADJUSTED)
        try:
            return self.load(found[0]).written if found else None
        except InputError:
            return None

    def _scale(self, index: int) -> int | None:
        """100 or 1, if the field follows the level's moves in percent or in decimals."""
        if (level := self._witness) is None:
            return None
        written = self.load(index).written
        return next((scale for scale in (100, 1) if levels.follows(written / scale, level)), None)

    def _is_percent(self, index: int) -> bool:
        is_headed = words.stated_unit(self.headers[index]) == "percent"
        return is_headed or bool(self.load(index).has_percent_sign.any())

    def _is_return(self, change: int) -> bool:
        """A fund's own growth rate counts its distributions; a quote's only repeats the price."""
        if (level := self._witness) is None:
            return self._is_percent(change) or not self._best(Role.VALUE, None)
        is_wanted = self.source.values or self._all(Role.NAV)
        if not is_wanted or not (scale := self._scale(change)):
            return False
        written, points = self.load(change).written, level - levels.previous(level)
        relative = levels.gap(written, scale * levels.moves(level))
        return self._is_percent(change) or relative < levels.gap(written, points)

    def _is_index(self, index: int) -> bool:
        """Index providers head their levels "Total Return" and "Price Return"."""
        if self.roles[index] not in RETURNS or self.source.values not in (None, "nav"):
            return False
        panel = self.load(index)
        found = panel.written[~np.isnan(panel.written)]
        if not len(found) or found.min() <= 0 or panel.has_percent_sign.any():
            return False
        if len(self.roles) > 1 and np.median(found) > _LOWEST_INDEX:
            return True
        return self._witness is not None and levels.follows(
            levels.moves(panel.written), self._witness
        )

    def _leaves_out_payouts(self, index: int) -> bool:
        """Whether a return follows the bare level on the dates on which something was paid."""
        if self._witness is None or not self._best(Role.ADJUSTED, Role.DISTRIBUTION):
            return False
        try:
            total = levels.moves(self._best_level().panel.written)
        except InputError:  # The return stands, as nothing can be held against it.
            return False
        bare = levels.moves(self._witness)
        with np.errstate(invalid="ignore"):
            paid = np.abs(total - bare) > 1e-4
        given = [self.load(index).written[paid] / scale for scale in (1, 100)]
        to_bare, to_total = (min(levels.gap(g, m[paid]) for g in given) for m in (bare, total))
        return to_bare < to_total

    def _filled_from_levels(self, choice: _Choice) -> _Choice:
        """In one table, some funds may give only returns and others only NAVs."""
        own = choice.panel
        if not (lacking := np.isnan(own.written).all(axis=0)).any():
            return choice
        level = self._best_level().panel.written
        if not (filled := lacking & ~np.isnan(level).all(axis=0)).any():
            return choice
        names = {own.names[column] for column in np.flatnonzero(filled)}
        self.source.note(
            f"{some_names(sorted(names))}: no returns are given, so the levels are read."
        )
        stated = [
            "nav" if n in names else unit for n, unit in zip(own.names, own.stated, strict=True)
        ]
        written = np.where(filled, level, own.written)
        return replace(choice, panel=replace(own, written=written, stated=stated))

    def _with_payouts(self, index: int) -> _Choice:
        panel, payouts = self._level(index), self._all(Role.DISTRIBUTION)
        level, splits = panel.written, self._all(Role.SPLIT)[:1]
        if self._is_adjusted_already(index, payouts):
            return _Choice(panel, index)
        payouts, paid = self._paid(payouts, index)
        if not payouts and self.roles[index] is Role.NAV:
            for each in (payouts := self._all(Role.ACCUMULATED)[:1]):
                so_far = (self.load(each).written - level).round(8)
                paid = np.maximum(np.nan_to_num(so_far - levels.previous(so_far)), 0)
        if not paid.any() and not splits:
            return _Choice(panel, index)
        total = levels.reinvested(level, paid, self.load(splits[0]).written if splits else None)
        return _Choice(replace(panel, written=total), index, (*payouts, *splits))

    def _paid(self, payouts: list[int], level_index: int) -> tuple[list[int], Floats]:
        """The sum of the distributions, none counted twice. A NAV falls by the gross amount."""
        headers = {index: words.normal(self.headers[index]).split() for index in payouts}
        gross = [index for index in payouts if "net" not in headers[index]] or payouts
        parts = {i: part for i in gross if (part := self._payments(i, level_index)).any()}
        paid = sum(parts.values(), np.zeros(self.load(level_index).written.shape))
        # Of two equal columns, one repeats the other, unless just one of them is a capital gain.
        has_gain = any({"gain", "gains", "capital"} & set(headers[index]) for index in parts)
        for index, part in parts.items():
            may_be_total = len(parts) > 2 or not has_gain or "total" in headers[index]
            if may_be_total and np.allclose(2 * part, paid, rtol=0.01):
                return [index], part
        return gross, paid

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

    def _payments(self, index: int, level_index: int) -> Floats:
        """What was paid on a unit on each day, unless the field may mean something else."""
        panel, header, option = self.load(index), self.headers[index], self.source.option
        paid, level = np.nan_to_num(panel.written), self.load(level_index).written
        if (wrong := (paid < 0) | ((paid > 0) & self._is_percent(index))).any():
            raise self.source.error(
                f"{quoted(header)} must be the amount paid on one unit, not negative and not in "
                f"percent. Correct it, or leave it out with {option('exclude', header)}.",
                panel.place(*np.argwhere(wrong)[0]),
            )
        if self.source.asks_for(header) or not paid.any():
            return paid
        names = [self.headers[i] for i in (level_index, *self._all(Role.DISTRIBUTION))]
        confirm = option("columns", ",".join(names))
        if not role(header):
            raise self.source.error(
                f"{quoted(header)} may hold distributions. If it is the amount paid on one unit, "
                f"use {confirm}; if not, use {option('exclude', header)}."
            )
        shares = paid[level > 0] / level[level > 0]
        if len(shares) >= 3 and len(panel.days) > 1 and (shares > 0).mean() > 0.9:
            rows_a_year = 365.25 / np.diff(panel.days).astype(int).mean()
            if (yearly := np.median(shares) * rows_a_year) > _HIGHEST_PAYOUT:
                raise self.source.error(
                    f"{quoted(header)} would pay {yearly:.0%} a year. If each row holds a yearly "
                    "rate or a running sum, change it to what was paid on that date. If it is "
                    f"right, confirm it with {confirm}."
                )
        return paid
