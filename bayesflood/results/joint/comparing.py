"""The joint periods and isolines of several fits, side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesflood.results.base_fit import BaseFit
from bayesflood.results.joint import joint_inputs as inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare_periods(fits: Mapping[str, BaseFit], *args: Any, flood: Any = None, **options: Any) -> xr.Dataset:
    """`JointAnalysis.periods` of each fit, or with `flood` its `periods_of`, along a dimension `fit`."""
    tables = [
        fit.joint.periods(*args, **options)
        if flood is None
        else fit.joint.periods_of(flood, *args, **options)
        for fit in fits.values()
    ]
    kinds = list(dict.fromkeys(kind for table in tables for kind in table["kind"].to_numpy().tolist()))
    aligned = [table.reindex(kind=kinds) for table in tables]
    joined = xr.concat(aligned, "fit", coords="minimal", compat="override", combine_attrs="drop_conflicts")
    return joined.assign_coords(fit=list(fits))


def plot_isolines(
    fits: Mapping[str, BaseFit], *args: Any, ax: "Axes | None" = None, **options: Any
) -> "Axes":
    """Each fit's `JointAnalysis.isolines` on one plot."""
    from bayesflood.plots import joint as plots

    tables = {name: fit.joint.isolines(*args, **options) for name, fit in fits.items()}
    model, pair = next(iter(fits.values())).model, next(iter(tables.values()))["variable"].to_numpy().tolist()
    limits = options.get("ratios")
    limits = inputs.hable_limits(model, pair) if limits is None else inputs.checked_ratios(limits)
    return plots.plot_isolines(tables, inputs.observed(model, pair), limits, ax, model.spec.seen)
