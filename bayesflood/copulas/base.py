"""What every copula family provides."""

import abc
from collections.abc import Sequence, Set
from typing import Literal

import numpy as np

from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Form
from bayesflood.priors import Prior

type Knowledge = Literal["exact", "range", "below", "above", "missing"]


class Copula(abc.ABC):
    """A family of copulas in two or three variables. It holds no parameter values.

    A point is one `Tails` per variable. Points and parameters broadcast against each other.
    """

    name: str
    dimension: int
    parameters: tuple[str, ...]

    @abc.abstractmethod
    def logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The log density."""

    @abc.abstractmethod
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

    @abc.abstractmethod
    def from_independent(self, w: Sequence[Tails], p: Parameters, xp: Namespace = NUMPY) -> list[Tails]:
        """Independent uniforms made dependent by conditional inversion; the first is unchanged."""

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
