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


RETURNS = (Role.TOTAL_RETURN, Role.RETURN)
PLAIN_LEVELS = (Role.NAV, Role.CLOSE, Role.PRICE)
LEVELS = (Role.ADJUSTED, Role.ACCUMULATED, *PLAIN_LEVELS)

_HEADERS = {
    Role.ASIDE: """volume, vol, px volume, adj volume, turnover, amount, trades, open interest,
        openint, aum, assets, net assets, total assets, total net assets, total nav, tna, mtna,
        fund size, market cap, shares, shares outstanding, units, units outstanding, shrout, ytd,
        qtd, itd, cumulative, annual, annualized, annualised, benchmark, excess, yield, premium,
        dividend yield, distribution yield, balance, beginning balance, ending balance, drawdown,
        accum div, сча, nombre de parts, total volume, net asset, vl total,
        volumen, umsatz, stuck, stucke, fondsvolumen, fondsvermogen, encours, actif net,
        patrimonio, patrimonio liquido, vl patrim liq, volumi, объем, 成交量, 成交额, 换手率, 振幅,
        涨跌额, 成交股數, 成交金額, 漲跌價差,
        fon toplam deger, kisi sayısı, tedavuldeki pay sayısı,
        资产净值, 出来高, 売買高, 純資産総額, 純資産, 거래량""",
    Role.RANGE: """open, high, low, bid, ask, offer, vwap, prev close, previous close, pre close,
        open price, high price, low price, bid price, ask price, offer price, sale price,
        repurchase price, px open, px high, px low, px bid, px ask, adj open, adj high, adj low,
        application price, redemption price, entry price, exit price,
        opening nav, beginning nav, prior nav, previous nav, 開盤價, 最高價, 最低價,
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
        trt1m,
        nav return, twr, rendite, wertentwicklung, rendement, rentabilidad, rentabilidade,
        rendimiento, rendimento, retorno, avkastning, доходность, 收益率, 回报率, 月收益率, 報酬率,
        リターン, 収益率, 수익률""",
    Role.CHANGE: """change, chg, pct chg, chg pct 1d, change percent, nav change, price change,
        price return, retx, mtd, mtd return, 1m, 1m return, 1 month, veranderung, variation,
        variacion, variacao, variazione, var, изм, изменение, 增长率, 日增长率, 净值增长率, 涨跌幅,
        jzzzl, 漲跌幅, 前日比, 騰落率, 変化率, 등락률""",
    Role.ADJUSTED: """adj close, adjusted close, adjusted, close adj, adj price, adjusted price,
        adj nav, adjusted nav, reinvested nav, total return index, tot return ind, tri, ri,
        total returns index, trin, return index,
        tot return index gross dvds, tot return index net dvds, vami, growth of 10000,
        cours ajuste, cloture ajustee, cierre ajustado, fechamento ajustado, chiusura aggiustata,
        复权净值, 复权单位净值, 分配金再投資基準価額, 基準価額 分配金再投資,
        調整後終値, 수정종가""",
    Role.DISTRIBUTION: """dividend, dividends, div, divs, div cash, divamt, dividend amount,
        cash dividend, ex dividend, ex dividends, distribution, distributions, distribution amount,
        income, income distribution, capital gain, capital gains, capital gain distribution,
        capital gains distribution, total distribution, total distributions, dividend paid,
        dividends paid, distribution paid, distributions paid, income dividend, ordinary income,
        short term capital gain, long term capital gain, st cap gain, lt cap gain,
        return of capital, ausschuttung, ausschuttungen, dividende,
        dividendes, coupon, dividendo, dividendos, dividendi, cedola, proventos, uitkering,
        分配金 税引前, 分红送配, payout, payouts, dps, dpu, cpu,
        utdelning, дивиденды, 分红, 每份分红, 配息, 分配金, 配当, 배당금, 분배금""",
    Role.ACCUMULATED: """accumulated nav, cumulative nav, accum nav, acc nav,
        ljjz, 累计净值, 累計淨值""",
    Role.NAV: """nav, navs, mnav, dnav, navps, net asset value, net asset values, unit price,
        closing nav, ending nav, nav price, dwjz,
        unit value, nettoinventarwert, inventarwert, anteilswert, anteilspreis, rucknahmepreis,
        valeur liquidative, vl, valor liquidativo, valor cuota, valor da cota, cota, vl quota,
        valore quota, intrinsieke waarde, стоимость пая,
        цена пая, 净值, 单位净值, 淨值, 單位淨值, 基準価額,
        基準価格, 기준가, 기준가격""",
    Role.CLOSE: """close, close price, closing price, close last, schluss, schlusskurs, cloture,
        clot,
        fermeture, cierre, fechamento, chiusura, slot, slotkoers, zamkniecie, закрытие, 收盘,
        收盘价, 收盤價, 終値, 종가""",
    Role.PRICE: """price, prices, prc, last, last price, px last, settle, level, levels,
        price index, mid, mid price, px mid,
        market price, kurs, preis, zuletzt, letzter, cours, prix, dernier, precio,
        preco, prezzo, fiyat, ultimo, koers, laatste, цена, 价格, 価格""",
    Role.VALUE: "value, values, market value, wert, valeur, valor, valore",
}
_QUALIFIER = re.compile(
    r"monthly|daily|weekly|net|gross|simple|log|fund|index|per|share|unit|of|in|after|fees|rate|pct"
    r"|percent|percentage|decimals?|bps|m|mm|mn|bn|millions?|[円元]|[百千]?万[円元]|億円"
    r"|usd|eur|gbp|chf|jpy|cny|rmb|cad|aud|hkd|sgd|inr|brl|sek|nok|dkk|zar|krw"
)
_SEVERAL_PERIODS = re.compile(r"\b(\d+ ?(y|yrs?|years?)|([2-9]|\d\d) ?(m|months?))\b")
_SUMMARY = re.compile(
    rf"(?:(?:total )?returns? |performance )?({_SEVERAL_PERIODS.pattern}|[yqi]td|cum|cumulative"
    r"|annual\w*|benchmark|excess)(?: (?:total )?returns?| performance)?"
)
_MOST = 60
"""Fields of one series."""
_LONGEST = 6
"""Words in a field's header."""


