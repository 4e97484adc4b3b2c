"""Annual probabilities of floods that are large in several variables, for one set of parameter draws."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesflood.copulas import Copula
from bayesflood.copulas.base import Knowledge
from bayesflood.copulas.effort import Effort, effort
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.core.priors import Prior
from bayesflood.errors import FitError, InputError
from bayesflood.numerics import Array, Parameters, Tails
from bayesflood.numerics.roots import SMALLEST, falling_root
from bayesflood.sources.base import FloodSource
from bayesflood.sources.joint import SCATTER, JointSource

type Flood = Mapping[str, Array]  # values at the dam, by variable

KINDS = ("or", "and", "kendall")
_FACTOR_NODES, _SCATTER_NODES = 15, 7  # the scatter is smooth, and in most models


def has_copula(source: FloodSource) -> bool:
    """Whether the source's floods have two or more variables whose joint distribution is a formula."""
    return len(source.variables) > 1 and all(kind.joint for kind in source.populations.values())


@dataclasses.dataclass(frozen=True, eq=False)
class WetYears:
    """The years that have a flood of one type, with every factor from gauge to dam at one value."""

    source: JointSource
    p: Parameters

    @property
    def share(self) -> Array:
        """Floods a year: under 1 with dry years, and the rate of events over a threshold."""
        return self.source.distribution.floods_a_year(self.p)

    def annual(self, chance: Array) -> Array:
        return self.source.distribution.annual(chance, self.p)

    def per_flood(self, annual: Array) -> Array:
        return self.source.distribution.per_flood(annual, self.p)

    def tails(self, variable: str, x: Array) -> Tails:
        law, parameters, factor = self._margin(variable)
        return law.tails(x / factor, parameters)

    def quantile(self, variable: str, u: Tails) -> Array:
        law, parameters, factor = self._margin(variable)
        return law.quantile(u, parameters) * factor

    def copula(self, variables: Sequence[str]) -> tuple[Copula, Parameters]:
        """That of two of the variables in any order, or of all three in the model's."""
        distribution = self.source.distribution
        assert distribution.dependence is not None
        law, p = distribution.dependence.law, distribution.current_parameters("copula", self.p)
        if len(variables) == 3:
            return law, p
        first, second = map(distribution.variables.index, variables)
        return law.marginal_pair(first, second, p)

    def chance(self, kind: str, u: Mapping[str, Tails]) -> Array:
        """The probability of a kind of exceedance, from each variable's own."""
        alone = [np.exp(tails.log_sf) for tails in u.values()]
        if len(u) == 1:
            return alone[0]
        copula, p = self.copula(tuple(u))
        # A copula keeps its points off the edges, but beyond a bound the probability is zero.
        if kind == "and":
            return np.where(functools.reduce(np.minimum, alone) == 0, 0.0, copula.p_and(list(u.values()), p))
        either = np.where(sum(alone) == 0, 0.0, copula.p_or(list(u.values()), p))
        return either if kind == "or" else self.kendall(either, tuple(u))

    def kendall(self, either: Array, variables: Sequence[str]) -> Array:
        """The probability of a flood beyond the isoline whose OR probability is `either`."""
        copula, p = self.copula(variables)
        level = Tails.from_sf(np.clip(either, SMALLEST, 1 - 1e-15))
        return np.where(either == 0, 0.0, copula.kendall_sf(level, p))

    def log_mass(self, knowledge: Mapping[str, Knowledge], flood: Flood) -> Array:
        """In logs, the exact variables' density times the probability that the rest are above or below."""
        spans, own, ruled_out = [], 0.0, np.zeros((), dtype=bool)
        for variable, known in knowledge.items():
            u = self.tails(variable, flood[variable])
            spans.append({"exact": Span.at(u), "above": Span(lower=u), "below": Span(upper=u)}[known])
            if known == "exact":
                law, parameters, factor = self._margin(variable)
                own = own + law.logpdf(flood[variable] / factor, parameters) - np.log(factor)
            else:
                ruled_out = ruled_out | np.isneginf(u.log_sf if known == "above" else u.log_cdf)
        if len(spans) == 1:
            return own + (0.0 if spans[0].exact else spans[0].point[knowledge[variable] == "above"])
        copula, p = self.copula(tuple(knowledge))

        def joint(part: list[Span], q: Parameters) -> Array:
            lower, upper = [span.lower for span in part], [span.upper for span in part]
            return copula.log_likelihood(list(knowledge.values()), lower, upper, q)

        size = 16384 if set(knowledge.values()) == {"exact"} and effort(copula) < Effort.NESTED else 256
        return np.where(ruled_out | np.isneginf(own), -np.inf, own + in_blocks(joint, spans, p, size))

    def _margin(self, variable: str) -> tuple[Any, Parameters, Array]:
        distribution = self.source.distribution
        return (
            distribution.margins[variable].law,
            distribution.current_parameters(variable, self.p),
            self.source.factor(variable, self.p),
        )


