"""The headers that hydrologists give their columns."""

from bayesflood.records.reading.roles import Role


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


FLOW = names(
    "inflow, flow, discharge, streamflow, q, qobs, flows, runoff, abfluss, durchfluss, zufluss, debit, "
    "caudal, vazao, vazoes, portata, afvoer, debi, دبی, آبدهی, جریان, расход, 流量"
)
LEVEL = names(
    "level, elevation, elev, stage, water level, wse, wsel, pool, el, height, head, h, z, wasserstand, "
    "pegel, rl, cote, niveau, cota, nivel, تراز, ارتفاع, اشل"
)
RAIN = names(
    "rain, rainfall, precipitation, precip, prcp, ppt, pr, rr, p, depth, niederschlag, pluie, lluvia, "
    "precipitacion, chuva, بارش, بارندگی, باران"
)
WATER_YEAR = names("water year, wy, hydrological year, hydrologic year, hydro year, سال آبی")


def _text(name: str, synonyms: str, exact: bool = True) -> Role:
    return Role(name, names(synonyms), "text", exact=exact)


DATE = _text(
    "date",
    "date time, timestamp, peak date, date peak, peak dt, dates, datum, fecha, data, "
    "tarih, تاریخ, дата, 日期",
    exact=False,
)
TIME = _text("time", "hour, hr, hh, hh mm, hhmm, time day, zeit, uhrzeit, heure, hora, ساعت")
MINUTE = Role("minute", (), "text", exact=True)
YEAR = Role(
    "year", (*WATER_YEAR, *names("yr, yyyy, yy, years, jahr, annee, ano, anno, yil, سال, год")), "text"
)
MONTH = _text("month", "mon, mo, mm, mnth, months, monat, mois, mes, ماه")
DAY = _text("day", "dd, dy, tag, jour, dia, روز")
DAY_OF_YEAR = _text("day_of_year", "doy, julian day, jday, yday")
_STATIONS = (
    "station id, station no, station number, station code, site no, site id, site number, site, gauge id, "
    "code station, gage id, gauge, gage, station name, site name, کد ایستگاه, ایستگاه"
)
STATION = _text("station", _STATIONS)
# Where every row must be of some site, plainer words serve too.
SITE = _text("station", f"{_STATIONS}, id, name, river, catchment, basin, location, stn")
FLAGS = _text(
    "flags",
    "flag, peak cd, code, codes, qualifier, qualifiers, quality, quality code, qc, symbol, censored, status",
)
UNIT = _text("unit", "units, uom, unit of measure, unit name, units en, einheit, unite, unidad")
PARAMETER = _text(
    "parameter", "param, parameter name, variable, variable name, data type, data type en, quantity, measure"
)
VALUE = names("value, valeur, wert, valor, valore, waarde, messwert")
VALUES = {
    "flow": Role("flow", (*FLOW, *VALUE), "flow"),
    "length": Role("level", (*LEVEL, *VALUE), "length"),
    "depth": Role("rain", (*RAIN, *VALUE), "depth"),
}
WHEN = (DATE, TIME, YEAR, MONTH, DAY, DAY_OF_YEAR, MINUTE)


def is_water_year(header: str) -> bool:
    return Role("", WATER_YEAR).rank(header) is not None
