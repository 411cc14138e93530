"""tvcm simulate"""

from typing import Any

from tvcm.cli.terminal import write
from tvcm.simulation.designs import simulate


def run(options: dict[str, Any]) -> None:
    write(simulate(**options))
