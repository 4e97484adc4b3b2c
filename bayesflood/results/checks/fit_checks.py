"""Checks of a fit against its record, as ``fit.checks``."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Concatenate, cast

import pandas as pd

from bayesflood.core.notices import Notice, prefixed
from bayesflood.errors import InputError, unknown_name
from bayesflood.records import AnnualFloods, screening
from bayesflood.results.base_fit import BaseFit, unrouted_types
from bayesflood.results.checks import compared, families, findings, goodness
from bayesflood.results.checks.compared import Compared
from bayesflood.results.checks.copula_pull import copula_pull
from bayesflood.results.checks.family_comparison import check_replicates
from bayesflood.specs.needs import refusal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _by_type[**P](
    table: "Callable[Concatenate[FitChecks, P], pd.DataFrame]",
) -> "Callable[Concatenate[FitChecks, P], pd.DataFrame]":
    @functools.wraps(table)
    def stacked(self: "FitChecks", /, *args: P.args, **options: P.kwargs) -> pd.DataFrame:
        if not self._fit.model.spec.flood_types or self.unavailable:
            return table(self, *args, **options)
        return pd.concat(
            {name: table(own, *args, **options) for name, own in self._each.items()}, names=["type"]
        )

    return stacked


class FitChecks:
    """Screening, goodness of fit, the families' weights, and plots that each have a table.

    Floods are as the gauge recorded them, before any peaking or gauge-to-dam factor. With flood types,
    a table has each type's rows under its name; plots are a type's own, as in ``fit.types["rain"].checks``.

    Examples
    --------
    >>> fit.checks.predictive()  # the posterior predictive check
    >>> fit.checks.plot_qq("peak")

    References
    ----------
    Gelman et al. (2013). Bayesian Data Analysis, 3rd edition.

    Vehtari, Gelman and Gabry (2017). Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC. Statistics and Computing 27(5), 1413–1432.
    [doi:10.1007/s11222-016-9696-4](https://doi.org/10.1007/s11222-016-9696-4).
    """

    def __init__(self, fit: BaseFit) -> None:
        self._fit = fit
        self._pulls: dict[str, pd.DataFrame] = {}

    @functools.cached_property
    def unavailable(self) -> str | None:
        """Why this fit cannot be set against a record; None if it can."""
        model = self._fit.model
        if model.spec.flood_types and "labels" in model.spec.traits:
            return (
                None if self._each else "No type of flood has a record to be checked against. Give them one."
            )
        if reason := refusal(model.spec.traits, "A check against the record"):
            return reason
        if not set(model.sources[0].variables) & set(
            cast(AnnualFloods, model.spec.populations()[0].record).variables
        ):
            return "The model has no record of its variables to be checked against. Give it the floods."
        return None

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that both the model and the record have."""
        return tuple(dict.fromkeys(v for own in self._each.values() for v in own._compared.problem.observed))

    def screening(self, significance: float = 0.05) -> pd.DataFrame:
        """The record's tests of independence, randomness, homogeneity and trend; see `bayesflood.screen`."""
        return self._of_record(functools.partial(screening.screen, significance=significance))

    def correlations(self) -> pd.DataFrame:
        """The record's dependence, pair by pair; see `bayesflood.correlations`."""
        return self._of_record(screening.correlations)

    @_by_type
    def goodness_of_fit(self, replicates: int | None = None) -> pd.DataFrame:
        """Five tests of each margin and one of the copula; of the heaviest families if there are several.

        These test the family: each part is fitted alone, by the fit's method or, for a Bayesian fit, by
        maximum likelihood, and the copula by pseudo-likelihood. By default a p-value rests on 200 bootstrap
        records, or on 60 for a family that is slow to refit.
        """
        check_replicates(0 if replicates is None else replicates, self._fit.seed)
        return (
            self._goodness.copy()
            if replicates is None
            else goodness.goodness_of_fit(self._compared, replicates)
        )

    @_by_type
    def predictive(self) -> pd.DataFrame:
        """The posterior predictive check: the record's statistics beside those of simulated records.

        ``p_value`` is the share of simulated records with a larger value; near 0 or 1 is a misfit.
        """
        return self._predictive.copy()

    @_by_type
    def families(self) -> pd.DataFrame:
        """Each combination's weight and score: leave-one-out ``elpd`` for a Bayesian fit, else ``aic``."""
        return self._families.copy()

    def family_share(self, return_periods: float | Sequence[float] = (100, 1000)) -> pd.DataFrame:
        """How much of each band comes from the choice of family.

        ``share`` is the part of the draws' variance that lies between the families' means, on a log scale
        except for levels. ``lower_alone`` and ``upper_alone`` are the band of the heaviest families alone.
        """
        return families.family_share(self._fit, return_periods)

    @_by_type
    def copula_pull(self, return_periods: float | Sequence[float] = (100, 10_000)) -> pd.DataFrame:
        """Each variable's T-year value when fitted alone, and when fitted jointly with the copula.

        Both are maximum-likelihood estimates for the heaviest families, without priors. A ``ratio`` far
        from 1 means that the tail of a joint fit rests on the copula's family.
        """
        if (key := repr(return_periods)) not in self._pulls:
            self._pulls[key] = copula_pull(self._compared, return_periods)
        return self._pulls[key].copy()

    @_by_type
    def probability(self, variable: str | None = None) -> pd.DataFrame:
        """Each flood at its plotting position, and the fitted values at that probability."""
        return compared.probability(self._compared, self._variable(variable))

    @_by_type
    def pp(self, variable: str | None = None) -> pd.DataFrame:
        """Each flood's plotting position, and its fitted exceedance probabilities."""
        return compared.pp(self._compared, self._variable(variable))

    @_by_type
    def qq(self, variable: str | None = None) -> pd.DataFrame:
        """Each flood and its fitted quantile; the band is where a flood of its rank may fall."""
        return compared.qq(self._compared, self._variable(variable))

    @_by_type
    def pairs(self, x: str | None = None, y: str | None = None) -> pd.DataFrame:
        """The observed pairs, and 2,000 floods simulated from the draws."""
        x = self._variable(x)
        others = [variable for variable in self.variables if variable != x]
        if not others or y == x:
            raise InputError("Pairs need two different variables that the model and the record both have.")
        return compared.pairs(self._compared, x, self._variable(y or others[0]))

    def plot_probability(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The record at its plotting positions on the fitted frequency curve; `probability` is its table."""
        from bayesflood.plots import checks

        return checks.plot_probability(self._alone.probability(variable), ax)

    def plot_pp(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Fitted against empirical probabilities; `pp` is its table."""
        from bayesflood.plots import checks

        return checks.plot_pp(self._alone.pp(variable), ax)

    def plot_qq(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Recorded against fitted quantiles; `qq` is its table."""
        from bayesflood.plots import checks

        return checks.plot_qq(self._alone.qq(variable), ax)

    def plot_pairs(self, x: str | None = None, y: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The recorded floods among simulated ones, in variables `x` and `y`; `pairs` is its table."""
        from bayesflood.plots import checks

        return checks.plot_pairs(self._alone.pairs(x, y), ax)

    def plot_predictive(self, ax: "Axes | None" = None) -> "Axes":
        """The posterior predictive check; `predictive` is its table."""
        from bayesflood.plots import checks

        return checks.plot_predictive(self._alone.predictive(), ax)

    def __repr__(self) -> str:
        tables = "screening, correlations, goodness_of_fit, families, family_share, copula_pull"
        return self.unavailable or (
            f"Checks of {', '.join(self.variables)}: {tables}; and with a plot_ each: "
            "probability, pp, qq, pairs, predictive"
        )

    @functools.cached_property
    def _compared(self) -> Compared:
        if self.unavailable:
            raise InputError(self.unavailable)
        return Compared(self._fit)

    @functools.cached_property
    def _predictive(self) -> pd.DataFrame:
        return goodness.predictive(self._compared)

    @functools.cached_property
    def _families(self) -> pd.DataFrame:
        return families.families(self._compared)

    @functools.cached_property
    def _goodness(self) -> pd.DataFrame:
        return goodness.goodness_of_fit(self._compared, None)

    @functools.cached_property
    def _each(self) -> "dict[str, FitChecks]":
        """Those of each kind of flood that has a record, by name."""
        fits = unrouted_types(self._fit) or {"": self._fit}
        return {name: fit.checks for name, fit in fits.items() if not fit.checks.unavailable}

    @property
    def _alone(self) -> "FitChecks":
        if self._fit.model.spec.flood_types and not self.unavailable:
            raise InputError(
                "Each type of flood has its own distribution, so a plot shows one. "
                f"Choose it, as in fit.types[{next(iter(self._each))!r}].checks."
            )
        return self

    def _of_record(self, table: Callable[[AnnualFloods], pd.DataFrame]) -> pd.DataFrame:
        """Of the whole record, or where the types have separate ones, of each."""
        if (floods := self._fit.model.spec.record) is not None:
            return table(floods)
        if not self._fit.model.spec.flood_types or self.unavailable:
            raise InputError("The model has no record of floods to screen. Give it the floods.")
        return pd.concat({name: own._of_record(table) for name, own in self._each.items()}, names=["type"])

    @functools.cached_property
    def _screened(self) -> pd.DataFrame:
        """The screening of one record, in the variables that the model has."""
        tests = self.screening(findings.SIGNIFICANCE)
        return tests[tests.index.get_level_values("variable").isin(self.variables)]

    def findings(self, jointly: bool) -> list[Notice]:
        """`jointly` says whether any method fitted margins and copula together."""
        found = findings.of_screening(self._screened) if self._fit.model.spec.record and self._each else []
        for name, own in self._each.items():
            of_type = [] if self._fit.model.spec.record else findings.of_screening(own._screened)
            if own._fit.model.fitted:
                # The model has already warned of a copula that was chosen alone, and named a better one.
                said = {warning.code for warning in own._fit.model.warnings}
                rejected = findings.of_goodness(own._goodness)
                of_type += [
                    one for one in rejected if one.subject != "copula" or "copula-rejected" not in said
                ]
                if jointly and own._compared.problem.joined and "copula-bends-margin" not in said:
                    of_type += findings.of_copula_pull(own.copula_pull())
            found += prefixed(name and f"{name}: ", of_type)
        return found

    def _variable(self, variable: str | None) -> str:
        observed = self._compared.problem.observed
        if variable is not None and variable not in observed:
            raise unknown_name("recorded variable", variable, observed)
        return variable or observed[0]
