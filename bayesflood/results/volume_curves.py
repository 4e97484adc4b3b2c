"""Volume-duration-frequency curves: the yearly largest n-day mean flow, for several n."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.plain import saved_as
from bayesflood.errors import BayesfloodWarning, FitError, InputError
from bayesflood.records import AnnualFloods
from bayesflood.records.annual import floods_from_series
from bayesflood.results.base_fit import BaseFit
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS
from bayesflood.sources.margin import Margin
from bayesflood.specs.model import Model
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_KEPT = ("trend", "covariate", "regional_skew", "regional_skew_mse")
_PERIODS = 1 / special.ndtr(-np.linspace(-2.33, 3.72, 61))


def duration_models(given: Model, days: Any) -> dict[float, Model]:
    """A model of the mean flow alone for each duration, in days or as its own `AnnualFloods`."""
    require(given.spec, "A volume curve")
    model: Any = given
    margins = (
        model.margins.get("mean_flow") or model.margins.get("volume") or next(iter(model.margins.values()))
    )
    own = [{"family": m.family, **{name: getattr(m, name) for name in _KEPT}, **_shape(m)} for m in margins]
    shared: dict[str, Any] = {name: getattr(model, name) for name in ("gauge_to_dam_factor", "at")}
    shared["low_outliers"] = model.low_outliers if isinstance(model.low_outliers, str) else None
    records = [
        _record(model.floods, one)
        for one in (days if np.iterable(days) and not isinstance(days, str) else [days])
    ]
    models = {float(f.volume_days or 0): type(model)(f, mean_flow=own, **shared) for f in records}
    if len(models) < max(len(records), 1):
        raise InputError("Give one or more durations, and none twice.")
    return dict(sorted(models.items()))


def _shape(margin: Margin) -> dict[str, Any]:
    """What is given of a shape holds for every duration, unlike a location or a scale."""
    return {name: value for name, value in margin.parameters.items() if name in ("xi", "skew")}


def _record(floods: AnnualFloods, days: Any) -> AnnualFloods:
    if isinstance(days, AnnualFloods):
        if not days.volume_days:
            raise InputError("Floods for a volume curve need a duration. Take them with volume_days.")
        return days
    if days == floods.volume_days and any(period.variable == "mean_flow" for period in floods.thresholds):
        return floods  # with its history
    if floods.series is None:
        raise InputError(
            "These floods came from a table, so give the AnnualFloods of each duration instead of its days."
        )
    with warnings.catch_warnings(action="ignore", category=BayesfloodWarning):
        return floods_from_series(floods.series, floods.year_start, days, "volume", mixed_peaks="warn")


@saved_as("VolumeCurves")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VolumeCurves:
    """What `Fit.volume_curves` returns: `fits` of the mean flow by duration in days, and their `warnings`."""

    fits: Mapping[float, BaseFit]
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, fit: BaseFit, days: Any, method: str | None, options: Mapping[str, Any]) -> "VolumeCurves":
        fits, own = {}, list[Notice]()
        for length, model in duration_models(fit.model, days).items():
            try:
                with warnings.catch_warnings(action="ignore", category=BayesfloodWarning):
                    fits[length] = model.fit(
                        method or fit.method, **{"seed": fit.seed, "interval": fit.interval, **options}
                    )
            except FitError as error:
                raise FitError(f"The {length:g}-day curve: {error}") from error
            own += prefixed(f"The {length:g}-day curve: ", fits[length].method_warnings)
        return cls(fits, (*own, *_crossings(cls(fits, ()).table(_PERIODS.tolist())["estimate"])))

    def table(self, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS) -> xr.Dataset:
        """The mean flow's return levels, by `days` and `return_period`."""
        tables = [
            fit.return_levels(return_periods, "mean_flow").squeeze("variable") for fit in self.fits.values()
        ]
        return xr.concat(tables, "days", coords="minimal", compat="override").assign_coords(
            days=list(self.fits)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """All the curves, with their bands and recorded values."""
        from bayesflood.results.plotting import plot_volume_curves

        return plot_volume_curves(self.fits, ax)

    def __repr__(self) -> str:
        table = self.table()
        flows = table["estimate"].to_pandas().to_string(float_format="{:.4g}".format)
        return "\n".join(
            [f"Mean flow ({table['unit'].item()})", flows, *(f"Warning: {w}" for w in self.warnings)]
        )


def _crossings(flows: xr.DataArray) -> list[Notice]:
    """Over a longer time the mean flow cannot be higher, nor the volume lower."""
    found, periods = [], flows["return_period"].to_numpy()
    for short, long in itertools.combinations(flows["days"].to_numpy(), 2):
        ratio = (flows.sel(days=long) / flows.sel(days=short)).to_numpy()
        for wrong, what in ((ratio > 1, "a higher mean flow"), (ratio * long < short, "a smaller volume")):
            if (wrong & (flows.sel(days=short).to_numpy() > 0)).any():
                text = (
                    f"The {short:g}-day and {long:g}-day curves cross: between {periods[wrong].min():,.4g} "
                    f"and {periods[wrong].max():,.5g} years the longer has {what}, which no river can. They "
                    "were fitted apart; give them like evidence, or the same prior on their shape."
                )
                found.append(Notice("volume-curves-cross", text))
    return found
