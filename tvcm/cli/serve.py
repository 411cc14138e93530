"""tvcm serve"""

import argparse
from dataclasses import fields
from typing import Any

from tvcm.dashboard.config import Config, variable


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("serve", help="serve the dashboard (the default)", argument_default=argparse.SUPPRESS)
    parser.set_defaults(run=_run)
    for setting in fields(Config):
        flag, meaning = "--" + setting.name.replace("_", "-"), f"{setting.metadata['help']} [{variable(setting.name)}]"
        if setting.default is False:
            parser.add_argument(flag, action="store_true", help=meaning)
        else:
            parser.add_argument(flag, metavar=setting.metadata["metavar"], help=meaning)


def _run(options: dict[str, Any]) -> None:
    config = Config.load(options)
    from tvcm.dashboard.server import serve  # Dash takes a second to load, and no other command needs it

    serve(config)
