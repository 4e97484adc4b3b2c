"""The reference tables, grouped by copula, and a typical member of every family."""

import csv
import itertools

import numpy as np

from bayesflood.copulas import COPULAS, copula
from bayesflood.errors import InputError
from tests.paths import ORACLES


def read(file):
    """{(family, dimension): (parameters, columns)}, with an array element for each row."""
    with (ORACLES / file).open() as lines:
        rows = sorted(csv.DictReader(lines), key=lambda row: (row["family"], row["dim"]))
    groups = {}
    for key, group in itertools.groupby(rows, lambda row: (row["family"], int(row["dim"]))):
        group = list(group)
        values = [dict(item.split("=") for item in row["params"].split(";") if item) for row in group]
        p = {name: np.array([float(row[name]) for row in values]) for name in values[0]}
        columns = {"quantity": np.array([row.get("quantity") for row in group])}
        for name in group[0].keys() - {"family", "level", "params", "quantity"}:
            columns[name] = np.array([float(row[name] or "nan") for row in group])
        groups[key] = p, columns
    return groups


def every_family():
    for name, dimension in itertools.product(COPULAS, (2, 3)):
        try:
            yield copula(name, dimension)
        except InputError:
            continue


def typical(family, tau=(0.55, 0.4, 0.45)):
    sign = -1 if family.name.endswith(("_90", "_270")) else 1
    return family.start(sign * np.array(tau[: 2 * family.dimension - 3]))


def label(family):
    return f"{family.name}{family.dimension}" + str(getattr(family, "root", ""))


POINTS, SUMMARIES = read("copulas.csv"), read("copula_summaries.csv")
REGISTERED = list(every_family())
FAMILIES = [
    *REGISTERED,
    copula("clayton_90"),
    copula("gumbel_180"),
    copula("joe_270"),
    copula("clayton_180", 3),
    copula("vine", 3, pairs=["gumbel", "clayton_180", "plackett"], root=0),
    copula("vine", 3, pairs=["clayton_90", "frank", "gumbel"], root=2),
]
