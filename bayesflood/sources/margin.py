"""A user's choice of distribution for one flood variable."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, central, in_system
from bayesflood.core.quantity import Quantity
from bayesflood.core.registry import NamesParts
from bayesflood.core.units import VARIABLE_KINDS, Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.marginals import DEFAULT_LAW, Marginal, marginal
from bayesflood.marginals.bounded import BOUND, BOUNDED, BoundedDefault
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters
from bayesflood.numerics.coordinates import Form
from bayesflood.records import read_parameter_sets
from bayesflood.sources.trend import Trending, checked_covariate

TREND_ROLES = ("location", "scale", "shape")
_SIGNED_SHAPES = ("xi", "skew")  # those that a trend can move either way


@saved_as("Margin")
@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Margin(NamesParts, Trending):
    """The distribution of one flood variable: its family, and what is known of its parameters.

    Parameters
    ----------
    family
        The family's name; by default ``powergev``. Its parameters follow by name: a number fixes one, a
        `Prior` is its prior, and one left out gets the default prior. A trend's slopes are parameters such
        as ``location_trend``, or with several covariates ``location_trend_year``. A ``bound`` puts a ceiling
        on the default law.
    days
        For ``mean_flow``, the length of the window.
    draws
        Parameter sets to use in place of a fit: a file, such as RMC-BestFit exports, or arrays by name.
    quantile_priors
        What else is known of the T-year flood at the gauge, as ``{500: Prior("normal", mu=480,
        sigma=80)}``. With a trend, it is for the covariate's mean over the record.
    regional_skew, regional_skew_mse
        A regional skew and its mean square error: a normal prior, and the weights of ``ema``.
    station_skew_mse
        For ``ema``, in place of the value worked out from the record.
    trend, covariate
        Which of ``"location"``, ``"scale"`` and ``"shape"`` change with `covariate`: ``"year"``, a column of
        the floods, or a list of those. The scale changes exponentially, and the others linearly.
    weight
        In a list to average over, its weight, in place of the one that the record would give it.

    Examples
    --------
    >>> regional = bf.Margin("gev", xi=bf.Prior("normal", mu=0.1, sigma=0.1))
    >>> bulletin_17c = bf.Margin("logpearson3", regional_skew=0.1, regional_skew_mse=0.12)
    >>> nonstationary = bf.Margin(trend="location")

    References
    ----------
    England et al. (2019). Guidelines for Determining Flood Flow Frequency: Bulletin 17C. US Geological
    Survey Techniques and Methods 4-B5. [doi:10.3133/tm4B5](https://doi.org/10.3133/tm4B5).

    Viglione et al. (2013). Flood frequency hydrology: 3. A Bayesian analysis.
    """

    family: str
    parameters: Mapping[str, Any]
    days: float | None
    draws: Mapping[str, np.ndarray] | None
    quantile_priors: Mapping[float, Any]
    regional_skew: float | None
    regional_skew_mse: float | None
    station_skew_mse: float | None
    trend: tuple[str, ...]
    covariate: str | tuple[str, ...]
    weight: float | None = None

    def __init__(
        self,
        family: str = DEFAULT_LAW,
        parameters: Mapping[str, Any] | None = None,
        *,
        days: float | None = None,
        draws: Any = None,
        quantile_priors: Mapping[float, Any] | None = None,
        regional_skew: float | None = None,
        regional_skew_mse: float | None = None,
        station_skew_mse: float | None = None,
        trend: str | tuple[str, ...] = (),
        covariate: str | Sequence[str] = "year",
        weight: float | None = None,
        **named: Any,
    ) -> None:
        is_bounded = BOUND in named or (isinstance(parameters, Mapping) and BOUND in parameters)
        law = marginal(BoundedDefault.name if is_bounded and family == DEFAULT_LAW else family)
        if not (isinstance(trend, str | list | tuple) and all(isinstance(role, str) for role in trend)):
            raise InputError(f'trend is {trend!r}. Give "location", "scale", "shape", or a list.')
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters is {parameters!r}. Give each under its own name, as in xi = 0.1.")
        if not isinstance(quantile_priors, Mapping | None):
            raise InputError("quantile_priors maps return periods to distributions, as in {500: Prior(...)}.")
        if draws is not None and not isinstance(draws, Mapping):
            draws = read_parameter_sets(draws, law.parameters, family=law.name)
        fields = {
            "family": law.name,
            "parameters": {**(parameters or {}), **named},
            "days": _optional(days, "days"),
            "draws": None if draws is None else _parameter_sets(draws, law),
            "quantile_priors": {_return_period(t): prior for t, prior in (quantile_priors or {}).items()},
            "regional_skew": _optional(regional_skew, "regional_skew"),
            "regional_skew_mse": _optional(regional_skew_mse, "regional_skew_mse"),
            "station_skew_mse": _optional(station_skew_mse, "station_skew_mse"),
            "trend": (trend,) if isinstance(trend, str) else tuple(dict.fromkeys(trend)),
            "covariate": checked_covariate(covariate),
            "weight": None if weight is None else Quantity(above=0).number(weight, "SI", "weight"),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check()

    def _check(self) -> None:
        for role in self.trend:
            if role not in TREND_ROLES:
                raise unknown_name("kind of trend", role, TREND_ROLES)
        if self.covariate != "year" and not self.trend:
            raise InputError(f'Nothing depends on the covariate {self.covariate!r}. Add trend = "location".')
        for name in self.parameters:
            if name not in self.names:
                raise unknown_name(f"parameter of {self.family}", name, self.names)
        if marginal(self.family) in BOUNDED.values() and BOUND not in self.parameters and self.draws is None:
            raise InputError(
                f"{self.family} needs its bound, which no record settles. Give a number or a prior."
            )
        if self.days is not None and self.days <= 0:
            raise InputError(f"days is {self.days:g}. Give the window's length, above zero.")
        stated = self.parameters or self.trend or self.quantile_priors or self.regional_skew is not None
        if self.draws is not None and stated:
            raise InputError(
                "Imported draws replace the fit. Remove the parameters, priors or trend beside them."
            )
        if (self.regional_skew is None) != (self.regional_skew_mse is None):
            raise InputError("regional_skew and regional_skew_mse belong together. Give both.")
        if self.station_skew_mse is not None and (self.regional_skew is None or self.station_skew_mse <= 0):
            raise InputError(
                "station_skew_mse weighs the station against a regional skew. Give both, and above zero."
            )
        if self.regional_skew_mse is not None:
            if "skew" not in self.law.parameters or "skew" in self.parameters:
                raise InputError("regional_skew needs pearson3 or logpearson3, with no other value for skew.")
            if self.regional_skew_mse <= 0:
                raise InputError("regional_skew_mse must be positive. For a known skew, give skew itself.")

    @classmethod
    def of(cls, value: Any, variable: str, units: Units) -> "Margin":
        """A name, a study file's table or a `Margin`, with its numbers checked and in `units`."""
        try:
            value = cls(**value) if isinstance(value, Mapping) else value
            return (value if isinstance(value, Margin) else cls(value))._in_units(variable, units)
        except InputError as error:
            raise InputError(f"{variable}: {error}") from error

    def _in_units(self, variable: str, units: Units) -> "Margin":
        kind = VARIABLE_KINDS[variable]
        parameters = {
            name: in_system(value, kind if self.carries_unit(name) else "ratio", units, name)
            for name, value in self.parameters.items()
        }
        quantiles = {
            t: in_system(v, kind, units, f"the {t:g}-year prior") for t, v in self.quantile_priors.items()
        }
        for name, value in parameters.items():
            if isinstance(value, Prior) and value.per == "flood":
                raise InputError(f'{name} is one number for all floods. Remove per = "flood".')
        for period, prior in quantiles.items():
            if not isinstance(prior, Prior):
                raise InputError("a quantile prior needs a distribution, not a number. Give a normal, say.")
            # The sampler cannot see a wall in a quantile coming, so it would diverge there.
            if not prior.proper or prior.support[0] > 0 or prior.support[1] < math.inf:
                raise InputError(
                    f"the {period:g}-year prior is {prior}, but a quantile prior needs a centre and no hard "
                    "limits. Give a normal, lognormal or gamma."
                )
        margin = dataclasses.replace(self, parameters=parameters, quantile_priors=quantiles)
        margin._check_values()
        return margin

    def _check_values(self) -> None:
        for coordinate in self.form.coordinates:
            prior = self.priors.get(coordinate.name)
            if prior and (prior.support[0] >= coordinate.upper or prior.support[1] <= coordinate.lower):
                raise InputError(
                    f"the prior {prior} lies outside the range of {coordinate.name}, "
                    f"{coordinate.lower:g} to {coordinate.upper:g}. Move it inside."
                )
        known = {k: central(v) for k, v in self.parameters.items() if not isinstance(v, Prior) or v.proper}
        with np.errstate(all="ignore"):
            if set(self.law.parameters) <= set(known) and not self.law.valid(known):
                raise InputError(f"{known} is no {self.family} distribution. Check signs and ranges.")
        if lacking := sorted(set(self.trend) - set(self._roles.values())):
            raise InputError(
                f"{self.family} has no {' or '.join(lacking)} to give a trend. Try another family."
            )

    def carries_unit(self, name: str) -> bool:
        return self.law._in_unit(name)

    @property
    def law(self) -> Marginal:
        law = marginal(self.family)
        return (
            law._holding(self.ceiling | self.fixed)
            if type(law).start is Marginal.start or self.ceiling
            else law
        )

    @property
    def ceiling(self) -> dict[str, float]:
        """The median of a bounded family's bound, where classical methods hold it."""
        bound = self.parameters.get(BOUND) if marginal(self.family) in BOUNDED.values() else None
        return {BOUND: central(bound)} if isinstance(bound, Prior | float) else {}

    @property
    def unbounded(self) -> str:
        """The family whose default priors it takes."""
        return DEFAULT_LAW if self.family == BoundedDefault.name else self.family

    def _named_parts(self) -> list[Any]:
        return [self.law]

    @property
    def names(self) -> tuple[str, ...]:
        """The family's parameters and the trend's slopes."""
        return (*self.law.parameters, *self.slopes)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were given a number."""
        return {name: value for name, value in self.parameters.items() if not isinstance(value, Prior)}

    @property
    def priors(self) -> dict[str, Prior]:
        """The user's priors."""
        priors = {name: value for name, value in self.parameters.items() if isinstance(value, Prior)}
        if self.regional_skew is not None and self.regional_skew_mse is not None:
            priors["skew"] = Prior("normal", mu=self.regional_skew, sigma=math.sqrt(self.regional_skew_mse))
        return priors

    @functools.cached_property
    def form(self) -> Form:
        own = frozenset(self.law.parameters)
        return self.law.form(own & {*self.fixed, *self.priors}, own & set(self.fixed))

    @functools.cached_property
    def _roles(self) -> dict[str, str]:
        """Of the coordinates that a trend can move."""
        return {
            c.name: c.role
            for c in self.form.coordinates
            if c.role != "shape" or (c.name in _SIGNED_SHAPES and c.lower < 0 < c.upper)
        }

    def shifted(
        self, coordinates: Parameters, slopes: Parameters, offsets: Parameters, xp: Namespace
    ) -> dict[str, Array]:
        """Coordinates where the covariates lie these `offsets` above their reference values."""
        moved = dict(coordinates)
        for name, role in self._roles.items():
            if role in self.trend and name in moved:
                change = self._change(role, slopes, offsets)
                moved[name] = moved[name] * xp.exp(change) if role == "scale" else moved[name] + change
        return moved

    def at(self, values: Parameters, offsets: Parameters, xp: Namespace = NUMPY) -> Parameters:
        """The family's parameters there, from those at the reference values and the slopes."""
        own = {name: values[name] for name in self.law.parameters}
        if not self.trend:
            return own
        return self.form.to_parameters(
            self.shifted(self.form.from_parameters(own, xp), values, offsets, xp), xp
        )

    def __repr__(self) -> str:
        # Twelve digits hide the rounding of a converted unit.
        parts = [
            f"{k}={float(f'{v:.12g}') if isinstance(v, float) else v}" for k, v in self.parameters.items()
        ]
        if self.draws is not None:
            parts.append(f"{len(next(iter(self.draws.values()))):,} imported parameter sets")
        parts += self._trend_in_words()
        return self.family + (f"({', '.join(parts)})" if parts else "")


def _optional(value: Any, name: str) -> float | None:
    return None if value is None else unit_systems.number(value, "ratio", "SI", name)


def _return_period(key: Any) -> float:
    period = unit_systems.number(key, "ratio", "SI", "The return period of a quantile prior")
    if period <= 1:
        raise InputError(f"A quantile prior is keyed by return period in years, above 1, not {period:g}.")
    return period


def _parameter_sets(draws: Any, law: Marginal) -> dict[str, np.ndarray]:
    if missing := [name for name in law.parameters if name not in draws]:
        raise InputError(f"The imported draws lack {', '.join(missing)}. Give every parameter of {law.name}.")
    sets = {name: np.asarray(draws[name], dtype=float).ravel() for name in law.parameters}
    if len({len(values) for values in sets.values()}) != 1 or not len(sets[law.parameters[0]]):
        raise InputError("The imported parameters are empty or differ in number. Give one of each a draw.")
    with np.errstate(all="ignore"):
        good = law.valid(sets) & np.isfinite(list(sets.values())).all(axis=0)
    if not good.all():
        raise InputError(
            f"Imported parameter set {np.argmin(good) + 1} is no {law.name}. Correct or remove it."
        )
    return sets
