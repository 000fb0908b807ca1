"""A quick start: fewer imports, and less collecting of garbage while they load."""

import atexit
import gc
import sys
from importlib import import_module


def collect_garbage_seldom() -> None:
    """For panicum's own processes. Modules and models are many objects that all stay in use."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)  # or else Python goes through them all before it exits


def import_pyomo() -> None:
    """Pyomo loads scipy.stats as soon as it sees SciPy, which would double a rank's start-up.

    If it does not see SciPy while it starts, it leaves that until it has a use for it.
    """
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy
