"""Return periods of floods in two or three variables at once."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.copulas.base import Knowledge
from bayesflood.copulas.special import quiet
from bayesflood.core.arguments import whole_number
from bayesflood.core.draws import random_stream
from bayesflood.errors import InputError
from bayesflood.limits import LONGEST_LIFE, MAX_FLOODS
from bayesflood.results.joint import joint_inputs as inputs
from bayesflood.results.joint.comparing import plot_isolines
from bayesflood.results.joint.joint_tables import JointTables, Names, Periods
from bayesflood.risk.joint import periods as joint_periods
from bayesflood.risk.joint import simulation as joint_simulation
from bayesflood.risk.joint.draws import Ensemble, as_periods
from bayesflood.risk.joint.isolines import isoline
from bayesflood.risk.joint.law import KINDS, JointLaw, has_copula
from bayesflood.risk.return_levels import checked_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes


JOINT_PERIODS = (2, 5, 10, 20, 50, 100, 1000)
ISOLINE_PERIODS = (10, 100, 1000)
_FAULT_DRAWS, _FAULT_FLOODS = 210, 120_000  # the floods in all, before rounding up


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class JointAnalysis(JointTables):
    """What ``fit.joint`` is. Values are at the dam, as return levels are.

    A `kind` is ``"or"`` (at least one variable is exceeded), ``"and"`` (all are) or ``"kendall"`` (the flood
    lies beyond the OR isoline through the given one). Where a copula is slow, some of the draws stand for
    all: a table's attribute ``draws`` says how many, and the argument `draws` asks for more.

    Examples
    --------
    >>> fit.joint.periods(100).to_dataframe()
    >>> fit.joint.periods_of({"peak": 250, "volume": 20})
    >>> fit.joint.plot_isolines([10, 100])

    References
    ----------
    Salvadori and De Michele (2004). Frequency analysis via copulas: theoretical aspects and applications to
    hydrological events.

    Salvadori, De Michele and Durante (2011). On the return period and design in a multivariate framework.
    """

    def __post_init__(self) -> None:
        if not has_copula(self.fit.model.sources[0]):
            raise InputError(
                "Joint return periods need two or three flood variables joined by a copula, and this model "
                f"has {'only ' + self.variables[0] if len(self.variables) == 1 else 'none'}. "
                "Fit a FloodModel with a peak and a volume."
            )

    @quiet
    def periods(
        self,
        return_periods: Periods = JOINT_PERIODS,
        variables: Names | None = None,
        kinds: Names | None = None,
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """Joint periods in years when every variable is at its own T-year value.

        Each draw uses its own T-year values, so the band shows the copula's uncertainty alone.

        Parameters
        ----------
        return_periods
            The T, in years.
        variables
            Two or three; by default all.
        kinds
            Of ``"or"``, ``"and"`` and ``"kendall"``.
        interval, draws
            The band's probability, and how many draws stand for all where the copula is slow.

        Returns
        -------
        xarray.Dataset
            The four numbers, as periods, by ``kind`` and ``return_period``.

        Examples
        --------
        >>> periods = fit.joint.periods(100)["estimate"].squeeze()
        >>> bool(periods.sel(kind="or") < 100 < periods.sel(kind="and"))
        True
        """
        periods, chosen = checked_periods(return_periods), self._variables(variables)
        chance = joint_periods.of_equally_rare(chosen, 1 / periods)
        coords = self._period_coords(periods)
        ensemble = self._thinned("periods", chosen, draws, by_copula=True)
        return self._joint_table(
            ensemble, chance, chosen, self._kinds(kinds, chosen), coords, interval, draws
        )

    @quiet
    def periods_of(
        self,
        flood: Any,
        kinds: Names | None = None,
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The periods in years of given floods.

        Parameters
        ----------
        flood
            Values by variable, such as ``{"peak": 300, "volume": [20, 25]}``. Lists give several floods.
        kinds, interval, draws
            As for `periods`. Each variable's own period is listed first, as a further ``kind``.

        Returns
        -------
        xarray.Dataset
            The four numbers, as periods.

        Examples
        --------
        >>> fit.joint.periods_of({"peak": 250, "volume": 20}).to_dataframe()
        """
        values = inputs.flood_values(flood, self.fit.model)
        chosen = self._variables(tuple(values))
        coords = {name: ("flood", x, {"units": self._unit(name)}) for name, x in values.items()}
        listed = (*chosen, *self._kinds(kinds, chosen))
        ensemble, chance = self._thinned("periods", chosen, draws), joint_periods.of_flood(values)
        return self._joint_table(ensemble, chance, chosen, listed, coords, interval, draws)

    @quiet
    def univariate_equivalent(
        self,
        return_periods: Periods,
        variables: Names | None = None,
        kinds: Names = ("or", "and"),
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The period T at which every variable's T-year value gives each joint period; `periods` inverted.

        It is NaN where no flood is common enough.

        Parameters
        ----------
        return_periods
            The joint periods, in years.
        variables, kinds, interval, draws
            As for `periods`.

        Returns
        -------
        xarray.Dataset
            The four numbers, as periods, by ``kind`` and ``return_period``.

        Examples
        --------
        >>> fit.joint.univariate_equivalent(100).to_dataframe()
        """
        periods, chosen = checked_periods(return_periods), self._variables(variables)
        rows, used = [], len(self._all)
        for kind in (listed := self._kinds(kinds, chosen)):
            ensemble = self._thinned(
                "kendall" if kind == "kendall" else "isoline", chosen, draws, by_copula=True
            )

            def own(law: JointLaw, kind: str = kind) -> np.ndarray:
                return 1 / joint_periods.equivalent_chances(law, kind, chosen, 1 / periods)

            def mean(of: Ensemble, each: np.ndarray, kind: str = kind) -> np.ndarray:
                return joint_periods.mean_equivalent_period(of, kind, chosen, 1 / periods, each)

            each, point = ensemble.each(own), ensemble.point
            numbers = ensemble.band(each, self._interval(interval)) | {"predictive": mean(ensemble, each)}
            rows.append(numbers | ({"estimate": mean(point, point.each(own))} if point else {}))
            used = min(used, len(ensemble))
        return self._table(
            rows, {"kind": list(listed)}, self._period_coords(periods), "years", interval, used
        )

    @quiet
    def conditional_periods(
        self,
        variable: str,
        values: Any = None,
        *,
        below: Mapping[str, Any] | None = None,
        above: Mapping[str, Any] | None = None,
        equal: Mapping[str, Any] | None = None,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The period of `variable` exceeding `values`, counted among the years that meet a condition.

        Parameters
        ----------
        variable
            The one that is to be exceeded.
        values
            By default they run from its 2-year to its 1,000-year value.
        below, above, equal
            The condition on other variables, as in ``below={"volume": [20, 30]}``. Lists give several
            conditions, and ``below`` includes the value itself.
        interval, draws
            As for `periods`.

        Returns
        -------
        xarray.Dataset
            The four numbers, as periods, by ``condition`` and value.

        Examples
        --------
        >>> fit.joint.conditional_periods("peak", [200, 250], above={"volume": 15})
        """
        (variable,) = inputs.names(variable, self.variables, "flood variable")
        parts: dict[Knowledge, Any] = {"below": below, "above": above, "exact": equal}
        held, knowledge = self._condition(variable, parts)
        if values is None:
            ends = self._all.each(lambda law: law.quantile(variable, np.array([0.5, 1e-3])))
            common, rare = np.maximum(np.median(ends, axis=0), 0.0)
            values = np.linspace(common, rare, 21)
        x = inputs.flood_values({variable: values}, self.fit.model)[variable]
        ensemble = self._thinned("periods", self._variables((variable, *held)), draws)
        rows, labels = [], []
        for condition in pd.DataFrame(held).to_dict("records"):
            labels.append(self._worded(condition, knowledge))

            def each(of: Ensemble, flood: Any = {**condition, variable: x}) -> np.ndarray:  # noqa: B006
                chance = of.each(lambda law: law.conditional(variable, flood, knowledge))
                if of is ensemble:
                    self._report_ruled_out(of.weights @ np.isnan(chance).any(axis=1), labels[-1])
                return chance

            rows.append(self._with_aep(ensemble.chances(each, self._interval(interval))))
        coords = {variable: (variable, x, {"units": self._unit(variable)})}
        return self._table(rows, {"condition": labels}, coords, "years", interval, len(ensemble))

    @quiet
    def kendall_against_or(
        self,
        return_periods: Periods = JOINT_PERIODS,
        variables: Names | None = None,
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The Kendall period in years of the isoline with each OR period."""
        periods, chosen = checked_periods(return_periods), self._variables(variables)
        most = self._most("kendall", chosen, draws)
        chances = self._all.chances(
            lambda of: joint_periods.kendall_of_or(of, 1 / periods, chosen, most), self._interval(interval)
        )
        used = min(most, len(self._all))
        table = self._table(
            [as_periods(chances)],
            {"kind": ["kendall"]},
            self._period_coords(periods),
            "years",
            interval,
            used,
        )
        return table.squeeze("kind")

    @quiet
    def isolines(
        self,
        return_periods: Periods = ISOLINE_PERIODS,
        kind: str = "or",
        variables: Names | None = None,
        *,
        points: int = 21,
        ratios: Sequence[float] | None = None,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """Floods of equal joint period in two variables.

        Each point lies on a ray whose `ratio` is the first variable over the second. `lower` and `upper`
        bound where the isoline crosses it, and on the `predictive` isoline the mean probability is 1/T.

        Parameters
        ----------
        return_periods
            In years, one for each isoline.
        kind
            ``"or"``, ``"and"`` or ``"kendall"``.
        variables
            Which two.
        points
            How many rays.
        ratios
            Two, such as `hable_limits` gives. The rays then run between them in equal steps of their
            logarithm.
        interval, draws
            As for `periods`.

        Returns
        -------
        xarray.Dataset
            The four numbers by ``return_period``, ``point`` and ``variable``.

        Examples
        --------
        >>> fit.joint.isolines(100, "and", points=6, ratios=fit.joint.hable_limits())
        """
        periods, pair = checked_periods(return_periods), self._pair(variables)
        (kind,), count = inputs.names(kind, KINDS, "kind"), whole_number(points, "points", 2, 1000)
        ensemble, rows, rays = self._thinned("isoline", pair, draws), [], []
        line, ensemble = isoline(ensemble, pair, kind, 1 / periods)
        for period in periods:
            line = dataclasses.replace(line, chance=1 / period)
            own = (
                np.geomspace(*inputs.checked_ratios(ratios), count)
                if ratios is not None
                else line.rays(ensemble, count)
            )
            numbers = line.numbers(ensemble, own, self._interval(interval))
            rows.append({name: np.column_stack([x, x / own]) for name, x in numbers.items()})
            rays.append(own)
        coords = {"point": ("point", np.arange(1, count + 1)), **self._variable_coords(pair)}
        table = self._table(rows, self._period_coords(periods), coords, None, interval, len(ensemble))
        return table.assign_coords(ratio=(("return_period", "point"), rays), kind=kind)

    def hable_limits(self, variables: Names | None = None) -> tuple[float, float]:
        """The least and greatest recorded ratio of the first variable to the second, at the dam."""
        pair = self._pair(variables)
        if limits := inputs.hable_limits(self.fit.model, pair):
            return limits
        raise InputError(
            f"Hable's limits come from recorded floods with both {pair[0]} and {pair[1]}, and this model has "
            "too few. Give ratios=(least, greatest) where they are needed."
        )

    @quiet
    def most_likely_flood(
        self,
        return_periods: Periods,
        kind: str = "or",
        variables: Names | None = None,
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The point of each isoline at which the joint density is highest.

        Parameters
        ----------
        return_periods, kind, variables, interval, draws
            As for `isolines`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fit.joint.most_likely_flood(100).to_dataframe()
        """
        periods, pair = checked_periods(return_periods), self._pair(variables)
        (kind,), rows = inputs.names(kind, KINDS, "kind"), []
        line, ensemble = isoline(self._thinned("isoline", pair, draws), pair, kind, 1 / periods)
        for period in periods:
            line = dataclasses.replace(line, chance=1 / period)
            rows.append(line.most_likely_numbers(ensemble, self._interval(interval)))
        coords = self._variable_coords(pair)
        table = self._table(rows, self._period_coords(periods), coords, None, interval, len(ensemble))
        return table.assign_coords(kind=kind)

    @quiet
    def design_life(
        self,
        years: int | Sequence[int],
        flood: Any,
        kinds: Names = ("or", "and"),
        *,
        interval: float | None = None,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The probability that `flood` is exceeded at least once in so many years.

        A trend in time is followed onward from the year that the results are for.
        """
        lives = np.array([whole_number(n, "years", 1, LONGEST_LIFE) for n in inputs.listed(years)])
        coords, level = {"years": ("years", lives)}, self._interval(interval)
        values = inputs.flood_values(flood, self.fit.model)
        if any(len(x) > 1 for x in values.values()):
            raise InputError(
                "The risk over a life is for one flood at a time. Give one value of each variable."
            )
        chosen, rows = self._variables(tuple(values)), []
        ensemble, most = self._thinned("periods", chosen, draws), self._most("kendall", chosen, draws)
        for kind in (listed := (*chosen, *self._kinds(kinds, chosen))):
            annual = functools.partial(
                joint_periods.chances,
                chance=joint_periods.of_flood(values),
                kind=kind,
                variables=chosen,
                kendall_draws=most,
            )
            life = functools.partial(
                joint_periods.over_years, annual=annual, years=lives, trend=self._changes_with_time
            )
            rows.append(ensemble.chances(life, level))
        return self._table(rows, {"kind": list(listed)}, coords, "", interval, len(ensemble))

    @quiet
    def simulate(
        self, size: int = 2000, given: Mapping[str, Any] | None = None, *, seed: int | None = None
    ) -> pd.DataFrame:
        """Predictive floods, each from a draw of its own; with `given`, those that have these values.

        The columns `impossible` and `negative` mark floods that cannot occur. None is dropped.
        """
        size, held = whole_number(size, "size", 1, MAX_FLOODS), {}
        if given:
            values = inputs.flood_values(given, self.fit.model, "given")
            if len(values) == len(self.variables) or any(len(x) > 1 for x in values.values()):
                raise InputError(
                    "given holds one value each of some variables. Leave at least one to simulate."
                )
            held = {name: x.item() for name, x in values.items()}
        seed = self.fit.seed if seed is None else whole_number(seed, "seed", 0, 2**63)
        floods, ruled_out = joint_simulation.simulated(
            self._all, size, held, random_stream(seed, "joint floods")
        )
        self._report_ruled_out(ruled_out, self._worded(held, dict.fromkeys(held, "exact")))
        table = pd.DataFrame(floods)
        table.attrs["units"] = {name: self._unit(name) for name in self.variables}
        return table

    @quiet
    def impossible_floods(self, *, interval: float | None = None) -> xr.Dataset:
        """The annual probability of a flood whose peak cannot deliver its volume within its duration or
        window, and of one with a negative variable.

        Zero means that none was among the `floods` of the attributes.
        """
        ensemble = self._all.thinned_by_size(_FAULT_DRAWS, self.variables)
        rng, names = random_stream(self.fit.seed, "faults"), list(joint_simulation.FAULTS)

        def floods(of: Ensemble) -> int:
            return 1 << (_FAULT_FLOODS // len(of)).bit_length()

        numbers = ensemble.chances(
            lambda of: joint_simulation.fault_chances(of, floods(of), rng), self._interval(interval)
        )
        rows = [{name: x[i] for name, x in numbers.items()} for i in range(len(names))]
        table = self._table(rows, {"kind": names}, {}, "", interval, len(ensemble))
        return table.assign_attrs(floods=floods(ensemble) * len(ensemble))

    def plot_isolines(self, *args: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """`isolines`, whose arguments it takes, over the recorded floods and Hable's limits."""
        return plot_isolines({self.fit.method: self.fit}, *args, ax=ax, **options)

    def plot_conditional(self, *args: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """`conditional_periods`, whose arguments it takes."""
        from bayesflood.plots.joint import plot_conditional

        return plot_conditional(self.conditional_periods(*args, **options), ax)

    def plot_kendall(self, *args: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """`kendall_against_or`, whose arguments it takes."""
        from bayesflood.plots.joint import plot_kendall

        return plot_kendall(self.kendall_against_or(*args, **options), ax)

    def __repr__(self) -> str:
        table = self.periods((10, 100, 1000), kinds=("or", "and")).to_dataframe()
        text = table[["estimate", "lower", "upper"]].to_string(float_format="{:.4g}".format)
        return f"Joint periods in years, with each variable at its T-year value\n{text}"
