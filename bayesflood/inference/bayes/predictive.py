"""The model's next year of floods and the level that it reaches, as PyMC variables."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesflood.core.parameters import in_kind, varying
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.hydrographs import Knots
from bayesflood.hydraulics.outcomes import is_overtopped
from bayesflood.hydraulics.outlets import Availability
from bayesflood.inference.bayes.idata import SCORE, SCORES, pymc_name
from bayesflood.inference.bayes.open_model import add_dimension
from bayesflood.inference.bayes.variables import Priors
from bayesflood.numerics import Array, Parameters, tensor_namespace
from bayesflood.numerics.numpy_op import NumpyOp
from bayesflood.sources.base import FloodSource
from bayesflood.sources.year import FloodType, SimulatedYear, Year

_TABLE_SCORES = np.linspace(-8.0, 8.0, 8193)


def add_next_flood(source: FloodSource, dam: Dam | None, fitted: Parameters, priors: Priors) -> None:
    """Add a year's largest flood to the model in context; with a dam also its highest ``level`` and
    ``outflow``, and whether any of its floods ``overtopped``.

    Per-draw inputs become named variables, unless `fitted` holds them. Everything that varies from
    year to year derives from the standard normal ``flood_scores``.
    """
    p, year = dict(fitted), Year(source, dam)
    laws: dict[str, Any] = {**source.inputs, **(dam.inputs if dam else {})}
    p |= {name: priors.add(name, law) for name, law in laws.items() if law.per == "draw" and name not in p}
    count = year.dimension
    drawn = pm.Normal(SCORES, dims=add_dimension(SCORE, np.arange(count)), shape=count)
    scores = [drawn[i] for i in range(count)]

    pools = [_from_score(year.high_pool, drawn[-1], None)] if year.high_pool else []

    def highest(name: str, values: Sequence[Array]) -> Array:
        return functools.reduce(pt.maximum, [*values, *(pools if name == "level" else ())])

    if list(year.types) == [""]:
        own = year.types[""]
        _Steps("", own, p, scores[: own.dimension]).add(lambda level: highest("level", [level]), pools)
        return
    types = []
    for name, own in year.types.items():
        types.append(_Steps(name, own, p, scores[: own.dimension]).add(lambda level: level, pools))
        del scores[: own.dimension]
    for name in types[0]:
        if all(name in floods for floods in types):
            pm.Deterministic(name, highest(name, [floods[name] for floods in types]))


class _Steps:
    """One type of flood. Each step reads the named variables of the one before, so that `pm.do` carries on.

    An annual maximum with a formula is written in the graph, and has a gradient. Events, whose number
    varies, and runoff models are worked out by NumPy.
    """

    def __init__(self, name: str, kind: FloodType, draw: Parameters, scores: Sequence[Array]) -> None:
        self._name, self._kind, self._scores = name, kind, scores
        self._p, self._xp = dict(kind.source.own(draw)), tensor_namespace()
        self._joint = None if kind.counts_events else kind.source.joint
        self._is_set: dict[str, Array] = {}  # whether the user has set each named variable

    def add(self, highest: Callable[[Array], Array], pools: Sequence[Array]) -> dict[str, Array]:
        """`highest` turns the floods' level into the one that is named. Waves meet the high `pools` too."""
        self._add_inputs()
        flood = self._named(self._sizes())
        if (dam := self._kind.dam) is None:
            return flood
        inputs = dam.values({name: self._p[name] for name in dam.inputs})
        level, outflow, overtopped = self._routed(dam, flood, inputs)
        for pool in pools:
            overtopped = overtopped | is_overtopped(pool, inputs)
        flood |= self._named({"level": highest(level), "outflow": outflow})
        overtopped = pt.where(self._is_set["level"], is_overtopped(flood["level"], inputs), overtopped)
        return flood | self._named({"overtopped": overtopped})

    def _named(self, values: Parameters) -> dict[str, Array]:
        named = {}
        for name, value in values.items():
            named[name] = pm.Deterministic(pymc_name(in_kind(self._name, name)), pt.as_tensor(value))
            seen, own = (pt.as_tensor(x).astype("float64") for x in (named[name], value))
            self._is_set[name] = ~pt.isclose(seen, own, rtol=1e-9, atol=0.0, equal_nan=True)
        return named

    def _add_inputs(self) -> None:
        """Those that vary from flood to flood. Among events, they are the first one's."""
        kind, scores, joint = self._kind, list(self._scores), self._kind.source.joint
        if kind.counts_events and joint and joint.start_correlation:
            scores[0] = self._in_numpy(lambda year, _: year.first_point[:1], 1)[0]
        month = joint.month(scores, self._xp) if joint else None
        seasonal = router_of(kind.dam).inputs.seasonal if kind.dam else {}
        for name, score in kind.input_scores(varying(kind.laws), self._p, scores).items():
            if isinstance(law := kind.laws[name], Availability):
                value = law.given(self._p, score, self._xp)
            else:
                value = _from_score(law, score, month if name in seasonal else None)
            self._p |= self._named({name: value})

    def _sizes(self) -> dict[str, Array]:
        if (joint := self._joint) is None:
            names = self._kind.source.variables
            return dict(zip(names, self._in_numpy(lambda year, _: year.largest(), len(names)), strict=True))
        at_gauge = joint.at_gauge(self._p, self._scores, self._xp)
        return {name: value * joint.factor(name, self._p) for name, value in at_gauge.items()}

    def _routed(self, dam: Dam, flood: Parameters, inputs: Parameters) -> tuple[Array, Array, Array]:
        if (joint := self._joint) is None:
            names = list(flood)

            def routed_year(year: SimulatedYear, given: np.ndarray) -> list[float]:
                any_set, *sizes = given
                return year.routed(dict(zip(names, sizes, strict=True)) if any_set else None)

            any_set = pt.any(pt.stack([self._is_set[name] for name in names]))
            level, outflow, overtopped = self._in_numpy(routed_year, 3, any_set, *flood.values())
            return level, outflow, pt.neq(overtopped, 0.0)
        p, xp = self._p, self._xp
        at_dam = joint.at_dam({name: value / joint.factor(name, p) for name, value in flood.items()}, p, xp)
        times, flows, smooth = joint.shaper.knots(at_dam, joint.shape_scores(self._scores), joint.setting, xp)
        arrival = joint.shaper.arrival(times, joint.setting)
        routed = router_of(dam).route(Knots(times, flows, xp, smooth, arrival), inputs)
        return routed.level, routed.outflow, routed.overtopped

    def _in_numpy(
        self, work: Callable[[SimulatedYear, np.ndarray], Any], results: int, *given: Array
    ) -> list[Array]:
        """The `results` of `work` on the year and the `given` numbers; NaN if any number is not finite."""
        kind, names = self._kind, list(self._p)
        inputs = [name for name in varying(kind.laws) if name in self._is_set]
        parts = [list(self._p.values()), self._scores, [self._is_set[name] for name in inputs], given]
        ends = np.cumsum([len(part) for part in parts])[:-1]

        def run(numbers: np.ndarray) -> np.ndarray:
            if not np.isfinite(numbers).all():
                return np.full(results, np.nan)
            values, scores, is_set, rest = np.split(numbers, ends)
            p = dict(zip(names, values[:, None, None], strict=True))
            held = [name for name, on in zip(inputs, is_set, strict=True) if on]
            return work(SimulatedYear(kind, p, scores, held), rest)

        found = NumpyOp(run, 1)(pt.stack([pt.as_tensor(x).astype("float64") for part in parts for x in part]))
        return [found[i] for i in range(results)]


def _from_score(law: Any, score: Array, month: Array | None) -> Array:
    """Any input's quantile, read from a fine table."""
    if month is not None:
        table = pt.as_tensor(law.from_score(_TABLE_SCORES, np.arange(1, 13)[:, None]) + np.zeros((12, 1)))[
            month - 1
        ]
    else:
        table = pt.as_tensor(np.asarray(law.from_score(_TABLE_SCORES), dtype=float))
    position = pt.clip(
        (score - _TABLE_SCORES[0]) / (_TABLE_SCORES[1] - _TABLE_SCORES[0]), 0, len(_TABLE_SCORES) - 1.001
    )
    cell = pt.floor(position).astype("int64")
    return table[cell] + (position - cell) * (table[cell + 1] - table[cell])
