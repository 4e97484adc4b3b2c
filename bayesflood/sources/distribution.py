"""The joint distribution of a year's flood: margins and their copula, under flat parameter names."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.errors import FitError, InputError
from bayesflood.marginals import Marginal
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.roots import falling_root
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.margin import Margin
from bayesflood.sources.trend import Swings

ZERO_PROBABILITY = "zero_probability"
RATE = "rate"
_COMMONEST = 0.999  # the share of events that exceed the least value reported
_TRIALS = 50_000
_TABLE_SCORES = np.linspace(-8.0, 8.0, 81)


@dataclasses.dataclass(frozen=True, eq=False)
class FloodDistribution:
    """Margins and copula. A parameter's flat name is like ``peak_loc`` or ``copula_theta``.

    With `dry_years`, a year has no flood at all with probability ``zero_probability``, and margins
    and copula describe the other years. With `rate` they describe events, of which ``rate`` come a year.
    """

    margins: Mapping[str, Margin]
    dependence: Dependence | None = None
    dry_years: bool = False
    reference: Mapping[str, float] = dataclasses.field(default_factory=dict)  # each covariate's centre
    at: Mapping[str, float] = dataclasses.field(default_factory=dict)  # and its value for the results
    rate: float | None = None  # the record's, for parameters that hold none
    swings: Swings | None = None  # of the covariates that results are averaged over; `at` has their means

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.margins)

    @property
    def parts(self) -> dict[str, Margin | Dependence]:
        """Margins and copula, by the prefix of their parameters' names."""
        return {**self.margins, **({"copula": self.dependence} if self.dependence else {})}

    @property
    def label(self) -> str:
        names = [f"{variable} {margin.family}" for variable, margin in self.margins.items()]
        return ", ".join(names + ([f"copula {self.dependence.label}"] if self.dependence else []))

    def part_parameters(self, prefix: str, p: Parameters) -> dict[str, Array]:
        """One part's parameters under their own names, the fixed ones too."""
        part = self.parts[prefix]
        fixed = part.fixed
        return {name: p.get(f"{prefix}_{name}", fixed.get(name)) for name in part.names}

    def current_parameters(self, prefix: str, p: Parameters, xp: Namespace = NUMPY) -> Parameters:
        """A family's parameters at the covariate value that the results are for."""
        part = self.parts[prefix]
        offsets = {name: self.at[name] - self.reference[name] for name in part.covariates}
        return part.at(self.part_parameters(prefix, p), offsets, xp)

    def moved(self, covariates: Parameters) -> "FloodDistribution":
        """With these covariates held at these values."""
        swings = self.swings and self.swings.without(covariates)
        return dataclasses.replace(self, at={**self.at, **covariates}, swings=swings)

    @functools.cached_property
    def kinds_of_year(self) -> list[tuple[float, "FloodDistribution"]]:
        """Those that it averages over, with their weights."""
        return [(weight, self.moved(at)) for weight, at in self.swings] if self.swings else [(1.0, self)]

    def drawable(self, priors: Mapping[str, Prior]) -> dict[str, Prior]:
        """Parameters' priors, cut off where they would define no distribution, as at a negative scale."""
        kept = dict(priors)
        for prefix, part in self.parts.items():
            for c in part.form.coordinates:
                if (name := f"{prefix}_{c.name}") not in kept:
                    continue
                # A margin's other limits only serve the estimators.
                of_margin = (0.0 if c.lower >= 0 else -np.inf), np.inf
                try:
                    kept[name] = kept[name]._within(
                        *(of_margin if prefix in self.margins else (c.lower, c.upper))
                    )
                except InputError as error:
                    raise InputError(f"{name}: {error}") from error
        self._check_copula_draws(kept)
        return kept

    def _check_copula_draws(self, priors: Mapping[str, Prior]) -> None:
        """Three correlations, each within its own limits, may still contradict one another."""
        if not self.dependence or len(self.dependence.law.parameters) < 3:
            return
        rng, names = np.random.default_rng(0), (f"copula_{name}" for name in self.dependence.names)
        drawn = {
            name: priors[name].from_score(rng.standard_normal(_TRIALS)) for name in names if name in priors
        }
        p = self.part_parameters("copula", drawn)
        complete = drawn and all(x is not None for x in p.values())
        if complete and (share := 1 - np.mean(self.dependence.law.valid(p))):
            raise InputError(
                f"{share:.2%} of the draws from the copula's priors define no copula, which needs "
                f"{self.dependence.law._requirement()}. Narrow the priors."
            )

    def check_trends(self, p: Parameters) -> None:
        """A location that must be positive, as the gamma's, cannot follow a falling trend for ever."""
        for (_, year), (variable, margin) in itertools.product(self.kinds_of_year, self.margins.items()):
            if not margin.trend:
                continue
            with np.errstate(all="ignore"):
                share = np.mean(~np.asarray(margin.law.valid(year.current_parameters(variable, p))))
            if share:
                where = " and ".join(f"{name} {year.at[name]:g}" for name in margin.covariates)
                raise FitError(
                    f"At {where} the trend takes the {variable} of "
                    f"{share:.1%} of the draws outside the range of {margin.family}. Stay nearer the "
                    "record, or choose a family such as lognormal, whose trend is in the logarithm."
                )

    def wet_share(self, p: Parameters) -> Array:
        """The probability that a year has a flood."""
        return 1 - p[ZERO_PROBABILITY] if self.dry_years else 1.0

    def floods_a_year(self, p: Parameters) -> Array:
        return self.wet_share(p) if self.rate is None else p.get(RATE, self.rate)

    def annual(self, chance: Array, p: Parameters) -> Array:
        """The annual probability of what one flood does with this `chance`."""
        expected = self.floods_a_year(p) * chance
        return expected if self.rate is None else -np.expm1(-expected)

    @np.errstate(divide="ignore")
    def per_flood(self, annual: Array, p: Parameters) -> Array:
        """The inverse of `annual`. It is above 1 where floods are too few."""
        return (annual if self.rate is None else -np.log1p(-annual)) / self.floods_a_year(p)

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        if self.swings and self.margins[variable].trend:
            each = np.array([year.quantile(variable, u, p) for _, year in self.kinds_of_year])
            used = {k: x for k, x in p.items() if k.startswith(f"{variable}_") or k == ZERO_PROBABILITY}

            def chance(x: Array, *values: Array) -> Array:
                return self.exceedance(variable, x, dict(zip(used, values, strict=True)))

            ends = each.min(axis=0), each.max(axis=0)
            found = falling_root(chance, np.exp(u.log_sf), *ends, *used.values(), tolerance=1e-11)
            return np.where(ends[1] > 0, found, ends[1])
        law, own = self.margins[variable].law, self.current_parameters(variable, p)
        if self.rate is not None:
            chance = np.minimum(-u.log_cdf / self.floods_a_year(p), 1.0 if variable == "peak" else _COMMONEST)
            return np.maximum(law.quantile(Tails.from_sf(chance), own), 0.0)
        wet, among_wet = self._among_wet(u, p, NUMPY)
        return np.where(wet, law.quantile(among_wet, own), 0.0)

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        if self.swings and self.margins[variable].trend:
            return sum(weight * year.exceedance(variable, x, p) for weight, year in self.kinds_of_year)
        tails = self.margins[variable].law.tails(x, self.current_parameters(variable, p))
        return self.annual(np.exp(tails.log_sf), p)

    def simulate(self, p: Parameters, scores: Sequence[Array], xp: Namespace = NUMPY) -> dict[str, Array]:
        """Floods from independent normal scores, one array of them a variable."""
        u = [Tails.from_score(z, xp) for z in scores]
        wet, u[0] = self._among_wet(u[0], p, xp)
        if self.dependence:
            u = self.dependence.law.from_independent(u, self.current_parameters("copula", p, xp), xp)
        values = {
            variable: _quantile(margin.law, tails, self.current_parameters(variable, p, xp), xp)
            for (variable, margin), tails in zip(self.margins.items(), u, strict=True)
        }
        return {name: xp.where(wet, x, 0.0) for name, x in values.items()} if self.dry_years else values

    def _among_wet(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Tails]:
        if not self.dry_years:
            return True, u
        log_sf = u.log_sf - xp.log(self.wet_share(p))
        return log_sf < 0, Tails.from_log_sf(xp.where(log_sf < 0, log_sf, -1.0), xp)


