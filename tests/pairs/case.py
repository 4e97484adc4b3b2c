"""One small synthetic river and dam, which features change."""

import dataclasses

import numpy as np
from scipy import stats

import bayesflood as bf
from bayesflood.models.gauged import SiteModel
from tests.regional import simulated

YEARS = 45


class Case:
    """A record of peaks and 3-day volumes at a dam with a weir. Features edit these attributes."""

    def __init__(self):
        rng = np.random.default_rng(7)
        scores = rng.multivariate_normal([0, 0, 0], [[1, 0.7, 0.2], [0.7, 1, 0.4], [0.2, 0.4, 1]], YEARS).T
        self.values = {
            "peak": stats.genextreme(-0.1, 200, 70).ppf(stats.norm.cdf(scores[0])).round(1),
            "volume": np.exp(3.0 + 0.35 * scores[1]).round(2),
        }
        self.durations = np.maximum(np.round(np.exp(4.3 + 0.3 * scores[2]) / 12), 1) * 12
        self.years = np.arange(1976, 1976 + YEARS)
        self.bounds = {}  # (variable, row): (lower, upper)
        self.record = {"volume_days": 3.0, "source": "a synthetic record"}
        self.margins = {"peak": {"family": "gev"}, "volume": {"family": "lognormal"}}
        self.copula = {"family": "gaussian"}
        self.model = {}
        self.weir = {"crest": 110.0, "length": 40.0, "coefficient": 2.0}
        self.dam = {"crest": 114.5}
        self.study = {}
        self.kind = {}  # what makes it other than one record of annual floods
        self.later = []  # changes to the finished model
        self.unless_stated = {"model": {}, "dam": {}}  # what a feature needs, in any form

    def settings(self):
        """Everything that features have stated, by its path."""

        def leaves(value, path):
            if not isinstance(value, dict):
                return {path: value.tobytes() if isinstance(value, np.ndarray) else repr(value)}
            return {k: v for key, own in value.items() for k, v in leaves(own, f"{path}/{key}").items()}

        return leaves({k: v for k, v in vars(self).items() if k != "unless_stated"}, "")

    def floods(self):
        lower, upper = ({name: x.copy() for name, x in self.values.items()} for _ in range(2))
        for (variable, row), ends in self.bounds.items():
            lower[variable][row], upper[variable][row] = ends
        floods = bf.AnnualFloods(self.years, lower, upper, **self.record)
        if "events" not in self.kind:
            return _with_a_series(floods, self.values) if "series" in self.kind else floods
        fields = {field.name: getattr(floods, field.name) for field in dataclasses.fields(floods)}
        fields["years"], coverage = floods.years // 2, dict.fromkeys(range(988, 1011), 1.0)
        events = bf.FloodEvents(**fields, threshold=90.0, record_years=23.0, coverage=coverage)
        return events.with_history(self.kind["events"], years=90) if self.kind["events"] else events

    def build(self):
        lake = bf.Reservoir([100.0, 110.0, 120.0, 160.0], [0.0, 20.0, 50.0, 250.0])
        dam = bf.Dam(lake, **{"spillway": bf.Weir(**self.weir), **self.unless_stated["dam"], **self.dam})
        arguments = {name: [dict(margin)] for name, margin in self.margins.items()}
        if "rival" in self.kind:
            shared = {k: v for k, v in self.margins["peak"].items() if k in ("trend", "quantile_priors")}
            arguments["peak"].append({"family": self.kind["rival"], **shared})
        for peak in arguments["peak"] if "events" in self.kind else ():
            peak["family"] = {"gev": "genpareto", "gumbel": "weibull3"}.get(peak["family"], peak["family"])
        # A trend needs its copula named, and for a peak and a volume the default is bb1.
        copula = {**self.copula, "family": self.copula["family"] or "bb1"}
        arguments["copula"] = None if self.copula == {"family": None} else copula
        model = self._model(
            self.floods(), arguments | self.unless_stated["model"] | self.model | {"dam": dam}
        )
        for change in self.later:
            model = change(model)
        return model

    def _model(self, floods, arguments):
        make = _at_a_site(self.kind["region"]) if "region" in self.kind else None
        make = make or (bf.EventModel if "events" in self.kind else None)
        if floods.types and make:
            one = make(dataclasses.replace(floods, types=()), **arguments)
            return bf.MixedModel(dict.fromkeys(sorted(set(floods.types) - {""}), one))
        return (make or (bf.MixedModel.from_labels if floods.types else bf.FloodModel))(floods, **arguments)


def _with_a_series(floods, values):
    """Each flood comes on the first of April, and lasts four days."""
    days = np.arange("1975-10-01", "2020-10-01", dtype="datetime64[D]")
    dates = np.array([f"{year}-04-01" for year in floods.years], "datetime64[D]")
    flows, gauged = np.zeros(len(days)), dates >= days[0]
    peaks, places = values["peak"][gauged], np.searchsorted(days, dates[gauged])
    flows[places - 1], flows[places] = peaks / 2, peaks
    flows[places + 1] = flows[places + 2] = ((values["volume"][gauged] / 0.0864 - peaks) / 2).clip(0, peaks)
    series, dates = bf.Series(days.astype("datetime64[s]"), flows), dates.astype("datetime64[s]")
    own = {"series": series, "dates": dates, "starts": dates, "ends": dates + np.timedelta64(3, "D")}
    own |= {"base_flows": np.where(gauged, 0.0, np.nan), "peak_kind": "daily mean", "window_chosen": True}
    return dataclasses.replace(floods, **own)


def _at_a_site(volumes):
    def make(floods, **arguments):
        fit, usual = simulated.fitted(volumes), Case()
        plain = {name: [margin] for name, margin in usual.margins.items()} | {"copula": usual.copula}
        for part in fit.model.spec.distribution.parts:
            if arguments.get(part) in (plain[part], None):
                arguments.pop(part, None)
        region = fit.model.region.with_site("dam", floods, {"x": 60, "y": 60, "area": 700, "rain": 900})
        return fit.estimation.informed(
            SiteModel(**fit.model.spec.site_arguments(region, "dam", arguments)), region
        )

    return make
