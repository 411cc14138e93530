"""Running the dashboard: under waitress, or as a WSGI application."""

import atexit
import contextlib
import logging
import signal
import sys
import threading
from typing import Any

import waitress
from flask import Flask

from tvcm.analysis.warming import warm_up
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config, is_loopback
from tvcm.dashboard.server.routes import SMALL_REQUEST
from tvcm.dashboard.state.memory import share_one_heap
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.errors import TvcmError
from tvcm.runtime import limits


def _start(config: Config, exposed: bool) -> tuple[Flask, Workspaces]:
    share_one_heap()
    workspaces = Workspaces(config)
    atexit.register(workspaces.close)

    def stop(*_: Any) -> None:
        workspaces.close()
        raise SystemExit(0)

    # Python's default would end the process at once and leave the uploads on disk.
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, stop)

    def warm() -> None:
        with contextlib.suppress(RuntimeError):  # no new threads once the interpreter is stopping
            workspaces.examples.first_fit()
            warm_up()

    threading.Thread(target=warm, daemon=True, name="tvcm-warm").start()
    return create_app(workspaces, exposed).server, workspaces


def wsgi_application() -> Flask:
    """It cannot know where it will listen, so it asks for a token unless told not to."""
    given = Config.load({})
    config = given.secured(exposed=True)
    if config.token != given.token:
        print(f"tvcm needs a token. Open {config.prefix}?token={config.token}", file=sys.stderr, flush=True)
    return _start(config, exposed=True)[0]


def serve(given: Config) -> None:
    exposed = not is_loopback(given.host)
    config = given.secured(exposed)
    application, workspaces = _start(config, exposed)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a burst of redraws is no cause for alarm
    try:
        server = waitress.create_server(
            application,
            host=config.host,
            port=config.port,
            threads=12,
            connection_limit=400,
            max_request_body_size=SMALL_REQUEST if config.demo else limits.FILE_BYTES + 1,
            clear_untrusted_proxy_headers=False,
            asyncore_use_poll=True,
            ident="tvcm",
        )
    except (OSError, ValueError) as error:
        raise TvcmError(
            f"The server cannot listen on {config.host}, port {config.port}: {getattr(error, 'strerror', error)}. "
            "Check the address, or choose another port.",
            "port",
        ) from None
    port = server.effective_port if hasattr(server, "effective_port") else server.effective_listen[0][1]
    host = (
        "localhost" if config.host in ("0.0.0.0", "::") else f"[{config.host}]" if ":" in config.host else config.host
    )
    # A token that the operator chose stays out of the logs.
    token = f"?token={'...' if given.token else config.token}" if config.token else ""
    print(f"tvcm is at http://{host}:{port}{config.prefix}{token}", file=sys.stderr, flush=True)
    try:
        server.run()
    finally:
        workspaces.close()
