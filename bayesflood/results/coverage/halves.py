"""A river's model on half of its years, and what was observed in each year."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.errors import InputError
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.selection.goodness import gauged
from bayesflood.records import AnnualFloods
from bayesflood.records.events import FloodEvents
from bayesflood.risk.record_check import highest_levels
from bayesflood.specs.floods.specification import GaugedModel
from bayesflood.specs.model import Model
from bayesflood.specs.needs import refusal


@dataclasses.dataclass(frozen=True, eq=False)
class River:
    """`observed` holds each tested variable by year."""

    name: str
    model: Model
    observed: Mapping[str, pd.Series]
    _halves: dict[tuple[int, bool], Model] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, name: str, model: Model, levels: Any) -> "River":
        if (
            reason := refusal(model.spec.traits, "A split-sample test")
            if isinstance(model, Model)
            else "Give a model."
        ):
            raise InputError(f"{name}: {reason}")
        records = (
            [model.spec.record] if model.spec.record else [own.record for own in model.spec.populations()]
        )
        observed = {}
        for variable in model.sources[0].variables:
            if each := [_gauged(r, variable) for r in records if r and variable in r.variables]:
                # A year's flood is the largest of its types'.
                observed[variable] = pd.concat(each, axis=1).dropna().max(axis=1)
        routed = model.spec.record
        if routed and isinstance(events := model.spec.populations()[0].record, FloodEvents):
            routed = dataclasses.replace(routed, series=events.series)
        if levels is not None:
            observed["level"] = _stated(name, levels, model)
        elif model.dam and "initial_level" not in model.dam.inputs and routed and routed.series:
            # The record has no sharper peak than its own steps, so the model's is not sharpened either.
            model = _each(model, peaking_factor=lambda own: 1.0)
            factor = float(model.spec.populations()[0].source.factor("volume", {}))
            observed["level"] = pd.Series(highest_levels(routed, model.dam, factor))
        else:
            model = model.from_spec(model.spec.without_dam())
        return cls(name, model, {variable: x for variable, x in observed.items() if len(x)})

    def half(self, parity: int, at_gauge: bool = False) -> Model:
        """The model fitted to the years of this parity, and to any historical floods."""
        if (parity, at_gauge) not in self._halves:
            if at_gauge:
                factors = dict.fromkeys(("peaking_factor", "gauge_to_dam_factor"), lambda own: 1.0)
                model = _each(self.half(parity), **factors)
            else:
                model = _each(self.model, floods=functools.partial(_half_of, parity=parity))
            self._halves[parity, at_gauge] = model
        return self._halves[parity, at_gauge]


def _each(model: Any, **changes: Any) -> Any:
    """Each kind of flood's model, with arguments replaced by functions of that model."""
    if model.spec.flood_types:
        return dataclasses.replace(
            model, types={name: _each(own, **changes) for name, own in model.types.items()}
        )
    return dataclasses.replace(model, **{name: change(model) for name, change in changes.items()})


def _half_of(model: GaugedModel, parity: int) -> AnnualFloods | None:
    """The other years stay listed as missing, or a threshold period would count them as small."""
    if (floods := model.floods) is None:
        return None
    if isinstance(floods, FloodEvents):
        return floods._in_years([year for year in floods.coverage if year % 2 == parity])
    hidden = np.isin(floods.years, _gauged_years(floods)) & (floods.years % 2 != parity)
    return dataclasses.replace(
        floods,
        lower={name: np.where(hidden, -np.inf, x) for name, x in floods.lower.items()},
        upper={name: np.where(hidden, np.inf, x) for name, x in floods.upper.items()},
        dates=None if floods.dates is None else np.where(hidden, np.datetime64("NaT", "s"), floods.dates),
        errors=None if floods.errors is None else np.where(hidden, 0.0, floods.errors),
    )


def _gauged_years(floods: AnnualFloods) -> np.ndarray:
    """Floods that were noticed for their size are no fair test."""
    return gauged(RecordedYears.of(floods, [floods._under_thresholds()], {})).years


def _gauged(floods: AnnualFloods, variable: str) -> pd.Series:
    """A range counts as its middle, and a bound as its value."""
    ends = pd.DataFrame({"lower": floods.lower[variable], "upper": floods.upper[variable]}, floods.years)
    return ends.where(np.isfinite(ends)).mean(axis=1)[np.isin(floods.years, _gauged_years(floods))].dropna()


def _stated(name: str, levels: Any, model: Model) -> pd.Series:
    if model.dam is None:
        raise InputError(f"{name}: levels are given, but the model has no dam. Add it, or leave them out.")
    try:
        by_year = {int(year): level for year, level in levels.items() if not pd.isna(level)}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{name}: give levels by water year, as in {{1990: 421.3, 1991: 420.8}}.") from error
    return pd.Series(
        {
            year: unit_systems.number(x, "length", model.units, f"{name}: the level of {year}")
            for year, x in by_year.items()
        }
    )
