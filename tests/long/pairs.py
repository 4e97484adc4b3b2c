"""Every pair of model features, through fit, risk, report, save and load. Each works or says why not.

With --scores, every pair of recording features through the test of the likelihood's score instead.
"""

import argparse
import collections
import contextlib
import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from unittest import mock

from bayesflood.core.process import tune_process
from bayesflood.report.page import Image, Picture
from bayesflood.risk.engine.simulation import RiskEngine
from tests.pairs.features import all_pairs
from tests.pairs.scores import LIMIT, RECORDING_PAIRS, problem_with, standard_scores
from tests.pairs.trial import try_pair


def score_averages_zero(pair):
    problem = problem_with(pair)
    name, score = max(standard_scores(problem, problem, 3000).items(), key=lambda item: abs(item[1]))
    print(f"{'+'.join(pair)}: at most {score} standard errors, for {name}", flush=True)
    return abs(score) < LIMIT


def outcomes(pair, methods):
    with tempfile.TemporaryDirectory() as folder:
        try:
            reasons = try_pair(pair, methods, Path(folder))
        except Exception:
            return {" and ".join(methods): ("FAULT", traceback.format_exc(limit=-3))}
    return {method: ("refused" if reason else "works", reason) for method, reason in reasons.items()}


@contextlib.contextmanager
def hurried():
    """Each figure is still built from the results. No rival is sought for a rejected copula."""

    def unrendered(picture):
        picture.figure()
        return Image("", picture.caption)

    def fewer_floods(engine, usual=RiskEngine.__post_init__):
        engine.least_floods = min(engine.least_floods, 2**14)
        usual(engine)

    with (
        mock.patch("bayesflood.inference.selection.conflicts._better", return_value=None),
        mock.patch.object(Picture, "image", unrendered),
        mock.patch.object(RiskEngine, "__post_init__", fewer_floods),
    ):
        yield


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["bayes", "mle"], help="fitted in one study")
    parser.add_argument("--with", dest="features", nargs="+", help="only pairs that hold one of these")
    parser.add_argument("--part", default="1/1", help="as 2/4, for the second of four equal parts")
    parser.add_argument("--quick", action="store_true", help="route fewer floods, and render no figure")
    parser.add_argument("--scores", action="store_true")
    options = parser.parse_args()
    if options.scores:
        sys.exit(not all([score_averages_zero(pair) for pair in RECORDING_PAIRS]))  # noqa: C419 (print all)
    part, parts = map(int, options.part.split("/"))
    pairs = [pair for pair in all_pairs() if not options.features or set(pair) & set(options.features)]
    warnings.simplefilter("ignore")
    tune_process()
    counts = collections.Counter()
    with hurried() if options.quick else contextlib.nullcontext():
        for pair in pairs[part - 1 :: parts]:
            for method, (outcome, reason) in outcomes(pair, options.methods).items():
                counts[method, outcome] += 1
                print(f"{'+'.join(pair)} by {method}: {outcome}", reason or "", flush=True)
    print(", ".join(f"{method}: {count} {outcome}" for (method, outcome), count in counts.items()))
    sys.exit(any(outcome == "FAULT" for _, outcome in counts))


if __name__ == "__main__":
    main()
