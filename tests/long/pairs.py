"""Every pair of model features, through fit, risk, save and load, and a share of them through the report.

With --refusals, write the list of pairs that are not fitted, and why.
With --scores, every pair of recording features through the test of the likelihood's score instead.
"""

import argparse
import collections
import functools
import multiprocessing
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from bayesflood.core.process import tune_process
from tests.pairs.features import all_pairs
from tests.pairs.scores import LIMIT, RECORDING_PAIRS, problem_with, standard_scores
from tests.pairs.trial import EXPECTED, METHODS, label, reason, shuffled, try_pair


def score_averages_zero(pair):
    problem = problem_with(pair)
    name, score = max(standard_scores(problem, problem, 3000).items(), key=lambda item: abs(item[1]))
    print(f"{'+'.join(pair)}: at most {score} standard errors, for {name}", flush=True)
    return abs(score) < LIMIT


def write_refusals():
    by_reason = collections.defaultdict(list)
    for pair in all_pairs():
        for method in METHODS:
            if why := reason(pair, method):
                by_reason[" ".join(why.split())].append(f"  {label(pair, method)}")
    EXPECTED.write_text("".join("\n".join([why, *pairs, ""]) for why, pairs in sorted(by_reason.items())))


def outcome(pair, one_report_in):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        try:
            methods = try_pair(pair, Path(folder), report=shuffled(pair) % one_report_in == 0)
        except Exception:
            return pair, "FAULT", traceback.format_exc(limit=-4)
    return pair, f"works by {' and '.join(methods)}" if methods else "not tried", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--with", dest="features", nargs="+", help="only pairs that hold one of these")
    parser.add_argument("--reports", type=int, default=16, help="report on one pair in so many")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--refusals", action="store_true")
    parser.add_argument("--scores", action="store_true")
    options = parser.parse_args()
    tune_process()
    if options.refusals:
        warnings.simplefilter("ignore")
        return write_refusals()
    if options.scores:
        sys.exit(not all([score_averages_zero(pair) for pair in RECORDING_PAIRS]))  # noqa: C419 (print all)
    pairs = [pair for pair in all_pairs() if not options.features or set(pair) & set(options.features)]
    counts, one = collections.Counter(), functools.partial(outcome, one_report_in=options.reports)
    with multiprocessing.get_context("spawn").Pool(options.jobs, tune_process) as pool:
        for pair, words, trace in pool.imap_unordered(one, pairs):
            counts[words] += 1
            print(f"{'+'.join(pair)}: {words}", trace, flush=True)
    print(", ".join(f"{count} {words}" for words, count in counts.most_common()))
    sys.exit("FAULT" in counts)


if __name__ == "__main__":
    main()
