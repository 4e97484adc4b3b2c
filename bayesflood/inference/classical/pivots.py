"""From a bootstrap's refits to draws of what the truth may be.

A refit shows how an estimate strays from a known truth. The truth lies the opposite way from the
real estimate, so each error is reversed. That is exact for a location and a scale, as Student's
interval is, and approximate for a shape.
"""

import dataclasses

import numpy as np

from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.numerics import NUMPY, Array, Parameters
from bayesflood.numerics.coordinates import Coordinate

_INSIDE = 1e-3  # how far inside its limits a reversed shape stays


def unreversed_margins(problem: Problem) -> list[str]:
    """Those with several free shapes. Their errors lie along curved ridges, which a reversal would leave."""
    return [block.prefix for block in _blocks(problem) if block.margin and not _reversible(block)]


def reversed_errors(problem: Problem, point: Parameters, refits: Parameters) -> dict[str, np.ndarray]:
    """The draws that belong to (refits, 1) parameters, which were simulated from `point`."""
    draws, left = dict(refits), unreversed_margins(problem)
    for block in _blocks(problem):
        # The copula's errors go with the margins', so it is reversed only if they all are.
        if block.prefix in left or (left and not block.margin):
            continue
        estimate, strays = (problem.coordinates_of(p, [block]) for p in (point, refits))
        pairs = {c: (estimate[block.flat(c.name)], strays[block.flat(c.name)]) for c in block.free}
        if block.margin:
            stretch = next((own / stray for c, (own, stray) in pairs.items() if c.role == "scale"), 1.0)
            values = {c.name: _reversed(c, *pair, stretch) for c, pair in pairs.items()}
        else:
            values = {c.name: _in_reverse_order(stray) for c, (_, stray) in pairs.items()}
        slopes = {slope.name: values.pop(slope.name) for slope in block.slopes if slope.name in values}
        named = {**block.form.to_parameters({**block.fixed, **values}, NUMPY), **slopes}
        draws |= {block.flat(name): value for name, value in named.items() if name not in block.fixed}
    return draws


def _blocks(problem: Problem) -> list[Block]:
    """Margins and copula in the coordinates that they have without priors, which must not move a band."""
    blocks = []
    for block in problem.blocks:
        if part := problem.distribution.parts.get(block.prefix):
            fixed = frozenset(block.fixed) & frozenset(part.law.parameters)
            blocks.append(dataclasses.replace(block, form=part.law.form(fixed, fixed)))
    return blocks


def _reversible(block: Block) -> bool:
    return sum(c.role == "shape" for c in block.free if c not in block.slopes) <= 1


def _reversed(coordinate: Coordinate, own: np.ndarray, stray: np.ndarray, stretch: Array) -> np.ndarray:
    # A shape with no limit but zero, such as a two-parameter Weibull's, errs by a factor as a scale does.
    if coordinate.lower == 0 and coordinate.upper == np.inf:
        return own * own / stray
    if coordinate.role == "location" or coordinate.name.startswith("location_trend"):
        return own - (stray - own) * stretch
    # Some methods, such as expected moments, are not held to the limits.
    lowest = min(coordinate.lower + _INSIDE, stray.min())
    highest = max(coordinate.upper - _INSIDE, stray.max())
    return np.clip(2 * own - stray, lowest, highest)


def _in_reverse_order(values: np.ndarray) -> np.ndarray:
    """A copula's refits pile up at limits such as independence, so they swap ranks and keep their values."""
    order = np.argsort(values[:, 0], kind="stable")
    swapped = np.empty_like(values)
    swapped[order] = values[order[::-1]]
    return swapped
