"""What every way of getting draws provides."""

import abc
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.plain import saved_as
from bayesflood.core.saved_dataset import SavedDataset

MAX_R_HAT = 1.01
MIN_ESS = 400
CHAIN_LENGTH = 1000


@saved_as("Diagnostics")
@dataclasses.dataclass(frozen=True)
class Diagnostics:
    """The sampler's checks, each the worst over parameters; None where there was no sampler."""

    r_hat: float | None = None
    ess_bulk: float | None = None
    divergences: int | None = None

    @property
    def failures(self) -> list[str]:
        """What is wrong, in words; empty if all checks pass."""
        failures = []
        if self.r_hat is not None and not self.r_hat < MAX_R_HAT:
            failures.append(f"R-hat is {self.r_hat:.3f}, not under {MAX_R_HAT}")
        if self.ess_bulk is not None and not self.ess_bulk > MIN_ESS:
            failures.append(f"the bulk effective sample size is {self.ess_bulk:.0f}, not over {MIN_ESS}")
        if self.divergences:
            failures.append(f"{self.divergences} transitions diverged")
        return failures

    @property
    def warnings(self) -> list[Notice]:
        advice = (
            "Do not use these numbers. Ask for more draws, tighten the priors, or choose simpler families."
        )
        text = f"The sampler did not converge: {'; '.join(self.failures)}. {advice}"
        return [Notice("not-converged", text)] if self.failures else []

    def in_words(self) -> str:
        return f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:,.0f}, {self.divergences} divergences"

    @classmethod
    def worst(cls, several: "list[Diagnostics]") -> "Diagnostics":
        sampled = [(d.r_hat, d.ess_bulk, d.divergences) for d in several if d.divergences is not None]
        if not sampled:
            return cls()
        r_hat, ess, divergences = np.array(sampled, dtype=float).T
        return cls(float(r_hat.max()), float(ess.min()), int(divergences.sum()))


@saved_as("Estimation")
@dataclasses.dataclass(frozen=True, eq=False)
class Estimation:
    """Draws, and how well the method did in getting them."""

    draws: Draws
    diagnostics: Diagnostics = dataclasses.field(default_factory=Diagnostics)
    warnings: tuple[Notice, ...] = ()
    sample_stats: tuple[Mapping[str, np.ndarray], ...] = ()  # the sampler's, for each component
    details: Mapping[str, float] = dataclasses.field(default_factory=dict)  # such as the log-likelihood
    outside: bool = False  # whether more than the model's own priors and record may have shaped the draws
    kept: tuple[Mapping[str, SavedDataset], ...] = ()  # for each component, a PyMC trace's groups by name
    algorithms: tuple[str, ...] = ()


def chain_length(draws: int | None, chains: int) -> int:
    return CHAIN_LENGTH if draws is None else math.ceil(draws / chains)


class Estimator(abc.ABC):
    """Supplies draws in chains of one length. Asking for more chains keeps those already made."""

    first_chains = 2
    extendable = True

    @abc.abstractmethod
    def estimate(self, chains: int) -> Estimation: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Given(Estimator):
    """Nothing is fitted: the parameters are imported, fixed or drawn forward."""

    imported: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def extendable(self) -> bool:  # type: ignore[override]
        return not self.imported

    def estimate(self, chains: int) -> Estimation:
        return Estimation(Draws((Component({name: values[None] for name, values in self.imported.items()}),)))


@dataclasses.dataclass(frozen=True)
class NothingFree(Estimator):
    """A candidate whose parameters are all fixed."""

    classical: bool

    @property
    def first_chains(self) -> int:  # type: ignore[override]
        return 2 if self.classical else 4

    def estimate(self, chains: int) -> Estimation:
        return Estimation(Draws((Component({}, {} if self.classical else None),)))


@dataclasses.dataclass(frozen=True, eq=False)
class Made(Estimator):
    """Draws that were made elsewhere."""

    estimation: Estimation
    extendable = False

    def estimate(self, chains: int) -> Estimation:
        return self.estimation


@dataclasses.dataclass(frozen=True, eq=False)
class SideBySide(Estimator):
    """Estimators of independent parameters from different data, whose draws are simply paired.

    Each part is the prefix of its parameters' names, the prefix of its warnings, and its estimator.
    """

    parts: Sequence[tuple[str, str, Estimator]]

    @property
    def first_chains(self) -> int:  # type: ignore[override]
        return self.parts[0][2].first_chains

    @property
    def extendable(self) -> bool:  # type: ignore[override]
        return all(estimator.extendable for *_, estimator in self.parts)

    def estimate(self, chains: int) -> Estimation:
        each = [(prefix, label, estimator.estimate(chains)) for prefix, label, estimator in self.parts]
        own = [(prefix, estimation.draws.components[0]) for prefix, _, estimation in each]
        values = {prefix + name: x for prefix, part in own for name, x in part.values.items()}
        point = {prefix + name: x for prefix, part in own for name, x in (part.point or {}).items()}
        return Estimation(
            Draws((Component(values, point or None),)),
            Diagnostics.worst([estimation.diagnostics for *_, estimation in each]),
            tuple(w for _, label, estimation in each for w in prefixed(label, estimation.warnings)),
            _together([estimation.sample_stats for *_, estimation in each]),
            algorithms=algorithms_of(estimation for *_, estimation in each),
        )


def algorithms_of(estimations: Iterable[Estimation]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for estimation in estimations for name in estimation.algorithms))


def _together(stats: Sequence[tuple[Mapping[str, np.ndarray], ...]]) -> tuple[Mapping[str, np.ndarray], ...]:
    """A pair of draws diverged if either did."""
    diverged = [own[0]["diverging"] for own in stats if own]
    return ({"diverging": np.any(diverged, axis=0)},) if diverged else ()


@dataclasses.dataclass(frozen=True, eq=False)
class Wrapping(Estimator):
    """Completes what another estimator gives."""

    estimator: Estimator

    @property
    def first_chains(self) -> int:  # type: ignore[override]
        return self.estimator.first_chains

    @property
    def extendable(self) -> bool:  # type: ignore[override]
        return self.estimator.extendable


@dataclasses.dataclass(frozen=True, eq=False)
class Checked(Wrapping):
    """With the warnings that `check` finds once the numbers are known."""

    check: Callable[[Component], Iterable[Notice]]
    upstream: Diagnostics = Diagnostics()  # of a sampler whose result this one rests on

    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        found = self.check(estimation.draws.components[0])
        return dataclasses.replace(
            estimation,
            warnings=(*found, *estimation.warnings),
            diagnostics=Diagnostics.worst([estimation.diagnostics, self.upstream]),
        )
