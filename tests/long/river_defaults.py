"""What each copula does to real rivers' margins, and each hydrograph to their lakes' levels:
``python -m tests.long.river_defaults``. It takes the rivers that no default was learned from.
"""

import collections

import numpy as np

import bayesflood as bf
from bayesflood.inference.selection import conflicts
from bayesflood.records.windows import Windows
from bayesflood.risk.record_check import check_record, flows_around
from bayesflood.risk.routed_record import rise_hours
from tests import rivers
from tests.long.tables import publish

COPULAS = ("gumbel", "gaussian", "bb1_180", "bb1")
HYDROGRAPHS = {
    "aldama-ramirez alone": {"hydrograph": "aldama-ramirez", "base_flow": 0},
    "on the steady flow": {"hydrograph": "aldama-ramirez"},
    "balanced, the peak an instant": {"hydrograph": {"shape": "balanced", "peak_hours": 0}},
    "balanced, the peak a day": {"hydrograph": "balanced"},
}


def proportions():
    """What a table of floods cannot say of itself, from the other half of the rivers."""
    for days in (2, 3, 7, 15, 30):
        records = [rivers.floods(gauge, days) for gauge in rivers.learning_gauges()]
        _, outside, inside = np.array([flows_around(one, 24 * max(days, 10)) for one in records]).T
        rise = np.median([rise_hours(Windows(one)) for one in records])
        print(f"{days} days: outside_flow {np.median(outside / inside):.2f}, rise {rise:g} hours")


def main():
    proportions()
    bends, heads = collections.defaultdict(list), collections.defaultdict(list)
    for gauge in rivers.gauges()[1::2]:
        floods, dam = rivers.floods(gauge), rivers.dam(gauge)
        true = rivers.maxima(gauge)["head_m"].nlargest(10).sum()
        for name, options in HYDROGRAPHS.items():
            model = bf.FloodModel(floods, peak="gev", volume="gev", dam=dam, peaking_factor=1, **options)
            heads[name].append(np.sort(model.record_check.model_rise)[-10:].sum() / true)
        heads["the recorded floods"].append(np.sort(model.record_check.recorded_rise)[-10:].sum() / true)
        table = bf.FloodModel(rivers.as_table(floods), dam=dam, peaking_factor=1)
        rises = check_record(floods, table.sources[0], dam).model_rise
        heads["as a table"].append(np.sort(rises)[-10:].sum() / true)
        problem = model.spec.problems[0].classical()
        alone = conflicts._margins_alone(problem)
        for name in COPULAS:
            if joint := conflicts._Joint.of(problem, bf.Dependence.of(name, 2), alone):
                bends[name].append(joint.ratios["peak"])
    for name, ratios in bends.items():
        far = np.mean(np.abs(np.log(ratios)) > np.log(2))
        publish("copulas", name, {"Median ratio": np.median(ratios), "Rivers off over twofold": f"{far:.0%}"})
    for name, ratios in heads.items():
        publish(
            "hydrographs", name, {"Mean ratio": np.mean(ratios), "Least": min(ratios), "Most": max(ratios)}
        )


if __name__ == "__main__":
    main()
