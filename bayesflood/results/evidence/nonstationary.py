"""Results at other values of a trend's covariates."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from bayesflood.core.notices import caught_notices
from bayesflood.errors import BayesfloodWarning, recorded_warnings, warn
from bayesflood.results.base_fit import BaseFit, simulated_curves
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.return_levels import exact_return_levels
from bayesflood.sources.base import FloodSource
from bayesflood.specs.floods.record_warnings import about_covariates


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Year after year raises the same warning with other numbers. Only the last of each is passed on."""
    with recorded_warnings() as caught:
        yield
    warn(*{(notice.code, notice.subject): notice for notice in caught_notices(caught)}.values())
    for other in {str(w.message): w for w in caught if w.category is not BayesfloodWarning}.values():
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


@each_warning_once()
def levels_along(
    fit: BaseFit, variable: str, periods: np.ndarray, covariate: str, values: np.ndarray
) -> xr.Dataset:
    """Return levels at each of the covariate's `values`."""
    dam = None if variable in fit.model.sources[0].variables else fit.model.dam

    def levels(value: float) -> xr.Dataset:
        sources = sources_at(fit, {covariate: value})
        if variable not in simulated_curves(fit):
            return exact_return_levels(sources, fit.draws, variable, periods, fit.interval)
        return (
            RiskEngine(sources, dam, fit.seed)
            .annual(fit.draws, fit.interval)[1][variable]
            .return_levels(periods)
        )

    check_range(fit, {covariate: values})
    table = xr.concat([levels(value).squeeze("variable") for value in values], covariate)
    return table.assign_coords({covariate: values}).assign_attrs(method=fit.method, band=fit.band_name)


def check_range(fit: BaseFit, paths: Mapping[str, np.ndarray]) -> None:
    """Warn where the covariates leave the record, and refuse draws that they take out of range."""
    for end in (np.min, np.max) if paths else ():
        at = {name: float(end(path)) for name, path in paths.items()}
        for component in fit.draws.components:
            for population in fit.model.spec.populations(component.source):
                if (joint := population.source.joint) and population.record:
                    own = {name: x for name, x in at.items() if name in joint.covariates}
                    joint.distribution.moved(own).check_trends(population.own(component.columns()))
                    warn(*(w for w in about_covariates(population.record, own) if w not in fit.warnings))


def sources_at(fit: BaseFit, covariates: Mapping[str, float]) -> list[FloodSource]:
    """Much quicker than a new model for each year."""
    return [source.moved(covariates) if covariates else source for source in fit.model.sources]
