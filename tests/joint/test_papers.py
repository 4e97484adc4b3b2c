"""The ready models against their papers. docs/papers.md gives the sources.

"Recomputed" figures come from a separate implementation, and stand where a paper errs or prints none.
"""

import dataclasses
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesflood as bf
from bayesflood.copulas import copula
from bayesflood.core.draws import Component
from tests.joint import fits

HM3_PER_FLOW_DAY = 0.0864
MAHABAD_PERIODS = (2, 5, 10, 20, 50, 100, 1000)
MAHABAD_EVENT = {"peak": 283.7, "volume": 5082.2 * HM3_PER_FLOW_DAY, "duration": "106 day"}
# By pair: its inferred theta, and the published AND and OR periods.
MAHABAD_PAIRS = {
    ("peak", "volume"): (
        1.604,
        [2.5, 8.2, 18.6, 40.0, 105.1, 213.8, 2172.6],
        [1.7, 3.6, 6.8, 13.3, 32.8, 65.3, 649.5],
    ),
    ("peak", "duration"): (
        1.1002,
        [2.9, 12.4, 36.5, 99.4, 323.1, 721.0, 8064.5],
        [1.5, 3.1, 5.8, 11.1, 27.1, 53.7, 533.1],
    ),
    ("volume", "duration"): (
        2.3745,
        [2.3, 6.7, 14.2, 29.3, 74.6, 150.3, 1511.8],
        [1.8, 4.0, 7.7, 15.2, 37.6, 74.9, 747.1],
    ),
}
LEVELS = (50.1, 54, 58, 61, 64, 66)
RATIOS = (10.87, 78.64)
# Peak and volume of V1 and then V6, for 50, 100 and 200 years.
TABLE_7 = [
    (345.5, 31.57),
    (433.3, 40.22),
    (533.6, 48.96),
    (856.44, 10.94),
    (1038.92, 13.21),
    (1210.73, 15.33),
]


@functools.cache
def model_of(name):
    return bf.Study.read(name).model


def fit_of(name, **changes):
    """The model's draws, without its annual risk."""
    model = dataclasses.replace(model_of(name), **changes)
    drawn = Component({}).with_inputs(model.sources[0].inputs, 1, (4, 1000))
    return fits.with_draws(model, drawn, method="given")


def as_printed(ours, published):
    """Within 0.06 years or 0.1%, whichever is larger."""
    assert np.all(np.abs(np.ravel(ours) - published) <= np.maximum(0.06, 1e-3 * np.array(published)))


def mahabad_pair(pair):
    joint = fit_of("mahabad", copula=bf.Dependence("a12", theta=MAHABAD_PAIRS[pair][0])).joint
    return joint.periods(MAHABAD_PERIODS, pair)["estimate"]


@pytest.mark.parametrize("pair", MAHABAD_PAIRS, ids="-".join)
def test_mahabad_pairs(pair):
    as_printed(mahabad_pair(pair).sel(kind="and"), MAHABAD_PAIRS[pair][1])
    as_printed(mahabad_pair(pair).sel(kind="or"), MAHABAD_PAIRS[pair][2])


def test_mahabad_triple_or_is_published_and_the_others_recomputed():
    table = fit_of("mahabad").joint.periods(MAHABAD_PERIODS)["estimate"]
    as_printed(table.sel(kind="or"), [1.5, 2.9, 5.3, 10.0, 24.2, 47.8, 473.2])
    as_printed(table.sel(kind="and"), [3.02, 11.48, 27.45, 60.31, 159.48, 324.91, 3303.01])
    as_printed(table.sel(kind="kendall"), [2.28, 7.65, 18.23, 40.45, 107.99, 220.79, 2251.67])


def test_mahabad_two_errors_explain_its_other_columns():
    joint = fit_of("mahabad").joint
    either = joint.periods(MAHABAD_PERIODS)["estimate"].sel(kind="or").to_numpy()
    pairs = sum(1 / mahabad_pair(pair).sel(kind="and").to_numpy() for pair in MAHABAD_PAIRS)
    mixed_thetas = 1 / (1 / either - 3 / np.array(MAHABAD_PERIODS) + pairs)
    as_printed(mixed_thetas, [2.9, 10.2, 23.8, 51.5, 135.0, 274.4, 2784.2])
    two_dimensional = joint.kendall_against_or(either, ("peak", "volume"))["estimate"]
    as_printed(two_dimensional, [1.9, 5.2, 11.7, 25.8, 69.8, 143.9, 1482])


