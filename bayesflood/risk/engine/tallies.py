"""Weighted counts of what floods do, with a row for each draw."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.hydraulics.outcomes import OVERTOPPED, Event
from bayesflood.risk.engine.outcomes import Outcomes
from bayesflood.risk.results import weight_beyond


@dataclasses.dataclass(frozen=True)
class Curve:
    """The probability of exceeding each value of a variable's grid."""

    name: str


@dataclasses.dataclass(frozen=True)
class Flag:
    """The probability of a flood with this flag."""

    name: str


@dataclasses.dataclass(frozen=True)
class FlaggedRisk:
    """The probability of one with this flag that overtops."""

    name: str


@dataclasses.dataclass(frozen=True)
class Example:
    """A variable's values in some of the floods that overtop."""

    name: str


type Key = Event | Curve | Flag | FlaggedRisk | Example
type Tally = dict[Key, np.ndarray]  # the first axis is the draws; curves and examples have a second

LEVEL = Curve("level")


def tally(
    outcomes: Outcomes,
    weights: np.ndarray,
    grids: Mapping[str, np.ndarray],
    examples: int,
    rng: np.random.Generator,
) -> Tally:
    """Each row's probabilities, from weights that are scaled to sum to one along it; and as many
    `examples` of its overtopping floods.
    """
    weights = weights * outcomes.weights
    weights = weights / weights.sum(axis=1, keepdims=True)
    counts: Tally = {
        Curve(name): _curve(outcomes.values[name], weights, grid) for name, grid in grids.items()
    }
    counts |= {event: (weights * happens).sum(axis=1) for event, happens in outcomes.events.items()}
    counts |= {Flag(name): (weights * flagged).sum(axis=1) for name, flagged in outcomes.flags.items()}
    if OVERTOPPED in outcomes.events:
        failing = weights * outcomes.events[OVERTOPPED]
        counts |= {FlaggedRisk(name): (failing * on).sum(axis=1) for name, on in outcomes.flags.items()}
        chosen = (np.arange(len(weights))[:, None], choose_in_rows(failing, examples, rng))
        counts |= {Example(name): values[chosen] for name, values in outcomes.values.items()}
    return counts


def probabilities(counts: Tally) -> Tally:
    """All but the examples."""
    return {key: values for key, values in counts.items() if not isinstance(key, Example)}


def choose_in_rows(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` columns for each row, by weight."""
    rows, columns = weights.shape
    running = np.cumsum(weights, axis=1)
    # Row i climbs from i to i + 1, so that one search serves them all.
    offsets = np.arange(rows)[:, None]
    stairs = offsets + running / np.maximum(running[:, -1:], np.finfo(float).tiny)
    found = np.searchsorted(stairs.ravel(), offsets + rng.random((rows, count)), side="right")
    return np.minimum(found - columns * offsets, columns - 1)


def joined(tallies: Sequence[Tally]) -> Tally:
    return {key: np.concatenate([part[key] for part in tallies]) for key in tallies[0]}


def envelope(tallies: Sequence[Tally]) -> Tally:
    """Each row's highest probabilities, with the examples of its worst tally and the first one's flags."""
    first = tallies[0]
    if len(tallies) == 1:
        return first
    keys = (key for key in first if not isinstance(key, Flag | FlaggedRisk))
    stacked = {key: np.array([t[key] for t in tallies]) for key in keys}
    highest = first | {key: values.max(axis=0) for key, values in stacked.items()}
    for key in first:
        if isinstance(key, Example):
            highest[key] = stacked[key][stacked[OVERTOPPED].argmax(axis=0), np.arange(len(first[key]))]
        elif isinstance(key, FlaggedRisk):
            highest[key] = first[key] / np.maximum(first[OVERTOPPED], 1e-300) * highest[OVERTOPPED]
    return highest


def _curve(values: np.ndarray, weights: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.minimum(weight_beyond(values, weights, grid), 1.0).astype(np.float32)
