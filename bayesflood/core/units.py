"""Unit conversion at the door. Past it, every number is a plain float in one system, SI or US."""

import functools
import math
import numbers
import re
import unicodedata
from itertools import zip_longest
from typing import Any, Literal

from bayesflood.errors import InputError, unknown_name

Units = Literal["SI", "US"]
Kind = Literal[
    "length",
    "flow",
    "volume",
    "time",
    "area",
    "depth",
    "intensity",
    "distance",
    "speed",
    "weir_coefficient",
    "ratio",
]


class _Unchosen(str):
    """Equal to "SI", but tells a reader that nobody asked for that system."""


DEFAULT_UNITS: Any = _Unchosen("SI")
_FOOT = 0.3048
_MILE = 5280 * _FOOT
# Label and size in metres and seconds, of each kind of quantity in each system.
_SYSTEMS: dict[str, dict[str, tuple[str, float]]] = {
    "SI": {
        "length": ("m", 1.0),
        "flow": ("m3/s", 1.0),
        "volume": ("hm3", 1e6),
        "time": ("h", 3600.0),
        "area": ("km2", 1e6),
        "depth": ("mm", 1e-3),
        "intensity": ("mm/h", 1e-3 / 3600),
        "distance": ("km", 1e3),
        "speed": ("m/s", 1.0),
        "weir_coefficient": ("m^0.5/s", 1.0),
        "ratio": ("", 1.0),
    },
    "US": {
        "length": ("ft", _FOOT),
        "flow": ("ft3/s", _FOOT**3),
        "volume": ("acre-ft", 43560 * _FOOT**3),
        "time": ("h", 3600.0),
        "area": ("mi2", _MILE**2),
        "depth": ("in", 0.0254),
        "intensity": ("in/h", 0.0254 / 3600),
        "distance": ("mi", _MILE),
        "speed": ("mph", _MILE / 3600),
        "weir_coefficient": ("ft^0.5/s", _FOOT**0.5),
        "ratio": ("", 1.0),
    },
}
VARIABLE_KINDS: dict[str, Kind] = {
    "peak": "flow",
    "volume": "volume",
    "duration": "time",
    "mean_flow": "flow",
    "level": "length",
    "outflow": "flow",
}
_ACRE = 43560 * _FOOT**2
_GALLON = 231 * 0.0254**3
_DAY = 86400.0
# Spellings in lower case, by powers of length and time. Letter case carries no meaning here, because
# headers come in capitals: "ml" is the megalitre and "mm3" a million cubic metres, as hydrologists mean them.
_SPELLINGS: dict[tuple[float, int], dict[str, float]] = {
    (1, 0): {
        "m meter metre masl mamsl maod mahd mod mnn msnm mngf متر м 米": 1.0,
        "cm centimeter centimetre سانتیمتر": 0.01,
        "mm millimeter millimetre میلیمتر": 1e-3,
        "dm decimeter decimetre": 0.1,
        "decameter decametre": 10.0,
        "hectometer hectometre": 100.0,
        "km kilometer kilometre км": 1e3,
        "ft foot feet": _FOOT,
        "ftus": 1200 / 3937,
        "yd yard": 3 * _FOOT,
        "in inch inches": 0.0254,
        "mi mile": _MILE,
    },
    (2, 0): {
        "ha hectare hektar hectarea هکتار": 1e4,
        "ac acre": _ACRE,
        "sqkm کیلومترمربع": 1e6,
        "sqmi": _MILE**2,
    },
    (3, 0): {
        "l liter litre litro litri لیتر л": 1e-3,
        "cum cbm kubikmeter kl kiloliter kilolitre مترمکعب": 1.0,
        "ml megaliter megalitre dam3 tcm": 1e3,
        "hm3 mm3 mcm mcum gl gigaliter gigalitre": 1e6,
        "bcm gm3": 1e9,
        "af acft acreft acrefeet acrefoot": _ACRE * _FOOT,
        "kaf taf kacft": 1e3 * _ACRE * _FOOT,
        "maf": 1e6 * _ACRE * _FOOT,
        "cf cft cuft": _FOOT**3,
        "mcft mmcf": 1e6 * _FOOT**3,
        "tmc tmcft bcf": 1e9 * _FOOT**3,
        "sfd dsf cfsd": _DAY * _FOOT**3,
        "gal gallon": _GALLON,
    },
    (0, 1): {
        "s sec second seg sek seconde segundo secondo sekunde ثانیه с сек 秒": 1.0,
        "min minute دقیقه": 60.0,
        "h hr hour ساعت": 3600.0,
        "d day jour روز": _DAY,
        "week": 7 * _DAY,
        "julianyear": 365.25 * _DAY,
    },
    (3, -1): {
        "cms cumec m3s m3sec m3ps": 1.0,
        "m3d m3day": 1 / _DAY,
        "m3h m3hr": 1 / 3600,
        "afd": _ACRE * _FOOT / _DAY,
        "cfs cusec ft3s ft3sec": _FOOT**3,
        "kcfs": 1e3 * _FOOT**3,
        "lps ls": 1e-3,
        "mld mlday": 1e3 / _DAY,
        "mgd": 1e6 * _GALLON / _DAY,
        "gpm": _GALLON / 60,
    },
    (1, -1): {
        "mmd mmday": 1e-3 / _DAY,
        "mmh mmhr": 1e-3 / 3600,
        "cfsm csm": _FOOT**3 / _MILE**2,
        "mps": 1.0,
        "fps": _FOOT,
        "kph kmh": 1 / 3.6,
        "mph": _MILE / 3600,
        "kt knot": 1852 / 3600,
    },
    (0, 0): {
        "% percent pct": 0.01,
        "thousandth": 1e-3,
        "hundredth hundertstel centième": 0.01,
        "tenth zehntel dixième décima décimo": 0.1,
        "hundred": 1e2,
        "thousand thou tsd tausend millier هزار тыс": 1e3,
        "万": 1e4,
        "lakh": 1e5,
        "million mio mill mln millionen millone milhões milioni میلیون млн": 1e6,
        "crore": 1e7,
        "亿": 1e8,
        "billion bn milliard mrd میلیارد": 1e9,
    },
}
_ATOMS = {
    word: (value, *powers)
    for powers, sizes in _SPELLINGS.items()
    for words, value in sizes.items()
    for word in words.split()
}
_POWERS: dict[str, tuple[float, int]] = {
    "length": (1, 0),
    "flow": (3, -1),
    "volume": (3, 0),
    "time": (0, 1),
    "area": (2, 0),
    "depth": (1, 0),
    "intensity": (1, -1),
    "distance": (1, 0),
    "speed": (1, -1),
    "weir_coefficient": (0.5, -1),
    "ratio": (0, 0),
}
_CUSTOMARY = r"(?:ft|feet)\^?3|cu[. ]*f|cfs|cusec|gal|ac(?:re)?[-. ]*f"


