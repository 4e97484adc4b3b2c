"""Every pair's refusal, and a share of the pairs that holds every feature. ``tests.long.pairs`` fits all."""

import pytest

from tests.pairs.features import FEATURES, all_pairs
from tests.pairs.trial import METHODS, expected, label, reason, shuffled, try_pair

pytestmark = pytest.mark.slow
PARTS = 4


def share():
    """Pairs that are fitted, each with as many features not yet seen as can be had."""
    fitted = [pair for pair in sorted(all_pairs(), key=shuffled) if label(pair, "bayes") not in expected()]
    unseen, chosen = set(FEATURES), []
    while unseen:
        chosen.append(max(fitted, key=lambda pair: len(unseen.intersection(pair))))
        assert unseen.intersection(chosen[-1]), f"no pair with {unseen} is fitted"
        unseen -= set(chosen[-1])
    return chosen


@pytest.mark.parametrize("part", range(PARTS))
def test_only_the_expected_pairs_are_refused(part):
    """If a refusal is meant, write the list again with ``python -m tests.long.pairs --refusals``."""
    found = {
        label(pair, method): reason(pair, method) for pair in all_pairs()[part::PARTS] for method in METHODS
    }
    assert {name: why for name, why in found.items() if bool(why) != (name in expected())} == {}


@pytest.mark.parametrize("pair", share(), ids="+".join)
def test_a_pair_goes_through_fit_save_and_load_and_half_through_the_report(pair, tmp_path):
    assert try_pair(pair, tmp_path, report=shuffled(pair) % 2 == 0)
