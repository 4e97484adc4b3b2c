"""What the console says to a programmer, as the report says it to a reviewer."""

import math
import re

_LARGE = {1e12: "trillion", 1e9: "billion", 1e6: "million"}
_LONGEST_ODDS = 1e8  # no record supports a figure beyond it
_FOLDER = r"(?:(?![.,:;] |\.\w+[ '\"),;:])[^/\\\n\"])+[/\\]"
_FOLDERS = re.compile(rf"(?<![^\s'\"(=])(?:/|[A-Za-z]:[/\\]+|\\\\)(?=\S)(?:{_FOLDER}\\?)+")
_PAIR = re.compile(r"\('?([^(),']+?)'?, ([^(),]+?)\)")
_SYMBOLS = {"mu": "μ =", "sigma": "σ =", "df": "ν =", "alpha": "α =", "beta": "β ="}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNIT_POWER = re.compile(r"\b((?:[kchM]?m|ft|mi))([23])\b")
_LAWS = {"student_t": "Student's t", "halfnormal": "half-normal"}


def one_in(probability: float) -> str:
    if probability < 1 / _LONGEST_ODDS:
        return "less than 1 in 100 million"
    odds = float(f"{1 / probability:.2g}")
    return f"1 in {odds / 1e6:g} million" if odds >= 1e6 else f"1 in {odds:,g}"


def in_money(amount: float) -> str:
    """To three figures, as ``485 million``."""
    if not math.isfinite(amount):
        return "" if math.isnan(amount) else "infinite"
    amount = float(f"{amount:.3g}")
    for size, word in _LARGE.items():
        if abs(amount) >= size:
            return f"{amount / size:,.10g} {word}"
    return f"{amount:,.10g}"


def share_of(share: float) -> str:
    """A part is never rounded to all or nothing."""
    return "over 99%" if 0.99 < share < 1 else "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def raised(power: str | int) -> str:
    return str(int(power)).translate(_SUPERSCRIPTS)


def typeset(text: str) -> str:
    """With ``m3/s`` as ``m³/s``, and so on."""
    return _UNIT_POWER.sub(lambda found: found[1] + raised(found[2]), text)


def without_folders(text: str) -> str:
    """A file's name without its place on the machine that ran the study."""
    return _FOLDERS.sub("", text)


def in_words(description: str) -> str:
    """``Weir(crest=420, coefficient=normal(mu=2, sigma=0.1))`` without the look of a program."""
    text = re.sub(r"=\(((?:\([^()]+\),? ?)+)\)", lambda m: f"=({_pairs(m[1])})", description)
    if whole := re.fullmatch(r"((?:[A-Z][a-z]+)+)\((.*)\)", text):
        text = f"{re.sub('(?<!^)(?=[A-Z])', ' ', whole[1]).lower()}: {whole[2]}"
    text = re.sub(r"\b(\w+)\((?=[\w'])", lambda m: f"{_LAWS.get(m[1], _spaced(m[1]))} (", text)
    text = re.sub(r"\b(\w+)=", lambda m: f"{_SYMBOLS.get(m[1], _spaced(m[1]))} ", text)
    text = re.sub(r"\b[a-z]+(?:_[a-z]+)+(?![\w.])", lambda m: _spaced(m[0]), text)
    text = re.sub(r"\b\d(?:\.\d+)?e\+0\d\b", lambda m: f"{float(m[0]):,.0f}", text)
    return re.sub(r"\b(True|False)\b", lambda m: "yes" if m[0] == "True" else "no", text).removeprefix("~ ")


def _spaced(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name).replace("_", " ").lower()


def _pairs(text: str) -> str:
    return (
        "; ".join(f"{x.removesuffix('.0')}: {y.removesuffix('.0')}" for x, y in _PAIR.findall(text)) or text
    )
