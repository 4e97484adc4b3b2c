"""The floods of many gauges, and what is known of their catchments."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import Kind, Units, factor, kinds_of, label, number
from bayesflood.errors import InputError, unknown_name
from bayesflood.records.account import announce
from bayesflood.records.display import as_html, as_text
from bayesflood.records.events import check_annual
from bayesflood.records.floods import AnnualFloods
from bayesflood.records.wording import count, listing

if TYPE_CHECKING:
    import pandas as pd

AREA = "area"
CONVERTED: dict[str, Kind] = {AREA: "area", "x": "distance", "y": "distance"}
_FARTHEST = 10  # widths of the region, beyond which a place must be in another unit
_NEW_SITE = "new site"
_EARTH_RADIUS = 6371.0  # km
_SAME_WITHIN, _SAME_SHARE = 0.01, 0.8  # two records are one if this share of their peaks is this near
_LEAST_SHARED_YEARS = 5
_LEAST_COPIED_YEARS = 8  # more, since among all pairs of a region a few would agree by chance


@saved_as("Region")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Region:
    """Sites with their places and descriptors, and the `floods` of those that are gauged.

    Make one with `read_region`. Arrays have a value for each of `sites`, and NaN where it is unknown.
    """

    sites: tuple[str, ...]
    floods: Mapping[str, AnnualFloods]
    place: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # x, y or longitude, latitude
    descriptors: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    units: Units = "SI"
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    # As the table states them. The area, x and y are converted from these to the system's units.
    table_units: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def gauged(self) -> np.ndarray:
        """Marks the sites that have floods."""
        return np.array([site in self.floods for site in self.sites])

    def without(self, gauges: Collection[str]) -> "Region":
        """The same sites, with these gauges' floods forgotten."""
        left_out = {
            self.sites[self._index(gauge)] for gauge in ([gauges] if isinstance(gauges, str) else gauges)
        }
        return dataclasses.replace(self, floods={k: v for k, v in self.floods.items() if k not in left_out})

    def with_site(
        self,
        name: str,
        floods: AnnualFloods | None = None,
        descriptors: Mapping[str, float | str] | None = None,
    ) -> "Region":
        """With one more site, or with other floods or descriptors for a site that is there.

        `descriptors` holds the place too, under the names and in the units of `to_frame`, or as text
        with a unit, such as ``"230 mi2"``. If `floods` repeat another gauge's, that gauge's are forgotten,
        so that no flood counts twice.
        """
        given, new = dict(descriptors or {}), name not in self.sites
        sites = (*self.sites, name) if new else self.sites
        columns = {key: np.append(x, [np.nan] * new) for key, x in {**self.place, **self.descriptors}.items()}
        for key, value in given.items():
            if key not in columns:
                raise unknown_name("descriptor", key, columns)
            value = self._in_own_unit(name, key, value)
            if key in ("x", "y") and key in self.place:
                self._check_within_reach(key, value)
            if key == AREA and value <= 0:
                raise InputError(f"area is {value:g}. Give the catchment's area, above zero.")
            columns[key][sites.index(name)] = value
        records = dict(self.floods)
        if floods is not None:
            if not isinstance(floods, AnnualFloods) or "peak" not in floods.variables:
                raise InputError("A site's floods are annual peaks. Read them with read_record.")
            check_annual(floods)
            if floods.units != self.units:
                raise InputError(
                    f"The floods are in {floods.units} units and the region in {self.units}. "
                    "Read both with the same units."
                )
            twins = self._twins_of(floods)
            records = {site: own for site, own in records.items() if site not in twins} | {name: floods}
        place, described = ({key: columns[key] for key in own} for own in (self.place, self.descriptors))
        return dataclasses.replace(self, sites=sites, floods=records, place=place, descriptors=described)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each site: its years of record, place and descriptors."""
        import pandas as pd

        years = [len(self.floods.get(site, ())) for site in self.sites]
        columns = {"years": years, **self.place, **self.descriptors}
        return pd.DataFrame(columns, pd.Index(self.sites, name="site"))

    def _in_own_unit(self, site: str, key: str, value: Any) -> float:
        """A descriptor's value, in the unit that the region holds the others in."""
        stated, kind = self.table_units.get(key, ""), CONVERTED.get(key)
        bare = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if not (kinds := kinds_of(stated)) and not (bare and not np.isinf(value)):
            raise InputError(
                f"{key} is {value!r}. The table of sites states no unit for it, so give a number."
            )
        if not kinds or (bare and np.isnan(value)):
            return float(value)
        amount = number(value, kind or cast(Kind, kinds[0]), self.units, key)
        if not kind:
            return float(value) if bare else amount / factor(stated, cast(Kind, kinds[0]), self.units)
        if bare and factor(stated, kind, self.units) != 1:
            text = (
                f"The {key} of {site}, {amount:g}, is taken to be in {label(kind, self.units)}, although the "
                f'table of sites is in {stated}. Give it with its unit, as in "{amount:g} {stated}".'
            )
            announce((), (Notice("unit-assumed", text, site),))
        return amount

    def _check_within_reach(self, key: str, value: float) -> None:
        known = self.place[key][~np.isnan(self.place[key])]
        width = max(np.fmax.reduce(x) - np.fmin.reduce(x) for x in self.place.values())
        if len(known) > 2 and np.abs(known - value).min() > _FARTHEST * width > 0:
            unit = label("distance", self.units) if key in self.table_units else "the table's unit"
            raise InputError(
                f"{key} is {value:g}, far from the region's {known.min():g} to {known.max():g}. Give it in "
                f"{unit}: metres and kilometres may be mixed."
            )

    def _placing(
        self, name: str | None, floods: AnnualFloods | None, descriptors: Mapping[str, float | str] | None
    ) -> tuple[str, "Region"]:
        """A site's name, and the region with what is given of it. A nameless record may be a gauge's."""
        if floods is None and descriptors is None:
            if name is None:
                raise InputError(
                    "Name a site, or give a new one's floods or descriptors. The sites: "
                    f"{listing(self.sites, 20)}."
                )
            return self.sites[self._index(name)], self
        if name is None:
            twins = (
                self._twins_of(floods)
                if isinstance(floods, AnnualFloods) and "peak" in floods.variables
                else []
            )
            name = twins[0] if twins else _NEW_SITE
        return str(name), self.with_site(str(name), floods, descriptors)

    def _index(self, site: str) -> int:
        if str(site) not in self.sites:
            raise InputError(f"The region has no site {site!r}. Choose from: {listing(self.sites, 20)}.")
        return self.sites.index(str(site))

    def _points(self) -> np.ndarray:
        """(sites, axes), between which distances are straight lines: in km, if the places are degrees."""
        if "latitude" not in self.place:
            return np.column_stack(list(self.place.values()) or [np.full(len(self), np.nan)])
        east, north = np.radians(self.place["longitude"]), np.radians(self.place["latitude"])
        axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return _EARTH_RADIUS * np.column_stack(axes)

    def _by_year(self, variable: str = "peak") -> np.ndarray:
        """Exact values as (sites, years of the region); NaN elsewhere."""
        years = np.unique(np.concatenate([own.years for own in self.floods.values()]))
        table = np.full((len(self), len(years)), np.nan)
        for row, site in enumerate(self.sites):
            if (own := self.floods.get(site)) and variable in own.variables:
                table[row, np.searchsorted(years, own.years)] = own[variable]
        return table

    def _twins_of(self, floods: AnnualFloods) -> list[str]:
        """Gauges whose peaks are these in most shared years, perhaps rounded, scaled or a year apart."""
        twins, peaks = [], floods["peak"]
        for site, other in self.floods.items():
            for shift in (0, 1, -1):
                _, ours, theirs = np.intersect1d(floods.years + shift, other.years, True, True)
                pairs = np.array([peaks[ours], other["peak"][theirs]])
                pairs = pairs[:, (pairs > 0).all(axis=0)]
                if _are_one(*pairs):
                    twins.append(site)
                    break
        return twins

    def _copies(self) -> dict[str, str]:
        """Each gauge that repeats a longer record, with that record's gauge."""
        with np.errstate(all="ignore"):
            logs = np.log(np.where((peaks := self._by_year()) > 0, peaks, np.nan))
        order, copies = np.argsort(-np.isfinite(logs).sum(axis=1), kind="stable"), {}
        for place, row in enumerate(order):
            ratios = np.sort(logs[order[:place]] - logs[row], axis=1)
            shared = np.isfinite(ratios).sum(axis=1)
            middle = ratios[np.arange(place), shared // 2]
            alike = (np.abs(ratios - middle[:, None]) < _SAME_WITHIN).sum(axis=1)
            if len(same := np.flatnonzero((shared >= _LEAST_COPIED_YEARS) & (alike >= _SAME_SHARE * shared))):
                copies[self.sites[row]] = self.sites[order[same[0]]]
        return copies

    def _mixed_peaks(self) -> list[Notice]:
        kinds = {floods.peak_kind for floods in self.floods.values()}
        text = "Some gauges' peaks are daily means and others' are instantaneous. Pool one kind."
        return [Notice("mixed-peaks", text)] if {"daily mean", "instantaneous"} <= kinds else []

    def _title(self) -> str:
        years = sum(map(len, self.floods.values()))
        ungauged = len(self) - len(self.floods)
        return (
            f"Region of {count(len(self.floods), 'gauge')} with {count(years, 'annual flood')}"
            + (f", and {count(ungauged, 'ungauged site')}" if ungauged else "")
            + f"; descriptors: {', '.join(self.descriptors) or 'none'}"
        )

    def __repr__(self) -> str:
        return as_text(self._title(), self.notes, self.warnings)

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=12, na_rep="", float_format="{:.5g}".format)
        return as_html(self._title(), self.notes, self.warnings, table)


def _are_one(first: np.ndarray, second: np.ndarray) -> bool:
    if len(first) < _LEAST_SHARED_YEARS:
        return False
    ratios = np.log(first / second)
    factor = np.median(ratios) if len(first) >= _LEAST_COPIED_YEARS else 0.0
    return bool(np.mean(np.abs(ratios - factor) < _SAME_WITHIN) >= _SAME_SHARE)
