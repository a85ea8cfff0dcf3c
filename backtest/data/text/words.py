"""The words that headers and dates are written in, across the usual languages."""

# ruff: noqa: RUF001

from __future__ import annotations

import re
import unicodedata


def fold(text: str) -> str:
    """Drop case and accents, so that "Último" and "ULTIMO" are one word."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate({0x142: "l", 0x131: "i", 0xF8: "o", 0x111: "d"}))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not "\u0300" <= c <= "\u036f"))


def tokens(name: str) -> list[str]:
    """Split a header into folded words: "adjClose" and "<ADJ_CLOSE>" both give adj, close."""
    return re.findall(r"[^\W\d_]+|%", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


# With their accents, which tell one code page from another.
SPELLED: set[str] = set()


def _words(text: str) -> frozenset[str]:
    SPELLED.update(text.casefold().split())
    return frozenset(fold(text).split())


DATE = _words(
    "date dates datetime timestamp day time period month year week dt ts tradedate caldt epoch unix mtu datum data "
    "fecha tanggal tarih dato päivämäärä päivä dátum ngày jour zeit zeitstempel дата ημερομηνία 日期 日付 날짜 일자 "
    "交易日期 时间 年月日 基準日 تاريخ תאריך วันที่"
)
TIME = _words("time hour hr he zeit uhrzeit stunde heure hora ora uur czas godzina jam saat время 时间 時刻")
INTERVAL = _words("interval intervals period periode periodo intervall intervalle intervalo")
#: These may stand beside a word for the hour or the interval without changing what it is.
TIME_QUALIFIERS = _words("delivery trading trade settlement opr operating local number no of beginning starting start")
ENDING = _words("ending he")
YEAR = _words("year yr yyyy jahr année año ano anno jaar rok tahun år год 年")
MONTH = _words("month mon mm monat mois mes mese maand miesiąc bulan месяц 月")
DAY = _words("day dd tag jour día giorno dag dzień hari день 日")
OTHER_DATE = _words("end to bis fin until close expiry expiration maturity delivery settlement realtime updated")

ADJUSTED = _words(
    "adj adjusted adjclose closeadj adjustedclose ajustado ajusté aggiustata bereinigt bereinigter 調整後終値"
)
CLOSE = _words(
    "close closing schluss schlusskurs clôture fermeture cierre fechamento fecho chiusura slot slotkoers zamknięcie "
    "penutupan tutup kapanış stängning slutkurs sluttkurs lukkekurs закрытие закрытия 收盘 收盘价 收盤 收盤價 終値 종가"
)
SETTLE = _words("settle settlement")
LAST = _words(
    "last zuletzt letzter dernier último ultimo laatste ostatnio terakhir şimdi son senaste viimeisin sidste siste "
    "poslední"
)
# These name the series only if nothing else could: "Rate" may well stand beside an index.
VALUE = _words("value level rate nav mid spot valor valeur wert")
PRICE = VALUE | _words(
    "price prices prc px kurs preis cours prix precio preço prezzo koers cena harga fiyat pris цена курс 价格 価格"
)
NOT_THE_CLOSE = _words(
    "open opening high low prev previous prior pre bid ask vwap eröffnung eröffnungskurs erster hoch tief vortag "
    "ouverture ouv haut bas apertura abertura máximo mínimo máxima mínima massimo minimo max min otwarcie najwyższy "
    "najniższy pembukaan tertinggi terendah açılış yüksek düşük откр макс мин открытие максимум минимум "
    "开盘 开盘价 最高 最高价 最低 最低价 始値 高値 安値 시가 고가 저가"
)
NOT_A_PRICE = _words(
    "volume vol tickvol volumen wolumen umsatz turnover trades count qty quantity shares change chg pct var variation "
    "perubahan zmiana diff return returns ret dividend dividends split splits factor openint id unnamed объём "
    "объем изм 成交量 交易量 涨跌幅 出来高 거래량"
)
#: What power markets call their prices: regional reference, locational marginal, market clearing, system marginal.
POWER_PRICE = _words("rrp lmp lbmp mcp smp spp")
QUALIFIERS = _words("obs usd eur gbp jpy chf daily official unadjusted un non not raw traded trade de du of")
SERIES = _words("ticker symbol isin cusip ric permno security instrument contract series zone area")
LOSS = _words(
    "loss losses claim claims damage damages dam severity amount cost paid incurred schaden sinistre perte pérdida "
    "siniestro perda danno schade szkoda kerugian убыток"
)
TOTAL = _words("total totals sum subtotal average mean summe gesamt somme totale totaal suma jumlah итого 合计 合計")

_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia ocak январь января",
    "february februar février febrero fevereiro febbraio februari pebruari luty lutego şubat февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt maret marts marzec marca mart март марта",
    "april avril abril aprile kwiecień kwietnia nisan апрель апреля",
    "may mai mayo maio maggio mei maj maja mayıs май мая",
    "june juni juin junio junho giugno czerwiec czerwca haziran июнь июня",
    "july juli juillet julio julho luglio lipiec lipca temmuz июль июля",
    "august août agosto augustus agustus agt ags augusti sierpień sierpnia ağustos август августа",
    "september septembre septiembre setembro settembre wrzesień września eylül сентябрь сентября",
    "october oktober octobre octubre outubro ottobre październik października ekim октябрь октября",
    "november novembre noviembre novembro nopember listopad listopada kasım ноябрь ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia aralık декабрь декабря",
)


def _abbreviations() -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTH_NAMES, 1):
        for name in _words(names):
            for length in range(3, len(name) + 1):
                meanings.setdefault(name[:length], set()).add(number)
    return {start: min(numbers) for start, numbers in meanings.items() if len(numbers) == 1}


MONTHS = _abbreviations()
WEEKDAYS = _words(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado domingo "
    "senin selasa rabu kamis jumat sabtu minggu 火 水 木 金 土 화 수 목 금 토"
)
HEADINGS = DATE | TIME | ADJUSTED | CLOSE | SETTLE | LAST | PRICE | NOT_THE_CLOSE | NOT_A_PRICE | LOSS
