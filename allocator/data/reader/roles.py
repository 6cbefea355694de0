"""What a field holds, by its header, in the languages that exports commonly come in."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

from allocator.data.reader import words


class Role(Enum):
    """In a header that fits several, as "NAV return" does, the first of these counts."""

    ASIDE = auto()
    """Says nothing of performance: volume, assets, the year to date."""
    RANGE = auto()
    """A price other than the closing one."""
    FLOW = auto()
    """Money paid in or out, which moves a balance without being a gain."""
    SPLIT = auto()
    TOTAL_RETURN = auto()
    RETURN = auto()
    CHANGE = auto()
    """Of the price; perhaps in points, or over another period than the rows'."""
    ADJUSTED = auto()
    """A level with distributions reinvested."""
    DISTRIBUTION = auto()
    ACCUMULATED = auto()
    """A NAV plus the plain sum of all distributions so far, as Chinese funds publish it."""
    NAV = auto()
    CLOSE = auto()
    PRICE = auto()
    VALUE = auto()


PLAIN_LEVELS = (Role.NAV, Role.CLOSE, Role.PRICE)
LEVELS = (Role.ADJUSTED, Role.ACCUMULATED, *PLAIN_LEVELS)

_HEADERS = {
    Role.ASIDE: """volume, vol, px volume, adj volume, turnover, amount, trades, open interest,
        openint, aum, assets, net assets, total assets, total net assets, total nav, tna, mtna,
        fund size, market cap, shares, shares outstanding, units, units outstanding, shrout, ytd,
        qtd, itd, cumulative, annual, annualized, annualised, benchmark, excess, yield, premium,
        dividend yield, distribution yield, balance, beginning balance, ending balance, drawdown,
        volumen, umsatz, stuck, stucke, fondsvolumen, fondsvermogen, encours, actif net,
        patrimonio, patrimonio liquido, vl patrim liq, volumi, объем, 成交量, 成交额, 换手率, 振幅,
        涨跌额, 资产净值, 出来高, 売買高, 純資産総額, 純資産, 거래량""",
    Role.RANGE: """open, high, low, bid, ask, offer, vwap, prev close, previous close, pre close,
        open price, high price, low price, bid price, ask price, offer price, sale price,
        repurchase price, px open, px high, px low, px bid, px ask, adj open, adj high, adj low,
        eroffnung, eroffnungskurs, erster, hoch, tief, tageshoch, tagestief, ausgabepreis,
        ouverture, ouv, haut, bas, plus haut, plus bas, apertura, abertura, maximo, minimo, maxima,
        minima, massimo, hoog, laag, otwarcie, najwyzszy, najnizszy, откр, макс, мин, 开盘, 开盘价,
        最高, 最高价, 最低, 最低价, 高, 低, 始値, 高値, 安値, 시가, 고가, 저가""",
    Role.FLOW: """flow, flows, cash flow, inflows, outflows, contribution, contributions, deposit,
        deposits, withdrawal, withdrawals, subscriptions, redemptions, additions, einzahlungen,
        auszahlungen, souscriptions, rachats, aportes, resgates""",
    Role.SPLIT: "split, splits, stock splits, split ratio, split factor, split coefficient",
    Role.TOTAL_RETURN: """total return, total returns, tot return, tr, net total return,
        nav total return, total return nav, gesamtrendite, rendement total, retorno total,
        rentabilidad total, rendimento totale, 总回报, 总收益率, トータルリターン""",
    Role.RETURN: """return, returns, ret, rets, mret, dret, ror, rate of return, perf, performance,
        nav return, twr, rendite, wertentwicklung, rendement, rentabilidad, rentabilidade,
        rendimiento, rendimento, retorno, avkastning, доходность, 收益率, 回报率, 月收益率, 報酬率,
        リターン, 収益率, 수익률""",
    Role.CHANGE: """change, chg, pct chg, chg pct 1d, change percent, nav change, price change,
        price return, retx, mtd, mtd return, 1m, 1m return, 1 month, veranderung, variation,
        variacion, variacao, variazione, var, изм, изменение, 增长率, 日增长率, 净值增长率, 涨跌幅,
        漲跌幅, 前日比, 騰落率, 変化率, 등락률""",
    Role.ADJUSTED: """adj close, adjusted close, adjusted, close adj, adj price, adjusted price,
        adj nav, adjusted nav, reinvested nav, total return index, tot return ind, tri, ri,
        tot return index gross dvds, tot return index net dvds, vami, growth of 10000,
        cours ajuste, cloture ajustee, cierre ajustado, fechamento ajustado, chiusura aggiustata,
        复权净值, 复权单位净值, 分配金再投資基準価額, 基準価額 分配金再投資,
        調整後終値, 수정종가""",
    Role.DISTRIBUTION: """dividend, dividends, div, divs, div cash, divamt, dividend amount,
        cash dividend, ex dividend, ex dividends, distribution, distributions, distribution amount,
        income, income distribution, capital gain, capital gains, capital gain distribution,
        capital gains distribution, return of capital, ausschuttung, ausschuttungen, dividende,
        dividendes, coupon, dividendo, dividendos, dividendi, cedola, proventos, uitkering,
        utdelning, дивиденды, 分红, 每份分红, 配息, 分配金, 配当, 배당금, 분배금""",
    Role.ACCUMULATED: "accumulated nav, cumulative nav, accum nav, acc nav, 累计净值, 累計淨值",
    Role.NAV: """nav, navs, mnav, dnav, navps, net asset value, net asset values, unit price,
        unit value, nettoinventarwert, inventarwert, anteilswert, anteilspreis, rucknahmepreis,
        valeur liquidative, vl, valor liquidativo, valor cuota, valor da cota, cota, vl quota,
        valore quota, intrinsieke waarde, стоимость пая, 净值, 单位净值, 淨值, 單位淨值, 基準価額,
        基準価格, 기준가, 기준가격""",
    Role.CLOSE: """close, close price, closing price, close last, schluss, schlusskurs, cloture,
        fermeture, cierre, fechamento, chiusura, slot, slotkoers, zamkniecie, закрытие, 收盘,
        收盘价, 收盤價, 終値, 종가""",
    Role.PRICE: """price, prices, prc, last, last price, px last, settle, level, levels,
        price index, market price, kurs, preis, zuletzt, letzter, cours, prix, dernier, precio,
        preco, prezzo, ultimo, koers, laatste, цена, 价格, 価格""",
    Role.VALUE: "value, values, market value, wert, valeur, valor, valore",
}
_QUALIFIER = re.compile(
    r"monthly|daily|weekly|net|gross|simple|log|fund|index|per|share|unit|of|in|after|fees|rate|pct"
    r"|percent|percentage|decimals?|bps|m|mm|mn|bn|millions?|\d\d?|[円元]|[百千]?万[円元]|億円"
    r"|usd|eur|gbp|chf|jpy|cny|rmb|cad|aud|hkd|sgd|inr|brl|sek|nok|dkk|zar|krw"
)
_SEVERAL_PERIODS = re.compile(r"\b(\d+ ?(y|yrs?|years?)|([2-9]|\d\d) ?(m|months?))\b")
_LONGEST = 6
"""Words in a field's header."""


