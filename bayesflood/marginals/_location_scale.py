"""Families with a location and a scale and nothing else."""

from collections.abc import Set

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms
from bayesflood.marginals._matching import Matched, Method, of_family, of_sample
from bayesflood.marginals.sample import centre_and_spread
from bayesflood.numerics import Array, Parameters
from bayesflood.numerics.coordinates import Coordinate, Form


class LocationScale(Matched):
    """`parameters` names the location, then the scale."""

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        location, scale = self.parameters
        both = Coordinate(location, role="location"), Coordinate(scale, lower=0.0, role="scale")
        return Form(_forms.arrange(both, fixed))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        (location, scale), (centre, spread) = self.parameters, centre_and_spread(sample)
        return {location: _forms.location_prior(centre, spread), scale: _forms.positive_prior(spread)}

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        centre, spread = centre_and_spread(sample)
        return self._with_summaries("moments", centre, spread)

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        return self._with_summaries(method, *of_sample(method, sample, 2))

    def _with_summaries(self, method: Method, first: Array, second: Array) -> dict[str, np.ndarray]:
        location, scale = self.parameters
        standard = of_family(method, self, {location: 0.0, scale: 1.0}, 2)
        return {location: first - second * standard[0] / standard[1], scale: second / standard[1]}
