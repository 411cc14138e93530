"""The app factory."""

import functools
from pathlib import PurePosixPath
from typing import Any

import dash
import dash_mantine_components as dmc
from flask import Flask, Response, g, request
from werkzeug.exceptions import HTTPException

from tvcm.dashboard import shell
from tvcm.dashboard.server import access, prefix
from tvcm.dashboard.server.routes import SMALL_REQUEST, routes
from tvcm.dashboard.state.jobs import Busy, as_user_error
from tvcm.dashboard.state.workspaces import Gone, Workspaces, admit, visitor_id
from tvcm.errors import TvcmError
from tvcm.runtime.files import shipped

# Python takes types from the Windows registry, which may call a script plain text. The browser would not run it.
_STATIC_TYPES = {".js": "text/javascript", ".css": "text/css"}
_PLOTLY = "_dash-component-suites/plotly/package_data/plotly.min.js"


def create_app(workspaces: Workspaces, exposed: bool = False) -> dash.Dash:
    """`exposed` says that other machines may reach the server, under names that it cannot know."""
    config, server = workspaces.config, Flask(__name__, static_folder=None)
    server.extensions["tvcm"] = workspaces
    server.config["MAX_CONTENT_LENGTH"] = SMALL_REQUEST  # bodies are read whole, on every route but the upload
    access.protect(server, config, exposed, functools.cache(lambda: app.csp_hashes()))
    prefix.mount(server, config.prefix)
    server.before_request(workspaces.mend_folder)
    server.after_request(_set_static_type)
    server.register_blueprint(routes, url_prefix="/")
    app = dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        title="tvcm",
        update_title=None,
        routes_pathname_prefix="/",
        requests_pathname_prefix=config.prefix,
        assets_folder=str(shipped("assets")),
        assets_ignore=r"report\.css",
        # Dash would ask for it only with the first chart. It can be parsed while the server prepares the page.
        external_scripts=[{"src": config.prefix + _PLOTLY, "defer": "defer"}],
        suppress_callback_exceptions=True,  # tabs are drawn when they are opened
        enable_mcp=False,
        add_log_handler=False,
        on_error=_callback_failed,
    )
    app.index_string = app.index_string.replace("<html>", '<html lang="en">')

    def layout() -> Any:
        # Dash also calls this to check the layout, outside any visit.
        if not request or request.path != "/_dash-layout":
            return dmc.MantineProvider()
        try:
            g.admitted = g.get("admitted") or admit()  # Dash may ask twice in one request
        except Busy as busy:
            return shell.notice(busy.text)
        return shell.layout(g.admitted[0], config)

    app.layout = layout
    shell.register(app)

    @server.after_request
    def remember_workspace(response: Response) -> Response:
        if "admitted" in g and g.admitted[1] != visitor_id():
            access.set_cookie(response, "workspace", g.admitted[1], config)
        return response

    server.register_error_handler(Exception, _request_failed)
    return app


def _set_static_type(response: Response) -> Response:
    # Dash answers an unknown address with its page, which must not pass for a script.
    is_file = request.path.startswith(("/assets/", "/_dash-component-suites/"))
    if (
        is_file
        and response.status_code in (200, 206)
        and (kind := _STATIC_TYPES.get(PurePosixPath(request.path).suffix))
    ):
        response.mimetype = kind
    return response


def _request_failed(error: Exception) -> Response | HTTPException:
    if isinstance(error, HTTPException):
        return error
    told = as_user_error(error)
    status = (
        503
        if isinstance(error, Busy)
        else 410
        if isinstance(error, Gone)
        else 400
        if isinstance(error, TvcmError)
        else 500
    )
    return access.plain(told.text, status)


def _callback_failed(error: Exception) -> None:
    if isinstance(error, Gone):
        shell.show_gone()
    else:
        dash.set_props("failure", {"children": as_user_error(error).text, "hide": False})
