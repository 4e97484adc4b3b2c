"""What rain and a runoff model say of a gauge's floods, and how far that model may be wrong.

The rain's and the basin's own unknowns are integrated out beforehand, as a normal law of the logarithms of a
few T-year floods. That law, widened by the runoff model's error, is a likelihood for the gauge's same floods.
"""

import dataclasses
import functools
from collections.abc import Collection, Mapping

import numpy as np

from bayesflood.core.notices import RAIN_CONFLICT, Notice
from bayesflood.core.parameters import in_kind
from bayesflood.core.plain import saved_as
from bayesflood.inference.parts import Term
from bayesflood.inference.terms.quantile_priors import annual_quantile
from bayesflood.inference.terms.record import Record
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters

PERIODS = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 1e3, 1e4, 1e5)
_ANCHORS = (5.0, 100.0, 1e4)
# A runoff model's error in the logarithm: of the 5-year flood, and of its growth to each further anchor.
_LEVEL_ERROR, _GROWTH_ERRORS = 0.4, (0.25, 0.25)
_NO_LEVEL = 3.0  # where calibration has already used the gauge's floods
_ALIKE_STEPS, _ALIKE_VARIABLES = 0.5, 0.85  # correlations of those errors
_CONFLICT = 3.0  # standard errors


@saved_as("RainFloods")
@dataclasses.dataclass(frozen=True, eq=False)
class RainFloods:
    logs: Mapping[str, np.ndarray]  # by variable, as (draws, PERIODS); peaks are of the record's kind
    calibrated: bool

    @functools.cached_property
    def at_anchors(self) -> np.ndarray:
        return np.hstack([x[:, np.isin(PERIODS, _ANCHORS)] for x in self.logs.values()])

    def covariance(self, level_error: float) -> np.ndarray:
        errors, count = np.array([level_error, *_GROWTH_ERRORS]), len(self.logs)
        alike = np.array([[1, 0, 0], [0, 1, _ALIKE_STEPS], [0, _ALIKE_STEPS, 1]])
        summed = np.tri(len(errors)) * errors
        model = np.kron(_ALIKE_VARIABLES + (1 - _ALIKE_VARIABLES) * np.eye(count), summed @ alike @ summed.T)
        return model + np.cov(self.at_anchors.T, bias=True)

    def spread(self, variable: str) -> np.ndarray:
        """Of its logarithm at each of `PERIODS`, with the runoff model's error."""
        model = RainFloods({variable: 0 * self.logs[variable]}, False).covariance(_LEVEL_ERROR).diagonal()
        return np.sqrt(np.interp(np.log(PERIODS), np.log(_ANCHORS), model) + self.logs[variable].var(axis=0))


@dataclasses.dataclass(frozen=True, eq=False)
class RainTail(Term):
    record: Record
    rain: RainFloods

    @property
    def name(self) -> str:
        return in_kind(self.record.kind, "rainfall")

    @property
    def reads(self) -> Collection[str]:
        return self.record.reads

    @functools.cached_property
    def _whitening(self) -> np.ndarray:
        level = _NO_LEVEL if self.rain.calibrated else _LEVEL_ERROR
        return np.linalg.inv(np.linalg.cholesky(self.rain.covariance(level)))

    def _errors(self, p: Parameters, xp: Namespace) -> list[Array]:
        floods = (annual_quantile(self.record, name, t, p, xp) for name in self.rain.logs for t in _ANCHORS)
        means = self.rain.at_anchors.mean(axis=0).tolist()
        return [xp.log(xp.maximum(x, 1e-100)) - mean for x, mean in zip(floods, means, strict=True)]

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        errors = self._errors(p, xp)
        scores = (
            sum(w * x for w, x in zip(row, errors, strict=True) if w) for row in self._whitening.tolist()
        )
        return [-sum(z * z for z in scores) / 2]

    @np.errstate(all="ignore")
    def warnings(self, p: Parameters) -> list[Notice]:
        """The posterior has given way to the rain, which shrinks both a gap and its standard error."""
        size, found = len(_ANCHORS), []
        contrasts = np.array([[1, 0, 0], [-1, 1, 0]])  # the level, and the growth over the record's reach
        draws, covariance = (
            np.hstack(np.broadcast_arrays(*self._errors(p, NUMPY))),
            self.rain.covariance(_LEVEL_ERROR),
        )
        for index, variable in enumerate(self.rain.logs):
            own = slice(size * index, size * (index + 1))
            gaps, allowed = (
                draws[:, own] @ contrasts.T,
                (contrasts @ covariance[own, own] @ contrasts.T).diagonal(),
            )
            scores = np.abs(gaps.mean(axis=0)) / np.sqrt(np.maximum(allowed - gaps.var(axis=0), allowed / 10))
            if scores.max() > _CONFLICT:
                what = (f"5-year {variable}", f"{variable}'s growth from 5 to 100 years")[scores.argmax()]
                text = (
                    f"Rain and gauge conflict: the rain's {what.replace('_', ' ')} is "
                    f"{np.exp(-gaps.mean(axis=0)[scores.argmax()]):.2g} times the fit's. Do not use these "
                    "numbers. Check the units, the basin's area and losses, and whether rain makes these "
                    "floods."
                )
                found.append(Notice(RAIN_CONFLICT, text, variable))
        return found
