"""A whole posterior as that of one type of flood, whose name begins each of its own."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Any

from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.parameters import in_kind, to_kind, without_kind
from bayesflood.inference.parts import Choose, Observations, Observed, Term, Unknowns, Variable, recorded
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Namespace, Parameters


def of_kind(posterior: Posterior, kind: str) -> Posterior:
    return Posterior(
        tuple(_Unknowns(kind, group) for group in posterior.groups),
        tuple((_Observed if isinstance(term, Observed) else _Term)(kind, term) for term in posterior.terms),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class _Unknowns(Unknowns):
    kind: str
    group: Unknowns

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [*map(self._named, self.group.variables)]

    @property
    def names(self) -> list[str]:
        return [in_kind(self.kind, name) for name in self.group.names]

    @property
    def reads(self) -> list[str]:
        return [in_kind(self.kind, name) for name in self.group.reads]

    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        own = self.group.walk(lambda x, condition: choose(self._named(x), condition), _own(self.kind, p), xp)
        return to_kind(self.kind, own)

    def values(self, p: Parameters) -> dict[str, Array]:
        return to_kind(self.kind, self.group.values(_own(self.kind, p)))

    def check(self, p: Parameters) -> None:
        self.group.check(_own(self.kind, p))

    def _named(self, variable: Variable) -> Variable:
        return dataclasses.replace(variable, name=in_kind(self.kind, variable.name))


class _Term(Term):
    def __init__(self, kind: str, term: Any) -> None:
        self.kind, self.term = kind, term
        self.smooth, self.unimodal = term.smooth, term.unimodal
        self.precision, self.is_prior = term.precision, term.is_prior
        if term.exact_draws:
            self.exact_draws = lambda length, rng: to_kind(kind, term.exact_draws(length, rng))

    @property
    def name(self) -> str:
        return in_kind(self.kind, f"{self.term.name}_likelihood")

    @property
    def reads(self) -> Collection[str]:
        return [in_kind(self.kind, name) for name in self.term.reads]

    def log_densities(self, p: Parameters, xp: Namespace) -> Sequence[Array]:
        return self.term.log_densities(_own(self.kind, p), xp)

    def warnings(self, p: Parameters) -> list[Notice]:
        return prefixed(f"{self.kind}: ", self.term.warnings(_own(self.kind, p)))


class _Observed(_Term, Observed):
    """Its table stands beside those of the same name in other types."""

    @property
    def name(self) -> str:
        return self.term.name

    @functools.cached_property
    def observations(self) -> Observations:
        own = self.term.observations
        data_name = own.data_name and f"{own.dims[0]}_{own.data_name}".removeprefix("year_")
        return dataclasses.replace(own, columns=to_kind(self.kind, own.columns), data_name=data_name)

    @property
    def noise_size(self) -> int:
        return self.term.noise_size

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        return to_kind(self.kind, self.term.simulate(_own(self.kind, p), noise, xp))

    def by_row(self, p: Parameters, xp: Namespace) -> Array:
        return self.term.by_row(_own(self.kind, p), xp)


def _own(kind: str, p: Parameters) -> dict[str, Array]:
    data = without_kind(recorded(kind), p)
    return without_kind(kind, p) | {recorded(name): x for name, x in data.items()}
