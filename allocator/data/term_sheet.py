"""Dealing terms as fund details give them: under ordinary headers, and in ordinary words."""

import re
from dataclasses import dataclass

import pandas as pd

from allocator.data.currencies import CURRENCY_HEADER, HEDGED_HEADER
from allocator.data.quantities import period, share, time_unit
from allocator.data.reader.source import some_names
from allocator.errors import InputError, notify

_LOCK = r"lock ?(up|in)?s?"
_HEADERS = (
    # Where two columns give a fund one term, the earlier pattern wins. Equals must agree.
    ("subscription_frequency", r"(subscriptions?|subs)( (frequency|freq|dealing|terms))?"),
    (
        "redemption_frequency",
        r"(redemptions?|withdrawals?)( (frequency|freq|dealing|terms|liquidity|permitted|days?))?"
        r"|exit frequency",
    ),
    ("redemption_frequency", r"liquidity( (frequency|terms))?"),
    ("dealing", r"dealing( (frequency|freq|terms))?"),
    ("notice", r"((redemptions?|withdrawals?) )?notice( (period|required))?"),
    ("lockup", rf"((hard|initial) )?{_LOCK}( period)?"),
    ("soft_lockup", rf"soft {_LOCK}( period)?"),
    (
        "early_penalty",
        rf"(early( (redemption|withdrawal|exit))?|(soft )?{_LOCK}) (penalty|fee|charge)|penalty",
    ),
    ("gate", r"((investor|redemption)( level)? )?gates?( (provision|limit))?"),
    ("payout_delay", r"(redemption )?(pay ?out|payment|settlement)( (delay|period|terms|lag))?"),
    ("dealing_cost", r"(dealing|transaction|trading) (costs?|fees?|charges?)"),
)
_SHARES = ("early_penalty", "gate", "dealing_cost")
_OTHER_USES = re.compile(
    rf"manager|strategy|listed|proxy|{CURRENCY_HEADER.pattern}|{HEDGED_HEADER.pattern}"
)
_FILLER = re.compile(
    rf"\b({_LOCK}|hard|soft|initial|prior|written|notice|period|within|with|of|gate|investor|level"
    r"|redemptions?|dealing|liquidity|early|fee|penalty|at least|minimum|subject to)\b"
)
_BREAK = re.compile(
    r"[;/()]|,(?!\d)|(?<!\d),|\b(?:with|on|upon)\b|(?<=ly) (?=\d)|(?<=soft) (?=[\d.]+ ?%)"
)
_SPELLED = re.compile(
    r"\b(?:(?:thir|for|fif|six|seven|eigh|nine)ty(?:[ -]five)?|ten|twelve) \((\d+)\)"
)
"""Lawyers write "ninety (90) days"."""
_OFF = re.compile(r"(no|none|nil|n|false)( (gate|notice|penalty|fee|lock[ -]?(up|in)?))?")


@dataclass(frozen=True)
class _Column:
    header: str
    term: str
    rank: int
    unit: str
    """What the header says that bare numbers count, or ""."""


def stated_terms(info: pd.DataFrame, source: str) -> dict[str, pd.Series]:
    """For each term that `info` gives, its text by fund, with the unit. Other columns are named."""
    columns = [column for header in info if (column := _column(str(header)))]
    columns = [column for column in columns if not _is_something_else(column, info[column.header])]
    stated: dict[str, pd.Series] = {}
    origins: dict[str, _Column] = {}
    asides: list[tuple[str, pd.Series]] = []
    for column in sorted(columns, key=lambda column: column.rank):
        cells = info[column.header].mask(info[column.header].isin(["NA", "na"]))
        clauses = {text: _clauses(text, column) for text in cells.dropna().unique()}
        for term in dict.fromkeys(term for found in clauses.values() for term in found):
            texts = cells.map({text: found.get(term) for text, found in clauses.items()})
            if term != column.term:
                asides.append((term, texts))
            elif term in stated:
                if origins[term].rank == column.rank:
                    _check_agreement(stated[term], texts, origins[term], column, source)
                stated[term] = stated[term].where(stated[term].notna(), texts)
            else:
                stated[term], origins[term] = texts, column
    for term, texts in asides:
        stated[term] = stated[term].where(stated[term].notna(), texts) if term in stated else texts

    if "notice" in stated:
        bare = stated["notice"].dropna().astype(str)
        if doubtful := list(bare.index[bare.str.fullmatch(r"[57]|1[04-9]|2[0-3]")]):
            notify(
                f"{source}: the notice of {some_names(doubtful)} is a bare number, and so in "
                "months. If it is in days, head the column 'notice (days)'."
            )
    if renamed := [f"{c.header!r} as {_title(c)}" for c in columns if c.header != c.term]:
        notify(f"{source}: read {', '.join(renamed)}.")
    used = {column.header for column in columns}
    unused = [n for n in info if n not in used and not _OTHER_USES.fullmatch(n.replace("_", " "))]
    if unused:
        subject = "column {} is" if len(unused) == 1 else "columns {} are"
        notify(
            f"{source}: the {subject.format(some_names(unused, 50))} not used. Dealing terms are "
            "read from subscription_frequency, redemption_frequency, notice, lockup, "
            "early_penalty, gate, payout_delay and dealing_cost."
        )
    return stated


