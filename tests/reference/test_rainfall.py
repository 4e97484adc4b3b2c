"""Rain and runoff against HEC-HMS output, the NRCS's tables and a century of daily rain."""

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.rainfall.observed import peak_weighted_rmse

STEP = 5 / 60
# Castro Valley: area in mi2 and Snyder's lag; and the Clark times that were fitted to HEC-HMS's flows.
SUBBASINS = {
    1: (0.86, 0.20, 0.121842, 1.178597),
    2: (1.52, 0.28, 0.221474, 1.624505),
    3: (2.17, 0.20, 0.121842, 1.178597),
    4: (0.96, 0.17, 0.113732, 0.991327),
}


@pytest.fixture(scope="module")
def hms(cases):
    return pd.read_csv(cases / "runoff" / "castro_hms.csv")


def direct_flow(hms, number, unit_hydrograph, **more):
    basin = rf.Basin(SUBBASINS[number][0], rf.InitialConstant(0, 0), unit_hydrograph, **more)
    return basin.run(hms[f"sub{number}_excess_in"][1:], STEP, units="US")["flow"].to_numpy()[: len(hms)]


@pytest.mark.parametrize("number", SUBBASINS)
def test_unit_hydrographs_against_hec_hms(hms, number):
    _, lag, concentration, storage = SUBBASINS[number]
    theirs = hms[f"sub{number}_direct_cfs"].to_numpy()
    assert direct_flow(hms, number, rf.Snyder(lag, 0.16)) == pytest.approx(theirs, abs=0.005 * theirs.max())
    assert direct_flow(hms, number, rf.Clark(concentration, storage)) == pytest.approx(theirs, abs=0.002)


@pytest.mark.parametrize("number", SUBBASINS)
def test_the_recession_against_hec_hms(hms, number):
    recession = rf.Recession(0.54 * SUBBASINS[number][0], 0.79, threshold_ratio=0.1)
    total = recession.added_to(hms[f"sub{number}_direct_cfs"].to_numpy(), STEP, recession.values({}))
    assert total == pytest.approx(hms[f"sub{number}_total_cfs"].to_numpy(), abs=1e-5)


def test_the_reach_against_hec_hms(hms):
    reach, theirs = rf.Muskingum(0.6, 0.2, 7), hms["reach1_outflow_cfs"].to_numpy()
    outflow = reach.routed(hms["sub1_total_cfs"].to_numpy(), reach.response(STEP, reach.values({})))
    assert outflow == pytest.approx(theirs, abs=1e-5)
    base = rf.Recession(0.54 * 0.86, 0.79, threshold_ratio=0.1)
    whole = direct_flow(hms, 1, rf.Snyder(0.2, 0.16), base_flow=base, reach=reach)
    assert whole == pytest.approx(theirs, abs=0.005 * theirs.max())


def test_the_peak_weighted_rmse_of_the_outlet(hms):
    observed, computed = hms["outlet_observed_cfs"].to_numpy(), hms["outlet_computed_cfs"].to_numpy()
    assert peak_weighted_rmse(observed, computed) == pytest.approx(65.90, abs=0.005)


def test_runoff_depths_against_tr55(cases):
    table = pd.read_csv(cases / "runoff" / "tr55_runoff_depth.csv", index_col=0)
    steps = np.diff(table.index, prepend=0)
    for column in table:
        basin = rf.Basin(1, rf.CurveNumber(int(column[2:])), rf.Scs(4))
        ours = basin.run(steps, 1, units="US")["excess"].cumsum().to_numpy()[1 : len(table) + 1]
        sound = (table.index != 7.0) | (column != "cn50")  # that cell is misprinted
        assert ours[sound] == pytest.approx(table[column][sound].to_numpy(), abs=0.0051)


def test_the_scs_unit_hydrograph_against_the_nrcs_table(cases):
    table, scs = pd.read_csv(cases / "runoff" / "nrcs_dimensionless_uh.csv"), rf.Scs(99.5)
    flows = np.append(0, scs.ordinates(1.0, scs.values({})))
    rows = np.round(100 * table["t_over_tp"].to_numpy()).astype(int)
    assert (flows / flows.max())[rows] == pytest.approx(table["q_over_qp"].to_numpy(), abs=1e-9)
    assert (flows.cumsum() - flows / 2)[rows] == pytest.approx(table["mass_ratio"].to_numpy(), abs=0.0021)


def test_fort_collins(cases):
    maxima = rf.rain_maxima(cases / "rain" / "fort_collins.csv", year_start=1)
    slopes = [-0.741, -1.495, -2.272, -3.072, -3.892, -4.722, -5.558, -6.396]
    assert len(maxima) == 100
    assert maxima.scaling()["slope"].to_numpy() == pytest.approx(slopes, abs=6e-4)
    assert maxima.exponent == pytest.approx(-0.7877, abs=1e-4)
    daily = maxima.base_intensities
    assert (daily.mean(), daily.std(ddof=1) / daily.mean()) == pytest.approx((1.8592, 0.4734), abs=1e-4)
    curves = bf.fit_intensities(rf.IntensityCurve(maxima, family="gumbel"), "moments", draws=200)
    expected = 1.8592 * (1 + 0.4734 * 3.1367) * 2**-0.7877
    assert curves.table(48, 100)["estimate"].item() == pytest.approx(expected, rel=2e-4)
    assert "does not scale quite simply" in curves.warnings[0]
    assert "heavier than the Gumbel" in curves.warnings[1]