def test_mahabad_quantiles():
    table = fit_of("mahabad").return_levels(MAHABAD_PERIODS)["estimate"].to_numpy()
    assert_allclose(table[0, :-1], [96.9, 154.2, 190.6, 223.8, 264.2, 292.8], atol=0.05)
    assert_allclose(
        table[1, :-1] / HM3_PER_FLOW_DAY, [2074.3, 3427.2, 4222.3, 4915.2, 5728.4, 6287.8], atol=0.2
    )
    assert_allclose(table[2] / 24, [73.4, 93.0, 102.0, 108.8, 116.0, 120.5, 132.1], atol=0.05)


def test_mahabad_record_flood():
    joint = fit_of("mahabad").joint
    table = joint.periods_of(MAHABAD_EVENT)["estimate"].squeeze()
    assert_allclose(table.sel(kind="or"), 11.18, rtol=0.005)
    assert_allclose(table.sel(kind=["and", "kendall"]), [129.9, 46.21], rtol=0.001)  # recomputed
    level = 1 - 1 / table.sel(kind="or").item()
    assert_allclose(1 / copula("a12").kendall_sf(level, {"theta": 1.466}), 29.50, rtol=0.005)


def test_mahabad_conditional_periods_are_the_recomputed_ones():
    below = {"duration": "20 day", "volume": np.array([3324.9, 4168.6]) * HM3_PER_FLOW_DAY}
    table = fit_of("mahabad").joint.conditional_periods("peak", 200, below=below)
    assert_allclose(table["estimate"].squeeze(), [5819, 5814], atol=0.5)


def test_boostan_joint_periods():
    t_ev = fit_of("boostan").joint.periods([50, 100, 500, 1000], kinds=("or", "and"))["estimate"]
    assert_allclose(t_ev, [[43.23, 86.39, 431.70, 863.33], [59.28, 118.69, 593.96, 1188.07]], rtol=3e-4)
    frank = fit_of("boostan", copula=bf.Dependence("frank", theta=18.6153)).joint
    published = [[28.95, 54.26, 254.56, 504.61], [183.177, 635.88, 13927, 54717.7]]  # the last is recomputed
    assert_allclose(
        frank.periods([50, 100, 500, 1000], kinds=("or", "and"))["estimate"], published, rtol=3e-4
    )


def test_boostan_quantiles_and_equivalents():
    fit = fit_of("boostan")
    table = fit.return_levels([42, 50, 58, 100, 500, 1000], ["peak", "volume"])["estimate"]
    assert_allclose(table[0], [201.88, 215.45, 227.21, 272, 417.92, 486.44], atol=0.01)
    assert_allclose(
        table[1], [25.048, 27.291, 29.308, 37.618, 72.18, 92.769], atol=0.002
    )  # 29.308 recomputed
    equivalents = fit.joint.univariate_equivalent(50)["estimate"].squeeze()
    assert_allclose(equivalents, [58, 42], atol=0.5)
    assert_allclose(equivalents, [57.85, 42.18], atol=0.005)  # recomputed


@pytest.mark.parametrize(
    "routing", [{}, {"scheme": "storage-indication", "step": 1.0}], ids=["adaptive", "puls"]
)
def test_boostan_heads(routing):
    study = bf.Study.read("boostan")
    floods = fit_of("boostan", dam=dataclasses.replace(study.model.dam, **routing)).design_floods
    table = floods.heads(50, study.design_floods["floods"])["estimate"].droplevel(1).unstack()
    rows = table.loc[["paper's univariate", "or", "and"]]
    assert_allclose(rows["unrouted_head"], [1.94, 2.00, 1.85], atol=0.01)
    assert_allclose(rows["outflow"], [136, 177, 154], rtol=0.015)
    assert_allclose(rows["routed_head"], [1.42, 1.70, 1.55], atol=0.02)
    assert_allclose(
        table.loc["univariate", ["routed_head", "outflow"]], [1.619, 164.8], rtol=0.002
    )  # recomputed