@dataclasses.dataclass(frozen=True, eq=False)
class JointLaw:
    """A year's floods at the dam. Parameters broadcast against the values asked about.

    A factor that varies from flood to flood is integrated out. With several types of flood, AND asks for
    one flood that exceeds every value.
    """

    source: FloodSource
    p: Parameters
    year_shift: float = 0.0  # for a trend in time: years after the one that the results are for

    @property
    def populations(self) -> list[tuple[JointSource, Parameters]]:
        """Each type of flood, with its parameters under their own names."""
        return [(kind.joint, kind.own(self.p)) for kind in self.source.populations.values() if kind.joint]

    def check(self) -> None:
        """Refuse draws that are no distribution, which a prior without limits can give."""
        for source, p in self.populations:
            for variable, margin in source.distribution.margins.items():
                if not np.all(margin.law.valid(source.distribution.current_parameters(variable, p))):
                    raise FitError(
                        f"Some parameter draws of the {variable} define no flood. If a prior allows "
                        "impossible values, such as a negative scale, give it lower and upper limits."
                    )

    def rows(self, index: Array) -> "JointLaw":
        """The draws that `index` picks, in its shape."""
        return dataclasses.replace(self, p={name: np.ravel(x)[index] for name, x in self.p.items()})

    def chance(self, kind: str, flood: Flood) -> Array:
        """The annual probability of a flood that exceeds `flood` in this sense."""
        if kind == "kendall":
            self.plain("A Kendall return period", tuple(flood))
        log_none = 0.0
        for nodes in self._types(tuple(flood), *flood.values()):
            first = nodes[0][1]
            steady = () if self.source.averaged else flood
            same = {v: first.tails(v, flood[v]) for v in steady if not _varying_factors(first.source, (v,))}
            chance = sum(
                _over(
                    weight,
                    weight * wet.chance(kind, {v: same.get(v) or wet.tails(v, x) for v, x in flood.items()}),
                )
                for weight, wet in nodes
            )
            log_none = log_none + np.log1p(-np.minimum(first.annual(chance), 1.0))
        if np.isnan(log_none).any():
            raise FitError(f"Some draws of {self.source.label} give no joint probability. Check the priors.")
        return -np.expm1(log_none)

    def quantile(self, variable: str, chance: Array) -> Array:
        """The value that is exceeded with this annual probability."""
        types = self._types((variable,), chance)

        def largest_of_types(q: Array, among_nodes: Any) -> Array:
            u = Tails.from_sf(q)
            own = [
                [_over(w, wet.source.quantile(variable, u, wet.p), among_nodes) for w, wet in t]
                for t in types
            ]
            return functools.reduce(np.maximum, [functools.reduce(among_nodes, nodes) for nodes in own])

        low = largest_of_types(chance, np.minimum)
        if self.is_plain((variable,)):
            return low
        high = largest_of_types(chance / len(types), np.maximum)
        return self.solve(lambda law, x: law.chance("or", {variable: x}), chance, low, high)

    def conditional(self, variable: str, flood: Flood, knowledge: Mapping[str, Knowledge]) -> Array:
        """The probability that `variable` exceeds its value, in a year of which `knowledge` holds.

        It is NaN for a draw in which no such year can occur. Over a threshold, it is for one event.
        """
        types = self._types(tuple(flood), *flood.values())
        if len(types) > 1:
            raise InputError("A conditional period needs one type of flood. Fit each type on its own for it.")

        def log_mass(known: Mapping[str, Knowledge]) -> Array:
            ordered = {name: known[name] for name in self.source.variables if name in known}
            terms = [_log_mass(weight, wet, ordered, flood) for weight, wet in types[0]]
            if set(known.values()) == {"below"} and not types[0][0][1].source.distribution.rate:
                terms.append(np.log1p(-np.asarray(types[0][0][1].share)))  # a dry year is below any value
            return functools.reduce(np.logaddexp, terms)

        return np.minimum(np.exp(log_mass({**knowledge, variable: "above"}) - log_mass(knowledge)), 1.0)

    def log_density(self, flood: Flood) -> Array:
        """The log density of floods a year, summed over their types."""
        exact: dict[str, Knowledge] = dict.fromkeys(flood, "exact")
        nodes = itertools.chain.from_iterable(self._types(tuple(flood), *flood.values()))
        return functools.reduce(np.logaddexp, [_log_mass(weight, wet, exact, flood) for weight, wet in nodes])

    def is_plain(self, variables: Sequence[str]) -> bool:
        """Whether one copula joins these variables at the dam."""
        (source, _), *others = self.populations
        return not (others or source.averaged) and not _varying_factors(source, tuple(variables))

    def is_nearly_plain(self, variables: Sequence[str]) -> bool:
        """Whether one copula would join them but for the peaks' scatter."""
        (source, _), *others = self.populations
        return not (others or source.averaged) and set(_varying_factors(source, tuple(variables))) <= {
            SCATTER
        }

    def plain(self, what: str, variables: Sequence[str]) -> WetYears:
        if not self.is_nearly_plain(variables):
            raise InputError(
                f"{what} needs one copula at the dam, which several types of flood, a swinging covariate "
                'or a factor with per = "flood" do not have. Use OR and AND periods, or one type with '
                "factors per draw and its covariates held by at."
            )
        wet = self._types(variables)[0][0][1]
        return wet if self.is_plain(variables) else _Scattered(wet.source, self.populations[0][1], self)

    def cost(self, variables: Sequence[str]) -> Effort:
        """The `effort` of the copula of these variables."""
        if len(variables) < 2:
            return Effort.FORMULA
        return max(effort(nodes[0][1].copula(variables)[0]) for nodes in self._types(variables))

    def solve(
        self, chance: Callable[..., Array], target: Array, low: Array, high: Array, *more: Array
    ) -> np.ndarray:
        """For each draw, where `chance(law, x, *more)` falls to `target` between `low` and `high`."""
        shape = np.broadcast_shapes(*map(np.shape, self.p.values()))
        index = np.arange(math.prod(shape)).reshape(shape)
        return falling_root(
            lambda x, row, *rest: chance(self.rows(row), x, *rest), target, low, high, index, *more
        )

    def _types(self, variables: Sequence[str], *asked: Array) -> list[list[tuple[Array, WetYears]]]:
        """For each type of flood, quadrature nodes over the factors that vary from flood to flood. They come
        in groups, along an axis before those of the parameters and of the values `asked` about.
        """
        types, axes = [], max(map(np.ndim, (*self.p.values(), *asked)), default=0)
        for source, p in self.populations:
            if self.year_shift and "year" in source.covariates:
                source = source.moved({"year": source.covariates["year"] + self.year_shift})
            nodes = _factor_nodes(source, tuple(variables), axes)
            years = [(share, source.moved(at)) for share, at in source.distribution.swings or ()]
            pairs = itertools.product(years or [(1.0, source)], nodes)
            types.append([(share * w, WetYears(own, {**p, **node})) for (share, own), (w, node) in pairs])
        return types


