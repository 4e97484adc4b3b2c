"""The tables of measured figures that the manual's pages include."""

import numbers

import pandas as pd

from tests.paths import ROOT

FOLDER = ROOT / "docs" / "validation" / "tables"


def shown(value):
    if isinstance(value, str):
        return value
    if not isinstance(value, numbers.Number):
        return ", ".join(map(shown, value))
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value < 0.2 and value else f"{value:.2f}"


def publish(table, label, row):
    """Put one row in its table, in place of any with that label."""
    file, cells = FOLDER / f"{table}.csv", {name: shown(value) for name, value in row.items()}
    print(f"{label}: {'; '.join(f'{name} {cell}' for name, cell in cells.items())}", flush=True)
    old = pd.read_csv(file, index_col=0, dtype=str).to_dict("index") if file.exists() else {}
    FOLDER.mkdir(exist_ok=True)
    pd.DataFrame.from_dict(old | {label: cells}, orient="index").to_csv(file, lineterminator="\n")


def publish_split_sample(table, label, figures, **more):
    """`figures` are one variable's and one method's, by return period."""
    row = {
        "Years": int(figures["years"].iloc[0]),
        "Times at 10, 100, 1,000": figures["predictive_times"][[10, 100, 1000]],
        "The plug-in's": figures["estimate_times"][[10, 100, 1000]],
        "Loss at 100": figures["predictive_loss"][100],
        "Width at 1,000": figures["width"][1000],
    }
    publish(table, label, row | more)
