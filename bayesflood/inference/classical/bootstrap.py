"""Classical draws: a point estimate, and its refits to records simulated from it."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from bayesflood.core import progress
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.notices import Notice
from bayesflood.core.threads import map_in_threads
from bayesflood.errors import FitError, unknown_name
from bayesflood.inference.classical.maximum_likelihood import Estimates
from bayesflood.inference.classical.pivots import reversed_errors, unreversed_margins
from bayesflood.inference.classical.resampling import simulate_records
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.likelihood.observations import Rows
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.numerics import Parameters

# From a problem, records, and the point estimate if the records were simulated from it.
type Fitter = Callable[[Problem, Rows, Parameters | None], Estimates]

KINDS = ("pivotal", "percentile")
_VALUES_PER_BATCH = 50_000
_MOST_ROUNDS = 8
_NOTABLE_FAILURES = 0.005  # a tenth of what lies beyond either limit of a 90% band


@dataclasses.dataclass(eq=False)
class Bootstrap(Estimator):
    """The parametric bootstrap. A refit that fails is counted and replaced.

    Draws of the ``percentile`` kind are the refits themselves; ``pivotal`` ones reverse their errors.
    """

    problem: Problem
    fitter: Fitter
    method: str
    seed: int
    length: int
    kind: str = KINDS[0]
    _chains: list[tuple[dict[str, np.ndarray], int]] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("kind of bootstrap", self.kind, KINDS)

    @functools.cached_property
    def point(self) -> dict[str, np.ndarray]:
        estimates = self.fitter(self.problem, self.problem.evidence.rows, None)
        if not (estimates.sound.all() and all(np.isfinite(v).all() for v in estimates.parameters.values())):
            remedy = "Try a family with fewer parameters, or another method."
            if self.method == "mle" and self.problem.distribution.dependence:
                remedy = (
                    "A joint likelihood may have no maximum, as on a short record with bounded tails. "
                    "Try ifm, which fits each margin alone; bayes; or a family with fewer parameters."
                )
            raise FitError(f"{self.method} found no estimate for {self.problem.distribution.label}. {remedy}")
        return estimates.parameters

    def estimate(self, chains: int) -> Estimation:
        names = self.problem.estimated
        point = {name: float(self.point[name].item()) for name in names}
        with progress.stage(
            f"Bootstrap ({self.method})", (chains - len(self._chains)) * self.length
        ) as advance:
            self._chains += [self._chain(chain, advance) for chain in range(len(self._chains), chains)]
        values = {name: np.stack([draws[name] for draws, _ in self._chains[:chains]]) for name in names}
        failed = sum(failures for _, failures in self._chains[:chains])
        log_likelihood = float(self.problem.log_likelihood(self.point).item())
        warnings = self.problem.cautions(self.point)
        if self.kind == "pivotal":
            warnings += [
                Notice(
                    "percentile-band",
                    f"{variable}: a family with several free shapes gets a percentile band, which tends to "
                    "be too low for rare floods. Compare it with the Bayesian band.",
                    variable,
                )
                for variable in unreversed_margins(self.problem)
            ]
        if failed > _NOTABLE_FAILURES * chains * self.length:
            warnings.append(
                Notice(
                    "failed-refits",
                    f"{failed} of {failed + chains * self.length} bootstrap refits found no estimate and "
                    "were replaced, so the band leaves out records like theirs.",
                )
            )
        if log_likelihood == -np.inf:
            warnings.append(
                Notice(
                    "recorded-flood-impossible",
                    "The fitted distribution calls at least one recorded flood impossible. "
                    "Try another family or method.",
                )
            )
        details = {
            "log_likelihood": log_likelihood,
            "failed_refits": failed,
            "pivotal": self.kind == "pivotal",
        }
        return Estimation(
            Draws((Component(values, point),)),
            warnings=tuple(warnings),
            details=details,
            algorithms=(self.method, f"{self.kind} parametric bootstrap"),
        )

    def _chain(self, chain: int, advance: Callable[[int], None]) -> tuple[dict[str, np.ndarray], int]:
        batch = int(np.clip(_VALUES_PER_BATCH // len(self.problem.evidence.years), 1, 500))

        def refit(job: tuple[int, int, int]) -> Estimates:
            attempt, first, records = job
            rng = random_stream(self.seed, "bootstrap", chain, attempt, first)
            with np.errstate(all="ignore"):
                estimates = self.fitter(
                    self.problem, simulate_records(self.problem, self.point, records, rng), self.point
                )
            finite = np.isfinite(np.hstack(list(estimates.parameters.values()))).all(axis=1)
            advance(int((estimates.sound & finite).sum()))
            return Estimates(estimates.parameters, estimates.sound & finite)

        refits: list[Estimates] = []
        for attempt in range(_MOST_ROUNDS):
            wanted = self.length - sum(int(refit.sound.sum()) for refit in refits)
            wanted = wanted if attempt == 0 or wanted <= 0 else 2 * wanted + 4
            refits += map_in_threads(
                refit, [(attempt, i, min(batch, wanted - i)) for i in range(0, wanted, batch)]
            )
        sound = np.concatenate([refit.sound for refit in refits])
        if sound.sum() < self.length:
            raise FitError(
                f"{self.method} failed on {np.mean(~sound):.0%} of the bootstrap's records for "
                f"{self.problem.distribution.label}, so it has no band. Try a family with fewer parameters."
            )
        kept = np.flatnonzero(sound)[: self.length]
        draws = {
            name: np.concatenate([r.parameters[name] for r in refits])[kept]
            for name in self.problem.estimated
        }
        if self.kind == "pivotal":
            with np.errstate(all="ignore"):
                draws = reversed_errors(self.problem, self.point, draws)
        return {name: values[:, 0] for name, values in draws.items()}, int(kept[-1] + 1 - self.length)
