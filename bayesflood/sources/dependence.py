"""A user's choice of copula."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.copulas import Copula, copula
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, central, in_system
from bayesflood.core.quantity import Quantity
from bayesflood.core.registry import NamesParts
from bayesflood.errors import InputError, unknown_name
from bayesflood.numerics import NUMPY, Namespace, Parameters
from bayesflood.numerics.coordinates import Coordinate, Form
from bayesflood.sources.trend import Trending, checked_covariate


@saved_as("Dependence")
@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Dependence(NamesParts, Trending):
    """The copula that joins the flood variables, and what is known of its parameters.

    Parameters
    ----------
    family
        The family's name. Its parameters follow by name, as for `Margin`.
    rotation
        0, 90, 180 or 270 degrees. 90 and 270 give negative dependence.
    pairs, root
        For a ``vine``: its three pair families, and the position of the variable that the other two
        are conditioned on (0 peak, 1 volume, 2 duration).
    trend, covariate
        ``"strength"`` lets the dependence of two variables change with `covariate`, as for a
        `Margin`. The slope ``strength_trend`` acts on the family's first parameter: on its log-odds
        between two limits, or on the logarithm of its distance from one.
    dimension
        The number of variables. A model sets it.
    weight
        In a list to average over, its weight, in place of the one that the record would give it.

    Examples
    --------
    >>> fixed = bf.Dependence("gumbel", theta=2.5)
    >>> upper_tail = bf.Dependence("clayton", rotation=180)

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    family: str
    parameters: Mapping[str, Any]
    rotation: int
    pairs: tuple[str, ...] | None
    root: int | None
    dimension: int | None
    trend: tuple[str, ...] = ()
    covariate: str | tuple[str, ...] = "year"
    weight: float | None = None

    def __init__(
        self,
        family: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        rotation: int = 0,
        pairs: tuple[str, ...] | None = None,
        root: int | None = None,
        dimension: int | None = None,
        trend: str | tuple[str, ...] = (),
        covariate: str | Sequence[str] = "year",
        weight: float | None = None,
        **named: Any,
    ) -> None:
        if (trend := tuple(trend) if isinstance(trend, list | tuple) else (trend,)) not in (
            (),
            ("strength",),
        ):
            raise InputError(f'trend is {trend!r}. A copula takes only "strength".')
        if covariate != "year" and not trend:
            raise InputError(
                f'covariate is {covariate!r}. Name a column of the floods, and add trend = "strength".'
            )
        given = {**(parameters or {}), **named}
        fields = {
            "family": family,
            "parameters": {name: in_system(value, "ratio", "SI", name) for name, value in given.items()},
            "rotation": rotation,
            "pairs": None if pairs is None else tuple(pairs),
            "root": root,
            "dimension": dimension,
            "trend": trend,
            "covariate": checked_covariate(covariate),
            "weight": None if weight is None else Quantity(above=0).number(weight, "SI", "weight"),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if dimension is not None:
            self._check()

    def _check(self) -> None:
        if self.trend and (self.dimension != 2 or not self.law.parameters):
            raise InputError("A trend needs a family with a parameter, in two variables. Remove it.")
        for name, value in self.parameters.items():
            if name not in self.names:
                raise unknown_name(f"parameter of the {self.family} copula", name, self.names)
            if isinstance(value, Prior) and value.per == "flood":
                raise InputError(f'{name} is one number for all floods. Remove per = "flood".')
        known = self.fixed | {name: central(prior) for name, prior in self.priors.items() if prior.proper}
        with np.errstate(all="ignore"):
            if set(self.law.parameters) <= set(known) and not self.law.valid(known):
                raise InputError(f"{known} is no {self.family} copula. Check the parameters' ranges.")

    @classmethod
    def of(cls, value: Any, dimension: int) -> "Dependence":
        """A name, a study file's table or a `Dependence`, checked for `dimension` variables."""
        try:
            if isinstance(value, Mapping):
                if "family" not in value:
                    raise InputError('the key family is missing. Add it, as in { family = "gumbel" }.')
                value = cls(**value)
            return dataclasses.replace(
                value if isinstance(value, Dependence) else cls(value), dimension=dimension
            )
        except InputError as error:
            raise InputError(f"copula: {error}") from error

    @functools.cached_property
    def law(self) -> Copula:
        return copula(
            self.family, self.dimension or 2, rotation=self.rotation, pairs=self.pairs, root=self.root
        )

    def _named_parts(self) -> list[Any]:
        return [self.law]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.law.parameters, *self.slopes)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were given a number."""
        held = {name: value for name, value in self.law.default_fixed.items() if name not in self.parameters}
        return held | {name: value for name, value in self.parameters.items() if not isinstance(value, Prior)}

    @property
    def priors(self) -> dict[str, Prior]:
        """The user's priors."""
        return {name: value for name, value in self.parameters.items() if isinstance(value, Prior)}

    @functools.cached_property
    def form(self) -> Form:
        own = frozenset(self.law.parameters)
        return self.law.form(own & {*self.fixed, *self.priors}, own & set(self.fixed))

    @functools.cached_property
    def strength(self) -> Coordinate:
        """The parameter that a trend moves, with its range."""
        return self.law.form(frozenset(self.law.parameters)).coordinates[0]

    def at(self, values: Parameters, offsets: Parameters, xp: Namespace = NUMPY) -> Parameters:
        """The family's parameters where the covariates lie these `offsets` above their reference values."""
        own = {name: values[name] for name in self.law.parameters}
        if not self.trend:
            return own
        c, change = self.strength, self._change("strength", values, offsets)
        if math.isinf(c.lower):
            return own | {c.name: own[c.name] + change}
        above = (own[c.name] - c.lower) * xp.exp(change)
        if math.isfinite(c.upper):
            above = (c.upper - c.lower) * above / (above + c.upper - own[c.name])
        return own | {c.name: c.lower + above}

    @property
    def label(self) -> str:
        if self.pairs:
            return f"{self.family} of {'/'.join(self.pairs)}"
        return self.family + (f"_{self.rotation}" if self.rotation else "")

    def __repr__(self) -> str:
        parts = [f"{name}={value}" for name, value in self.parameters.items()]
        parts += self._trend_in_words()
        return self.label + (f"({', '.join(parts)})" if parts else "")
