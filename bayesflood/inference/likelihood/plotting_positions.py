"""Empirical exceedance probabilities that allow for perception thresholds (Hirsch and Stedinger)."""

import numpy as np
import pandas as pd

from bayesflood.inference.likelihood.recording import RecordedYears


def plotting_positions(evidence: RecordedYears, variable: str, a: float = 0.0) -> pd.DataFrame:
    """``year``, ``value``, ``lower``, ``upper`` and ``aep`` of each flood whose size is known, largest first.

    Without censoring the i-th largest of n gets (i - a)/(n + 1 - 2a); `a` is 0 for Weibull's formula
    and 0.44 for Gringorten's. Years under a threshold share that threshold's probability with the
    floods above it. A "greater than" year counts at its bound, and is not listed.
    """
    column = evidence.variables.index(variable)
    lower, upper = evidence.rows.lower[0, :, column], evidence.rows.upper[0, :, column]
    count, typical = evidence.rows.count[0], evidence.rows.typical[0, :, column]
    below = np.isinf(lower) & np.isfinite(upper)
    sized = np.isfinite(lower)
    if column > 0 and evidence.period_of_row is not None:
        sized &= evidence.period_of_row < 0  # noticed only for their peaks, so no fair sample of the rest
    rows = np.repeat(np.flatnonzero(sized), count[sized].astype(int))
    value = np.where(np.isnan(typical), lower, typical)[rows]
    order = np.argsort(-value, kind="stable")
    rows, value = rows[order], value[order]

    aep, reached, ceiling = np.zeros(len(rows)), 0.0, np.inf
    for threshold in (*np.unique(upper[below])[::-1], -np.inf):
        members = np.flatnonzero((value >= threshold) & (value < ceiling))
        smaller = (value < threshold).sum() + count[below & (upper <= threshold)].sum()
        share = len(members) / max(len(members) + smaller, 1) * (1 - reached)
        aep[members] = reached + share * (np.arange(1, len(members) + 1) - a) / (len(members) + 1 - 2 * a)
        reached, ceiling = reached + share, threshold
    table = {
        "year": evidence.years[rows],
        "value": value,
        "lower": lower[rows],
        "upper": upper[rows],
        "aep": aep,
    }
    return pd.DataFrame(table)[np.isfinite(upper[rows])].reset_index(drop=True)
