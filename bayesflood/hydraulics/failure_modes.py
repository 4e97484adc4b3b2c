"""The ways in which a dam can fail, and what each would cost."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.origins import unless_stated
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, Uncertain, central
from bayesflood.core.quantity import Quantity
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.roles import Role
from bayesflood.records.reading.table import read_table

_COMBINATIONS = ("competing", "common_cause", "joint")
_JOINT_LOSSES = ("max", "sum", "mean", "min")
_MOST_JOINT_MODES = 8  # every subset of them is an outcome
_HIGHEST_OVER_CREST = 5.0  # m; or half the height of a higher dam
_LEVEL = Quantity("length")
_SPREAD = Quantity("length", least=0.0, outside="truncate")
_LOSS = Quantity(least=0.0, outside="truncate")
_LIMITS = {"annual_loss": Quantity(above=0.0), "probability": Quantity(above=0.0, most=1.0)}
_COLUMNS = {
    "probabilities": Role(
        "probability",
        vocabulary.names("failure probability, fragility, system response, srp, prob, pf, p"),
        "ratio",
    ),
    "losses": Role(
        "loss",
        vocabulary.names(
            "losses, life loss, lives, fatalities, damage, damages, consequence, consequences, cost, n"
        ),
    ),
}


@saved_as("Fragility")
@dataclasses.dataclass(frozen=True, eq=False)
class Fragility:
    """The probability of failure at a peak level: a normal curve, or a table moved up by `shift`."""

    median: Uncertain | None = None
    sd: Uncertain | None = None
    levels: np.ndarray | None = None
    probabilities: np.ndarray | None = None
    shift: Uncertain | None = None
    datum: str | None = None
    above: float | None = None  # the probability above a table's last level, by default 1

    @property
    def beyond_table(self) -> float:
        return 1.0 if self.above is None else self.above

    @property
    def numbers(self) -> dict[str, Uncertain]:
        """The curve's position and spread. A table has its own spread."""
        if self.levels is None:
            return {"position": self.median or 0.0, "spread": self.sd or 0.0}
        return {"position": self.shift or 0.0, "spread": 0.0}


@saved_as("LossTable")
@dataclasses.dataclass(frozen=True, eq=False)
class LossTable:
    """Linear between its rows, and flat beyond them."""

    levels: np.ndarray
    losses: np.ndarray


@saved_as("FailureMode")
@dataclasses.dataclass(frozen=True, eq=False)
class FailureMode:
    fragility: Fragility
    loss: Uncertain | LossTable


