"""What column headings mean, in the languages of the common data sites."""

import re
import unicodedata
from enum import IntEnum


class Role(IntEnum):
    """What a column holds. Among those up to VALUE, the lowest is the best to model."""

    ADJUSTED = 0
    CLOSE = 1
    LAST = 2
    PRICE = 3
    RETURN = 4
    VALUE = 5
    UNKNOWN = 6
    ASIDE = 7
    DATE = 8
    TIME = 9
    SYMBOL = 10


def words(text: str) -> list[str]:
    """The words of `text` in lower case, without accents or punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))


# A phrase is written without its spaces, so "Adj Close", "adj_close" and "AdjClose" all match.
BAR_FIELDS = {
    "open": """open opening openp opnprc ouv ouverture eröffnung eröffnungskurs erster apertura
        abertura acilis otwarcie откр открытие 开盘 开盘价 開盤價 始値 시가""",
    "high": """high hiprc plushaut haut hoch máximo máxima massimo hoog yüksek najwyższy макс 最高
        最高价 高値 고가""",
    "low": """low loprc plusbas bas tief mínimo mínima minimo laag düşük najniższy мин 最低 最低价
        安値 저가""",
}
_PHRASES = {
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice
        adjclosing adjustedclosing cierreajustado fechamentoajustado clotureajustee coursajuste
        adjschluss chiusuraaggiustata giáđiềuchỉnh 調整後終値 复权收盘价 수정종가""",
    Role.CLOSE: """close closing closep clsprc closelast pxlast clôture fermeture schluss
        schlusskurs cierre fechamento fecho chiusura slot slotkoers kapanis zamknięcie slutkurs
        stängningskurs sluttkurs lukkekurs päätöskurssi záróár penutupan đóngcửa закрытие закрытия
        закриття κλείσιμο 收盘 收盘价 收盤 收盤價 終値 종가 إغلاق الإغلاق סגירה ราคาปิด""",
    Role.LAST: """last ltp settle settlement dernier último zuletzt letzter laatste şimdi son
        ostatnio senaste terakhir lầncuối 현재가""",
    Role.PRICE: """price prices prc prix cours kurs preis precio preço cotação cotización prezzo
        koers prijs fiyat cena pris harga giá цена курс ціна τιμή 价格 価格 基準価額 가격 السعر""",
    Role.RETURN: """return returns ret rets logret logreturn logreturns mktrf rendement rendements
        rendite retorno retornos rendimiento rentabilidad rendimento getiri доходность 收益率
        収益率 수익률""",
    Role.VALUE: """value obsvalue nav level rate mid valor valeur wert valore значение 单位净值""",
    Role.ASIDE: " ".join(BAR_FIELDS.values())
    + """ volume vol change chg pctchange prev previous preclose prevclose turnover trades dividend
        dividends splits split gains openint vwap bid ask offer marketcap shares count quantity qty
        flag flags tickvol spread adjopen adjhigh adjlow adjvolume variation var volumen umsatz
        stücke variación variação hacim hac fark wolumen объём изм 成交量 交易量 涨跌幅 出来高
        거래량""",
    Role.DATE: """date dates datetime timestamp day month year period timeperiod week quarter dt
        tradedate tradingday opentime unix epoch yyyymmdd yyyymm dtyyyymmdd caldt datadate datum
        data fecha tarih dato päivämäärä tanggal ngày jour séance mois année tag monat jahr día mes
        año дата ημερομηνία 日期 交易日期 日付 日付け 年月日 날짜 일자 التاريخ تاريخ תאריך
        วันที่""",
    Role.TIME: "time zeit uhrzeit heure hora ora tijd saat czas время 时间 時間 時刻 시간",
    Role.SYMBOL: """symbol ticker tic code isin permno secid ric cusip stkcd gvkey sedol security
        stock share instrument asset name company id symbole símbolo código wkn тикер 代码 股票代码
        銘柄 コード 종목코드""",
}
SPELLINGS = frozenset(" ".join(_PHRASES.values()).split())
ROLES = {"".join(words(p)): role for role, text in _PHRASES.items() for p in text.split()}
_PRECEDENCE = (Role.ASIDE, *list(Role)[: Role.UNKNOWN], Role.DATE, Role.TIME, Role.SYMBOL)


def bar_field(heading: str) -> str | None:
    """Which of a day's prices a heading names, besides the close; None for a year's high."""
    parts = words(re.sub(r"^\d[a-z]?\. |\(.*?\)", " ", heading[:200]))
    if any(part.isdecimal() or part in ("adj", "int", "interest", "time") for part in parts):
        return None
    return next((f for f, text in BAR_FIELDS.items() if set(words(text)) & set(parts)), None)


def _parts(heading: str) -> list[str]:
    heading = re.sub(r"^\d[a-z]?\. ", "", heading[:200])  # "4. close"
    return words(re.sub(r"\(.*?\)|\[.*?\]", " ", heading)) or words(heading)


def is_plain(heading: str) -> bool:
    """Whether the whole heading is a field's name, as "Low" is, and "Low Vol" is not."""
    return "".join(_parts(heading)) in ROLES


def meaning(heading: str) -> tuple[Role, str]:
    """A heading's role, and the words left over: "AAPL.Close" is the close of "aapl"."""
    parts = _parts(heading)
    if "".join(parts) in ROLES:
        return ROLES["".join(parts)], ""
    if parts and parts[-1] in ("date", "time"):  # "Close time" is no price
        return ROLES[parts[-1]], " ".join(parts[:-1])
    found, rest = set(), []
    while parts:
        size = 2 if "".join(parts[:2]) in ROLES else 1
        phrase, parts = "".join(parts[:size]), parts[size:]
        if phrase in ROLES and not (phrase == "vwap" and Role.CLOSE in found):  # a kind of close
            found.add(ROLES[phrase])
        else:
            rest.append(phrase)
    if Role.CLOSE in found and {"adj", "ajustado", "ajuste"} & set(rest):
        return Role.ADJUSTED, " ".join(w for w in rest if w not in ("adj", "ajustado", "ajuste"))
    if Role.RETURN in found and Role.ASIDE not in found:
        return Role.RETURN, " ".join(rest)
    return next((role for role in _PRECEDENCE if role in found), Role.UNKNOWN), " ".join(rest)
