"""RMC-RFA's published stage-frequency curves of its example dam, read as they were saved."""

import pytest

import bayesflood as bf


def test_the_published_probabilities_come_back(cases):
    lake = bf.Reservoir.read(cases / "dams/jmd/jmd_resmodel_best_est.csv", units="US")
    dam = bf.Dam(lake, crest=3881.8, initial_level=3830.0)
    found = bf.Hazard({"RMC-RFA": cases / "dams/jmd/jmd_rfa_full.csv"}, dam).overtopping
    numbers = [found.predictive, found.lower, found.estimate, found.upper]
    assert numbers == pytest.approx([5.5e-5, 7.1e-6, 3.8e-5, 1.54e-4], rel=0.03)
