"""A posterior as the PyMC model that users see, change and build on."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesflood.inference.bayes.idata import pymc_name
from bayesflood.inference.bayes.tables import Table, tables_of
from bayesflood.inference.bayes.variables import Priors, impossible_if_undefined
from bayesflood.inference.parts import Condition, Observed, Variable
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Parameters, tensor_namespace


def add_dimension(name: str, labels: Sequence | np.ndarray) -> str:
    """Nested models share their dimensions, so each takes its model's prefix."""
    model = pm.modelcontext(None)
    model.add_coord(own := model.name_for(name), labels)
    return own


def add_posterior(posterior: Posterior, priors: Priors) -> dict[str, Array]:
    """Add its variables, terms and data to the model in context. Returns the parameters."""
    xp, tables, observed, given = tensor_namespace(), tables_of(posterior), [], dict[str, Array]()
    for table in tables:
        dims = add_dimension(table.dims[0], table.rows), add_dimension(table.dims[1], table.columns)
        observed.append(
            (pm.Data(table.data_name, table.filled, dims=dims) if table.data_name else table.filled, dims)
        )
        given |= table.as_recorded(observed[-1][0]) if table.data_name else {}

    def choose(variable: Variable, condition: Condition) -> Array:
        return priors.add(variable.name, variable.prior, condition, variable.start)

    p = {name: x for name, x in posterior.walk(choose, xp, given).items() if name not in given}
    added = {variable.name for variable in posterior.variables}
    p |= {name: pm.Deterministic(pymc_name(name), p[name]) for name in posterior.names if name not in added}
    for term in (term for term in posterior.terms if not isinstance(term, Observed)):
        pm.Potential(pymc_name(term.name), impossible_if_undefined(term.log_density(p, xp)))
    for table, (values, dims) in zip(tables, observed, strict=True):
        _observe(table, {name: p[name] for term in table.terms for name in term.reads}, values, dims)
    return p


def pymc_model(posterior: Posterior) -> pm.Model:
    with pm.Model(model=None) as model:
        add_posterior(posterior, Priors())
    return model


def _observe(table: Table, p: Parameters, observed: Array, dims: tuple[str, str]) -> None:
    """One variable, whose log-likelihood has a term a row."""
    xp = tensor_namespace()

    def logp(value: Array, *inputs: Array) -> Array:
        own = dict(zip(p, inputs, strict=True)) | table.as_recorded(value)
        return impossible_if_undefined(table.log_likelihood(own, xp))

    def dist(*inputs: Array) -> Array:
        own = dict(zip(p, inputs, strict=False))
        return pt.stack(table.simulate(own, lambda rows: pm.Normal.dist(size=rows), 0.0, xp), axis=-1)

    pm.CustomDist(
        table.name,
        *map(pt.as_tensor, p.values()),
        dist=dist,
        logp=logp,
        signature=",".join(["()"] * len(p)) + "->(variable)",
        observed=observed,
        dims=dims,
        class_name=table.name.capitalize(),
    )
