"""Where many like tasks run: on local threads or processes, or on an existing Dask cluster."""

import contextlib
import functools
import importlib
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from tvcm.errors import TvcmError
from tvcm.runtime import parallel
from tvcm.runtime.files import VERSION
from tvcm.runtime.helpers import Helpers
from tvcm.runtime.progress import Progress, silent

Task = Callable[[Any, Progress], Any]
Mapper = Callable[[Task, Iterable[Any]], Generator[Any, None, None]]  # results in the order of the items

CONNECT_SECONDS = 5
WORKER_SECONDS = 60  # how long a cluster may be without workers


@contextlib.contextmanager
def workers(
    scheduler: str | None, threads: int | None, heartbeat: Progress, in_processes: bool = False
) -> Iterator[Mapper]:
    """`heartbeat` is called while results are awaited, and may raise to stop the wait. Work that is mostly Python's
    needs `in_processes` to use this machine's other cores.
    """
    if scheduler is None:
        yield functools.partial(_in_processes if in_processes else _on_threads, threads, heartbeat)
        return
    try:
        from distributed import Client
    except ImportError:
        raise TvcmError('A cluster needs Dask. In the clone, run: pip install ".[cluster]"', "scheduler") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise TvcmError(
            f"No Dask scheduler answered at {scheduler}. Check the address (such as tcp://host:8786) and that the "
            "scheduler is running, or leave it out to use this machine's cores.",
            "scheduler",
        ) from error
    with contextlib.closing(client):
        yield functools.partial(_on_cluster, client, heartbeat)


def _on_threads(
    threads: int | None, heartbeat: Progress, task: Task, items: Iterable[Any]
) -> Generator[Any, None, None]:
    yield from parallel.stream(lambda item: task(item, heartbeat), items, threads)


def _in_processes(
    threads: int | None, heartbeat: Progress, task: Task, items: Iterable[Any]
) -> Generator[Any, None, None]:
    with contextlib.closing(Helpers(task, (threads or parallel.cores()) - 1)) as helpers:
        yield from _on_threads(threads, heartbeat, helpers.run, items)


def _alone(task: Task, item: Any) -> Any:
    with parallel.serial():
        return task(item, silent)


def _opener() -> Callable[[bytes, bytes], tuple[str | None, Any]]:
    """A function that travels whole and runs where tvcm is missing, so that it can say so.

    It returns the worker's version of tvcm, and the result if that is this version. The task and the item are sealed,
    so the scheduler never opens them.
    """
    wanted = VERSION

    def run(task: bytes, item: bytes) -> tuple[str | None, Any]:
        try:
            found = importlib.import_module("tvcm").__version__
        except (ImportError, AttributeError):  # a folder that is merely called tvcm has no version
            return None, None
        return found, pickle.loads(task)(pickle.loads(item)) if found == wanted else None

    return run


def _opened(version: str | None, result: Any) -> Any:
    if version != VERSION:
        has = f"has tvcm {version}" if version else "does not have tvcm"
        raise TvcmError(
            f"A worker of the cluster {has}, and this machine has {VERSION}. Install tvcm {VERSION} on every worker "
            "and restart them, or leave the scheduler out to use this machine's cores.",
            "scheduler",
        )
    return result


def _on_cluster(client: Any, heartbeat: Progress, task: Task, items: Iterable[Any]) -> Generator[Any, None, None]:
    """The scheduler reruns what a lost worker held."""
    import cloudpickle
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    run, name, waiting = _opener(), f"tvcm-{uuid.uuid4().hex}", deque[Any]()
    try:
        in_flight = 4 * max(sum(client.nthreads().values()), 4)
        # Sent once, as a task: what Dask's `scatter` sends is lost with the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sealed = client.submit(bytes, cloudpickle.dumps(functools.partial(_alone, task)), key=name)
        for index, item in enumerate(items):
            waiting.append(client.submit(run, sealed, pickle.dumps(item), key=f"{name}-{index}", priority=-index))
            if len(waiting) >= in_flight:
                yield _result(client, waiting.popleft(), heartbeat)
        while waiting:
            yield _result(client, waiting.popleft(), heartbeat)
    except (OSError, ImportError, KilledWorker, FutureCancelledError) as error:
        raise TvcmError(
            f"The cluster could not finish the work ({type(error).__name__}). Check that it is still running, and "
            "that every worker has the Python, Dask and tvcm of this machine.",
            "scheduler",
        ) from error


def _result(client: Any, future: Any, heartbeat: Progress) -> Any:
    staffed = time.monotonic()
    while True:
        with contextlib.suppress(TimeoutError):
            return _opened(*future.result(timeout=0.5))
        heartbeat(0, "")
        if client.status != "running":
            raise ConnectionError
        if client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > WORKER_SECONDS:
            raise TvcmError(f"The cluster has had no workers for {WORKER_SECONDS} s. Start some.", "scheduler")
