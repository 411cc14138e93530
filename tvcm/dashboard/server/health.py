"""The container's health check: `python -m tvcm.dashboard.server.health` ends with 0 if the server answers."""

import contextlib
import http.client

from tvcm.dashboard.server.config import Config
from tvcm.errors import TvcmError


def fault() -> str | None:
    """It finds the server as the server found its address, in the environment."""
    try:
        config = Config.load({})
    except TvcmError as error:
        return error.text
    host = {"0.0.0.0": "127.0.0.1", "*": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
    try:
        with contextlib.closing(http.client.HTTPConnection(host, config.port, timeout=5)) as connection:
            connection.request("GET", "/healthz")
            status = connection.getresponse().status
    except (OSError, http.client.HTTPException) as error:
        return f"No answer from {host}, port {config.port}: {error}. If the server has another port, set TVCM_PORT."
    return None if status == 200 else f"The server answered with status {status}. Its log has the cause."


if __name__ == "__main__":
    raise SystemExit(fault())
