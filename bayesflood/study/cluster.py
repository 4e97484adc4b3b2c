"""Studies on the workers of a running Dask scheduler."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

from bayesflood.errors import InputError
from bayesflood.study.study import Study
from bayesflood.study.workers import DIED, Finished, cause_of, packed, run_packed

_CONNECT_SECONDS = 15
_WAIT_FOR_WORKER_SECONDS = 120
_POLL_SECONDS = 0.25


def run_on_cluster(studies: Mapping[str, Study], scheduler: str) -> Finished:
    try:
        import distributed
    except ImportError as error:
        raise InputError('A cluster needs Dask. Install it with: pip install "dask[distributed]"') from error
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, as in tcp://HOST:8786."
        ) from error
    with client:
        with warnings.catch_warnings():
            # A long record makes a large task. Scattered instead, it would be lost with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = {name: client.submit(run_packed, *packed(s), pure=False) for name, s in studies.items()}
        while futures:
            name = _next_done(client, futures)
            try:
                outcome = futures.pop(name).result(timeout=_WAIT_FOR_WORKER_SECONDS)
            except Exception as error:  # Dask's own, or that of a worker without this package
                outcome = DIED if isinstance(error, distributed.KilledWorker) else cause_of(error)
            yield name, outcome


def _next_done(client: Any, futures: Mapping[str, Any]) -> str:
    """Dask's own waiting would go on for ever after the last worker has left."""
    while not (done := [name for name, future in futures.items() if future.done()]):
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_SECONDS)
        except OSError as error:
            raise InputError(
                f"The cluster has had no worker for {_WAIT_FOR_WORKER_SECONDS} seconds, or its scheduler has "
                "gone. Start workers with: dask worker ADDRESS --nthreads 1. Finished studies are kept."
            ) from error
        time.sleep(_POLL_SECONDS)
    return done[0]
