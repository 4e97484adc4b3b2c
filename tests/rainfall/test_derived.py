import dataclasses

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.numerics import Tails
from bayesflood.rainfall.soils import diffusivity
from tests.rainfall import cases
from tests.rainfall.cases import CATCHMENT, CLIMATE, SOILS

PERIODS = [2, 5, 10, 25, 50, 100, 200, 500]
LOSSES = [*SOILS.values(), rf.CurveNumber(80), rf.InitialConstant(0, 5), rf.InitialConstant(15, 2)]


def model(loss=SOILS["climax"], storms=CLIMATE, catchment=CATCHMENT, **options):
    return bf.DerivedFloodModel(storms, catchment, loss, **options)


@pytest.mark.parametrize(
    ("soil", "route", "peaks", "runoff", "above_100"),
    [
        (
            "ordinary",
            "closed-form",
            [83.12, 154.2, 218.9, 314.7, 393.0, 474.9, 559.8, 675.7],
            0.2021,
            0.01227,
        ),
        ("ordinary", "exact", [191.9, 294.3, 375.5, 485.1, 569.1, 653.4, 738.1, 850.1], 0.1728, 0.03915),
        ("climax", "closed-form", [0, 0.7943, 8.456, 32.76, 62.50, 101.5, 148.2, 219.4], 0.008564, 0.0003199),
        ("climax", "exact", [0, 16.72, 109.5, 238.0, 330.2, 418.1, 503.6, 614.6], 0.007160, 0.003345),
    ],
)
def test_menderjan_against_an_independent_calculation(soil, route, peaks, runoff, above_100):
    menderjan = model(SOILS[soil], route=route)
    assert menderjan.routes(PERIODS, annual=False)[route].to_numpy() == pytest.approx(peaks, rel=1e-3)
    assert menderjan.runoff_probability == pytest.approx(runoff, rel=1e-3)
    annual = menderjan.fit().exceedance("peak", 100)["estimate"].item()
    assert -np.log1p(-annual) / 32 == pytest.approx(above_100, rel=1e-3)


@pytest.mark.parametrize(
    ("soil", "expected", "annual_10"),
    [
        ("ordinary", [0.2195, 0.5742, 0.03438, 6 - 0.1768, 0.8241, 0.2659, 492.7], 369.3),
        ("climax", [0.3211, 2.259, 0.05510, 6 - 2.859, 0.5590, 0.2276, 206.8], 102.2),
    ],
)
def test_menderjan_step_by_step(soil, expected, annual_10):
    storms = model(SOILS[soil]).sources[0].storm_peaks({})
    excess, lasting = storms.loss.excess(1.0, 6.0)
    phi = diffusivity(SOILS[soil].saturation, SOILS[soil].pore_size_index)
    found = [phi, storms.loss.sorptivity, storms.loss.gravity, lasting, excess, 2 / storms.base_time(excess)]
    assert [*found, storms.peak(1.0, 6.0) * 226.8 / 0.36] == pytest.approx(expected, rel=1e-3)
    assert storms.response == pytest.approx(0.3298, rel=1e-3)
    assert model(SOILS[soil]).fit().return_levels(10)["estimate"].item() == pytest.approx(annual_10, rel=1e-3)


@pytest.mark.parametrize(
    ("kinematic", "duration", "suction", "closed", "exact"),
    [
        (0.057, 2.5, 5406, [48.38, 77.24], [216.0, 293.5]),
        (0.57, 5.2, 5406, [327.5, 416.1], [656.7, 763.1]),
        (0.057, 5.2, 5406, [172.2, 243.2], [456.8, 566.0]),
        (0.57, 2.5, 540.6, [486.5, 596.1], [702.9, 814.7]),
    ],
)
def test_other_readings_of_the_doubtful_inputs(kinematic, duration, suction, closed, exact):
    table = model(
        dataclasses.replace(SOILS["climax"], suction=suction),
        dataclasses.replace(CLIMATE, mean_duration=duration),
        dataclasses.replace(CATCHMENT, kinematic=kinematic),
    ).routes([200, 500], annual=False)
    assert pytest.approx(np.array([exact, closed]), rel=1e-3) == table.to_numpy().T


def test_the_closed_form_nears_the_published_floods_and_warns():
    closed = model(route="closed-form")
    assert closed.routes([200, 500], annual=False)["closed-form"].to_numpy() == pytest.approx(
        [133, 225], 0.15
    )
    assert "poor approximation" in closed.warnings[0]


