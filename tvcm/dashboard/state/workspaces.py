"""All visitors' workspaces: found by cookie, bounded in number, deleted when unused."""

import contextlib
import threading
import time
from pathlib import Path

from flask import current_app, request

from tvcm.dashboard.server.access import cookie_name
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state import form
from tvcm.dashboard.state.examples import EXAMPLES, FIRST, Examples
from tvcm.dashboard.state.jobs import Busy, Jobs
from tvcm.dashboard.state.memory import release_memory
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.errors import TvcmError
from tvcm.runtime.scratch import ScratchFolder

GONE = (
    "Your workspace is gone: it was deleted, it expired, or the server restarted. Its data and results were removed. "
    "Upload your files again to go on."
)


class Gone(TvcmError):
    pass


class Workspaces:
    def __init__(self, config: Config) -> None:
        self.config, self.jobs, self.examples = config, Jobs(config), Examples()
        self.scratch = ScratchFolder("uploads")
        self._all: dict[str, Workspace] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._expiry: threading.Thread | None = None

    def __len__(self) -> int:
        return len(self._all)

    def find(self, id: str | None) -> Workspace | None:
        return self._all.get(id or "")

    def create(self) -> Workspace:
        """It opens on the first example, already fitted."""
        results, data, asked = self.examples.first_fit(), self.examples.data(FIRST), EXAMPLES[FIRST].request
        shown = Shown(results, data, asked, asked.display)
        workspace = Workspace(self._root(), self.jobs, shown, form.from_request(asked, data.tables.columns))
        with self._lock:
            if self._expiry is None:  # no sooner, because a thread does not survive a fork
                self._expiry = threading.Thread(target=self._expire, daemon=True, name="tvcm-expiry")
                self._expiry.start()
            if len(self._all) >= self.config.workspaces:
                idle = [other for other in self._all.values() if not other.used]
                if not idle:
                    raise Busy("The server is busy: it has no room for another visitor. Try again later.")
                self._all.pop(min(idle, key=lambda other: other.touched).id).close()
            self._all[workspace.id] = workspace
        return workspace

    def folder_of(self, workspace: Workspace) -> Path:
        """Ready for an upload, even if a cleaner has removed it or the folders above it."""
        workspace.folder = self._root() / workspace.folder.name
        workspace.folder.mkdir(mode=0o700, exist_ok=True)
        return workspace.folder

    def mend_folder(self) -> None:
        """For the temporary files of libraries. A failure is left for the upload to report."""
        with contextlib.suppress(OSError):
            self.scratch.path()

    def delete(self, workspace: Workspace) -> None:
        with self._lock:
            self._all.pop(workspace.id, None)
        workspace.close()

    def close(self) -> None:
        self._closing.set()
        for workspace in list(self._all.values()):
            self.delete(workspace)
        self.jobs.stop(seconds=3)
        self.scratch.remove()

    def _root(self) -> Path:
        try:
            return self.scratch.path()
        except OSError as error:
            raise Busy(
                f"The server cannot write to its temporary folder ({error.strerror}). Try again later, or ask whoever "
                "runs it to make room there or to set TMPDIR."
            ) from None

    def _expire(self) -> None:
        seconds, before = 60 * self.config.expiry_minutes, set[str]()
        while not self._closing.wait(min(seconds / 4, 10)):
            self.mend_folder()  # without its lock, the folder would outlive a kill
            self._delete_unused(seconds)
            if before - self._all.keys():
                release_memory()
            before = set(self._all)

    def _delete_unused(self, seconds: float) -> None:
        for workspace in list(self._all.values()):
            if workspace.active():
                workspace.touched = time.monotonic()
            elif time.monotonic() - workspace.touched > seconds:
                self.delete(workspace)


def store() -> Workspaces:
    return current_app.extensions["tvcm"]


def visitor_id() -> str | None:
    return request.cookies.get(cookie_name("workspace"))


def current(touch: bool = True) -> Workspace:
    """The workspace of the browser behind this request. A page that merely polls does not keep it alive."""
    workspace = store().find(visitor_id())
    if workspace is None:
        raise Gone(GONE)
    if touch:
        workspace.touched = time.monotonic()
    return workspace
