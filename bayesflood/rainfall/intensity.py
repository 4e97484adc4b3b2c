"""Intensity-duration-frequency curves."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, Written, central
from bayesflood.core.quantity import Part, Quantity, converted, uncertain
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.numerics import NUMPY, Array, Parameters, Tails
from bayesflood.rainfall.arguments import hours, of_type
from bayesflood.rainfall.maxima import CORRECTED, RainMaxima
from bayesflood.rainfall.published import curve_numbers
from bayesflood.records.reading.design_rainfall import read_design_rainfall

FAMILIES = ("gumbel", "gev")
TP29_SQUARE_MILES = 400.0
_JOINT = 1e-3  # the annual probability from which the curve heads for the probable maximum
_MAXIMUM_PROBABILITY = Prior("lognormal", mu=math.log(1e-6), sigma=math.log(10), upper=_JOINT / 2)


@saved_as("IntensityCurve")
@dataclasses.dataclass(frozen=True, eq=False)
class IntensityCurve(Part):
    """The annual maximum intensity over d hours is (d / `duration`) ** `exponent` times that over `duration`.

    Parameters
    ----------
    maxima
        `RainMaxima` to fit. Without them, give `mean`, `cv` and `exponent`, each a number or a `Prior`.
    family, xi
        ``"gumbel"``, or ``"gev"`` with its shape `xi`, positive for a heavy tail. Maxima get the GEV,
        and `xi` may be left out, fixed, or given a prior. A mean and a cv alone define a Gumbel.
    mean, cv, duration
        The mean and the coefficient of variation of the annual maximum intensity over `duration` hours.
    exponent
        Between -1 and 0. With maxima, it replaces their own.
    clock_factor
        Multiplies all rain: 1.13 is usual for published figures from gauges read once a day.
    depth_ratios
        Where rain does not scale simply: by duration in hours, numbers in proportion to its depth, or
        ``"record"`` for the mean maxima. `exponent` then serves beyond those durations.
    probable_maximum, maximum_probability
        The probable maximum depth over `duration`, and its annual probability. Beyond 1,000 years the curve
        runs through that point and on. The probability is by default 1e-6, give or take a factor of 10.

    Examples
    --------
    >>> rf.IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7)

    References
    ----------
    Babaali, Ramak and Sepahvand (2018). Estimation of design flood using fractal theory and HEC-HMS model
    (case study: Khorramabad river basin).
    """

    maxima: RainMaxima | None = None
    _: dataclasses.KW_ONLY
    family: str = None  # type: ignore[assignment]
    mean: Written | None = Quantity("intensity", above=0).field(None)
    cv: Written | None = Quantity(above=0, most=2).field(None)
    xi: Written | None = Quantity(above=-1, most=1).field(None)
    exponent: Written | None = Quantity(least=-1, most=0).field(None)
    duration: float | str | None = None
    clock_factor: Written = Quantity(least=1, most=2).field(1.0)
    depth_ratios: Mapping[float, float] | str | None = None
    probable_maximum: Written | None = Quantity("depth", above=0).field(None)
    maximum_probability: Written | None = Quantity(above=0, most=_JOINT / 2, outside="truncate").field(None)

    prefix = "rain_"

    @classmethod
    def read(cls, source: Any, *, units: str = "SI", **arguments: Any) -> "IntensityCurve":
        """From a table of NOAA's Atlas 14 or the Bureau of Meteorology. `arguments` go to the constructor."""
        table = read_design_rainfall(source, system := unit_systems.check_units(units))
        numbers = curve_numbers(table)
        numbers["mean"] = dataclasses.replace(numbers["mean"], unit=unit_systems.label("intensity", system))
        return cls(**numbers | arguments)

    def _check(self) -> None:
        if self.probable_maximum is None and self.maximum_probability is not None:
            raise InputError("maximum_probability is that of the probable_maximum. Give that depth too.")
        if self.probable_maximum is not None and self.maximum_probability is None:
            object.__setattr__(self, "maximum_probability", _MAXIMUM_PROBABILITY)
        if self.depth_ratios is not None:
            object.__setattr__(self, "depth_ratios", _checked_ratios(self.depth_ratios, self.maxima))
        if self.family is None:
            is_gumbel = self.maxima is None and self.xi is None
            object.__setattr__(self, "family", "gumbel" if is_gumbel else "gev")
        if self.family not in FAMILIES:
            raise unknown_name("family of rain maxima", self.family, FAMILIES)
        if self.xi is not None and self.family != "gev":
            raise InputError('xi is the shape of the GEV. Remove it, or set family = "gev".')
        numbers = converted(self, "SI")
        if varying := uncertain(numbers, "flood"):
            raise InputError(f'{next(iter(varying))} is one number for all floods. Remove per = "flood".')
        if self.maxima is None:
            needed = ("mean", "cv", "exponent", *(("xi",) if self.family == "gev" else ()))
            if missing := [name for name in needed if name not in numbers]:
                raise InputError(f"The intensity curve lacks {' and '.join(missing)}. Add that, or a record.")
            if self.xi is not None:
                Quantity(above=-1, most=0.49).checked(self.xi, "SI", "xi, for the cv to exist,")
            hours(self.base_duration, "duration")
            return
        of_type(self.maxima, (RainMaxima,), "maxima")
        if extra := [name for name in ("mean", "cv", "duration") if getattr(self, name) is not None]:
            raise InputError(f"{extra[0]} comes from the record of rain. Remove one or the other.")
        if self.exponent is None and not -1 <= self.maxima.exponent <= 0:
            raise InputError(f"The maxima give an exponent of {self.maxima.exponent:.2f}. Check the depths.")

    def in_units(self, units: Units) -> "IntensityCurve":
        if self.maxima is not None and self.maxima.units != units:
            raise InputError(
                f"The rain is in {self.maxima.units} units and the model in {units}. Read it with "
                f'units="{units}".'
            )
        return super().in_units(units)

    @property
    def base_duration(self) -> float:
        """The duration in hours whose intensity is scaled to the others."""
        if self.maxima is not None:
            return self.maxima.base_duration
        return 24.0 if self.duration is None else hours(self.duration, "duration")

    @property
    def inputs(self) -> dict[str, Prior]:
        """The uncertain numbers that the record does not inform."""
        return {k: v for k, v in uncertain(self.numbers()).items() if self.maxima is None or k != "rain_xi"}

    def _gev(self, p: Parameters) -> tuple[Array, Array, Array]:
        v = self.values(p)
        xi = p.get("rain_xi", v.get("xi", np.zeros(())))
        if self.maxima is not None:
            return p["rain_loc"], p["rain_scale"], xi
        near_gumbel = np.abs(xi) < 1e-4
        safe = np.where(near_gumbel, 0.1, np.minimum(xi, 0.49))
        first, second = special.gamma(1 - safe), special.gamma(1 - 2 * safe)
        spread = np.where(near_gumbel, math.pi / math.sqrt(6), np.sqrt(second - first**2) / np.abs(safe))
        scale = v["mean"] * v["cv"] / spread
        return v["mean"] - scale * np.where(near_gumbel, np.euler_gamma, (first - 1) / safe), scale, xi

    def base_intensity(self, u: Tails, p: Parameters) -> Array:
        """The quantile over the base duration, before any factor."""
        if self.probable_maximum is None:
            return self._of_gev(u, p)
        joint, slope = self._to_maximum(p)
        beyond = np.minimum(u.score() + special.ndtri(_JOINT), 40.0)
        return np.where(beyond > 0, joint * np.exp(slope * beyond), self._of_gev(u, p))

    def _to_maximum(self, p: Parameters) -> tuple[Array, Array]:
        """The intensity at the joint, and the slope of its logarithm against the normal score from there."""
        v, joint = self.values(p), self._of_gev(Tails.from_sf(np.array(_JOINT)), p)
        ratio = v["probable_maximum"] / self.base_duration / v["clock_factor"] / joint
        reach = special.ndtri(_JOINT) - special.ndtri(v["maximum_probability"])
        return joint, np.log(np.maximum(ratio, 1.05)) / reach

    def _of_gev(self, u: Tails, p: Parameters) -> Array:
        loc, scale, xi = self._gev(p)
        variate = -np.log(np.maximum(-u.log_cdf, 1e-300))
        return np.maximum(loc + scale * variate * NUMPY.expm1_ratio(xi * variate), 0.0)

    def base_exceedance(self, intensity: Array, p: Parameters) -> Array:
        loc, scale, xi = self._gev(p)
        z = (intensity - loc) / scale
        with np.errstate(all="ignore"):
            chance = -np.expm1(-np.exp(-z * NUMPY.log1p_ratio(xi * z)))
        chance = np.where(xi * z > -1, chance, xi > 0)
        if self.probable_maximum is None:
            return chance
        joint, slope = self._to_maximum(p)
        beyond = np.log(np.maximum(intensity / joint, 1.0)) / slope
        return np.where(beyond > 0, special.ndtr(special.ndtri(_JOINT) - beyond), chance)

    def factor(self, duration: Array, p: Parameters) -> Array:
        """The intensity over `duration` as a multiple of `base_intensity`."""
        v = self.values(p)
        return v["clock_factor"] * (duration / self.base_duration) ** v["exponent"] * self._bend(duration)

    def _bend(self, duration: Array) -> Array:
        """How far the `depth_ratios` lie from simple scaling."""
        if not isinstance(self.depth_ratios, Mapping):
            return 1.0
        x, y = np.log(list(self.depth_ratios.items())).T
        y -= x * (np.polyfit(x, y, 1)[0] if self.exponent is None else 1 + central(self.exponent))
        return np.exp(np.interp(np.log(duration), x, y) - np.interp(np.log(self.base_duration), x, y))

    def range_warnings(self, shortest: float, longest: float) -> list[Notice]:
        """What to know when the curve is read over these durations."""
        if self.maxima is None:
            known, source = (self.base_duration, math.inf), "the duration that the curve is given for"
            warnings = []
        else:
            known, source = (self.maxima.durations[0], self.maxima.durations[-1]), "the shortest one fitted"
            warnings = [
                *self.maxima.warnings,
                *(self.maxima.scaling_warnings() if self.exponent is None else ()),
            ]
            if CORRECTED in self.maxima.notes and self.clock_factor != 1.0:
                warnings.append(
                    Notice(
                        "needless-clock-factor",
                        "clock_factor multiplies maxima that are already corrected for the clock.",
                    )
                )
        if isinstance(self.depth_ratios, Mapping):
            known, source = (min(self.depth_ratios), max(self.depth_ratios)), "the shortest one listed"
            warnings = [own for own in warnings if own.code != "rain-scaling"]
        if shortest < known[0] * (1 - 1e-9):
            warnings.append(
                Notice(
                    "rain-extrapolated",
                    f"Rain over {shortest:.3g} h is extrapolated below {known[0]:g} h, {source}. Scaling "
                    "often breaks at a few hours or less, and the bands do not allow for that. Check it "
                    "against a recording gauge.",
                )
            )
        if longest > known[1] * (1 + 1e-9):
            warnings.append(
                Notice(
                    "rain-extrapolated",
                    f"Rain over {longest:.3g} h is extrapolated above the longest fitted, {known[1]:g} h.",
                )
            )
        return warnings

    def description(self, units: Units) -> str:
        fitted = f" fitted to {len(self.maxima)} years" if self.maxima is not None else ""
        given = self.described(units) + ", and a table of durations" * bool(self.depth_ratios)
        return f"{self.family} over {self.base_duration:g} h{fitted}" + (f": {given}" if given else "")


def _checked_ratios(given: Any, maxima: RainMaxima | None) -> dict[float, float]:
    if isinstance(given, str) and given == "record" and isinstance(maxima, RainMaxima):
        given = dict(zip(maxima.durations, maxima.depths.mean(axis=0).tolist(), strict=True))
    if not isinstance(given, Mapping) or not given or (maxima and len(given) < 2):
        raise InputError(
            'depth_ratios go by hours, as in {6: 0.7, 24: 1}. Give such, or "record" beside maxima.'
        )
    each = (
        (hours(d, "A duration"), Quantity(above=0).number(x, "SI", "depth_ratios")) for d, x in given.items()
    )
    if (np.diff([*(ratios := dict(sorted(each))).values()]) < 0).any():
        raise InputError("depth_ratios fall as the duration grows. Give those of depths, not of intensities.")
    return ratios


def tp29_reduction(duration: Array, area: float, units: Units) -> Array:
    """Areal over point rain, by Leclerc and Schaake's fit to the curves of the US Weather Bureau's TP-29."""
    exponent = -1.1 * duration**0.25
    return 1 - np.exp(exponent) + np.exp(exponent - 0.01 * area / unit_systems.factor("mi2", "area", units))
