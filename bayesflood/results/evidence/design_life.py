"""The probability of at least one exceedance within a design life, over draws and scenarios."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws, band_levels, weighted_quantiles
from bayesflood.errors import InputError, warn
from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.results.base_fit import BaseFit, chosen_variables, simulated_curves
from bayesflood.results.evidence.nonstationary import check_range, each_warning_once, sources_at
from bayesflood.results.evidence.scenarios import MEMBER, YEAR, Life
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.engine.smoothing import linked, unlinked
from bayesflood.risk.results import OVERTOPPING, REACH, FrequencyCurve, Risk, Tallied
from bayesflood.risk.return_levels import NUMBERS
from bayesflood.sources.base import FloodSource

# Nodes along each covariate, where one varies, two, and more.
ROUTED_NODES, _EXACT_NODES = (5, 4, 3), (13, 9, 5)
_PAIRS = 16_000  # of members and draws, for a band
_KEPT_NODES = 5  # of a curve, every so many, where one value is asked for


@each_warning_once()
def design_life(fit: BaseFit, life: Life, variable: str, value: Any) -> xr.Dataset:
    event, x = _event(fit, variable, value)
    check_range(fit, life.paths)
    at_nodes, between = _at_nodes(fit, life, variable, x)
    weights, size = fit.draws.weights, len(fit.draws)
    members, draws, shares = life.pairs(weights, _PAIRS)
    numbers: list[list[Any]] = [[], []]
    by_member = []
    for pair in _years(at_nodes, between):
        by_member.append([own[:, :size] @ weights for own in pair])
        for found, own, mean in zip(numbers, pair, by_member[-1], strict=True):
            lower, median, upper = weighted_quantiles(own[members, draws], shares, band_levels(fit.interval))
            estimate = life.weights @ own[:, size] if own.shape[1] > size else median
            error = fit.draws.standard_error(life.weights @ own[:, :size])
            found.append([estimate, life.weights @ mean, lower, upper, error])
    table = np.array(numbers, dtype=float)
    data: dict[str, Any] = {
        name: (("risk", "years"), np.clip(table[..., i], REACH, 1.0)) for i, name in enumerate(NUMBERS)
    }
    data["mc_error"] = ("risk", "years"), np.hypot(table[..., 4], _of_floods(fit, at_nodes) * table[..., 1])
    coords: dict[str, Any] = {"risk": ["cumulative", "annual"], "years": np.arange(1, life.years + 1)}
    coords |= {} if life.calendar is None else {YEAR: ("years", life.calendar)}
    coords |= {name: ("years", life.weights @ path) for name, path in life.paths.items() if name != YEAR}
    if life.members is not None:
        per_draw = pair[0][:, :size].astype(float)
        data["by_member"] = (MEMBER, "risk", "years"), np.array(by_member, dtype=float).T
        data["per_draw"] = (MEMBER, "draw"), per_draw
        data["scenario_share"] = _scenario_share(per_draw, life.weights, weights)
        data["parameter_share"] = 1 - data["scenario_share"]
        coords |= {MEMBER: life.members, "weight": (MEMBER, life.weights), "draw_weight": ("draw", weights)}
    attrs = {"event": event, "interval": fit.interval, "method": fit.method, "band": fit.band_name}
    return xr.Dataset(data, coords, attrs)


def over_life(curves: Sequence[FrequencyCurve], between: np.ndarray, life: Life) -> FrequencyCurve:
    """From the annual `curves` at the nodes, on one grid: the probability of passing each value in a life."""
    first = curves[0]
    members, draws, weights = life.pairs(first.weights, _PAIRS // 4)

    def compounded(annual: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """From (rows, nodes, values) and (rows, years, nodes)."""
        nodes, so_far = linked(annual), np.zeros((), annual.dtype)
        for year in shares.astype(annual.dtype).swapaxes(0, 1):
            so_far = so_far + unlinked((year[:, None] @ nodes)[:, 0]) * (1 - so_far)
        return np.minimum.accumulate(so_far, axis=1)

    per_draw = compounded(np.stack([own.tallied.per_draw[draws] for own in curves], axis=1), between[members])
    point = None
    if first.tallied.point is not None:
        point = life.weights @ compounded(
            np.stack([np.asarray(own.tallied.point) for own in curves])[None], between
        )
    # The years' errors are taken to go together, which overstates their sum.
    use = np.abs(life.weights @ between.sum(axis=1))
    error, mean = (
        use @ [own.tallied.mc_error for own in curves],
        use @ [own.weights @ own.tallied.per_draw for own in curves],
    )
    tallied = Tallied(
        per_draw, error / np.maximum(mean, 1e-300) * (weights @ per_draw), np.nan * error, point
    )
    return dataclasses.replace(first, tallied=tallied, weights=weights)


def _years(at_nodes: Tallied, between: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each year's probability so far and its own, as (members, draws); a point estimate is the last."""
    kind = np.float32 if len(between) * len(at_nodes.per_draw) > _PAIRS * 4 else float
    points = [] if at_nodes.point is None else [at_nodes.point]
    nodes, so_far = (
        linked(np.vstack([at_nodes.per_draw, *points], dtype=float)).T.astype(kind),
        np.zeros((), kind),
    )
    for year in between.astype(kind).swapaxes(0, 1):
        annual = unlinked(year @ nodes)
        so_far = so_far + annual * (1 - so_far)
        yield so_far, annual


