"""Any sampler's output as draws of a model's parameters."""

import dataclasses
import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import ParameterTable
from bayesflood.core.saved_dataset import SavedDataset
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.bayes.idata import ADDED_LIKELIHOOD, OVERTOPPING, SAMPLE, SCORES, pymc_name
from bayesflood.inference.estimator import Diagnostics, Estimation
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.samplers.diagnostics import diagnose
from bayesflood.inference.samplers.settings import STATISTICS
from bayesflood.numerics import Parameters

_LEAST_DRAWS = 8  # in a chain, for R-hat
_IMPOSSIBLE_SHARE = 0.01
_ALIKE = 0.9  # the similarity of a misspelt name to the right one
_SLOPE = re.compile(r"(.+)_(?:location|scale|shape|strength)_trend(?:_.+)?")
_KEPT = ("posterior", "log_likelihood", ADDED_LIKELIHOOD, "log_prior", "observed_data", "constant_data")


@dataclasses.dataclass(frozen=True, eq=False)
class PosteriorTrace:
    """ArviZ groups by name. ``constant_data`` has the variables that `pm.do` held."""

    groups: Mapping[str, xr.Dataset]

    @classmethod
    def of(cls, idata: Any) -> "PosteriorTrace":
        if isinstance(idata, xr.DataTree):
            if "posterior" not in idata.children and not idata.data_vars:
                raise InputError(
                    "idata has no posterior. Give what pm.sample returned, or one of its groups."
                )
            groups = idata.children if "posterior" in idata.children else {"posterior": idata}
            return cls({name: group.to_dataset() for name, group in groups.items()})
        if not isinstance(idata, Mapping):
            raise InputError(
                f"idata is a {type(idata).__name__}. Give what pm.sample returned, or arrays by name."
            )
        try:
            dataset = (
                idata
                if isinstance(idata, xr.Dataset)
                else xr.Dataset({k: _labelled(x) for k, x in idata.items()})
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                "The arrays of draws must hold numbers, all as (draw) or (chain, draw)."
            ) from error
        return cls({"posterior": dataset})

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def held(self) -> xr.Dataset:
        return self.groups.get("constant_data", xr.Dataset())

    @property
    def statistics(self) -> dict[str, np.ndarray]:
        stats = self.groups.get("sample_stats", xr.Dataset())
        return {
            k: stats[k].to_numpy() for k in STATISTICS.values() if k in stats and stats[k].shape == self.shape
        }

    @property
    def divergences(self) -> int:
        return int(np.sum(self.statistics.get("diverging", 0)))

    def kept(self, used: Sequence[str]) -> dict[str, SavedDataset]:
        """Its densities and data, and all of its posterior but the variables `used`."""
        groups = {name: self.groups[name] for name in _KEPT if name in self.groups}
        groups["posterior"] = self.posterior.drop_vars([*used, SCORES, OVERTOPPING], errors="ignore")
        for name, group in groups.items():
            if any("draw" in x.dims for x in group.data_vars.values()):
                group = group if "chain" in group.dims else group.expand_dims("chain")
                groups[name] = group.drop_vars(SAMPLE, errors="ignore").transpose(*SAMPLE, ...)
        return {name: SavedDataset.of(group) for name, group in groups.items() if group.data_vars}

    @property
    def shape(self) -> tuple[int, int]:
        if "draw" not in self.posterior.dims:
            raise InputError("The posterior has no dimension draw. Unstack it to (chain, draw).")
        return self.posterior.sizes.get("chain", 1), self.posterior.sizes["draw"]

    def __contains__(self, name: str) -> bool:
        return name in self.posterior or name in self.held

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.posterior[name] if name in self.posterior else self.held[name]
        if further := [str(dim) for dim in values.dims if dim not in SAMPLE]:
            raise InputError(
                f"{name} has several values along {further[0]}. Choose one, as in "
                f"idata.sel({further[0]}=...)."
            )
        if not np.isfinite(values).all():
            raise InputError(f"Some draws of {name} are not finite. Sample again, or leave those draws out.")
        values = values.expand_dims([dim for dim in SAMPLE if dim not in values.dims]).transpose(*SAMPLE)
        return np.array(np.broadcast_to(values, self.shape), dtype=float)


def _labelled(values: Any) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values
    array = np.asarray(values, dtype=float)
    return xr.DataArray(array, dims=SAMPLE[2 - array.ndim :])