@saved_as("Failure")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Failure:
    """How a dam can fail and what is then lost, as a dam's `failure`. The dam checks and converts it.

    Parameters
    ----------
    modes
        By name, each with a ``fragility`` and a ``loss``. A fragility is ``{"median": ..., "sd": ...}``, or
        a table: ``{"file": ...}`` or ``{"levels": ..., "probabilities": ...}``, which a ``shift`` moves up.
        Past its last row the dam fails with the probability ``above``, by default 1.
        With ``"datum": "crest"`` its levels are heights of the water, waves included, above the crest;
        with ``"level"`` they are those of still water. A dam with waves needs one or the other stated.
        A loss is a number, ``{"file": ...}`` or ``{"levels": ..., "losses": ...}``. Median, sd, shift and a
        loss that is a number may each be a `Prior`.
    no_failure_loss
        What the flood costs if the dam stands; written like a mode's loss.
    combination
        ``"competing"``: the first mode to fail as the lake rises. ``"common_cause"``: the modes share the
        chance that any fails in proportion to their own. ``"joint"``: several may fail together, and the
        loss is the `joint_loss` of theirs: ``"max"`` by default, ``"sum"``, ``"mean"`` or ``"min"``.
    dependence
        Between modes at a given level: ``"independent"``, or ``"negative"`` for as exclusive as can be.
    limit
        The tolerable ``annual_loss`` and failure ``probability``, and a ``line`` for the F-N plot as pairs
        of loss and probability; any of the three.
    loss_unit
        A word for tables and plots, such as ``"lives"``.

    Examples
    --------
    >>> erosion = {"fragility": {"median": 0.4, "sd": 0.2, "datum": "crest"}, "loss": 40}
    >>> bf.Failure({"erosion": erosion}, limit={"annual_loss": 1e-3}, loss_unit="lives")
    Failure(erosion; competing)

    References
    ----------
    USACE (2024). The verification report of RMC-TotalRisk, tables 55 to 76. Risk Management Center.
    """

    modes: Mapping[str, Any]
    _: dataclasses.KW_ONLY
    no_failure_loss: Any = 0.0
    combination: str = "competing"
    joint_loss: str | None = None
    dependence: str = "independent"
    limit: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    loss_unit: str = ""

    def in_units(self, units: Units) -> "Failure":
        """The same, checked, with its files read and every number in these units."""
        self._check()
        limit = _keys(self.limit, (*_LIMITS, "line"), "limit")
        return dataclasses.replace(
            self,
            modes={name: checked_mode(mode, units, name) for name, mode in self.modes.items()},
            no_failure_loss=_loss(self.no_failure_loss, units, "no_failure_loss"),
            limit={
                k: _line(v) if k == "line" else _LIMITS[k].number(v, units, f"limit.{k}")
                for k, v in limit.items()
            },
        )

    def __repr__(self) -> str:
        return f"Failure({', '.join(map(str, self.modes))}; {self.combination})"

    def _check(self) -> None:
        if not (isinstance(self.modes, Mapping) and self.modes and all(type(k) is str for k in self.modes)):
            raise InputError("modes names no failure mode. Give at least one, with a fragility and a loss.")
        for what, value, allowed in (
            ("combination", self.combination, _COMBINATIONS),
            ("joint_loss", "max" if self.joint_loss is None else self.joint_loss, _JOINT_LOSSES),
            ("dependence", self.dependence, ("independent", "negative")),
        ):
            if value not in allowed:
                raise unknown_name(what, value, allowed)
        joint = self.combination == "joint"
        if self.joint_loss and not joint:
            raise InputError('joint_loss belongs to combination = "joint". Set that, or leave it out.')
        if self.dependence == "negative" and not (
            self.combination == "common_cause" or (joint and len(self.modes) == 2)
        ):
            raise InputError(
                "dependence can be negative only for common_cause, or for two joint modes. Choose one of "
                "those, or leave it out."
            )
        if joint and len(self.modes) > _MOST_JOINT_MODES:
            raise InputError(f"modes may number {_MOST_JOINT_MODES} if they are joint. Merge the least ones.")
        if not isinstance(self.loss_unit, str):
            raise InputError(f'loss_unit is {self.loss_unit!r}. Give a word, such as "lives".')


def checked_mode(mode: Any, units: Units, name: str) -> FailureMode:
    given = _keys(mode, ("fragility", "loss"), name)
    for key, example in (("fragility", "{ median = 120.5, sd = 0.3 }"), ("loss", "40")):
        if key not in given:
            raise InputError(f"The failure mode {name} has no {key}. Add it, as in: {key} = {example}")
    return FailureMode(
        _fragility(given["fragility"], units, f"fragility of {name}"),
        _loss(given["loss"], units, f"loss of {name}"),
    )


def _line(points: Any) -> tuple[tuple[float, float], ...]:
    pairs = np.asarray(points, object)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) < 2:
        raise InputError(
            f"limit.line is {points!r}. Give two or more pairs of loss and probability, as in "
            "[[1, 1e-3], [1000, 1e-6]]."
        )
    loss, chance = _LIMITS.values()
    line = tuple(
        (loss.number(n, "SI", "limit.line: a loss"), chance.number(f, "SI", "limit.line: a probability"))
        for n, f in pairs
    )
    steps = np.diff(line, axis=0)
    if (steps[:, 0] <= 0).any() or (steps[:, 1] > 0).any():
        raise InputError("limit.line must have rising losses, and probabilities that never rise. Correct it.")
    return line


def _keys(value: Any, allowed: tuple[str, ...], name: str) -> dict[str, Any]:
    """What is given, as a dictionary. Beside a file, other keys are the reader's."""
    if isinstance(value, FailureMode | Fragility | LossTable):
        value = vars(value)
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}. Give a table with keys from: {', '.join(allowed)}.")
    for key in value:
        if key not in allowed and not ("file" in value and "file" in allowed):
            raise InputError(f"{name}: {unknown_name('key', key, allowed)}")
    return {key: item for key, item in value.items() if item is not None}


