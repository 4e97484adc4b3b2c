"""The model's yearly highest levels beside those of a stage record."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.hydraulics import Dam, StageRecord
from bayesflood.risk.results import Risk
from bayesflood.sources.high_pool import LEAST_YEARS

CHECKED_PERIODS = (2, 5, 10, 20, 50)
_BY_CHANCE = 0.025  # on each side
_CLOSE = 0.03  # metres


def stage_check(risk: Risk, stages: StageRecord, dam: Dam) -> pd.DataFrame:
    """The recorded yearly highest levels beside the model's, as far as the record reaches."""
    recorded = np.sort(stages.yearly_highest())
    years, close = len(recorded), _CLOSE / unit_systems.size("length", dam.units)
    periods = np.array(
        [period for period in CHECKED_PERIODS if max(2 * period, LEAST_YEARS) <= years + 1], float
    )
    table = pd.DataFrame(index=pd.Index(periods, name="return_period"))
    if not len(periods):
        return table
    table["recorded"] = np.quantile(recorded, 1 - 1 / periods, method="weibull")
    levels = risk.level.return_levels(periods.tolist())
    for name in ("estimate", "lower", "upper"):
        table[name] = levels[name].to_numpy().ravel()
    lower, upper = table["lower"].to_numpy() - close, table["upper"].to_numpy() + close
    table["inside"] = (table["recorded"] >= lower) & (table["recorded"] <= upper)
    # A record has its own sampling error, so lying outside counts only if chance would seldom explain it.
    too_many = stats.binom.sf((recorded > upper[:, None]).sum(axis=1) - 1, years, 1 / periods)
    too_few = stats.binom.cdf((recorded >= lower[:, None]).sum(axis=1), years, 1 / periods)
    table["contradicts"] = ~table["inside"] & (np.minimum(too_many, too_few) < _BY_CHANCE)
    table.attrs = {"years": years, "unit": unit_systems.label("length", dam.units)}
    return table


def stage_warnings(risk: Risk, dam: Dam) -> list[Notice]:
    if not isinstance(dam.initial_level, StageRecord):
        return []
    table = stage_check(risk, dam.initial_level, dam)
    if table.empty or not table["contradicts"].any():
        return []
    odd, unit = table[table["contradicts"]], table.attrs["unit"]
    period = (odd["recorded"] - odd["estimate"]).abs().idxmax()
    row = odd.loc[period]
    remedy = (
        "The curve is that of floods alone; high_pool = true adds the lake's ordinary seasonal high."
        if row["recorded"] > row["upper"] and not risk.high_pool
        else "Check the outlets, the rules and the datum against how the dam has been operated."
    )
    text = (
        f"The {table.attrs['years']} recorded yearly highest levels lie outside the band, by more than "
        f"chance explains, at {', '.join(f'{t:g}' for t in odd.index)} years. The {period:g}-year level is "
        f"{row['recorded']:.2f} {unit} in the record, and {row['lower']:.2f} to {row['upper']:.2f} {unit} in "
        f"the model. {remedy}"
    )
    return [Notice("stages-outside-band", text)]
