"""tvcm serve"""

from typing import Any

from tvcm.analysis import ahead
from tvcm.dashboard.server.config import Config


def run(options: dict[str, Any]) -> None:
    config = Config.load(options)
    ahead.start_if_nothing_is_compiled()
    from tvcm.dashboard.server.serving import serve

    serve(config)
