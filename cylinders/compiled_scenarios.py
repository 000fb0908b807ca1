"""Let mpi-sppy's classes run on compiled scenarios.

mpi-sppy keeps a Pyomo model of every scenario in every cylinder, with a parameter for each weight.
At Texas's size that takes most of the time and memory. So it gets a small handle for each scenario,
by which it deals them out to ranks, and the numbers live in arrays.
"""

from typing import Any

import pyomo.environ as pyo

from panicum.cylinders.processes.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.shares import share_of
from panicum.cylinders.sppy import ScenarioNode, SPBase


def scenario_handle(name: str, run: Run) -> pyo.ConcreteModel:
    handle = pyo.ConcreteModel(name)
    handle.cost = pyo.Objective(expr=0)
    handle._mpisppy_probability = float(run.compiled.scenarios.probabilities[int(name)])
    handle._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 0, [], handle)]
    return handle


class CompiledScenarios(SPBase):
    """A base for each cylinder's `opt` object."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.run: Run = self.options["run"]
        self.team = Team(self.mpicomm, self.run.watch)
        self.nonant_length = self.run.compiled.first_stage

    def _calculate_scenario_ranks(self) -> None:
        """Deal the scenarios out again, as mpi-sppy's own split can lose the last one."""
        super()._calculate_scenario_ranks()
        names = self.all_scenario_names
        shares = [share_of(rank, self.n_proc, len(names)) for rank in range(self.n_proc)]
        self.own = shares[self.cylinder_rank]
        self._rank_slices = [list(share) for share in shares]
        self._scenario_slices = [rank for rank, share in enumerate(shares) for _ in share]
        self.scenario_names_to_rank = {"ROOT": dict(zip(names, self._scenario_slices, strict=True))}
        self.local_scenario_names = [names[index] for index in self.own]

    def allreduce_or(self, val: bool) -> bool:
        return self.team.any(val)
