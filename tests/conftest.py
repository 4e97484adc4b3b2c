import os
import sys

import pytest

# The tests run in parallel processes, so threads would only compete.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "BAYESFLOOD_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ["MPLBACKEND"] = "agg"


def pytest_collection_modifyitems(config, items):
    if "long" not in config.option.markexpr:
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture(autouse=True)
def nothing_stays_registered():
    """Other tests in the same process count the families."""
    yield
    if (module := sys.modules.get("bayesflood.extend.registering")) is None:
        return
    for kind, name in module.EXTENSIONS:
        tables = {"marginal": module.marginals._BY_NAME}
        tables.get(kind, module._KINDS[kind][1]).pop(name)
        module.copulas._FAMILIES.pop((name, 2), None)
    module.EXTENSIONS.clear()
