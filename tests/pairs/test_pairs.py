"""A fixed share of the pairs of features. ``python -m tests.long.pairs`` tries them all."""

import zlib

import pytest

from bayesflood.inference.bayes.recorded import recorded_log_density
from tests.pairs.features import FEATURES, all_pairs, study_of
from tests.pairs.trial import try_pair

pytestmark = pytest.mark.slow
SEED = 1


def share(method, count):
    """By a seeded hash, so that a new feature leaves most of the others' pairs as they are."""
    ordered = sorted(all_pairs(), key=lambda pair: zlib.crc32(f"{SEED} {method} {pair}".encode()))
    return [pytest.param(pair, method, id=f"{'+'.join(pair)}-{method}") for pair in ordered[:count]]


@pytest.mark.parametrize(("pair", "method"), [*share("mle", 12), *share("lmoments", 3), *share("bayes", 3)])
def test_a_pair_works_or_is_refused_with_a_reason(pair, method, tmp_path):
    try_pair(pair, [method], tmp_path)


@pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")
@pytest.mark.parametrize("name", [name for name in FEATURES if not name.startswith(("regional", "pymc"))])
def test_the_fast_sampler_can_record_every_feature(name):
    """Recording raises unless the tape agrees with the formulas."""
    problems = study_of([name], "bayes").model._records(0).values()
    assert [recorded_log_density(problem) for problem in problems]
