"""tvcm serve"""

import gc
from typing import Any

from tvcm.analysis import ahead
from tvcm.dashboard.server.config import Config
from tvcm.runtime import saved_work


def run(options: dict[str, Any]) -> None:
    config = Config.load(options)
    if not saved_work.may_be_kept(saved_work.FIRST_FIT):  # else the first chart needs both cores, and no compiled code
        ahead.start_if_nothing_is_compiled()
    # The collector's passes over all that is imported would take a tenth of the start, and later stall a redraw.
    gc.disable()
    from tvcm.dashboard.server.serving import serve

    gc.freeze()
    gc.enable()
    serve(config)
