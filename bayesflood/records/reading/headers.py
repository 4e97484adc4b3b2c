"""What a header says: the name of a quantity, and perhaps its unit."""

import dataclasses
import functools
import re
import unicodedata

from bayesflood.core.units import kinds_of
from bayesflood.records.wording import plain_form

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_DATUM = re.compile(
    r"[\s_,-]*(?<![a-z])(?:(?:navd|ngvd|cgvd|igld)[ _-]?\d*|a\.?s\.?l\.?|a?msl|a?od|ahd|ngf|nap|s\.?n\.?m\.?|"
    r"(?:above|ü\.?|über) .*)$",
    re.IGNORECASE,
)
# Words that may stand beside a unit without changing it.
_DESCRIPTIONS = re.compile(
    r"(?:(?:daily|hourly|annual|mean|average|avg|max|maximum|min|minimum|peak|instantaneous|inst|obs|"
    r"observed|measured|gauged|estimated|computed|calculated|simulated|natural|(?:un)?regulated|provisional|"
    r"approved|total|gross|cumulative|incremental|(?:in|out)?flow|discharge|level|stage|elevation|storage|"
    r"volume|area|rain|rainfall|depth|local|datum|value|of|in|en|em|unit|units|number|text|"
    r"tu|utc|gmt|[qvhsazt]|moyen|mittel|medi[ao]|"
    r"\d+[ -]?(?:days?|h|hrs?|hours?|min|minutes?))\b[ ,.]*|[-_:= ])*",
    re.IGNORECASE,
)
SCALE_WORDS = (
    r"(?:hundred|thousand)(?:th)?s?|tenths?|100?ths|tens|dozens?|[mb]illions?|lakhs?|crores?|mio|tsd|tausend|zehntel|"
    r"milliers|dixi[eè]mes|d[eé]cim[ao]s"
)
_MULTIPLIER = re.compile(
    r"(?i)(^|[x×*/] ?)10[0^]|(?<![a-z])[x×*/] ?(10|0[.,]0*1)(?!\d)|10\^|(?<![\d.])0[.,]0*1(?!\d)|万|亿|"
    r"(?<![\d.])(10{3,}|10{0,2}(,000)+|1e[-+]?\d|'?000'?s?)(?![\d.]|[ -]?y)|"
    rf"(?<![a-z])({SCALE_WORDS}|log|log10|ln|sqrt|scaled|normali[sz]ed|divided|multiplied)(?![a-z])"
)
_EITHER_WAY = re.compile(r"[x×*]? ?100?")  # "x 10" is written for tenths as often as for tens
_PER = re.compile(r"(?i)[\s_]*(/|per(?![a-z]))")
# Powers, rates and words of measure: text with one of these is meant as a unit.
_UNIT_LIKE = re.compile(
    r"(?i)(?<![a-z])[a-z]{0,2}(m|ft|feet|yd)\^?[23](?!\d)|\b(cubic|square|cu\.|sq\.) ?[a-z]|"
    r"[a-z\d] ?(/|\bper\b) ?(s|sec|second|min|h|hr|hour|d|day|month|yr|year)(?![a-z/])|\bs\^?-1"
)
_NOT_UNITS = re.compile(r"(?i)\b[ud]/s\b|\b[ymd]+/[ymd]+/[ymd]+|(day|month|year)/(day|month|year)|https?:")
# Names that a unit may follow with nothing between, as in "Qcfs".
_GLUED = {
    "flow": re.compile(
        r"(?i)((?:h?q|(?:in|out|peak|stream)?flow|discharge|peak|abfluss|debit|caudal|vazao)"
        r"(?:max|peak|obs|mean|p|in|out)?)_?(\S{3,})"
    ),
    "volume": re.compile(r"(?i)(storage|stor|volume|vol)_?(\S{2,})"),
    "length": re.compile(r"(?i)(elevation|elev|level|stage)(ft|feet)"),
    "depth": re.compile(r"(?i)(rainfall|rain|precipitation|precip|prcp)(mm\S*)"),
}
_FILLERS = {"in", "of", "the", "en"}


@dataclasses.dataclass(frozen=True)
class Header:
    words: tuple[str, ...]  # of the name, in lower case and without accents
    unit: str = ""  # a usual spelling
    remark: str = ""  # bracketed text that could be an unusual unit
    beside: str = ""  # words after the unit, or in brackets of their own, that are not understood


@functools.lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain_form(text))).casefold()
    bare = "".join(character for character in text if not unicodedata.combining(character))
    return tuple(word for word in re.findall(r"[^\W_]+", bare) if word not in _FILLERS)


def usual_unit(text: str) -> str:
    """The unit in text such as ``[ft NAVD88]`` or ``daily mean, cfs``, or nothing."""
    return split_unit(text)[0]


@functools.lru_cache(maxsize=4096)
def split_unit(text: str) -> tuple[str, str]:
    """The unit in a text with any multiplier, and the words beside it that are not understood."""
    text = text.strip("()[]{} ")
    text = text[3:] if text.lower().startswith("in ") and kinds_of(text[3:]) else text
    for whole in (text, _DATUM.sub("", text)):
        if (
            kinds_of(whole)
            and not has_multiplier(text[len(whole) :])
            and (whole == text or _has_datum(whole))
        ):
            return whole.strip(), ""
    units, rest = [], []
    for part in re.split(r"[,;:](?!\d)", text):
        before, _, last = re.sub(r"(?i)(?:^| )(?:in|en|em) ", "\n", part.strip()).rpartition("\n")
        unit = next(filter(kinds_of, (last, part)), "") or next(
            filter(_has_datum, [_DATUM.sub("", last)]), ""
        )
        if not unit or unit.strip().lower() == "min":
            rest.append(part.strip())
        else:
            units.append(unit.strip())
            rest.append(before if unit in last else "")
    scales = [unit for unit in units if kinds_of(unit) == ("ratio",)]
    proper = [unit for unit in units if unit not in scales]
    if any(map(_EITHER_WAY.fullmatch, scales)):
        rest, scales = rest + scales, []
    unread = [part for part in (*rest, *proper[1:]) if not is_description(part)]
    return " ".join(scales + proper[:1]), ", ".join(unread)


