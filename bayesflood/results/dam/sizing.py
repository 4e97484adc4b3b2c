"""Design answers from a fit's draws: what the dam needs to meet a target annual probability."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesflood.core import progress
from bayesflood.core import units as unit_systems
from bayesflood.core.draws import weighted_quantiles
from bayesflood.core.notices import Notice, failed_checks, prefixed
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.hydraulics import router_of
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.decision.changes import start_warnings
from bayesflood.results.decision.failure import assessment_of
from bayesflood.results.decision.targets import TargetSearch
from bayesflood.results.evidence.design_life import ROUTED_NODES, over_life
from bayesflood.results.evidence.nonstationary import check_range, each_warning_once, sources_at
from bayesflood.results.evidence.scenarios import Life
from bayesflood.risk.design.sizing import MOST_GROWTH, DesignVariable, design_variables, need_curves
from bayesflood.risk.engine.warnings import TARGET_ERROR
from bayesflood.risk.results import LONGEST_RETURN_PERIOD, OVERTOPPING, REACH, FrequencyCurve
from bayesflood.risk.return_levels import NUMBERS
from bayesflood.sources.design_storm import DesignStormSource, rising_ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_TARGETS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_CURVE_POINTS, _TRIED_POINTS = 61, 9
_TARGETED = {
    OVERTOPPING: "annual overtopping probability",
    "failure": "annual probability of failure",
    "annual_loss": "incremental annual loss",
}


@dataclasses.dataclass(frozen=True, repr=False)
class DesignAnswer:
    """The value of one of the dam's numbers that meets a target risk.

    A value is infinite if none meets the target (minus infinity, for a starting level).

    Attributes
    ----------
    value
        The answer: `predictive`, or with a `credibility`, the value that meets the target that surely.
    estimate, predictive
        Where the median (or point) probability, and the mean probability, meet the target.
    lower, upper
        The interval for the value that truly meets the target.
    mc_error
        The standard error of `predictive`, in the variable's unit.
    present
        The dam's value now, or its median.
    of
        What the target is: ``"overtopping"``, ``"failure"`` or ``"annual_loss"``.
    years
        The life that the target is for, unless it is annual.
    """

    variable: str
    unit: str
    target: float
    credibility: float | None
    value: float
    estimate: float
    predictive: float
    lower: float
    upper: float
    mc_error: float
    present: float
    interval: float
    band: str
    warnings: tuple[Notice, ...] = ()
    of: str = OVERTOPPING
    years: int | None = None

    def to_dict(self) -> dict[str, float]:
        """`value`, the four numbers and `mc_error`, by name."""
        return {name: getattr(self, name) for name in ("value", *NUMBERS, "mc_error")}

    def __repr__(self) -> str:
        def shown(value: float) -> str:
            return f"{value:,.2f} {self.unit}".strip() if math.isfinite(value) else "none"

        sureness = "credibility" if self.band == "credible" else "confidence"
        how = "predictively" if self.credibility is None else f"with {100 * self.credibility:g}% {sureness}"
        error = f" (Monte Carlo error {self.mc_error:.2g} {self.unit}".rstrip() + ")"
        aim = f"an {_TARGETED[self.of]} of {self.target:g}"
        if self.years:
            aim = f"a probability of {self.of} of {self.target:g} in {self.years} years"
        return (
            f"{self.variable} for {aim}, {how}: "
            f"{shown(self.value)} (now {shown(self.present)})\n"
            f"  predictive {shown(self.predictive)}{error if self.mc_error > 0 else ''}, "
            f"estimate {shown(self.estimate)}, "
            f"{100 * self.interval:g}% {self.band} interval {shown(self.lower)} to {shown(self.upper)}"
        )


class Design:
    """What ``fit.design`` returns. Nothing is fitted again.

    A variable is ``"crest"``, ``"spillway_length"`` (or another weir's ``NAME_length``),
    ``"initial_level"`` or ``"outflow_factor"``. The first question about one routes the floods; later
    ones are immediate. An uncertain crest, length or factor keeps its spread, and the value is its
    median. A starting level is fixed: every flood finds the lake there.

    With failure modes, ``of="failure"`` or ``of="annual_loss"`` puts that risk in the place of overtopping.
    Each design tried is then routed, unless only the crest differs.
    """

    def __init__(self, fit: BaseFit) -> None:
        if fit.model.dam is None:
            raise InputError("There is no dam to design. Give the model one, or call with_dam(dam) first.")
        self._fit, self._dam = fit, fit.model.dam
        self._curves: dict[str, FrequencyCurve] = {}
        self._searches: dict[str, TargetSearch] = {}

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that this dam can be solved for."""
        return design_variables(self._dam)

    @each_warning_once()
    def solve(
        self,
        variable: str,
        target: float,
        *,
        credibility: float | None = None,
        of: str = OVERTOPPING,
        years: int | None = None,
        **life: Any,
    ) -> DesignAnswer:
        """The value at which the annual overtopping probability, or the risk named by `of`, is `target`.

        Parameters
        ----------
        variable
            One of `variables`, such as ``"crest"`` or ``"spillway_length"``.
        target
            An annual probability, or an annual loss.
        credibility
            By default the predictive risk meets the target. With 0.9, the risk is at most the target in 90%
            of the draws.
        of
            ``"overtopping"``, ``"failure"`` or ``"annual_loss"``.
        years, **life
            With `years`, the target is the probability of at least once in so long a life. It takes the
            ``start``, ``weights`` and covariates of `Fit.design_life`.

        Returns
        -------
        DesignAnswer

        Examples
        --------
        >>> fit.design.solve("crest", 1e-5).value > fit.design.solve("crest", 1e-4).value
        True
        """
        answer = self._solve(variable, target, credibility, of, _life(self._fit, of, years, life))
        warn(*answer.warnings)
        return answer

    def table(
        self,
        variable: str,
        targets: Sequence[float] = _TARGETS,
        *,
        credibility: float | None = None,
        of: str = OVERTOPPING,
    ) -> pd.DataFrame:
        """`solve` for several targets, a row each.

        Parameters
        ----------
        variable, credibility, of
            As for `solve`.
        targets
            By default annual probabilities from 1e-2 to 1e-6.

        Returns
        -------
        pandas.DataFrame
            By target, the numbers of a `DesignAnswer` and their unit.

        Examples
        --------
        >>> fit.design.table("crest", [1e-3, 1e-4])
        """
        answers = [self._solve(variable, target, credibility, of) for target in np.ravel(targets)]
        warn(*dict.fromkeys(warning for answer in answers for warning in answer.warnings))
        rows = [answer.to_dict() | {"unit": answer.unit} for answer in answers]
        return pd.DataFrame(rows, pd.Index([answer.target for answer in answers], name="target"))

    def curve(self, variable: str, values: Any = None, *, of: str = OVERTOPPING) -> xr.Dataset:
        """The risk against one of the dam's numbers.

        Parameters
        ----------
        variable, of
            As for `solve`.
        values
            Of the variable; by default a range about the present one.

        Returns
        -------
        xarray.Dataset
            The four numbers of the risk at each value.

        Examples
        --------
        >>> fit.design.curve("crest").to_dataframe()
        """
        chosen = DesignVariable(self._dam, variable, self._fit.draws)
        if values is None:
            x = self._range(chosen, of=of)
        else:
            listed = np.ravel(np.asarray(values, dtype=object))
            x = np.array([unit_systems.number(v, chosen.kind, self._dam.units, variable) for v in listed])
        low, high = sorted(chosen.sign * limit + 0.0 for limit in chosen.limits)
        if not len(x) or x.min() < low or x.max() > high:
            raise InputError(f"Give one or more values of {variable} from {low:g} to {high:g} {chosen.unit}.")
        if of == OVERTOPPING:
            table = self._curve(chosen).exceedance((chosen.sign * x).tolist())
        else:
            rows = [self._search(chosen, of).numbers(need, of) for need in (chosen.sign * x).tolist()]
            columns = {name: (variable, [max(row[name], REACH) for row in rows]) for name in NUMBERS}
            table = xr.Dataset(columns, attrs={"interval": self._fit.interval, "label": _TARGETED[of]})
        coords = {variable: (variable, x, {"units": chosen.unit})}
        return table.assign_coords(coords).assign_attrs(band=self._fit.band_name)

    def plot(
        self,
        variable: str,
        target: float | None = None,
        *,
        credibility: float | None = None,
        ax: "Axes | None" = None,
        of: str = OVERTOPPING,
    ) -> "Axes":
        """Risk against the variable, with the answer for a `target` marked; `curve` is its table."""
        from bayesflood.plots.dam import plot_design

        chosen = DesignVariable(self._dam, variable, self._fit.draws)
        answer = None if target is None else self._solve(variable, target, credibility, of)
        values = self._range(chosen, [answer.value] if answer else [], of)
        return plot_design(
            self.curve(variable, values, of=of),
            chosen.present,
            (answer.value, answer.target) if answer else None,
            ax,
        )

    def __repr__(self) -> str:
        return f"Design answers for {', '.join(self.variables)}: use solve, table, curve or plot"

    def _curve(self, variable: DesignVariable) -> FrequencyCurve:
        if variable.name not in self._curves:
            (self._curves[variable.name],) = self._routed(variable, [{}])
        return self._curves[variable.name]

    def _routed(self, variable: DesignVariable, nodes: Sequence[dict[str, float]]) -> list[FrequencyCurve]:
        fit, floods = self._fit, [sources_at(self._fit, at) for at in nodes]
        with progress.showing():
            return need_curves(variable, floods, fit.seed, fit.risk().floods_per_draw, fit.interval)

    def _over(self, life: Life, variable: DesignVariable) -> FrequencyCurve:
        nodes, between = life.nodes(ROUTED_NODES, 0)
        return over_life(
            self._routed(variable, nodes) if life.paths else [self._curve(variable)], between, life
        )

    def _search(self, variable: DesignVariable, of: str) -> TargetSearch:
        if of not in tuple(_TARGETED):
            raise unknown_name("measure of risk", of, _TARGETED)
        if variable.name not in self._searches:
            self._searches[variable.name] = TargetSearch(self._fit, variable)
        return self._searches[variable.name]

    def _solve(
        self, variable: str, target: float, credibility: float | None, of: str, life: Life | None = None
    ) -> DesignAnswer:
        chosen = DesignVariable(self._dam, variable, self._fit.draws)
        target, credibility = _checked(target, credibility, of)
        if of == OVERTOPPING:
            curve = self._over(life, chosen) if life else self._curve(chosen)
            needs, error, spread = self._needs(curve, target, credibility)
        else:
            needs, error, spread = self._search(chosen, of).needs(
                of, target, credibility, life.years if life else 1
            )
        if chosen.sign < 0:
            needs["lower"], needs["upper"] = needs["upper"], needs["lower"]
        answer = DesignAnswer(
            variable,
            chosen.unit,
            target,
            credibility,
            **{name: chosen.sign * value for name, value in needs.items()},  # type: ignore[arg-type]
            mc_error=spread if math.isfinite(spread) else math.nan,
            present=chosen.present,
            interval=self._fit.interval,
            band=self._fit.band_name,
            of=of,
            years=life.years if life else None,
        )
        return dataclasses.replace(answer, warnings=self._warnings(chosen, answer, error))

    def _needs(
        self, curve: FrequencyCurve, target: float, credibility: float | None
    ) -> tuple[dict[str, float], float, float]:
        """By number; the predictive probability's relative error there, and the error of its need."""

        def need(chances: Any, chance: float = target) -> float:
            return curve.inverted(np.asarray(chances), np.array([chance])).item()

        needs = {name: need(curve.summary[name]) for name in NUMBERS}
        needs["value"] = needs["predictive"]
        if credibility is not None:
            needs["value"] = need(weighted_quantiles(curve.tallied.per_draw, curve.weights, credibility))
        mean = curve.summary["predictive"].to_numpy()
        error = float(np.interp(needs["predictive"], curve.values, curve.tallied.mc_error / mean))
        return needs, error, need(mean, target / (1 + error)) - needs["predictive"]

    def _warnings(self, variable: DesignVariable, answer: DesignAnswer, error: float) -> tuple[Notice, ...]:
        need, (least, _) = variable.sign * answer.value, variable.limits
        name, target, found = variable.name, f"{answer.target:g}", []
        draws = len(self._fit.draws)
        if answer.of != OVERTOPPING:
            draws, least = (
                len(assessment_of(self._fit.failure).draws),
                self._search(variable, answer.of).least,
            )
        if math.isinf(need):
            reach = {"crest": "within the simulated levels", "initial_level": "down to the table's bottom"}
            if answer.of != OVERTOPPING:
                reach["crest"] = "of any height"
            where = reach.get(name, f"up to {MOST_GROWTH} times the present one")
            found.append(
                Notice("target-not-met", f"No {name} {where} meets {target}. Change something else as well.")
            )
        elif need <= least:
            found.append(
                Notice(
                    "target-always-met",
                    f"Any {name} meets {target}, so the answer is only the end of the range searched.",
                )
            )
        elif answer.credibility is None and error > 2 * TARGET_ERROR:
            found.append(
                Notice(
                    "monte-carlo-error",
                    f"At {target} the predictive probability has a Monte Carlo error of {error:.0%}: a few "
                    "extreme draws carry it. Fit with more draws, or state a credibility.",
                )
            )
        found += self._duration_warnings(answer) if answer.of != "annual_loss" else []
        found += start_warnings(self._fit.model) if name == "initial_level" else []
        if name == "crest" and router_of(self._dam).pool.top < answer.value < math.inf:
            found.append(
                Notice(
                    "above-table",
                    f"The crest for {target} is above the reservoir or rating table, where storage and "
                    "outflow are extrapolated. Extend the table.",
                )
            )
        if answer.credibility is not None and draws * (1 - answer.credibility) < 10:
            found.append(
                Notice(
                    "credibility-unused",
                    "Nothing in this model is uncertain, so the credibility makes no difference.",
                )
                if draws == 1
                else Notice(
                    "few-draws", "Fewer than 10 draws lie beyond that credibility. Fit with more draws."
                )
            )
        found += prefixed("This answer should not be used. ", failed_checks(self._fit.warnings))
        return tuple(found)

    def _duration_warnings(self, answer: DesignAnswer) -> list[Notice]:
        """Whether the new design's worst storm may lie beyond the durations tried."""
        source = self._fit.model.sources[0]
        if not isinstance(source, DesignStormSource) or len(source.durations) < 2 or math.isinf(answer.value):
            return []
        design = {answer.variable: np.full((1, 1), answer.value)}
        p = self._fit.draws.components[0].central_columns()
        levels = source.by_duration(p, -special.ndtri([answer.target / (answer.years or 1)]), True, design)[
            "level"
        ].ravel()
        rising = rising_ends(levels - np.ravel(self._dam.values(design)["initial_level"]))
        return [
            Notice(
                "storm-duration-limit",
                f"With this {answer.variable} the lake is highest for the {word} storm tried, of "
                f"{source.durations[end]:g} h. A storm beyond it may need more; add durations.",
            )
            for word, end in (("shortest", 0), ("longest", -1))
            if rising[end]
        ]

    def _range(
        self, variable: DesignVariable, also: Sequence[float] = (), of: str = OVERTOPPING
    ) -> np.ndarray:
        """From where the predictive probability is 1e-2 to where it is 1e-6, and past the present value."""
        if of != OVERTOPPING:
            marks = [variable.sign * x for x in also if math.isfinite(x)]
            return np.sort(
                variable.sign * np.linspace(*self._search(variable, of).span(marks), _TRIED_POINTS)
            )
        curve, (least, most) = self._curve(variable), variable.limits
        ends = curve.inverted(curve.summary["predictive"].to_numpy(), np.array([_TARGETS[0], _TARGETS[-1]]))
        if least == 0:
            ends = np.minimum(ends, 5 * variable.present)
        marks = variable.sign * np.array([variable.present, *filter(math.isfinite, also)])
        ends = np.concatenate([np.minimum(ends, curve.values[-1]), marks])
        pad = 0.05 * np.ptp(ends) or 0.05 * np.ptp(curve.values)
        needs = np.linspace(max(ends.min() - pad, least), min(ends.max() + pad, most), _CURVE_POINTS)
        return np.sort(variable.sign * needs)


def _life(fit: BaseFit, of: str, years: int | None, given: dict[str, Any]) -> Life | None:
    if years is None:
        if given:
            raise InputError(
                f"{min(given)} belongs to a target for a life. Give its years too, or leave it out."
            )
        return None
    start, weights = given.pop("start", None), given.pop("weights", None)
    life = Life.of(fit.model.spec.covariates, None, years, start, weights, given)
    if of == "annual_loss" or (of != OVERTOPPING and life.paths):
        raise InputError(
            "A target for a life is a probability: of overtopping, or of failure where floods do not change. "
            "Give an annual target, to fit.at(...) for the life's worst year."
        )
    check_range(fit, life.paths)
    return life


def _checked(target: Any, credibility: Any, of: str) -> tuple[float, float | None]:
    target = unit_systems.number(target, "ratio", "SI", "target")
    if of == "annual_loss":
        if target <= 0:
            raise InputError(f"target is {target:g}. Give an annual loss above zero.")
    elif not 1 / LONGEST_RETURN_PERIOD <= target < 1:
        raise InputError(
            f"target is {target:g}. Give an annual probability from {1 / LONGEST_RETURN_PERIOD:g} to "
            "under 1; for a return period T, give 1/T."
        )
    if credibility is not None:
        credibility = unit_systems.number(credibility, "ratio", "SI", "credibility")
        if not 0 < credibility < 1:
            raise InputError(
                f"credibility is {credibility:g}. Give a probability between 0 and 1, such as 0.9."
            )
    return target, credibility
