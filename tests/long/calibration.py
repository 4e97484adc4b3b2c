"""Coverage of the intervals on synthetic records: ``python -m tests.long.calibration --out FOLDER``.

The truths and the dam are invented. The cases take turns, a batch of records at a time. Batches are kept
in the folder, so a stopped run goes on where it was.
"""

import argparse
import dataclasses
import math
import warnings
from pathlib import Path

import pandas as pd

import bayesflood as bf
from tests.long.keeping import kept
from tests.long.tables import publish
from tests.paths import JOHNS_CREEK

DAM = bf.Dam(
    bf.Reservoir.read(JOHNS_CREEK / "reservoir.csv"),
    crest=425.0,
    spillway=bf.Weir(crest=420.0, length=40.0, coefficient=bf.Prior("normal", mu=2.0, sigma=0.1)),
    initial_level=bf.Prior("triangular", lower=416.0, mode=420.0, upper=420.0),
)
GUMBEL, GAUSSIAN = bf.Dependence("gumbel", theta=3.0), bf.Dependence("gaussian", rho=0.85)


def gev(loc, xi, dispersion=0.42):
    return bf.Margin("gev", loc=loc, scale=dispersion * loc, xi=xi)


def lognormal(mu, sigma=0.6):
    return bf.Margin("lognormal", mu=mu, sigma=sigma)


def truth(peak, volume, copula, crest):
    """The crest is set so that each truth overtops about once in 10,000 years."""
    return bf.FloodModel(peak=peak, volume=volume, copula=copula, dam=dataclasses.replace(DAM, crest=crest))


TRUTHS = {
    "light": truth(gev(90.0, -0.05), gev(9.0, -0.05), GUMBEL, 422.7),
    "heavy": truth(gev(90.0, 0.25), gev(9.0, 0.2), GUMBEL, 426.7),
    "typical": truth(gev(90.0, 0.12), gev(9.0, 0.12), bf.Dependence("bb1", theta=0.9, delta=3.0), 424.5),
    "lognormal": truth(lognormal(4.6), lognormal(2.3), GAUSSIAN, 424.9),
    "flashy": truth(lognormal(3.2, 1.1), lognormal(0.9, 1.1), GAUSSIAN, 426.6),
    "flashy_heavy": truth(gev(30.0, 0.35, 0.8), gev(3.0, 0.3, 0.8), GUMBEL, 427.4),
}
BATCH = 25
YEARS = (25, 50, 100)
CASES = [f"{name}-{years}" for years in YEARS for name in ("light", "heavy")]
CASES += [
    "lognormal-50",
    "prior-50",
    "percentile-50",
    "thin-50",
    "typical-50",
    "flashy-50",
    "flashy_heavy-50",
]


def from_priors():
    def margin(loc):
        return bf.Margin(
            "gev",
            loc=bf.Prior("normal", mu=loc, sigma=0.1 * loc),
            scale=bf.Prior("gamma", shape=25.0, scale=0.016 * loc),
            xi=bf.Prior("uniform", lower=-0.1, upper=0.35),
        )

    copula = bf.Dependence("gumbel", theta=bf.Prior("uniform", lower=1.5, upper=5.0))
    return truth(margin(90.0), margin(9.0), copula, 423.5)


def run(case, records, seed, methods, copula):
    name, years = case.split("-")
    settings = {"years": int(years), "records": records, "seed": seed + CASES.index(case)}
    settings |= {"draws": 200, "floods": 64}
    if name == "prior":
        return bf.check_coverage(from_priors(), "prior", methods=["bayes"], **settings)
    if name == "percentile":
        settings["records"] *= 4  # the peak alone is quick
        known = bf.FloodModel(peak=gev(90.0, 0.1))
        methods = {kind: {"method": "mle", "bootstrap": kind} for kind in ("pivotal", "percentile")}
        return bf.check_coverage(
            bf.FloodModel(bf.synthetic_floods(known, 50), peak="gev"), known, methods=methods, **settings
        )
    known, family = (TRUTHS["heavy"], "lognormal") if name == "thin" else (TRUTHS[name], None)
    model = bf.FloodModel(
        bf.synthetic_floods(known, 50), peak=family, volume=family, copula=copula, dam=known.dam
    )
    return bf.check_coverage(model, known, methods=methods, return_periods=(100, 10_000), **settings)


def batch(case, number, arguments):
    """Read from the folder if it is there. Each batch has records of its own."""
    seed = 1000 * number + arguments.seed
    name = "-".join([case, *arguments.methods, arguments.copula or "default", str(seed)])
    file = arguments.out / f"{name}.pickle"
    return kept(file, lambda: run(case, BATCH, seed, arguments.methods, arguments.copula))


def together(batches):
    def joined(part):
        tables = [getattr(one, part) for one in batches]
        return pd.concat(t.assign(record=t["record"] + 1000 * i) for i, t in enumerate(tables))

    return dataclasses.replace(batches[0], records=joined("records"), troubles=joined("troubles"))


def figures(table, records):
    row = {"Records": records}
    for name, words in (("100-year peak", "100-year peak"), ("overtopping", "Overtopping")):
        if len(own := table[table.index.str.contains(name)]):
            shares = own.iloc[0][["coverage", "too_low"]]
            row[f"{words}: covers, too low"] = [f"{share:.0%}" for share in shares]
    if "10,000-year level" in table.index:
        exceeded = table.loc["10,000-year level", ["predictive_exceeded", "estimate_exceeded"]]
        row["10,000-year level's times: predictive, plug-in"] = exceeded
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=CASES, default=None)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--records", type=int, default=300, help=f"rounded up to a multiple of {BATCH}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--methods", nargs="+", default=["bayes", "lmoments"])
    parser.add_argument("--copula", help="the one to fit, in place of the default")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    batches = {case: [] for case in arguments.cases or CASES}
    for number in range(math.ceil(arguments.records / BATCH)):
        for case, done in batches.items():
            done.append(batch(case, number, arguments))
    pd.set_option("display.width", 250)
    for case, done in batches.items():
        print(f"\n{case}: {together(done)}")
        for method, own in together(done).table().groupby("method"):
            publish("coverage", f"{case}, by {method}", figures(own.droplevel("method"), BATCH * len(done)))
        if case.startswith("prior"):
            print(together(done).ranks().to_string())


if __name__ == "__main__":
    main()
