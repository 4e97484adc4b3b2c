import numpy as np
import pytest
from scipy import signal

from bayesflood.inference.samplers.diagnostics import diagnose

NOISE = np.random.default_rng(0).standard_normal((4, 5001))


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.8])
def test_the_effective_size_is_that_of_the_slowest_autoregression(memory):
    found = diagnose({"quick": NOISE, "slow": signal.lfilter([1], [1, -memory], NOISE)}, 0)
    assert found.ess_bulk == pytest.approx(NOISE.size * (1 - memory) / (1 + memory), rel=0.15)
    assert not found.failures


def test_one_parameter_whose_chains_disagree_fails():
    assert diagnose({"x": NOISE, "y": NOISE + np.array([[0], [0], [0], [1]])}, 0).r_hat > 1.05


def test_a_lone_chain_is_judged_by_its_halves():
    assert diagnose({"x": NOISE[:1]}, 0).r_hat < 1.01
    assert diagnose({"x": NOISE[:1] + np.linspace(0, 2, 5001)}, 0).r_hat > 1.05


def test_a_chain_that_never_moves_does_not_pass():
    assert diagnose({"x": np.ones((4, 500))}, 0).failures
