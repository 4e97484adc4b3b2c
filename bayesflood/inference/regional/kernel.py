"""How alike two sites' departures from the regression are: by distance, and by their descriptors."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist, pdist

from bayesflood.core.plain import saved_as

_LARGEST_BLOCK = 256  # gauges; the search takes blocks as independent, so its cost grows as their number
# The priors of the search, on logarithms. Standard deviations are over the number's usual spread.
_SHARES, _SHARE_SD = (0.6, 0.6, 0.4), 0.7
_SLOPES, _SLOPES_SD = 0.8, 0.8
_REACH, _REACH_SD = 0.4, 0.9  # over the median distance
_RELEVANCE, _RELEVANCE_SD = 0.7, 0.7  # over the root of the number of descriptors


@saved_as("Likeness")
@dataclasses.dataclass(frozen=True, eq=False)
class CovarianceKernel:
    """A correlation between sites. The variance that neither share takes is each site's own."""

    by_distance: float
    by_descriptors: float
    reach: float
    relevance: np.ndarray  # of each descriptor: one over its length scale

    def between(self, points: np.ndarray, scores: np.ndarray, some: np.ndarray) -> np.ndarray:
        """Every site's correlation with `some` of them."""
        correlation = _similar(_unlike(scores, self.relevance, some))
        correlation *= self.by_descriptors
        correlation += self.by_distance * np.nan_to_num(np.exp(cdist(points, points[some]) / -self.reach))
        correlation[some, np.arange(len(some))] = 1.0
        return correlation


def most_probable(
    values: np.ndarray,
    errors: np.ndarray,
    points: np.ndarray,
    scores: np.ndarray,
    fixed: np.ndarray,
    spread: float,
) -> CovarianceKernel:
    """The mode of the kernel's posterior, given gauges' `values` with the covariance `errors`.

    `fixed` holds the regression's columns whose coefficients are standard normal.
    """
    size = scores.shape[1]
    apart = pdist(points)
    usual = np.median(apart[apart > 0]) if (apart > 0).any() else 1.0
    sds = spread * np.array([*_SHARES, _SLOPES])
    centre = np.log([*sds, _REACH * usual, *[_RELEVANCE / np.sqrt(max(size, 1))] * size])
    width = np.array([*[_SHARE_SD] * 3, _SLOPES_SD, _REACH_SD, *[_RELEVANCE_SD] * size])
    blocks = [
        _Block(
            values[rows],
            errors[np.ix_(rows, rows)] + fixed[rows] @ fixed[rows].T,
            cdist(points[rows], points[rows]),
            scores[rows],
        )
        for rows in _neighbourhoods(np.nan_to_num(points), np.arange(len(values)))
    ]

    def downhill(standard: np.ndarray) -> tuple[float, np.ndarray]:
        each = [block.misfit(np.exp(centre + width * standard)) for block in blocks]
        return (
            sum(value for value, _ in each) + standard @ standard / 2,
            sum(gradient for _, gradient in each) * width + standard,
        )

    found = optimize.minimize(
        downhill,
        np.zeros(len(centre)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-5, 5)] * len(centre),
        options={"gtol": 0.03, "maxiter": 60},
    )
    best = np.exp(centre + width * found.x)
    variances = best[:3] ** 2 * [1, np.isfinite(points).any(), size > 0]
    _, by_distance, by_descriptors = (variances / variances.sum()).tolist()
    return CovarianceKernel(by_distance, by_descriptors, float(best[4]), best[5:])


@dataclasses.dataclass(frozen=True, eq=False)
class _Block:
    values: np.ndarray
    known: np.ndarray  # the part of their covariance that the search does not move
    distances: np.ndarray
    scores: np.ndarray

    def misfit(self, numbers: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, and its gradient in the logs of `numbers`."""
        (own, by_distance, by_descriptors, slopes), reach, relevance = (
            numbers[:4] ** 2,
            numbers[4],
            numbers[5:],
        )
        x = np.nan_to_num(self.scores)
        near, unlike = _near(self.distances, reach), _unlike(self.scores, relevance, np.arange(len(x)))
        parts = (
            own * np.eye(len(x)),
            by_distance * near,
            by_descriptors * _similar(unlike) * bool(len(relevance)),
            slopes * x @ x.T / max(x.shape[1], 1),
        )
        factor = linalg.cholesky(self.known + sum(parts), lower=True, check_finite=False)
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        solved = inverse @ self.values
        pull = inverse - np.outer(solved, solved)
        weighted = 3 * pull * parts[2] / (1 + unlike)
        by_relevance = -(relevance**2) * (weighted.sum(axis=0) @ x**2 - (x * (weighted @ x)).sum(axis=0))
        by_reach = np.vdot(pull * parts[1], np.nan_to_num(self.distances)) / reach / 2
        gradient = np.array([*(np.vdot(pull, part) for part in parts), by_reach, *by_relevance])
        return np.log(np.diag(factor)).sum() + self.values @ solved / 2, gradient


def _near(distances: np.ndarray, reach: float) -> np.ndarray:
    """A site with no place is near no other."""
    near = np.nan_to_num(np.exp(-distances / reach))
    np.fill_diagonal(near, np.isfinite(distances).any())
    return near


def _unlike(scores: np.ndarray, relevance: np.ndarray, some: np.ndarray) -> np.ndarray:
    """Distances between descriptors. One that is unknown lies a standard deviation from every other."""
    x, unknown = np.nan_to_num(scores) * relevance, np.isnan(scores) @ relevance**2
    squares = cdist(x, x[some], "sqeuclidean") + unknown[some] + unknown[:, None]
    squares[some, np.arange(len(some))] = 0.0
    return np.sqrt(3 * squares)


def _similar(unlike: np.ndarray) -> np.ndarray:
    """Matern's correlation of order 3/2."""
    return (1 + unlike) * np.exp(-unlike)


def _neighbourhoods(points: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    if len(rows) <= _LARGEST_BLOCK:
        yield rows
        return
    widest = points[rows].std(axis=0).argmax()
    for half in np.array_split(rows[np.argsort(points[rows, widest], kind="stable")], 2):
        yield from _neighbourhoods(points, half)
