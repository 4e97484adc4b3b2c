"""What the text around a table says: its units, its catchment's area, and its codes for gaps."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator

from bayesflood.core.units import factor, kinds_of
from bayesflood.errors import InputError
from bayesflood.records.reading.grid import Grid
from bayesflood.records.reading.headers import (
    SCALE_WORDS,
    has_multiplier,
    looks_like_unit,
    split_unit,
    usual_unit,
    words_of,
)

_LABELS = (
    r"(?:\w*_)?(?:units?|uom|unit[ _]?(?:name|symbol|of[ _]measure\w*)|einheit|unités?|unidad(?:es?)?|واحد)"
)
_PHRASE = re.compile(
    rf"(?<![^\W_]){_LABELS}(?:\s*[:=|]+\s*|\s+(?:are|is)\s+(?:in\s+)?)+(?P<labelled>[^;|]+)"
    r"|[(\[](?P<bracketed>[^()\[\]]+)[)\]](?![\s:=,|]*\d)"
    r"|\b(?:in|en|em|units?)\s+(?P<told>(?:(?!\b(?:in|and)\s)(?:[^,;|()\[\]]|,000))+)(?![\s:=,|]*\d)",
    re.IGNORECASE,
)
_TIMES = re.compile(
    rf"(?i)(?:[x×*] ?|(?:multipl|divid)\w+ by )(10+|10{{0,2}}(?:,000)+|10\^\d)\b(?![,^]\d)|"
    rf"(?:^[\s,;|]*|\bin )({SCALE_WORDS})\b(?! of)"
)
_AREA = re.compile(
    r"(?i)(?:(?:catchment|drainage|basin|watershed)[ _](?:area|size)|einzugsgebiet\w*|bassin versant)"
    r"[\s:=|,]*(?:is |of )?(?:[(\[](?P<before>[^()\[\]]+)[)\]])?[\s:=|,]*"
    r"(?P<number>\d+(?:\.\d+)?)(?![\d.]|,\d| \d{3}| \| \d)[\s|,]*(?P<after>[^,;|()]*)"
)
_GAP_CODE = re.compile(
    r"(?i)(?:missing|no[ _]?data|fill[ _]?value|fehlwert\w*|lacunes?)"
    r"(?:[ _]?(?:values?|data|code|flag|are|is|as|by|indicated|marked|coded|shown))*[\s:=|,]*"
    r"(?P<code>-\d+(?:\.\d+)?|9{3,}(?:\.\d+)?)(?![\d%])"
)
_OF_MEASURE = set(words_of("all value values data measurement measuring flow discharge level storage volume"))
_MOST_ROWS = 2000


@dataclasses.dataclass(frozen=True)
class Statement:
    """Text that gives a unit, or seems to."""

    text: str
    unit: str  # a usual spelling; empty if there is none
    subject: tuple[str, ...]  # the words before it, which may say what it is the unit of
    line: int
    labelled: bool = False  # whether the file itself calls it a unit
    in_passing: bool = False  # whether it is just a word in a sentence


def unit_statements(grid: Grid) -> list[Statement]:
    return [statement for line, text in _texts(grid) for statement in statements_in(text, line)]


def statements_in(text: str, line: int = 0) -> Iterator[Statement]:
    start = 0
    for match in _PHRASE.finditer(text):
        if match.start() < start:
            continue
        before = text[start : match.start()]
        phrase = (match["labelled"] or match["bracketed"] or match["told"]).strip(".,: ")
        unit, subject = _leading_unit(phrase, whole=bool(match["bracketed"])), _subject(before)
        # A "hydrologic unit" is no unit of measure.
        labelled = bool(match["labelled"]) and set(words_of(re.split("[|,;]", before)[-1])) <= _OF_MEASURE
        if not (unit or labelled or looks_like_unit(phrase) or usual_unit(phrase)):
            continue
        yield from _in_passing(before, line)
        start = match.end()
        listed = re.split("[|,;](?!000)", text[match.start("labelled") :]) if labelled else []
        if len(listed) > 1 and all(map(usual_unit, listed)):
            yield from (Statement(item, usual_unit(item), subject, line) for item in listed)
            return
        yield Statement(phrase, unit, subject, line, labelled)
    yield from _in_passing(text[start:], line)


def stated_area(grid: Grid) -> tuple[float, int] | None:
    """The catchment's area in km2 and its line, if the file gives one with its unit."""
    found = {}
    for line, text in _texts(grid):
        for match in _AREA.finditer(text):
            with contextlib.suppress(InputError):
                unit = usual_unit(match["before"] or "") or _leading_unit(match["after"].strip(". "))
                found[float(match["number"]) * factor(unit, "area", "SI")] = line
    return found.popitem() if len(found) == 1 and 0 not in found else None


def stated_gap_codes(grid: Grid) -> list[str]:
    return [match["code"] for _, text in _texts(grid) for match in _GAP_CODE.finditer(text)]


def _texts(grid: Grid) -> Iterator[tuple[int, str]]:
    for line, cells in (*grid.preamble, *grid.asides)[:_MOST_ROWS]:
        between = " " if grid.separator == " " else " | "
        text = between.join(filter(None, cells))[:1000]
        yield line, re.sub(r"(?<=\d) \| (?=000\b)", ",", text)  # 1,000 was cut at its comma


def _leading_unit(phrase: str, whole: bool = False) -> str:
    """The unit that a phrase begins with, as in "cubic feet per second at the gauge"."""
    unit, unread = split_unit(phrase)
    if unit or whole:
        return "" if has_multiplier(unread) else unit
    words = phrase.split()[:8]
    for end in range(len(words) - 1, 0, -1):
        unit, rest = usual_unit(" ".join(words[:end]).rstrip(".,:")), " ".join(words[end : end + 2])
        if unit and kinds_of(unit) != ("ratio",):
            return "" if re.match(r"(?i)per\b|/", rest) or has_multiplier(rest) else unit
    return ""


def _in_passing(text: str, line: int) -> Iterator[Statement]:
    """Units of flow and volume cannot be mistaken for ordinary words, so they count anywhere."""
    words, done = list(re.finditer(r"[^\s|,;:]+|[|,;:]", text)), 0
    for i, word in enumerate(words):
        if i < done or word[0].lower() == "in" or re.fullmatch(r"[\d.]+", word[0]):
            continue
        if not (kinds_of(word[0].rstrip(".")) or word[0].lower() in ("cubic", "cu", "cu.")):
            continue
        for end in range(min(i + 7, len(words)), i, -1):
            unit = text[word.start() : words[end - 1].end()].rstrip(".")
            if len(unit) > 2 and {"flow", "volume"} & set(kinds_of(unit)):
                done = end
                if not re.search(r"(?<![\w^])[\d.]*\d[ |]+$", text[: word.start()]):  # an amount's own unit
                    yield Statement(unit, unit, _subject(text[: word.start()]), line, in_passing=True)
                break
    for match in _TIMES.finditer(text):
        yield Statement(match[0], match[1] or match[2], _subject(text[: match.start()]), line)


def _subject(text: str) -> tuple[str, ...]:
    return words_of(re.split(r";|\. ", text)[-1])
