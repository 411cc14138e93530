"""Serving under a path. The browser always uses the prefix; a proxy may pass it on, or strip it."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, unquote

from flask import Flask, Response, request

from tvcm.dashboard.server.access import plain


def without_prefix(environment: dict[str, Any], prefix: str) -> dict[str, Any]:
    """The WSGI environment as a proxy that strips the prefix would have left it, since the routes are at the root."""
    root, path = unquote(prefix[:-1], "latin-1"), environment.get("PATH_INFO", "")  # WSGI's paths are Latin-1
    return environment | {"PATH_INFO": path.removeprefix(root)} if f"{path}/".startswith(f"{root}/") else environment


def mount(server: Flask, prefix: str) -> None:
    at_root = server.wsgi_app

    def application(environment: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        return at_root(without_prefix(environment, prefix), start_response)

    server.wsgi_app = application  # type: ignore[method-assign,assignment]
    server.url_map.merge_slashes = False  # its redirect would lose the prefix

    @server.before_request
    def check_front_page() -> Response | None:
        if not request.environ.get("PATH_INFO"):
            # Werkzeug's own redirect names a scheme and a host, which behind a proxy are not the browser's.
            query = quote(request.query_string, safe="%&=+")
            return Response(status=308, headers={"Location": f"{prefix}?{query}" if query else prefix})
        stripped = request.headers.get("X-Forwarded-Prefix", "").rstrip("/") + "/"
        if request.path == "/" and unquote(stripped) not in unquote(prefix):  # the page would stay blank
            return plain(f"A proxy serves tvcm under {stripped}. Start tvcm again with --prefix {stripped}", 404)
        return None
