"""The sidebar's one job at a time, and how its results enter the workspace."""

import contextlib
from collections.abc import Callable, Iterator

from tvcm.dashboard.state import form
from tvcm.dashboard.state.jobs import Job
from tvcm.dashboard.state.uploads import Data
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.errors import TvcmError
from tvcm.runtime.progress import Progress

SIDEBAR = "sidebar"  # reading and fitting share this key, so the later one replaces the earlier


@contextlib.contextmanager
def committing(workspace: Workspace, progress: Progress) -> Iterator[None]:
    """Cancel takes the same lock, so a job that was cancelled changes nothing."""
    with workspace.lock:
        progress(1, "")
        yield


def start(workspace: Workspace, work: Callable[[Progress], None], memory: float, files: Data | None = None) -> None:
    def ended(job: Job) -> None:
        with workspace.lock:
            if job.error and not job.cancelled:
                is_question = bool(files and job.error.choices and job.error.option in files.file_options)
                workspace.pending = files if is_question else None
                workspace.say(job.error)
                if files:  # the controls for sheets and encoding go back to what is in use
                    workspace.changed("sidebar")
            elif workspace.pending is files:
                workspace.pending = None
            workspace.discard(files)

    with workspace.lock:
        earlier, workspace.pending, workspace.used = workspace.pending, files, True
        workspace.say(None)
        if workspace.active(SIDEBAR):  # it may be opening an example, which the sidebar already names
            workspace.changed("sidebar")
        try:
            workspace.start(SIDEBAR, work, ended, memory)
        except TvcmError as error:
            workspace.pending = None
            workspace.say(error)
        workspace.discard(earlier, files)


def adopt(workspace: Workspace, data: Data, values: form.Form) -> None:
    earlier, workspace.data, workspace.form, workspace.pending = workspace.data, data, values, None
    if data is not earlier:
        workspace.start_afresh()
        workspace.go_to = "data"
    workspace.discard(earlier)
    workspace.say(None)
    workspace.changed("sidebar")


def show(workspace: Workspace, shown: Shown) -> None:
    if workspace.view["place"] == "data" or workspace.shown is None:
        workspace.go_to = "slices"
    workspace.show(shown)
