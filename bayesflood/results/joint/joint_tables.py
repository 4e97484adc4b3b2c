"""What the tables of joint analyses and design floods share: their draws, arguments and labels."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesflood.copulas.base import Knowledge
from bayesflood.copulas.effort import Effort
from bayesflood.core.arguments import whole_number
from bayesflood.core.notices import Notice
from bayesflood.errors import InputError, warn
from bayesflood.limits import MAX_DRAWS
from bayesflood.results.base_fit import BaseFit, interval_of
from bayesflood.results.joint import joint_inputs as inputs
from bayesflood.risk.joint import periods as joint_periods
from bayesflood.risk.joint.draws import Ensemble, Numbers, as_periods
from bayesflood.risk.joint.law import KINDS
from bayesflood.sources.joint import JointSource

type Names = str | Sequence[str]
type Periods = float | Sequence[float]

# By the copula's effort. Odd multiples of ten put a draw on each limit of a 90% band.
MOST_DRAWS = {
    "periods": (MAX_DRAWS, 4010, 2010, 410),
    "isoline": (1010, 610, 70, 50),
    "kendall": (1010, 110, 30, 30),
}
# Where each probability is a sum over flood types, or over a factor that differs from flood to flood.
_MOST_INTEGRATED = {"periods": 1010, "isoline": 210, "kendall": 210}
_SIGNS = {"below": "≤", "above": ">", "exact": "="}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class JointTables:
    fit: BaseFit

    @property
    def variables(self) -> tuple[str, ...]:
        """The flood's variables."""
        return self.fit.model.sources[0].variables

    @functools.cached_property
    def _all(self) -> Ensemble:
        return Ensemble.of(self.fit.model.sources, self.fit.draws)

    @property
    def _sources(self) -> list[JointSource]:
        """The heaviest combination of families, one source for each type of flood."""
        return [source for source, _ in max(self._all.members, key=lambda m: m.weight).law.populations]

    @property
    def _changes_with_time(self) -> bool:
        return any("year" in source.distribution.at for source in self._sources)

    def _most(self, task: str, variables: Sequence[str], draws: int | None) -> int:
        if draws is None:
            most = MOST_DRAWS[task][self._all.cost(variables)]
            return most if self._all.members[0].law.is_plain(variables) else min(most, _MOST_INTEGRATED[task])
        return whole_number(draws, "draws", 10, MAX_DRAWS)

    def _thinned(
        self, task: str, variables: Sequence[str], draws: int | None, by_copula: bool = False
    ) -> Ensemble:
        most = self._most(task, variables, draws)
        if by_copula:
            return self._all.thinned_by_size(10 * most, variables).thinned(
                most, lambda law: joint_periods.of_equally_rare(variables, 0.01)(law, "or")
            )
        return self._all.thinned_by_size(most, variables)

    def _interval(self, interval: float | None) -> float:
        return interval_of(self.fit, interval)

    def _unit(self, variable: str) -> str:
        return inputs.unit_of(variable, self.fit.model.units)

    def _variables(self, variables: Names | None) -> tuple[str, ...]:
        """Two or three of them, in the model's order."""
        chosen = (
            self.variables if variables is None else inputs.names(variables, self.variables, "flood variable")
        )
        if len(chosen) < 2:
            raise InputError(
                f"A joint period needs two or three of {', '.join(self.variables)}. "
                "For one alone, use the fit's return_levels or exceedance."
            )
        return tuple(name for name in self.variables if name in chosen)

    def _pair(self, variables: Names | None) -> tuple[str, str]:
        """Two of them, in the order given; by default the first two."""
        chosen = inputs.names(
            self.variables[:2] if variables is None else variables, self.variables, "flood variable"
        )
        if len(chosen) != 2:
            raise InputError(f"An isoline joins two variables. Name two of {', '.join(self.variables)}.")
        return chosen[0], chosen[1]

    def _kinds(self, kinds: Names | None, variables: Sequence[str]) -> tuple[str, ...]:
        """By default Kendall's too, unless it does not exist or would take minutes."""
        if kinds is not None:
            return inputs.names(kinds, KINDS, "kind")
        exists = all(member.law.is_nearly_plain(variables) for member in self._all.members)
        return KINDS if exists and self._all.cost(variables) < Effort.NESTED else KINDS[:2]

    def _condition(
        self, variable: str, parts: Mapping[Knowledge, Any]
    ) -> tuple[dict[str, np.ndarray], dict[str, Knowledge]]:
        """The values that other variables are held at, and how."""
        checked = {
            how: inputs.flood_values(part, self.fit.model, "A condition")
            for how, part in parts.items()
            if part is not None
        }
        knowledge = {name: how for how, part in checked.items() for name in part}
        if not knowledge or variable in knowledge or len(knowledge) < sum(map(len, checked.values())):
            other = next(name for name in self.variables if name != variable)
            raise InputError(
                f"A condition names variables other than {variable}, each once, under below, above or equal. "
                f'Give one such as below={{"{other}": 10.0}}.'
            )
        held = {name: x for part in checked.values() for name, x in part.items()}
        return inputs.flood_values(held, self.fit.model), knowledge

    def _worded(self, condition: Mapping[Any, float], knowledge: Mapping[str, Knowledge]) -> str:
        return " and ".join(
            f"{name} {_SIGNS[knowledge[name]]} {x:.6g} {self._unit(name)}" for name, x in condition.items()
        )

    def _joint_table(
        self,
        ensemble: Ensemble,
        chance: joint_periods.Chance,
        variables: Sequence[str],
        kinds: Sequence[str],
        coords: Mapping[str, Any],
        interval: float | None,
        draws: int | None,
    ) -> xr.Dataset:
        most, rows = self._most("kendall", variables, draws), []
        for kind in kinds:
            each = functools.partial(
                joint_periods.chances, chance=chance, kind=kind, variables=variables, kendall_draws=most
            )
            rows.append(self._with_aep(ensemble.chances(each, self._interval(interval))))
        table = self._table(rows, {"kind": list(kinds)}, coords, "years", interval, len(ensemble))
        table.attrs["variables"] = ", ".join(variables)
        return table.assign_attrs(kendall_draws=min(most, len(ensemble))) if "kendall" in kinds else table

    @staticmethod
    def _report_ruled_out(share: float, condition: str) -> None:
        if share > 1 - 1e-9:
            raise InputError(f"No flood of this fit has {condition}. Give values inside its range.")
        if share > 0:
            warn(
                Notice(
                    "draws-ruled-out",
                    f"{share:.2%} of the draws allow no flood with {condition}, and are left out.",
                )
            )

    @staticmethod
    def _with_aep(chances: Numbers) -> Numbers:
        return as_periods(chances) | {"predictive_aep": chances["predictive"]}

    @staticmethod
    def _period_coords(periods: np.ndarray) -> dict[str, Any]:
        return {
            "return_period": ("return_period", periods, {"units": "years"}),
            "aep": ("return_period", 1 / periods, {"long_name": "annual exceedance probability"}),
        }

    def _variable_coords(self, variables: Sequence[str]) -> dict[str, Any]:
        return {
            "variable": ("variable", list(variables)),
            "unit": ("variable", [self._unit(v) for v in variables]),
        }

    def _table(
        self,
        rows: Sequence[Numbers],
        outer: Mapping[str, Any],
        inner: Mapping[str, Any],
        unit: str | None,
        interval: float | None,
        draws: int,
    ) -> xr.Dataset:
        """`rows` run along the dimension of the `outer` coordinates, and their arrays along the `inner`."""
        dimensions = (next(iter(outer)), *dict.fromkeys(coordinate[0] for coordinate in inner.values()))
        data = {
            name: (
                dimensions,
                np.array([row[name] for row in rows]),
                {"units": unit} if unit and name != "predictive_aep" else {},
            )
            for name in rows[0]
        }
        fit = self.fit
        attrs = {
            "method": fit.method,
            "band": fit.band_name,
            "interval": self._interval(interval),
            "draws": draws,
        }
        return xr.Dataset(data, {**outer, **inner}, attrs)


def copula_effort(tables: JointTables, variables: Sequence[str]) -> Effort:
    """How slow the copula of these variables is, which decides how many draws stand for all."""
    return tables._all.cost(variables)