def test_the_closed_form_with_a_whole_diffusivity_exponent():
    # This index makes the exponent 3, and this suction keeps the rest of the sorptivity as it was.
    soil = dataclasses.replace(SOILS["climax"], pore_size_index=1.0, suction=5406 / 0.9)
    found = model(soil).routes([200, 500], annual=False)["closed-form"].to_numpy()
    assert found == pytest.approx([145.6, 216.3], rel=1e-3)


def test_simulated_storms_side_with_the_exact_route():
    rng, menderjan = np.random.default_rng(4), model()
    intensity, duration = rng.exponential([[0.19], [2.5]], (2, 1_000_000))
    peaks = menderjan.sources[0].storm_peaks({}).peak(intensity, duration) * 226.8 / 0.36
    exact, closed = menderjan.routes(20, annual=False).iloc[0]
    expected = len(peaks) / 32 / 20
    assert (peaks > exact).sum() == pytest.approx(expected, abs=3 * expected**0.5)
    assert (peaks > closed).sum() > 2 * expected


def test_the_variants_and_the_capillary_rise():
    by_curve_number = model(rf.CurveNumber(80))
    assert by_curve_number.routes(100, annual=False).to_numpy().item() == pytest.approx(378.4, rel=1e-3)
    assert by_curve_number.runoff_probability == pytest.approx(0.09523, rel=1e-3)
    constant = model(rf.InitialConstant(0, "0.5 cm/h"))
    assert constant.routes(100, annual=False).to_numpy().item() == pytest.approx(455.3, rel=1e-3)
    soil = dataclasses.replace(SOILS["ordinary"], capillary_rise=None, water_table="200 cm").in_units("SI")
    assert soil.properties({}, "", "SI")["capillary_rise"] == pytest.approx(1.119e-3, rel=1e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_quick_table_of_many_draws_against_adaptive_quadrature(loss):
    source, periods = model(loss).sources[0], np.array([10, 1e3, 1e7])
    peaks = source.quantile("peak", Tails.from_sf(1 / periods), {"area": np.full((20, 1), 226.8)})[0]
    storms = source.storm_peaks({})

    def density(log_t, peak):
        t = np.exp(log_t)
        least = optimize.brentq(lambda i: storms.peak(i, t) * 226.8 / 0.36 - peak, 1e-6, 1e6)
        return t / 2.5 * np.exp(-t / 2.5 - least / 0.19)

    chances = [integrate.quad(density, -4, 5, (peak,), epsabs=0, epsrel=1e-4)[0] for peak in peaks]
    assert -np.expm1(-32 * np.array(chances)) == pytest.approx(1 / periods, rel=5e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_hydrograph_has_the_storms_peak_and_excess(loss):
    scores = np.random.default_rng(1).uniform(0, 5, (2, 1, 500))
    floods = model(loss).sources[0].floods({}, list(scores))
    made = floods.hydrographs
    assert made.flows.max(axis=1) * made.flow_scale[0] == pytest.approx(floods.values["peak"][0], abs=1e-8)
    volume = np.trapezoid(made.flows, made.times) * made.flow_scale * made.time_scale * 0.0036
    assert volume[0] == pytest.approx(floods.values["volume"][0], rel=1e-9, abs=1e-12)
    rain = -1.9 * stats.norm.logsf(scores[0]) * -2.5 * stats.norm.logsf(scores[1]) * 0.2268
    assert (volume <= rain).all() and (volume > 0).mean() > 0.5


def test_a_hydrograph_is_the_excess_convolved_with_the_triangle():
    storms = model().sources[0].storm_peaks({})
    times, flows, base, excess = storms.hydrographs(np.array([1.0]), np.array([6.0]))
    t, lasting = np.arange(0, 20, 0.002), storms.loss.excess(1.0, 6.0)[1]
    rise = 0.585 / (0.3298 * excess[0] ** 0.4)
    triangle = np.interp(t, [0, rise, base[0]], [0, 2 / base[0], 0])
    expected = np.convolve(excess[0] * (t < lasting), triangle)[: len(t)] * 0.002
    assert np.interp(t, times[0] * base, flows[0] * excess) == pytest.approx(
        expected, abs=0.015 * expected.max()
    )


@pytest.mark.slow
def test_overtopping_against_a_plain_simulation_of_years():
    menderjan = model(SOILS["ordinary"], dam=cases.dam(crest=2.0))
    scores = np.random.default_rng(2).standard_normal((2, 1, 32 * 8000))
    levels = menderjan.dam.route_peaks(menderjan.sources[0].floods({}, list(scores)).hydrographs).level
    plain = (levels.reshape(-1, 32).max(axis=1) > 2.0).mean()
    assert 0.05 < plain < 0.6
    assert menderjan.fit().risk().overtopping.predictive == pytest.approx(
        plain, abs=3 * (plain / 8000) ** 0.5
    )


def test_a_number_that_varies_by_storm_is_integrated_out():
    def rate(loss):
        return -np.log1p(-model(rf.InitialConstant(0, loss)).fit().exceedance("peak", 400)["estimate"].item())

    # A higher loss rate scales the chance of every peak by exp(-rise / mean intensity).
    assert rate(cases.uniform(3, 7, per="flood")) == pytest.approx(
        rate(3) * 1.9 / 4 * -np.expm1(-4 / 1.9), 0.02
    )


def test_uncertain_numbers_make_the_band():
    fit = model(catchment=dataclasses.replace(CATCHMENT, kinematic=cases.uniform(0.3, 0.8))).fit(draws=100)
    band, drawn = fit.return_levels(100), fit.parameters().loc["kinematic"]
    for end in ("lower", "upper"):
        alone = model(catchment=dataclasses.replace(CATCHMENT, kinematic=drawn[end])).routes(100)["exact"]
        assert band[end].item() == pytest.approx(alone.item(), rel=1e-3)
    chance = fit.exceedance("peak", band["predictive"].item())["predictive"].item()
    assert chance == pytest.approx(0.01, rel=1e-5)


def test_soils_are_weighted_by_area_and_the_channel_gives_the_kinematic_number():
    soil = SOILS["climax"]
    several = {
        "sand": dataclasses.replace(soil, conductivity="2 mm/h", share=30),
        "clay": dataclasses.replace(soil, conductivity="1 mm/h", share=90),
    }
    channel = dataclasses.replace(CATCHMENT, kinematic=None, slope=0.01, roughness=0.04, width="8 m")
    alone = model(
        dataclasses.replace(soil, conductivity=1.25), CLIMATE, dataclasses.replace(CATCHMENT, kinematic=0.625)
    )
    mixed = model(several, CLIMATE, channel, units="US")
    assert mixed.routes(100).to_numpy() * 0.3048**3 == pytest.approx(alone.routes(100).to_numpy())


def test_storm_statistics_from_a_list():
    rng = np.random.default_rng(3)
    intensity, duration = rng.exponential(1.9, 320), rng.exponential(2.5, 320)
    storms = rf.RecordedStorms.read(
        {"duration (min)": 60 * duration, "depth (mm)": intensity * duration}, years=10
    )
    fitted = model(storms=storms)
    assert not fitted.warnings
    table = fitted.fit(draws=20_000).parameters()
    expected = stats.invgamma(320, scale=intensity.sum()).ppf([0.5, 0.05, 0.95])
    assert table.loc["mean_intensity"].to_numpy() == pytest.approx(expected, rel=3e-3)
    assert table.loc["storms_per_year"].to_numpy() == pytest.approx(
        stats.gamma(320.5).ppf([0.5, 0.05, 0.95]) / 10, 3e-3
    )
    assert (
        fitted.fit("mle", draws=20).return_levels(100)["estimate"].item()
        == fitted.routes(100)["exact"].item()
    )
    doubts = " ".join(rf.RecordedStorms(duration**2, duration, 10).input_warnings())
    assert "coefficient of variation" in doubts and "correlation" in doubts


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: model(route="closed-form", dam=cases.dam()), "no hydrographs"),
        (lambda: model(rf.CurveNumber(70), route="closed-form"), "peaks of a soil"),
        (lambda: model(route="closed"), "Did you mean 'closed-form'"),
        (lambda: model(dataclasses.replace(SOILS["climax"], water_table=2)), "well below"),
        (lambda: model(dataclasses.replace(SOILS["climax"], capillary_rise=5)), "more water would run off"),
        (lambda: dataclasses.replace(SOILS["climax"], porosity=38), "porosity is 38"),
        (lambda: dataclasses.replace(CATCHMENT, slope=0.01), "either kinematic"),
        (lambda: model(dam=cases.dam(), units="US"), "SI for the dam, US for the model"),
    ],
)
def test_bad_input_is_refused_in_words(make, message):
    with pytest.raises(bf.InputError, match=message):
        make()