def _event(fit: BaseFit, variable: str, value: Any) -> tuple[str, float]:
    """The event in words, and the value to exceed."""
    if (variable == OVERTOPPING) != (value is None):
        raise InputError('Give a variable with its value, as in design_life(50, "peak", 900), or neither.')
    if variable == OVERTOPPING:
        if fit.model.dam is None:
            raise InputError('There is no dam to overtop. Name a flood, as in design_life(50, "peak", 900).')
        return OVERTOPPING, np.nan
    kind = unit_systems.VARIABLE_KINDS[chosen_variables(fit, variable)[0]]
    x = unit_systems.number(value, kind, fit.model.units, variable)
    return f"{variable} above {x:,.6g} {unit_systems.label(kind, fit.model.units)}", x


@dataclasses.dataclass(eq=False)
class _OneValue(RiskEngine):
    """With just enough of a curve to aim and to smooth by."""

    variable: str = dataclasses.field(kw_only=True)
    value: float = dataclasses.field(kw_only=True)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(["level"] * bool(self.dam) + [self.variable] * (self.variable != OVERTOPPING))
        )

    def grid(self, variable: str) -> np.ndarray:
        return np.union1d(super().grid(variable)[::_KEPT_NODES], [self.value] * (variable == self.variable))


def _at_nodes(fit: BaseFit, life: Life, variable: str, x: float) -> tuple[Tallied, np.ndarray]:
    """Annual probabilities with a column a node, and the weights that interpolate between those."""
    is_routed = variable == OVERTOPPING or variable in simulated_curves(fit)
    dam = None if variable in fit.model.sources[0].variables else fit.model.dam

    def engine(at: dict[str, float]) -> RiskEngine:
        return _OneValue(sources_at(fit, at), dam, fit.seed, variable=variable, value=x)

    def routed(own: RiskEngine, draws: Draws) -> Tallied:
        risk = own.run(draws, fit.interval)
        warn(*(warning for warning in risk.warnings if warning not in fit.warnings))
        return _column(risk, variable, x)

    if life.parameters:
        draws = _year_by_year(fit, life)
        found = routed(engine({}), draws) if is_routed else _exact(fit.model.sources, draws, variable, x)
        per_draw = found.per_draw.reshape(life.years, -1).T
        errors = np.hypot(
            fit.draws.standard_error(per_draw), _of_floods(fit, found, draws) * per_draw.mean(axis=0)
        )
        return Tallied(per_draw, errors, np.nan * errors), np.eye(life.years)[None]
    nodes, between = life.nodes(*((ROUTED_NODES, 0) if is_routed else (_EXACT_NODES, life.years)))
    if not is_routed:
        each = [_exact(sources_at(fit, at), fit.draws, variable, x) for at in nodes]
    elif nodes == [{}]:
        assert fit.simulated is not None
        each = [_column(fit.simulated, variable, x)]
    else:
        aimed = engine(nodes[len(nodes) // 2])
        each = [routed(aimed.for_sources(sources_at(fit, at), fit.draws), fit.draws) for at in nodes]
    errors = np.array([own.mc_error for own in each])
    point = np.array([own.point for own in each]) if fit.draws.has_point else None
    return Tallied(np.column_stack([own.per_draw for own in each]), errors, np.nan * errors, point), between


def _year_by_year(fit: BaseFit, life: Life) -> Draws:
    """The fit's draws once for each year, with that year's parameters."""
    (own,) = fit.draws.components
    values = {name: np.tile(x, (life.years, 1)) for name, x in own.values.items()}
    values |= {name: path.T.reshape(-1, own.shape[1]) for name, path in life.parameters.items()}
    draws = Draws((dataclasses.replace(own, values=values),))
    for population in fit.model.spec.populations():
        p = population.own(draws.components[0].columns())
        for name, margin in (
            joint.distribution.margins if (joint := population.source.joint) else {}
        ).items():
            if joint and not np.all(margin.law.valid(joint.distribution.current_parameters(name, p))):
                raise InputError(
                    f"In some years, the paths make the {name} no {margin.family}. Check their signs."
                )
    return draws


def _exact(sources: Sequence[FloodSource], draws: Draws, variable: str, x: float) -> Tallied:
    @np.errstate(all="ignore")
    def chances(component: Component, p: Any, rows: int) -> np.ndarray:
        return np.broadcast_to(
            sources[component.source].exceedance(variable, np.full((1, 1), x), p), (rows, 1)
        )[:, 0]

    per_draw = np.concatenate([chances(c, c.columns(), c.size) for c in draws.components])
    points = (c.weight * chances(c, c.point_columns(), 1)[0] for c in draws.components)
    return Tallied(per_draw, np.zeros(()), np.zeros(()), np.asarray(sum(points)) if draws.has_point else None)


def _column(risk: Risk, variable: str, x: float) -> Tallied:
    if variable == OVERTOPPING:
        return risk.tallied[OVERTOPPED]
    curve = risk.curves[variable]
    position = np.interp(x, curve.values, np.arange(len(curve.values)))
    cell = min(int(position), len(curve.values) - 2)

    def between(values: np.ndarray) -> np.ndarray:
        return unlinked(
            linked(values[..., cell : cell + 2].astype(float)) @ [cell + 1 - position, position - cell]
        )

    own = curve.tallied
    point = None if own.point is None else between(own.point)
    return Tallied(between(own.per_draw), between(own.mc_error), own.draw_error[cell], point)


def _of_floods(fit: BaseFit, tallied: Tallied, draws: Draws | None = None) -> float:
    """The relative error that is not the finite draws'. The nodes share their floods, and so that error."""
    draws = draws or fit.draws
    errors = np.sqrt(np.maximum(tallied.mc_error**2 - draws.standard_error(tallied.per_draw) ** 2, 0.0))
    return float(errors.sum() / max((draws.weights @ tallied.per_draw).sum(), 1e-300))


def _scenario_share(per_draw: np.ndarray, of_members: np.ndarray, of_draws: np.ndarray) -> float:
    """Of the variance of the probability's normal score, that between the members' means."""
    scores = special.ndtri(np.clip(per_draw, REACH, 1 - 1e-7))
    means = scores @ of_draws
    between, within = (
        of_members @ (means - of_members @ means) ** 2,
        (scores - means[:, None]) ** 2 @ of_draws,
    )
    return float(between / max(between + of_members @ within, 1e-300))
