"""Where the risk and its band come from, and checks of the dam's side of the model."""

import collections
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import whole_number
from bayesflood.core.draws import Component, band_levels, weighted_quantiles
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import Parameter
from bayesflood.core.priors import central
from bayesflood.errors import BayesfloodWarning, FitError, InputError, warn
from bayesflood.hydraulics import StageRecord, router_of
from bayesflood.hydraulics.pool import extended
from bayesflood.inference.terms.lake_levels import LEVEL_ERROR
from bayesflood.records import Series
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.dam.rules import plot_rule
from bayesflood.results.dam.windows import window_models
from bayesflood.results.decision.failure import assessment_of, variance_inputs
from bayesflood.risk.results import OVERTOPPING, REACH
from bayesflood.risk.stage_check import stage_check
from bayesflood.risk.start_dependence import LEAD_DAYS, StartDependence, start_dependence
from bayesflood.risk.variance import variance_shares
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_WINDOWS = (2, 3, 5, 7, 10)
_ABOVE_CREST = 0.06  # of the dam's height
_PLOTTED_FLOODS = 600


class Explanation:
    """What ``fit.explain`` returns. Each table but `stages` has a plot, named ``plot_`` and its name.

    Examples
    --------
    >>> fit.explain.variance()
    >>> fit.explain.floods()

    References
    ----------
    Owen (2014). Sobol' indices and Shapley value.
    """

    def __init__(self, fit: BaseFit) -> None:
        if fit.model.dam is None:
            raise InputError(
                "There is no dam whose risk to explain. Give the model one, or call with_dam(dam)."
            )
        self._fit, self._dam, self._risk = fit, fit.model.dam, fit.risk()
        self._windows: dict[Any, pd.DataFrame] = {}
        self._variances: dict[str, pd.DataFrame] = {}

    def variance(self, of: str = OVERTOPPING) -> pd.DataFrame:
        """Each source's `share` of the band's variance, the largest first; no rows if there is no band.

        The variance is that of the overtopping probability's normal score over the draws. `kind` is
        ``marginal``, ``copula``, ``families``, ``flood`` (another input of the floods), ``dam`` or ``rest``.

        With failure modes, `of` may be ``"failure"``, or ``"annual_loss"`` in its logarithm. Fragilities and
        losses are then sources too, of the kind ``failure``.
        """
        if of not in self._variances:
            self._variances[of] = self._variance(of)
        return self._variances[of].copy()

    def plot_variance(self, ax: "Axes | None" = None, *, of: str = OVERTOPPING) -> "Axes":
        """`variance` is its table."""
        from bayesflood.plots.dam import plot_shares

        return plot_shares(self.variance(of), ax)

    def floods(self) -> pd.DataFrame:
        """The floods that overtop: each variable's `median`, and the `lower` and `upper` values that hold
        the fit's interval of them. No rows if no simulated flood overtops.
        """
        rows, weights = {}, self._risk.overtopping_weights
        for name, values in self._risk.overtopping_floods.items():
            if (counted := np.isfinite(values) & (weights > 0)).any():
                levels = band_levels(self._fit.interval)
                lower, median, upper = weighted_quantiles(values[counted], weights[counted], levels)
                rows[name] = (median, lower, upper, self._unit(name))
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper", "unit"])
        return table.rename_axis("variable")

    def plot_floods(self, ax: "Axes | None" = None) -> "Axes":
        """A sample of the floods that overtop, coloured by starting level, beside the recorded floods."""
        from bayesflood.plots.dam import plot_overtopping_floods

        floods, weights = self._risk.overtopping_floods, self._risk.overtopping_weights
        names = ["peak", "volume" if "volume" in floods else "mean_flow", "initial_level"]
        evenly = (np.arange(_PLOTTED_FLOODS) + 0.5) / _PLOTTED_FLOODS
        chosen = np.searchsorted(np.cumsum(weights), evenly) if weights.any() else np.array([], int)
        sample = pd.DataFrame({name: floods[name][chosen] for name in names})
        record, recorded = self._fit.model.spec.record, None
        factor = self._fit.model.sources[0].factor
        if record is not None and set(names[:2]) <= set(record.variables):
            recorded = pd.DataFrame({name: record[name] * factor(name, {}) for name in names[:2]})
            recorded.attrs["seen"] = record._seen
        return plot_overtopping_floods(sample, recorded, {name: self._unit(name) for name in names}, ax)

    def start(
        self, stages: StageRecord | Series | None = None, *, lead_days: float = LEAD_DAYS
    ) -> StartDependence:
        """Test whether the lake's level before a flood depends on the flood; `to_frame` gives the pairs.

        `stages` is by default the dam's own stage record. The level is read `lead_days` before the
        flood's window begins, so that the flood's own rise does not count.
        """
        model = self._fit.model
        levels = StageRecord(stages) if isinstance(stages, Series) else stages or self._dam.initial_level
        if not isinstance(levels, StageRecord):
            raise InputError("The test needs recorded lake levels. Give stages=StageRecord.read(path).")
        floods = model.spec.record
        if floods is None or (variable := model.sources[0].variables[0]) not in floods.variables:
            raise InputError(
                "The test needs a record of the model's floods, and this model has none. Add one."
            )
        if (lead_days := unit_systems.number(lead_days, "ratio", "SI", "lead_days")) < 0:
            raise InputError(f"lead_days is {lead_days:g}. Give zero or more.")
        joint = model.spec.populations()[0].source.joint
        return start_dependence(
            floods, variable, levels, central(joint.start_correlation) if joint else 0.0, lead_days
        )

    def plot_start(
        self,
        stages: StageRecord | Series | None = None,
        *,
        lead_days: float = LEAD_DAYS,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """`start` is its table."""
        from bayesflood.plots.dam import plot_start

        test = self.start(stages, lead_days=lead_days)
        units = self._unit(test.variable), self._unit("initial_level")
        verdict = f"{len(test.years)} floods: Kendall's tau {test.tau:.2f}, p = {test.p_value:.2g}"
        return plot_start(test.floods, test.levels, test.variable, units, verdict, ax)

    def stages(self) -> pd.DataFrame:
        """The stage record's yearly highest levels beside the model's, by return period.

        `inside` says whether the band holds the recorded level. The record `contradicts` the model where it
        lies outside by more than its own sampling error explains.
        """
        if not isinstance(self._dam.initial_level, StageRecord):
            raise InputError(
                "The check needs recorded lake levels. Give the dam a StageRecord as its initial_level."
            )
        return stage_check(self._risk, self._dam.initial_level, self._dam)

    def curves(self, rows: int = 200) -> pd.DataFrame:
        """Storage and discharge at about this many levels, up to a little above the crest.

        `discharge` is that of all outlets, working and fully open; of several, each also has a column.
        """
        dam, values, lake = self._dam, self._dam.values(), self._dam.reservoir
        marks = [values["crest"], router_of(dam).spill_level, values["initial_level"]]
        even = np.linspace(
            lake.levels[0],
            max(marks) + _ABOVE_CREST * (max(marks) - lake.levels[0]),
            whole_number(rows, "rows", 2, 100_000),
        )
        levels = np.union1d(even, np.maximum(marks, lake.levels[0]))
        flows = router_of(dam).pool.capacities(levels, values | router_of(dam).inputs.all_working)
        each = (
            {f"through {name or 'the table'}": flow for name, flow in flows.items()} if len(flows) > 1 else {}
        )
        storage = values["storage_factor"] * extended(levels, lake.levels, lake.storage)
        table = pd.DataFrame(
            {"storage": storage, "discharge": sum(flows.values()), **each}, pd.Index(levels, name="level")
        )
        units = dict.fromkeys(table, self._unit("outflow"))
        table.attrs["units"] = units | {"storage": self._unit("volume"), "level": self._unit("level")}
        return table

    def plot_curves(self, ax: "Axes | None" = None) -> "Axes":
        """`curves` is its table."""
        from bayesflood.plots.dam import plot_curves

        return plot_curves(self.curves(), self._dam.values()["crest"], ax)

    def plot_rule(self, rule: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The dam's ``"rule_curve"``, ``"releases"``, ``"schedules"``, ``"fragilities"`` or ``"losses"``."""
        return plot_rule(self._dam, rule, ax)

    def windows(
        self, days: Sequence[Any] = _WINDOWS, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The overtopping probability with each length of the volume's window. Each is a new fit.

        `critical` marks the largest predictive probability, and `record_check` is the model's rise as a
        share of the recorded inflow's.

        Parameters
        ----------
        days
            The windows, each in days or as `AnnualFloods` taken with that window.
        method, options
            As for `Model.fit`; by default this fit's method, seed and interval.
        """

        days, fit = tuple(days) if np.iterable(days) else (days,), self._fit
        require(fit, "A comparison of windows")
        if (key := (days, method, repr(options))) not in self._windows:
            rows, notices = {}, list[Notice]()
            inherited = fit.options if method in (None, fit.method) else {}
            options = {"seed": fit.seed, "interval": fit.interval, **inherited, **options}
            for model in window_models(fit.model, days):
                try:
                    with warnings.catch_warnings(action="ignore", category=BayesfloodWarning):
                        own = model.fit(method or fit.method, **options)
                except FitError as error:
                    raise FitError(f"With the {model.volume_days:g}-day window: {error}") from error
                ratio = check.ratio if (check := model.spec.record_checks.get("")) else math.nan
                rows[model.volume_days] = own.risk().overtopping.to_dict() | {"record_check": ratio}
                notices += [
                    Notice("not-converged", f"{model.volume_days:g}-day window: {w}")
                    for w in own.diagnostics.failures
                ]
            table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("days")
            table["critical"] = table.index == table["predictive"].idxmax()
            if len(table) > 1 and table["critical"].iloc[-1]:
                notices.append(
                    Notice("longest-window", "The longest window gives the most risk. Try longer ones too.")
                )
            table.attrs = {"interval": own.interval, "band": own.band_name}
            self._windows[key] = table
            warn(*notices)
        return self._windows[key].copy()

    def plot_windows(
        self,
        days: Sequence[Any] = _WINDOWS,
        method: str | None = None,
        *,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """`windows` is its table."""
        from bayesflood.plots.dam import plot_windows

        return plot_windows(self.windows(days, method, **options), ax)

    def __repr__(self) -> str:
        return "Explanations of the risk: variance, floods, start, stages, curves and windows"

    def _unit(self, variable: str) -> str:
        kind = unit_systems.VARIABLE_KINDS.get("level" if variable == "initial_level" else variable)
        return unit_systems.label(kind, self._dam.units) if kind else ""

    def _variance(self, of: str) -> pd.DataFrame:
        draws, drawn = self._fit.draws, dict[tuple[str, str], np.ndarray]()
        if of == OVERTOPPING:
            scores = -special.ndtri(np.clip(self._risk.overtopping_draws, REACH, 1 - REACH))
        else:
            draws = assessment_of(self._fit.failure).draws
            scores, drawn = variance_inputs(self._fit.failure, of)
        weights = draws.weights
        if not np.ptp(scores):
            return pd.DataFrame({"kind": [], "share": []}, pd.Index([], name="source"))
        mean = weights @ scores
        total = weights @ (scores - mean) ** 2
        shares: dict[tuple[str, str], float] = collections.defaultdict(float)
        for index, (component, own) in enumerate(zip(draws.components, draws.split(scores), strict=True)):
            groups = self._groups(component)
            for (_, source), values in drawn.items():
                groups[source, "failure"].append(draws.split(values)[index].ravel())
            for group, share in variance_shares(own.ravel(), groups).items():
                shares[group] += component.weight * share * own.var() / total
            if len(draws.components) > 1:
                shares["choice of families", "families"] += (
                    component.weight * (own.mean() - mean) ** 2 / total
                )
        shares = dict(sorted(shares.items(), key=lambda item: -item[1]))
        noise = 0.0
        if of == OVERTOPPING and self._risk.routed_overtopping is None:  # only results of 0.1.0 still hold it
            # A probability's relative error, as an error of its score.
            per_share = np.exp(special.log_ndtr(-mean) + mean**2 / 2) * math.sqrt(2 * math.pi)
            noise = (self._risk.events[OVERTOPPING].draw_error.item() * per_share) ** 2 / total
        rest = max(1 - sum(shares.values()), 0.0)
        shares |= {
            ("interactions", "rest"): max(rest - noise, 0.0),
            ("Monte Carlo noise", "rest"): min(noise, rest),
        }
        table = pd.DataFrame(
            [(*group, share) for group, share in shares.items()], columns=["source", "kind", "share"]
        )
        return table.assign(share=table["share"] / table["share"].sum()).set_index("source")

    def _groups(self, component: Component) -> dict[tuple[str, str], list[np.ndarray]]:
        """The draws' parameters by source and kind."""
        groups, table = collections.defaultdict(list), self._fit.model.spec.parameters(component.source)
        for name, values in component.values.items():
            if name != LEVEL_ERROR and np.ptp(values):
                row = table.get(name) or Parameter(name, "flood", name)
                groups[row.owner, str(row.role)].append(values.ravel())
        return groups
