"""A record and its draws as ArviZ data, with the names and dimensions of the PyMC model."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesflood.core.draws import Component, random_stream
from bayesflood.core.priors import Prior
from bayesflood.inference.bayes.posterior import pointwise_log_likelihood
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.replicates import YearByYear
from bayesflood.numerics import NUMPY, Array, Parameters
from bayesflood.sources.mixed import typed_name

FLOODS, YEAR, VARIABLE = "floods", "year", "flood_variable"
SCORES, SCORE = "flood_scores", "flood_score"
SAMPLE = ("chain", "draw")


@dataclasses.dataclass(frozen=True, eq=False)
class RecordTable:
    """The years of every kind of flood, one kind after another."""

    problems: Mapping[str, Problem]

    @functools.cached_property
    def parts(self) -> dict[str, YearByYear]:
        return {kind: YearByYear(problem) for kind, problem in self.problems.items()}

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for problem in self.problems.values() for name in problem.observed))

    @property
    def places(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(len(part.rows) for part in self.parts.values())]).tolist()
        return {kind: slice(*ends[i : i + 2]) for i, kind in enumerate(self.parts)}

    @property
    def labels(self) -> list[int | str]:
        return [
            f"{kind} {year}" if kind else year
            for kind, part in self.parts.items()
            for year in part.years.tolist()
        ]

    @functools.cached_property
    def written(self) -> np.ndarray:
        """As (years, variables); NaN where nothing is known."""
        parts = self.parts.values()
        return np.vstack(
            [np.column_stack([p.written.get(v, np.nan * p.counts) for v in self.variables]) for p in parts]
        )


def record_groups(
    table: RecordTable, parameters: Mapping[str, Parameters], shape: tuple[int, int], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The groups that hold the record, its log-likelihood and its replicates, for (draws, 1) parameters."""
    terms, replicates, size = [], [], shape[0] * shape[1]
    for kind, part in table.parts.items():
        values, _, count = pointwise_log_likelihood(part.problem, parameters[kind])
        terms.append(np.broadcast_to(values * count, (size, len(count))))
        with np.errstate(all="ignore"):
            drawn = part.replicate(
                parameters[kind], list(rng.standard_normal((len(part.written) + 1, size, len(count)))), NUMPY
            )
        replicates.append([drawn.get(name, np.nan * terms[-1]) for name in table.variables])
    counts = np.concatenate([part.counts for part in table.parts.values()])
    return value_groups(
        FLOODS,
        {YEAR: table.labels, "years_in_row": (YEAR, counts), VARIABLE: table.variables},
        table.written,
        np.hstack(terms).reshape(*shape, -1),
        np.concatenate(replicates, axis=-1).reshape(len(table.variables), *shape, -1),
    )


def value_groups(
    name: str, coords: dict, observed: np.ndarray, log_likelihood: np.ndarray, replicates: np.ndarray
) -> dict[str, xr.Dataset]:
    """Observations as (rows, variables), and replicates as (variables, chain, draw, rows).

    ArviZ wants one likelihood for `loo`, but one of each variable's name for `loo_pit`. Leaving a value
    out leaves its row out, so those are the row's own, as coordinates.
    """
    row, *_, column = coords
    names, along = [f"recorded_{variable}" for variable in coords[column]], (*SAMPLE, row)
    of_rows = {key: value for key, value in coords.items() if key != column}
    return {
        "log_likelihood": xr.Dataset(
            {name: (along, log_likelihood)}, of_rows | dict.fromkeys(names, (along, log_likelihood))
        ),
        "posterior_predictive": xr.Dataset(
            {own: (along, x) for own, x in zip(names, replicates, strict=True)}, of_rows
        ),
        "observed_data": xr.Dataset(
            {own: (row, x) for own, x in zip(names, observed.T, strict=True)},
            coords | {name: ((row, column), observed)},
        ),
        "constant_data": xr.Dataset({"record": ((row, column), observed)}, coords),
    }


def inference_data(
    component: Component,
    groups: Mapping[str, xr.Dataset],
    inputs: Mapping[str, Prior] | None,
    scores: int,
    seed: int,
) -> xr.DataTree:
    """The draws, added to the `groups` that their records give. Without `inputs`, the prior is unknown."""
    groups, columns, nothing = dict(groups), component.columns(), xr.Dataset()
    groups["posterior"] = as_dataset(columns, component).assign(groups.get("posterior", nothing).data_vars)
    # PyMC wants every free variable in a posterior, and these are independent of all the others.
    drawn = random_stream(seed, SCORES).standard_normal((*component.shape, scores))
    groups["posterior"][SCORES] = xr.DataArray(drawn, {SCORE: np.arange(scores)}, (*SAMPLE, SCORE))
    of_records = groups.pop("log_prior", nothing)
    if inputs is not None and (inputs or of_records):
        forward = {name: law._log_density(columns[name]) for name, law in inputs.items()}
        groups["log_prior"] = as_dataset(forward, component).assign(of_records.data_vars)
    along = dict(zip(SAMPLE, map(np.arange, component.shape), strict=True))
    return xr.DataTree.from_dict(
        {
            name: group.assign_coords(along) if "draw" in group.dims else group
            for name, group in groups.items()
        }
    )


def flood_groups(
    problems: Mapping[str, Problem], component: Component, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """For records of floods, by their kind. Their ``posterior`` holds the sampler's coordinates."""
    parameters, coordinates, priors = {}, dict[str, Array](), dict[str, Array]()
    for kind, problem in problems.items():
        parameters[kind] = p = own_parameters(kind, problem, component.columns())
        own, terms = log_priors(problem, p)
        coordinates |= {in_kind(kind, name): x for name, x in own.items() if name not in problem.estimated}
        priors |= {in_kind(kind, name): x for name, x in terms.items()}
    groups = record_groups(RecordTable(problems), parameters, component.shape, rng)
    return groups | {
        "posterior": as_dataset(coordinates, component),
        "log_prior": as_dataset(priors, component),
    }


def own_parameters(kind: str, problem: Problem, columns: Parameters) -> dict[str, Array]:
    """One record's, under its own names, the fixed ones too."""
    fixed = {block.flat(name): x for block in problem.blocks for name, x in block.fixed.items()}
    return fixed | {name: columns[in_kind(kind, name)] for name in problem.estimated}


def pymc_name(name: str) -> str:
    """A flat name as PyMC and NetCDF take it: a flood type's may hold a slash."""
    return name.replace("/", "_")


def in_kind(kind: str, name: str) -> str:
    return typed_name(kind, name) if kind else name


def log_priors(problem: Problem, p: Parameters) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The coordinates that the priors are stated on, and each term of the log prior density."""
    coordinates = problem.coordinates_of(p)
    with np.errstate(all="ignore"):
        terms = {
            (name := block.flat(c.name)): block.priors[c.name]._log_density(coordinates[name])
            for block, c in problem.free
        }
        return coordinates, terms | problem.log_further_priors(p, problem.layout.data, NUMPY)


def as_dataset(columns: Parameters, like: Component) -> xr.Dataset:
    shaped = {
        pymc_name(name): np.broadcast_to(x, (like.size, 1)).reshape(like.shape) for name, x in columns.items()
    }
    return xr.Dataset({name: (SAMPLE, x) for name, x in shaped.items()})
