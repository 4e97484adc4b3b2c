"""The report's sections on floods from rainfall."""

import functools

import numpy as np
import pandas as pd

from bayesflood.models.rain.derived import DerivedFloodModel
from bayesflood.models.rain.design_storm import DesignStormModel
from bayesflood.plots.evidence import plot_sources
from bayesflood.rainfall import RecordedStorms, StormPattern
from bayesflood.report.comparison import Comparison
from bayesflood.report.numbers import four_digits
from bayesflood.report.page import Block, Items, PageSection, PageTable, Picture, Text
from bayesflood.results.base_fit import unrouted_types
from bayesflood.results.fit import Fit
from bayesflood.specs.needs import refusal

_STORMS_DRAWN = 4


def sections(results: Comparison) -> list[PageSection]:
    types = unrouted_types(fit := results.findings.first)
    named = ((name, own) for name, one in types.items() for own in _of_fit(one))
    return [PageSection(f"{own.title}: {name}", own.blocks) for name, own in named] if types else _of_fit(fit)


def _of_fit(fit: Fit) -> list[PageSection]:
    model = fit.model
    if isinstance(model, DesignStormModel):
        return [_rain(model, fit), _calibration(model, fit), _storm(model, fit)]
    if not refusal(fit.traits, "The rain beside the gauge"):
        return [_beside_gauge(fit)]
    return _derived(model) if isinstance(model, DerivedFloodModel) else []


def _table(frame: pd.DataFrame, caption: str) -> PageTable:
    shown = frame.map(four_digits).reset_index()
    for name in frame.index.names:
        shown[name] = [label if isinstance(label, str) else f"{label:,.10g}" for label in shown[name]]
    return PageTable(shown.rename(columns=lambda name: name.replace("_", " ")), caption, frame.index.nlevels)


def _beside_gauge(fit: Fit) -> PageSection:
    tables = [fit.rainfall.table(variable) for variable in fit.model.spec.gauge.rain.logs]  # type: ignore[attr-defined]
    is_routed = bool(fit.model.dam and fit.simulated)
    period = 1 / max(fit.risk().overtopping.predictive, 1e-5) if is_routed else 1e4
    share = np.interp(np.log(period), np.log(tables[-1].index), tables[-1]["rain_share"])
    blocks: list[Block] = [
        Text(
            f"At {float(f'{period:.2g}'):,.0f} "
            f"years{', near the floods that overtop' * is_routed}, the rain takes away "
            f"{share:.0%} of the variance that the gauge alone leaves. So the "
            f"{'rain' if share > 0.5 else 'gauge, with what other rivers show,'} carries most of the answer "
            "there."
        )
    ]
    for table in tables:
        name = table.attrs["variable"].replace("_", " ")
        caption = (
            f"The {name} from each source, and from both. The rain's band includes the runoff model's error."
        )
        blocks.append(Picture(functools.partial(plot_sources, table), caption))
    return PageSection("Rain and gauge", blocks)


def _rain(model: DesignStormModel, fit: Fit) -> PageSection:
    curves, maxima = model.intensities(fit), model.rain.maxima
    blocks: list[Block] = [Items(maxima.notes)] if maxima and maxima.notes else []
    if maxima and len(maxima.durations) > 1:
        blocks.append(Picture(curves.plot_scaling, "Under simple scaling the points lie on the line."))
    blocks.append(
        Picture(lambda ax: curves.plot(ax=ax), f"Intensity, duration and frequency ({fit.method}).")
    )
    table = curves._table(model.duration, (2, 10, 100, 1000, 10000))
    frame = table["predictive"].to_pandas().T.rename(columns="{:g} h".format)
    blocks.append(_table(frame, f"Predictive intensity at a point, in {table.attrs['units']}"))
    return PageSection("Rain", blocks)


def _calibration(model: DesignStormModel, fit: Fit) -> PageSection:
    blocks: list[Block] = []
    if model.observed_storms:
        calibration = model.calibration(fit)
        caption = "The storms calibrated to. Errors of peak and volume are shares, and timing is in hours."
        blocks.append(_table(calibration.scores(), caption))
        blocks += [
            Picture(functools.partial(calibration.plot, storm), f"Storm {storm.name} ({calibration.method}).")
            for storm in sorted(calibration.storms, key=lambda storm: -storm.rain.sum())[:_STORMS_DRAWN]
        ]
    return PageSection("Calibration", blocks)


def _storm(model: DesignStormModel, fit: Fit) -> PageSection:
    blocks: list[Block] = (
        [Items(model.pattern.notes)]
        if isinstance(model.pattern, StormPattern) and model.pattern.notes
        else []
    )
    caption = "One design flood, with each uncertain number at its estimate."
    blocks.append(Picture(functools.partial(model.plot_design_flood, 100, fit), caption))
    if len(model.duration) > 1:
        table = model.by_duration(fit=fit)
        table = table.rename(
            columns={name: f"{name} ({unit})" for name, unit in table.attrs["units"].items()}
        )
        block = _table(table, "The search for the worst duration, in hours, at the estimates")
        if model.dam:
            block.frame.iloc[:, -1] = [f"{level:,.2f}" for level in table.iloc[:, -1]]
        blocks.append(block)
    return PageSection("Design storm", blocks)


def _derived(model: DerivedFloodModel) -> list[PageSection]:
    blocks: list[Block] = (
        [Items(model.storms.notes)] if isinstance(model.storms, RecordedStorms) and model.storms.notes else []
    )
    blocks.append(
        Text(f"With every number at its median, {100 * model.runoff_probability:.3g}% of storms give runoff.")
    )
    if len((routes := model.routes()).columns) > 1:
        blocks.append(
            Text(
                "The exact route solves the model. The closed form is a published approximation of the same "
                "model that overlooks how intense the storms that give runoff are. This study uses: "
                f"{model.route}."
            )
        )
        blocks.append(_table(routes, f"The peak by both routes at the medians, in {routes.attrs['units']}"))
    return [PageSection("Derived distribution", blocks)]
