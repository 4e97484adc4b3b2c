"""A posterior's draws as ArviZ data, with the names and dimensions of the PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesflood.core.draws import Component, random_stream
from bayesflood.core.priors import Prior
from bayesflood.inference.bayes.tables import Table, tables_of
from bayesflood.inference.parts import recorded
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import NUMPY, Parameters

SCORES, SCORE = "flood_scores", "flood_score"
OVERTOPPING = "overtopping_probability"
SAMPLE = ("chain", "draw")
ADDED_LIKELIHOOD = "added_log_likelihood"  # a group for the observed variables that a user added

type Groups = dict[str, xr.Dataset]


def groups_of(
    posterior: Posterior,
    component: Component,
    inputs: Mapping[str, Prior] | None,
    kept: Mapping[str, xr.Dataset],
    seed: int,
) -> Groups:
    """What a trace of PyMC's held is `kept`. Without the priors of the `inputs`, the draws are classical."""
    p, rng, nothing = component.columns(), random_stream(seed, "replicates"), xr.Dataset()
    known = Posterior(tuple(group for group in posterior.groups if set(group.names) <= set(p)))
    found = [{"posterior": as_dataset(p | known.values(p), component)}]
    unknown = set(posterior.names) - set(p)  # a classical method does not estimate them all
    for table in tables_of(posterior):
        if any(name in unknown for term in table.terms for name in term.reads):
            continue
        values: Any = kept.get("constant_data", nothing).get(table.data_name)
        is_set = values is not None and values.shape == table.values.shape
        data = np.where(np.isnan(table.values), np.nan, values) if is_set else table.values
        own = p | (table.as_recorded(data) if is_set else {})
        found.append(
            _table_groups(table, data, own, component.shape, inputs is not None, len(found) == 1, rng)
        )
    if inputs is not None:
        forward = {
            name: law.log_density(p[name]) for name, law in inputs.items() if name not in posterior.names
        }
        found.append({"log_prior": as_dataset(forward | posterior.log_priors(p), component)})
    names = dict.fromkeys(name for own in found for name in own)
    groups = {
        name: xr.merge([own[name] for own in found if name in own], compat="override") for name in names
    }
    return with_kept(groups, kept)


def with_kept(groups: Groups, kept: Mapping[str, xr.Dataset]) -> Groups:
    """A trace's own densities take the place of the model's, and its other variables are added."""
    groups = dict(groups)
    for name, own in kept.items():
        if name == ADDED_LIKELIHOOD:
            groups["log_likelihood"] = (
                groups["log_likelihood"].assign_coords(own.data_vars) if "log_likelihood" in groups else own
            )
        elif name in ("log_likelihood", "log_prior") or name not in groups:
            groups[name] = own
        else:
            # A dimension of the trace's may share its name with one of the model's, but not its labels.
            clashing = [d for d in own.dims if d in groups[name].dims and d not in SAMPLE]
            own = own.drop_vars(list(groups[name].data_vars), errors="ignore")
            own = own.rename({d: f"trace_{d}" for d in clashing if d in own.dims})
            groups[name] = groups[name].assign(own.data_vars)
    return groups


def as_tree(groups: Groups) -> xr.DataTree:
    along = {dim: np.arange(groups["posterior"].sizes[dim]) for dim in SAMPLE}
    return xr.DataTree.from_dict(
        {
            name: group.assign_coords(along) if "draw" in group.dims else group
            for name, group in groups.items()
            if group.data_vars or name == "posterior"
        }
    )


@np.errstate(all="ignore")
def _table_groups(
    table: Table,
    data: np.ndarray,
    p: Parameters,
    shape: tuple[int, int],
    bayesian: bool,
    leading: bool,
    rng: np.random.Generator,
) -> Groups:
    """ArviZ wants one likelihood for `loo`, so only the `leading` table's is a variable.

    For `loo_pit` it wants one under each column's name. Leaving a value out leaves its row out, so those
    are the row's own, as coordinates.
    """
    (row, column), size = table.dims, shape[0] * shape[1]
    names, along = [pymc_name(recorded(name)) for name in table.columns], (*SAMPLE, row)
    rows = {row: table.rows} | ({} if table.counts is None else {"years_in_row": (row, table.counts)})
    coords = rows | {column: table.columns}

    def by_draw(values: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        return along, np.broadcast_to(values, (size, len(data))).reshape(*shape, -1)

    replicates = table.simulate(p, lambda count: rng.standard_normal((size, count)), np.nan, NUMPY)
    groups = {
        "posterior_predictive": xr.Dataset(dict(zip(names, map(by_draw, replicates), strict=True)), rows),
        "observed_data": xr.Dataset(
            {name: (row, x) for name, x in zip(names, data.T, strict=True)},
            coords | {table.name: (table.dims, data)},
        ),
    }
    if table.data_name:
        filled = np.where(np.isnan(data), table.filled, data)
        groups["constant_data"] = xr.Dataset({table.data_name: (table.dims, filled)}, coords)
    if bayesian:
        terms = by_draw(table.log_likelihood(p, NUMPY))
        whole = xr.Dataset({table.name: terms}, rows | dict.fromkeys(names, terms))
        groups["log_likelihood"] = whole if leading else whole.set_coords(table.name)
    return groups


def pymc_name(name: str) -> str:
    """A flat name as PyMC and NetCDF take it: a flood type's may hold a slash."""
    return name.replace("/", "_")


def as_dataset(columns: Parameters, like: Component) -> xr.Dataset:
    shaped = {
        pymc_name(name): np.broadcast_to(x, (like.size, 1)).reshape(like.shape) for name, x in columns.items()
    }
    return xr.Dataset({name: (SAMPLE, x) for name, x in shaped.items()})