def _title(column: _Column) -> str:
    names = {"dealing": "subscription_frequency and redemption_frequency", "soft_lockup": "lockup"}
    return names.get(column.term, column.term) + (f" in {column.unit}" if column.unit else "")


def is_detail(header: str) -> bool:
    """Whether a column such as "notice_days" or "manager" is one that fund details are read for."""
    return bool(_OTHER_USES.fullmatch(header.replace("_", " ")) or _column(header))


def _column(header: str) -> _Column | None:
    """What a header such as "notice_period_days" stands over."""
    parts = [part for part in header.lower().split("_") if part not in ("in", "of")]
    splits = [(parts, parts[:0])]
    for size in (2, 1):
        splits += [(parts[:-size], parts[-size:]), (parts[size:], parts[:size])]
    for name, rest in splits:
        for rank, (term, form) in enumerate(_HEADERS):
            if not re.fullmatch(form, " ".join(name)):
                continue
            unit = " ".join(rest)
            if term in _SHARES and re.fullmatch("|pct|percent|bps?", unit):
                return _Column(header, term, rank, unit)
            if term not in _SHARES and (not unit or time_unit(unit)):
                return _Column(header, term, rank, time_unit(unit) or "")
    return None


def _is_something_else(column: _Column, cells: pd.Series) -> bool:
    """A loose header may stand over other things: "Liquidity" over ratings, "Payment" over sums."""
    loose = re.fullmatch("liquidity|dealing|subscriptions?|payment", column.header)
    said = r"ly\b|annual|day|week|month|quarter|year|t\+|^\d\d?$|^[mq]$"
    return bool(loose) and not any(re.search(said, text.lower()) for text in cells.dropna())


def _clauses(text: str, column: _Column) -> dict[str, str]:
    """The terms in one cell, such as "Quarterly, 90 days' notice" or "1 yr soft (3%)".

    What cannot be understood is handed on whole, to be refused with the name of its fund.
    """
    term = {"soft_lockup": "lockup", "dealing": "redemption_frequency"}.get(
        column.term, column.term
    )
    lowered = text.lower().strip()
    if _OFF.fullmatch(lowered):
        return {term: "none"}
    found: dict[str, str] = {}
    for clause in _BREAK.split(_SPELLED.sub(r"\1", lowered)):
        quantity = " ".join(_FILLER.sub(" ", re.sub(r"(?<=lock)-|-level", "", clause)).split())
        if not (quantity := quantity.strip("'’ ")):
            continue
        name = _aside(clause, [*found][-1]) if found else term
        if re.fullmatch(r"[\d.,]+(e\+?\d+)?", quantity):
            # In "Monthly / 5", as in "Quarterly / 45", notice is in days.
            unit = "days" if found and name == "notice" else column.unit
            quantity = f"{quantity} {unit}".strip()
        if name is None or name in found or _amount(name, quantity) is None:
            return {term: text}
        found[name] = quantity
    if column.term == "dealing" and found:
        found["subscription_frequency"] = found[term]
    return found or {term: text}


def _aside(clause: str, term: str) -> str | None:
    """The term that a clause gives, after one that gave `term`."""
    if "gate" in clause:
        return "gate"
    if term == "lockup" and "%" in clause:
        return "early_penalty"
    if re.search("lock|soft|hard", clause):
        return "lockup"
    if "notice" in clause:
        return "notice"
    return "notice" if term == "redemption_frequency" and re.search(r"\d", clause) else None


def _amount(term: str, text: str) -> object:
    """What a text comes to, so that two can be compared; None if it is not understood."""
    try:
        return share(text) if term in _SHARES else period(text).written()
    except ValueError:
        return None


def _check_agreement(
    one: pd.Series, other: pd.Series, first: _Column, second: _Column, source: str
) -> None:
    for fund in one.index[one.notna() & other.notna()]:
        if _amount(first.term, one[fund]) != _amount(first.term, other[fund]):
            raise InputError(
                f"{source}: the columns {first.header!r} and {second.header!r} both give the "
                f"{first.term}, and differ for {fund!r}. Remove or rename one."
            )
