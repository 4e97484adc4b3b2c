"""This code against the last release, taking turns: ``python -m tests.benchmarks.release [PART ...]``.

The release is taken from the git history, and both run its study files. It takes 15 minutes.
"""

import dataclasses
import shutil
import sys
import tempfile
from pathlib import Path

import bayesflood as bf
from tests.benchmarks.kernel import JMD
from tests.benchmarks.processes import measure, unpacked_release
from tests.long.calibration import TRUTHS
from tests.long.tables import publish
from tests.paths import JOHNS_CREEK, ROOT
from tests.studies import COMMAND

BATCH = 50
STUDY = """
record = {{ file = "floods.csv" }}
floods = {{ peak = "gev", volume = "gev", copula = "gumbel" }}
analysis = {{ methods = ["bayes"], draws = 2000 }}
[dam]
table = '{table}'
crest = {crest}
initial_level = {{ dist = "uniform", lower = 416.0, upper = 420.0 }}
spillway = {{ crest = 420.0, length = 40.0, coefficient = {{ dist = "normal", mu = 2.0, sigma = 0.1 }} }}
"""
UPSTREAM = """
[dam.upstream.upper]
share = 0.5
lag = 3.0
table = "reservoir.csv"
crest = 426.0
initial_level = 420.0
spillway = { crest = 420.0, length = 20.0, coefficient = 2.0 }
"""
ALTERNATIVES = """
[alternatives]
"raise the crest".dam.crest = 426.0
"wider gates".dam.spillway.width = 9.0
"better gates".dam.spillway.each_unavailable = 0.01
"""


def write_study(folder, number):
    folder.mkdir()
    bf.synthetic_floods(TRUTHS["heavy"], 50, seed=number).to_frame().assign(year=range(1971, 2021)).drop(
        columns="date"
    ).to_csv(folder / "floods.csv", index=False)
    (folder / "study.toml").write_text(
        STUDY.format(table=JOHNS_CREEK / "reservoir.csv", crest=424 + number % 5)
    )
    return folder


@dataclasses.dataclass
class Race:
    scratch: Path

    def __post_init__(self):
        self.release = unpacked_release(self.scratch)
        self.study = self.release / "models" / "johns-creek"
        self.gated_study = self.study.with_name("johns-creek-gated")

    def changed(self, folder, name, change):
        study = shutil.copytree(folder, self.scratch / name) / "study.toml"
        study.write_text(change(study.read_text()))
        return study

    def run(self, code, *arguments, cold=False):
        caches = tempfile.mkdtemp(dir=self.scratch) if cold else self.scratch / f"caches-{code.name}"
        places = {"BAYESFLOOD_CACHE": f"{caches}/own", "NUMBA_CACHE_DIR": f"{caches}/numba"}
        self.out = Path(tempfile.mkdtemp(dir=self.scratch))
        command = [*COMMAND, *arguments, "--out", self.out]
        return measure(command, code, PYTENSOR_FLAGS=f"base_compiledir={caches}/pytensor", **places)

    def both(self, name, *arguments, rounds=3, cold=False):
        """The best of each. In a warm race, the first round fills any cache that is still empty."""
        costs = [
            [self.run(code, *arguments, cold=cold) for code in (self.release, ROOT)] for _ in range(rounds)
        ]
        old, new = map(min, zip(*costs, strict=True))
        publish(
            "commands", name, shown(new) | {"Times as fast as the last release": old.seconds / new.seconds}
        )

    def warm(self):
        self.both("Johns Creek", "run", self.study)
        cost = min(self.run(ROOT, "run", "johns-creek") for _ in range(3))
        publish("commands", "Today's johns-creek, with all the defaults", shown(cost))

    def gated(self):
        self.both("With gates", "run", self.gated_study, rounds=2)

    def upstream(self):
        study = self.changed(self.study, "upstream", lambda text: text + UPSTREAM)
        self.both("With a dam upstream", "run", study, rounds=2)

    def alternatives(self):
        study = self.changed(self.gated_study, "alternatives", lambda text: text + ALTERNATIVES)
        self.both("With gates and three alternatives", "run", study, rounds=2)

    def cold(self):
        self.both("Johns Creek, empty caches", "run", self.study, rounds=1, cold=True)

    def rfa(self):
        self.both("RMC-RFA's example", "run", JMD / "rfa.toml")

    def batch(self):
        studies = [write_study(self.scratch / f"dam-{number}", number) for number in range(BATCH)]
        self.run(self.release, "run", studies[0])
        self.run(ROOT, "run", studies[0])
        alone = (self.out / "summary.json").read_bytes()
        self.both(f"A batch of {BATCH}", "batch", *studies, rounds=1)
        assert (self.out / "dam-0" / "summary.json").read_bytes() == alone


def shown(cost):
    return {"Seconds": f"{cost.seconds:.1f}", "CPU seconds": f"{cost.cpu_seconds:.1f}", "MB": cost.megabytes}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        race = Race(Path(scratch))
        for part in sys.argv[1:] or ("warm", "gated", "upstream", "alternatives", "cold", "rfa", "batch"):
            getattr(race, part)()