def _words(header: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", header)
    return words.normal("".join(c for c in letters if not unicodedata.combining(c))).split()


_ROLES = {
    "".join(_words(header)): role for role, text in _HEADERS.items() for header in text.split(",")
}
_TELLING = re.compile(r"nav|close|price|adjusted|px.last|aum|ytd|volume|净值|基準価額")


@lru_cache(maxsize=4096)
def role(header: str) -> Role | None:
    """Of a header that is a field and nothing else: "Net return (%)", but not "Alpha Return"."""
    found = _words(header)
    if _SEVERAL_PERIODS.search(" ".join(found)) and not _SEVERAL_PERIODS.sub(
        "", re.sub(r"return|performance| ", "", " ".join(found))
    ):
        return Role.ASIDE
    if found in (["net"], ["gross"]):
        return Role.RETURN
    # Qualifiers come off either end, as few as will do.
    for dropped in range(min(len(found), _LONGEST)):
        for start in range(dropped + 1):
            stop = len(found) - dropped + start
            known = _ROLES.get("".join(found[start:stop]))
            if known and all(map(_QUALIFIER.fullmatch, found[:start] + found[stop:])):
                is_index = known is Role.TOTAL_RETURN and "index" in found[stop:]
                return Role.ADJUSTED if is_index else known
    return Role.ASIDE if words.is_generic(header) and words.is_summary_measure(header) else None


def likely_role(header: str) -> Role | None:
    """Of a header that is known to be a field, so that a part of it will do."""
    if known := role(header):
        return known
    found = _words(header)[: 2 * _LONGEST]
    if words.is_summary_measure(header) or _SEVERAL_PERIODS.search(" ".join(found)):
        return Role.ASIDE
    for length in range(min(len(found), _LONGEST), 0, -1):
        parts = ("".join(found[i : i + length]) for i in range(len(found) - length + 1))
        if fitting := [_ROLES[part] for part in parts if part in _ROLES]:
            return min(fitting, key=lambda each: each.value)
    return None


def are_fields(headers: Sequence[str]) -> bool:
    """True of "NAV, Return", but not of funds called "Total Return" and "Dividend"."""
    if not 2 <= len(headers) <= 60:
        return False
    known = [found for header in headers if (found := role(header))]
    if known.count(Role.RANGE) >= 2 and set(known) & set(LEVELS):
        return True
    is_telling = set(known) & {*LEVELS, Role.FLOW} or any(
        role(header) and re.search(r"aum|assets|tna|ytd|balance", header.lower())
        for header in headers
    )
    return bool(is_telling) and len(set(known)) >= 2 and 2 * len(known) > len(headers)


def split_headers(headers: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The series and the fields of headers that hold both, as "ABCD.Close" and "NAV (Alder)" do."""
    if not _TELLING.search(" ".join(headers).lower()):
        return None
    for field_is_last in (True, False):
        parts = [_split(header, field_is_last) for header in headers]
        by_series: dict[str, list[str]] = {}
        for series, field in parts:
            by_series.setdefault(series, []).append(field)
        several = {series for series, fields in by_series.items() if series and are_fields(fields)}
        if 2 * sum(series in several for series, _ in parts) > len(headers):
            pairs = [
                part if part[0] in several else (header, "")
                for part, header in zip(parts, headers, strict=True)
            ]
            return [series for series, _ in pairs], [field for _, field in pairs]
    return None


def _split(header: str, field_is_last: bool) -> tuple[str, str]:
    """At the longest field that ends or begins `header`, less what may belong to the name."""
    cuts = [match.span() for match in re.finditer(r"[\s._:|/(,'-]+", header)][:20]
    for start, stop in cuts if field_is_last else reversed(cuts):
        before, after = header[:start], header[stop:]
        series, field = (before, after) if field_is_last else (after, before)
        inner = (_words(field) or [""])[0 if field_is_last else -1]
        is_name = _QUALIFIER.fullmatch(inner) and inner not in ("net", "gross", "monthly", "daily")
        if series and role(field) and not (is_name and field_is_last):
            return _unwrapped(series), _unwrapped(field)
    return header, ""


def _unwrapped(text: str) -> str:
    return text if text.count("(") == text.count(")") else text.strip("()' ")
