"""Types of flood, such as rain and snowmelt, fitted apart and combined into one annual curve and risk."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core.draws import random_stream
from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.plain import digest, saved_as
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Estimator, SideBySide
from bayesflood.models.base import Model
from bayesflood.models.gauged.model import FloodModel
from bayesflood.models.population import Population
from bayesflood.records import AnnualFloods
from bayesflood.records.wording import runs
from bayesflood.risk.record_check import RecordCheck
from bayesflood.sources.mixed import MixedSource, typed_name

if TYPE_CHECKING:
    from bayesflood.results.evidence.model_evidence import ModelEvidence
    from bayesflood.results.evidence.topics import ModelPriors


@saved_as("MixedModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MixedModel(Model):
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
        if any(model.observed_levels for model in self.types.values()):
            raise InputError(
                "observed_levels cannot update a dam that several types of flood share. Fit them with one "
                "type alone, and give the dam the resulting distributions."
            )
        for model in self.types.values():
            model._opening.refuse_edits("A mixed model")
            model._need_annual_floods("A mixed model")
        dams = [self.dam] if self.dam else [model.dam for model in self.types.values() if model.dam]
        if len(set(map(digest, dams))) > 1:
            raise InputError("The types' models have different dams. Give the one that they share as dam=.")
        dam = dams[0] if dams else None
        object.__setattr__(self, "dam", dam)
        types = _in_one_year({name: model._with_dam(dam) for name, model in self.types.items()})
        object.__setattr__(self, "types", types)
        if len({model.units for model in self.types.values()}) > 1:
            raise InputError("The types' models differ in their units. Read every file with the same units=.")
        for name, model in self.types.items():
            if len(model.sources) > 1 or model._imported:
                raise InputError(
                    f"{name}: each type takes one family a variable, and no imported draws. Simplify it."
                )
        if not self.sources[0].variables:
            raise InputError("The types have no flood variable in common. Give each of them a peak, say.")
        self._parameters(0)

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
        return next(iter(self.types.values())).units

    @functools.cached_property
    def sources(self) -> tuple[MixedSource]:
        return (MixedSource({name: model.sources[0] for name, model in self.types.items()}),)

    @property
    def fitted(self) -> bool:
        return any(model.fitted for model in self.types.values())

    @property
    def warnings(self) -> tuple[Notice, ...]:
        each = {name: model.warnings for name, model in self.types.items()}
        common = set.intersection(*map(set, each.values()))
        found = [
            w if w in common else prefixed(f"{name}: ", [w])[0] for name, own in each.items() for w in own
        ]
        if sum(model.rating_factor is not None for model in self.types.values()) > 1:
            found.append(
                Notice(
                    "separate-rating-factors",
                    "Each type estimates its own rating_factor. If they share one gauge their errors go "
                    "together, so the band is too narrow where several types matter.",
                )
            )
        windows = {model.volume_days for model in self.types.values()}
        if len(windows) > 1 and {"volume", "mean_flow"} & set(self.sources[0].variables):
            found.append(
                Notice(
                    "unlike-windows",
                    "The types differ in their volume_days, so return levels and joint periods of volume or "
                    "mean flow mix unlike quantities. Peaks and the dam's results are not affected.",
                )
            )
        return tuple(dict.fromkeys(found))

    @functools.cached_property
    def evidence(self) -> "ModelEvidence":
        """The record with its thresholds, and the floods that the priors alone allow."""
        from bayesflood.results.evidence.model_evidence import ModelEvidence

        return ModelEvidence(self)

    @property
    def priors(self) -> "ModelPriors":
        """The prior predictive check: the floods that the priors alone allow."""
        from bayesflood.results.evidence.topics import ModelPriors

        return ModelPriors(self.evidence)

    @property
    def record_check(self) -> dict[str, RecordCheck]:
        """That of each type whose floods come from a series, by name."""
        return {name: model.record_check for name, model in self.types.items() if model.record_check}

    def peak_only(self) -> "MixedModel":
        """Each type's `FloodModel.peak_only`."""
        return dataclasses.replace(
            self, types={name: model.peak_only() for name, model in self.types.items()}
        )

    @property
    def _candidates(self) -> tuple[tuple[Population, ...], ...]:
        def population(name: str, model: FloodModel) -> Population:
            return Population(
                name, model.sources[0], model.floods, model._problems[0] if model.fitted else None
            )

        return (tuple(population(name, model) for name, model in self.types.items()),)

    @property
    def _types(self) -> Mapping[str, FloodModel]:
        return self.types

    @property
    def _record(self) -> AnnualFloods | None:
        return self.floods

    @property
    def _record_checks(self) -> dict[str, RecordCheck]:
        return self.record_check

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        fitted = {name: model for name, model in self.types.items() if model.fitted} or self.types
        seeds = {name: int(random_stream(seed, "type", name).integers(2**62)) for name in fitted}
        return SideBySide(
            [
                (typed_name(name, ""), f"{name}: ", model._estimator(method, seeds[name], draws, **options))
                for name, model in fitted.items()
            ]
        )

    def _description(self) -> dict[str, str]:
        return {
            f"{name}: {k}": v for name, model in self.types.items() for k, v in model._description().items()
        }

    def _with_dam(self, dam: Dam | None) -> "MixedModel":
        return dataclasses.replace(
            self, dam=dam, types={name: model._with_dam(dam) for name, model in self.types.items()}
        )

    def _without_dam(self) -> "MixedModel":
        return dataclasses.replace(self, dam=None, types={k: m._without_dam() for k, m in self.types.items()})

    def _at(self, covariates: dict[str, float]) -> "MixedModel":
        known = {name for model in self.types.values() for name in model._covariates}
        if not known:
            super()._at(covariates)
        for name in covariates.keys() - known:
            raise unknown_name("covariate", name, sorted(known))
        return dataclasses.replace(self, types={k: _moved(m, covariates) for k, m in self.types.items()})

    def _stationary(self) -> "MixedModel":
        return dataclasses.replace(self, types={name: m._stationary() for name, m in self.types.items()})


def _moved(model: FloodModel, covariates: Mapping[str, float]) -> FloodModel:
    own = {name: value for name, value in covariates.items() if model._covariates.get(name, value) != value}
    return model._at(own) if own else model


def _in_one_year(types: dict[str, FloodModel]) -> dict[str, FloodModel]:
    """All types' results are for the same covariates: those stated, or else the latest record's last."""
    stated: dict[str, float] = {}
    for model in types.values():
        for name in model.at or {}:
            if stated.setdefault(name, model._covariates[name]) != model._covariates[name]:
                raise InputError(f"The types' results are for different values of {name}. Give one in at.")
    by_end = sorted(types.values(), key=lambda model: model.floods.years[-1] if model.floods else 0)
    latest = {name: value for model in by_end for name, value in model._covariates.items()}
    return {name: _moved(model, latest | stated) for name, model in types.items()}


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
