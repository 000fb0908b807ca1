"""Benders cuts, of optimality and of feasibility, from one scenario's subproblem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import LINKS_RECOURSE, Floats, Program
from panicum.cylinders.messages import Arrays
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.solvers.watch import Watch

FEASIBILITY = -1  # in place of a scenario


@dataclass(frozen=True)
class Cut:
    """The scenario's cost is at least constant + slopes . x. For FEASIBILITY, 0 is."""

    scenario: int
    constant: float
    slopes: Floats

    def at(self, first_stage: Floats) -> float:
        return float(self.constant + self.slopes @ first_stage)


def cut_from(scenario: int, program: Program, lp: RestrictedLp, watch: Watch) -> Cut | None:
    """A cut that touches the cost where the program's first stage is fixed, if the solver ends."""
    try:
        relaxation = lp.solve(program, watch)
    except Unbounded:
        return None
    except Infeasible:
        return None if scenario == FEASIBILITY else _feasibility_cut(program, watch)
    if relaxation is None or not np.isfinite(relaxation.bound):
        return None
    watch.work["cuts"] += 1
    return Cut(scenario, *relaxation.plane(slice(program.first_stage)))


def _feasibility_cut(program: Program, watch: Watch) -> Cut | None:
    """From the least total violation of the rows, which is 0 for every feasible design."""
    held = np.flatnonzero(program.row_role != LINKS_RECOURSE)
    rows, columns = program.matrix.shape
    slack = sparse.eye_array(rows, format="csc")[:, held]
    elastic = replace(program, cost=np.zeros(columns), offset=0.0).with_columns(
        np.ones(2 * len(held)), np.zeros(2 * len(held)), np.full(2 * len(held), np.inf)
    )
    elastic = replace(elastic, matrix=sparse.hstack([program.matrix, slack, -slack], "csr"))
    return cut_from(FEASIBILITY, elastic, RestrictedLp(), watch)


def cuts_to_arrays(cuts: list[Cut], problem: Problem) -> Arrays:
    """In the model's own units, which outlast any choice of scale."""
    return {
        "scenarios": np.array([cut.scenario for cut in cuts], int),
        "constants": np.array([cut.constant for cut in cuts]) * problem.money_unit,
        "slopes": problem.slopes_to_model(np.array([cut.slopes for cut in cuts])),
    }


def cuts_from_arrays(arrays: Arrays, problem: Problem) -> list[Cut]:
    """The saved cuts that make sense for a problem of this size."""
    columns = (arrays.get(name, np.zeros(0)) for name in ("scenarios", "constants", "slopes"))
    return [
        Cut(int(scenario), float(constant) / problem.money_unit, problem.slopes_from_model(slopes))
        for scenario, constant, slopes in zip(*columns, strict=False)
        if FEASIBILITY <= scenario < len(problem)
        and slopes.shape == (problem.nonants,)
        and np.isfinite(constant + slopes.sum())
    ]
