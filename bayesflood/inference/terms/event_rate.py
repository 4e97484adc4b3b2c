"""The uncertain rate of events."""

import dataclasses
import functools
from collections.abc import Collection

from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.events import EventProblem
from bayesflood.inference.parts import Choose, Condition, Unknowns, Variable
from bayesflood.numerics import Array, Namespace, Parameters
from bayesflood.sources.distribution import RATE


@dataclasses.dataclass(frozen=True, eq=False)
class EventRate(Unknowns):
    """Given the other parameters it is gamma: its posterior, and a classical fit's confidence distribution.

    Where the yearly counts vary more than a Poisson's, the record is worth so much less.
    """

    problem: EventProblem

    @functools.cached_property
    def variables(self) -> list[Variable]:
        events = self.problem.events
        worth = len(events) / max(events._dispersion[0], 1.0)
        return [Variable(RATE, Prior("gamma", shape=worth, scale=1 / worth), events.rate)]

    @property
    def reads(self) -> Collection[str]:
        return self.problem.estimated

    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        events = self.problem.events
        years = events.record_years * self.problem.exposure(p, self.problem.data(xp), xp)
        return {RATE: choose(self.variables[0], Condition(scale=len(events) / years, usual=1.0))}