@dataclasses.dataclass(frozen=True, eq=False)
class _Scattered(WetYears):
    """The margins at the dam, joined by the gauge's copula, which the peaks' scatter loosens a little."""

    law: JointLaw

    def tails(self, variable: str, x: Array) -> Tails:
        return Tails.from_sf(np.minimum(self.per_flood(self.law.chance("or", {variable: x})), 1.0))

    def quantile(self, variable: str, u: Tails) -> Array:
        return self.law.quantile(variable, self.annual(np.exp(u.log_sf)))


@functools.lru_cache(32)
def _varying_factors(source: JointSource, variables: tuple[str, ...]) -> dict[str, Prior]:
    return {
        name: prior
        for name, prior in source.inputs.items()
        if prior.per == "flood"
        and any(source.factor(v, {name: 1.0}) != source.factor(v, {name: 2.0}) for v in variables)
    }


@functools.lru_cache(32)
def _factor_nodes(
    source: JointSource, variables: tuple[str, ...], axes: int
) -> list[tuple[Array, Parameters]]:
    if not (varying := _varying_factors(source, variables)):
        return [(1.0, {})]
    scores, weights = _normal_rule(_SCATTER_NODES if list(varying) == [SCATTER] else _FACTOR_NODES)
    nodes = np.indices([len(scores)] * len(varying)).reshape(len(varying), -1, len(scores), *[1] * axes)
    values = {
        name: prior.from_score(scores)[own] for (name, prior), own in zip(varying.items(), nodes, strict=True)
    }
    return [
        (own, {name: x[i] for name, x in values.items()}) for i, own in enumerate(weights[nodes].prod(axis=0))
    ]


def _over(weight: Array, values: Array, combine: np.ufunc = np.add) -> Array:
    """Over the axis of nodes, if there is one."""
    return combine.reduce(values + 0 * weight, axis=0) if np.ndim(weight) else values


def _log_mass(weight: Array, wet: WetYears, knowledge: Mapping[str, Knowledge], flood: Flood) -> Array:
    return _over(weight, np.log(weight * wet.share) + wet.log_mass(knowledge, flood), np.logaddexp)


@functools.cache
def _normal_rule(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    scores, weights = special.roots_hermitenorm(nodes)
    return scores, weights / weights.sum()
