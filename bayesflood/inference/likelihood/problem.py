"""One combination of families set against one record: its coordinates, data and log-likelihood."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
from scipy import stats

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.inference.likelihood.links import Link
from bayesflood.inference.likelihood.observations import Group, Known, Rows
from bayesflood.inference.likelihood.parameterisation import Block, Choose, Extent
from bayesflood.inference.likelihood.recording import RecordedYears, Recording
from bayesflood.inference.likelihood.rows import MarginTerm, group_log_likelihood, margin_term
from bayesflood.inference.likelihood.small_floods import SmallFloods
from bayesflood.inference.likelihood.steps import Feature, RatingCorrection
from bayesflood.inference.parts import spread
from bayesflood.marginals import DEFAULT_LAW
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form
from bayesflood.sources.distribution import ZERO_PROBABILITY, FloodDistribution
from bayesflood.sources.trend import Trending

RATING_FACTOR = "rating_factor"
IN_LIKELIHOOD: frozenset[Feature] = frozenset(
    {
        "thresholds",
        "low outliers",
        "bounds",
        "trend",
        "measurement error",
        "rating error",
        "rounding",
        "gaps",
        "dry years",
    }
)
# Over one standard deviation of the covariate: a location shift of this many of the record's
# standard deviations, and a change of this much in the log of the scale.
_LOCATION_TREND_SD, _SCALE_TREND_SD = 1.0, 0.5
_SHAPE_TREND_SD = 0.05  # of xi: half of its spread between like rivers
_STRENGTH_TREND_SD = 0.5  # of a logarithm; four times as much for a parameter without limits, as Frank's


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """Records arranged for the likelihood. Arrays begin with an axis of records; other numbers have none."""

    groups: tuple[Group, ...]
    data: Mapping[str, Array]

    def records(self, which: np.ndarray) -> "Layout":
        return Layout(
            self.groups, {k: v[which] if np.ndim(v) and len(v) > 1 else v for k, v in self.data.items()}
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """What an estimator solves. Parts of the distribution that the record says nothing about are left out."""

    distribution: FloodDistribution
    evidence: RecordedYears
    rating_factor: Prior | None = None
    rating_anchors: Mapping[str, float] = dataclasses.field(default_factory=dict)  # by variable
    bayesian: bool = True
    # By margin or copula: the priors of what the part leaves unsaid, in place of the family's weak ones.
    defaults: Mapping[str, Mapping[str, Prior]] = dataclasses.field(default_factory=dict)
    outliers_by_test: bool = False  # whether the Grubbs-Beck test found low outliers, which ema allows for
    links: Mapping[str, Link] = dataclasses.field(default_factory=dict)  # of the defaults, by flat name
    small_floods: Mapping[str, SmallFloods] = dataclasses.field(default_factory=dict)  # by variable

    @functools.cached_property
    def recording(self) -> Recording:
        return Recording(self.evidence, self.rating_factor, self.rating_anchors)

    def require(self, accepted: Set[Feature], estimator: str, remedy: str) -> None:
        """Refuse any feature that an estimator has not declared."""
        features = self.recording.features
        if any(self.distribution.parts[prefix].trend for prefix in self.parts):
            features["trend"] = "a trend"
        for feature, words in features.items():
            if feature not in accepted:
                raise InputError(f"{estimator} cannot take {words}. {remedy}")

    @functools.cached_property
    def observed(self) -> tuple[str, ...]:
        known = self.evidence.rows.known[0].any(axis=0)
        return tuple(v for v, seen in zip(self.evidence.variables, known, strict=True) if seen)

    @property
    def joined(self) -> bool:
        """Whether a copula takes part in the likelihood."""
        dependence = self.distribution.dependence
        return dependence is not None and dependence.family != "independence" and len(self.observed) > 1

    @property
    def parts(self) -> tuple[str, ...]:
        """The prefixes of the margins and the copula that the record informs."""
        return (*self.observed, *(("copula",) if self.joined else ()))

    def classical(self) -> "Problem":
        """Without priors, and so without what only a prior can settle. Named families fit every flood."""
        margins = self.distribution.margins
        small = {v: own for v, own in self.small_floods.items() if margins[v].unbounded == DEFAULT_LAW}
        return dataclasses.replace(self, bayesian=False, small_floods=small, links={})

    def fair_sample(self) -> "Problem":
        """Without rows that checks against the distribution cannot allow for."""
        return self

    def first_scores(self, p: Parameters, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        """The normal scores of simulated rows' first variable."""
        return rng.standard_normal(shape)

    def only(self, variable: str) -> "Problem":
        """One margin alone."""
        column = self.evidence.variables.index(variable)
        evidence = dataclasses.replace(
            self.evidence, variables=(variable,), rows=self.evidence.rows.only([column])
        )
        if column:  # the ranges of thresholds are the first variable's
            evidence = dataclasses.replace(
                evidence, periods=tuple(period._certain for period in evidence.periods)
            )
        margins = {variable: self.distribution.margins[variable]}
        distribution = dataclasses.replace(self.distribution, margins=margins, dependence=None)
        small = {name: own for name, own in self.small_floods.items() if name == variable}
        return dataclasses.replace(self, distribution=distribution, evidence=evidence, small_floods=small)

    @functools.cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Numbers that stand alone come first, because the margins' limits may depend on the rating."""
        alone = {ZERO_PROBABILITY: Prior("beta", alpha=1, beta=1)} if self.distribution.dry_years else {}
        alone |= {RATING_FACTOR: self.rating_factor} if self._rated and self.rating_factor else {}
        form = Form(
            tuple(Coordinate(name, 0.0, 1.0 if name == ZERO_PROBABILITY else np.inf) for name in alone)
        )
        blocks = [Block("", form, alone, scales=_spreads(alone), names=tuple(alone))] if alone else []
        for prefix in self.parts:
            part, margin = self.distribution.parts[prefix], self.distribution.margins.get(prefix)
            defaults = dict(self.defaults.get(prefix) or self.weak_priors(prefix))
            priors, scales = defaults | part.priors, _spreads(defaults)
            fixed = {**margin.law._without_prior, **margin.ceiling} if margin and not self.bayesian else {}
            fixed |= part.fixed
            links = {name: link for name in defaults if (link := self.links.get(f"{prefix}_{name}"))}
            blocks.append(
                Block(prefix, part.form, priors, fixed, scales, margin, tuple(part.slopes), part.names, links)
            )
        return tuple(blocks)

    @property
    def free(self) -> list[tuple[Block, Coordinate]]:
        return [(block, coordinate) for block in self.blocks for coordinate in block.free]

    @property
    def estimated(self) -> list[str]:
        """The flat names of the parameters that the user has not fixed."""
        fixed = {prefix: part.fixed for prefix, part in self.distribution.parts.items()}
        return [b.flat(name) for b in self.blocks for name in b.names if name not in fixed.get(b.prefix, ())]

    @property
    def of_gauge(self) -> tuple[str, ...]:
        """The unknowns that belong to the recording, and not to the floods or the dam."""
        return () if self.rating_factor is None else (RATING_FACTOR,)

    def coordinates_of(self, p: Parameters, blocks: Sequence[Block] | None = None) -> dict[str, Array]:
        """The free coordinates that belong to these parameters, under flat names."""
        coordinates: dict[str, Array] = {}
        for block in self.blocks if blocks is None else blocks:
            own = {name: p.get(block.flat(name), block.fixed.get(name)) for name in block.names}
            values = block.coordinates_of(own)
            coordinates |= {block.flat(c.name): values[c.name] for c in block.free}
        return coordinates

    @functools.cached_property
    def layout(self) -> Layout:
        return self.arrange(self.evidence.rows)

    def arrange(self, rows: Rows) -> Layout:
        """Any records with this one's variables, such as a bootstrap's."""
        groups = rows.groups(self.distribution.dry_years)
        data: dict[str, Array] = {
            g.key(name): a for g, arrays in groups.items() for name, a in arrays.items()
        }
        for variable in self.observed:
            data |= self._extent_data(variable, rows)
        if self.distribution.dry_years:
            data["dry_count"] = (rows.count * rows.dry).sum(axis=1, keepdims=True)
        return Layout(tuple(groups), data)

    def data(self, xp: Namespace) -> Mapping[str, Array]:
        """The record's numbers. Symbolic formulas take them with no axis of records."""
        if not xp.symbolic:
            return self.layout.data
        return {name: xp.asarray(self._of_one_record(name, x)) for name, x in self.layout.data.items()}

    def with_values(self, data: Parameters, column: int, values: Array, xp: Namespace) -> dict[str, Array]:
        """The entries of `data` that change if a variable's exact values, one a row, are these."""
        found = self._extent_data(self.evidence.variables[column], self.evidence.rows, values, xp)
        found = {name: self._of_one_record(name, x) if xp.symbolic else x for name, x in found.items()}
        chosen = np.arange(len(self.evidence.variables)) == column
        for group in (group for group in self.layout.groups if group.knowledge[column] == "exact"):
            own = values[self.layout.data[group.key("row")][0]][:, None]
            found |= {end: xp.where(chosen, own, data[end]) for end in map(group.key, ("lower", "upper"))}
        return found

    def _of_one_record(self, name: str, x: Array) -> Array:
        variable, _, end = name.rpartition("_")
        is_scalar = end in ("low", "high") and not self.distribution.margins[variable].trend
        return x[0, 0] if is_scalar else x[0] if np.ndim(x) else x

    def walk(
        self,
        choose: Choose,
        data: Parameters,
        xp: Namespace = NUMPY,
        blocks: Sequence[Block] | None = None,
        held: Parameters | None = None,
    ) -> dict[str, Array]:
        """All parameters under their flat names: those `held`, and the `blocks` as `choose` sets them."""
        p = dict(held or {})
        for block in self.blocks if blocks is None else blocks:
            extent = self._extent(block.prefix, p, data, xp) if block.margin else None
            p |= {block.flat(name): value for name, value in block.walk(choose, extent, xp).items()}
        return p

    def margin_terms(
        self, variable: str, p: Parameters, layout: Layout, xp: Namespace = NUMPY
    ) -> list[MarginTerm]:
        """One variable's term in each group."""
        margin, column, data = (
            self.distribution.margins[variable],
            self.evidence.variables.index(variable),
            layout.data,
        )
        terms = []
        for group in layout.groups:
            if group.knowledge[column] == "missing":
                terms.append(MarginTerm(0.0, None, None))
                continue
            offsets = {name: data[group.key(name)] for name in margin.covariates}
            log_ratio = None
            if self.recording.measurement.acts_on(group, variable):
                share = self._log_share_in_support(group, p, data, xp)
                log_ratio = self.recording.measurement.log_ratios(data[group.key("error")], share, xp)
            terms.append(
                margin_term(
                    margin.law,
                    margin.at(self.distribution.part_parameters(variable, p), offsets, xp),
                    group.knowledge[column],
                    (data[group.key("lower")][..., column], data[group.key("upper")][..., column]),
                    joined=self.joined and sum(known != "missing" for known in group.knowledge) > 1,
                    log_ratio=log_ratio,
                    rating=self.rating(variable, p),
                    small=self.small_floods.get(variable),
                    xp=xp,
                )
            )
        return terms

    def _log_share_in_support(self, group: Group, p: Parameters, data: Parameters, xp: Namespace) -> Array:
        """Of the errors, those that keep each exact value above its family's lower end. None if all do."""
        measurement, shares = self.recording.measurement, []
        for column, variable in enumerate(self.evidence.variables):
            margin, exact = self.distribution.margins[variable], group.knowledge[column] == "exact"
            if exact and margin.law.starts_at_loc and measurement.acts_on(group, variable):
                offsets = {name: data[group.key(name)] for name in margin.covariates}
                end = margin.at(self.distribution.part_parameters(variable, p), offsets, xp)["loc"]
                x, rating = data[group.key("lower")][..., column], self.rating(variable, p)
                x = rating.corrected(x, xp) if rating else x
                shares.append(measurement.log_share_above(end, x, data[group.key("error")], xp))
        return functools.reduce(xp.minimum, shares) if shares else None

    def row_log_likelihoods(
        self,
        p: Parameters,
        layout: Layout,
        xp: Namespace = NUMPY,
        terms: Mapping[str, list[MarginTerm]] | None = None,
    ) -> list[Array]:
        """For each group, one year's log-likelihood a row. `terms` are margins already worked out."""
        shares = [self._log_share_in_support(group, p, layout.data, xp) for group in layout.groups]
        # A lower end moves the nodes of an error, which all margins share.
        terms = terms if terms and all(share is None for share in shares) else {}
        margins = [terms.get(v) or self.margin_terms(v, p, layout, xp) for v in self.evidence.variables]
        dependence = self.distribution.dependence if self.joined else None
        own = self.distribution.part_parameters("copula", p) if dependence else {}
        rows = []
        for group, share, *group_terms in zip(layout.groups, shares, *margins, strict=True):
            alone = sum(known != "missing" for known in group.knowledge) == 1
            formula = Group(group.knowledge, self.recording.measurement.acts_on(group))
            offsets = {k: layout.data[group.key(k)] for k in (dependence.covariates if dependence else ())}
            at = dependence.at(own, offsets, xp) if dependence else {}
            row = group_log_likelihood(
                formula, group_terms, dependence.law if dependence and not alone else None, at, xp
            )
            row = row if share is None else row + share
            if self.distribution.dry_years:
                row = row + xp.log1p(-p[ZERO_PROBABILITY])
                row = xp.logaddexp(row, xp.log(p[ZERO_PROBABILITY])) if group.admits_dry_year else row
            rows.append(row)
        return rows

    def weighted_rows(
        self, p: Parameters, layout: Layout, terms: Mapping[str, list[MarginTerm]] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """All rows' log-likelihoods side by side, the dry years last, and how many years each stands for."""
        rows = self.row_log_likelihoods(p, layout, NUMPY, terms)
        counts = [layout.data[group.key("count")] for group in layout.groups]
        if self.distribution.dry_years:
            rows.append(np.log(p[ZERO_PROBABILITY]) + 0.0 * layout.data["dry_count"])
            counts.append(layout.data["dry_count"])
        records = max(len(array) for array in rows)
        joined, count = (
            np.hstack([np.broadcast_to(a, (records, a.shape[1])) for a in arrays])
            for arrays in (rows, counts)
        )
        return np.where(count > 0, joined, 0.0), count

    def log_likelihood(self, p: Parameters) -> np.ndarray:
        """Of the whole record, for each of the (draws, 1) parameters."""
        with np.errstate(all="ignore"):
            rows, count = self.weighted_rows(p, self.layout)
        return (rows * count).sum(axis=1)

    def start(self) -> dict[str, Any]:
        """Rough values of all parameters, as (1, 1) arrays."""
        p: dict[str, Any] = {}
        for block in self.blocks:
            if block.margin:
                rough: dict[str, Any] = dict(block.margin.law.start(self.evidence.sample(block.prefix)))
            elif block.prefix and self.distribution.dependence:
                rough = dict(self.distribution.dependence.law.start(self._kendall_taus()))
            else:
                rough = {name: prior.median for name, prior in block.priors.items()}
            rough |= {slope.name: 0.0 for slope in block.slopes}
            p |= {block.flat(name): np.full((1, 1), value, dtype=float) for name, value in rough.items()}
        return p

    @functools.cached_property
    def start_coordinates(self) -> dict[str, float]:
        return {name: float(np.ravel(x)[0]) for name, x in self.coordinates_of(self.start()).items()}

    def cautions(self, p: Parameters) -> list[Notice]:
        """What each margin's family has to say about these estimates, under the variable's name."""
        return [
            Notice(getattr(caution, "code", "family-caution"), f"{variable}: {caution}", variable)
            for variable in self.observed
            for caution in self.distribution.margins[variable].law.cautions(
                self.distribution.part_parameters(variable, p)
            )
        ]

    @property
    def _rated(self) -> bool:
        return self.bayesian and self.rating_factor is not None

    def annual_tails(self, x: Array, p: Parameters, xp: Namespace) -> Tails:
        """Of a recorded value of the first variable, dry years included."""
        variable = self.evidence.variables[0]
        rating, own = self.rating(variable, p), self.distribution.part_parameters(variable, p)
        u = self.distribution.margins[variable].law.tails(rating.corrected(x, xp) if rating else x, own, xp)
        return (
            Tails.from_log_sf(u.log_sf + xp.log1p(-p[ZERO_PROBABILITY]), xp)
            if self.distribution.dry_years
            else u
        )

    def rating(self, variable: str, p: Parameters) -> RatingCorrection | None:
        if self.rating_factor is None or variable not in self.rating_anchors:
            return None
        factor = p[RATING_FACTOR] if self._rated else self.rating_factor.median
        return RatingCorrection(factor, self.rating_anchors[variable])

    def weak_priors(self, prefix: str) -> dict[str, Prior]:
        """A family's own, which take only their scale from the record."""
        if prefix not in self.distribution.margins:
            return dict(self.distribution.parts[prefix].law.default_priors()) | self._strength_prior()  # type: ignore[call-arg]
        weak = self.distribution.margins[prefix].law.default_priors(self.evidence.sample(prefix))
        return dict(weak) | self.trend_priors(prefix, _LOCATION_TREND_SD, _SCALE_TREND_SD)

    def trend_priors(self, variable: str, location_sd: float, scale_sd: float) -> dict[str, Prior]:
        """Normal priors on a margin's slopes, from the changes over one spread of its covariate."""
        margin, sample = self.distribution.margins[variable], self.evidence.sample(variable)
        if not margin.trend:
            return {}
        known = np.isfinite(self.evidence.rows.typical[0, :, self.evidence.variables.index(variable)])
        start = margin.form.from_parameters(margin.law.start(sample), NUMPY)
        scale = next(
            (float(start[c.name]) for c in margin.form.coordinates if c.role == "scale"), sample.std()
        )
        # A skew is about six times a GEV's shape.
        shape_sd = _SHAPE_TREND_SD * (1 if "xi" in start else 6)
        return self._slope_priors(margin, known, location=location_sd * scale, scale=scale_sd, shape=shape_sd)

    def _slope_priors(self, part: Trending, rows: np.ndarray, **sds: float) -> dict[str, Prior]:
        spreads = {name: float(np.nanstd(x[0, rows])) for name, x in self.evidence.rows.covariates.items()}
        return {
            k: Prior("normal", mu=0, sigma=sds[role] / spreads[name])
            for k, (role, name) in part.slopes.items()
        }

    def _strength_prior(self) -> dict[str, Prior]:
        if not ((dependence := self.distribution.dependence) and dependence.trend):
            return {}
        sd = _STRENGTH_TREND_SD * (1 if np.isfinite(dependence.strength.lower) else 4)
        return self._slope_priors(dependence, self.evidence.rows.known[0].all(axis=1), strength=sd)

    def _extent_data(
        self, variable: str, rows: Rows, exact: Array = None, xp: Namespace = NUMPY
    ) -> dict[str, Array]:
        """The support must reach below each upper bound and above each lower bound."""
        margin, column = self.distribution.margins[variable], self.evidence.variables.index(variable)
        used = (rows.count > 0) & ~(self.distribution.dry_years & rows.dry)
        slack = self.recording.measurement.slack(rows, column)
        lower, upper = (
            x[..., column] if exact is None else xp.where(rows.exact[..., column], exact, x[..., column])
            for x in (rows.lower, rows.upper)
        )
        if small := self.small_floods.get(variable):
            upper = xp.where(rows.codes[..., column] == Known.RANGE, upper, xp.maximum(upper, small.limit))
        low, high = xp.where(used, upper * slack, np.inf), xp.where(used, lower / slack, -np.inf)
        least, most = low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)
        if margin.trend:
            low, high = xp.where(xp.isinf(low), most, low), xp.where(xp.isinf(high), least, high)
        else:
            low, high = least, most
        if margin.law.unbounded_density:
            # The bound keeps half the record's resolution away, or the likelihood would have no maximum.
            gaps = np.diff(np.unique(self.evidence.sample(variable)))
            low = low - (gaps.min() / 2 if len(gaps) else 0.0)
        offsets = {f"{name}_offset": rows.covariates[name] for name in margin.covariates}
        return {f"{variable}_low": low, f"{variable}_high": high, **offsets}

    def _extent(self, variable: str, p: Parameters, data: Parameters, xp: Namespace) -> Extent:
        low, high = data[f"{variable}_low"], data[f"{variable}_high"]
        if rating := self.rating(variable, p):
            low, high = rating.corrected(low, xp), rating.corrected(high, xp)
        return (
            low,
            high,
            {name: data[f"{name}_offset"] for name in self.distribution.margins[variable].covariates},
        )

    def _kendall_taus(self) -> np.ndarray:
        typical, taus = self.evidence.rows.typical[0], []
        for i, j in zip(*np.triu_indices(typical.shape[1], 1), strict=True):
            pairs = typical[:, [i, j]][np.isfinite(typical[:, [i, j]]).all(axis=1)]
            taus.append(stats.kendalltau(*pairs.T).statistic if len(pairs) > 2 else 0.0)
        return np.nan_to_num(taus)


def _spreads(priors: Mapping[str, Prior]) -> dict[str, float]:
    return {name: spread(prior) for name, prior in priors.items()}
