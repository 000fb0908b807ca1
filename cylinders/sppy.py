"""The parts of mpi-sppy that we extend, imported without its banner and its log files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import SimpleNamespace

with redirect_stdout(io.StringIO()):
    import mpisppy
    import mpisppy.log


@contextmanager
def silenced() -> Iterator[None]:
    """Keep mpi-sppy's commentary off standard output, and its log files out of the folder."""
    timer, setup_logger = mpisppy.tt_timer, mpisppy.log.setup_logger
    mpisppy.tt_timer = SimpleNamespace(toc=lambda *_, **__: None)
    mpisppy.log.setup_logger = lambda *_, **__: None
    try:
        yield
    finally:
        mpisppy.tt_timer, mpisppy.log.setup_logger = timer, setup_logger


with silenced():
    from mpisppy.cylinders.hub import LShapedHub, PHHub
    from mpisppy.cylinders.spoke import InnerBoundNonantSpoke, OuterBoundWSpoke, Spoke
    from mpisppy.cylinders.spwindow import Field
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.opt.ph import PH
    from mpisppy.phbase import PHBase
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.spbase import SPBase
    from mpisppy.spin_the_wheel import WheelSpinner
    from mpisppy.spopt import SPOpt
    from mpisppy.utils.config import Config

__all__ = [
    "PH",
    "Config",
    "Field",
    "InnerBoundNonantSpoke",
    "LShapedHub",
    "LShapedMethod",
    "OuterBoundWSpoke",
    "PHBase",
    "PHHub",
    "SPBase",
    "SPOpt",
    "ScenarioNode",
    "Spoke",
    "WheelSpinner",
    "silenced",
]
