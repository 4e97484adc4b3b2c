"""A small trial run that finds where the tail lies, and at which values to tabulate the curves."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.numerics import Parameters
from bayesflood.risk.engine.outcomes import Outcomes, System
from bayesflood.risk.engine.proposal import PLAIN_SHARE, Proposal, shifts_of

PILOT_DRAWS = 64
_PILOT_FLOODS = 128
_ROUNDS = 3
_TARGET_PROBABILITIES = (1e-2, 1e-4, 1e-6, 1e-8)
_OVERTOPPING_PRIORITY = 8.0
_MOST_DIRECTIONS = 5
_LEAST_SHARE = 0.06
_SAME_DIRECTION = 0.96  # cosine
_GRID_SCORES = np.arange(-3.3, 6.61, 0.075)
_EVEN_NODES = 40


@dataclasses.dataclass(frozen=True, eq=False)
class Pilot:
    """The proposal that the trial chose, and its last floods pooled over draws, with annual weights."""

    proposal: Proposal
    outcomes: Outcomes
    weights: np.ndarray
    events_a_year: float | None

    def grid(self, variable: str) -> np.ndarray:
        """Values evenly spaced in probability, more between them, and a pair around each flat step."""
        chances = special.ndtr(-_GRID_SCORES)
        if self.events_a_year is not None:
            chances = -np.log1p(-chances) / self.events_a_year
        values = self.outcomes.values[variable]
        nodes = _exceeded_with(values, self.weights, chances)
        nodes = nodes[np.isfinite(nodes)]
        steps = nodes[1:][np.isclose(nodes[1:], nodes[:-1], rtol=1e-10, atol=0)]
        usual_top = nodes[min(int(np.searchsorted(_GRID_SCORES, 4.3)), len(nodes) - 1)]
        even = np.linspace(values.min(), usual_top, _EVEN_NODES)
        # Draws that the trial did not see may reach higher.
        beyond = nodes[-1] + (nodes[-1] - nodes[0]) * np.geomspace(0.03, 30, 10)
        return np.unique(np.concatenate([nodes, steps * (1 - 1e-9), steps * (1 + 1e-9), even, beyond]))


def run_pilot(system: System, p: Parameters, variables: Sequence[str], rng: np.random.Generator) -> Pilot:
    """`p` holds `PILOT_DRAWS` draws. Each round aims at the floods that the last one found beyond each
    target.
    """
    axes = np.vstack([np.eye(system.dimension), -np.eye(system.dimension)])
    diagonal = np.full((1, system.dimension), system.dimension**-0.5)
    shares = np.concatenate([[0.3], np.full(len(axes) - 1, 0.5 / (len(axes) - 1)), [0.2]])
    proposal = Proposal(np.vstack([axes, diagonal]), shares)
    for round_number in range(_ROUNDS):
        scores, weights = proposal.points(shifts_of(system.dimension, PILOT_DRAWS, rng), _PILOT_FLOODS)
        outcomes = system.outcomes(p, list(scores))
        weights = weights * outcomes.weights
        weights = weights / weights.sum()
        last = round_number == _ROUNDS - 1
        targets = _targets(outcomes, weights, variables)
        proposal = _aimed(scores, weights, outcomes.weights, targets, axes, last)
    rate = system.source.rate(p)
    return Pilot(proposal, outcomes, weights, None if rate is None else float(np.median(rate)))


def _exceeded_with(values: np.ndarray, weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    order = np.argsort(-values, axis=None)
    beyond = np.cumsum(weights.ravel()[order])
    return values.ravel()[order][np.minimum(np.searchsorted(beyond, chances), values.size - 1)]


def _targets(
    outcomes: Outcomes, weights: np.ndarray, variables: Sequence[str]
) -> list[tuple[np.ndarray, float]]:
    """Sets of floods whose probability matters, each with its priority."""
    targets = [
        (happens, _OVERTOPPING_PRIORITY if event == OVERTOPPED else 1.0)
        for event, happens in outcomes.events.items()
    ]
    for variable in variables:
        values = outcomes.values[variable]
        levels = _exceeded_with(values, weights, np.array(_TARGET_PROBABILITIES))
        targets += [(values >= level, 1.0 if variable == "level" else 0.3) for level in levels]
    return [(members, priority) for members, priority in targets if 1e-10 < (weights * members).sum() < 0.3]


def _aimed(
    scores: np.ndarray,
    weights: np.ndarray,
    thinning: np.ndarray,
    targets: list[tuple[np.ndarray, float]],
    axes: np.ndarray,
    last: bool,
) -> Proposal:
    """The mixture with the least estimated relative variance over the targets. `thinning` is the part of
    the `weights` that no aiming changes.
    """
    if not targets:
        return Proposal(axes[:1], np.ones(1))
    matters = np.any([members for members, _ in targets], axis=0)
    scores, weights = scores[:, matters], weights[matters]
    centres, cost = [], np.zeros(len(weights))
    for members, priority in targets:
        mass = weights * members[matters]
        cost += priority * mass * thinning[matters] / mass.sum() ** 2
        # Failure can come in more ways than one, so each side of the set's longest axis is a candidate too.
        centre = scores @ mass / mass.sum()
        spread = scores - centre[:, None]
        side = np.linalg.eigh((spread * mass) @ spread.T)[1][:, -1] @ spread > 0
        centres += [centre, scores @ (mass * side), scores @ (mass * ~side)]
    found = np.array([centre / np.linalg.norm(centre) for centre in centres if np.linalg.norm(centre) > 0])
    proposal = _best_shares(np.vstack([found, axes]), scores, cost)
    proposal = _best_shares(_distinct(proposal), scores, cost)
    kept = np.flatnonzero(proposal.shares >= _LEAST_SHARE)
    kept = kept[np.argsort(-proposal.shares[kept])]
    directions, shares = proposal.directions[kept], proposal.shares[kept] / proposal.shares[kept].sum()
    if last:
        return Proposal(directions, shares)
    return Proposal(
        np.vstack([directions, axes]), np.append(0.75 * shares, np.full(len(axes), 0.25 / len(axes)))
    )


def _best_shares(directions: np.ndarray, scores: np.ndarray, cost: np.ndarray) -> Proposal:
    shares = np.full(len(directions), 1 / len(directions))
    gains = Proposal(directions, shares).gains(scores)
    for _ in range(30):
        density = PLAIN_SHARE + (1 - PLAIN_SHARE) * (shares @ gains)
        # The cube root tempers single heavy points, which would otherwise each claim a direction.
        shares = shares * np.cbrt(gains @ (cost / density**2) + 1e-300)
        shares /= shares.sum()
    return Proposal(directions, shares)


def _distinct(proposal: Proposal) -> np.ndarray:
    """The heaviest few directions, those that nearly coincide being merged."""
    sums: list[np.ndarray] = []
    for index in np.argsort(-proposal.shares):
        direction, share = proposal.directions[index], max(proposal.shares[index], 1e-12)
        twin = next(
            (total for total in sums if total @ direction > _SAME_DIRECTION * np.linalg.norm(total)), None
        )
        if twin is None:
            sums.append(share * direction)
        else:
            twin += share * direction
    heaviest = np.array(sorted(sums, key=lambda total: -np.linalg.norm(total))[:_MOST_DIRECTIONS])
    return heaviest / np.linalg.norm(heaviest, axis=1, keepdims=True)
