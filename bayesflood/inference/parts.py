"""What a posterior is made of: groups of unknowns, and terms of the log density.

Each is written once against `xp`. With NumPy, parameters are (draws, 1) arrays and a term has an axis of
draws first. With the tape and PyTensor, parameters are scalars.
"""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters


@dataclasses.dataclass(frozen=True)
class Variable:
    """A number that has a prior."""

    name: str
    prior: Prior
    start: float  # a rough value
    step: float = 1.0  # a large change, for a variable without limits
    lower: float = -math.inf  # what it can be at all
    upper: float = math.inf
    is_scale: bool = False
    safe: float | None = None  # a value at which any record is possible
    share_unit: float | None = None  # as in a `Coordinate`


class Condition(NamedTuple):
    """What the data and the earlier variables say of a variable.

    Beyond the limits the likelihood is zero. With a `scale`, the prior is that of (variable - loc)/scale,
    and `usual` is that number's classical estimate.
    """

    lower: Array = None
    upper: Array = None
    loc: Array = 0.0
    scale: Array = None
    usual: float = 0.0

    def placed(self, standard: Array) -> Array:
        return standard if self.scale is None else self.loc + self.scale * standard

    def log_density(self, prior: Prior, x: Array, xp: Namespace, numbers: Parameters | None = None) -> Array:
        if self.scale is None:
            return prior.log_density(x, xp, numbers)
        return prior.log_density((x - self.loc) / self.scale, xp, numbers) - xp.log(self.scale)


type Choose = Callable[[Variable, Condition], Array]


class Unknowns(abc.ABC):
    """Variables, and the parameters that follow from them."""

    @property
    @abc.abstractmethod
    def variables(self) -> Sequence[Variable]: ...

    @abc.abstractmethod
    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        """The parameters, once `choose` has given each variable a value. `p` holds the earlier ones."""

    @property
    def names(self) -> Sequence[str]:
        """The parameters that draws hold."""
        return [variable.name for variable in self.variables]

    @property
    def reads(self) -> Collection[str]:
        """The earlier parameters that `walk` needs."""
        return ()

    def values(self, p: Parameters) -> dict[str, Array]:
        """The variables that give these parameters, in NumPy."""
        return {name: p[name] for name in self.names}

    def check(self, p: Parameters) -> None:
        """Refuse draws from outside that define nothing."""
        return None


@dataclasses.dataclass(frozen=True, eq=False)
class Independent(Unknowns):
    """Parameters that are their own variables. An improper prior needs one of the `starts`."""

    priors: Mapping[str, Prior]
    starts: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [
            Variable(name, prior, self.starts.get(name) or prior.median, spread(prior))
            for name, prior in self.priors.items()
        ]

    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        return {variable.name: choose(variable, Condition()) for variable in self.variables}


class Term(abc.ABC):
    """A term of the log density, beyond the variables' own priors."""

    smooth = True  # whether it has a gradient, and no edge for a trajectory to cross
    unimodal = True
    precision = 1e-7  # to which its forms agree
    is_prior = False  # whether it holds before any record is seen
    # Independent draws, as so many from a generator, where this term alone gives a posterior of known form.
    exact_draws: Callable[[int, np.random.Generator], Parameters] | None = None

    @property
    @abc.abstractmethod
    def name(self) -> str: ...

    @property
    @abc.abstractmethod
    def reads(self) -> Collection[str]:
        """The parameters that it depends on."""

    @property
    def proposal(self) -> Any:
        """A `MultivariateT` that is close to the posterior where this term stands alone, if one is known."""
        return None

    @abc.abstractmethod
    def log_densities(self, p: Parameters, xp: Namespace) -> Sequence[Array]:
        """Pieces that add up to the term."""

    def log_density(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        if xp.symbolic:
            return sum(xp.sum(piece) for piece in self.log_densities(p, xp))
        return sum(np.atleast_2d(piece).sum(axis=1, keepdims=True) for piece in self.log_densities(p, xp))

    def warnings(self, p: Parameters) -> list[Notice]:
        """What to know about these draws."""
        return []


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """Data as a table. The columns of terms with one name stand side by side in PyMC and ArviZ."""

    dims: tuple[str, str]
    rows: Sequence[int | str]
    columns: Mapping[str, np.ndarray]  # NaN where nothing is known
    counts: np.ndarray | None = None  # how many years each row stands for
    data_name: str | None = None  # of the `pm.Data`, if the term reads other values from `recorded` names


class Observed(Term):
    """The likelihood of a table of data, one piece of it a row."""

    @property
    @abc.abstractmethod
    def observations(self) -> Observations: ...

    @abc.abstractmethod
    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        """New data by column, from `noise_size` arrays of standard normal scores along the rows."""

    @property
    def noise_size(self) -> int:
        return len(self.observations.columns)

    def by_row(self, p: Parameters, xp: Namespace) -> Array:
        (values,) = self.log_densities(p, xp)
        return values


def recorded(column: str) -> str:
    """The name of a column of data, in ArviZ and among the parameters."""
    return f"recorded_{column}"


def through_numpy(
    function: Callable[..., np.ndarray], p: Parameters, noise: Sequence[Array], rows: int, xp: Namespace
) -> Array:
    """For what only NumPy can work out, from (draws,) parameters and (any, draws, rows) noise."""
    if not xp.symbolic:
        return function({name: np.ravel(x) for name, x in p.items()}, *noise)
    from bayesflood.numerics.numpy_op import NumpyOp

    def of_one_draw(values: np.ndarray, *noise: np.ndarray) -> np.ndarray:
        return function(dict(zip(p, values[:, None], strict=True)), *(x[:, None] for x in noise))[0]

    return xp.specify_shape(NumpyOp(of_one_draw, 1)(xp.stack(list(p.values())), *noise), (rows,))


def spread(prior: Prior) -> float:
    return float(prior.from_score(0.5) - prior.from_score(-0.5)) if prior.proper else 1.0
