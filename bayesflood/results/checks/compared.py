"""Each recorded flood beside what a fit says of it."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws, band_levels, random_stream
from bayesflood.inference.classical.stages import recorded_values
from bayesflood.inference.likelihood.plotting_positions import plotting_positions
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.selection import goodness
from bayesflood.numerics import NUMPY, Parameters, Tails
from bayesflood.results.base_fit import BaseFit
from bayesflood.risk.return_levels import NUMBERS, AtGauge, exact_exceedance, exact_return_levels
from bayesflood.specs.floods.specification import GaugedModel

_DRAWS = 500
_SIMULATED_PAIRS = 2000
_FARTHEST = -30.0  # the log probability given to a flood that lies outside the fitted support


@dataclasses.dataclass(frozen=True, eq=False)
class Compared:
    """A flood model's fit with its record, whether or not it was fitted to that record."""

    fit: BaseFit

    @property
    def model(self) -> GaugedModel:
        return cast(GaugedModel, self.fit.model)

    @functools.cached_property
    def problems(self) -> tuple[Problem, ...]:
        model = self.model
        assert model.floods is not None
        return tuple(problem.fair_sample() for problem in model.spec.gauge.problems) or tuple(
            Problem(source.distribution, RecordedYears.of(model.floods, source.variables, {}))
            for source in model.spec.sources
        )

    @property
    def heaviest(self) -> Component:
        return max(self.fit.draws.components, key=lambda component: component.weight)

    @property
    def problem(self) -> Problem:
        return self.problems[self.heaviest.source]

    @functools.cached_property
    def central(self) -> dict[str, np.ndarray]:
        """The heaviest families' point estimate or, failing that, the medians of their coordinates."""
        if self.heaviest.point is not None:
            return self.heaviest.point_columns()
        draws, distribution = self.heaviest.columns(), self.problem.distribution
        central = {name: np.median(x, keepdims=True) for name, x in draws.items()}
        for variable, margin in distribution.margins.items():
            own = margin.at(
                distribution.part_parameters(variable, draws), dict.fromkeys(margin.covariates, 0.0)
            )
            middles = {name: np.median(x) for name, x in margin.form.from_parameters(own, NUMPY).items()}
            named = margin.form.to_parameters(middles, NUMPY)
            central |= {f"{variable}_{name}": np.full((1, 1), x) for name, x in named.items()}
        return central

    @functools.cached_property
    def thinned(self) -> Draws:
        def thin(component: Component) -> Component:
            step = max(component.size // _DRAWS, 1)
            values = {name: x.reshape(1, -1)[:, ::step] for name, x in component.values.items()}
            return dataclasses.replace(component, values=values)

        return Draws(tuple(map(thin, self.fit.draws.components)))

    @property
    def gauges(self) -> Any:
        return [AtGauge(problem.distribution, self.model.units) for problem in self.problems]

    def resampled(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Problem, Parameters, int]]:
        """About `size` draws by weight: each component's problem, (draws, 1) parameters, and count."""
        for component in self.fit.draws.components:
            if count := round(size * component.weight):
                picked = rng.integers(component.size, size=count)
                yield self.problems[component.source], component.columns(picked), count

    @functools.cached_property
    def evidence(self) -> RecordedYears:
        """The record; under a trend, each flood is moved to the same probability in the results' year."""
        problem = self.problem
        rows, distribution = problem.evidence.rows, problem.distribution
        lower, upper = rows.lower.copy(), rows.upper.copy()
        for variable in problem.observed:
            margin, column = distribution.margins[variable], problem.evidence.variables.index(variable)
            for bounds in (lower, upper) if margin.trend else ():
                x, single = bounds[..., column], problem.only(variable).classical()
                u = goodness.bound_tails(single, single.evidence.rows, self.central, x)
                now = distribution.current_parameters(variable, self.central)
                moved = margin.law.quantile(Tails(*np.clip(u, _FARTHEST, -np.exp(_FARTHEST))), now)
                bounds[..., column] = np.where(np.isfinite(x) & ~rows.dry, moved, x)
        return dataclasses.replace(problem.evidence, rows=dataclasses.replace(rows, lower=lower, upper=upper))

    def unit(self, variable: str) -> str:
        return unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self.model.units)

    def labelled(self, table: pd.DataFrame, *variables: str) -> pd.DataFrame:
        """With what a plot needs in ``attrs``."""
        distribution = self.problem.distribution
        moved = any(distribution.margins[variable].trend for variable in variables)
        table.attrs = {
            "units": {variable: self.unit(variable) for variable in variables},
            "interval": self.fit.interval,
            "band": self.fit.band_name,
            "observed": self.model.spec.seen
            + "".join(f", moved to {name} {value:g}" for name, value in distribution.at.items() if moved),
        }
        return table


def probability(compared: Compared, variable: str) -> pd.DataFrame:
    table = _points(compared, variable)
    periods, interval = 1 / table["aep"].to_numpy(), compared.fit.interval
    fitted = exact_return_levels(compared.gauges, compared.thinned, variable, periods, interval)
    table = table.assign(return_period=periods, **{name: fitted[name].to_numpy()[0] for name in NUMBERS})
    return compared.labelled(table, variable)


def pp(compared: Compared, variable: str) -> pd.DataFrame:
    table = _points(compared, variable)
    values, interval = table["observed"].to_numpy(), compared.fit.interval
    fitted = exact_exceedance(compared.gauges, compared.thinned, variable, values, interval)
    return compared.labelled(table.assign(**{name: fitted[name].to_numpy() for name in NUMBERS}), variable)


def qq(compared: Compared, variable: str) -> pd.DataFrame:
    table, rng = probability(compared, variable), random_stream(compared.fit.seed, "qq")
    # The i-th largest of n has a beta(i, n + 1 - i) probability; with censoring, n follows from its position.
    rank = np.arange(1, len(table) + 1)
    others = rank / plotting_positions(compared.evidence, variable)["aep"].to_numpy() - rank
    simulated = np.vstack(
        [
            dataclasses.replace(problem.distribution, rate=None).quantile(
                variable, Tails.from_sf(rng.beta(rank, others, (size, len(rank)))), p
            )
            for problem, p, size in compared.resampled(2 * _DRAWS, rng)
        ]
    )
    lower, _, upper = np.quantile(simulated, band_levels(compared.fit.interval), axis=0)
    return compared.labelled(table.assign(lower=lower, upper=upper), variable)


def pairs(compared: Compared, x: str, y: str) -> pd.DataFrame:
    evidence, rng = compared.evidence, random_stream(compared.fit.seed, "pairs")
    values = dict(zip(evidence.variables, recorded_values(evidence, evidence.rows)[:, 0], strict=True))
    tables = [pd.DataFrame({"kind": "observed", "year": evidence.years, x: values[x], y: values[y]}).dropna()]
    for problem, p, size in compared.resampled(_SIMULATED_PAIRS, rng):
        floods = problem.distribution.simulate(p, list(rng.standard_normal((len(values), size, 1))))
        tables.append(pd.DataFrame({"kind": "simulated", x: floods[x][:, 0], y: floods[y][:, 0]}))
    return compared.labelled(pd.concat(tables, ignore_index=True).astype({"year": "Int64"}), x, y)


def _points(compared: Compared, variable: str) -> pd.DataFrame:
    points = plotting_positions(compared.evidence, variable)
    if (distribution := compared.problem.distribution).rate:
        points["aep"] = distribution.annual(points["aep"], {})
    return points[["year", "value", "aep"]].rename(columns={"value": "observed"})
