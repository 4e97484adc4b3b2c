"""One joint model of everything that data inform. Its NumPy, tape and PyMC forms all come from here."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.inference.parts import Choose, Condition, Observed, Term, Unknowns, Variable
from bayesflood.inference.transforms import constrained, unconstrained
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior:
    """A group may depend on those before it. A position holds each variable as any real number."""

    groups: tuple[Unknowns, ...] = ()
    terms: tuple[Term, ...] = ()
    other_priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)  # in place of the groups'

    def __add__(self, other: "Posterior") -> "Posterior":
        priors = {**self.other_priors, **other.other_priors}
        return Posterior(self.groups + other.groups, self.terms + other.terms, priors)

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [self._with_prior(variable) for group in self.groups for variable in group.variables]

    @functools.cached_property
    def names(self) -> list[str]:
        """The parameters that draws hold."""
        return [name for group in self.groups for name in group.names]

    @property
    def observed(self) -> list[Observed]:
        return [term for term in self.terms if isinstance(term, Observed)]

    def walk(
        self, choose: Choose, xp: Namespace = NUMPY, given: Parameters | None = None
    ) -> dict[str, Array]:
        """What is `given` and all parameters, once `choose` has put each variable inside its limits."""

        def within_prior(variable: Variable, condition: Condition) -> Array:
            variable = self._with_prior(variable)
            limits: dict[str, Array] = {}
            for side, own, of_prior, tighter in zip(
                ("lower", "upper"),
                (variable.lower, variable.upper),
                variable.prior.support,
                (xp.maximum, xp.minimum),
                strict=True,
            ):
                ends = [getattr(condition, side)] * (getattr(condition, side) is not None)
                ends += [own] * bool(np.isfinite(own))
                ends += [condition.placed(of_prior)] if np.isfinite(of_prior) else []
                limits[side] = functools.reduce(tighter, ends) if ends else None
            return choose(variable, condition._replace(**limits))

        p = dict(given or {})
        with np.errstate(all="ignore"):
            for group in self.groups:
                p |= group.walk(within_prior, p, xp)
        return p

    def at(self, position: Array, xp: Namespace = NUMPY) -> tuple[dict[str, Array], Array]:
        """The parameters, and the log of the position's prior density. NumPy takes (draws, variables)."""
        free, terms = iter(position if xp.symbolic else position.T[:, :, None]), []

        def choose(variable: Variable, condition: Condition) -> Array:
            value, log_slope = constrained(next(free), condition.lower, condition.upper, xp)
            terms.append(log_slope + condition.log_density(variable.prior, value, xp))
            return value

        return self.walk(choose, xp), sum(terms)

    def log_terms(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        with np.errstate(all="ignore"):
            return sum(term.log_density(p, xp) for term in self.terms)

    def log_density(self, position: Array, xp: Namespace = NUMPY) -> Array:
        if not xp.symbolic:
            return self.log_prior_and_terms(position).sum(axis=0)
        p, log_prior = self.at(position, xp)
        return log_prior + self.log_terms(p, xp)

    def log_prior_and_terms(self, positions: np.ndarray) -> np.ndarray:
        """As (2, draws); minus infinity where the parameters define nothing."""
        p, log_prior = self.at(positions)
        both = np.array(np.broadcast_arrays(log_prior, self.log_terms(p)))[..., 0]
        return np.where(np.isfinite(both), both, -np.inf)

    def values(self, p: Parameters) -> dict[str, Array]:
        """The variables that give these parameters."""
        with np.errstate(all="ignore"):
            return {name: x for group in self.groups for name, x in group.values(p).items()}

    def position(self, values: Parameters | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The positions nearest to these variables, by default the start; and a large step along each."""
        columns, steps = [], []

        def choose(variable: Variable, condition: Condition) -> Array:
            lower, upper = condition[:2]
            x = np.full((1, 1), variable.start) if values is None else values[variable.name]
            columns.append(unconstrained(x, lower, upper, variable.step))
            steps.append(variable.step if lower is None and upper is None else 1.0)
            return constrained(columns[-1], lower, upper)[0]

        self.walk(choose)
        return np.hstack(np.broadcast_arrays(*columns)), np.array(steps)

    def log_priors(self, p: Parameters) -> dict[str, np.ndarray]:
        """By name: each variable's prior, and each term that is not the likelihood of a table."""
        values, found = self.values(p), {}

        def choose(variable: Variable, condition: Condition) -> Array:
            found[variable.name] = condition.log_density(variable.prior, values[variable.name], NUMPY)
            return values[variable.name]

        self.walk(choose)
        with np.errstate(all="ignore"):
            return found | {t.name: t.log_density(p) for t in self.terms if not isinstance(t, Observed)}

    def warnings(self, p: Parameters) -> tuple[Notice, ...]:
        return tuple(warning for term in self.terms for warning in term.warnings(p))

    def split(self) -> "tuple[list[Posterior], Posterior]":
        """The parts that are independent of each other, and the groups that no term informs."""
        informed = {name for term in self.terms for name in term.reads}
        for group in reversed(self.groups):
            if informed.intersection(group.names):
                informed.update(group.names, group.reads)
        sampled = [group for group in self.groups if informed.intersection(group.names)]
        unknown = set(self.names)
        links = [{*g.names, *g.reads} & unknown for g in sampled] + [{*t.reads} & unknown for t in self.terms]
        parts = [
            dataclasses.replace(
                self,
                groups=tuple(group for group in sampled if names.intersection(group.names)),
                terms=tuple(term for term in self.terms if names.intersection(term.reads)),
            )
            for names in sorted(_joined(links), key=lambda names: min(map(self.names.index, names)))
        ]
        forward = tuple(group for group in self.groups if group.names and group not in sampled)
        return parts, dataclasses.replace(self, groups=forward, terms=())

    def _with_prior(self, variable: Variable) -> Variable:
        other = self.other_priors.get(variable.name)
        return variable if other is None else dataclasses.replace(variable, prior=other)


def _joined(links: Iterable[set[str]]) -> Sequence[set[str]]:
    """The same names, in sets that share none."""
    sets: list[set[str]] = []
    for link in filter(None, links):
        sets = [*(own for own in sets if not own & link), link.union(*(own for own in sets if own & link))]
    return sets