def _quantile(law: Marginal, u: Tails, p: Parameters, xp: Namespace) -> Array:
    many = not xp.symbolic and np.ndim(u.log_sf) == 2 and u.log_sf.shape[1] > len(_TABLE_SCORES)
    if many and law.slow_quantile and all(np.shape(value)[-1:] in ((), (1,)) for value in p.values()):
        return _tabulated_quantile(law, u, p)
    return law.quantile(u, p, xp)


def _tabulated_quantile(law: Marginal, u: Tails, p: Parameters) -> np.ndarray:
    """Cubic interpolation in each draw's table against the normal score: good to about 1e-5."""
    table = np.atleast_2d(law.quantile(Tails.from_score(_TABLE_SCORES), p))
    if law.positive_data:
        table = np.log(np.maximum(table, np.finfo(float).tiny))
    position = (u.score() - _TABLE_SCORES[0]) / (_TABLE_SCORES[1] - _TABLE_SCORES[0])
    cell = np.clip(position, 1, len(_TABLE_SCORES) - 3).astype(np.intp)
    s = position - cell
    flat = cell + np.arange(len(table))[:, None] * table.shape[1]
    a, b, c, d = (table.ravel()[flat + shift] for shift in (-1, 0, 1, 2))
    x = b + s * (c - b + (s - 1) * ((a - 2 * b + c) / 2 + (s + 1) * (d - 3 * (c - b) - a) / 6))
    x = np.exp(x) if law.positive_data else x
    outside = np.broadcast_to(~((s >= -1) & (s <= 2)), x.shape) | ~np.isfinite(x)
    if outside.any():
        picked = {name: np.broadcast_to(value, x.shape)[outside] for name, value in p.items()}
        x[outside] = law.quantile(Tails(*(np.broadcast_to(tail, x.shape)[outside] for tail in u)), picked)
    return x
