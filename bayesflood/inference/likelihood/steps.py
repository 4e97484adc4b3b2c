"""The steps by which true floods become a record.

Each holds, side by side, its forward direction (`observe`), what a written value stands for (`read`) or
its part of the likelihood, and the features that it gives a record.
"""

import abc
import dataclasses
import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from bayesflood.core.priors import Prior
from bayesflood.core.variables import VARIABLES
from bayesflood.inference.likelihood.observations import Group, Known, Rows
from bayesflood.numerics import NUMPY, Array, Namespace

type Feature = Literal[
    "thresholds",
    "low outliers",
    "bounds",
    "trend",
    "measurement error",
    "rating error",
    "rounding",
    "gaps",
    "dry years",
]

# Gauss-Hermite nodes over a flood's measurement error.
_ERROR_NODES, _ERROR_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_LOG_ERROR_WEIGHTS = np.log(_ERROR_WEIGHTS / math.sqrt(2 * math.pi))
_FAR_ERROR = 12.0  # standard errors, well beyond the last node
ERROR_REACH = 3.0  # how many standard errors a true flood may lie from the measured one


@dataclasses.dataclass
class Simulated:
    """Floods on their way into simulated records. The steps change these arrays in turn."""

    values: np.ndarray  # (records, rows, variables), as the gauge has them so far
    template: np.ndarray  # (records, rows): the real row that each one imitates
    real: Rows  # those rows
    floor: np.ndarray  # each row's perception threshold; infinite for a row of unlisted years
    threshold: np.ndarray  # what an unnoticed row is then known to lie below
    rating_factor: np.ndarray  # (records, 1)
    lower: np.ndarray = dataclasses.field(init=False)
    upper: np.ndarray = dataclasses.field(init=False)


class Step(abc.ABC):
    @abc.abstractmethod
    def features(self, rows: Rows) -> dict[Feature, str]:
        """What this step does to the record, each with the words by which an estimator refuses it."""

    @abc.abstractmethod
    def observe(self, years: Simulated, rng: np.random.Generator) -> None: ...


@dataclasses.dataclass(frozen=True)
class MeasurementError(Step):
    """Each flood's own lognormal error, which its flows and volumes share.

    Thresholds and bounds judge the measured value, so the error acts on a censored one too.
    """

    variables: tuple[str, ...]

    def features(self, rows: Rows) -> dict[Feature, str]:
        return {"measurement error": "measurement errors"} if rows.error.any() else {}

    def observe(self, years: Simulated, rng: np.random.Generator) -> None:
        noise = np.exp(years.real.error * rng.standard_normal(years.template.shape))
        years.values = np.where(self.flows, years.values * noise[..., None], years.values)

    def acts_on(self, group: Group, variable: str | None = None) -> bool:
        """On any of the group's variables, or on this one."""
        pairs = zip(self.variables, group.knowledge, self.flows, strict=True)
        flows = (known != "missing" and flow for name, known, flow in pairs if variable in (None, name))
        return group.measured_with_error and any(flows)

    def slack(self, rows: Rows, column: int) -> np.ndarray:
        """The factor by which a true value may differ from the measured one, for the support's extent."""
        noisy = (rows.upper[..., column] > 0) & self.flows[column]
        return np.exp(ERROR_REACH * rows.error * noisy)

    @staticmethod
    def log_ratios(error: Array, log_share: Array | None, xp: Namespace) -> Array:
        """Of true to measured values, along a new first axis that `integrated` sums over.

        The nodes span only the errors that leave the true value in the support, whose probability is the
        share. Nodes that crossed its end would make steps in the likelihood, which stall a sampler.
        """
        nodes = _ERROR_NODES.reshape(-1, *[1] * error.ndim)
        return -error * (nodes if log_share is None else xp.ndtri_exp(special.log_ndtr(nodes) + log_share))

    @staticmethod
    def log_share_above(end: Array, measured: Array, error: Array, xp: Namespace) -> Array:
        """The log probability of an error that leaves the true value above `end`."""
        ratio = xp.where(measured > 0, end / xp.where(measured > 0, measured, 1.0), 0.0)
        return xp.log_ndtr(-xp.log(xp.maximum(ratio, xp.exp(-_FAR_ERROR * error))) / error)

    @staticmethod
    def integrated(log_likelihood: Array, xp: Namespace) -> Array:
        weights = _LOG_ERROR_WEIGHTS.reshape(-1, *[1] * (log_likelihood.ndim - 1))
        return xp.logsumexp(log_likelihood + weights, axis=0)

    @property
    def flows(self) -> np.ndarray:
        return np.array([VARIABLES[name].scales_with_flow for name in self.variables])


