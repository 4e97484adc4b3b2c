"""A gauged model in words: the lines that it prints, and that the report lists."""

import itertools
import math
from collections.abc import Collection, Sequence

from bayesflood.core import units as unit_systems
from bayesflood.core.origins import Assumed, unless_stated
from bayesflood.core.plain import digest
from bayesflood.core.priors import Uncertain, central
from bayesflood.core.quantity import declared, stated
from bayesflood.core.variables import VARIABLES
from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.likelihood.problem import RATING_FACTOR
from bayesflood.inference.parts import Independent
from bayesflood.inference.posterior import Posterior
from bayesflood.records.wording import count
from bayesflood.sources.distribution import RATE
from bayesflood.specs.floods.arguments import FloodArguments
from bayesflood.specs.floods.choices import Choices

_DEFAULT = " (default)"
_ORIGINS = {"record": " (from the record)", "default": " (as on other rivers)"}


def assumptions(choices: Choices, posterior: Posterior) -> dict[str, str]:
    lines = _of_record(choices)
    if regional := choices.gauge.regional:
        lines["site"] = regional.site + ("" if choices.gauge.floods else " (ungauged)")
    lines |= _families(choices, posterior) | {
        k: Assumed(x, "region") for k, x in (regional.description.items() if regional else ())
    }
    lines |= _at_the_dam(choices)
    if events := choices.gauge.events:
        unit = unit_systems.label("flow", events.units)
        periods = "; ".join(f"{p.years:.6g} years over {p.threshold:.6g} {unit}" for p in events.history)
        lines |= ({"history": periods} if periods else {}) | {
            RATE: Assumed("events a year ~ 1/rate", mark=_DEFAULT)
        }
    return lines


def _of_record(choices: Choices) -> dict[str, str]:
    lines, arguments, events = {}, choices.arguments, choices.gauge.events
    if floods := arguments.floods:
        span = f"{len(floods)} floods, {floods.years[0]} to {floods.years[-1]}"
        lines["record"] = events._title().rsplit(":", 1)[0] if events else span
        lines["record"] += f"; volumes over {arguments.volume_days:g} days" if arguments.volume_days else ""
        lines["record"] += ", as the dam chose" * floods.window_chosen
        lines["record"] += (
            f"; {count(len(floods.thresholds), 'period')} under a threshold" if floods.thresholds else ""
        )
        lines["record"] = Assumed(lines["record"], "record")
    if arguments.floods and arguments.low_outliers is not None:
        lines["low outliers"] = "none found"
        if (limit := choices.gauge.low_outlier_threshold) is not None:
            first = next(iter(arguments.margins))
            low = int((arguments.floods.upper[first] < limit).sum())
            lines["low outliers"] = (
                f"{low} below {_in_words(arguments, limit, unit_systems.VARIABLE_KINDS[first])}"
            )
        lines["low outliers"] = Assumed(
            lines["low outliers"], "record" if choices.gauge.outliers_by_test else None
        )
    if small := choices.gauge.small_floods:
        limits = (
            f"a {name.replace('_', ' ')} under {_in_words(arguments, own.limit, VARIABLES[name].kind)}"
            for name, own in small.items()
        )
        lines["small floods"] = Assumed(f"{' or '.join(limits)} counts only as small", mark=_DEFAULT)
    if arguments.catchment_area:
        lines["catchment area"] = _in_words(arguments, central(arguments.catchment_area), "area")
    if arguments.floods and arguments.floods.errors is not None and arguments.floods.errors.any():
        errors = arguments.floods.errors[arguments.floods.errors > 0]
        lines["measurement errors"] = f"on {count(len(errors), 'flood')}, up to {errors.max():.0%}"
    if rain := choices.gauge.rain:
        what = "the growth of" if rain.calibrated else "the size and growth of"
        lines["rainfall"] = Assumed(f"informs {what} the {' and '.join(rain.logs)}, with an error of its own")
        lines |= {f"  rainfall {k.strip()}": x for k, x in arguments.rainfall.spec.description.items()}
    if arguments.rating_anchor:
        lines["rating error"] = f"above {_in_words(arguments, central(arguments.rating_anchor), 'flow')}"
    return lines