def _as_power(match: re.Match[str]) -> str:
    return f" #{match[0].count('0')} "


_REWRITES: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"\s*(\*\*|\^)\s*", "^"),
        (r"(?:(?<=[3l])|(?<=mm))[_.](?=(s|sec|min|h|hr|d|day)\.?$)", "/"),  # R writes a point for the stroke
        (r"(?<=/s)[ .·*](?=(km|mi)\^?2$|ha$)", "/"),  # l/s.km2 is for each km2
        (r"\bsec(?:ond)?[-. ]+f(?:ee|oo)?t\b", "cfs"),
        (r"\b(?:metros? c[uú]bicos?|m[eè]tres? cubes?|metri cubi)\b", "m3"),
        (r"_|\bx(?=\d)|[()]", " "),
        (r"\b(per|par|por|pro|بر|در)\b", "/"),
        (r"\b(متر|کیلومتر) (مکعب|مربع)", r"\1\2"),
        (r"\b(میلی|سانتی) متر", r"\1متر"),
        (r"\b(?:cubic|cu)[. ]+([a-z]+)", r"\1^3"),
        (r"\b(?:square|sq)[. ]+([a-z]+)", r"\1^2"),
        (r"\bkg[ /*]*m\^?-?2\b", "mm"),  # of water, as climate models give runoff
        (r"\bmiles de\b", "thousand"),
        (r"\b(?:us )?survey f(?:oo|ee)t\b", "ftus"),
        (r"(?<=/) ?(?:year|yr|annum|a)\b", "julianyear"),  # alone, "year" is a column's name
        (r"^ ?(?:0?[.,]1|1/10(?:th)?|10ths) ?(?=[a-z])", "tenth "),
        (r"^ ?(?:0?[.,]01|1/100(?:th)?|100ths) ?(?=[a-z])", "hundredth "),
        (r"\bof an?\b", " "),
        (r"(?<=/) ?([1-9]\d?) ?(?=(?:min|h|hr)$)", r"#n\1 "),  # mm/5min
        (r"(万|亿)", r" \1 "),
        (r"/ ?j\b", "/day"),
        (r"立方米", "m3"),
        (r"\bm (?=m\^?[23]|cum\b)", "million "),
        # A prefix on a customary unit multiplies the whole unit: Mft3 is no cubic megafoot.
        (rf"\bm ?(?={_CUSTOMARY})", "million "),
        (rf"\bk ?(?={_CUSTOMARY}|cms|cumec)", "thousand "),
        (r"\b(mm|dam|hm|gm)\^3", r"\g<1>3"),
        (r"(?<![\d.^])(?:\b10\^|\b1(?:\.0+)?e\+?0?)(\d{1,2})(?!\d)", r" #\1 "),
        (r"(?<![\d.^#])\b10([3-9])(?= ?(?:m|ft|ac))", r" #\1 "),  # a raised digit that came down in copying
        (r"(?<![\w.^#])(?:10{0,2}(?:[, ]?000)+|100?|'?000)(?![\d.^])(?:'?s\b)?", _as_power),
        (r"(?<=[23])(?=s\^?-1)", " "),
        (r"(?<=[a-z])-(?=[a-z])|(?<!\d)\.|\.(?!\d)|[*·×]|\bx\b|\bof\b|\bde\b", " "),
        (r"/", " / "),
    ]
]
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+")
_POWER = re.compile(r"(.+?)\^?(-?[1-3]|0\.5)")
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


