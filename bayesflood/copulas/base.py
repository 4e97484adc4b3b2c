"""What every copula family provides."""

import abc
import itertools
from collections.abc import Mapping, Sequence, Set
from types import MappingProxyType
from typing import ClassVar, Literal

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.roots import invert
from bayesflood.copulas.spans import Span, common_shape, in_blocks
from bayesflood.copulas.special import inside, quiet
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Form
from bayesflood.numerics.tails import logit

type Knowledge = Literal["exact", "range", "below", "above", "missing"]
type Probability = Tails | np.ndarray | float
type Measure = Literal["tau", "rho"]


class Copula(abc.ABC):
    """A family of copulas in two or three variables. It holds no parameter values.

    A point is one `Tails` per variable. Points and parameters broadcast against each other.
    Methods with an `xp` argument serve NumPy and PyTensor and check nothing: see `valid`. The
    others are for NumPy, take plain probabilities too, and refuse what is out of range.
    """

    name: str
    dimension: int
    parameters: tuple[str, ...]
    #: Parameters that are held at these values unless the user says otherwise.
    default_fixed: Mapping[str, float] = MappingProxyType({})
    #: Whether `_log_cdf` keeps its digits near 0, so that 1 - C may be taken from it.
    _sharp_cdf: ClassVar[bool] = False

    def __str__(self) -> str:
        return f"{self.name} copula in {self.dimension} variables"

    # Likelihood and simulation

    @quiet
    def logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The log density."""
        return self._logpdf([inside(x, xp) for x in u], _arrays(p, self.parameters, xp), xp)

    @quiet
    def log_likelihood(
        self,
        knowledge: Sequence[Knowledge],
        lower: Sequence[Tails | None],
        upper: Sequence[Tails | None],
        p: Parameters,
        xp: Namespace = NUMPY,
    ) -> Array:
        """The log of the density in the exact variables and the probability of the others' ranges.

        An exact variable has its value in both `lower` and `upper`; an open end is None.
        """
        spans = [_span(*known) for known in zip(knowledge, lower, upper, strict=True)]
        return self._log_known(spans, _arrays(p, self.parameters, xp), xp)

    @quiet
    def from_independent(self, w: Sequence[Tails], p: Parameters, xp: Namespace = NUMPY) -> list[Tails]:
        """Independent uniforms made dependent by conditional inversion; the first is unchanged."""
        later = self._dependent([inside(x, xp) for x in w], _arrays(p, self.parameters, xp), xp)
        return [w[0], *later]

    def sample(
        self, p: Parameters, size: int | tuple[int, ...] = (), rng: np.random.Generator | int | None = None
    ) -> np.ndarray:
        """Random points, with the variables on the last axis. `size` broadcasts with the parameters."""
        p = self._checked(p)
        shape = np.broadcast_shapes(size, common_shape([], p))
        uniforms = np.random.default_rng(rng).random((self.dimension, *shape))
        points = self.from_independent([Tails.from_cdf(w) for w in uniforms], p)
        return np.exp(np.stack([u.log_cdf for u in points], axis=-1))

    # Estimation

    @abc.abstractmethod
    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """Whether the parameters define a copula."""

    @abc.abstractmethod
    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        """Coordinates to estimate in; each parameter in `given` is one under its own name."""

    @abc.abstractmethod
    def default_priors(self) -> dict[str, Prior]:
        """A weak prior for each coordinate of any of the family's forms."""

    @abc.abstractmethod
    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        """Rough parameters strictly inside the form's ranges, whatever the sample's Kendall taus.

        The last axis of `tau` holds the pairs: (12,) or (12, 13, 23).
        """

    def from_tau(self, tau: Array, fixed: Mapping[str, float] | None = None) -> dict[str, np.ndarray]:
        """The parameters that give Kendall's tau, or the nearest tau that the family has.

        In two variables `tau` has any shape; in three its last axis holds the pairs 12, 13 and 23.
        `fixed` holds a second parameter, such as ``df``.
        """
        return self._matched("tau", tau, fixed)

    def from_rho(self, rho: Array, fixed: Mapping[str, float] | None = None) -> dict[str, np.ndarray]:
        """As `from_tau`, for Spearman's rho."""
        return self._matched("rho", rho, fixed)

    # Probabilities

    @quiet
    def cdf(self, u: Sequence[Probability], p: Parameters) -> Array:
        """The probability that no variable exceeds its value."""
        return np.exp(self._log_numeric([Span(upper=x) for x in self._point(u)], self._checked(p)))

    @quiet
    def p_and(self, u: Sequence[Probability], p: Parameters) -> Array:
        """The probability that every variable exceeds its value."""
        return np.exp(self._log_numeric([Span(lower=x) for x in self._point(u)], self._checked(p)))

    @quiet
    def p_or(self, u: Sequence[Probability], p: Parameters) -> Array:
        """The probability that at least one variable exceeds its value."""
        return self._p_or(self._point(u), self._checked(p))

    @quiet
    def conditional_cdf(
        self, u: Sequence[Probability | None], p: Parameters, given: int | Sequence[int] = 0
    ) -> Tails:
        """The probability that the other variables are at most their values, the `given` equalling theirs.

        Variables are counted from 0, and one whose value is None is left out.
        """
        point, p = self._partial_point(u), self._checked(p)
        held = {given} if isinstance(given, int | np.integer) else set(given)
        present = {i for i, x in enumerate(point) if x}
        if not held < present:
            raise InputError(f"given={given!r} must name some, but not all, of the variables {present}.")
        return self._conditional_tails(point, held, p, NUMPY)

    @quiet
    def conditional_quantile(
        self, w: Probability, u: Sequence[Probability | None], p: Parameters, of: int | None = None
    ) -> Tails:
        """The inverse of `conditional_cdf` in variable `of`, given every variable that has a value in `u`.

        `of` may be left out when just one value is None.
        """
        point, p, target = self._partial_point(u), self._checked(p), inside(as_tails(w), NUMPY)
        absent = [i for i, x in enumerate(point) if x is None]
        of = absent[0] if of is None and len(absent) == 1 else of
        if of is None or of not in absent or len(absent) == self.dimension:
            raise InputError("Give values for the known variables, None for the rest, and name one as `of`.")
        known = {i: inside(x, NUMPY) for i, x in enumerate(point) if x}
        if len(known) == 2:
            return self._quantile(target, known, of, p, NUMPY)
        ((i, x),) = known.items()
        pair, q = self.marginal_pair(i, of, p)
        return pair._inverse(x, target, q, NUMPY)

    @quiet
    def kendall_sf(self, t: Probability, p: Parameters) -> Array:
        """1 - K(t), the probability that the copula's CDF at a random point exceeds `t`."""
        return self._kendall_sf(inside(as_tails(t), NUMPY), self._checked(p))

    # Summaries

    def marginal_pair(
        self, i: int, j: int, p: Parameters, xp: Namespace = NUMPY
    ) -> tuple["Copula", Parameters]:
        """The copula of variables `i` and `j`, counted from 0 and in that order, and its parameters."""
        if i == j or not {i, j} <= set(range(self.dimension)):
            raise InputError(f"Name two different variables from 0 to {self.dimension - 1}, not {i} and {j}.")
        return self._pair(i, j, p, xp)

    @quiet
    def tau(self, p: Parameters) -> Array:
        """Kendall's tau; in three variables, the mean over the pairs."""
        return self._mean_over_pairs("tau", self._checked(p))

    @quiet
    def rho(self, p: Parameters) -> Array:
        """Spearman's rho; in three variables, the mean over the pairs."""
        return self._mean_over_pairs("rho", self._checked(p))

    @quiet
    def tail_dependence(self, p: Parameters) -> tuple[Array, Array]:
        """The lower and upper coefficients, of all the variables together."""
        p = self._checked(p)
        zero = np.zeros(common_shape([], p))
        lower, upper = (zero + self._corner((side,) * self.dimension, p) for side in (False, True))
        return lower, upper

    # What a family supplies. Points have been through `inside`.

    @abc.abstractmethod
    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array: ...

    @abc.abstractmethod
    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        """The log likelihood when no variable is missing and some are not exact."""

    @abc.abstractmethod
    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple["Copula", Parameters]: ...

    @abc.abstractmethod
    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        """The coefficient of tail dependence in the corner where these variables are high."""

    @abc.abstractmethod
    def _from_measure(
        self, measure: Measure, value: Array, fixed: Mapping[str, float]
    ) -> dict[str, Array]: ...

    # What a family may improve on.

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        """In two variables, P(second <= v | first = u)."""
        return self._conditional_tails([u, v], {0}, p, xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        """The inverse of `conditional` in v."""
        return invert(
            lambda v, at, q: self.conditional(at[0], v, q, xp),
            lambda v, at, q: self._logpdf([at[0], v], q, xp),
            *(w, [u], p, xp, u),
        )

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        """In three variables, the conditional quantile of one given the other two."""
        i, j = sorted(known)

        def log_slope(v: Tails, at: list[Tails], q: Parameters) -> Array:
            pair, pair_parameters = self._pair(i, j, q, xp)
            return self._logpdf([*at[:of], v, *at[of:]], q, xp) - pair._logpdf(at, pair_parameters, xp)

        return invert(
            lambda v, at, q: self._conditional_tails([*at[:of], v, *at[of:]], {i, j}, q, xp),
            *(log_slope, w, [known[i], known[j]], p, xp),
        )

    def _dependent(self, w: Sequence[Tails], p: Parameters, xp: Namespace) -> list[Tails]:
        """`from_independent`, without the first variable."""
        pair, q = self._pair(0, 1, p, xp)
        second = pair._inverse(w[0], w[1], q, xp)
        if self.dimension == 2:
            return [second]
        return [second, self._quantile(w[2], {0: w[0], 1: inside(second, xp)}, 2, p, xp)]

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        """In two variables, the logits where one's mass may gather when the other's logit is s."""
        return [s]

    def _measure(self, measure: Measure, p: Parameters) -> Array:
        """In two variables, tau or rho."""
        from bayesflood.copulas.concordance import by_quadrature

        return by_quadrature(self, measure, p)

    def _kendall_sf(self, t: Tails, p: Parameters) -> Array:
        from bayesflood.copulas.kendall import along_level_set

        return along_level_set(self, t, p)

    def _p_or(self, u: Sequence[Tails], p: Parameters) -> Array:
        if self._sharp_cdf:
            return -np.expm1(self._log_numeric([Span(upper=x) for x in u], p))
        # No term exceeds the result, so little cancels.
        total = 0.0
        for chosen in itertools.product((False, True), repeat=self.dimension):
            if any(chosen):
                spans = [Span(lower=x if use else None) for x, use in zip(u, chosen, strict=True)]
                total = total - (-1) ** sum(chosen) * np.exp(self._log_numeric(spans, p))
        return np.minimum(total, 1.0)

    # Shared machinery

    def _log_known(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        present = [i for i, span in enumerate(spans) if span.limits]
        if len(present) < 2:
            return spans[present[0] if present else 0].log_probability(xp)
        if len(present) < self.dimension:
            pair, q = self._pair(present[0], present[1], p, xp)
            return pair._log_known([spans[i] for i in present], q, xp)
        spans = [span.mapped(lambda x: inside(x, xp)) for span in spans]
        if all(span.exact for span in spans):
            return self._logpdf([span.point for span in spans], p, xp)
        return self._log_partial(spans, p, xp)

    def _log_numeric(self, spans: Sequence[Span], p: Parameters) -> Array:
        size = 16384 if self._sharp_cdf else 1024 if self.dimension == 2 else 128
        return np.minimum(in_blocks(lambda s, q: self._log_known(s, q, NUMPY), spans, p, size), 0.0)

    def _integrated(self, index: int, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        """The log likelihood by quadrature over one variable, cut where it passes the others' limits."""
        cuts = []
        for other, span in enumerate(spans):
            if other != index and span.limits:
                pair, q = self._pair(index, other, p, xp)
                cuts += [cut for limit in span.limits for cut in pair._ridges(logit(limit), q, xp)]
        density = quadrature.COARSE if xp.symbolic else quadrature.FINE
        nodes, weights = quadrature.span_rule(spans[index], cuts, density, xp)
        inner, q = quadrature.with_node_axis(spans, p, xp)
        inner[index] = Span.at(nodes)
        return weights.log_integral(self._log_known(inner, q, xp), xp)

    def _conditional_tails(
        self, u: Sequence[Tails | None], held: Set[int], p: Parameters, xp: Namespace
    ) -> Tails:
        spans = [Span.at(x) if x and i in held else Span() for i, x in enumerate(u)]
        log_density = self._log_known(spans, p, xp)
        log_sf = None
        for i, x in enumerate(u):
            if x and i not in held:
                first_above = self._log_known([*spans[:i], Span(lower=x), *spans[i + 1 :]], p, xp)
                log_sf = first_above if log_sf is None else xp.logaddexp(log_sf, first_above)
                spans[i] = Span(upper=x)
        log_cdf = self._log_known(spans, p, xp)
        return Tails(xp.minimum(log_cdf - log_density, 0.0), xp.minimum(log_sf - log_density, 0.0))

    def _mean_over_pairs(self, measure: Measure, p: Parameters) -> Array:
        pairs = [self._pair(i, j, p, NUMPY) for i, j in itertools.combinations(range(self.dimension), 2)]
        return np.zeros(common_shape([], p)) + sum(pair._measure(measure, q) for pair, q in pairs) / len(
            pairs
        )

    @quiet
    def _matched(self, measure: Measure, value: Array, fixed: Mapping[str, float] | None) -> dict[str, Array]:
        value = np.asarray(value, dtype=float)
        if np.any(np.abs(value) > 1 + 1e-12):
            raise InputError(f"A rank correlation lies between -1 and 1, but {measure} is {value}.")
        if self.dimension == 3 and value.shape[-1:] != (3,):
            raise InputError(f"The {self} needs {measure} for the pairs 12, 13 and 23, on the last axis.")
        if unknown := set(fixed or ()) - set(self.parameters):
            raise InputError(
                f"The {self} has no {min(unknown)}. Its parameters: {', '.join(self.parameters)}."
            )
        return self._from_measure(measure, value, {**self.default_fixed, **(fixed or {})})

    def _checked(self, p: Parameters) -> Parameters:
        p = {**self.default_fixed, **p}
        if missing := [name for name in self.parameters if name not in p]:
            raise InputError(f"The {self} needs {' and '.join(missing)}. Add what is missing.")
        p = _arrays(p, self.parameters, NUMPY)
        shape = common_shape([], p)
        if np.any(bad := ~np.broadcast_to(self.valid(p), shape)):
            values = ", ".join(f"{name}={np.broadcast_to(x, shape)[bad][0]:g}" for name, x in p.items())
            raise InputError(f"{values} does not define a {self}. It needs {self._requirement()}.")
        return p

    def _requirement(self) -> str:
        ranges = self.form(set(self.parameters)).coordinates
        return " and ".join(f"{c.name} between {c.lower:g} and {c.upper:g}" for c in ranges)

    def _partial_point(self, u: Sequence[Probability | None]) -> list[Tails | None]:
        if isinstance(u, Tails) or len(u) != self.dimension:
            raise InputError(f"The {self} needs a list of {self.dimension} probabilities, one per variable.")
        return [None if x is None else as_tails(x) for x in u]

    def _point(self, u: Sequence[Probability]) -> list[Tails]:
        point = [x for x in self._partial_point(u) if x]
        if len(point) < self.dimension:
            raise InputError("Every variable needs a probability. For two of three, use marginal_pair.")
        return point


@quiet
def as_tails(u: Probability) -> Tails:
    if isinstance(u, Tails):
        return u
    u = np.asarray(u, dtype=float)
    if np.any(outside := (u < 0) | (u > 1)):
        raise InputError(
            f"A copula takes probabilities from 0 to 1, not {u[outside][0]:g}. Apply the CDF first."
        )
    return Tails.from_cdf(u)


def _arrays(p: Parameters, names: Sequence[str], xp: Namespace) -> Parameters:
    return {name: xp.asarray(p[name], dtype=float) for name in names}


def _span(knowledge: Knowledge, lower: Tails | None, upper: Tails | None) -> Span:
    span = {
        "exact": Span(lower, lower, True),
        "range": Span(lower, upper),
        "below": Span(upper=upper),
        "above": Span(lower=lower),
        "missing": Span(),
    }[knowledge]
    if len(span.limits) != {"range": 2, "missing": 0}.get(knowledge, 1):
        raise ValueError(f"a variable that is {knowledge!r} lacks a limit")
    return span
