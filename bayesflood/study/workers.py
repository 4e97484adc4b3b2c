"""Studies in other processes. Each travels as plain data and its files travel back, so no disk is shared."""

import pickle
import threading
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, as_completed

import cloudpickle

import bayesflood
from bayesflood.core.pools import process_pool
from bayesflood.core.process import tune_worker
from bayesflood.core.quotas import memory_quota
from bayesflood.core.threads import one_thread_by_default, thread_count
from bayesflood.errors import BayesfloodError, BayesfloodWarning
from bayesflood.extend.payload import Payload
from bayesflood.study.output import folder_contents
from bayesflood.study.study import Study

type Outcome = (
    dict[str, bytes] | str
)  # the output folder's contents, or the words that say why there are none
type Finished = Generator[tuple[str, Outcome]]  # by name, as the studies end

DIED = "Every worker that took it died. Check their memory, or run it alone."
_WORKER_BYTES = 2**30  # about twice what a run on one gauge takes
# Should someone's workers have several threads, studies still take turns: PyTensor is not thread-safe.
_ONE_AT_A_TIME = threading.Lock()


def packed(study: Study) -> tuple[str, bytes]:
    """The arguments of `run_packed`. cloudpickle carries families that were defined in a notebook."""
    return bayesflood.__version__, cloudpickle.dumps(Payload(study))


def run_packed(version: str, payload: bytes) -> Outcome:
    if version != bayesflood.__version__:
        return f"A worker has bayesflood {bayesflood.__version__}. Install {version} there."
    with _ONE_AT_A_TIME, one_thread_by_default(), warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesfloodWarning)  # the results carry them
        try:
            return folder_contents(pickle.loads(payload).opened().run(progress=False))
        except Exception as error:  # it is reported as this study's failure, and the others go on
            return cause_of(error)


def cause_of(error: BaseException) -> str:
    expected = isinstance(error, BayesfloodError)
    cause = str(error) if expected else f"It stopped with {error!r}. Run it alone to see where."
    return " ".join([cause, *getattr(error, "__notes__", ())])


def default_workers() -> int:
    return max(int(min(thread_count(), memory_quota() / _WORKER_BYTES)), 1)


def run_locally(studies: Mapping[str, Study], workers: int | None) -> Finished:
    payloads = {name: packed(study) for name, study in studies.items()}
    return _in_pool(payloads, workers or default_workers())


def _in_pool(payloads: Mapping[str, tuple[str, bytes]], workers: int) -> Finished:
    lost = dict(payloads)
    with process_pool(min(workers, len(payloads)), "spawn", tune_worker) as submit:
        names = {submit(run_packed, *payload): name for name, payload in payloads.items()}
        for future in as_completed(names):
            if not isinstance(future.exception(), BrokenExecutor):
                del lost[name := names.pop(future)]
                yield name, future.result()
    if len(payloads) == 1:
        yield from ((name, DIED) for name in lost)
        return
    # One death breaks the whole pool. The studies that were running try again alone, with all the memory.
    for name in list(lost)[:workers]:
        yield from _in_pool({name: lost.pop(name)}, 1)
    if lost:
        yield from _in_pool(lost, workers)
