"""One browser's data, settings, results and jobs. The page holds none of it, so a refresh loses nothing."""

import itertools
import secrets
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tvcm.analysis.results import Results
from tvcm.dashboard.state.form import Form, to_request
from tvcm.dashboard.state.jobs import Job, Jobs
from tvcm.dashboard.state.uploads import Data
from tvcm.errors import TvcmError
from tvcm.report.gallery import Gallery
from tvcm.request.display import Display, Scale
from tvcm.request.notes import Note
from tvcm.request.request import Request
from tvcm.runtime.progress import Progress
from tvcm.simulation.study import Tally

# What the page redraws when its version changes.
PARTS = ("sidebar", "form", "message", "result", "display", "extra", "study")
MOST_KEPT = 5

_versions = itertools.count(int(time.time() * 1000))  # never repeats, so a page from before a restart is out of date


@dataclass(eq=False)
class Shown:
    """The fit on the screen, and how it is looked at."""

    results: Results
    data: Data
    asked: Request  # as the sidebar gave it; the results may have a longer grid
    display: Display  # its slices are the kept event times and the picked one
    warnings: list[Note] = field(default_factory=list)  # about the request; the results have their own
    notes: list[str] = field(default_factory=list)  # likewise
    picked: float = 0.0
    kept: tuple[float, ...] = ()
    view: dict[Any, Any] = field(default_factory=dict)
    extras: dict[str, Job] = field(default_factory=dict)

    def __post_init__(self) -> None:
        slices = self.gallery.event_times
        if self.picked not in slices:
            self.picked = slices[len(slices) // 2]
            self.kept = tuple(T for T in slices if self.picked != T)[:MOST_KEPT]
        self.pick(self.picked)

    def pick(self, event_time: float) -> Gallery:
        """Draw from what this returns: while the slider is dragged, another request may already have moved on."""
        display = replace(self.display, slices=tuple(sorted({event_time, *self.kept})))
        self.display, self.picked = display, event_time
        return Gallery(self.results, display, self.data.origin)

    @property
    def gallery(self) -> Gallery:
        return Gallery(self.results, self.display, self.data.origin)

    @property
    def all_warnings(self) -> list[Note]:
        return [*self.warnings, *self.gallery.warnings()]

    def scale(self, by_profile: bool) -> Scale:
        return self.view.get(("scale", by_profile), "response" if by_profile else "model")

    def slice_view(self, by_profile: bool) -> dict[str, Any]:
        """The Trajectories tab's choices, as arguments for its figure."""
        view = self.view
        return {
            "scale": self.scale(by_profile),
            "overlay": view.get("layout") == "overlay",
            "before_event": view.get("axis") == "event",
            "bands": view.get("bands", False),
            "observed": view.get("observed", True),
        }

    @property
    def lived(self) -> float:
        """The stretch before the event that the pooled curve covers."""
        return self.view.get("lived") or self.gallery.usual_stretch()

    @property
    def request(self) -> Request:
        return Request(self.results.model.data, self.results.smoothing, self.display)

    @property
    def checksums(self) -> dict[str, str]:
        return {role: source.checksum for role, source in self.data.sources.items()}


class Workspace:
    def __init__(self, root: Path, jobs: Jobs, shown: Shown, form: Form) -> None:
        self.id = secrets.token_urlsafe(24)
        self.folder = root / secrets.token_hex(12)
        self.lock = threading.RLock()
        self.touched = time.monotonic()
        self.used = False  # until then it holds nothing of the visitor's, and may make way for another
        self.closed = False
        self.data, self.form = shown.data, form
        self.shown: Shown | None = shown  # None from the choice of new data until their first fit
        self.pinned: Results | None = None  # an earlier fit of the same data, to compare with
        self.extras: dict[str, Job] = {}  # work on the data that needs no fit
        self.pools_measurements = False  # the visitor has said that they belong together
        self.pending: Data | None = None  # files that wait for an answer to `message`
        self.message: TvcmError | None = None
        self.studies: dict[str, Tally] = {}
        self.view: dict[str, Any] = {}
        self.versions = {part: next(_versions) for part in PARTS}
        self._runner = jobs
        self._jobs: dict[str, Job] = {}

    def changed(self, *parts: str) -> None:
        self.versions = self.versions | {part: next(_versions) for part in parts}

    def say(self, message: TvcmError | None) -> None:
        self.message = message and TvcmError(message.text, message.option, message.choices)
        self.changed("message")

    def is_stale(self) -> bool:
        if (shown := self.shown) is None:
            return False
        try:
            asked = to_request(self.form, self.data)
        except TvcmError:
            return True
        return (asked.data, asked.smoothing) != (shown.asked.data, shown.asked.smoothing)

    def fitted(self) -> Shown:
        if (shown := self.shown) is None:
            raise TvcmError("These data have not been fitted yet. Press Fit.")
        return shown

    def start(
        self, key: str, work: Callable[[Progress], object], ended: Callable[[Job], None], memory: float = 0
    ) -> Job:
        """A key is "kind" or "kind:name". A job replaces the one with the same key, unless the server is busy."""
        with self.lock:
            job = self._runner.submit(work, ended, memory, study=key.startswith("study"))
            if key in self._jobs:
                self._jobs[key].cancelled = True
            self._jobs[key], job.cancelled = job, self.closed
            return job

    def active(self, kind: str = "") -> list[Job]:
        return [job for key, job in list(self._jobs.items()) if key.startswith(kind) and job.active]

    def cancel(self, kind: str = "") -> None:
        with self.lock:
            for job in self.active(kind):
                job.cancelled = True

    def discard(self, *unwanted: Data | None) -> None:
        """Delete their uploaded files, but for those still in use."""
        in_use = {source.path for data in (self.data, self.pending) if data for source in data.sources.values()}
        for path in {source.path for data in unwanted if data for source in data.sources.values()} - in_use:
            if path.parent == self.folder:
                path.unlink(missing_ok=True)

    def close(self) -> None:
        with self.lock:
            self.closed = True
            self.cancel()
        shutil.rmtree(self.folder, ignore_errors=True)
