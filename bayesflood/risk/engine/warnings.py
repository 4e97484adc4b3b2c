"""What a reader of a risk result must be told."""

import math

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.outcomes import OVERTOPPED, State
from bayesflood.numerics import Parameters
from bayesflood.risk.results import REACH, Risk
from bayesflood.sources.base import FloodSource

TARGET_ERROR = 0.05
# Each flag of a flood: what it is, and what to do about it.
FLAGS = {
    "impossible": (
        "Impossible floods (a mean flow above its own peak, or a volume that peak and duration cannot hold)",
        "They are routed with their full volume. Another copula or margin may make them rarer.",
    ),
    "negative": (
        "Floods with a negative peak, volume or duration",
        "They are routed as no flood. A family bounded at zero avoids them.",
    ),
    "steady_flow_cut": (
        "Floods too small for the stated steady flow",
        "A base_flow is part of a flood's peak and volume, not added to them, so in those floods it is cut "
        "to 95% of the peak or of the window's mean flow. Check its value, or add such a flow to the "
        "record.",
    ),
    "above_probable_maximum": (
        "Floods above the probable maximum flood",
        "They are not cut off; judge whether the fitted tail is credible there.",
    ),
    "above_table": (
        "Floods that lift the lake above the reservoir table",
        "Storage and outflow are extrapolated there; extend the table to be sure of those levels.",
    ),
    "starts_above_crest": (
        "Floods that find the lake already above the crest",
        "That part of the risk comes from the starting level alone; give its distribution an upper limit.",
    ),
    "unsuited_step": (
        "Floods for which the fixed routing step is too long",
        "Their peaks may be wrong; use the adaptive scheme or a shorter step.",
    ),
    "storm_duration_limit": (
        "Rare floods whose worst storm is the shortest or the longest one tried",
        "A storm beyond that range may lift the lake more; add durations.",
    ),
    "adjusted_input": (
        "Floods routed with an impossible dam input (such as a negative coefficient) set to its "
        "nearest possible value",
        "Give that input's distribution limits.",
    ),
}
# The annual probability and the share of the risk that are warned of. These two kinds are mostly floods too
# small to matter, and an impossible one keeps its whole volume.
_NOTABLE = {"negative": (math.inf, 0.01), "impossible": (math.inf, 0.05)}
_NOTABLE_UPSTREAM = 0.1  # of this dam's own overtopping probability
_LARGE_FLOOD = 3.0  # a normal score
_NOTABLE_DRAWDOWN = 0.05  # of the freeboard above the starting level


def risk_warnings(risk: Risk) -> tuple[Notice, ...]:
    warnings = []
    for name, (chance, share) in risk.flagged.items():
        least_chance, least_share = _NOTABLE.get(name, (0.05, 0.01))
        if chance >= least_chance or share >= least_share:
            what, remedy = FLAGS.get(name, (f"Floods marked {name!r}", ""))
            warnings.append(
                Notice(
                    name.replace("_", "-"),
                    f"{what} have an annual probability of {chance:.2g} and carry {share:.1%} of the "
                    f"overtopping risk. {remedy}".strip(),
                )
            )
    overtopping = risk.overtopping
    for name, above in risk.upstream.items():
        if above.predictive > max(_NOTABLE_UPSTREAM * overtopping.predictive, REACH):
            text = (
                f"Upstream, {name} is overtopped with an annual probability of {above.predictive:.2g}, "
                f"against {overtopping.predictive:.2g} for this dam. It is taken never to breach; if it "
                "would, this dam's risk is too low."
            )
            warnings.append(Notice("upstream-overtopped", text, name))
    if overtopping.lower <= REACH:
        which = (
            "The overtopping probability" if overtopping.upper <= REACH else "The lower limit of overtopping"
        )
        warnings.append(
            Notice(
                "beyond-reach",
                f"{which} is beyond the estimator's reach. Read {REACH:g} as 'at most {REACH:g}'.",
            )
        )
    if not is_precise(risk, TARGET_ERROR):
        warnings.append(
            Notice(
                "monte-carlo-error",
                f"The Monte Carlo error is {overtopping.mc_error / overtopping.predictive:.1%} of the "
                f"predictive overtopping probability, above {TARGET_ERROR:.0%}: a few extreme draws carry "
                "the mean. Ask for more draws.",
            )
        )
    return tuple(warnings)


def drawdown_warnings(source: FloodSource, p: Parameters, dam: Dam) -> tuple[Notice, ...]:
    """Whether free drawdown lowers the level that a large flood reaches."""
    if not dam.drawdown:
        return ()
    values, fall = dam.values(), 0.0
    for population in source.populations.values():
        scores = np.zeros((population.dimension, 1, 1))
        scores[0] = _LARGE_FLOOD
        with np.errstate(all="ignore"):
            inflow = population.floods(p, list(scores)).hydrographs
        if inflow:
            held, free = (router_of(dam).route(inflow, state=State(hold=on)).level for on in (True, False))
            fall = max(fall, np.max(held - free))
    if fall <= _NOTABLE_DRAWDOWN * abs(values["crest"] - values["initial_level"]):
        return ()
    return (
        Notice(
            "drawdown",
            "The outlets draw the lake down ahead of a large flood, which then peaks "
            f"{fall:.2f} {unit_systems.label('length', dam.units)} lower. If the starting level is meant as "
            "the one that the flood finds, set drawdown = false.",
        ),
    )


def is_precise(risk: Risk, target: float) -> bool:
    """Whether more draws would serve no purpose."""
    if OVERTOPPED not in risk.tallied:
        return True
    overtopping = risk.overtopping
    return overtopping.predictive <= REACH or overtopping.mc_error <= target * overtopping.predictive
