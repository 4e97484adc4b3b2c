"""The headers that hydrologists give their columns."""

from bayesflood.records.reading.roles import Role


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


FLOW = names(
    "inflow, flow, discharge, streamflow, q, qobs, flows, runoff, abfluss, durchfluss, zufluss, debit, "
    "caudal, "
    "vazao, vazoes, portata, afvoer, debi, دبی, آبدهی, جریان, расход, 流量"
)
LEVEL = names(
    "level, elevation, elev, stage, water level, wse, wsel, pool, el, height, head, h, z, wasserstand, "
    "pegel, rl, "
    "cote, niveau, cota, nivel, تراز, ارتفاع, اشل"
)
RAIN = names(
    "rain, rainfall, precipitation, precip, prcp, ppt, pr, p, depth, niederschlag, pluie, lluvia, "
    "precipitacion, chuva, بارش, بارندگی, باران"
)
WATER_YEAR = names("water year, wy, hydrological year, hydrologic year, hydro year, سال آبی")

DATE = Role(
    "date",
    names(
        "date time, timestamp, peak date, date peak, peak dt, dates, datum, fecha, data, tarih, تاریخ, "
        "дата, 日期"
    ),
    "text",
)
TIME = Role(
    "time", names("hour, hr, hh, hh mm, hhmm, time day, zeit, uhrzeit, heure, hora, ساعت"), "text", exact=True
)
MINUTE = Role("minute", (), "text", exact=True)
YEAR = Role(
    "year", (*WATER_YEAR, *names("yr, yyyy, yy, years, jahr, annee, ano, anno, yil, سال, год")), "text"
)
MONTH = Role("month", names("mon, mo, mm, mnth, months, monat, mois, mes, ماه"), "text", exact=True)
DAY = Role("day", names("dd, dy, tag, jour, dia, روز"), "text", exact=True)
DAY_OF_YEAR = Role("day_of_year", names("doy, julian day, jday, yday"), "text", exact=True)
STATION = Role(
    "station",
    names(
        "station id, station no, station number, station code, site no, site id, site number, site, "
        "gauge id, "
        "code station, gage id, gauge, gage, station name, site name, کد ایستگاه, ایستگاه"
    ),
    "text",
    exact=True,
)
# Where every row must be of some site, plainer words serve too.
SITE = Role(
    "station",
    (*STATION.synonyms, *names("id, name, river, catchment, basin, location, stn")),
    "text",
    exact=True,
)
FLAGS = Role(
    "flags",
    names(
        "flag, peak cd, code, codes, qualifier, qualifiers, quality, quality code, qc, symbol, censored, "
        "status"
    ),
    "text",
    exact=True,
)
UNIT = Role(
    "unit",
    names("units, uom, unit of measure, unit name, units en, einheit, unite, unidad"),
    "text",
    exact=True,
)
PARAMETER = Role(
    "parameter",
    names("param, parameter name, variable, variable name, data type, data type en, quantity, measure"),
    "text",
    exact=True,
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
