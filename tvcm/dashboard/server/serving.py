"""Running the dashboard: under waitress, or as a WSGI application."""

import functools
import logging
import sys
from typing import Any

import waitress
from flask import Flask, Response, request
from waitress.server import BaseWSGIServer

from tvcm.dashboard.server import access
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.bodies import screening_channel
from tvcm.dashboard.server.config import Config, is_loopback
from tvcm.dashboard.server.lifetime import Lifetime
from tvcm.dashboard.server.listening import bound_sockets
from tvcm.dashboard.server.prefix import without_prefix
from tvcm.dashboard.server.routes import NO_ROOM, SMALL_REQUEST, refusal_for_room
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.runtime import limits

_ONE_WORKER = (
    "tvcm needs one worker process, because workspaces live in its memory, and this server is set up for several. "
    "Use threads instead, as in: gunicorn --workers 1 --threads 12 app:server"
)


def wsgi_application() -> Flask:
    """It cannot know where it will listen, so it asks for a token unless told not to."""
    given = Config.load({})
    config = given.secured(exposed=True)
    if config.token != given.token:
        print(f"tvcm needs a token. Open {config.prefix}?token={config.token}", file=sys.stderr, flush=True)
    workspaces = Workspaces(config)
    lifetime, application = Lifetime(workspaces), create_app(workspaces, exposed=True).server
    log_once = functools.cache(logging.getLogger("tvcm").error)

    def begin_if_alone() -> Response | None:
        if request.is_multiprocess:
            log_once(_ONE_WORKER)
            # Some other servers raise this flag for a single process too.
            if request.environ.get("SERVER_SOFTWARE", "").startswith("gunicorn"):
                return access.plain(_ONE_WORKER, 503)
        lifetime.begin()
        return None

    # Ahead of the token's check, which would hide the cause: each worker may have made up a token of its own.
    application.before_request_funcs[None].insert(0, begin_if_alone)
    return application


def serve(given: Config) -> None:
    exposed = not is_loopback(given.host)
    config = given.secured(exposed)
    sockets = bound_sockets(config.host, config.port)
    workspaces = Workspaces(config)
    Lifetime(workspaces).begin()
    application = create_app(workspaces, exposed).server
    dispatchers: dict[int, Any] = {}
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a burst of redraws is no cause for alarm
    server = waitress.create_server(
        application,
        map=dispatchers,
        sockets=sockets,
        threads=12,
        connection_limit=400,
        max_request_body_size=SMALL_REQUEST if config.demo else limits.FILE_BYTES + 1,
        clear_untrusted_proxy_headers=False,
        asyncore_use_poll=True,
        ident="tvcm",
    )

    def refusal(environment: dict[str, Any]) -> Response | None:
        workspaces.mend_folder()  # waitress is about to spool the body there
        with application.request_context(without_prefix(environment, config.prefix)):
            return access.refusal(config, exposed) or refusal_for_room()

    for listener in dispatchers.values():
        if isinstance(listener, BaseWSGIServer):
            listener.channel_class = screening_channel(refusal, access.plain(NO_ROOM, 503))
    port = sockets[0].getsockname()[1]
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
