"""Priors as variables of a PyMC model, moved by the sampler only where the record is possible."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
from pymc.distributions.transforms import Interval
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayesflood.core.priors import Prior, PymcPrior
from bayesflood.errors import InputError
from bayesflood.inference.bayes.idata import pymc_name
from bayesflood.inference.parts import Condition
from bayesflood.marginals import marginal
from bayesflood.numerics import Array, Parameters, pymc_graphs, tensor_namespace
from bayesflood.numerics.numpy_op import elementwise
from bayesflood.numerics.pymc_graphs import is_random, random_parents


def impossible_if_undefined(log_density: Array) -> Array:
    """A draw from the priors, as `pm.sample_smc` starts with, may lie beyond a variable's limits."""
    return pt.where(pt.isnan(log_density), -np.inf, log_density)


class _Interval(Interval):
    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return impossible_if_undefined(super().log_jac_det(value, *inputs))


def limited(
    name: str,
    inputs: Sequence[Array],
    dist: Callable[..., Array],
    logp: Callable[..., Array],
    limits: tuple[Array | None, Array | None],
    start: Array,
    label: str,
    **options: Any,
) -> Array:
    """A variable with the stated density, which a sampler moves only between the limits.

    The limits do not renormalise it: beyond them the likelihood is zero. They must be inputs of the
    variable for its transform to see them. `dist` and `logp` take `inputs` after their size or value.
    """
    sides = {side: limit for side, limit in zip(("lower", "upper"), limits, strict=True) if limit is not None}
    own = slice(len(sides), len(sides) + len(inputs))

    def bounds(size: Array, *given: Array) -> tuple[Array, Array]:
        named = dict(zip(sides, given, strict=False))
        return named.get("lower"), named.get("upper")

    def support_point(variable: Array, size: Array, *given: Array) -> Array:
        (low, high), point = bounds(size, *given), pt.full_like(variable, np.float64(start))
        if low is not None and high is not None:
            return pt.where((point > low) & (point < high), point, (low + high) / 2)
        if low is not None:
            return pt.where(point > low, point, low + 1)
        return point if high is None else pt.where(point < high, point, high - 1)

    return pm.CustomDist(
        pymc_name(name),
        *map(tensor_namespace().asarray, sides.values()),
        *inputs,
        dist=lambda *given: dist(given[-1], *given[own]),
        logp=lambda value, *given: impossible_if_undefined(logp(value, *given[own])),
        support_point=support_point,
        default_transform=_Interval(bounds_fn=bounds) if sides else None,
        class_name=label,
        **options,
    )


def prior_dist(prior: Prior, numbers: Parameters, size: Any = None) -> Array:
    """A prior as an unnamed PyMC distribution, to draw from."""
    n, lower, upper = numbers, numbers.get("lower"), numbers.get("upper")
    match prior.dist:
        case "uniform":
            return pm.Uniform.dist(lower, upper, size=size)
        case "triangular":
            return pm.Triangular.dist(lower=lower, c=n["mode"], upper=upper, size=size)
        case "beta":
            return n["lower"] + (n["upper"] - n["lower"]) * pm.Beta.dist(n["alpha"], n["beta"], size=size)
        case "normal" if lower is not None or upper is not None:
            return pm.TruncatedNormal.dist(n["mu"], n["sigma"], lower=lower, upper=upper, size=size)
        case "normal":
            return pm.Normal.dist(n["mu"], n["sigma"], size=size)
        case "lognormal":
            whole = functools.partial(pm.LogNormal.dist, n["mu"], n["sigma"])
        case "gamma":
            whole = functools.partial(pm.Gamma.dist, n["shape"], 1 / n["scale"])
        case _ if prior.proper:
            return elementwise(prior.from_score, pm.Normal.dist(size=size))
        case _:
            return pm.Flat.dist(size=size)
    if lower is None and upper is None:
        return whole(size=size)
    return pm.Truncated.dist(whole(), lower, upper, size=size)


def of_numbers(name: str, prior: Prior, condition: Condition, start: float) -> Array:
    """One of the package's priors, with its numbers as inputs, which a graph then shows."""
    xp, inputs = tensor_namespace(), {key: np.float64(value) for key, value in prior.parameters.items()}
    place = [] if condition.scale is None else [xp.asarray(condition.loc), xp.asarray(condition.scale)]

    def parted(given: Sequence[Array]) -> tuple[Condition, dict[str, Array]]:
        return Condition(None, None, *given[len(inputs) :]), dict(zip(inputs, given, strict=False))

    def dist(size: Array, *given: Array) -> Array:
        own, numbers = parted(given)
        return own.placed(prior_dist(prior, numbers, size))

    def logp(value: Array, *given: Array) -> Array:
        own, numbers = parted(given)
        return own.log_density(prior, value, xp, numbers)

    return limited(name, [*inputs.values(), *place], dist, logp, condition[:2], start, prior.dist)


