import pint
import pytest

from bayesflood.core import units
from bayesflood.errors import InputError
from bayesflood.limits import MAX_ROWS, check_limit

REGISTRY = pint.UnitRegistry()
# Exact by the definitions of the foot (0.3048 m) and the acre (43,560 ft2).
CFS, ACRE_FOOT = 0.028316846592, 1233.48183754752e-6
SPELLINGS = [
    (
        "flow",
        CFS,
        "cfs|CFS|cusecs|ft3/s|ft^3/s|ft³/s|cubic feet per second|cu ft/s|ft3 s-1|foot ** 3 / second",
    ),
    ("flow", 1, "cms|cumecs|m³/s|M3/S|m3 s-1|m3s-1|m³ s⁻¹|m3.s-1|m**3/s|m3_s|m3/sec|متر مکعب بر ثانیه"),
    ("flow", 1 / 86.4, "ML/day|ML/d|Ml/d|megalitres per day"),
    ("flow", 1000 * CFS, "kcfs|1000 cfs|cfs x 1000|thousands of cfs"),
    ("flow", 1000 * CFS, "kft3/s|k cfs|10^3 ft3/s|'000 cusecs|thousands of cubic feet per second"),
    ("volume", CFS, "Mft3|M cu ft|mcft|10^6 ft3|million cubic feet"),
    ("volume", 0.01, "10^4 m3|10⁴m³|104 m3|万m3|1e4 m3|10,000 m3|ha-m"),
    ("volume", 1000, "km3|Gm3|bcm|10^9 m3"),
    ("intensity", 3600, "kg m-2 s-1|kg/m2/s|mm/s|1000 m3/s/km2"),
    ("flow", 1e-3, "l/s|L/s|lps"),
    ("volume", ACRE_FOOT, "acre-ft|acft|ac-ft|AF|acre-feet|acre_ft|acre foot"),
    ("volume", 1000 * ACRE_FOOT, "1000 acre-ft|1,000 AF|kaf|TAF|thousand acre-feet"),
    ("volume", 1, "hm3|hm³|MCM|Mm3|Mm³|10^6 m3|10⁶ m³|1e6 m3|million m3|GL|million cubic metres"),
    ("volume", 1e-3, "ML|dam3|1000 m3"),
    ("volume", 0.0864, "m3/s*day|cumec-days|m3/s day"),
    ("area", 0.01, "ha|hectares"),
    ("area", 2.589988110336, "mi2|sq mi|square miles"),
    ("length", 0.3048, "ft|feet|FT"),
    ("length", 0.9144, "yard"),
    ("depth", 0.1, "0.1 mm|1/10 mm|tenths of a millimetre"),
    ("intensity", 4, "mm/15min|mm per 15 min"),
    ("speed", 0.44704, "mph|miles per hour|mi/h"),
    ("time", 24, "d|days"),
    ("time", 1 / 60, "min|minutes"),
    ("intensity", 25.4, "in/h|inches per hour"),
    ("weir_coefficient", 0.3048**0.5, "ft^0.5/s|ft**0.5/s"),
]


@pytest.mark.parametrize(("kind", "size", "spellings"), SPELLINGS)
def test_spellings(kind, size, spellings):
    for spelling in spellings.split("|"):
        assert units.factor(spelling, kind, "SI") == pytest.approx(size, rel=1e-12), spelling


@pytest.mark.parametrize(
    "unit", ["m", "ML", "mm/day", "", "m3/", "9**9**9**9", "500 cfs", "__import__('os')", None]
)
def test_what_is_not_a_flow_is_refused(unit):
    with pytest.raises(InputError, match="not a unit of flow"):
        units.factor(unit, "flow", "SI")


def test_numbers_with_units():
    quantity = REGISTRY.Quantity
    assert units.number("3881.8 ft", "length", "SI", "crest") == pytest.approx(1183.17264)
    assert units.number(quantity(2, "m**3/s"), "flow", "US", "peak") == pytest.approx(2 / CFS)
    assert units.number(quantity(0.5, ""), "ratio", "SI", "share") == 0.5
    assert units.number("5 %", "ratio", "SI", "share") == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("kind", "base", "names"),
    [
        (
            "flow",
            "m**3/s",
            "liter/second ft**3/s acre_foot/day megaliter/day hm**3/day gallon/minute m**3/year",
        ),
        ("volume", "hm**3", "acre_foot cubic_foot km**3 dam**3 gigaliter yard**3 hectare*meter"),
        ("area", "km**2", "hectare acre mile**2 square_mile cm**2"),
        ("length", "m", "foot survey_foot inch decimeter mile"),
        ("speed", "m/s", "knot mph kph foot/second"),
        ("time", "hour", "week day minute"),
    ],
)
def test_pint_quantities_agree_with_pint(kind, base, names):
    for name in names.split():
        quantity = REGISTRY.Quantity(2.0, name)
        # pint's acre is of survey feet, four parts in a million larger.
        assert units.number(quantity, kind, "SI", name) == pytest.approx(quantity.m_as(base), rel=1e-5)


@pytest.mark.parametrize("text", ["1,500 cfs", "2 000 cfs", "21,000 cfs", "1.2.3", "nan"])
def test_a_doubtful_number_is_refused(text):
    with pytest.raises(InputError, match="peak"):
        units.number(text, "flow", "US", "peak")


def test_limits():
    check_limit("The number of rows", 100 * 366 * 288, MAX_ROWS, "Use fewer.")
    with pytest.raises(InputError, match=r"draws is 1,001, above the limit of 1,000\. Use fewer"):
        check_limit("The number of draws", 1001, 1000, "Use fewer.")
