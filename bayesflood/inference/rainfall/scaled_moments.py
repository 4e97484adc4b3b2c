"""Intensity curves by the classical formula of moments."""

import dataclasses

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice
from bayesflood.errors import FitError
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.samplers.exact import by_chain
from bayesflood.marginals import marginal
from bayesflood.numerics import Parameters
from bayesflood.rainfall import IntensityCurve

_MOST_ROUNDS = 8
_NARROW = Notice(
    "narrow-band",
    "The band by moments resamples the years, and tends to be too narrow. Compare it with bayes.",
)


@dataclasses.dataclass(frozen=True, eq=False)
class ScaledMoments(Estimator):
    """Moments at the base duration and the moment-scaling exponent. The bootstrap resamples whole years."""

    curve: IntensityCurve
    seed: int
    length: int

    def estimate(self, chains: int) -> Estimation:
        assert self.curve.maxima is not None
        years, failures = len(self.curve.maxima), []

        def resampled(rng: np.random.Generator) -> Parameters:
            found = self._moments(rng.integers(years, size=(self.length, years)))
            for _ in range(_MOST_ROUNDS):
                if not (failed := ~_usable(found)).any():
                    return found
                failures.append(failed.sum())
                for name, again in self._moments(rng.integers(years, size=(failed.sum(), years))).items():
                    found[name][failed] = again
            raise FitError("Moments fail on too many resamples of the rain. Try gumbel, or another method.")

        point = self._moments(np.arange(years)[None])
        if not _usable(point).all():
            raise FitError(f"Moments give no {self.curve.family} for this rain. Try another method.")
        values = by_chain(resampled, chains, self.seed, "years")
        component = Component(values, {name: value.item() for name, value in point.items()})
        replaced = Notice(
            "failed-refits",
            f"{sum(failures)} resamples of the rain had no estimate by moments, and were replaced.",
        )
        return Estimation(
            Draws((component,)),
            warnings=(_NARROW, *[replaced] * bool(failures)),
            algorithms=("moments", "bootstrap of the years"),
        )

    def _moments(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        maxima = self.curve.maxima
        assert maxima is not None
        found = marginal(self.curve.family).from_moments(maxima.base_intensities[rows])
        values = {f"rain_{name}": np.array(value) for name, value in found.items()}
        return values | ({"rain_exponent": maxima.exponent_of(rows)} if self.curve.exponent is None else {})


def _usable(values: Parameters) -> np.ndarray:
    return np.isfinite(list(values.values())).all(axis=0) & (values["rain_scale"] > 0)
