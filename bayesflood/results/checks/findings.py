"""What the checks of a fit against its record have found, as warnings."""

import pandas as pd
from scipy import stats

from bayesflood.core.notices import Notice
from bayesflood.inference.selection.conflicts import BENT

SIGNIFICANCE = 0.05
_LEVEL = f"at the {SIGNIFICANCE:.0%} level, allowing for the number of tests"


def of_screening(tests: pd.DataFrame) -> list[Notice]:
    rejected = _rejected(tests)
    doubted = dict.fromkeys(f"{row['hypothesis']} ({variable})" for (variable, _), row in rejected.iterrows())
    words = (
        f"The model takes the years as alike and independent, but the record's tests reject {_LEVEL}: "
        f"{', '.join(doubted)}. Look at the record through time, and consider a trend or a shorter period."
    )
    return [Notice("record-rejected", words)] if doubted else []


def of_goodness(tests: pd.DataFrame) -> list[Notice]:
    return [
        Notice(
            "family-rejected",
            f"The {part} family {own['family'].iloc[0]} is rejected {_LEVEL} (least p = "
            f"{own['p_value'].min():.2g}). Compare other families, or give a list of them.",
            str(part),
        )
        for part, own in tests.groupby("part", sort=False)
        if len(_rejected(own))
    ]


def _rejected(tests: pd.DataFrame) -> pd.DataFrame:
    """By Benjamini and Hochberg's rule, so that a sound record is doubted no more often than by one test."""
    made = tests.dropna(subset="p_value")
    return (
        made[stats.false_discovery_control(made["p_value"].astype(float)) < SIGNIFICANCE]
        if len(made)
        else made
    )


def of_copula_pull(table: pd.DataFrame) -> list[Notice]:
    pulls = table["ratio"].where(table["ratio"] >= 1, 1 / table["ratio"])
    if not pulls.max() > BENT:
        return []
    variable, period = worst = pulls.idxmax()
    words = (
        f"Fitted jointly, the {period:,.0f}-year {variable} is {table['ratio'][worst]:.2f} times what its "
        "own record gives. That part of the answer rests on the copula's family, and the band does not "
        "show it. Compare other copulas, or give a list of them."
    )
    return [Notice("copula-bends-margin", words, variable)]
