"""Posterior draws from nutpie's No-U-Turn sampler."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from bayesflood.core import progress
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.errors import FitError
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.samplers.diagnostics import diagnose
from bayesflood.inference.samplers.settings import SETTINGS, STATISTICS, setting
from bayesflood.inference.samplers.shares import Shares
from bayesflood.numerics import Array

if TYPE_CHECKING:
    from bayesflood.tape.program import Program

_START_SPREAD = 1.5  # in posterior standard deviations, so that R-hat has something to find
_NO_SHARES = Shares(())


@dataclasses.dataclass(eq=False)
class Nuts(Estimator):
    """Samples in coordinates whitened by the curvature at the mode, which keeps trajectories short."""

    posterior: Posterior
    shares: Shares
    target: tuple["Program", np.ndarray, np.ndarray]  # the log density, its mode and its spread
    seed: int
    length: int
    target_accept: float | None = None  # the least, in place of the first setting's
    first_chains = 4
    _setting: int = 0
    _runs: list[dict[str, np.ndarray]] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, posterior: Posterior, *settings: Any) -> "Nuts":
        shares, (start, steps) = Shares.among(posterior.variables), posterior.position()
        log_density = recorded_log_density(posterior, shares)
        return cls(
            posterior,
            shares,
            (log_density, *whitening(log_density, shares.moved(start[0]), steps)),
            *settings,
        )

    def estimate(self, chains: int) -> Estimation:
        made = sum(len(run["position"]) for run in self._runs)
        if chains > made:
            self._runs.append(self._without_divergences(chains - made))
        stats = {name: np.concatenate([run[name] for run in self._runs])[:chains] for name in self._runs[0]}
        positions = stats.pop("position")
        p, _ = self.posterior.at(self.shares.position(positions.reshape(-1, positions.shape[-1]).T)[0].T)
        values = {name: p[name].reshape(chains, self.length) for name in self.posterior.names}
        diagnostics = diagnose(values, int(stats["diverging"].sum()))
        return Estimation(
            Draws((Component(values),)),
            diagnostics,
            self.posterior.warnings(p),
            (stats,),
            algorithms=("NUTS",),
        )

    def _without_divergences(self, chains: int) -> dict[str, np.ndarray]:
        while True:
            seed = int(random_stream(self.seed, "nuts", len(self._runs), self._setting).integers(2**62))
            accept, tune = setting(self._setting, self.target_accept)
            run = sample(*self.target, chains, self.length, accept, tune, seed)
            if not run["diverging"].any() or self._setting == len(SETTINGS) - 1:
                return run
            self._setting += 1


def recorded_log_density(posterior: Posterior, shares: Shares = _NO_SHARES) -> "Program":
    """On a tape, with its gradient."""
    from bayesflood.tape.namespace import XP
    from bayesflood.tape.traced import record

    (start,), steps = posterior.position()
    positions = start + 0.01 * steps * np.vstack([0 * start, np.cos(np.arange(len(start)) + 1.0)])
    if not np.isfinite((expected := posterior.log_density(positions))[0]):
        raise FitError(
            "The model gives its record no usable density at the starting point. Check that fixed "
            "parameters and priors allow every recorded flood, or try another family."
        )

    def log_density(moved: Array) -> Array:
        position, log_slope = shares.position(moved, XP)
        return posterior.log_density(position, XP) + log_slope

    program, moved = record(log_density, len(start)), shares.moved(positions.T)
    found = np.array([program(own)[0] for own in moved.T]) - shares.position(moved)[1]
    tolerance = max(term.precision for term in posterior.terms)
    if not np.allclose(found, expected, tolerance, tolerance):
        raise FitError(
            "The model's density differs between NumPy and the fast sampler. If a family is your own, check "
            'it with check_family; otherwise report this, and fit with sampler="pymc".'
        )
    return program


def whitening(log_density: "Program", start: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and a matrix that turns standard normal vectors into roughly the posterior's spread."""

    def downhill(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_density(start + scaled * scales)
        usable = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient * scales) if usable else (1e100, np.zeros_like(scaled))

    with np.errstate(all="ignore"):
        mode = optimize.minimize(downhill, np.zeros_like(start), jac=True, method="BFGS").x
    steps = 1e-4 * np.eye(len(mode))
    curvature = np.array([downhill(mode + step)[1] - downhill(mode - step)[1] for step in steps]) / 2e-4
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # The symmetric root keeps each new axis near an old one, which suits nutpie's diagonal tuning.
    root = (vectors / np.sqrt(np.maximum(np.abs(values), 0.25))) @ vectors.T
    return start + mode * scales, scales[:, None] * root


def sample(
    log_density: "Program",
    centre: np.ndarray,
    spread: np.ndarray,
    chains: int,
    length: int,
    target_accept: float,
    tune: int,
    seed: int,
) -> dict[str, np.ndarray]:
    """``position`` as (chain, draw, coordinate), and the sampler's statistics as (chain, draw)."""
    from bayesflood.inference.samplers.nutpie_core import run_chains

    size, whitened = len(centre), log_density.mapped(centre, spread)

    def initial_point(point_seed: int) -> np.ndarray:
        z = _START_SPREAD * np.random.default_rng(point_seed).standard_normal(size)
        # Where the posterior is far from normal, such a point can lie absurdly deep in a tail.
        floor = whitened(0 * z)[0] - 10 * (size + 2)
        return next((z * share for share in 0.6 ** np.arange(20) if whitened(z * share)[0] > floor), 0 * z)

    with progress.stage("Sampling", chains * (tune + length)) as advance, np.errstate(all="ignore"):
        shown = [0]

        def report(done: int) -> None:
            shown.append(done)
            advance(shown[-1] - shown[-2])

        effort = {"chains": chains, "length": length, "tune": tune, "seed": seed}
        try:
            z, stats = run_chains(
                whitened, size, initial_point, report, list(STATISTICS), target_accept=target_accept, **effort
            )
        except RuntimeError as error:
            raise FitError(
                f"The sampler stopped: {error}. Check the priors and any fixed parameters."
            ) from error
    return {"position": centre + z @ spread.T, **{STATISTICS[name]: own for name, own in stats.items()}}
