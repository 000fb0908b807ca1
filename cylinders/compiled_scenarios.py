"""Let mpi-sppy's classes run on compiled scenarios.

mpi-sppy keeps a Pyomo model of every scenario in every cylinder, with a parameter for each weight.
On a large model that takes most of the time and memory. So our cylinders give it one empty model
for each rank, and their numbers live in arrays.
"""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from panicum.cylinders.ranks.team import Team, share_of
from panicum.cylinders.run import Run
from panicum.cylinders.sppy import ScenarioNode, SPBase


class ScenariosOfRun(SPBase):
    """A base for the `opt` object of every cylinder in a run, ours or not."""

    def __init__(self, *arguments: Any, run: Run, **keywords: Any) -> None:
        self.run, self.team = run, Team(keywords["mpicomm"], run.clock)
        self.own = self.team.share(len(run.problem))
        super().__init__(*arguments, **keywords)

    def _calculate_scenario_ranks(self) -> None:
        """Deal the scenarios out again, as mpi-sppy's own split can lose the last one."""
        super()._calculate_scenario_ranks()
        names = self.all_scenario_names
        shares = [share_of(rank, self.n_proc, len(names)) for rank in range(self.n_proc)]
        self._rank_slices = [list(share) for share in shares]
        self._scenario_slices = [rank for rank, share in enumerate(shares) for _ in share]
        self.scenario_names_to_rank = {"ROOT": dict(zip(names, self._scenario_slices, strict=True))}
        self.local_scenario_names = [names[index] for index in shares[self.cylinder_rank]]

    def allreduce_or(self, val: bool) -> bool:
        return self.team.any(val)


class CompiledScenarios(ScenariosOfRun):
    """A base for the `opt` object of each of our own cylinders."""

    def __init__(self, *, run: Run, mpicomm: Any, **keywords: Any) -> None:
        def empty_model(name: str) -> pyo.ConcreteModel:
            model = pyo.ConcreteModel(name)
            model.cost = pyo.Objective(expr=0, sense=run.problem.sense)
            model._mpisppy_probability = 1 / mpicomm.size
            model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 0, [], model)]
            return model

        keywords["all_scenario_names"] = [f"share{rank}" for rank in range(mpicomm.size)]
        super().__init__(run=run, mpicomm=mpicomm, scenario_creator=empty_model, **keywords)

    def write_first_stage_solution(self, file_name: str, *_: Any) -> None:
        """For a user's own wheel: the best design, in the form of mpi-sppy's default writer."""
        problem, best = self.run.problem, self.run.final_best
        if best and self.cylinder_rank == 0:
            values = problem.values_to_model(best.design).tolist()
            lines = map("{},{}\n".format, self.options["nonant_names"], values)
            Path(file_name).parent.mkdir(parents=True, exist_ok=True)
            Path(file_name).write_text("".join(lines))
