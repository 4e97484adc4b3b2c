"""Types of flood, such as rain and snowmelt, fitted apart and combined into one annual curve and risk."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.plain import saved_as
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.models.gauged import FloodModel, RecordedModel
from bayesflood.models.rain.derived import DerivedFloodModel
from bayesflood.models.rain.design_storm import DesignStormModel
from bayesflood.records import AnnualFloods
from bayesflood.records.wording import runs
from bayesflood.risk.record_check import RecordCheck
from bayesflood.specs.floods.covariates import with_covariates
from bayesflood.specs.floods.specification import FloodSpecification
from bayesflood.specs.mixed import MixedSpecification, of_type, ranked_by, resolve
from bayesflood.specs.model import Model
from bayesflood.specs.needs import require
from bayesflood.specs.rain.derived import DerivedSpecification
from bayesflood.specs.rain.design_storm import DesignStormSpecification

_MODELS: dict[type, type[Model]] = {
    FloodSpecification: FloodModel,
    DesignStormSpecification: DesignStormModel,
    DerivedSpecification: DerivedFloodModel,
}


@saved_as("MixedModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MixedModel(RecordedModel):
    """Independent types of flood at one dam. A year passes a level if any type's flood does.

    Parameters
    ----------
    types
        For each type, a `FloodModel` of its own annual maxima or a model of its rain. See
        `MixedModel.from_labels` for a record that holds only each year's largest flood, with its type.
    dam
        Takes the place of any dam in the types' models.
    floods
        The record of all types together, for plots.
    unlabelled
        Floods of any type, which every type's record counts as "less than". `from_labels` sets them.

    Examples
    --------
    >>> rain = bf.FloodModel(peak=bf.Margin("gev", loc=100, scale=40, xi=0.15))
    >>> snow = bf.FloodModel(peak=bf.Margin("gumbel", loc=120, scale=20))
    >>> bf.MixedModel({"rain": rain, "snow": snow}).fit().return_levels(100)
    """

    types: Mapping[str, Any]
    dam: Dam | None = None
    floods: AnnualFloods | None = None
    unlabelled: AnnualFloods | None = None

    def __post_init__(self) -> None:
        if (
            not isinstance(self.types, Mapping)
            or len(self.types) < 2
            or not all(isinstance(model, Model) for model in self.types.values())
        ):
            raise InputError("A mixed model needs a model for each of two or more types, by name.")
        types = {name: model.spec for name, model in self.types.items()}
        self.__setstate__({"spec": resolve(types, self.dam, self.floods, self.unlabelled)})

    @classmethod
    def from_labels(
        cls, floods: AnnualFloods, types: Mapping[str, Mapping[str, Any]] | None = None, **shared: Any
    ) -> "MixedModel":
        """Fit each labelled type of `floods`. In a year won by another type, its peak counts as "less than".

        Parameters
        ----------
        floods
            A record with a ``type`` column. With ``bayes``, a flood whose cell is blank may be of any type.
        types
            `FloodModel` arguments for single types, by name.
        **shared
            Those for all types.

        Returns
        -------
        MixedModel

        Examples
        --------
        >>> table = floods.to_frame()
        >>> table["type"] = np.where(table["date"].dt.month.isin([12, 1, 2, 3]), "cool", "warm")
        >>> labelled = bf.read_floods(table[["year", "peak (m3/s)", "type"]])
        >>> bf.MixedModel.from_labels(labelled, {"warm": {"peak": "gev"}}, peak="gumbel")
        """
        labels = list(dict.fromkeys(filter(None, floods.types)))
        # A dry year, or one known only to be small, says the same of every type.
        ranked = ranked_by(floods)
        unlabelled = (floods.lower[ranked[0]] > 0) & (np.array(floods.types or [""] * len(floods)) == "")
        if len(labels) < 2:
            raise InputError(
                f"{floods.source}: the floods have {len(labels)} types. Label some of each in a column "
                "'type'. "
                'With no labels, give FloodModel the family "tcev" or "lognormal_mixture".'
            )
        if (vague := unlabelled & np.isnan(floods[ranked[0]])).any():
            raise InputError(
                f"{floods.source}: the flood of {runs(floods.years[vague])} has neither a type nor an exact "
                f"{ranked[0]}. Label it in the column 'type'."
            )
        for name in types or {}:
            if name not in labels:
                raise unknown_name("flood type", name, labels)
        models = {}
        for label in labels:
            try:
                models[label] = FloodModel(
                    of_type(floods, np.array(floods.types) == label),
                    **{**shared, **(types or {}).get(label, {})},
                )
            except InputError as error:
                raise InputError(f"Floods of type {label!r}: {error}") from error
            if models[label].fitted and not set(ranked) & set(models[label].margins):
                raise InputError(
                    f"Floods of type {label!r}: a year's type is that of its largest {ranked[0]}, which the "
                    f"model lacks. Add a {ranked[0]} to the model, or leave it out of the record."
                )
        whole = with_covariates(floods, models[labels[0]].covariates)
        assert whole is not None
        return cls(models, shared.get("dam"), floods, _some(whole, unlabelled) if unlabelled.any() else None)

    @property
    def units(self) -> Units:  # type: ignore[override]
        """The unit system that the types of flood share."""
        return self.spec.units

    @property
    def record_check(self) -> dict[str, RecordCheck]:
        """That of each type whose floods come from a series, by name."""
        return self.spec.record_checks

    def peak_only(self) -> "MixedModel":
        """Each type's `FloodModel.peak_only`."""
        require(self.spec, "peak_only")
        return dataclasses.replace(
            self, types={name: model.peak_only() for name, model in self.types.items()}
        )

    def _arguments_in(self, spec: MixedSpecification) -> Mapping[str, Any]:
        types = {name: _MODELS[type(own)].from_spec(own) for name, own in spec.types.items()}
        return {"types": types, "dam": spec.dam, "floods": spec.floods, "unlabelled": spec.unlabelled}


def _some(floods: AnnualFloods, rows: np.ndarray) -> AnnualFloods:
    """What a likelihood needs of these years."""
    lower, upper, covariates = (
        {name: x[rows] for name, x in own.items()} for own in (floods.lower, floods.upper, floods.covariates)
    )
    errors = None if floods.errors is None else floods.errors[rows]
    kept: Any = {name: getattr(floods, name) for name in ("units", "volume_days", "duration_step", "source")}
    return AnnualFloods(floods.years[rows], lower, upper, covariates=covariates, errors=errors, **kept)
