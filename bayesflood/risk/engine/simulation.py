"""The risk engine: weighted floods through the dam, for some of the draws, give every draw's curves."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayesflood.core import progress
from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.threads import map_in_threads, one_algebra_thread
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.outcomes import OVERTOPPED, Event
from bayesflood.numerics import Parameters
from bayesflood.risk.engine.annual import WholeYear, floods_of_year
from bayesflood.risk.engine.effort import Effort
from bayesflood.risk.engine.outcomes import System
from bayesflood.risk.engine.pilot import PILOT_DRAWS, Pilot, run_pilot
from bayesflood.risk.engine.proposal import Proposal, shifts_at
from bayesflood.risk.engine.sample import Sample, row_counts
from bayesflood.risk.engine.smoothing import Smoothed, smoothed
from bayesflood.risk.engine.tallies import (
    LEVEL,
    Curve,
    Example,
    Flag,
    FlaggedRisk,
    Key,
    Tally,
    envelope,
    joined,
    probabilities,
    tally,
)
from bayesflood.risk.engine.terms import features
from bayesflood.risk.engine.warnings import drawdown_warnings, risk_warnings
from bayesflood.risk.results import FrequencyCurve, Risk, Tallied
from bayesflood.risk.stage_check import stage_warnings
from bayesflood.sources.base import FloodSource
from bayesflood.sources.year import Year

type Aims = Mapping[tuple[int, str], Proposal]  # by source and type of flood
type Efforts = Mapping[int, np.ndarray]  # by source, each draw's expected rows

ALGORITHM = "importance-sampling"
DEFAULT_FLOODS = 128
_FLOODS_PER_JOB = 8192
_POINT_ROWS, _POINT_FLOODS = 4, 2**13  # for a classical point estimate
_EXAMPLES = 4096  # of overtopping floods
_WATCHED = 6  # every so many of a curve's nodes decide on more floods


@dataclasses.dataclass(eq=False)
class RiskEngine:
    """Aims once, at the first draws that it is given. Given more chains later, it keeps what it has routed.

    A subclass may choose its own `variables`, `system`, `alternatives` and `grid`.
    """

    sources: Sequence[FloodSource]
    dam: Dam | None
    seed: int
    floods: int = DEFAULT_FLOODS
    every_draw: bool = False  # whether each gets just `floods` of its own
    _pilots: dict[tuple[int, str], Pilot] = dataclasses.field(default_factory=dict)
    _grids: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    _efforts: dict[int, Effort] = dataclasses.field(default_factory=dict)
    _samples: dict[int, Sample] = dataclasses.field(default_factory=dict)
    _smoothed: dict[int, dict[Key, Smoothed]] = dataclasses.field(default_factory=dict)
    _points: Tally = dataclasses.field(default_factory=dict)
    _settled: int = 0  # the number of draws for which enough is routed

    def __post_init__(self) -> None:
        self.floods = 1 << max(self.floods - 1, 15).bit_length()  # Sobol points come in powers of two
        self._years = [Year(source, self.dam) for source in self.sources]

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that get a curve."""
        exact = set.intersection(*(set(source.exact_variables) for source in self.sources))
        simulated = tuple(v for v in self.sources[0].variables if v not in exact)
        return (*simulated, *(("level", "outflow") if self.dam else ()))

    def run(self, draws: Draws, interval: float) -> Risk:
        events, curves = self.annual(draws, interval)
        first, samples = draws.components[0], [(c.weight, self._samples[c.source]) for c in draws.components]

        def mean(key: Key) -> float:
            return float(sum(weight * own.mean(own.rows[key]) for weight, own in samples if key in own.rows))

        total = max(mean(OVERTOPPED), 1e-300)
        flags = dict.fromkeys(key.name for _, own in samples for key in own.rows if isinstance(key, Flag))
        risk = Risk(
            events,
            curves,
            draws.weights,
            {name: (mean(Flag(name)), mean(FlaggedRisk(name)) / total) for name in flags},
            *self._examples(draws),
            self._efforts[first.source].floods_per_draw,
            still_water=self.dam is None or self.dam.wave_allowance is None,
            interval=interval,
            high_pool=self._years[0].high_pool is not None,
            routed_overtopping=self._as_routed(draws) if self.dam else None,
            algorithm=ALGORITHM,
            several_floods=self._years[0].has_several_floods,
            floods_routed=sum(len(own.draws) * self._efforts[k].row_size for k, own in self._samples.items()),
        )
        if self.dam is None:
            return risk
        drawdown = drawdown_warnings(self.sources[first.source], first.columns([0]), self.dam)
        warnings = (*risk_warnings(risk), *drawdown, *stage_warnings(risk, self.dam))
        return dataclasses.replace(risk, warnings=warnings)

    def annual(self, draws: Draws, interval: float) -> tuple[dict[Event, Tallied], dict[str, FrequencyCurve]]:
        """The year's events and curves, with their errors. Every result leaves the engine through here."""
        with one_algebra_thread():
            self.settle(draws)
            parts = [(c, self._all_smoothed(c)) for c in draws.components]
            points, year = self._point(draws) if draws.has_point else {}, self._whole_year(draws)
        heaviest = max(parts, key=lambda part: part[0].weight)[1]

        def tallied(key: Key) -> Tallied:
            per_draw = np.concatenate([own[key].per_draw for _, own in parts])
            variance = draws.standard_error(per_draw) ** 2
            variance += sum((c.weight * own[key].error) ** 2 for c, own in parts)
            point = np.asarray(points[key]) if points else None
            return year.of(
                key, Tallied(per_draw, np.asarray(np.sqrt(variance)), heaviest[key].scatter, point)
            )

        curves = {
            name: FrequencyCurve(name, self.unit(name), grid, tallied(Curve(name)), draws.weights, interval)
            for name, grid in year.grids.items()
        }
        return {key: tallied(key) for key in heaviest if isinstance(key, Event)}, curves

    def aims(self, draws: Draws) -> Aims:
        """Where it aims by itself."""
        self._aim(draws)
        return {key: pilot.proposal for key, pilot in self._pilots.items()}

    def take_aims(self, draws: Draws, aims: Aims) -> None:
        """Route the same floods as any other engine with these aims and this seed."""
        self._aim(draws)
        self._pilots = {
            key: dataclasses.replace(own, proposal=aims[key]) for key, own in self._pilots.items()
        }

    def for_sources(self, sources: Sequence[FloodSource], draws: Draws) -> Self:
        """For other floods of the same kind, with this one's aims, grids and points of the cube."""
        self._aim(draws)
        fresh: Any = {name: {} for name in ("_efforts", "_samples", "_smoothed", "_points")}
        return dataclasses.replace(self, sources=sources, _settled=0, **fresh)

    def settle(self, draws: Draws, least: Efforts | None = None, *, exactly: bool = False) -> Efforts:
        """Route with at `least` this effort, and unless `exactly`, more until the errors are small."""
        if self._settled != len(draws) or least:
            self._aim(draws)
            with progress.stage("Routing floods"), one_algebra_thread():
                for component in draws.components:
                    self._begin(component, (least or {}).get(component.source))
                while not exactly and (more := self._more(draws)):
                    for component, effort in more:
                        self._route(component, effort)
            self._settled = len(draws)
        return {source: sample.effort for source, sample in self._samples.items()}

    def with_noise(self, draws: Draws, key: Key) -> np.ndarray:
        """The year's results for each draw, moved by its part in the error of their mean."""
        parts = []
        for component in draws.components:
            found = self._all_smoothed(component)[key]
            parts.append(found.per_draw.astype(float))
            parts[-1][self._samples[component.source].picked] += component.weight * found.noise
        moved = np.concatenate(parts)
        return self._whole_year(draws).of(key, Tallied(moved, 0 * moved[0], 0 * moved[0])).per_draw

    def system(self, source: FloodSource) -> System:
        return System(source, self.dam)

    def alternatives(self, system: System) -> Sequence[FloodSource]:
        """Where floods of one size differ, those that overtop are not the typical ones, so all are tried."""
        return system.source.alternatives if system.dimension > 1 else ()

    def grid(self, variable: str) -> np.ndarray:
        nodes = np.sort(np.concatenate([pilot.grid(variable) for pilot in self._pilots.values()]))
        marks = (
            [self.dam.values()["crest"], *self.dam.critical_levels.values()]
            if self.dam and variable == "level"
            else []
        )
        return np.unique([*nodes[:: -(-len(self._pilots) // 2)], nodes[-1], nodes[-1] + 1, *marks])

    def unit(self, variable: str) -> str:
        return unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self.sources[0].units)

    def _whole_year(self, draws: Draws) -> WholeYear:
        return WholeYear(self._years[0], self._grids, len(draws), self.seed)

    def _systems(self, component: Component) -> dict[str, System]:
        return {name: self.system(own) for name, own in self.sources[component.source].populations.items()}

    def _aim(self, draws: Draws) -> None:
        if self._grids:
            return
        with progress.stage("Aiming floods at the tail"), one_algebra_thread():
            for component in draws.components:
                spread = component.columns(np.arange(PILOT_DRAWS) * component.size // PILOT_DRAWS)
                for name, system in self._systems(component).items():
                    rng = random_stream(self.seed, "pilot", component.source, name)
                    self._pilots[component.source, name] = run_pilot(system, spread, self.variables, rng)
        self._grids = {variable: self.grid(variable) for variable in self.variables}

    def _begin(self, component: Component, least: np.ndarray | None) -> None:
        source, known = component.source, self._efforts.get(component.source)
        if known is None or known.component.size != component.size:
            own = features(component, self.sources[source].populations.values())
            self._efforts[source] = Effort(component, own, self.floods, self.every_draw)
            if known and known.row_size != self._efforts[source].row_size:
                del self._samples[source]
        effort = self._efforts[source].first() if least is None else least.copy()
        if sample := self._samples.get(source):
            effort[: len(sample.effort)] = np.maximum(effort[: len(sample.effort)], sample.effort)
        self._route(component, effort)

    def _more(self, draws: Draws) -> list[tuple[Component, np.ndarray]]:
        """The components that need more floods, with their efforts."""
        found, judged = {}, [LEVEL] if LEVEL.name in self._grids else list(map(Curve, self._grids))
        for component in draws.components:
            sample = self._samples[component.source]
            columns = [sample.rows[key] for key in sample.rows.keys() & {OVERTOPPED}]
            columns += [sample.rows[key][:, ::_WATCHED] for key in judged]
            found[component] = smoothed(
                sample, np.column_stack(columns), self._efforts[component.source].features
            )
        whole = np.sum(
            [c.weight * own.per_draw.mean(axis=0, dtype=float) for c, own in found.items()], axis=0
        )
        wanted = (
            (c, self._efforts[c.source].more(self._samples[c.source], own, OVERTOPPED in sample.rows, whole))
            for c, own in found.items()
        )
        return [(component, effort) for component, effort in wanted if effort is not None]

    def _route(self, component: Component, effort: np.ndarray) -> None:
        """Add the rows that this effort asks for."""
        source, had = component.source, self._samples.get(component.source)
        counts = row_counts(effort, random_stream(self.seed, "routed draws", source).random())
        draws = np.repeat(np.arange(component.size), counts)
        repeats = np.arange(len(draws)) - np.repeat(np.cumsum(counts) - counts, counts)
        new = repeats >= np.bincount(had.draws if had else [], minlength=component.size)[draws]
        parts = [had.rows] if had else []
        if new.any():
            p, size = component.columns(draws[new]), self._efforts[source].row_size
            parts.append(self._rows(component, p, size, draws[new], repeats[new], "floods"))
        order = np.argsort(np.concatenate([np.flatnonzero(~new), np.flatnonzero(new)]))
        self._samples[source] = Sample(effort, draws, {key: x[order] for key, x in joined(parts).items()})
        self._smoothed.pop(source, None)

    def _rows(
        self, component: Component, p: Parameters, size: int, draws: np.ndarray, repeats: np.ndarray, of: str
    ) -> Tally:
        """Annual probabilities for each row of `p`. A row's floods depend on its draw and repeat alone."""
        rows_per_job, source, systems = (
            max(_FLOODS_PER_JOB // size, 1),
            component.source,
            self._systems(component),
        )
        shifts = {
            name: shifts_at(system.dimension, draws, repeats, random_stream(self.seed, of, source, name))
            for name, system in systems.items()
        }

        def job(first: int) -> Tally:
            rows = slice(first, first + rows_per_job)
            own, by_type = {name: values[rows] for name, values in p.items()}, {}
            rng = random_stream(self.seed, "examples", source, draws[first], repeats[first])
            for name, system in systems.items():
                scores, weights = self._pilots[source, name].proposal.points(shifts[name][:, rows], size)
                counts = [
                    tally(each.outcomes(own, list(scores)), weights, self._grids, max(size // 32, 4), rng)
                    for each in (system, *map(self.system, self.alternatives(system)))
                ]
                by_type[name] = envelope(counts)
            return floods_of_year(self._years[source], by_type, own, rng)

        return joined(map_in_threads(job, range(0, len(draws), rows_per_job)))

    def _all_smoothed(self, component: Component) -> dict[Key, Smoothed]:
        """The curves and events. They share one fit, so that an event agrees with its point on a curve."""
        if component.source not in self._smoothed:
            sample, effort = self._samples[component.source], self._efforts[component.source]
            rows = {key: x for key, x in sample.rows.items() if isinstance(key, Curve | Event)}
            columns = np.column_stack([x.astype(np.float32) for x in rows.values()])
            whole, first, found = vars(smoothed(sample, columns, effort.features)), 0, dict[Key, Smoothed]()
            for key, x in rows.items():
                part = slice(first, first + x.shape[1]) if x.ndim > 1 else first
                own = Smoothed(**{name: np.asarray(array[..., part]) for name, array in whole.items()})
                per_draw = (
                    np.minimum.accumulate(own.per_draw, axis=1) if x.ndim > 1 else own.per_draw.astype(float)
                )
                scatter = np.asarray(own.scatter * np.sqrt(effort.row_size / effort.floods_per_draw))
                found[key] = dataclasses.replace(own, per_draw=per_draw, scatter=scatter)
                first += x[0].size
            self._smoothed[component.source] = found
        return self._smoothed[component.source]

    def _examples(self, draws: Draws) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Floods that overtop, and their weights."""
        samples = [(c.weight, self._samples[c.source]) for c in draws.components]
        if not (keys := [key for key in samples[0][1].rows if isinstance(key, Example)]):
            return {}, np.empty(0)
        masses = []
        for weight, own in samples:
            count = own.rows[keys[0]].shape[1]
            of_rows = weight * np.repeat(own.weights / own.counts, own.counts) * own.rows[OVERTOPPED]
            masses.append(np.repeat(of_rows / count, count))
        running = np.cumsum(np.concatenate(masses))
        chosen = np.searchsorted(running, running[-1] * (np.arange(_EXAMPLES) + 0.5) / _EXAMPLES)
        floods = {k.name: np.concatenate([own.rows[k].ravel() for _, own in samples])[chosen] for k in keys}
        return floods, np.full(_EXAMPLES, (running[-1] > 0) / _EXAMPLES)

    def _as_routed(self, draws: Draws) -> np.ndarray | None:
        parts = [np.full(component.size, np.nan) for component in draws.components]
        for part, component in zip(parts, draws.components, strict=True):
            sample = self._samples[component.source]
            part[sample.picked] = sample.by_draw(sample.rows[OVERTOPPED])
        return np.concatenate(parts)

    def _point(self, draws: Draws) -> Tally:
        if not self._points:
            places, parts = np.arange(_POINT_ROWS), []
            for component in draws.components:
                p = {name: np.repeat(x, _POINT_ROWS, axis=0) for name, x in component.point_columns().items()}
                parts.append(
                    (component.weight, self._rows(component, p, _POINT_FLOODS, places, places, "point"))
                )
            self._points = {
                key: np.sum([weight * rows[key].mean(axis=0, dtype=float) for weight, rows in parts], axis=0)
                for key in probabilities(parts[0][1])
                if isinstance(key, Curve | Event)
            }
        return self._points
