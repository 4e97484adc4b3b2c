"""Tables that set several fits side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.results.base_fit import BaseFit
from bayesflood.risk.joint.law import has_copula
from bayesflood.risk.return_levels import NUMBERS

OVERTOPPING = "annual overtopping probability"


def levels_by_fit(fits: Mapping[str, BaseFit], return_periods: float | Sequence[float]) -> xr.Dataset:
    # The dimension is not called method, which xarray's sel would take for its own option.
    tables = [fit.return_levels(return_periods) for fit in fits.values()]
    units = {
        v: u
        for table in tables
        for v, u in zip(table["variable"].values.tolist(), table["unit"].values.tolist(), strict=True)
    }
    aligned = [table.drop_vars("unit").reindex(variable=list(units)) for table in tables]
    joined = xr.concat(aligned, "fit", coords="minimal", compat="override", combine_attrs="drop_conflicts")
    return joined.assign_coords(fit=list(fits), unit=("variable", list(units.values())))


def overview(fits: Mapping[str, BaseFit], period: float, joint: bool = True) -> pd.DataFrame:
    rows = {
        (quantity, name): row for name, fit in fits.items() for quantity, row in _rows(fit, period, joint)
    }
    order = list(dict.fromkeys(quantity for quantity, _ in rows))
    keys = sorted(rows, key=lambda key: (key[0] != OVERTOPPING, order.index(key[0])))
    index = pd.MultiIndex.from_tuples(keys, names=["quantity", "method"])
    return pd.DataFrame([rows[key] for key in keys], index, [*NUMBERS, "unit"])


def plug_in(fits: Mapping[str, BaseFit], periods: np.ndarray) -> pd.DataFrame:
    tables = []
    for name, fit in fits.items():
        for variable in fit.variables:
            levels = fit.return_levels(list(periods), variable).squeeze("variable")
            designs = np.nan_to_num(levels["estimate"].to_numpy(), posinf=1e300)
            columns = {
                "plug_in": levels["estimate"],
                "predictive": levels["predictive"],
                "unit": levels["unit"].item(),
                "period_of_plug_in": 1 / fit.exceedance(variable, designs)["predictive"].to_numpy(),
            }
            tables.append(
                pd.DataFrame({"variable": variable, "return_period": periods, "method": name, **columns})
            )
    table = pd.concat(tables)
    table["variable"] = pd.Categorical(table["variable"], table["variable"].unique())
    table = table.sort_values(["variable", "return_period"], kind="stable").astype({"variable": str})
    return table.set_index(["variable", "return_period", "method"])


def _rows(fit: BaseFit, period: float, joint: bool) -> Iterator[tuple[str, list[Any]]]:
    if fit.model.dam:
        yield OVERTOPPING, [*(getattr(fit.risk().overtopping, name) for name in NUMBERS), ""]
    for variable, row in fit.return_levels(period).squeeze("return_period").to_dataframe().iterrows():
        yield f"{period:,.10g}-year {variable}".replace("_", " "), [*row[list(NUMBERS)], row["unit"]]
    if joint and has_copula(fit.model.sources[0]):
        from bayesflood.plots.joint import KIND_NAMES

        for kind, row in fit.joint.periods(period).squeeze("return_period").to_dataframe().iterrows():
            yield (
                f"{KIND_NAMES[str(kind)]} period of the {period:,.10g}-year values",
                [*row[list(NUMBERS)], "years"],
            )
