"""Our hubs and spokes for a user's own WheelSpinner, made as mpi-sppy's cfg_vanilla makes its own.

Every rank calls the same of these, in the same order. Of `cfg` they read rel_gap, time_limit,
max_iterations and default_rho.
"""

import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.messages import Job
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.member import Member
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.strategy import Strategy
from panicum.cylinders.wheel import our_cylinder

Creator = Callable[..., Any]

# The cylinders of one wheel share one compilation, so the creator is called once for each name.
_latest: dict[str, Any] = {}


def _maker(name: str, meaning: str) -> Callable[..., dict[str, Any]]:
    def make(
        cfg: Any,
        scenario_creator: Creator,
        scenario_denouement: Any,
        all_scenario_names: Sequence[str],
        scenario_creator_kwargs: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        problem, names = _compiled(
            name, scenario_creator, all_scenario_names, scenario_creator_kwargs
        )
        options = Options.of(
            method=name if name in ("ph", "lshaped") else None,
            rho=cfg.get("default_rho"),
            max_iterations=cfg.get("max_iterations"),
            gap=cfg.get("rel_gap") or 0,
            time_limit=cfg.get("time_limit") or sys.maxsize,
        )
        deadline = time.time() + options.time_limit if name == options.method else math.inf
        member = Member(lambda _: None, lambda: False, MPI.COMM_SELF)
        rho = None if options.rho is None else np.full(problem.nonants, options.rho)
        job = Job(problem, options, Strategy.of(problem, options), deadline, rho=rho)
        cylinder = our_cylinder(name, Run(member, job))
        cylinder["opt_kwargs"]["options"]["nonant_names"] = names
        return cylinder

    make.__doc__ = (
        f"The dict of panicum's {meaning}, for WheelSpinner.\n\n"
        "Call it on every rank. Of `cfg` it reads `rel_gap`, `time_limit`, `max_iterations` and\n"
        "`default_rho`. `scenario_denouement` is ignored."
    )
    return make


def _compiled(
    cylinder: str, creator: Creator, names: Sequence[str], keywords: Mapping[str, Any] | None
) -> tuple[Problem, list[str]]:
    world = Team(MPI.COMM_WORLD, Clock())
    key = creator, list(names), [(k, id(value)) for k, value in (keywords or {}).items()]

    def on_first_rank() -> tuple[Problem, list[str]] | None:
        if world.rank > 0:
            return None
        problem = compile_in_full(Source(creator, names, keywords)).problem
        return problem, problem.nonant_names()

    # A second cylinder of one kind is for another wheel, and the creator's data may have changed.
    if world.any(_latest.get("key") != key or cylinder in _latest["made"]):
        answer = world.broadcast(world.agreed(on_first_rank))
        _latest.update(key=key, keywords=dict(keywords or {}), answer=answer, made=set())
    _latest["made"].add(cylinder)
    return _latest["answer"]


ph_hub = _maker("ph", "progressive hedging hub")
lshaped_hub = _maker("lshaped", "L-shaped hub, which also sends weights")
lagrangian_spoke = _maker("lagrangian", "Lagrangian spoke")
xhat_spoke = _maker("xhat", "incumbent spoke")
