"""A file to read, what the user said about it, and how messages speak of both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from allocator.errors import InputError, notify, unknown

Kind = Literal["funds", "factors", "rates", "details"]
Values = Literal["returns", "percent", "log", "nav", "yield"]
DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal[".", ","]
Frequency = Literal["monthly", "weekly", "daily"]

PERIODS_PER_YEAR = {"monthly": 12, "weekly": 52, "daily": 252}

MAX_BYTES = 10**9
"""Of a file, a folder, or what a workbook or an archive unpacks to."""
MAX_SERIES = 100_000
MAX_CELLS = 100_000_000

_SECTIONS = {"factors": "factors", "rates": "risk_free", "details": "fund_info"}


class NoTableError(InputError):
    """Nothing here looks like a table, so another sheet may be the one that is meant."""


@dataclass(frozen=True)
class Source:
    name: str
    kind: str = "funds"
    values: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    frequency: str = "monthly"
    has_flags: bool = False
    """Whether `--values` and its kin apply to this file although it does not hold funds."""

    def __post_init__(self) -> None:
        choices = {
            "kind": Kind,
            "values": Values,
            "date_order": DateOrder,
            "decimal": DecimalMark,
            "frequency": Frequency,
        }
        for option, allowed in choices.items():
            given = getattr(self, option)
            if given is not None and given not in get_args(allowed):
                raise unknown(option, str(given), get_args(allowed), where=self.name)
        if self.values == "yield" and self.kind != "rates":
            raise self.error("only a risk-free rate can be read as a yield.")

    def option(self, option: str, value: str) -> str:
        """What the user types to set `option` for this file."""
        if self.kind == "funds" or self.has_flags:
            return f"--{option.replace('_', '-')} {value}"
        return f"--set reading.{_SECTIONS[self.kind]}.{option}={value}"

    def error(self, problem: str, place: str = "") -> InputError:
        return InputError(
            f"{self.name}, {place}: {problem}" if place else f"{self.name}: {problem}"
        )

    def note(self, remark: str) -> None:
        notify(f"{self.name}: {remark}")

    def check_bytes(self, size: int, *, packed: bool = False) -> None:
        if size > MAX_BYTES:
            raise self.error(
                f"{'unpacks to' if packed else 'holds'} more than the limit of "
                f"{MAX_BYTES / 10**9:g} GB. Keep only the series and dates that you need."
            )

    def check_cells(self, rows: int, columns: int) -> None:
        if rows * columns > MAX_CELLS:
            raise self.error(
                f"spans {rows:,} rows by {columns:,} columns, past the limit of {MAX_CELLS:,} "
                "cells. Delete stray cells, and keep only the series and dates that you need."
            )

    def check_series(self, count: int) -> None:
        if count > MAX_SERIES:
            raise self.error(
                f"holds {count:,} series, past the limit of {MAX_SERIES:,}. "
                "Keep only those that you need."
            )


def quoted(text: str) -> str:
    """A cell in a message, cut to a readable length."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(items: Sequence[str], limit: int = 5) -> str:
    """The first few of `items`, and how many more there are."""
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def some_names(names: Sequence[str], limit: int = 5) -> str:
    return some([quoted(name) for name in names], limit)
