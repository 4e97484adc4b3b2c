"""Draws of a family's parameters from another program, brought to this package's conventions."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesflood.core.units import VARIABLE_KINDS, Units, check_units, factor, kinds_of, label
from bayesflood.records.arguments import choose
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header, usual_unit, words_of
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.roles import Role, find_columns
from bayesflood.records.reading.table import Table, finish, locate, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import quoted

CONVENTION_OPTIONS = ("log_base", "shape_sign")
_MEAN = names("mean log, log mean, meanlog, mean log10, mean ln, mean, mu, μ")
_SD = names(
    "sd log, log sd, std log, std dev log, sd log10, sd ln, sd, std, stdev, std dev, standard deviation, "
    "sigma, σ"
)
_SYNONYMS = {
    "mean": (*_MEAN, "m"),
    "sd": (*_SD, "s"),
    "skew": names("skew log, log skew, skew log10, skew ln, skewness, gamma, g, γ"),
    "mu": _MEAN,
    "sigma": _SD,
    "loc": names("location, ξ"),
    "xi": names("shape, kappa, κ, k, c"),
}
_SHAPES = {"κ", "γ"}  # as RMC-BestFit heads them; other unused columns are only noted
_IN_LOGS = {"lognormal": "e", "lognormal3": "e", "logpearson3": "10"}
_LARGEST_LOG10 = {"SI": 6.0, "US": 7.5}  # of any median flood or volume
_TRENDED = re.compile(r"\) ?\(β\d?\)$")


def read_parameter_sets(source: Any, names: Sequence[str], **options: Any) -> Table:
    """Read draws of the named parameters, a row each, such as those exported from RMC-BestFit.

    RMC-BestFit's own headers are understood: its logarithms to base 10 and the sign of its kappa are
    converted. Where headers leave the convention open, the read stops. Units are never converted.

    Parameters
    ----------
    source, names
        As for `read_table`, and the family's parameters.
    **options
        Those of `read_table`; `family`, its name; `log_base`, 10 or ``"e"``, that of the file's
        logarithms; and `shape_sign`, ``"xi"`` if a positive shape is a heavy tail and ``"kappa"`` if a
        negative one is.
    """
    system, family = check_units(options.pop("units", "SI")), options.pop("family", None)
    base, sign = (
        None if (value := options.pop(key, None)) is None else str(value) for key in CONVENTION_OPTIONS
    )
    choose("log_base", base or "e", ("10", "e"))
    choose("shape_sign", sign or "xi", ("xi", "kappa"))
    roles = [Role(name, _SYNONYMS.get(name, ()), exact=True) for name in names]
    grid = load(source, roles, options)
    if grid.options.unit is not None:
        raise grid.error(f"parameters are never converted. Give them in {system} units, with no unit option.")
    if trended := [column for column in grid.columns if _TRENDED.search(column.header)]:
        raise grid.error(f"column {quoted(trended[0].header)} is a trend's slope. Export a stationary fit.")
    # RMC-BestFit's Weibull starts at zero.
    at_zero = family == "weibull3" and any("λ" in words_of(column.header) for column in grid.columns)
    roles = [role for role in roles if not (at_zero and role.name == "loc")]
    found = _locate(grid, roles)
    _check_units(grid, found, system)
    values = read_columns(grid, roles, found, "SI") | ({"loc": np.zeros(len(grid))} if at_zero else {})
    for name in {"sd", "sigma", "scale"} & values.keys():
        grid.refuse(values[name] <= 0, "is not positive. Correct it.", found[name])
    if shapes := [c for c in grid.columns if c not in found.values() and _SHAPES & set(words_of(c.header))]:
        raise grid.error(
            f"column {quoted(shapes[0].header)} is a shape that this family lacks. Correct the family."
        )
    if "xi" in values and (sign or _shape_sign(grid, found)) == "kappa":
        values["xi"] = -values["xi"]
        grid.note(f"Column {quoted(found['xi'].header)} is Hosking's kappa, so xi is its negative.")
    pair = next((pair for pair in (("mu", "sigma"), ("mean", "sd")) if set(pair) <= values.keys()), None)
    converted = pair and _convert_logs(grid, found, values, pair, family, base, system)
    unused = {"log_base": base and not converted, "shape_sign": sign and "xi" not in values}
    grid.unused_options(filter(unused.get, unused), "this family has no such parameter")
    return finish(grid, {name: values[name] for name in names})


def _locate(grid: Grid, roles: list[Role]) -> dict[str, Column]:
    """As `locate`, but Greek letters mean what Hosking and RMC-BestFit mean by them: xi is the location."""
    wanted, chosen = {role.name for role in roles}, dict(grid.options.columns)
    by_words = {words_of(column.header): column for column in grid.columns}
    kappa = next((c for words, c in by_words.items() if {"kappa", "κ", "k"} & set(words[:2])), None)
    letters = {
        "loc": by_words.get(("xi",)) if kappa and not {("loc",), ("location",)} & by_words.keys() else None,
        "scale": (by_words.get(("alpha",)) or by_words.get(("α",))) if ("scale",) not in by_words else None,
        "xi": kappa if ("xi",) not in by_words or not {("loc",), ("location",)} & by_words.keys() else None,
        "h": by_words.get(("shape", "h")),
    }
    guessed = {name: column.header for name, column in letters.items() if column and name in wanted}
    found = find_columns(grid.trial(columns=guessed | chosen), roles) if grid.headed else {}
    return found if found.keys() == wanted else locate(grid, roles)


def _check_units(grid: Grid, found: dict[str, Column], system: Units) -> None:
    for column in found.values():
        unit = usual_unit(column.unit) or parse_header(column.header).unit
        kind = next((kind for kind in VARIABLE_KINDS.values() if kind in kinds_of(unit)), None)
        if kind and len(unit) > 1 and factor(unit, kind, system) != 1:
            grid.warn(
                "parameters-unconverted",
                f"Column {quoted(column.header)} is in {unit}, but parameters are never converted. "
                f"It is taken to be in {label(kind, system)}.",
            )


def _shape_sign(grid: Grid, found: dict[str, Column]) -> str:
    header = found["xi"].header
    shape, location = set(words_of(header)), set(words_of(found["loc"].header) if "loc" in found else ())
    if ("shape" in shape and shape & {"κ", "kappa"}) or (
        shape & {"κ", "kappa", "k"} and location & {"ξ", "xi"}
    ):
        return "kappa"
    if shape & {"xi", "ξ"} or not grid.headed:
        return "xi"
    advice = "Set the shape_sign option to xi if a heavy tail is positive, or to kappa if it is negative"
    if "xi" not in grid.options.columns:
        raise grid.error(
            f"programs disagree about the sign of column {quoted(header)}. {advice} (RMC-BestFit, lmom, "
            "SciPy)."
        )
    grid.warn("shape-sign-assumed", f"Column {quoted(header)} is taken to be xi as it stands. {advice}.")
    return "xi"


def _convert_logs(
    grid: Grid,
    found: dict[str, Column],
    values: dict[str, np.ndarray],
    pair: tuple[str, str],
    family: str | None,
    base: str | None,
    system: Units,
) -> bool:
    """Bring a centre and spread to the family's own logarithms. Returns whether it has any."""
    centre, spread = pair
    header = found[centre].header
    words = set(words_of(header))
    of_logs = bool(words & {"log", "log10", "ln", "meanlog"})
    ours = _IN_LOGS.get(family or "") or (None if family or not of_logs else "e" if centre == "mu" else "10")
    if of_logs and ours is None:
        raise grid.error(
            f"column {quoted(header)} is of logarithms, but {family} is not. Correct the family."
        )
    if ours is None:
        return False
    if base is None and words >= {"mean", "μ"} and not of_logs:
        if family != "lognormal":
            raise grid.error(
                f"column {quoted(header)} is not of logarithms, but {family} is. Correct the family."
            )
        grid.refuse(values[centre] <= 0, "is not positive. Correct it.", found[centre])
        variance = np.log1p((values[spread] / values[centre]) ** 2)
        values[centre], values[spread] = np.log(values[centre]) - variance / 2, np.sqrt(variance)
        grid.note("These are the mean and sd of the floods themselves, as RMC-BestFit's Ln-Normal has them.")
        return True
    base = base or _log_base(grid, header, centre, ours, float(np.median(values[centre])), system)
    if base != ours:
        for name in pair:
            values[name] = values[name] * math.log(10) ** (1 if ours == "e" else -1)
        grid.note(f"The logarithms are to base {base}, and are converted to base {ours}.")
    return True


def _log_base(grid: Grid, header: str, name: str, ours: str, typical: float, system: Units) -> str:
    words = set(words_of(header))
    if "ln" in words or (ours == "e" and "meanlog" in words):  # R's name, for natural logarithms
        return "e"
    if "log10" in words or words >= {"log", "μ"} or ours == "10":
        return "10"
    if "log" not in words and (words == {name} or name in grid.options.columns or not grid.headed):
        return ours
    if "log" not in words or typical > _LARGEST_LOG10[system]:
        raise grid.error(
            f"column {quoted(header)} does not say whether its logarithms are to base 10 or e. "
            "Set the log_base option to one of those."
        )
    grid.warn(
        "log-base-assumed",
        f"Column {quoted(header)} is taken to be of logarithms to base 10, as RMC-BestFit's are: a median "
        f"of {10**typical:,.4g}, where base e would give {math.exp(typical):,.4g}. Set the log_base option "
        "to 10 or e.",
    )
    return "10"
