"""A record of floods, annual or over a threshold, with the margins and the copula that it informs."""

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np

from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.parameters import in_kind, without_kind
from bayesflood.errors import InputError
from bayesflood.inference.likelihood.observations import Known
from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.likelihood.problem import RATING_FACTOR, Layout, Problem
from bayesflood.inference.likelihood.steps import RatingCorrection
from bayesflood.inference.parts import Choose, Condition, Observations, Observed, Unknowns, Variable, recorded
from bayesflood.numerics import Array, Namespace, Parameters
from bayesflood.numerics.coordinates import Coordinate


@dataclasses.dataclass(frozen=True, eq=False)
class Record(Observed):
    """A censored value is written at its bound, and so is a replicate that lies beyond that bound."""

    problem: Problem
    kind: str = ""  # the type of flood, with which its parameters' names begin
    name = "floods"

    @functools.cached_property
    def reads(self) -> list[str]:
        return [in_kind(self.kind, name) for name in self.problem.estimated]

    @functools.cached_property
    def observations(self) -> Observations:
        evidence, rows = self.problem.evidence, self._rows
        columns = {in_kind(self.kind, name): self._written[name] for name in evidence.variables}
        years, counts = evidence.years[rows].tolist(), evidence.rows.count[0, rows]
        return Observations(("year", "flood_variable"), years, columns, counts, "record")

    @property
    def noise_size(self) -> int:
        """One score a variable, and one for the measurement."""
        return len(self._written) + 1

    def own(self, p: Parameters) -> dict[str, Array]:
        """Its parameters under the problem's names."""
        return without_kind(self.kind, p)

    def data(self, p: Parameters, xp: Namespace) -> dict[str, Array]:
        """The problem's numbers, with any `recorded` values among `p` in place of those known exactly."""
        problem, data = self.problem, dict(self.problem.data(xp))
        place = np.zeros(len(problem.evidence.years), dtype=int)
        place[self._rows] = np.arange(len(self._rows))
        for column, variable in enumerate(problem.evidence.variables):
            if variable in problem.observed and (key := recorded(in_kind(self.kind, variable))) in p:
                data |= problem.with_values(data, column, p[key][place], xp)
        return data

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        problem, own, data = self.problem, self.own(p), self.data(p, xp)
        groups = problem.layout.groups
        rows = problem.row_log_likelihoods(own, Layout(groups, data), xp)
        pieces = [row * data[group.key("count")] for group, row in zip(groups, rows, strict=True)]
        if problem.distribution.dry_years:
            pieces.append(xp.log(1 - problem.distribution.wet_share(own)) * self._counts[self._dry])
        return pieces

    def by_row(self, p: Parameters, xp: Namespace) -> Array:
        layout, pieces = self.problem.layout, self.log_densities(p, xp)
        rows = np.concatenate([*(layout.data[group.key("row")][0] for group in layout.groups), self._dry])
        order = np.argsort(rows)[np.searchsorted(np.sort(rows), self._rows)]
        return xp.concatenate(pieces, axis=-1)[..., order]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        problem, p = self.problem, self.own(p)
        rows, distribution = problem.evidence.rows, problem.distribution
        at = {name: distribution.reference[name] + x[0, self._rows] for name, x in rows.covariates.items()}
        true = dataclasses.replace(distribution, at=at).simulate(p, noise[:-1], xp)
        replicates = {}
        for column, (variable, x) in enumerate(true.items()):
            if rows.error.any() and problem.recording.measurement.flows[column]:
                x = x * xp.exp(rows.error[0, self._rows] * noise[-1])
            if problem.rating_factor is not None and variable in problem.rating_anchors:
                factor = p.get(RATING_FACTOR, problem.rating_factor.median)
                x = RatingCorrection(1 / factor, problem.rating_anchors[variable]).corrected(x, xp)
            bounds = self._bounds(column)
            replicates[in_kind(self.kind, variable)] = xp.clip(x, *bounds) if np.isfinite(bounds).any() else x
        return replicates

    def warnings(self, p: Parameters) -> list[Notice]:
        return prefixed(self.kind and f"{self.kind}: ", self.problem.cautions(self.own(p)))

    @property
    def _counts(self) -> np.ndarray:
        return self.problem.evidence.rows.count[0]

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        """Those of which anything is known, in order of year."""
        evidence = self.problem.evidence
        used = np.flatnonzero(evidence.rows.known[0].any(axis=1) & (self._counts > 0))
        return used[np.argsort(evidence.years[used], kind="stable")]

    @functools.cached_property
    def _dry(self) -> np.ndarray:
        return np.flatnonzero(self.problem.evidence.rows.dry[0] & self.problem.distribution.dry_years)

    @functools.cached_property
    def _written(self) -> dict[str, np.ndarray]:
        rows = self.problem.evidence.rows
        bound = np.where(rows.codes == Known.BELOW, rows.upper, rows.lower)
        values = np.where(rows.bounded, bound, rows.typical)[0, self._rows]
        return dict(zip(self.problem.evidence.variables, values.T, strict=True))

    def _bounds(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        evidence, written = self.problem.evidence, list(self._written.values())[column]
        codes = evidence.rows.codes[0, self._rows, column]
        floor = np.where(codes == Known.BELOW, written, -np.inf)
        if column == 0:
            thresholds = np.array([period.threshold for period in evidence.periods] + [-np.inf])
            floor = np.maximum(floor, thresholds[evidence.owners[self._rows]])
            floor = np.maximum(floor, evidence.low_outlier_threshold or -np.inf)
        return floor, np.where(codes == Known.ABOVE, written, np.inf)


@dataclasses.dataclass(frozen=True, eq=False)
class FamilyUnknowns(Unknowns):
    """One block of a record's problem, in coordinates whose every value makes the record possible."""

    record: Record
    block: Block

    @functools.cached_property
    def variables(self) -> list[Variable]:
        block, start = self.block, self.record.problem.start_coordinates
        return [
            Variable(
                self._flat(c.name),
                block.priors[c.name],
                start[block.flat(c.name)],
                block.scales[c.name],
                c.lower,
                c.upper,
                c.role == "scale",
                share_unit=c.share_unit,
            )
            for c in block.free
        ]

    @functools.cached_property
    def names(self) -> list[str]:
        return [self._flat(name) for name in self.block.names if name not in self.block.fixed]

    @property
    def reads(self) -> Collection[str]:
        names = [RATING_FACTOR, *(block.flat(name) for block in self._linked for name in block.names)]
        return [in_kind(self.record.kind, name) for name in names]

    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        variables, record = dict(zip(self.block.free, self.variables, strict=True)), self.record
        held, known = record.own(p), {self.block.flat(name): x for name, x in self.block.fixed.items()}
        for other in self._linked:
            earlier = other.coordinates_of(
                record.problem.distribution.part_parameters(other.prefix, held), xp
            )
            known |= {other.flat(name): x for name, x in earlier.items()}

        def chosen(block: Block, coordinate: Coordinate, lower: Array, upper: Array) -> Array:
            condition, link = Condition(lower, upper), block.links.get(coordinate.name)
            condition = link.applied(condition, known) if link else condition
            known[block.flat(coordinate.name)] = value = choose(variables[coordinate], condition)
            return value

        own = record.problem.walk(chosen, record.data(p, xp), xp, [self.block], held)
        return {self._flat(name): own[self.block.flat(name)] for name in self.block.names}

    def values(self, p: Parameters) -> dict[str, Array]:
        own = self.record.problem.coordinates_of(self.record.own(p), [self.block])
        return {in_kind(self.record.kind, name): x for name, x in own.items()}

    def check(self, p: Parameters) -> None:
        distribution, prefix = self.record.problem.distribution, self.block.prefix
        part = distribution.parts.get(prefix)
        if part and not np.all(part.law.valid(distribution.part_parameters(prefix, self.record.own(p)))):
            raise InputError(
                f"Some draws of {in_kind(self.record.kind, prefix)}'s parameters define no {part.family}. "
                "Check their signs and ranges, and which is which."
            )

    @property
    def _linked(self) -> list[Block]:
        """The other margins that its priors depend on."""
        read = {name for link in self.block.links.values() for name in link.reads}
        others = (block for block in self.record.problem.blocks if block is not self.block)
        return [block for block in others if any(block.flat(c.name) in read for c in block.form.coordinates)]

    def _flat(self, name: str) -> str:
        return in_kind(self.record.kind, self.block.flat(name))
