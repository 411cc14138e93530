"""Compiles the inner loops and fits the first example, or loads both from the cache: `python -m tvcm.warm`."""

import importlib

from tvcm.analysis.warming import warm_up
from tvcm.dashboard.state.examples import Examples

if __name__ == "__main__":
    warm_up()
    Examples().first_fit()
    importlib.import_module("tvcm.dashboard.server.serving")  # leaves its bytecode, which halves the first start
