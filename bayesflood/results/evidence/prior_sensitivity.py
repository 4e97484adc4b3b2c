"""How far the results move when each prior in turn is widened or moved."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import band_levels, random_stream, weighted_quantiles
from bayesflood.core.notices import Notice
from bayesflood.errors import FitError, warn
from bayesflood.inference.sampling import sampler_for
from bayesflood.inference.selection.prior_changes import PriorChange, prior_changes
from bayesflood.results.base_fit import BaseFit, simulated_curves, with_components
from bayesflood.risk.return_levels import NUMBERS, draw_quantiles

AS_FITTED = ("all", "as fitted")
_LEAST_EFFECTIVE_SHARE = 0.5  # below it, weights are too uneven to trust and the model is sampled again
_GRID_LEVELS = special.ndtr(np.linspace(-2.5, 4.0, 40))

type Changes = dict[int, PriorChange]  # by component


def prior_sensitivity(fit: BaseFit, periods: np.ndarray) -> pd.DataFrame:
    if fit.draws.has_point:  # a mode would not move with the weights, so the table gives medians
        fit = with_components(fit, [dataclasses.replace(c, point=None) for c in fit.draws.components])
    changes: dict[tuple[str, str], Changes] = defaultdict(dict)
    for index, component in enumerate(fit.draws.components):
        for change in prior_changes(fit.model.spec.posteriors[component.source]):
            changes[change.name, change.change][index] = change
    results = _Results(fit, periods)
    tables = {AS_FITTED: results.table(fit.draws.weights).assign(refitted=False, tried="")}
    for key, own in changes.items():
        weights = _weights(fit, own)
        try:
            shown = results if weights is not None else _Results(_refitted(fit, own, key), periods)
        except FitError as error:
            warn(Notice("prior-change-left-out", f"The table leaves out {key[0]} {key[1]}: {error}"))
            continue
        table = shown.table(fit.draws.weights if weights is None else weights)
        tried = "; ".join(dict.fromkeys(repr(change.prior) for change in own.values()))
        tables[key] = table.assign(refitted=weights is None, tried=tried)
    for table in tables.values():
        table.insert(len(NUMBERS), "moved", table["predictive"] / tables[AS_FITTED]["predictive"] - 1)
    return pd.concat(tables, names=["prior", "change", "result"])


def _weights(fit: BaseFit, changes: Changes) -> np.ndarray | None:
    """Weights that turn the fit's draws into draws under the changed prior, if they can be trusted."""
    parts = []
    for index, component in enumerate(fit.draws.components):
        logs = np.zeros(component.size)
        if index in changes:
            if changes[index].reaches_further:
                return None
            logs = changes[index].log_weights(
                fit.model.spec.posteriors[component.source], component.columns()
            )
        with np.errstate(invalid="ignore"):
            shares = special.softmax(logs)
        if not 1 / (shares @ shares) >= _LEAST_EFFECTIVE_SHARE * component.size:
            return None
        parts.append(component.weight * shares)
    return np.concatenate(parts)


def _refitted(fit: BaseFit, changes: Changes, key: tuple[str, str]) -> BaseFit:
    components = list(fit.draws.components)
    for index, change in changes.items():
        chains, length = components[index].shape
        seed = int(random_stream(fit.seed, "prior sensitivity", index, *key).integers(2**62))
        estimation = sampler_for(change.posterior, seed, length).estimate(chains)
        if failures := estimation.diagnostics.failures:
            warn(
                Notice(
                    "not-converged",
                    f"The refit with {key[0]} {key[1]} did not converge: {'; '.join(failures)}.",
                )
            )
        new = estimation.draws.components[0].values
        components[index] = dataclasses.replace(components[index], values={**components[index].values, **new})
    return with_components(fit, components)


class _Results:
    """A fit's return levels and overtopping probability, under any weighting of its draws."""

    def __init__(self, fit: BaseFit, periods: np.ndarray) -> None:
        self.fit, self.periods = fit, periods
        self.curves = simulated_curves(fit)
        self.variables = fit.model.sources[0].variables
        self.exact = {v: self._tabulated(v) for v in self.variables if v not in self.curves}

    def _tabulated(self, variable: str) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each period: the draws' levels, a grid across them, and the draws' chances of exceeding it."""
        sources, draws, tables = self.fit.model.sources, self.fit.draws, []
        for levels in draw_quantiles(sources, draws, variable, self.periods).T:
            grid = np.quantile(levels, _GRID_LEVELS)
            with np.errstate(all="ignore"):
                chances = [
                    np.broadcast_to(
                        sources[c.source].exceedance(variable, grid[None], c.columns()), (c.size, len(grid))
                    )
                    for c in draws.components
                ]
            tables.append((levels, grid, np.vstack(chances)))
        return tables

    def table(self, weights: np.ndarray) -> pd.DataFrame:
        rows: dict[str, list[Any]] = {}
        for variable in self.variables:
            unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self.fit.model.units)
            for index, period in enumerate(self.periods):
                rows[f"{period:g}-year {variable}"] = [*self._level(variable, index, weights), unit]
        if self.fit.model.dam:
            chance = dataclasses.replace(self.fit.risk(), weights=weights).overtopping
            rows["overtopping"] = [*(getattr(chance, name) for name in NUMBERS), "1/year"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=[*NUMBERS, "unit"])

    def _level(self, variable: str, index: int, weights: np.ndarray) -> list[float]:
        period = self.periods[index]
        if variable in self.curves:
            table = dataclasses.replace(self.curves[variable], weights=weights).return_levels(period)
            return [table[name].item() for name in NUMBERS]
        levels, grid, chances = self.exact[variable][index]
        lower, median, upper = weighted_quantiles(levels, weights, band_levels(self.fit.interval))
        rarity = -np.log(np.maximum(weights @ chances, 1e-300))
        return [median, float(np.interp(np.log(period), rarity, grid)), lower, upper]