def _words(header: str) -> list[str]:
    unnumbered = re.sub(r"^\d\. |\.\d$", "", header)  # as in "4. close" and "NAV.1"
    letters = unicodedata.normalize("NFKD", unnumbered)
    return words.normal("".join(c for c in letters if not unicodedata.combining(c))).split()


_ROLES = {
    "".join(_words(header)): role for role, text in _HEADERS.items() for header in text.split(",")
}
_LEVEL_WORDS = {"aum", "ytd", "assets", "balance", "dividend"} | {
    word for each in LEVELS for word in _words(_HEADERS[each]) if not _QUALIFIER.fullmatch(word)
} - {"total", "return", "value", "market", "asset", "growth", "da"}


@lru_cache(maxsize=4096)
def role(header: str) -> Role | None:
    """Of a header that is a field and nothing else: "Net return (%)", but not "Alpha Return"."""
    found = _words(header)
    if _SUMMARY.fullmatch(" ".join(word for word in found if word not in ("net", "pct", "in"))):
        return Role.ASIDE
    if found in (["net"], ["gross"]):
        return Role.RETURN
    if found[-1:] == ["fund"]:  # "Fund NAV" is a field, but "Income Fund" a name.
        return None
    # Qualifiers come off either end, as few as will do.
    for dropped in range(min(len(found), _LONGEST)):
        for start in range(dropped + 1):
            stop = len(found) - dropped + start
            known = _ROLES.get("".join(found[start:stop]))
            if known and all(map(_QUALIFIER.fullmatch, found[:start] + found[stop:])):
                is_index = known is Role.TOTAL_RETURN and "index" in found[stop:]
                return Role.ADJUSTED if is_index else known
    return None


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


def only_serves(header: str) -> bool:
    """Whether `header` is over what goes with a series and is hardly one, as "AUM" is."""
    if (known := role(header)) is Role.ASIDE:
        return bool(re.search(r"aum|assets|tna|ytd|balance|cumulative|volume", header.lower()))
    is_style = words.normal(header) in ("income", "coupon")
    return known in (Role.DISTRIBUTION, Role.FLOW, Role.SPLIT) and not is_style


def may_name_fund(header: str) -> bool:
    """Whether `header` is a field that is never negative, and also a likely name for a fund."""
    return role(header) is Role.DISTRIBUTION or words.normal(header) in ("balance", "volume")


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


def serve_one(headers: Sequence[str]) -> bool:
    """True of "Alder, Dividend, AUM", where all the columns but one go with that one."""
    return 2 <= len(headers) <= _MOST and sum(not only_serves(h) for h in headers) == 1


def mention_levels(headers: Sequence[str]) -> bool:
    """A quick sign that `cuts` may be worth its time."""
    sample = headers[:_MOST]
    return 12 * sum(not _LEVEL_WORDS.isdisjoint(_words(h)) for h in sample) >= len(sample)


def cuts(header: str) -> list[tuple[str, str]]:
    """The ways in which `header` is the name of a series and a field, in either order."""
    if _words(header)[-1:] == ["fund"] and len(_words(header)) == 2:  # "Open Fund" is only a name.
        return []
    marks = list(re.finditer(r"([\s_:|/(,'-]|\.(?=\S))+", header))[:20]
    halves = [(_whole(header[: m.start()]), _whole(header[m.end() :])) for m in marks]
    both = [*halves, *((after, before) for before, after in halves)]
    return [(series, field) for series, field in both if series and role(field)]


def _whole(text: str) -> str:
    return text if text.count("(") == text.count(")") else text.strip("()' ")