class RatingCorrection(NamedTuple):
    """Above `anchor`, a true value exceeds it by `factor` times as much as the recorded one does."""

    factor: Array
    anchor: Array

    def corrected(self, x: Array, xp: Namespace) -> Array:
        return x + (self.factor - 1) * xp.maximum(x - self.anchor, 0.0)

    def log_slope(self, x: Array, xp: Namespace) -> Array:
        return xp.where(x > self.anchor, xp.log(self.factor), 0.0)


@dataclasses.dataclass(frozen=True)
class RatingError(Step):
    """One error in the rating curve, shared by all of a record's floods."""

    variables: tuple[str, ...]
    factor: Prior | None
    anchors: Mapping[str, float]

    def features(self, rows: Rows) -> dict[Feature, str]:
        return {} if self.factor is None else {"rating error": "measurement errors, here of the rating"}

    def true_factors(self, records: int, rng: np.random.Generator) -> np.ndarray:
        """Any that the prior allows, while classical estimators assume the median."""
        if self.factor is None:
            return np.ones((records, 1))
        return self.factor.from_score(rng.standard_normal((records, 1)))

    def true_value(self, variable: str, recorded: Array, factor: Array) -> Array:
        return RatingCorrection(factor, self.anchors.get(variable, np.inf)).corrected(recorded, NUMPY)

    def observe(self, years: Simulated, rng: np.random.Generator) -> None:
        anchors = np.array([self.anchors.get(variable, np.inf) for variable in self.variables])
        years.values = RatingCorrection(1 / years.rating_factor[..., None], anchors).corrected(
            years.values, NUMPY
        )


@dataclasses.dataclass(frozen=True)
class Rounding(Step):
    """Durations are written in whole steps of the series. The shortest stands for anything above zero."""

    variables: tuple[str, ...]
    step: float

    @property
    def columns(self) -> np.ndarray:
        """Marks the variables that are rounded."""
        return np.array([self.step > 0 and VARIABLES[name].kind == "time" for name in self.variables])

    def features(self, rows: Rows) -> dict[Feature, str]:
        return {"rounding": "rounded durations"} if self.columns.any() else {}

    def written(self, values: np.ndarray) -> np.ndarray:
        """Values with the variables along their last axis, as they would be written down."""
        if not self.columns.any():
            return values
        whole = np.maximum(np.round(values / self.step), 1) * self.step
        return np.where(self.columns & (values != 0), whole, values)  # a dry year has no duration

    def read(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rounded, half = self.columns & (lower == upper) & (upper != 0), self.step / 2
        least = np.where(upper - half > self.step * 0.75, upper - half, self.step * 1e-3)
        return np.where(rounded, least, lower), np.where(rounded, upper + half, upper)

    def observe(self, years: Simulated, rng: np.random.Generator) -> None:
        written = self.written(years.values)
        years.lower, years.upper = self.read(written, written)


class Gaps(Step):
    """A value that the real record lacks is lacking whatever its size."""

    def features(self, rows: Rows) -> dict[Feature, str]:
        return {} if rows.known.all() else {"gaps": "missing values"}

    def observe(self, years: Simulated, rng: np.random.Generator) -> None:
        missing = years.real.codes == Known.MISSING
        years.lower[missing], years.upper[missing] = -np.inf, np.inf


@dataclasses.dataclass(frozen=True)
class Zeros(Step):
    """A year is dry only if its first variable is known to be zero. Any other zero was too small to measure.

    `least` holds each variable's smallest measured value.
    """

    least: np.ndarray
    dry_years: bool = False  # whether the real record has any

    def features(self, rows: Rows) -> dict[Feature, str]:
        return {"dry years": "years of zero flow"} if rows.dry.any() else {}

    def read(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        zero = (lower == 0) & (upper == 0)
        lone = zero & ~zero[..., :1] & np.isfinite(self.least)
        return np.where(lone, -np.inf, lower), np.where(lone, self.least, upper)

    def observe(self, years: Simulated, rng: np.random.Generator) -> None:
        # Where a dry year could pass for a small flood, a small flood must pass for a dry year too.
        unsized = years.lower[..., :1] == -np.inf
        small = self.dry_years & unsized & (years.upper < self.least) & np.isfinite(self.least)
        small[..., 0] = False
        years.lower, years.upper = self.read(
            np.where(small, 0.0, years.lower), np.where(small, 0.0, years.upper)
        )
