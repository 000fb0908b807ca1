"""What we add to the `opt` object of a stock cylinder: our solver, and a sum that is a proof."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.common.errors import SolveError
from panicum.common.plugins import place_of
from panicum.cylinders.compiled_scenarios import ScenariosOfRun
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Note
from panicum.cylinders.solvers.duality import ROUND_OFF
from panicum.cylinders.sppy import PHBase
from panicum.cylinders.stock.solver import MatrixSolver

_MEAN_TOLERANCE = 1e-6  # of a decision's weights and its cost


class RunStopped(BaseException):
    """Leaves mpi-sppy's loops at once, on all ranks of a cylinder, past any `except Exception`."""


@contextmanager
def running(what: str) -> Iterator[None]:
    """Around code that is not ours: a stop ends it quietly, and a failure is put down to it."""
    try:
        yield
    except RunStopped:
        pass
    except SolveError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        libraries = str(Path(pyo.__file__).parents[2]), str(Path(__file__).parents[1])
        theirs = [frame for frame in frames if not frame.filename.startswith(libraries)]
        place = f" ({place_of(theirs[-1])})" if theirs else ""
        raise SolveError(f"{what} raised {type(error).__name__}: {error}{place}") from error


class GuardedScenarios(ScenariosOfRun):
    """Comes before one of mpi-sppy's SPOpt classes among a class's bases."""

    best_proved = -math.inf  # the best sum that has passed the guards, as a cost
    at_zero_weights = False  # as the last such sum was
    goes_on_after_failure = True

    def attach_PH_to_objective(self, add_duals: bool, add_prox: bool, add_smooth: int = 0) -> None:
        if add_prox:  # The solver takes no quadratic term.
            usual, name = 1e-6 * self.run.problem.money_unit, "proximal_linearization_tolerance"
            self.options[name] = self.run.options.sppy.get(name, usual)
            self.options["linearize_proximal_terms"] = True
        super().attach_PH_to_objective(add_duals, add_prox, add_smooth)

    def _create_solvers(self, presolve: bool = True) -> None:
        solver = None
        for scenario in self.local_scenarios.values():
            original = getattr(scenario, "_panicum_original", None)
            scenario._solver_plugin = solver = MatrixSolver(self.run, original, like=solver)

    def solve_one(self, solver_options: Any, name: str, scenario: Any, **keywords: Any) -> float:
        """A scenario that fails loses its bound. Under PH it goes on from its last solution."""
        data = scenario._mpisppy_data
        data.outer_bound = -self.run.problem.sense * math.inf
        seconds = super().solve_one(solver_options, name, scenario, **keywords | {"gripe": False})
        if not data.solution_available and isinstance(self, PHBase) and self.goes_on_after_failure:
            data.solution_available = True
            for variable in scenario.component_data_objects(pyo.Var):
                variable.set_value(variable.value or 0, skip_validation=True)
            data.inner_bound = pyo.value(self.saved_objectives[name])
        if isinstance(scenario.component("rc"), pyo.Suffix):  # Pyomo's loader skips fixed ones.
            found, nonants = scenario._solver_plugin.reduced_costs, data.nonant_indices.values()
            found = np.zeros(len(nonants)) if found is None else found
            scenario.rc.update(zip(nonants, found.tolist(), strict=True))
        return seconds

    def solve_loop(self, *arguments: Any, **keywords: Any) -> None:
        super().solve_loop(*arguments, **keywords)
        if self.team.stopped:  # This also waits asleep, where the next reduction would spin.
            raise RunStopped

    def first_stages(self) -> Floats:
        """The values that all scenarios hold, as designs are scaled."""
        rows = [
            [variable.value or 0 for variable in scenario._mpisppy_data.nonant_indices.values()]
            for scenario in self.local_scenarios.values()
        ]
        return self.run.problem.values_from_model(np.vstack(self.team.allgather(rows)))

    def Ebound(self, verbose: bool = False, extra_sum_terms: Any = None) -> Any:
        cost = self._lagrangian_sum()
        self.best_proved = max(self.best_proved, cost)
        bound = self.run.problem.sense * cost
        return (
            bound if extra_sum_terms is None else (bound, super().Ebound(False, extra_sum_terms)[1])
        )

    def _lagrangian_sum(self) -> float:
        """Each scenario's bound comes with the weights that it was proved for, so none is stale."""
        problem = self.run.problem
        solvers = [scenario._solver_plugin for scenario in self.local_scenarios.values()]
        proofs = [getattr(solver, "proof", None) for solver in solvers]
        if self.team.any(any(getattr(solver, "was_altered", True) for solver in solvers)):
            return self._reject("its models were changed in a way that may cut off the optimum")
        values = np.concatenate(self.team.allgather([p.value if p else -math.inf for p in proofs]))
        if np.isinf(values).any():
            return math.inf if values.max() == math.inf else -math.inf

        probabilities = problem.risk.probabilities
        weights = problem.slopes_from_model(np.array([p.weights for p in proofs if p]))
        mean, size = (self.team.sum(probabilities[self.own] @ w) for w in (weights, abs(weights)))
        costs = self._mean_costs
        if (abs(mean) > _MEAN_TOLERANCE * (size + costs)).any():
            return self._reject("the mean of its weights is not zero")
        self.at_zero_weights = not size.any()
        # What is left of the mean is charged at the most that it could come to.
        left = np.flatnonzero(abs(mean) > ROUND_OFF * (size + costs))
        ends = np.where(mean > 0, problem.upper, problem.lower)
        return float(probabilities @ values - problem.money_unit * (mean[left] @ ends[left]))

    @cached_property
    def _mean_costs(self) -> Floats:
        """Their size sets the round-off. One rare scenario's vast costs must not excuse more."""
        problem = self.run.problem
        own = [abs(problem.program(index).cost[: problem.first_stage]) for index in self.own]
        return self.team.sum(problem.risk.probabilities[self.own] @ np.array(own))

    def _reject(self, reason: str) -> float:
        if self.team.rank == 0:
            self.run.emit(Note(f"Some bounds of {self.run.cylinder} do not count: {reason}."))
        return -math.inf
