"""Finding the shapes at which a family's moments or L-moments equal a sample's."""

import abc
import functools
import operator
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

import numpy as np

from bayesflood.marginals import _quadrature
from bayesflood.marginals._forms import moved_inside
from bayesflood.marginals._formulas import all_finite
from bayesflood.marginals.base import Marginal
from bayesflood.marginals.sample import centre_and_spread, sample_lmoments, sample_moments
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters

type Method = Literal["lmoments", "moments"]

_OF_SAMPLE = {"lmoments": sample_lmoments, "moments": sample_moments}
_OF_FAMILY = {"lmoments": _quadrature.lmoments, "moments": _quadrature.moments}
# The quadrature is trusted while order times tail index stays below this.
_CONVERGENT = 0.975


def of_sample(method: Method, sample: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    return _OF_SAMPLE[method](sample, count)


def of_family(method: Method, family: Marginal, p: Parameters, count: int) -> list[np.ndarray]:
    """The first `count` summaries, all NaN where the last does not exist."""
    exists = (count if method == "moments" else 1) * family._tail_index(p) < _CONVERGENT
    return [np.where(exists, value, np.nan) for value in _OF_FAMILY[method](family.quantile, p, count)]


def estimate(family: Marginal, p: Parameters) -> dict[str, np.ndarray]:
    """`p`, with every parameter NaN wherever they do not define a distribution."""
    valid = family.valid(p)
    return {name: np.where(valid, p[name], np.nan) for name in family.parameters}


def inverse(statistic: np.ndarray, shapes: np.ndarray) -> Callable[[Array], np.ndarray]:
    """The shape as a smooth function of a statistic that rises with it; NaN beyond the table."""
    from scipy.interpolate import make_interp_spline  # slow to import

    known = np.isfinite(statistic)
    spline = make_interp_spline(np.arcsinh(statistic[known]), shapes[known], k=5)
    return lambda value: spline(np.arcsinh(value), extrapolate=False)


@np.errstate(all="ignore")
def solve(
    function: Callable[..., Array],
    target: Array,
    starts: Sequence[Sequence[float]],
) -> list[np.ndarray]:
    """Arguments at which `function` equals `target`, elementwise; NaN where no start leads to any.

    The arguments, the function's result and `target` are each a sequence of equally many arrays.
    """
    goal = np.stack(target, axis=-1).reshape(-1, len(target))
    found = np.full(goal.shape, np.nan)
    for start in starts:
        rows = np.isnan(found[:, 0]) & np.isfinite(goal).all(axis=1)
        found[rows] = _newton(lambda x: np.stack(function(*x.T), axis=-1), goal[rows], start)
    return [column.reshape(np.shape(target[0])) for column in found.T]


def _newton(
    function: Callable[[np.ndarray], np.ndarray], goal: np.ndarray, start: Sequence[float]
) -> np.ndarray:
    """Damped Newton steps on many small systems at once. A row leaves when solved or stuck."""
    found = np.full(goal.shape, np.nan)
    rows, x = np.arange(len(goal)), np.tile(np.asarray(start, dtype=float), (len(goal), 1))
    miss = function(x[:1]) - goal
    for _ in range(40):
        if not len(rows):
            break
        nudged = [function(x + nudge) - goal[rows] - miss for nudge in 1e-7 * np.eye(len(start))]
        slope = np.nan_to_num(np.stack(nudged, axis=-1) / 1e-7, posinf=0.0, neginf=0.0)
        step = -(np.linalg.pinv(slope) @ miss[..., None])[..., 0]
        step /= np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True))
        stuck = np.ones(len(rows), dtype=bool)
        for length in 0.5 ** np.arange(7):
            trying = np.flatnonzero(stuck)
            trial = x[trying] + length * step[trying]
            new = function(trial) - goal[rows[trying]]
            better = (new**2).sum(axis=1) < (miss[trying] ** 2).sum(axis=1)
            x[trying[better]], miss[trying[better]] = trial[better], new[better]
            stuck[trying[better]] = False
        solved = np.abs(miss).max(axis=1) < 1e-10
        found[rows[solved]] = x[solved]
        rows, x, miss = (array[~solved & ~stuck] for array in (rows, x, miss))
    return found


class Matched(Marginal):
    """A family whose moment and L-moment estimates are one calculation on different summaries."""

    _positive: ClassVar[tuple[str, ...]] = ("scale",)  # the other parameters may be any finite number

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        finite = all_finite(p, self.parameters, xp)
        return functools.reduce(operator.and_, (p[name] > 0 for name in self._positive), finite)

    @abc.abstractmethod
    def _match(self, method: Method, sample: np.ndarray) -> Parameters: ...

    @np.errstate(all="ignore")
    def from_lmoments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        return estimate(self, self._match("lmoments", sample))

    @np.errstate(all="ignore")
    def from_moments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        return estimate(self, self._match("moments", sample))


class OneShape(Matched):
    """A family whose default form has a location, a scale and one shape."""

    _shape_table: ClassVar[tuple[float, float]]  # the shapes that matching can return
    _start_shapes: ClassVar[tuple[float, float]]  # the shapes that `start` can return

    def _coordinates(self, location: Array, scale: Array, shape: Array) -> Parameters:
        by_role = {"location": location, "scale": scale, "shape": shape}
        return {c.name: by_role[c.role] for c in self.form().coordinates}

    def _assemble(self, location: Array, scale: Array, shape: Array) -> Parameters:
        return self.form().to_parameters(self._coordinates(location, scale, shape), NUMPY)

    def _with_shape(self, method: Method, first: Array, second: Array, shape: Array) -> list[Array]:
        standard = of_family(method, self, self._assemble(0.0, 1.0, shape), 2)
        scale = second / standard[1]
        return [first - scale * standard[0], scale, shape]

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        first, second, third = of_sample(method, sample, 3)
        return self._assemble(*self._with_shape(method, first, second, _shape_of(self, method)(third)))

    def _rough(self, sample: np.ndarray) -> list[Array]:
        """The L-moment estimate with its shape kept moderate, as coordinates."""
        centre, spread = centre_and_spread(sample)
        shape = _shape_of(self, "lmoments")(sample_lmoments(sample, 3)[2])
        shape = np.clip(np.nan_to_num(shape), *self._start_shapes)
        return self._with_shape("lmoments", centre, spread / np.sqrt(np.pi), shape)

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        return moved_inside(self.form(), self._coordinates(*self._rough(sample)), sample)


@functools.cache
def _shape_of(family: OneShape, method: Method) -> Callable[[Array], np.ndarray]:
    shapes = np.linspace(*family._shape_table, 401)
    return inverse(of_family(method, family, family._assemble(0.0, 1.0, shapes), 3)[2], shapes)