def _per_draw(quantity: Quantity, value: Any, units: Units, name: str) -> Uncertain:
    number = quantity.checked(value, units, name)
    if isinstance(number, Prior) and number.per == "flood":
        raise InputError(f"{name} is per flood, but it can only be unknown. Leave out its per.")
    return number


def _fragility(value: Any, units: Units, name: str) -> Fragility:
    given = _keys(value, ("median", "sd", "file", "levels", "probabilities", "shift", "above", "datum"), name)
    if (datum := given.pop("datum", None)) not in (None, "level", "crest"):
        raise InputError(f"{name}: {unknown_name('datum', datum, ('level', 'crest'))}")
    if given.keys() == {"median", "sd"}:
        median = _per_draw(_LEVEL, given["median"], units, f"{name}: median")
        return Fragility(median, _per_draw(_SPREAD, given["sd"], units, f"{name}: sd"), datum=datum)
    if given.keys() & {"median", "sd"} or not given.keys() & {"file", "levels"}:
        raise InputError(
            f"{name} is neither a normal curve nor a table. Give a median and an sd (0 for a step), or else "
            "a file, or levels and probabilities."
        )
    shift = _per_draw(_LEVEL, given.pop("shift", 0.0), units, f"{name}: shift")
    above = given.pop("above", None)
    levels, chances, places = _table(given, "probabilities", units, name)
    if len(outside := np.flatnonzero((chances < 0) | (chances > 1))):
        raise InputError(
            f"{name} is {chances[outside[0]]:g} {places[outside[0]]}, but a probability lies from 0 to 1. "
            "Correct it; percentages need a % in the header."
        )
    if len(falls := np.flatnonzero(np.diff(chances) < 0)):
        row = falls[0] + 1
        raise InputError(
            f"{name} falls from {chances[row - 1]:g} to {chances[row]:g} {places[row]}. A higher lake cannot "
            "be safer; give the probability of failure at or below each level."
        )
    if above is not None:
        above = Quantity(least=chances[-1], most=1.0).number(above, units, f"{name}: above")
    return Fragility(levels=levels, probabilities=chances, shift=shift, datum=datum, above=above)


def _loss(value: Any, units: Units, name: str) -> Uncertain | LossTable:
    if not (isinstance(value, LossTable) or (isinstance(value, Mapping) and "dist" not in value)):
        return _per_draw(_LOSS, value, units, name)
    levels, losses, places = _table(_keys(value, ("file", "levels", "losses"), name), "losses", units, name)
    if len(negative := np.flatnonzero(losses < 0)):
        row = negative[0]
        raise InputError(f"{name} is {losses[row]:g} {places[row]}, but it cannot be negative. Correct it.")
    return LossTable(levels, losses)


