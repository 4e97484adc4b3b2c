"""Absurd sizes are pointed out, absurd work is refused, and long work can be stopped."""

import threading
import time

import numpy as np
import pytest

import bayesflood as bf
from bayesflood import limits
from bayesflood.core.threads import map_in_threads
from bayesflood.hydraulics import Hydrographs, peaks

LAKE = bf.Reservoir([100, 110, 120], [0, 20, 50])
FLOODS = Hydrographs(np.array([[0.0, 10, 30]]), np.array([[0.0, 1, 0]]), flow_scale=np.linspace(50, 400, 64))


def dam(lake=LAKE, **arguments):
    return bf.Dam(lake, crest=115, **{"spillway": bf.Weir(110, 40, 2.0), **arguments})


def test_too_short_a_step_is_refused():
    with pytest.raises(bf.InputError, match=f"step of 1e-09 h.*limit of {limits.MAX_STEPS:,}"):
        dam(scheme="rk4", step=1e-9)
    with pytest.raises(bf.InputError, match="longest flood is 30,000,000"):
        dam(scheme="rk4", step=1e-6).route_peaks(FLOODS)


def test_long_work_is_cut_into_short_calls(monkeypatch):
    sizes = []
    monkeypatch.setattr(
        peaks.FreeOutlets,
        "peaks",
        lambda p, i, floods: sizes.append(floods.shape[1]) or np.zeros((3, sizes[-1])),
    )
    dam(scheme="rk4", step=1e-5).route_peaks(FLOODS)  # three million steps each
    assert sum(sizes) == 64 and max(sizes) == 3


def test_an_interruption_reaches_the_work_of_other_threads():
    begun, done = threading.Event(), []

    def job(number):
        if number == 0:
            begun.wait(10)
            raise KeyboardInterrupt
        map_in_threads(lambda item: (begun.set(), done.append(item), time.sleep(0.02)), range(500), 1)

    with pytest.raises(KeyboardInterrupt):
        map_in_threads(job, range(2), 2)
    assert 0 < len(done) < 250


@pytest.mark.parametrize(
    ("arguments", "codes"),
    [
        ({"outlets": {"low": bf.Orifice(101, diameter=1.2)}}, []),
        ({"outlets": {"low": bf.Orifice(101, diameter=120)}}, ["outlet-size"]),  # centimetres
        ({"spillway": bf.Weir(110, 40_000, 2.0)}, ["outlet-size"]),  # millimetres
        ({"spillway": bf.Rating([110, 120], [0, 2e6])}, ["outlet-size"]),  # litres a second
        ({"lake": bf.Reservoir([100, 110, 120], [0, 20e6, 50e6])}, ["lake-size"]),  # cubic metres
    ],
)
def test_sizes_are_compared_with_the_dam(arguments, codes):
    assert [warning.code for warning in dam(**arguments).warnings] == codes
