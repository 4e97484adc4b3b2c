"""A vine in three variables: two pairs share a root, and a third joins the others given the root."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence, Set

import numpy as np

from bayesflood.copulas.base import Copula, Measure
from bayesflood.copulas.concordance import PAIRS, as_correlation, of_correlation
from bayesflood.copulas.elliptical import unexplained
from bayesflood.copulas.family import NEAR_ONE
from bayesflood.copulas.kendall import along_level_set
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.copulas.special import inside
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Form

_SUFFIXES = ("12", "13", "23")
_CORRECTIONS = 4
# The tail probability that stands in for the limit in a coefficient of tail dependence.
_CORNER = 1e-40


@saved_as("VineCopula")
@dataclasses.dataclass(frozen=True)
class Vine(Copula):
    """A vine in three variables: `pairs` join variables 12, 13 and 23.

    With the root 2, the density is c12(u1, u2) c23(u2, u3) c13(F(u1 | u2), F(u3 | u2)): the pair that
    leaves out `root` is conditional on it.

    The parameters, their ranges and their signs are those of the pairs.

    Examples
    --------
    >>> copula("vine", 3, pairs=["gumbel", "frank", "clayton_90"]).parameters
    ('theta12', 'theta13', 'theta23')

    References
    ----------
    Dissmann et al. (2013). Selecting and estimating regular vine copulae and application to financial
    returns.
    """

    pairs: tuple[Copula, ...]
    root: int

    name = "vine"
    dimension = 3

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(_joined([dict.fromkeys(c.parameters) for c in self.pairs]))

    @functools.cached_property
    def default_fixed(self) -> dict[str, float]:  # type: ignore[override]
        return _joined([c.default_fixed for c in self.pairs])

    def __str__(self) -> str:
        names = ", ".join(f"{suffix}: {c.name}" for suffix, c in zip(_SUFFIXES, self.pairs, strict=True))
        return f"vine copula rooted at variable {self.root + 1} ({names})"

    @property
    def _leaves(self) -> tuple[int, int]:
        return PAIRS[2 - self.root]

    def _edge(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        """The pair that the vine states between i and j, with i first."""
        return self.pairs[i + j - 1].marginal_pair(int(i > j), int(i < j), _own(p, i + j - 1), xp)

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        first, second, third = (c.valid(_own(p, k), xp) for k, c in enumerate(self.pairs))
        return first & second & third

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        named = dict.fromkeys(given), dict.fromkeys(fixed)
        forms = [c.form(*(_own(names, k).keys() for names in named)) for k, c in enumerate(self.pairs)]
        coordinates = _joined([{c.name: c for c in form.coordinates} for form in forms])
        return Form(
            tuple(dataclasses.replace(c, name=name) for name, c in coordinates.items()),
            functools.partial(_each, [form.to_parameters for form in forms]),
            functools.partial(_each, [form.from_parameters for form in forms]),
        )

    def default_priors(self) -> dict[str, Prior]:
        return _joined([c.default_priors() for c in self.pairs])

    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        stated = self._stated("tau", np.clip(np.nan_to_num(tau), -0.95, 0.95))
        return _joined([c.start(stated[k][..., None]) for k, c in enumerate(self.pairs)])

    def _stated(self, measure: Measure, value: Array) -> list[Array]:
        """The three pairs' own measures, the conditional one as it would be in a Gaussian copula."""
        values, k = list(np.moveaxis(np.clip(value, -NEAR_ONE, NEAR_ONE), -1, 0)), 2 - self.root
        c, a, b = (as_correlation(measure, values[k - i]) for i in range(3))
        partial = (c - a * b) / np.sqrt(unexplained(a) * unexplained(b))
        values[k] = of_correlation(measure, np.clip(partial, -NEAR_ONE, NEAR_ONE))
        return values

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        def matched(k: int, aim: Array) -> dict[str, Array]:
            return self.pairs[k]._from_measure(measure, self._stated(measure, aim)[k], _own(fixed, k))

        parts, aim, k = [matched(k, value) for k in range(3)], value.copy(), 2 - self.root
        for _ in range(_CORRECTIONS):
            aim[..., k] += value[..., k] - VineMargin(self)._measure(measure, _joined(parts))
            parts[k] = matched(k, aim)
        return _joined(parts)

    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        return self._edge(i, j, p, xp) if self.root in (i, j) else (VineMargin(self, i > j), p)

    def _given_root(self, root: Tails, leaf: int, span: Span, p: Parameters, xp: Namespace) -> Span:
        pair, q = self._edge(self.root, leaf, p, xp)
        return span.mapped(lambda v: pair.conditional(root, v, q, xp))

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return self._log_partial([Span.at(x) for x in u], p, xp)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        if not spans[self.root].exact:
            return self._integrated(self.root, spans, p, xp)
        root = spans[self.root].point
        pair, q = self._edge(*self._leaves, p, xp)
        total = pair._log_known([self._given_root(root, i, spans[i], p, xp) for i in self._leaves], q, xp)
        for i in self._leaves:
            if spans[i].exact:
                pair, q = self._edge(self.root, i, p, xp)
                total = total + pair._logpdf([root, spans[i].point], q, xp)
        return total

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        if of == self.root:
            return super()._quantile(w, known, of, p, xp)
        other, root = 3 - of - self.root, known[self.root]
        given = self._given_root(root, other, Span.at(known[other]), p, xp).point
        (top, top_parameters), (pair, q) = self._edge(other, of, p, xp), self._edge(self.root, of, p, xp)
        return pair._inverse(root, inside(top._inverse(inside(given, xp), w, top_parameters, xp), xp), q, xp)

    def _dependent(self, w: Sequence[Tails], p: Parameters, xp: Namespace) -> list[Tails]:
        if self.root < 2:
            return super()._dependent(w, p, xp)
        # The root comes before the second variable, which spares an integral over it.
        pair, q = self._edge(0, 2, p, xp)
        root = pair._inverse(w[0], w[2], q, xp)
        return [self._quantile(w[1], {0: w[0], 2: inside(root, xp)}, 1, p, xp), root]

    def _kendall_sf(self, t: Tails, p: Parameters) -> Array:
        return along_level_set(self, t, p, self.root)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        edges = [(i, *self._edge(self.root, i, p, NUMPY)) for i in self._leaves]
        bounds = [pair._corner((high[self.root], high[i]), q) for i, pair, q in edges]
        return np.minimum(np.minimum(*bounds), _near_corner(self, high, p))