def _table(
    given: dict[str, Any], key: str, units: Units, name: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Rising levels, their values, and where each was written. A level given twice makes a step."""
    if "file" in given:
        role, source = _COLUMNS[key], given.pop("file")
        if given.keys() & {"levels", key} or not isinstance(source, str | os.PathLike):
            raise InputError(f"{name}: file must be a path, with no levels or {key} beside it. Correct it.")
        table = read_table(source, (Role("level", vocabulary.LEVEL, "length"), role), units=units, **given)
        levels, values = table["level"], table[role.name]
        lines = [f" ({table.source}, line {line})" for line in table.lines]
    else:
        columns: list[Any] = [given.get("levels"), given.get(key)]
        if any(np.ndim(np.asarray(c, object)) != 1 for c in columns) or len(set(map(np.size, columns))) > 1:
            raise InputError(f"{name} needs lists of levels and {key}, equally long. Give both.")
        levels = np.array([_LEVEL.number(x, units, f"{name}: a level") for x in given["levels"]])
        values = np.array([Quantity().number(x, units, f"{name}: one of the {key}") for x in given[key]])
        lines = [""] * len(levels)
    if len(levels) < 2:
        raise InputError(f"{name} has fewer than two rows. Add the rest.")
    order = np.arange(len(levels))[:: -1 if levels[0] > levels[-1] else 1]
    places = [f"at level {levels[row]:g}{lines[row]}" for row in order]
    if len(back := np.flatnonzero(np.diff(levels[order]) < 0)):
        raise InputError(f"{name} is out of order {places[back[0] + 1]}. Put its rows in order of level.")
    return levels[order], values[order], places


def modes_at_crest(failure: Failure) -> list[str]:
    """Those whose fragility is measured from the crest."""
    return [name for name, mode in failure.modes.items() if mode.fragility.datum == "crest"]


def single_limits(failure: Failure) -> dict[str, float]:
    """The limits that are one number."""
    return {name: most for name, most in failure.limit.items() if name in _LIMITS}


def limit_of_points(failure: Failure, losses: np.ndarray) -> np.ndarray:
    """The tolerable probability of a failure with each mean loss."""
    return np.minimum(
        failure.limit.get("annual_loss", np.inf) / losses, failure.limit.get("probability", 1.0)
    )


def limit_line(failure: Failure, losses: np.ndarray) -> np.ndarray:
    """The tolerable probability of each loss: the stated line, or else what the other limits allow.

    A stated line is straight on logarithmic axes, flat before its first point and goes on past its last.
    """
    if "line" not in failure.limit:
        return limit_of_points(failure, losses)
    (x, y), at = np.log(failure.limit["line"]).T, np.log(losses)
    return np.exp(np.interp(at, x, y) + np.maximum(at - x[-1], 0.0) * (y[-1] - y[-2]) / (x[-1] - x[-2]))


def failure_description(failure: Failure, units: Units) -> dict[str, str]:
    length, lines = unit_systems.label("length", units), {}

    def shown(value: Any) -> str:
        if isinstance(value, LossTable):
            return f"a table from {value.losses.min():g} to {value.losses.max():g}"
        return str(value) if isinstance(value, Prior) else f"{value:g}"

    for name, mode in failure.modes.items():
        own = mode.fragility
        if own.levels is None:
            curve = f"median {shown(own.median)} {length}, sd {shown(own.sd)} {length}"
        else:
            curve = f"a table from {own.levels[0]:g} to {own.levels[-1]:g} {length}"
            curve += f", shifted by {shown(own.shift)}" if own.shift else ""
            if own.probabilities is not None and own.beyond_table > own.probabilities[-1]:
                curve += f", and {own.beyond_table:g} above it"
        curve += ", measured from the crest" * (own.datum == "crest")
        lines[f"failure by {name}"] = f"{curve}; loss {shown(mode.loss)} {failure.loss_unit}".strip()
    if len(failure.modes) > 1:
        rule = f", with the {failure.joint_loss or 'max'} of their losses" * (failure.combination == "joint")
        usual = (failure.combination, failure.dependence) == (Failure.combination, Failure.dependence)
        words = f"{failure.combination.replace('_', ' ')}, {failure.dependence}{rule}"
        lines["failure modes"] = unless_stated(words, not usual)
    standing = f"{shown(failure.no_failure_loss)} {failure.loss_unit}".strip()
    return lines | {"loss without failure": unless_stated(standing, failure.no_failure_loss != 0)}


def check_datums(failure: Failure, bottom: float, crest: float, waves: bool, units: Units) -> None:
    """Refuse a fragility whose datum is left open where it matters, or which its levels contradict."""
    most = max(_HIGHEST_OVER_CREST / unit_systems.size("length", units), (crest - bottom) / 2)
    for name, mode in failure.modes.items():
        own = mode.fragility
        if waves and own.datum is None:
            raise InputError(
                f"The dam has waves, and the fragility of {name} does not say whether they count. Give datum "
                '= "crest" for heights above the crest with the waves, or "level" for still-water levels.'
            )
        middle = top = central(own.numbers["position"])
        if own.levels is not None and own.probabilities is not None:
            halfway = np.searchsorted(own.probabilities, own.probabilities[-1] / 2)
            middle, top = middle + own.levels[max(halfway - 1, 0)], top + own.levels[-1]
        zero = crest if own.datum == "crest" else 0.0
        if top + zero < bottom or middle + zero > crest + most * (1 if own.datum == "crest" else 2):
            raise InputError(
                f"The fragility of {name} lies at a level of {middle + zero:g}, far from the crest at "
                f'{crest:g}. Check its unit, and give datum = "crest" for heights above the crest, and only '
                "for those."
            )