def _at_the_dam(choices: Choices) -> dict[str, str]:
    """What turns the gauge's floods into the dam's."""
    lines, arguments, source = dict[str, str](), choices.arguments, choices.sources[0]
    if source.distribution.at:
        lines["results are for"] = unless_stated(source.holds_for, arguments.at)
        centres = (f"{name} {value:g}" for name, value in source.distribution.reference.items())
        lines["trends start from"] = Assumed(", ".join(centres), "record")
    if arguments.dam:
        lines["hydrograph"] = Assumed(choices.shaper.label, choices.origins.get("hydrograph"))
    if arguments.dam and (rise := choices.setting.rise) < math.inf:
        words = f"is where a flood finds the lake, as it begins {rise / 24:.1f} days before its peak"
        lines["starting level"] = Assumed(
            words, "record" if arguments.floods and arguments.floods.series else "default"
        )
    for name, value in source.adjustments.items():
        if value != 1.0 if name in source.factors else value and (arguments.dam or name in stated(arguments)):
            origin, words = (
                choices.origins.get(name),
                _in_words(arguments, value, declared(arguments)[name].kind),
            )
            lines[name] = (
                Assumed(words, origin, _ORIGINS[origin])
                if origin
                else unless_stated(words, name in stated(arguments))
            )
    if grounds := choices.peaking_grounds:
        lines["peaking_factor"] = Assumed(f"{lines['peaking_factor']} (from {grounds})", "record")
    if choices.daily_peaks:
        lines["peaks are"] = Assumed("daily means, which are lower than instantaneous peaks", "record")
    if source.season:
        lines["season"] = season_line(
            source.season, None if isinstance(arguments.season, tuple) else "record"
        )
    if arguments.start_correlation:
        lines["start_correlation"] = f"{arguments.start_correlation:g}"
    if hydrograph := choices.probable_maximum[1]:
        lines["probable maximum flood"] = repr(hydrograph)
    for name, limit in choices.largest_flood.items():
        lines[f"probable maximum {name}"] = _in_words(arguments, limit, unit_systems.VARIABLE_KINDS[name])
    if arguments.observed_levels:
        lines["observed levels"] = "; ".join(map(repr, arguments.observed_levels))
    return lines


def _families(choices: Choices, posterior: Posterior) -> dict[str, str]:
    """Each family with its priors, the default ones too."""
    lines, arguments, gauge = {}, choices.arguments, choices.gauge
    alone = {
        x.name: Assumed(f"~ {x.prior}", choices.origins.get(x.name))
        for own in posterior.groups
        if isinstance(own, Independent)
        for x in own.variables
    }
    for distribution, problem in itertools.zip_longest(gauge.distributions, gauge.problems):
        blocks = {block.prefix: block for block in problem.blocks} if problem else {}
        for prefix, part in distribution.parts.items():
            candidates, margin = getattr(arguments, prefix), distribution.margins.get(prefix)
            title = prefix
            if len(candidates) > 1:  # by content: a loaded model holds copies
                title += f" {list(map(digest, candidates)).index(digest(part)) + 1}"
            lines[title] = repr(part) + (f" in {VARIABLES[prefix].unit(arguments.units)}" if margin else "")
            lines[title] += f" ({margin.law.shape_note})" if margin and margin.law.shape_note else ""
            lines[title] += f", weight {part.weight:g}" if part.weight else ""
            lines[title] = Assumed(
                lines[title], "region" if prefix in gauge.pooled else choices.origins.get(prefix)
            )
            if prefix in blocks and prefix not in gauge.pooled:
                lines |= prior_lines(blocks[prefix], title, part.priors)
            for period, prior in margin.quantile_priors.items() if margin else ():
                lines[f"  {title} {period:g}-year"] = f"~ {prior}"
        lines |= alone
        if "" in blocks:
            lines |= {
                name: unless_stated(f"~ {prior}", name == RATING_FACTOR)
                for name, prior in blocks[""].priors.items()
            }
    return lines


def season_line(weights: Sequence[float], origin: str | None) -> str:
    return Assumed(" ".join(f"{weight:.2f}" for weight in weights) + " (January first)", origin)


def prior_lines(block: Block, title: str, stated: Collection[str]) -> dict[str, str]:
    return {
        f"  {title} {c.name}": Assumed(
            f"~ {block.priors[c.name]}{block.links.get(c.name, '')}",
            None if c.name in stated else "default",
            _DEFAULT,
        )
        for c in block.free
    }


def _in_words(arguments: FloodArguments, value: Uncertain, kind: unit_systems.Kind) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else f"{value} per {value.per}"
    return f"{text} {unit_systems.label(kind, arguments.units)}".strip()