def check_units(units: str) -> Units:
    """`units` as the name of a system, in any letter case."""
    name = str(units).upper()
    if name not in _SYSTEMS:
        raise unknown_name("system of units", units, _SYSTEMS)
    return "SI" if name == "SI" else "US"


def label(kind: Kind, units: Units) -> str:
    """The unit that bare numbers of this kind have, such as ``m3/s``."""
    return _SYSTEMS[units][kind][0]


def is_level(unit: str | None) -> bool:
    """A level is printed to two decimals, since its leading digits are only the datum's."""
    return any(unit == system["length"][0] for system in _SYSTEMS.values())


def size(kind: Kind, units: Units) -> float:
    """That unit in metres and seconds."""
    return _SYSTEMS[units][kind][1]


def volume_per_flow_hour(units: Units) -> float:
    """The volume that one unit of flow delivers in an hour."""
    return size("flow", units) * 3600 / size("volume", units)


def factor(unit: str, kind: Kind, units: Units) -> float:
    """What to multiply a value in `unit` by to have it in the system's unit."""
    for system in _SYSTEMS.values():
        if unit == system[kind][0]:
            return system[kind][1] / size(kind, units)
    found = _spelled(unit) if isinstance(unit, str) else None
    if found is None or found[1:] != _POWERS[kind]:
        raise InputError(
            f"{unit!r} is not a unit of {kind.replace('_', ' ')}. "
            f"Use one such as {label(kind, 'SI') or '%'} or {label(kind, 'US') or 'none'}."
        )
    ratio = found[0] / size(kind, units)
    return 1.0 if math.isclose(ratio, 1.0, rel_tol=1e-14) else ratio


def kinds_of(unit: str) -> tuple[str, ...]:
    """The kinds that a usual spelling can measure; none if the spelling is not a usual one."""
    found = _spelled(unit)
    kinds = (kind for kind, powers in _POWERS.items() if found and found[1:] == powers)
    return tuple(kind for kind in kinds if kind != "speed")  # no file holds one


def number(value: Any, kind: Kind, units: Units, name: str) -> float:
    """A bare number, a string with a unit or a pint quantity, as a finite float in the system."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        value = f"{value.magnitude} {value.units:D}".removesuffix("dimensionless")
    match = _NUMBER_AND_UNIT.fullmatch(value) if isinstance(value, str) else None
    # In "1,500 cfs" or "2 000 cfs" the rest of the number must not be taken for a part of the unit.
    if match and not re.match(r"[,.']|\d{2,3}\b(?!\^)", match[2]):
        try:
            value = float(match[1]) * (factor(match[2], kind, units) if match[2] else 1.0)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        example = f'"2.5 {label(kind, units)}"'.replace(' "', '"')
        raise InputError(
            f"{name} is {value!r}. Give a finite number, or one with its unit such as {example}."
        )
    return float(value)


@functools.lru_cache(maxsize=1024)
def _spelled(unit: str) -> tuple[float, float, float] | None:
    """The size and the powers of length and time of a unit made of the usual spellings."""
    if len(unit) > 80:
        return None
    text = unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", unit)).lower().replace("−", "-")
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    words = text.split()
    if not words or "/" in (words[0], words[-1]) or "#" in unit:
        return None
    if any(
        a == "/" and b[0] == "#" and c is None for a, b, c in zip_longest(words, words[1:], words[2:]) if b
    ):
        return None  # "cfs/1000" may mean thousands or thousandths
    if words[-1] in ("#1", "#2") and len(words) > 1:
        return None  # "mm x 10" is written for tenths as often as for tens
    value, length, time, sign = 1.0, 0.0, 0.0, 1
    for word in words:
        if word == "/":
            sign = -1
            continue
        atom, power = _atom(word), 1.0
        if atom is None and (match := _POWER.fullmatch(word)):
            atom, power = _atom(match[1]), float(match[2])
        if atom is None:
            return None
        # A multiplier belongs to the unit after it, so both divide in "l/s/100 ha".
        power, sign = power * sign, sign if atom[1:] == (0, 0) else 1
        value, length, time = value * atom[0] ** power, length + atom[1] * power, time + atom[2] * power
    return value, length, time


def _atom(word: str) -> tuple[float, float, float] | None:
    if re.fullmatch(r"#\d\d?", word):
        return 10.0 ** int(word[1:]), 0, 0
    if re.fullmatch(r"#n\d\d?", word):
        return float(word[2:]), 0, 0
    plural = len(word) > 2 and word.endswith("s")
    return _ATOMS.get(word) or (_ATOMS.get(word[:-1]) if plural else None)
