"""nutpie's compiled sampler, run on a tape.

Its Python side is passed by: that imports all of ArviZ, which takes longer than most fits.
"""

import functools
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesflood.core.threads import thread_count
from bayesflood.tape import machine
from bayesflood.tape.program import Mapped

_NAME = "nutpie._lib"
_REPORT_EVERY = 100  # ms


@functools.cache
def _library() -> Any:
    if _NAME not in sys.modules:
        package = importlib.util.find_spec("nutpie")
        spec = package and importlib.machinery.PathFinder.find_spec(_NAME, package.submodule_search_locations)
        if not (spec and spec.loader):
            raise ImportError(f"{_NAME} is missing")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[_NAME] = module
    return sys.modules[_NAME]


def run_chains(
    density: Mapped,
    size: int,
    initial_point: Callable[[int], np.ndarray],
    report: Callable[[int], None],
    statistics: Sequence[str],
    *,
    seed: int,
    chains: int,
    length: int,
    tune: int,
    target_accept: float,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Positions as (chain, draw, coordinate), and statistics. `report` hears how many draws are done."""
    lib, (logp, expand), tape = _library(), machine.callbacks(), density.header.ctypes.data
    settings = lib.PyNutsSettings.Diag(seed)
    settings.update(
        {"num_tune": tune, "num_draws": length, "num_chains": chains, "target_accept": target_accept}
    )
    sizes: dict[str, int] = {}
    model = lib.PyMcModel(
        lib.LogpFunc(logp.address, tape, density),
        lib.ExpandFunc(size, size, expand.address, tape, density),
        lib.PyVariable.new_variables(["z"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        initial_point,
        None,
    )
    sampler = lib.PySampler.from_pymc(
        settings,
        min(chains, thread_count()),
        model,
        lib.ProgressType.none(),
        lambda states: report(sum(state.finished_draws for state in states)),
        _REPORT_EVERY,
        lib.PyStorage.arrow(),
    )
    try:
        sampler.wait(None)
    except BaseException:
        sampler.abort()
        raise
    draws, stats = sampler.take_results().get_arrow_trace()

    def column(batches: Sequence[Any], name: str) -> np.ndarray:
        return np.array([batch.column(name).to_pylist()[tune:] for batch in batches])

    return column(draws, "z"), {name: column(stats, name) for name in statistics}
