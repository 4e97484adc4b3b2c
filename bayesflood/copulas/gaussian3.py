"""The Gaussian copula in three variables."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence, Set

import numpy as np
from scipy import special

from bayesflood.copulas import quadrature
from bayesflood.copulas.base import Copula, Measure
from bayesflood.copulas.concordance import as_correlation
from bayesflood.copulas.elliptical import CORRELATION, unexplained
from bayesflood.copulas.family import NEAR_ONE, narrowest
from bayesflood.copulas.gaussian import Gaussian, log_gain
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.copulas.special import TINY, inside
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

_PAIR = Gaussian()
# The pair that leaves out each variable, and the coordinate for its partial tau given that variable.
_NAMES = ("rho23", "rho13", "rho12")
_PARTIALS = ("tau23_given1", "tau13_given2", "tau12_given3")


@dataclasses.dataclass(frozen=True)
class TrivariateGaussian(Copula):
    """The Gaussian copula in three variables.

    The normal scores are jointly normal, with the correlations `rho12`, `rho13` and `rho23`.

    Each may have either sign, if their matrix is positive definite. It has no tail dependence.

    Examples
    --------
    >>> p = {"rho12": 0.7, "rho13": 0.2, "rho23": 0.5}
    >>> round(float(copula("gaussian", 3).p_and([0.5, 0.5, 0.5], p)), 3)
    0.244

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "gaussian"
    dimension = 3
    parameters = ("rho12", "rho13", "rho23")

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        a, b, c = (xp.asarray(p[name]) for name in self.parameters)
        return (xp.abs(a) < 1) & (xp.abs(b) < 1) & ((c - a * b) ** 2 < unexplained(a) * unexplained(b))

    def _requirement(self) -> str:
        return "correlations between -1 and 1 that form a positive definite matrix"

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        """Two taus and a partial tau, which keep the matrix positive definite unless all three are given."""
        free = [k for k in (1, 0, 2) if _NAMES[k] not in {*given, *fixed}]
        names = [
            _NAMES[k] if k not in free else _PARTIALS[k] if k == free[0] else _NAMES[k].replace("rho", "tau")
            for k in range(3)
        ]
        return Form(
            tuple(Coordinate(name, -1.0, 1.0) for name in reversed(names)),
            functools.partial(_to_parameters, names),
            functools.partial(_from_parameters, names),
        )

    def default_priors(self) -> dict[str, Prior]:
        taus = (*_PARTIALS, "tau12", "tau13", "tau23")
        even = Prior("uniform", lower=-1.0, upper=1.0)
        return {**dict.fromkeys(self.parameters, CORRELATION.prior), **dict.fromkeys(taus, even)}

    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        return _definite(as_correlation("tau", np.clip(np.nan_to_num(tau), -0.95, 0.95)), 0.98)

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        if fixed:
            raise InputError(
                f"Each correlation of the {self} follows its pair's {measure}. Fix none of them."
            )
        return _definite(as_correlation(measure, np.clip(value, -NEAR_ONE, NEAR_ONE)), NEAR_ONE)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        return _PAIR, {"rho": _rho(p, i, j)}

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        z = [x.score(xp) for x in u]
        second = log_gain(z[1], p["rho12"] * z[0], xp.sqrt(unexplained(p["rho12"])), xp)
        return second + log_gain(z[2], *_regression({0: z[0], 1: z[1]}, 2, p, xp), xp)

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        mean, spread = _regression({i: x.score(xp) for i, x in known.items()}, of, p, xp)
        return Tails.from_score(mean + spread * w.score(xp), xp)

    def _p_or(self, u: Sequence[Tails], p: Parameters) -> Array:
        """Digits lost in the overlaps do not matter beside the three probabilities themselves."""
        u = [inside(x, NUMPY) for x in u]
        pairs = sum(_PAIR._p_or([u[k - 1], u[k - 2]], {"rho": p[name]}) for k, name in enumerate(_NAMES))
        log_all = in_blocks(lambda spans, q: _log_orthant(spans, q)[0], [Span(lower=x) for x in u], p, 128)
        return np.minimum(pairs - sum(np.exp(x.log_sf) for x in u) + np.exp(log_all), 1.0)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        exact = {i: span.point for i, span in enumerate(spans) if span.exact}
        others = [i for i in range(3) if i not in exact]
        if len(exact) == 2:
            mean, spread = _regression({i: x.score(xp) for i, x in exact.items()}, others[0], p, xp)
            given = spans[others[0]].mapped(lambda v: Tails.from_score((v.score(xp) - mean) / spread, xp))
            return _PAIR._logpdf(list(exact.values()), {"rho": _rho(p, *exact)}, xp) + given.log_probability(
                xp
            )
        if exact:
            ((k, u),) = exact.items()
            conditionals = [
                spans[i].mapped(functools.partial(_PAIR.conditional, u, p={"rho": _rho(p, k, i)}, xp=xp))
                for i in others
            ]
            return _PAIR._log_known(conditionals, {"rho": _partial(p, k, xp)}, xp)
        index = narrowest(spans)
        if xp.symbolic or any(len(span.limits) == 2 for span in spans):
            return self._integrated(index, spans, p, xp)
        values, lost = _log_orthant(spans, p)
        return quadrature.mended(values, lost, lambda s, q: self._integrated(index, s, q, xp), spans, p)