def _has_datum(unit: str) -> bool:
    return bool({"length", "volume"} & set(kinds_of(unit)))


def looks_like_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT_LIKE.search(text)) and not _NOT_UNITS.search(text)


def has_multiplier(text: str) -> bool:
    return bool(_MULTIPLIER.search(text))


def is_description(text: str) -> bool:
    return len(text) < 60 and bool(_DESCRIPTIONS.fullmatch(text) or _DATUM.fullmatch(text))


@functools.lru_cache(maxsize=4096)
def parse_header(header: str) -> Header:
    text = " ".join(plain_form(header).split())[:200]
    inside = [part.strip() for part in _BRACKETS.findall(text)]
    name = _BRACKETS.sub(" ", text).strip()
    units = [unit for part in inside if (unit := usual_unit(part))]
    remarks = [part for part in inside if not usual_unit(part) and not is_description(part)]
    if unread := [part for part in inside if all(split_unit(part))]:
        return Header(words_of(name), "", unread[-1])
    # A bracketed (Q) or (H) is a symbol, and the unit proper comes last.
    scales = [unit for unit in units if kinds_of(unit) == ("ratio",)]
    proper = [unit for unit in units if unit not in scales][-1:]
    head, suffix = _split_suffix(name)
    if suffix and (not proper or kinds_of(suffix) == ("ratio",)):
        name, proper = head, [suffix, *proper]
    units = scales + proper
    after = _BRACKETS.sub(" ", _after(text, proper[-1])).lstrip(" )]}_,") if proper else ""
    after = after.rpartition(")")[2].strip()
    if units and (scale := [part for part in (*remarks, name) if has_multiplier(part)]):
        return Header(words_of(name), "", " ".join(scale + units))
    if len(units) > 1 and (any(map(_EITHER_WAY.fullmatch, units)) or suffix.isdigit()):  # or "gauge 1000"
        return Header(words_of(name), "", ", ".join(units))
    if _PER.match(after):
        return Header(words_of(name), "", " ".join([*units, after]))
    if not units and not remarks:
        # As in "flow_m3_per_fortnight": not a usual unit, but meant as one.
        first, *rest = re.split(r"[\s_,:]+", name)
        odd = [i for i in range(len(rest)) if looks_like_unit(" ".join(rest[i:]))]
        if odd:
            return Header(words_of(" ".join([first, *rest[: odd[-1]]])), "", " ".join(rest[odd[-1] :]))
    if not units:
        return Header(words_of(name), "", " ".join(remarks))
    placed = re.match(r"(?i)(at|near|for|from|bei|à)[ _]", after)
    beside = [*remarks, *[after] * (not placed and not is_description(after))]
    return Header(words_of(name), " ".join(units), "", ", ".join(beside))


def _after(text: str, unit: str) -> str:
    """What follows the unit, whose letters may also be in the name, as in "median (m)"."""
    alone = re.search(rf"(?<![^\W\d_]){re.escape(unit)}(?![^\W\d_])", text)
    return text[alone.end() :] if alone else text.partition(unit)[2]


def _split_suffix(name: str) -> tuple[str, str]:
    """A name and the longest unit that ends it, as in ``stor_acft`` or ``Flow in m3/s``."""
    bare = _DATUM.sub("", name) or name
    for kind, pattern in _GLUED.items():
        if (match := pattern.fullmatch(bare)) and kind in kinds_of(match[2]):
            return match[1], match[2]
    for gap in re.finditer(r"[\s_,:/.-]+|(?<=[a-z]{2})(?=[A-Z])", bare):
        head, tail = bare[: gap.start()], bare[gap.end() :]
        # In "Q 100 cfs" and "gauge-10" the number is more likely a name than a multiplier.
        if not head or not kinds_of(tail) or re.match(r"(?i)in[ _]|100?([ _]|$)", tail):
            continue
        if kinds_of(tail) == ("time",) and re.search(r"(?i)[\s_]per$|[\s_].*/$", head + gap[0].strip(" _")):
            continue  # the end of a rate that is not understood
        if tail.lower() == "cum" and not re.search(r"(?i)stor|vol|capac", head):
            continue  # cumulative, and not cubic metres
        # "Flow-res in" is an inflow and "Q min" a minimum.
        of_flow = r"(?i)(flow|discharge|\bq)" + ("(?![a-z])" if tail.lower() == "in" else "$")
        if not (re.search(of_flow, head) and tail.lower() in ("in", "min", "day", "d", "h", "m")):
            return head, tail
    # Anywhere else in a name, only a spelling that cannot be an ordinary word counts.
    for word in re.split(r"[\s_,:]+", bare):
        unmistakable = kinds_of(word) == ("flow",) and len(word) > 2
        if unmistakable or word.lower() in ("ft", "acft", "acre-ft", "hm3", "mcm"):
            return name.replace(word, " ") if word != bare else name, word
    return name, ""
