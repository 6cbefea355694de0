"""What headers and titles say about a table, whatever their letter case."""

import re
import unicodedata

_DATE = re.compile(
    r"((observation|as of|nav|valuation|report(ing)?|return|end|value|trade|trading|effective"
    r"|pric(e|ing)|business|(month|period) end) )?"
    r"(dates?|months?|periods?|day|week|time(stamp)?|datetime|datum|fecha|data|mois|monat)"
    r"( end(ing|ed)?)?|as ?of|yyyymm(dd)?|year ?month|eom|dt|caldt|datadate|dt comptc"
    r"|stichtag|dato|tarih|дата|.{0,4}日期|日付|年月日?|基準日|날짜|일자"
)
_FUND = (  # The likeliest to hold a fund's name come first.
    re.compile(r"funds?|fonds|fondo|fundo|фонд|基金"),
    re.compile(
        r"(fund|program|programme|product|series|factor|scheme|index) ?name|name|fondsname"
        r"|基金(名称|简称)|ファンド名"
    ),
    re.compile(
        r"(crsp )?(fund|program|programme|product|series|scheme) ?(id|code|no|number)|id|code"
        r"|identifier|permno|cnpj fundo( classe)?|基金代码"
    ),
    re.compile(
        r"programme|program|product|series|factor|variable|tic(ker)?|symbol|isin|share class"
    ),
)
_MEASURES = {
    "return": r"returns?|rets?|ror|perf|performance|rendite|rendement|mtd|change",
    "nav": r"navs?|net asset values?|prices?|close|open|high|low|levels?|vami|px last|kurs",
    "other": r"values?|aum|assets|volume|shares|flows?|ytd|yield|rate|pct|percent|percentage",
}
_QUALIFIERS = (
    r"monthly|daily|weekly|net|gross|total|simple|log|fund|index|adj|adjusted|per|share|unit|of|in"
    r"|fees|usd|eur|gbp|chf|decimals?|bps|basis points"
)
_GENERIC = re.compile(
    r"(?!.*(high yield|. fund$))"  # Names, although each of their words is generic.
    rf"(({'|'.join(_MEASURES.values())}|{_QUALIFIERS})( |$))*"
)
_SUMMARY = re.compile(
    r"\b(total|sum|average|avg|mean|median|std|stdev|deviation|volatility|min|max|minimum|maximum"
    r"|count|ytd|itd|year|annual|annuali[sz]ed|cumulative|inception|sharpe|q[1-4])\b"
    r"|\b(aum|assets|fees?|weights?|sortino|skew\w*|kurtosis|drawdown|beta|best|worst)\b"
    r"|^(fy ?)?(19|20)\d\d$|^\d\d? ?(m|months|y|yrs?|years)$"
)
# A sign after a number, as in "net of a 2% fee" or "100% Equity", says nothing about the unit.
_PERCENT = re.compile(r"(?<![\d\s])\s*%|^%|(?<![\d ]) ?(?<![a-z])(pct|per ?cent(ages?)?)(?![a-z])")


def normal(text: str) -> str:
    """Lower-case words with single spaces between them, and camelCase taken apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_dates(header: str) -> bool:
    """Also true of "Date.1" and "Date 2", which head later blocks."""
    return bool(_DATE.fullmatch(normal(header).rstrip("0123456789 ")))


def names_holders(header: str) -> bool:
    """Whether `header` may stand over the names of funds in a table with no better column."""
    return normal(header) in ("manager", "cta", "portfolio", "account", "asset", "security")


def names_years(header: str) -> bool:
    return normal(header) in ("year", "years", "yr", "jahr", "année", "año", "anno", "ano", "年")


def fund_rank(header: str) -> int | None:
    """How surely `header` stands over the names of funds: 0 is surest, None not at all."""
    words = normal(header)
    return next((rank for rank, form in enumerate(_FUND) if form.fullmatch(words)), None)


def is_generic(header: str) -> bool:
    """Whether `header` says what is measured, as "Net return (%)" does, and not whose it is."""
    return bool(_GENERIC.fullmatch(normal(header)))


def measure(header: str) -> str | None:
    """Whether `header` speaks of a "return", a "nav" or some "other" quantity."""
    words = normal(header)
    return next(
        (key for key, form in _MEASURES.items() if re.search(rf"\b({form})\b", words)), None
    )


def is_summary(label: str) -> bool:
    """Whether `label` heads a total or a statistic, where a date might have stood."""
    return bool(_SUMMARY.search(normal(label)))


def is_summary_measure(header: str) -> bool:
    """Whether `header` is over something other than the fund's own result for one period."""
    return bool(re.search(r"\b([yqi]td|cumulative|annual\w*|benchmark|excess)\b", normal(header)))


def stated_unit(text: str) -> str | None:
    """The unit that a title, or a header that is no fund's name, gives to the values."""
    words = normal(text)
    percent = bool(_PERCENT.search(text.casefold()))
    if re.search(r"\b(log|logarithmic|ln) (returns?|rets?)\b|continuously compounded", words):
        return "log percent" if percent else "log"
    if percent:
        return "percent"
    if re.search(r"(^|\b(in|returns?) )(bps|basis points)\b", words):
        return "basis points"
    if re.search(r"\bdecimals?\b(?! (places?|points?|commas?))", words):
        return "returns"
    # In prose, "high" or "close" is no evidence of prices.
    is_level = is_generic(text) or re.search(r"\b(navs?|net asset values?|prices|vami)\b", words)
    return "nav" if is_level and measure(text) == "nav" else None


def header_unit(header: str) -> str | None:
    """The unit in a header that may be a fund's name: "Alpha (%)", but not "Price Capital"."""
    if is_generic(header):
        return stated_unit(header)
    header = unicodedata.normalize("NFKC", header)
    ending = re.search(r"[(\[][^()\[\]]*[)\]]$|(?<!\d)[ _](%|pct|bps|nav)$", header, re.IGNORECASE)
    return stated_unit(ending[0].strip(" _")) if ending and is_generic(ending[0]) else None
