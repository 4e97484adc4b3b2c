"""The state in which a flood leaves the lakes, and the router's forms of inflow."""

import numpy as np
import pytest

import bayesflood as bf
from bayesflood.hydraulics import Hydrographs, router_of
from bayesflood.hydraulics.hydrographs import Hydrograph
from bayesflood.hydraulics.outcomes import Event, State
from tests.hydraulics.operated import RULES, gated

# A linear reservoir, whose storage is 10 hours of its outflow.
POND = bf.Dam(bf.Reservoir([0, 10], [0, 3.6], outflow=[0, 100]), crest=9.0, initial_level=2.0, drawdown=True)
TIMES, FLOWS = np.array([0, 12, 30, 40.0]), np.array([0, 1500, 100, 0.0])


def test_the_end_state_is_the_linear_reservoirs():
    inflow = np.array([0.0, 5.0, 60.0])
    floods = Hydrographs(np.array([[0.0, 15.0]]), np.ones((1, 2)), flow_scale=inflow)
    exact = inflow / 10 + (2 - inflow / 10) * np.exp(-1.5)
    np.testing.assert_allclose(router_of(POND).route(floods).end.level, exact, atol=5e-3)
    held = router_of(POND).route(floods, state=State(hold=True)).end
    np.testing.assert_allclose(held.level, np.maximum(exact, 2), atol=5e-3)
    assert router_of(POND).route(Hydrograph([0, 15], [60, 60])).end.level == pytest.approx(exact[2], abs=1e-3)


def test_a_flood_of_no_length_leaves_the_lake_as_it_was():
    floods = Hydrographs(TIMES[None], FLOWS[None], time_scale=np.array([0.0, 1.0]))
    assert router_of(POND).route(floods).end.level[0] == pytest.approx(2.0)


@pytest.mark.parametrize("upstream", [{}, {"up": bf.Upstream(gated(**RULES["cap"]), 0.5)}])
def test_two_floods_in_turn_are_one_long_flood(upstream):
    router = router_of(gated(**RULES["schedule"], dam={"upstream": upstream, "drawdown": True}))
    first = router.route(Hydrographs(TIMES[None] / 2, FLOWS[None]))
    second = router.route(Hydrographs(TIMES[None], 1.2 * FLOWS[None]), state=first.end)
    whole = router.route(Hydrograph(np.append(TIMES / 2, TIMES + 20), np.append(FLOWS, 1.2 * FLOWS)))
    assert first.end.level > 114.2
    assert second.level == pytest.approx(whole.level, abs=0.01)
    assert second.end.level == pytest.approx(whole.end.level, abs=0.01)
    assert second.end.upstream == pytest.approx(whole.end.upstream, abs=0.01)


def test_a_critical_level_may_have_the_name_of_another_event():
    dam = bf.Dam(POND.reservoir, crest=9.0, initial_level=2.0, critical_levels={"overtopping": 3.0})
    router = router_of(dam)
    events = router.events(router.route(Hydrograph([0, 100], [50, 50])))
    assert events == {Event("overtopping"): False, Event("level", "overtopping"): True}
