"""tvcm serve"""

from typing import Any

from tvcm.dashboard.server.config import Config
from tvcm.dashboard.server.serving import serve


def run(options: dict[str, Any]) -> None:
    serve(Config.load(options))
