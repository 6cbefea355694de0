"""Dealing terms and fees. All are off by default, which is the paper's frictionless study."""

import math
import re
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from allocator.errors import InputError, notify
from allocator.settings import Settings

_WORDS = {
    **dict.fromkeys(["daily", "weekly", "monthly"], 1),
    "quarterly": 3,
    **dict.fromkeys(["semiannual", "semiannually", "halfyearly"], 6),
    **dict.fromkeys(["annual", "annually", "yearly"], 12),
    "none": 0,
}
_DAYS_PER = {"d": 1, "day": 1, "w": 7, "week": 7}
_MONTHS_PER = {"": 1, "m": 1, "month": 1, "y": 12, "year": 12}


def _months(value: Any) -> Any:
    """Read "quarterly", "1 year" or "45 days" as whole months, rounding days up."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\s_]|(?<=[a-z])-", "", value.lower())
    if text in _WORDS:
        return _WORDS[text]
    match = re.fullmatch(r"(\d+(?:[.,]\d+)?)([a-z]*?)s?", text)
    if not match or match[2] not in _DAYS_PER | _MONTHS_PER:
        raise ValueError('Write a number of months, or such as "quarterly" or "45 days"')
    number = float(match[1].replace(",", "."))
    if match[2] in _DAYS_PER:
        return math.ceil(number * _DAYS_PER[match[2]] * 12 / 366)
    return number * _MONTHS_PER[match[2]]


def _share(value: Any) -> Any:
    """Read "2.5%" as 0.025."""
    if not isinstance(value, str):
        return value
    text = value.strip().replace(",", ".")
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise ValueError('Write a decimal such as 0.02, or a percentage such as "2%"') from None


def _at_most(limit: int) -> AfterValidator:
    """A period that is too long is usually a number of days."""

    def check(months: int) -> int:
        if months > limit:
            raise ValueError(f'It can be at most {limit} months. Write days as "90 days"')
        return months

    return AfterValidator(check)


Months = Annotated[int, BeforeValidator(_months)]
Share = Annotated[float, BeforeValidator(_share)]


class FundTerms(Settings):
    """What a fund imposes on its investors. Times are in months."""

    subscription_frequency: Annotated[Months, _at_most(60)] = Field(default=1, ge=1)
    """Dealing dates follow the calendar: 3 means the ends of March, June, September, December."""
    redemption_frequency: Annotated[Months, _at_most(60)] = Field(default=1, ge=1)
    notice: Annotated[Months, _at_most(24)] = Field(default=0, ge=0)
    lockup: Annotated[Months, _at_most(120)] = Field(default=0, ge=0)
    """Counted for each subscription from its own date."""
    early_penalty: Share | None = Field(default=None, ge=0, lt=1)
    """The share lost on leaving within the lock-up. Without one, money cannot leave early."""
    gate: Share = Field(default=1.0, ge=0.01, le=1)
    """The share of a holding that may leave on one dealing date."""
    payout_delay: Annotated[Months, _at_most(24)] = Field(default=0, ge=0)
    dealing_cost: Share = Field(default=0.0, ge=0, le=0.2)
    """On every amount bought or sold."""

    @field_validator("*", mode="before")
    @classmethod
    def _none_is_off(cls, value: Any, info: ValidationInfo) -> Any:
        """A frequency of "none" could as well mean never, and is refused."""
        name = str(info.field_name)
        off = str(value).strip().lower() in ("none", "nil") and not name.endswith("frequency")
        return cls.model_fields[name].default if off else value


class Terms(FundTerms):
    """The terms of funds that state none of their own, and the fund of funds' annual charges."""

    borrowing_spread: Share = Field(default=0.0, ge=0, le=0.2)
    management_fee: Share = Field(default=0.0, ge=0, le=0.2)
    incentive_fee: Share = Field(default=0.0, ge=0, lt=1)
    """On gains above the high-water mark: accrued monthly, paid at the end of December."""


_RECORD = np.dtype(
    [
        (name, np.int64 if field.annotation is int else np.float64)
        for name, field in FundTerms.model_fields.items()
    ]
)
_SYNONYMS = {
    "lock_up": "lockup",
    "lockup_period": "lockup",
    "lock_up_period": "lockup",
    "notice_period": "notice",
    "redemption_notice": "notice",
}


def terms_by_fund(terms: Terms, info: pd.DataFrame, source: str = "fund details") -> np.ndarray:
    """A record of `FundTerms` per row of `info`: its own where given, else those of `terms`.

    No early penalty is NaN.
    """
    columns: dict[str, str] = {}
    for column in info.columns:
        name = _SYNONYMS.get(column, column)
        if columns.setdefault(name, column) != column:
            raise InputError(
                f"{source}: the columns {columns[name]!r} and {column!r} both give the {name}. "
                "Remove or rename one."
            )
    hints = ("notice", "lock", "gate", "redemption", "subscription", "penalty", "payout")
    for name, column in columns.items():
        if name not in FundTerms.model_fields and any(hint in name for hint in hints):
            notify(
                f"{source}: the column {column!r} is not used. "
                f"Dealing terms are read from {', '.join(FundTerms.model_fields)}."
            )
    records = np.empty(len(info), _RECORD)
    for name in FundTerms.model_fields:
        records[name] = getattr(terms, name)
        if name in columns:
            cells = info[columns[name]]
            for fund, text in cells[~cells.isin(["NA", "na"])].dropna().drop_duplicates().items():
                own = FundTerms.checked({name: text}, f"{source}, fund {fund!r}")
                records[name][(cells == text).to_numpy()] = getattr(own, name)
    return records


def switched_off(name: str) -> float:
    """The value at which a term has no effect.

    For the early penalty that is 0: with none at all, a soft lock-up would turn into a hard one.
    """
    return Terms.model_fields[name].default or 0


def terms_in_force(records: np.ndarray) -> list[str]:
    """The terms that any fund has, from the records of `terms_by_fund`."""
    return [
        name
        for name in FundTerms.model_fields
        if np.any(np.nan_to_num(records[name]) != switched_off(name))
    ]