@dataclasses.dataclass(frozen=True)
class VineMargin(Copula):
    """The two variables that a vine joins only through its root. It takes the vine's parameters."""

    vine: Vine
    swapped: bool = False

    name = "vine margin"
    dimension = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", self.vine.parameters)
        object.__setattr__(self, "default_fixed", self.vine.default_fixed)

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return self.vine.valid(p, xp)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        return self.vine.form(given, fixed)

    def default_priors(self) -> dict[str, Prior]:
        return self.vine.default_priors()

    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        return self._from_measure("tau", tau, {})

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        raise InputError(
            "One pair cannot determine a vine's parameters. Fit the vine to all three variables."
        )

    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        return VineMargin(self.vine, self.swapped != (i > j)), p

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return self._log_partial([Span.at(x) for x in u], p, xp)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        three = list(spans[::-1] if self.swapped else spans)
        three.insert(self.vine.root, Span())
        return self.vine._integrated(self.vine.root, three, p, xp)

    def _measure(self, measure: Measure, p: Parameters) -> Array:
        """From a fixed Sobol sample."""
        from scipy import stats

        def of_sample(_: list[Span], q: Parameters) -> Array:
            points = self.vine.from_independent(_sobol(), q)
            a, b = (points[i].log_cdf for i in self.vine._leaves)
            if np.isnan(a + b).any():
                return np.nan
            return stats.kendalltau(a, b).statistic if measure == "tau" else np.corrcoef(np.exp([a, b]))[0, 1]

        return in_blocks(of_sample, [], p, 1)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        corners = [(a, b) for a in (False, True) for b in (False, True)]
        inherited = sum(c._corner(at, _own(p, k)) for k, c in enumerate(self.vine.pairs) for at in corners)
        return np.where(inherited > 0, _near_corner(self, high, p), 0.0)


def _near_corner(copula: Copula, high: tuple[bool, ...], p: Parameters) -> Array:
    u = Tails.from_cdf(_CORNER)
    spans = [Span(lower=u.flipped()) if side else Span(upper=u) for side in high]
    return np.exp(copula._log_numeric(spans, p)) / _CORNER


@functools.cache
def _sobol() -> list[Tails]:
    from scipy.stats import qmc

    return [Tails.from_cdf(column) for column in qmc.Sobol(3, rng=0).random_base2(13).T]


def _own[T](values: Mapping[str, T], k: int) -> dict[str, T]:
    return {name[:-2]: value for name, value in values.items() if name.endswith(_SUFFIXES[k])}


def _joined[T](parts: Sequence[Mapping[str, T]]) -> dict[str, T]:
    return {
        name + end: value for end, part in zip(_SUFFIXES, parts, strict=True) for name, value in part.items()
    }


def _each(maps: Sequence[Callable], values: Parameters, xp: Namespace) -> Parameters:
    return _joined([function(_own(values, k), xp) for k, function in enumerate(maps)])
