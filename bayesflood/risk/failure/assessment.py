"""A dam's failure modes under its level curve: the draws of their uncertain numbers, and the errors."""

import dataclasses
import functools

import numpy as np
from scipy import optimize, special

from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.priors import Prior, central
from bayesflood.hydraulics import Dam, Failure, Waves
from bayesflood.hydraulics.failure_modes import modes_at_crest
from bayesflood.risk.failure.fragilities import WAVE_SCORES, VaryingWaves
from bayesflood.risk.failure.integration import (
    ANNUAL_LOSS,
    CREST,
    PROBABILITY,
    Integral,
    Sums,
    stated_numbers,
)
from bayesflood.risk.results import REACH, FrequencyCurve, Risk, Tallied

FORWARD_SHAPE = (4, 1000)  # of the draws, where only the failure modes are uncertain
_MOST_WINDS = 64.0
_STEP = Failure({"step": {"fragility": {"median": 0.0, "sd": 0.0, "datum": "crest"}, "loss": 1.0}})


@dataclasses.dataclass(frozen=True, eq=False)
class Assessment:
    """`curve` is the lake's level for the draws `routed`. The crest is `raised` above the dam's own.

    The year's highest lake meets the strongest of this many `winds`.
    """

    dam: Dam
    curve: FrequencyCurve
    routed: Draws
    seed: int
    raised: float = 0.0
    winds: float = 1.0

    @classmethod
    def of(cls, dam: Dam, risk: Risk, routed: Draws, seed: int, raised: float = 0.0) -> "Assessment":
        """The curve knows only the year's highest lake, but waves come with every flood. So that lake gets
        as many winds as make a step at the crest as likely as overtopping, which routed them all.
        """
        once = cls(dam, risk.level, routed, seed, raised)
        if not (risk.several_floods and (step := once.step_at_crest).waves_vary):
            return once

        @functools.cache
        def excess(winds: float) -> float:
            chances = dataclasses.replace(step, winds=winds).tallies[PROBABILITY, ""].per_draw
            return float(step.draws.weights @ chances) / risk.overtopping.predictive - 1

        if excess(1.0) >= 0:
            return once
        winds = (
            _MOST_WINDS if excess(_MOST_WINDS) <= 0 else optimize.brentq(excess, 1, _MOST_WINDS, rtol=0.01)
        )
        return dataclasses.replace(once, winds=winds)

    @functools.cached_property
    def step_at_crest(self) -> "Assessment":
        """Of a dam that fails just when it is overtopped."""
        return dataclasses.replace(self, dam=dataclasses.replace(self.dam, failure=_STEP))

    @property
    def failure(self) -> Failure:
        assert self.dam.failure is not None
        return self.dam.failure

    @functools.cached_property
    def draws(self) -> Draws:
        """Those that were routed, a single one being repeated if a fragility or a loss is uncertain."""
        if len(self.routed) > 1 or not self._priors:
            return self.routed
        (only,) = self.routed.components
        values = {name: np.full(FORWARD_SHAPE, value.item()) for name, value in only.values.items()}
        return Draws((dataclasses.replace(only, values=values or {"": np.zeros(FORWARD_SHAPE)}),))

    @functools.cached_property
    def drawn(self) -> dict[str, np.ndarray]:
        """The uncertain numbers of fragilities and losses. Another dam's of that name has the same scores."""
        return {
            name: prior.from_score(random_stream(self.seed, "failure", name).standard_normal(len(self.draws)))
            for name, prior in self._priors.items()
        }

    @functools.cached_property
    def tallies(self) -> dict[tuple[str, str], Tallied]:
        """By quantity and mode."""
        return {key: self._tallied(rows) for key, rows in self._integral.sums.items()}

    @property
    def relative_error(self) -> float:
        """The larger Monte Carlo error of the predictive probability and loss; none beyond reach."""
        own = [self.tallies[quantity, ""] for quantity in (PROBABILITY, ANNUAL_LOSS)]
        means = [float(self.draws.weights @ tallied.per_draw) for tallied in own]
        if means[0] <= REACH:
            return 0.0
        return max(t.mc_error.item() / mean for t, mean in zip(own, means, strict=True) if mean > 0)

    @property
    def waves_vary(self) -> bool:
        """Whether a fragility meets waves that differ from flood to flood."""
        return self._integral.waves is not None

    def under(self, curves: np.ndarray) -> Sums:
        """Each draw's results under other `curves` at the same levels, one a draw."""
        rows = np.vstack([curves, self._integral.curves[-2:]])
        return {key: own[:-2] for key, own in dataclasses.replace(self._integral, curves=rows).sums.items()}

    def exceedance(self, losses: np.ndarray) -> Tallied:
        return self._tallied(self._integral.exceedance(losses))

    @property
    def _priors(self) -> dict[str, Prior]:
        return {k: v for k, v in stated_numbers(self.failure).items() if isinstance(v, Prior)}

    def _tallied(self, rows: np.ndarray) -> Tallied:
        per_draw, point, shared_error = rows[:-2], rows[-2], rows[-1]
        error = np.hypot(self.draws.standard_error(per_draw), shared_error)
        has_point = self.curve.tallied.point is not None
        return Tallied(
            per_draw,
            np.asarray(error),
            np.full(error.shape, np.nan),
            np.asarray(point) if has_point else None,
        )

    @functools.cached_property
    def _integral(self) -> Integral:
        """Its rows are the draws, the point estimate, and the error of floods that all draws share.

        That error is integrated like a curve, as if it went the same way at all levels: an upper bound.
        """
        tallied, count = self.curve.tallied, len(self.draws)
        # In one memory order, so that sums round alike before and after saving.
        tallied = dataclasses.replace(tallied, per_draw=np.ascontiguousarray(tallied.per_draw))
        mean = self.curve.weights @ tallied.per_draw
        shared = np.sqrt(
            np.maximum(tallied.mc_error**2 - self.routed.standard_error(tallied.per_draw) ** 2, 0)
        )
        curves = np.vstack(
            [
                np.broadcast_to(tallied.per_draw, (count, len(mean))),
                mean if tallied.point is None else tallied.point,
                shared,
            ],
            dtype=tallied.per_draw.dtype,
        )
        numbers = {
            name: _column(self.drawn.get(name), central(value), central(value))
            for name, value in stated_numbers(self.failure).items()
        }
        waves = None
        if modes_at_crest(self.failure):
            at_crest, waves = self._at_crest()
            numbers |= at_crest
        whole = np.append(np.ones(count + 1), 0.0)
        return Integral(self.failure, self.curve.values, curves, mean, numbers, waves, whole)

    def _at_crest(self) -> tuple[dict[str, np.ndarray], VaryingWaves | None]:
        dam, allowance = self.dam, self.dam.wave_allowance
        names = ["crest", *(allowance.numbers() if isinstance(allowance, Waves) else ["wave_allowance"])]
        unknown = {k: self._input(k) for k in names if k in dam.inputs and dam.inputs[k].per == "draw"}
        varying = next((k for k in names if k in dam.inputs and k not in unknown), None)
        values = dam.values(unknown)
        crest = np.reshape(values["crest"] + self.raised, (-1, 1))
        if varying is None:
            return {CREST: crest - values["wave_allowance"]}, None
        unknown.pop("crest", None)
        scores = special.ndtri_exp(special.log_ndtr(WAVE_SCORES) / self.winds)
        at_scores = {varying: dam.inputs[varying].from_score(scores)}
        waves = VaryingWaves(lambda own: dam.values({**own, **at_scores})["wave_allowance"], tuple(unknown))
        return {CREST: crest, **unknown}, waves

    def _input(self, name: str) -> np.ndarray:
        """One of the dam's own uncertain numbers."""
        components: tuple[Component, ...] = self.draws.components
        median = self.dam.inputs[name].median
        point = sum(c.weight * (c.point or {}).get(name, median) for c in components)
        return _column(np.concatenate([c.values[name].ravel() for c in components]), point, median)


def _column(drawn: np.ndarray | None, point: float, median: float) -> np.ndarray:
    return np.full((1, 1), median) if drawn is None else np.append(drawn, [point, median])[:, None]
