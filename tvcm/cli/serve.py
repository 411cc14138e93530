"""tvcm serve"""

from typing import Any

from tvcm.analysis import ahead
from tvcm.dashboard.server.config import Config
from tvcm.runtime import saved_work


def run(options: dict[str, Any]) -> None:
    config = Config.load(options)
    if not saved_work.may_be_kept(saved_work.FIRST_FIT):  # else the first chart needs both cores, and no compiled code
        ahead.start_if_nothing_is_compiled()
    from tvcm.dashboard.server.serving import serve

    serve(config)
