"""What column headings mean, in the languages of the common data sites."""

import re
import unicodedata
from enum import IntEnum
from itertools import pairwise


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
    "open": """open opening openp opnprc openprc dlyopen prcod ouv ouverture eröffnung
        eröffnungskurs erster apertura abertura acilis otwarcie откр открытие открытия відкриття
        öppning öppningskurs åpning åbning openingskurs avaus nyitó nyitóár deschidere otevírací
        pembukaan mởcửa άνοιγμα 开盘 開盤 今开 始値 시가 افتتاح الافتتاح פתיחה ราคาเปิด""",
    "high": """high hiprc askhi dlyhigh prchd plushaut haut hoch
        höchstkurs tageshoch máximo máxima massimo hoog hoogste yüksek najwyższy maksimum макс
        максимум högsta høy høyeste højeste ylin tertinggi caonhất υψηλό 最高 高値 고가 أعلى الأعلى
        עליון גבוה สูงสุด ราคาสูงสุด""",
    "low": """low loprc bidlo dlylow prcld plusbas bas tief tiefstkurs
        tagestief mínimo mínima minimo laag laagste düşük najniższy мин минимум мінімум lägsta
        laveste alin terendah thấpnhất χαμηλό 最低 安値 저가 أدنى الأدنى נמוך ต่ำสุด ราคาต่ำสุด""",
}
# Chinese, Japanese and Korean have no spaces to set "index" or "price" apart from the field.
_AFFIXES = re.compile(r"^(?:今日|当日|當日)|(?:指數|指数|價格|价格|價|价|点位|點數|지수)$")
_PHRASES = {
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice
        adjclosing adjustedclosing cierreajustado fechamentoajustado clotureajustee coursajuste
        adjschluss chiusuraaggiustata giáđiềuchỉnh 調整後終値 复权收盘价 수정종가""",
    Role.CLOSE: """close closing closep clsprc closelast pxlast clôture fermeture schluss
        schlusskurs cierre fechamento fecho chiusura slot slotkoers kapanis zamknięcie slutkurs
        stängningskurs sluttkurs lukkekurs päätöskurssi záróár penutupan đóngcửa закрытие закрытия
        закриття κλείσιμο închidere zavírací 收盘 收盤 今收
        終値 종가 إغلاق الإغلاق סגירה ราคาปิด""",
    Role.LAST: """last ltp settle settlement dernier último zuletzt letzter laatste şimdi son
        ostatnio senaste terakhir lầncuối 현재가""",
    Role.PRICE: """price prices prc dlyprc mthprc prccd prccm
        prix cours kurs preis precio preço cotação cotización prezzo
        koers prijs fiyat cena pris harga giá цена курс ціна τιμή 价格 価格 基準価額 가격 السعر""",
    Role.RETURN: """return returns ret rets logret logreturn logreturns dlyret mthret dretwd mretwd
        mktrf rendement rendements
        rendite retorno retornos rendimiento rentabilidad rendimento getiri доходность 收益率
        収益率 수익률""",
    Role.VALUE: """value obsvalue nav level rate mid valor valeur wert valore значение 单位净值""",
    Role.ASIDE: " ".join(BAR_FIELDS.values())
    + """ volume vol change chg pctchange prev previous preclose prevclose turnover trades dividend
        dividends splits split gains openint vwap bid ask offer marketcap shares count quantity qty
        flag flags tickvol spread adjopen adjhigh adjlow adjvolume variation var volumen umsatz
        stücke variación variação hacim hac fark wolumen объём изм 成交量 交易量 涨跌幅 出来高
        거래량 漲跌 涨跌 漲跌幅 涨跌额 前收盘 昨收 前日比 등락률""",
    Role.DATE: """date dates datetime timestamp day month year period timeperiod week quarter dt
        tradedate tradingday opentime unix epoch yyyymmdd yyyymm dtyyyymmdd caldt dlycaldt mthcaldt
        trddt datadate datum
        data fecha tarih dato päivämäärä tanggal ngày jour séance mois année tag monat jahr día mes
        año дата ημερομηνία 日期 交易日期 日付 日付け 年月日 날짜 일자 التاريخ تاريخ תאריך
        วันที่""",
    Role.TIME: "time zeit uhrzeit heure hora ora tijd saat czas время 时间 時間 時刻 시간",
    Role.SYMBOL: """symbol sym ticker
        tic code isin permno secid ric cusip stkcd gvkey sedol security
        stock share instrument asset name company id symbole símbolo código wkn тикер 代码 股票代码
        銘柄 コード 종목코드""",
}
SPELLINGS = frozenset(" ".join(_PHRASES.values()).split())
ROLES = {"".join(words(p)): role for role, text in _PHRASES.items() for p in text.split()}
_FIELDS = {"".join(words(p)): field for field, text in BAR_FIELDS.items() for p in text.split()}
_PRECEDENCE = (Role.ASIDE, *list(Role)[: Role.UNKNOWN], Role.DATE, Role.TIME, Role.SYMBOL)


def bar_field(heading: str) -> str | None:
    """Which of a day's prices a heading names, besides the close; None for a year's high."""
    parts = _parts(heading)
    if any(part.isdecimal() or part in ("adj", "int", "interest", "time") for part in parts):
        return None
    phrases = ["".join(parts), *parts, *map("".join, pairwise(parts))]
    return next((_FIELDS[phrase] for phrase in phrases if phrase in _FIELDS), None)


def stem(word: str) -> str:
    """A known word without what is joined to it: the "close" of "closing index"."""
    bare = "".join(words(_AFFIXES.sub("", unicodedata.normalize("NFC", word))))
    return bare if bare in ROLES else word


def _parts(heading: str) -> list[str]:
    heading = re.sub(r"^\d[a-z]?\. ", "", heading[:200])  # "4. close"
    parts = words(re.sub(r"[(\uff08].*?[)\uff09]|\[.*?\]", " ", heading)) or words(heading)
    return [part if part.isascii() else stem(part) for part in parts]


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
