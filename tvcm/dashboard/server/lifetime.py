"""What a server's process does when it starts and when it ends."""

import atexit
import contextlib
import signal
import threading
from typing import Any

from tvcm.analysis.warming import warm_up
from tvcm.dashboard.state.memory import share_one_heap
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.runtime.scratch import clear_abandoned

# SIGHUP comes when the terminal closes. Windows has SIGBREAK in its place.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Lifetime:
    """Making one starts no thread and no folder, since a WSGI server may yet fork. `begin` does."""

    def __init__(self, workspaces: Workspaces) -> None:
        self._workspaces = workspaces
        self._begun = threading.Lock()
        share_one_heap()
        clear_abandoned(workspaces.scratch.parent)
        # Unpacked copies and spooled bodies are patient data too, and must go when the uploads go.
        workspaces.scratch.make_default()
        atexit.register(workspaces.close)
        # Python's default would end the process at once and leave the uploads on disk. A signal that is already
        # handled or ignored, as under gunicorn or nohup, stays so.
        is_main = threading.current_thread() is threading.main_thread()
        self._signals = [ending for ending in _ENDINGS if is_main and signal.getsignal(ending) == signal.SIG_DFL]
        for ending in self._signals:
            signal.signal(ending, self._end)

    def begin(self) -> None:
        """Call in the process that serves. Only the first call counts."""
        if self._begun.acquire(blocking=False):
            clear_abandoned(self._workspaces.scratch.parent)  # again, for a worker that replaces a killed one
            threading.Thread(target=self._warm, daemon=True, name="tvcm-warm").start()

    def _warm(self) -> None:
        with contextlib.suppress(RuntimeError):  # no new threads once the interpreter is stopping
            warm_up(self._workspaces.examples.first_fit)

    def _end(self, *_: Any) -> None:
        for ending in self._signals:  # a closing terminal and its shell each send one
            signal.signal(ending, signal.SIG_IGN)
        self._workspaces.close()
        raise SystemExit(0)
