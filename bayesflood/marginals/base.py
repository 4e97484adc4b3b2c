"""What every marginal family provides."""

import abc
from collections.abc import Set
from typing import ClassVar

import numpy as np

from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Form
from bayesflood.priors import Prior


class Marginal(abc.ABC):
    """A family of distributions for one flood variable. It holds no parameter values.

    Values and parameters broadcast against each other. A sample has its years on the last axis,
    and estimates from it keep the axes before that one.
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    positive_data: ClassVar[bool] = False  # whether the support is always above zero

    @abc.abstractmethod
    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The log density; minus infinity outside the support."""

    @abc.abstractmethod
    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        """Both tail probabilities, also beyond either end of the support."""

    @abc.abstractmethod
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """The inverse of `tails`."""

    @abc.abstractmethod
    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        """Whether the parameters define a distribution."""

    @abc.abstractmethod
    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        """Coordinates in which the support always holds the data.

        Each parameter in `given` (it has a user's prior or value) is a coordinate under its own
        name. Those in `fixed` cannot move, so they come first and have no `covering`.
        """

    @abc.abstractmethod
    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        """A weak prior, the same in any units, for each coordinate of any of the family's forms."""

    @abc.abstractmethod
    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """Rough parameters, always finite, whose support holds the sample."""

    @abc.abstractmethod
    def from_lmoments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """The L-moment estimate; NaN where there is none."""

    @abc.abstractmethod
    def from_moments(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        """The method-of-moments estimate; NaN where there is none."""
