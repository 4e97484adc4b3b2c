"""A fit of several types of flood, taken apart."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from bayesflood.core.draws import Component, Draws
from bayesflood.specs.population import Population

if TYPE_CHECKING:
    from bayesflood.results.fit import Fit


def unrouted_types(fit: "Fit") -> dict[str, "Fit"]:
    """Empty if the model has one type."""
    return (
        {own.name: _of_type(fit, own) for own in fit.model.spec.populations()}
        if fit.model.spec.flood_types
        else {}
    )


def _of_type(fit: "Fit", population: Population) -> "Fit":
    whole, model = fit.draws.components[0], cast(Any, fit.model).types[population.name]
    table = model.spec.parameters(0)

    def own[T](p: Mapping[str, T]) -> dict[str, T]:
        """With the numbers that the types share, such as the dam's."""
        return {name: x for name, x in {**p, **population.own(p)}.items() if name in table}

    point = None if whole.point is None else own(whole.point)
    component = Component(own(whole.values), point, forward=tuple(own(dict.fromkeys(whole.forward))))
    return dataclasses.replace(
        fit,
        model=model,
        method=fit.method if model.fitted else "given",
        estimation=dataclasses.replace(fit.estimation, draws=Draws((component,))),
        simulated=None,
        input_warnings=model.warnings,
    )