def _rho(p: Parameters, i: int, j: int) -> Array:
    return p[_NAMES[3 - i - j]]


def _partial(p: Parameters, k: int, xp: Namespace) -> Array:
    """The correlation of the other two variables, given variable k."""
    a, b = p[_NAMES[k - 1]], p[_NAMES[k - 2]]
    return (p[_NAMES[k]] - a * b) / xp.sqrt(unexplained(a) * unexplained(b))


def _regression(scores: Mapping[int, Array], of: int, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
    """The mean and standard deviation of one score given the other two."""
    (i, x), (j, y) = scores.items()
    between, direct, partial = _rho(p, i, j), _rho(p, i, of), _partial(p, i, xp)
    mean = direct * x + partial * xp.sqrt(unexplained(direct) / unexplained(between)) * (y - between * x)
    return mean, xp.sqrt(unexplained(direct) * unexplained(partial))


def _log_orthant(spans: Sequence[Span], p: Parameters) -> tuple[Array, Array]:
    """Plackett's identity, as the first variable's correlations grow from 0; and where its terms cancel."""
    signs = [-1.0 if span.lower else 1.0 for span in spans]
    u = [span.point.flipped() if span.lower else span.point for span in spans]
    p = {name: p[name] * signs[k - 1] * signs[k - 2] for k, name in enumerate(_NAMES)}
    total = size = np.exp(u[0].log_cdf + _PAIR._log_cdf(u[1:], {"rho": p["rho23"]}, NUMPY))
    nodes, log_weights = quadrature.unit_rule(quadrature.FINE)
    z, t = [x.score()[..., None] for x in u], np.exp(nodes.log_cdf)
    path = {name: value[..., None] * (1.0 if name == "rho23" else t) for name, value in p.items()}
    for j in (1, 2):
        rho = _rho(path, 0, j)
        mean, spread = _regression({0: z[0], j: z[j]}, 3 - j, path, NUMPY)
        log_density = (
            -(z[0] ** 2 + (z[j] - rho * z[0]) ** 2 / unexplained(rho) + np.log(unexplained(rho))) / 2
        )
        terms = np.exp(log_density + log_weights) * special.ndtr((z[3 - j] - mean) / spread)
        change = _rho(p, 0, j) * terms.sum(axis=-1) / (2 * math.pi)
        total, size = total + change, size + np.abs(change)
    return np.log(np.maximum(total, TINY)), total < 1e-3 * size


def _definite(rho: np.ndarray, limit: float) -> dict[str, np.ndarray]:
    """The three correlations, with rho13 moved if need be to keep its partial correlation within `limit`."""
    a, b, c = np.moveaxis(rho, -1, 0)
    room = limit * np.sqrt(unexplained(a) * unexplained(c))
    return {"rho12": a, "rho13": np.clip(b, a * c - room, a * c + room), "rho23": c}


def _to_parameters(names: Sequence[str], values: Parameters, xp: Namespace) -> Parameters:
    rho = [values[name] if name in _NAMES else xp.sin(math.pi / 2 * values[name]) for name in names]
    for k, name in enumerate(names):
        if name in _PARTIALS:
            a, b = rho[k - 1], rho[k - 2]
            rho[k] = a * b + rho[k] * xp.sqrt(unexplained(a) * unexplained(b))
    return dict(zip(_NAMES[::-1], rho[::-1], strict=True))


def _from_parameters(names: Sequence[str], p: Parameters, xp: Namespace) -> Parameters:
    rho = {name: _partial(p, k, xp) if name in _PARTIALS else p[_NAMES[k]] for k, name in enumerate(names)}
    return {name: value if name in _NAMES else 2 / math.pi * xp.arcsin(value) for name, value in rho.items()}
