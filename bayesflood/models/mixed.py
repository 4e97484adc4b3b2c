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
from bayesflood.records import AnnualFloods
from bayesflood.records.wording import runs
from bayesflood.risk.record_check import RecordCheck
from bayesflood.specs.mixed import MixedSpecification, resolve


@saved_as("MixedModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MixedModel(RecordedModel):
    """Independent types of flood at one dam. A year passes a level if any type's flood does.

    Parameters
    ----------
    types
        A `FloodModel` for each type's own annual maxima. See `MixedModel.from_labels` for a record
        that holds only each year's largest flood, with its type.
    dam
        Takes the place of any dam in the types' models.
    floods
        The record of all types together, for plots.

    Examples
    --------
    >>> rain = bf.FloodModel(peak=bf.Margin("gev", loc=100, scale=40, xi=0.15))
    >>> snow = bf.FloodModel(peak=bf.Margin("gumbel", loc=120, scale=20))
    >>> bf.MixedModel({"rain": rain, "snow": snow}).fit().return_levels(100)
    """

    types: Mapping[str, FloodModel]
    dam: Dam | None = None
    floods: AnnualFloods | None = None

    def __post_init__(self) -> None:
        if (
            not isinstance(self.types, Mapping)
            or len(self.types) < 2
            or not all(isinstance(model, FloodModel) for model in self.types.values())
        ):
            raise InputError("A mixed model needs a FloodModel for each of two or more types, by name.")
        types = {name: model.spec for name, model in self.types.items()}
        self.__setstate__({"spec": resolve(types, self.dam, self.floods)})

    @classmethod
    def from_labels(
        cls, floods: AnnualFloods, types: Mapping[str, Mapping[str, Any]] | None = None, **shared: Any
    ) -> "MixedModel":
        """Fit each labelled type of `floods`. In a year won by another type, its peak counts as "less than".

        Parameters
        ----------
        floods
            A record with a ``type`` column.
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
        ranked = _ranked_by(floods)
        sized = floods.lower[ranked[0]] > 0
        if (unlabelled := sized & (np.array(floods.types or [""] * len(floods)) == "")).any():
            raise InputError(
                f"{floods.source}: no flood type is given in {runs(floods.years[unlabelled])}. "
                "Label every flood in a column 'type'."
            )
        for name in types or {}:
            if name not in labels:
                raise unknown_name("flood type", name, labels)
        models = {}
        for label in labels:
            try:
                models[label] = FloodModel(
                    _of_type(floods, label), **{**shared, **(types or {}).get(label, {})}
                )
            except InputError as error:
                raise InputError(f"Floods of type {label!r}: {error}") from error
            if models[label].fitted and not set(ranked) & set(models[label].margins):
                raise InputError(
                    f"Floods of type {label!r}: a year's type is that of its largest {ranked[0]}, which the "
                    f"model lacks. Add a {ranked[0]} to the model, or leave it out of the record."
                )
        return cls(models, shared.get("dam"), floods)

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
        return dataclasses.replace(
            self, types={name: model.peak_only() for name, model in self.types.items()}
        )

    def _arguments_in(self, spec: MixedSpecification) -> Mapping[str, Any]:
        types = {name: FloodModel.from_spec(own) for name, own in spec.types.items()}
        return {"types": types, "dam": spec.dam, "floods": spec.floods}


def _ranked_by(floods: AnnualFloods) -> list[str]:
    """The variables in which a year's flood is its largest. Volume and mean flow are one quantity."""
    groups = (("peak",), ("volume", "mean_flow"), ("duration",))
    return next(filter(None, ([name for name in group if name in floods.variables] for group in groups)))


def _of_type(floods: AnnualFloods, label: str) -> AnnualFloods:
    own, ranked = np.array(floods.types) == label, _ranked_by(floods)
    own |= floods.upper[ranked[0]] == 0
    if any(period.unlisted_exceedances for period in floods.thresholds):
        raise InputError(
            "An unlisted exceedance has no type. List each as a 'greater than' flood with its type."
        )
    lower = {name: np.where(own, values, -np.inf) for name, values in floods.lower.items()}
    upper = {name: np.where(own | (name in ranked), values, np.inf) for name, values in floods.upper.items()}
    dates = None if floods.dates is None else np.where(own, floods.dates, np.datetime64("NaT", "s"))
    if floods.errors is not None:
        floods = dataclasses.replace(floods, errors=np.where(own, floods.errors, 0.0))
    return dataclasses.replace(floods, lower=lower, upper=upper, dates=dates, types=())