def test_tabarak_abad_quantiles_and_their_errors():
    periods, fit = (50, 100, 200), fit_of("tabarak-abad/univariate")
    priors = fit.model.peak[0].priors
    central = fit_of("tabarak-abad", peak=bf.Margin("lognormal", {k: x.median for k, x in priors.items()}))
    assert_allclose(
        central.return_levels(periods, "peak")["estimate"][0], [362.044, 456.738, 565.294], rtol=5e-4
    )
    errors = [
        flood.per_draw["peak"].std() for flood in fit.design_floods._floods(periods, "univariate", None)
    ]
    assert_allclose(errors, [81.768, 112.305, 149.216], rtol=0.06)


def test_tabarak_abad_ends_of_the_isolines():
    table = fit_of("tabarak-abad").design_floods.table([50, 100, 200], ["V1", "V6"], ratios=RATIOS)
    assert_allclose(table["estimate"].to_numpy().reshape(6, 2), TABLE_7, rtol=0.015)


@pytest.mark.parametrize("routing", [{}, {"scheme": "rk4", "step": "30 min"}], ids=["adaptive", "rk4"])
@pytest.mark.parametrize(
    ("start", "recomputed"),
    [
        (50.1, [65.189, 67.096, 67.899, 56.271, 57.394, 58.404]),
        (66, [68.255, 68.644, 69.051, 68.481, 68.902, 69.278]),
    ],
)
def test_tabarak_abad_routing(start, recomputed, routing):
    dam = dataclasses.replace(model_of("tabarak-abad").dam, **routing)
    published = {str(i): {"peak": peak, "volume": volume} for i, (peak, volume) in enumerate(TABLE_7)}
    table = fit_of("tabarak-abad", dam=dam).design_floods.heads(floods=published, initial_level=start)
    assert_allclose(table["estimate"].xs("level", level="quantity"), recomputed, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["monte-carlo", "latin-hypercube", "sobol"])
@pytest.mark.parametrize(
    ("study", "period", "flood", "recomputed"),
    [
        ("", 50, {"none": {"peak": 0, "volume": 0}}, [1.27e-9, 1.03e-7, 7.83e-6, 1.55e-4, 2.19e-3, 1.02e-2]),
        ("/univariate", 100, "univariate", [1.5e-8, 1.1e-6, 6.9e-5, 1.1e-3, 1.1e-2, 4.2e-2]),
        ("", 50, "V1", [1.6e-8, 1.2e-6, 7.6e-5, 1.2e-3, 1.2e-2, 4.5e-2]),
    ],
    ids=["no flood", "univariate", "V1"],
)
def test_tabarak_abad_index_with_the_rise_added(study, period, flood, recomputed, sampling):
    table = fit_of(f"tabarak-abad{study}").design_floods.conditional_risk(
        period, flood, ratios=RATIOS, initial_levels=LEVELS, rise="added", sampling=sampling, samples=20_000
    )
    ratio = table["risk_by_index"].to_numpy() / recomputed
    assert np.all(np.where(np.array(recomputed) < 1e-5, (ratio > 0.5) & (ratio < 2), np.abs(ratio - 1) < 0.3))


def test_tabarak_abad_count_is_the_chance_of_starting_above_the_crest():
    floods = fit_of("tabarak-abad").design_floods
    with pytest.warns(bf.BayesfloodWarning, match="disagrees with the direct count"):
        table = floods.conditional_risk(50, "V1", ratios=RATIOS, initial_levels=LEVELS, samples=32_768)
    exact = np.array([1.6e-13, 5.4e-10, 5.4e-7, 3.7e-5, 1.15e-3, 7.36e-3])
    assert_allclose(table["starts_above_crest"], exact, rtol=0.01)
    assert np.all(np.abs(table["failures"] - 32_768 * exact) <= 1)
    assert table["risk_by_index"].iloc[-1] < 1e-3 * table["risk_by_count"].iloc[-1]
