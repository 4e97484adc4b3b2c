"""A probability held as the logarithms of both of its tails, so that neither loses digits."""

from typing import NamedTuple

import numpy as np

from bayesflood.numerics.namespace import NUMPY, Array, Namespace


class Tails(NamedTuple):
    """log P(X <= x) and log P(X > x)."""

    log_cdf: Array
    log_sf: Array

    @classmethod
    def from_cdf(cls, p: Array, xp: Namespace = NUMPY) -> "Tails":
        """From the probability of not being exceeded."""
        with np.errstate(divide="ignore"):
            return cls(xp.log(p), xp.log1p(-p))

    @classmethod
    def from_sf(cls, q: Array, xp: Namespace = NUMPY) -> "Tails":
        """From the probability of being exceeded, which keeps its digits however small it is."""
        return cls.from_cdf(q, xp).flipped()

    @classmethod
    def from_log_cdf(cls, log_cdf: Array, xp: Namespace = NUMPY) -> "Tails":
        """From the logarithm of the lower tail."""
        return cls(log_cdf, xp.log1mexp(log_cdf))

    @classmethod
    def from_log_sf(cls, log_sf: Array, xp: Namespace = NUMPY) -> "Tails":
        """From the logarithm of the upper tail."""
        return cls(xp.log1mexp(log_sf), log_sf)

    @classmethod
    def from_score(cls, z: Array, xp: Namespace = NUMPY) -> "Tails":
        """From a standard normal score."""
        if xp.symbolic:
            return cls(xp.log_ndtr(z), xp.log_ndtr(-z))
        small = xp.log_ndtr(-np.abs(z))
        large = np.log1p(-np.exp(small))
        return cls(np.where(z < 0, small, large), np.where(z < 0, large, small))

    def flipped(self) -> "Tails":
        """The complement, 1 - u."""
        return Tails(self.log_sf, self.log_cdf)

    def score(self, xp: Namespace = NUMPY) -> Array:
        """The standard normal score, taken from the smaller tail."""
        lower = self.log_cdf < self.log_sf
        return xp.where(lower, 1.0, -1.0) * xp.ndtri_exp(xp.where(lower, self.log_cdf, self.log_sf))


def from_one_tail(log_tail: Array, is_lower: Array, xp: Namespace) -> Tails:
    """From the tail that has all its digits, which is the lower one where `is_lower`."""
    other = xp.log1p(-xp.exp(log_tail))
    return Tails(xp.where(is_lower, log_tail, other), xp.where(is_lower, other, log_tail))


def logit(u: Tails) -> Array:
    return u.log_cdf - u.log_sf


def from_logit(s: Array, xp: Namespace) -> Tails:
    if xp.symbolic:
        return Tails(-xp.softplus(-s), -xp.softplus(s))
    shared = np.log1p(np.exp(-np.abs(s)))
    return Tails(np.minimum(s, 0.0) - shared, np.minimum(-s, 0.0) - shared)