class Priors:
    """Adds priors to the model in context, with normalised densities. A shared hyperprior is added once."""

    def __init__(self) -> None:
        self._added: dict[Any, Array] = {}

    def add(
        self, name: str, prior: Prior, condition: Condition | None = None, start: float | None = None
    ) -> Array:
        lower, upper = (limit if np.isfinite(limit) else None for limit in prior.support)
        condition = condition or Condition(lower, upper)
        start = prior.median if start is None else start
        if not (isinstance(prior, PymcPrior) and prior.variable is not None):
            return of_numbers(name, prior, condition, start)
        variable = prior.variable
        if self._in_model(variable) and variable.name == pm.modelcontext(None).name_for(pymc_name(name)):
            return variable
        if self._in_model(variable) or not is_random(variable):
            return pm.Deterministic(pymc_name(name), self._with_parents(name, variable))
        return self.bounded(name, variable, condition[:2], start)

    def bounded(
        self, name: str, variable: Any, limits: tuple[Array, Array], start: Array, **options: Any
    ) -> Array:
        """A PyMC distribution that is in no model yet."""
        parents = random_parents(variable)

        def given(inputs: Sequence[Array]) -> Array:
            return _fresh(variable, dict(zip(parents, inputs, strict=True)))

        return limited(
            name,
            [self._hyperprior(name, parent) for parent in parents],
            lambda size, *inputs: _sized(given(inputs), size),
            lambda value, *inputs: pm.logp(given(inputs), value),
            limits,
            start,
            str(variable.owner.op.name or "prior"),
            **options,
        )

    def _with_parents(self, name: str, variable: Any) -> Array:
        if self._in_model(variable):
            return variable
        added = {parent: self._hyperprior(name, parent) for parent in random_parents(variable)}
        return graph_replace(variable, added) if added else variable

    def _hyperprior(self, name: str, variable: Any) -> Array:
        if self._in_model(variable):
            return variable
        if variable not in self._added:
            own = _fresh(variable, {one: self._hyperprior(name, one) for one in random_parents(variable)})
            own_name = variable.name or f"{pymc_name(name)}_hyper{len(self._added) + 1}"
            self._added[variable] = pm.modelcontext(None).register_rv(own, own_name)
        return self._added[variable]

    @staticmethod
    def _in_model(variable: Any) -> bool:
        return any(variable is own for own in pm.modelcontext(None).root.named_vars.values())


def _fresh(variable: Any, replacements: Mapping[Any, Any]) -> Array:
    """A copy of a random variable on other parents, with random streams of its own."""
    swapped = dict(replacements)
    for one in ancestors([variable], blockers=list(swapped)):
        if isinstance(one.type, RandomType) and one.owner is None:
            swapped[one] = pytensor.shared(np.random.default_rng())
    return graph_replace(variable, swapped, strict=False)


def _sized(variable: Any, size: Any) -> Array:
    return variable if rv_size_is_none(size) else change_dist_size(variable, size)


def supported_parameter(
    name: str, prior: Any, family: str, observed: Any, *, dims: Any = None, **others: Any
) -> Any:
    """A PyMC variable for one parameter of a family, sampled only where the support holds the data.

    A family whose support moves with its parameters, such as the GEV, makes a plain sampler diverge at the
    edge. This keeps the posterior as it is, and takes the edge away.

    Parameters
    ----------
    name
        The variable's name in the model in context.
    prior
        Its prior, as an unnamed PyMC distribution. That may depend on other variables.
    family, observed
        A marginal's name, and the floods with the years on their last axis. NaN is a missing year.
    dims
        Those of `observed` before the years, for one value a gauge.
    **others
        Every other parameter of the family, broadcasting against those dimensions.

    Returns
    -------
    pytensor.tensor.TensorVariable

    Examples
    --------
    >>> with pm.Model():
    ...     loc, scale = pm.Normal("loc", 50, 20), pm.HalfNormal("scale", 30)
    ...     prior = pm.Normal.dist(0.1, 0.2)
    ...     xi = bf.supported_parameter("xi", prior, "gev", floods["peak"], loc=loc, scale=scale)
    ...     bf.MarginalDistribution("peak", "gev", loc=loc, scale=scale, xi=xi, observed=floods["peak"])
    """
    law, xp = marginal(family), tensor_namespace()
    if len(left := set(law.parameters) - set(others)) != 1 or set(others) - set(law.parameters):
        raise InputError(f"Give all but one of the parameters of {family}: {', '.join(law.parameters)}.")
    if not (isinstance(prior, pt.TensorVariable) and is_random(prior)):
        raise InputError("prior must be an unnamed PyMC distribution. Give one such as pm.Normal.dist(0, 1).")
    form = law.form(frozenset(law.parameters), frozenset(others))
    coordinate = next(c for c in form.coordinates if c.name in left)
    low, high = np.nanmin(observed, axis=-1), np.nanmax(observed, axis=-1)
    covering = (None, None)
    if coordinate.covering:
        covering = coordinate.covering({k: xp.asarray(v) for k, v in others.items()}, low, high, xp)
    least, most = pymc_graphs.limits(prior)
    limits = []
    for own, data, tightest in zip(
        (max(coordinate.lower, least), min(coordinate.upper, most)),
        covering,
        (xp.maximum, xp.minimum),
        strict=True,
    ):
        fixed = own + np.zeros(low.shape) if np.isfinite(own) else None
        limits.append(fixed if data is None else data if fixed is None else tightest(data, fixed))
    sized = {"shape": low.shape, "dims": dims} if low.shape else {}
    return Priors().bounded(name, prior, (limits[0], limits[1]), 0.0, **sized)
