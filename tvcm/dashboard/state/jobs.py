"""Background work on threads: bounded in number and memory, with progress and Cancel."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import psutil

from tvcm.dashboard.server.config import Config
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.runtime.progress import Progress, watched

log = logging.getLogger("tvcm")

# How many of each kind run at once. With a lane to each, a long study or a chart never holds up a fit.
_LANES = {"study": 2, "extra": 3, "sidebar": 3}
_UNWATCHED_SECONDS = 10


class Busy(TvcmError):
    """The server is full. Nothing was lost, and a later try may succeed."""


class Cancelled(Exception):
    pass


def as_user_error(error: Exception) -> TvcmError:
    """Logs what was not the user's fault: where it happened, but not its message, which may quote a cell."""
    if isinstance(error, TvcmError):
        return TvcmError(error.text, error.option, error.choices)  # without the traceback, which holds the data
    if isinstance(error, MemoryError):
        return TvcmError("The server ran out of memory. Use fewer rows or covariates, or try again later.")
    log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))
    return TvcmError("Something went wrong inside tvcm. Your data and results are kept. The server's log has details.")


class Job:
    def __init__(self, memory: float) -> None:
        self.memory = memory
        self.about: object = None  # what the work was for, so that it is not done twice
        self.value: Any = None  # what it gave
        self.fraction, self.stage = 0.0, "Waiting for a turn"
        self.cancelled = self.done = False
        self.error: TvcmError | None = None
        self.ended = threading.Event()
        self.watched = time.monotonic()  # when a page last asked how it was getting on

    @classmethod
    def refused(cls, error: TvcmError) -> "Job":
        job = cls(0)
        job.error = as_user_error(error)
        job.done = True
        job.ended.set()
        return job

    @property
    def succeeded(self) -> bool:
        return self.done and not (self.cancelled or self.error)

    @property
    def active(self) -> bool:
        return not (self.cancelled or self.ended.is_set())

    @property
    def is_left(self) -> bool:
        return self.cancelled or time.monotonic() - self.watched > _UNWATCHED_SECONDS

    def report(self, fraction: float, stage: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction, self.stage = max(self.fraction, fraction), stage or self.stage


class Jobs:
    def __init__(self, config: Config) -> None:
        self._most = config.queue
        self._memory = config.memory_gb * limits.GIGABYTE or limits.free_memory() + psutil.Process().memory_info().rss
        self._running: dict[str, set[Job]] = {lane: set() for lane in _LANES}
        self._jobs: set[Job] = set()
        self._lock = threading.RLock()

    def submit(
        self, work: Callable[[Progress], object], ended: Callable[[Job], None], memory: float = 0, lane: str = "extra"
    ) -> Job:
        """`memory` is a first guess at the bytes that the work will add. `ended` is called however it ends."""
        job = Job(0)
        with self._lock:
            if len(self._jobs) >= self._most:
                raise Busy("The server is busy with other work. Nothing was lost: try again in a minute.")
            self._reserve(job, memory)
            self._jobs.add(job)
        threading.Thread(target=self._run, args=(job, lane, work, ended), daemon=True, name="tvcm-job").start()
        return job

    def _reserve(self, job: Job, memory: float) -> None:
        """Also while it runs: only then is it known how many days the stays become."""
        if memory > self._memory:
            raise TvcmError(
                f"This needs about {memory / limits.GIGABYTE:.2g} GB of memory, and the server allows "
                f"{self._memory / limits.GIGABYTE:.2g} GB. Use fewer rows or covariates, or a sample of days."
            )
        with self._lock:
            promised = sum(other.memory for other in self._jobs if other is not job)
            if psutil.Process().memory_info().rss + promised + memory > self._memory:
                raise Busy("The server is busy: its memory is full. Nothing was lost: try later, or with less data.")
            job.memory = max(job.memory, memory)

    def _enter(self, job: Job, lane: str) -> bool:
        """A job that was left may be slow to notice, or go on for a closed page. It gives up its place meanwhile."""
        with self._lock:
            running, width = self._running[lane], _LANES[lane]
            if len(running) < 2 * width and sum(not other.is_left for other in running) < width:
                running.add(job)
            return job in running

    def _run(self, job: Job, lane: str, work: Callable[[Progress], object], ended: Callable[[Job], None]) -> None:
        limits.reserve.set(lambda memory: self._reserve(job, memory))
        try:
            while not self._enter(job, lane):
                time.sleep(0.05)
                job.report(0, "")
            job.report(0, "Starting")
            with watched(job.report) as report:
                job.value = work(report)
        except Cancelled:
            pass
        except Exception as error:
            job.error = as_user_error(error)
        finally:
            with self._lock:
                self._jobs.discard(job)
                self._running[lane].discard(job)
            job.done = True
            ended(job)
            job.ended.set()  # last, so that a page which sees no job also sees all that it changed

    def stop(self, seconds: float) -> None:
        with self._lock:
            jobs = list(self._jobs)
        for job in jobs:
            job.cancelled = True
        for job in jobs:
            job.ended.wait(seconds / len(jobs))