@dataclasses.dataclass(frozen=True, eq=False)
class TraceReader:
    """What one combination of families takes from a trace."""

    posterior: Posterior
    table: ParameterTable
    of_dam: Sequence[str] = ()  # the known numbers too
    prefix: str = ""
    names: Mapping[str, str] = dataclasses.field(default_factory=dict)  # the trace's, by the model's

    def read(self, trace: PosteriorTrace) -> Estimation:
        wanted = dict.fromkeys(
            [*self.posterior.names, *(k for k, law in self.table.laws.items() if law.per == "draw")]
        )
        for ours, theirs in self.names.items():
            if ours not in wanted and ours not in self.table:
                raise unknown_name("parameter", ours, wanted)
            if theirs not in trace:
                raise unknown_name("variable of the posterior", theirs, map(str, trace.posterior))
        values = {name: trace[self._theirs(name)] for name in wanted if self._theirs(name) in trace}
        values = self._from_variables(trace) | values
        if missing := [name for name in self.posterior.names if name not in values]:
            raise InputError(
                f"The posterior lacks {', '.join(map(self._theirs, missing))}. It has "
                f"{', '.join(map(str, trace.posterior))}. Give the prefix of a nested model, or say which is "
                f'which, as in names={{"{missing[0]}": "..."}}.'
            )
        self._check_nothing_ignored(trace, values)
        self._check_nothing_strange(trace, [name for name in wanted if name not in values])
        values = {name: values[name] for name in wanted if name in values}
        moving = {name: x for name, x in values.items() if np.ptp(x) > 0}
        checked = moving and trace.shape[1] >= _LEAST_DRAWS
        return Estimation(
            Draws((component := Component(values),)),
            diagnose(moving, trace.divergences) if checked else Diagnostics(),
            self._warnings(component.columns()),
            (trace.statistics,) if trace.statistics else (),
            kept=(trace.kept(list(map(self._theirs, values))),),
            algorithms=("an imported posterior",),
        )

    def _theirs(self, name: str) -> str:
        return self.names.get(name, (self.prefix and f"{self.prefix}::") + pymc_name(name))

    def _from_variables(self, trace: PosteriorTrace) -> dict[str, np.ndarray]:
        """A trace of the free variables alone holds what the parameters follow from."""
        p: dict[str, np.ndarray] = {}
        for group in self.posterior.groups:
            is_whole = all(self._theirs(variable.name) in trace for variable in group.variables)
            if is_whole and all(name in p for name in group.reads if name in self.posterior.names):
                p = Posterior((group,)).walk(lambda x, _: trace[self._theirs(x.name)].reshape(-1, 1), given=p)
        return {name: p[name].reshape(trace.shape) for name in self.posterior.names if name in p}

    def _check_nothing_strange(self, trace: PosteriorTrace, absent: Sequence[str]) -> None:
        """Other variables are kept beside the draws, unless they were clearly meant to count."""
        known = [*map(self._theirs, (*self.table, *(variable.name for variable in self.posterior.variables)))]
        for name in (str(name) for name in trace.posterior if name not in known):
            if (slope := _SLOPE.fullmatch(name)) and any(own.startswith(f"{slope[1]}_") for own in known):
                raise InputError(
                    f"idata has the slope {name}, but the model has no such trend, so its results would "
                    "ignore it. Give the margin that trend, or drop the slope from idata."
                )
            if near := difflib.get_close_matches(name, map(self._theirs, absent), 1, _ALIKE):
                raise InputError(
                    f"idata has {name}, which the model lacks, and no {near[0]}. Rename it, map it with "
                    "names, or drop it from idata."
                )

    def _check_nothing_ignored(self, trace: PosteriorTrace, values: Parameters) -> None:
        for name in (*self.table, *self.of_dam):
            theirs, law = self._theirs(name), self.table.laws.get(name)
            # An input that varies from flood to flood is drawn afresh, unless the user set it.
            if name not in values and (theirs in trace.held or (law is None and theirs in trace)):
                state = "one known value" if law is None else "a new value in each flood"
                raise InputError(
                    f"idata sets {theirs}, but the model gives {name} {state}. Give it a distribution per "
                    "draw in the model, or state its value there and drop it from idata."
                )
        for name in ("peak", "volume", "duration", "mean_flow", "level"):
            if self._theirs(name) in trace.held and not trace.held[self._theirs(name)].dims:
                raise InputError(
                    f"idata holds the next flood's {name} fixed, but a fit is about all floods. Read that "
                    "flood's level from the trace, or sample without pm.do."
                )

    def _warnings(self, p: Parameters) -> tuple[Notice, ...]:
        with np.errstate(all="ignore"):
            for group in self.posterior.groups:
                group.check(p)
        share = np.mean(~np.isfinite(Posterior(terms=tuple(self.posterior.observed)).log_terms(p)))
        text = (
            f"The model's record is impossible under {share:.0%} of these draws. Check their units, and the "
            "sign of any shape parameter."
        )
        return (
            *self.posterior.warnings(p),
            *[Notice("record-impossible", text)] * bool(share > _IMPOSSIBLE_SHARE),
        )
