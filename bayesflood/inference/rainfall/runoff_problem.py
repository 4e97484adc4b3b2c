"""A basin's unknown numbers against observed storms: the simulations, the likelihood and the objective.

Residuals are differences of the square roots of flows, so that errors grow with the flow. Within a storm
they are a first-order autoregression in time, plus an error in the size of the whole flood, such as a
gauge that misses some of the rain gives. Both are integrated out, storm by storm.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.core.draws import Component
from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.core.quantity import uncertain
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.numerics import Parameters
from bayesflood.rainfall import Basin, ObservedStorm
from bayesflood.rainfall.arguments import flow_per_intensity, of_type
from bayesflood.rainfall.observed import peak_weights, scores

ERROR_NAMES = ("flow_error", "error_memory", "storm_error")
_EDGE_SCORE = 2.6
_FEW_STORMS, MANY_STORMS = 3, 8
_POOR_EFFICIENCY = 0.5
_NOTABLE_BASE_FLOW = 0.05  # as a share of the peak


@dataclasses.dataclass(frozen=True, eq=False)
class RunoffProblem:
    """Parameters are (draws,) arrays. The least-squares search moves in the normal scores of their priors."""

    basin: Basin  # in the storms' units
    storms: tuple[ObservedStorm, ...]
    mean_flow: float | None = None  # at which `flow_error` is relative; by default the storms' own
    error_priors: Mapping[str, Prior] | None = None  # in place of the defaults

    def __post_init__(self) -> None:
        for storm in self.storms:
            self.basin.check_step(storm.step, {})

    @property
    def units(self) -> Units:
        return self.storms[0].units

    @property
    def has_many(self) -> bool:
        return len(self.storms) >= MANY_STORMS

    @functools.cached_property
    def unknowns(self) -> dict[str, Prior]:
        """The basin's per-draw priors. Each storm brings its own initial base flow, so not that."""
        priors = uncertain(self.basin.numbers(), "draw")
        return {name: prior for name, prior in priors.items() if name not in self._base_flow_shares}

    @functools.cached_property
    def priors(self) -> dict[str, Prior]:
        """The unknowns, then the errors: relative at the mean flow, their memory in hours, and per storm."""
        length = np.mean([storm.times[-1] for storm in self.storms])
        medians_and_spreads = ((0.1, 1.5), (length / 20, 1.5), (0.1, 0.8))
        errors = [Prior("lognormal", mu=math.log(m), sigma=s, per="draw") for m, s in medians_and_spreads]
        return self.unknowns | dict(self.error_priors or zip(ERROR_NAMES, errors, strict=True))

    def at(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """The first parameters, as many as there are columns of scores."""
        columns = zip(self.priors.items(), z.T, strict=False)
        return {name: prior.from_score(column) for (name, prior), column in columns}

    @functools.cached_property
    def _base_flow_shares(self) -> dict[str, float]:
        """The share of the outlet's first flow that each basin supplies, by area."""
        areas = {
            f"{path}base_flow_initial": float(basin.values({})["area"])
            for path, basin in self.basin.walk()
            if basin.base_flow
        }
        return {name: area / sum(areas.values()) for name, area in areas.items()}

    def base_flows(self, first: np.ndarray) -> dict[str, np.ndarray]:
        return {name: first * share for name, share in self._base_flow_shares.items()}

    @functools.cached_property
    def _groups(self) -> list[tuple[float, list[int], np.ndarray, dict[str, np.ndarray]]]:
        """Storms of one step are simulated together: the step, their places, their rain and base flows."""
        groups = []
        for step in dict.fromkeys(storm.step for storm in self.storms):
            places = [place for place, storm in enumerate(self.storms) if storm.step == step]
            rain = np.zeros((len(places), max(len(self.storms[place].rain) for place in places) - 1))
            for row, place in zip(rain, places, strict=True):
                row[: len(self.storms[place].rain) - 1] = self.storms[place].rain[1:]
            first = np.array([self.storms[place].base_flow for place in places])
            groups.append((step, places, rain, self.base_flows(first)))
        return groups

    def simulate(self, p: Parameters) -> list[np.ndarray]:
        """For each storm, the flows as (draws, times)."""
        columns = {name: np.asarray(values)[:, None] for name, values in p.items()}
        draws = max(map(len, columns.values()), default=1)
        found: dict[int, np.ndarray] = {}
        for step, places, rain, base_flows in self._groups:
            length = rain.shape[1] + 1
            flows = self.basin.flows(rain, step, columns | base_flows, self.units, length=length)
            flows = np.broadcast_to(flows, (draws, len(places), length))
            found |= {place: flows[:, i, : len(self.storms[place].flow)] for i, place in enumerate(places)}
        return [found[place] for place in range(len(self.storms))]

    def stable(self, p: Parameters) -> np.ndarray:
        return functools.reduce(np.logical_and, (self.basin.stable(group[0], p) for group in self._groups))

    @functools.cached_property
    def _seen(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each storm: where the flow is known, its values, and the hours since the one before."""
        places = [np.flatnonzero(~np.isnan(storm.flow)) for storm in self.storms]
        return [
            (known, storm.flow[known], np.diff(storm.times[known], prepend=-np.inf))
            for storm, known in zip(self.storms, places, strict=True)
        ]

    @functools.cached_property
    def _root_scale(self) -> float:
        """The error in the root of the flow that a relative error of one at the mean flow makes."""
        return math.sqrt(self.mean_flow or np.mean([flows.mean() for _, flows, _ in self._seen])) / 2

    def on(self, storms: tuple[ObservedStorm, ...]) -> "RunoffProblem":
        """The same basin and the same meaning of the errors, with other storms."""
        return RunoffProblem(self.basin, storms, (2 * self._root_scale) ** 2)

    def storm_log_likelihoods(self, p: Parameters, simulated: Sequence[np.ndarray]) -> np.ndarray:
        """As (draws, storms): the density of the square roots of the observed flows."""
        spread, size_error = (p["flow_error"] * self._root_scale)[:, None], p["storm_error"]
        terms = []
        for flows, (known, observed, gaps) in zip(simulated, self._seen, strict=True):
            roots = np.sqrt(flows[:, known])
            fading = gaps / p["error_memory"][:, None]
            fresh = spread * np.sqrt(-np.expm1(-2 * fading))
            both = np.array([np.sqrt(observed) - roots, roots * (size_error[:, None] / 2)])
            both[..., 1:] -= np.exp(-fading[:, 1:]) * both[..., :-1]
            residual, direction = both / fresh
            # The storm's own error adds one direction to the covariance: Sherman and Morrison's formula.
            stretch = 1 + (direction * direction).sum(axis=1)
            squares = (residual * residual).sum(axis=1) - (residual * direction).sum(axis=1) ** 2 / stretch
            constant = len(known) * math.log(2 * math.pi)
            terms.append(-(squares + np.log(stretch) + constant) / 2 - np.log(fresh).sum(axis=1))
        return np.column_stack(terms)

    @np.errstate(all="ignore")
    def log_likelihoods(self, p: Parameters) -> np.ndarray:
        """As (draws, storms). Minus infinity where a storm's step is unstable."""
        # Values that a prior all but rules out could ask for hydrographs of absurd length.
        inside = np.all(
            [(p[name] > low) & (p[name] < high) for name, (low, _, high) in self._reach.items()], 0
        )
        p = {name: np.where(inside, p[name], median) for name, (_, median, _) in self._reach.items()}
        each = self.storm_log_likelihoods(p, self.simulate(p))
        return np.where((inside & self.stable(p))[:, None] & np.isfinite(each), each, -np.inf)

    @functools.cached_property
    def _reach(self) -> dict[str, np.ndarray]:
        return {name: prior.from_score(np.array([-6.0, 0.0, 6.0])) for name, prior in self.priors.items()}

    def noisy(self, p: Parameters, simulated: Sequence[np.ndarray], noise: Sequence[np.ndarray]) -> list[Any]:
        """Flows as they might have been observed, from each storm's scores as (1 + times, draws)."""
        made = []
        for storm, flows, (of_size, *steps) in zip(self.storms, simulated, noise, strict=True):
            errors, kept = np.array(steps[: flows.shape[1]]), np.exp(-storm.step / p["error_memory"])
            for time in range(1, len(errors)):
                errors[time] = kept * errors[time - 1] + np.sqrt(1 - kept**2) * errors[time]
            size = 1 + p["storm_error"] / 2 * of_size
            roots = np.sqrt(flows) * size[:, None] + (errors * p["flow_error"] * self._root_scale).T
            made.append(np.maximum(roots, 0.0) ** 2)
        return made

    def noise(self, draws: int, rng: np.random.Generator) -> list[np.ndarray]:
        return [rng.standard_normal((1 + len(storm.flow), draws)) for storm in self.storms]

    def central_flows(self, component: Component) -> list[np.ndarray]:
        """For each storm, with the best fit or the posterior medians."""
        return [
            flows[0] for flows in self.simulate({k: x[0] for k, x in component.central_columns().items()})
        ]

    def misfit_warnings(self, component: Component) -> list[Notice]:
        """Among many storms some always fit poorly, so those are judged as a whole."""
        each = zip(self.storms, self.central_flows(component), strict=True)
        found = {f"Storm {storm.name}": scores(storm, flows)["nash_sutcliffe"] for storm, flows in each}
        if self.has_many:
            found = {"The median storm": float(np.median([*found.values()]))}
        return [
            Notice(
                "storm-misfit",
                f"{name} is simulated poorly, with a Nash-Sutcliffe efficiency of {efficiency:.2f}. Check "
                "its timing and rain, and the priors.",
                name.removeprefix("Storm "),
            )
            for name, efficiency in found.items()
            if efficiency < _POOR_EFFICIENCY
        ]

    def edge_warnings(self, centre: Parameters) -> list[Notice]:
        return [
            Notice(
                "at-prior-limit",
                f"The calibrated {name} lies at the {side} end of its prior, {prior}, so the prior shapes it "
                "as well as the storms. Widen the prior, or check the storms.",
            )
            for name, prior in self.unknowns.items()
            for side, sign in (("lower", -1), ("upper", 1))
            if sign * (centre[name] - prior.from_score(sign * _EDGE_SCORE)) > 0
        ]

    def weighted_residuals(self, simulated: Sequence[np.ndarray], observed: Any = None) -> np.ndarray:
        """As (draws, flows). Their squares sum to the storms' mean squared peak-weighted RMSE.

        Other `observed` flows keep the real ones' weights.
        """
        pieces = []
        for place, (known, flows, _) in enumerate(self._seen):
            target = flows if observed is None else observed[place][:, known]
            weights = peak_weights(flows) / (len(known) * len(self.storms))
            pieces.append((simulated[place][:, known] - target) * np.sqrt(weights))
        return np.hstack(pieces)

    def warnings(self) -> list[Notice]:
        found = self.basin.step_warnings(max(storm.step for storm in self.storms))
        if len(self.storms) < _FEW_STORMS:
            text = (
                f"With fewer than {_FEW_STORMS} observed storms, the losses cannot be told from an error in "
                "the storms' rain, and little is left to validate on."
            )
            found.append(Notice("few-storms", text))
        for storm in self.storms:
            assert storm.base_flow is not None
            if not self._base_flow_shares and storm.base_flow > _NOTABLE_BASE_FLOW * np.nanmax(storm.flow):
                found.append(
                    Notice(
                        "storm-base-flow",
                        f"Storm {storm.name} begins with a flow of {storm.base_flow:.3g}, but the basin has "
                        "no base flow, so the losses will come out too small. Give it a Recession.",
                        storm.name,
                    )
                )
            runoff = np.nansum(np.maximum(storm.flow - storm.base_flow, 0.0)) * storm.step
            fallen = storm.rain.sum() * flow_per_intensity(self.basin.total_area, self.units)
            if runoff > 1.05 * fallen:
                found.append(
                    Notice(
                        "runoff-above-rain",
                        f"Storm {storm.name} gives {runoff / fallen:.2g} times as much runoff as rain. "
                        "Check the units and the area, and whether snow melted.",
                        storm.name,
                    )
                )
        return found


def runoff_problem(basin: Basin, storms: Any) -> RunoffProblem:
    named = named_storms(storms)
    problem = RunoffProblem(of_type(basin, (Basin,), "basin").in_units(named[0].units), named)
    if not problem.unknowns:
        raise InputError(
            "The basin has nothing to calibrate. Give each number to be fitted a distribution, such as a "
            "uniform over its plausible range."
        )
    return problem


def named_storms(storms: Any) -> tuple[ObservedStorm, ...]:
    """One or more storms in one system of units, each with a name of its own."""
    listed = [of_type(s, (ObservedStorm,), "A storm") for s in _as_list(storms)]
    named = tuple(dataclasses.replace(s, name=s.name or str(place)) for place, s in enumerate(listed, 1))
    if not named or len({storm.name for storm in named}) < len(named):
        raise InputError("Give at least one observed storm, and no two of one name.")
    if len({storm.units for storm in named}) > 1:
        raise InputError("The observed storms differ in their units. Read them with the same ones.")
    return named


def _as_list(values: Any) -> Sequence[Any]:
    return values if isinstance(values, list | tuple) else [values]
