"""Compiles the inner loops, or loads them from the cache: `python -m tvcm.warm`."""

from tvcm.analysis.warming import warm_up

if __name__ == "__main__":
    warm_up()
