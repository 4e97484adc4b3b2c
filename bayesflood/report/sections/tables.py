"""Numbers and tables as the report prints them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesflood.report.numbers import four_digits
from bayesflood.report.page import PageTable

NOTHING = "–"


def table_of(frame: pd.DataFrame, caption: str = "") -> PageTable:
    """Any labelled table. Its index becomes the first columns, in which a repeated label is shown once."""
    empty = [name for name in frame if frame[name].isna().all() or frame[name].eq("").all()]
    cells = frame.drop(columns=empty).astype(object).map(_cell)
    labels = frame.index.to_frame(index=False).astype(object).map(_label)
    for depth in range(labels.shape[1] - 1, 0, -1):
        before = labels.iloc[:, :depth]
        labels.iloc[(before == before.shift()).all(axis=1).to_numpy(), depth - 1] = ""
    shown = pd.concat([labels, cells.reset_index(drop=True)], axis=1)
    return PageTable(shown.rename(columns=lambda name: str(name).replace("_", " ")), caption, labels.shape[1])


def p_value(value: float) -> str:
    return NOTHING if np.isnan(value) else "under 0.001" if value < 0.001 else f"{value:.3f}"


def _label(value: Any) -> str:
    return value.replace("_", " ") if isinstance(value, str) else f"{value:,.10g}"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return NOTHING
    return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else four_digits(value)
