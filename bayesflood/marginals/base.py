"""What every marginal family provides."""

import abc
import copy
import functools
import operator
from collections.abc import Mapping, Set
from types import MappingProxyType
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas, _generic, _quadrature
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

# In the variable's unit; the natural or decimal logarithm of such a number; or the same in any unit.
type ParameterKind = Literal["variable", "log", "log10", "ratio"]

_ROLES: dict[str, Literal["location", "scale", "shape"]] = {"loc": "location", "scale": "scale"}
_NEAR_CAP = 0.05  # as a share of the cap's size
_PILE = 0.1  # the share of draws that near a cap which earns a caution


class Moments(NamedTuple):
    """Kurtosis is 3 for the normal. A moment that does not exist is infinite."""

    mean: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray


class Marginal(abc.ABC):
    """A family of distributions for one flood variable. It holds no parameter values.

    Values and parameters broadcast against each other. A sample has its years on the last axis,
    and estimates from it keep the axes before that one.

    A new family needs a `name`, its `parameters` with their `ranges`, `logpdf` and `tails`. The other
    methods then work numerically, and each may be replaced by a formula.
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}  # open; any number for a parameter left out
    upper_end: ClassVar[str | None] = None  # the parameter that is the upper end of the support
    positive_data: ClassVar[bool] = False  # whether the support is always above zero
    starts_at_loc: ClassVar[bool] = False  # whether `loc` is the lower end of the support
    parameter_kinds: ClassVar[Mapping[str, ParameterKind]] = {}  # "ratio" for a parameter left out
    shape_note: ClassVar[str] = ""  # the sign convention, to print beside the parameters
    slow_quantile: ClassVar[bool] = False  # whether `quantile` iterates
    unbounded_density: ClassVar[bool] = False  # whether it can be infinite at a moving lower bound
    _caps: ClassVar[Mapping[str, tuple[float, ...]]] = {}  # limits set by the estimators, not the family
    _without_prior: ClassVar[Mapping[str, float]] = {}  # where classical methods hold what no record settles
    _held: Mapping[str, float] = MappingProxyType({})  # the values that a user fixed

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"

    @abc.abstractmethod
    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The log density; minus infinity outside the support."""

    @abc.abstractmethod
    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        """Both tail probabilities, also beyond either end of the support."""

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The inverse of `tails`."""
        if not xp.symbolic:
            return _generic.inverted(self.tails, u, {name: p[name] for name in self.parameters})
        if xp.taped:
            return _generic.bisected(self.tails, u, p, xp)
        from bayesflood.numerics.numpy_op import elementwise

        def solved(log_cdf: Array, log_sf: Array, *values: Array) -> Array:
            return self.quantile(Tails(log_cdf, log_sf), dict(zip(self.parameters, values, strict=True)))

        return elementwise(solved, *u, *(p[name] for name in self.parameters))

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """Whether the parameters define a distribution."""
        inside = ((p[c.name] > c.lower) & (p[c.name] < c.upper) for c in self.form().coordinates)
        return functools.reduce(operator.and_, inside, np.True_)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        """Coordinates in which the support always holds the data.

        Each parameter in `given` (it has a user's prior or value) is a coordinate under its own
        name. Those in `fixed` cannot move, so they come first and have no `covering`.
        """
        coordinates = []
        for name in self.parameters:
            covering = _forms.above_data if name == self.upper_end else None
            covering = _forms.below_data if name == "loc" and self.starts_at_loc else covering
            lower, upper = self.ranges.get(name, (-np.inf, np.inf))
            role = _ROLES.get(name, "shape")
            coordinates.append(Coordinate(name, lower, upper, role, None if name in fixed else covering))
        return Form(tuple(coordinates))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        """A weak prior for each coordinate of any of the family's forms."""
        typical = self.start(sample)
        return {
            c.name: _generic.weak_prior(c, float(typical[c.name]), self._in_unit(c.name), sample)
            for c in self.form().coordinates
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """Rough parameters, always finite, whose support holds the sample."""
        rough = _rough(type(self), tuple(self._held.items()), _generic.outline(sample))
        return {name: np.full(np.shape(sample)[:-1], value) for name, value in rough.items()}

    def from_lmoments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """The L-moment estimate; NaN where there is none."""
        return {name: np.full(np.shape(sample)[:-1], np.nan) for name in self.parameters}

    def from_moments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """The method-of-moments estimate; NaN where there is none."""
        return {name: np.full(np.shape(sample)[:-1], np.nan) for name in self.parameters}

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest possible values, infinite where there is no bound."""
        lower = p["loc"] if self.starts_at_loc else 0.0 if self.positive_data else -np.inf
        own = {name: p[name] for name in self.parameters}
        return _formulas.ends(own, lower, p[self.upper_end] if self.upper_end else np.inf)

    def moments(self, p: Parameters) -> Moments:
        """Mean, standard deviation, skewness and kurtosis, by quadrature."""
        found = _quadrature.moments(self.quantile, p, 4)
        index = self._tail_index(p)
        return Moments(*(np.where(order * index >= 1, np.inf, m) for order, m in enumerate(found, 1)))

    def cautions(self, p: Parameters) -> list[Notice]:
        """Warnings about estimated parameters, given as arrays of draws, that pile up against a cap."""
        messages = []
        for name, caps in self._caps.items():
            draws = np.asarray(p[name], dtype=float)
            if draws.size > 1 and np.ptp(draws) == 0:
                continue  # fixed, so no cap acted on it
            for cap in caps:
                share = np.mean(np.abs(draws - cap) < _NEAR_CAP * abs(cap))
                if share > _PILE:
                    which = f"{share:.0%} of the draws of {name} lie" if draws.size > 1 else f"{name} lies"
                    messages.append(
                        Notice(
                            "at-shape-limit",
                            f"{self.name}: {which} against the limit of {cap:g}, so the limit shapes the "
                            "result as well as the record. Compare with another family.",
                        )
                    )
        return messages

    def _tail_index(self, p: Parameters) -> Array:
        """Moments exist for orders below the reciprocal of this."""
        return 0.0

    def _in_unit(self, name: str) -> bool:
        return self.parameter_kinds.get(name) == "variable" or name == self.upper_end

    def _holding(self, fixed: Mapping[str, float]) -> "Marginal":
        """For a search of starting values, which must keep to what is fixed."""
        law = copy.copy(self)
        law._held = {name: x for name, x in fixed.items() if name in self.parameters and isinstance(x, float)}
        return law


@functools.lru_cache(maxsize=64)
def _rough(family: type[Marginal], held: tuple, sample: tuple[float, ...]) -> dict[str, float]:
    law = family()
    return _generic.rough_parameters(
        law.logpdf, law.tails, law.form().coordinates, dict(held), np.array(sample)
    )
