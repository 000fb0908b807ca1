"""Wire a hub and its spokes into mpi-sppy's WheelSpinner."""

import io
import sys
from contextlib import ExitStack, redirect_stdout
from typing import Any

from panicum.common.plugins import NamedFunction
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.hubs.lshaped import LShaped, WeightedLShapedHub
from panicum.cylinders.hubs.ph import ProgressiveHedging, ProgressiveHedgingHub
from panicum.cylinders.messages import Printed, Rounds
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.spokes.lagrangian import LagrangianSpoke
from panicum.cylinders.spokes.xhat import XhatSpoke
from panicum.cylinders.sppy import WheelSpinner, silenced

_OURS = {
    "ph": ("hub", ProgressiveHedgingHub, ProgressiveHedging),
    "lshaped": ("hub", WeightedLShapedHub, LShaped),
    "lagrangian": ("spoke", LagrangianSpoke, CompiledScenarios),
    "xhat": ("spoke", XhatSpoke, CompiledScenarios),
}


def our_cylinder(name: str, run: Run) -> dict[str, Any]:
    """The dict from which WheelSpinner makes one of our own."""
    (role, communicator, opt), problem = _OURS[name], run.problem
    options = {  # mpi-sppy requires these. When to stop is the hub's decision.
        "solver_name": run.options.solver,
        "root_solver": run.options.solver,
        "sp_solver": run.options.solver,
        "PHIterLimit": run.options.max_iterations or sys.maxsize - 1,
        "convthresh": 1e-9,
        "defaultPHrho": 1,
        "verbose": False,
        "display_progress": False,
    }
    return {
        f"{role}_class": communicator,
        "opt_class": opt,
        "opt_kwargs": {"run": run, "options": options, "all_scenario_names": list(problem.names)},
    }


def spin(run: Run, team: Team) -> Rounds | None:
    """How the rounds went, on the first rank, if all cylinders kept the same."""
    options = run.options
    with silenced(), ExitStack() as stack:
        foreign: dict[str, dict[str, Any]] | None = {}
        if options.foreign:
            from panicum.cylinders.stock.cylinders import foreign_cylinders  # slow to import

            for plugin in options.plugins:
                if isinstance(plugin, NamedFunction):
                    stack.enter_context(plugin.at_home())
            if (options.plugins or options.sppy) and not run.member.shares_output:
                stack.enter_context(redirect_stdout(_ToCaller(run)))
            foreign = foreign_cylinders(run, team, our_cylinder)
        if foreign is None or team.stopped:
            return None
        hub, *spokes = (foreign.get(name) or our_cylinder(name, run) for name in options.cylinders)
        if not foreign:
            counts = run.strategy.ranks_of_each(team.size, len(run.problem)).values()
            for cylinder, count in zip((hub, *spokes), counts, strict=True):
                cylinder["rank_ratio"] = count
        wheel = WheelSpinner(hub, spokes)
        wheel.spin(comm_world=team.comm)
    cylinder = wheel.spcomm
    run.communicators = [cylinder.strata_comm, cylinder.cylinder_comm]
    return cylinder.schedule.record if getattr(cylinder, "is_in_step", False) else None


class _ToCaller(io.TextIOBase):
    """Ranks that panicum started have no terminal, so what a user's code prints is passed on."""

    def __init__(self, run: Run) -> None:
        self._run, self._line = run, ""

    def write(self, text: str) -> int:
        lines, newline, self._line = (self._line + text).rpartition("\n")
        if newline:
            self._run.emit(Printed(lines + newline))
        return len(text)
