"""Numbers as a reader sees them."""

from collections.abc import Callable

import pandas as pd

from bayesflood.core.units import is_level
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import NUMBERS


def in_print(overview: pd.DataFrame) -> pd.DataFrame:
    """An overview's numbers as text, with each unit beside its quantity."""
    rows = {}
    for (quantity, method), (*numbers, unit) in zip(overview.index, overview.to_numpy(), strict=True):
        rows[f"{quantity} ({unit})" if unit else quantity, method] = list(map(number_format(unit), numbers))
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), list(NUMBERS))


def number_format(unit: str) -> Callable[[float], str]:
    """For a probability, which has no unit, a level, or anything else."""
    return worded if not unit else "{:,.2f}".format if is_level(unit) else four_digits


def four_digits(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
