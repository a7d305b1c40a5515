"""Names of months and weekdays."""

from functools import lru_cache

from jaxgarch.data.layout.headings import words

_YEARS = """
january february march april may june july august september october november december
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
januar februar märz april mai juni juli august september oktober november dezember
jänner feber mrz april mei juni juli augustus september oktober november desember
januari februari maart april maj juni juli augusti september oktober november december
januarie februarie mrt april mei junie julie agustus september oktober november desember
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
ocak şubat mart nisan mayis haziran temmuz ağustos eylül ekim kasim aralik
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь
"""
MONTHS = {word: i % 12 + 1 for i, word in enumerate(words(_YEARS))}

# Words that may stand in a date and say nothing that is needed.
_FILLERS = """monday tuesday wednesday thursday friday saturday sunday lundi mardi mercredi jeudi
    vendredi samedi dimanche montag dienstag mittwoch donnerstag freitag samstag sonntag lunes
    martes miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta feira
    st nd rd th er of de del года 年 月 日 년 월 일"""
FILLERS = frozenset(words(_FILLERS))


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that `word` names or abbreviates; 0 for a filler; None for any other word."""
    plain = "".join(words(word))
    found = {month for name, month in MONTHS.items() if len(plain) > 2 and name.startswith(plain)}
    if len(found) == 1:
        return found.pop()
    return 0 if any(filler.startswith(plain) for filler in FILLERS) else None
