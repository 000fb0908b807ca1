"""Our PH with mpi-sppy's extensions, which expect Pyomo models where it has arrays.

An extension gets a stock PH that never iterates, as a mirror. The arrays are copied to its models
before each hook, and what the hook changed is copied back. No bound rests on any of that.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.common.errors import SolveError
from panicum.cylinders.hubs.ph import ProgressiveHedging, ProgressiveHedgingHub
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.messages import Note
from panicum.cylinders.sppy import PH
from panicum.cylinders.stock.extensions import has_hook
from panicum.cylinders.stock.hub import ReadsForExtensions
from panicum.cylinders.stock.scenarios import GuardedScenarios, running

_BEFORE_THE_LOOP = ("register_send_fields", "register_receive_fields", "setup_hub")
_SHARED = ("W", "rho", "xbars")


class Mirror(GuardedScenarios, PH):
    def write(self, x: Floats, **parameters: Floats) -> None:
        """Each has a row for each of the rank's scenarios, or one for all."""
        for row, scenario in enumerate(self.local_scenarios.values()):
            nonants = scenario._mpisppy_data.nonant_indices
            for variable, value in zip(nonants.values(), x[row].tolist(), strict=True):
                if not variable.fixed:
                    variable.set_value(value, skip_validation=True)
            for name, rows in parameters.items():
                parameter = scenario._mpisppy_model.component(name)
                for key, value in zip(nonants, np.broadcast_to(rows, x.shape)[row], strict=True):
                    parameter[key]._value = float(value)

    def read(self) -> Floats:
        """W, rho, xbar and each variable's two limits, by scenario, on all ranks."""
        own = [
            [
                [scenario._mpisppy_model.component(name)[key].value for name in _SHARED]
                + ([variable.value] * 2 if variable.fixed else list(variable.bounds))
                for key, variable in scenario._mpisppy_data.nonant_indices.items()
            ]
            for scenario in self.local_scenarios.values()
        ]
        return np.vstack(self.team.allgather(np.array(own, float))).transpose(2, 0, 1)

    def fingerprint(self) -> list[Any]:
        """Of what our PH would not notice a change in. One scenario stands for all."""
        model = next(iter(self.local_scenarios.values()))
        first = {id(variable) for variable in model._mpisppy_data.nonant_indices.values()}
        rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
        variables = model.component_data_objects(pyo.Var)
        parameters = model.component_objects(pyo.Param)
        own = (p for p in parameters if p.mutable and p.parent_block() is not model._mpisppy_model)
        return [
            *(id(row.expr) for row in rows),
            *((v.is_integer(), id(v) in first or (v.fixed, v.bounds)) for v in variables),
            *(each.value for parameter in own for each in parameter._data.values()),
        ]


class _Hooks:
    """What mpi-sppy's loop and hub take for the extension."""

    def __init__(self, call: Callable[[str], None]) -> None:
        self._call = call

    def __getattr__(self, hook: str) -> Callable[[], None]:
        return partial(self._call, hook)


class ExtendedPH(ProgressiveHedging):
    def __init__(self, *, mirror: dict[str, Any], **keywords: Any) -> None:
        super().__init__(**keywords)
        self._classes = mirror["extension_kwargs"]["ext_classes"]
        self._name = " with ".join(["The hub ph", *(each.__name__ for each in self._classes)])
        with running(self._name):
            self._mirror = Mirror(run=self.run, mpicomm=self.mpicomm, **mirror)
        self.extensions = self.extobject = _Hooks(self._call)

    def Iter0(self) -> float:
        """It solves the scenarios as they are, whatever has been fixed, since it gives a bound."""
        self._mirror.PH_Prep()
        self._mirror._create_solvers()
        self._fingerprint = self._mirror.fingerprint()
        self._limits = np.full((2, len(self.run.problem), self.run.problem.nonants), np.nan)
        self.probabilities = self.bundles.risk.probabilities
        self._rho = np.zeros(len(self.mean))  # until an extension sets it, or iteration 0 does
        self._call("pre_iter0", "iter0_post_solver_creation", "pre_solve_loop")
        given, bound = self._rho, super().Iter0()
        self._rho = np.where(given > 0, given, self._rho)
        self._mirror.trivial_bound = self.run.problem.sense * self.run.money(bound)
        self._call("post_solve_loop", "post_iter0", "sync_with_spokes", "post_iter0_after_sync")
        return bound

    def solve_loop(self, **_: Any) -> None:
        self._call("pre_solve_loop")
        if self._mirror.fingerprint() != self._fingerprint:
            raise SolveError(
                f"{self._name}: an extension changed the model in more than the first stage's "
                "bounds, which ph would ignore. Use the method stock-ph."
            )
        self.mip_gap = self._mirror._effective_solver_options(self._PHIter).get("mipgap", 0)
        super().solve_loop()
        self._call("post_solve_loop")

    def _solve(self, bundle: int, program: Program) -> Floats | None:
        problem, (lower, upper) = (
            self.run.problem,
            self._limits[:, self.bundles.of_scenario == bundle],
        )
        limits = np.array([np.fmax.reduce(lower), np.fmin.reduce(upper)]) / problem.nonant_unit
        is_fixed_integer = problem.integer[: problem.nonants] & (limits[0] == limits[1])
        limits = np.where(is_fixed_integer, limits.round(), limits)
        limits = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
        return super()._solve(bundle, program.with_bounds(slice(problem.nonants), *limits))

    def _call(self, *hooks: str) -> None:
        mirror = self._mirror
        if mirror.spcomm is None:
            mirror.spcomm = self.spcomm
        for hook in hooks:
            if not any(has_hook(each, hook) for each in self._classes):
                continue
            shown = None if hook in _BEFORE_THE_LOOP else self._show()
            with running(self._name):
                getattr(mirror.extobject, hook)()
            if shown is not None:
                self._take(shown, mirror.read())

    def _show(self) -> Floats:
        problem, mirror, own = self.run.problem, self._mirror, self.bundles.of_scenario[self.own]
        x = problem.values_to_model(self.x)
        rho = problem.slopes_to_model(self._rho) / problem.nonant_unit
        mirror.write(
            x[own],
            W=problem.slopes_to_model(self.weights[own]),
            rho=np.where(rho > 0, rho, mirror.options["defaultPHrho"]),
            xbars=problem.values_to_model(self.mean),
            xsqbars=self.probabilities @ x**2,
        )
        shown = mirror.read()  # This also brings the ranks together, before any blocking call.
        mirror._PHIter, mirror.conv = self._PHIter, mirror.convergence_diff()
        return shown

    def _take(self, shown: Floats, found: Floats) -> None:
        """Only what was changed. Our PH has one rho and one mean, so it takes their averages."""
        problem, is_changed = self.run.problem, (found != shown).any(axis=1)
        weights, (rho, mean) = found[0], problem.risk.probabilities @ found[1:3]
        if not (np.isfinite(weights).all() and np.isfinite(mean).all()):
            raise SolveError(f"{self._name}: an extension left W or xbar without a finite value.")
        is_usable = np.isfinite(rho) & (rho > 0)  # GradRho divides by 0 where scenarios agree.
        if not is_usable.all() and self.team.rank == 0:
            self.run.emit(
                Note(f"{self._name}: rho was kept where it was set to no number above 0.")
            )
        if is_changed[0].any():
            self.weights = self.bundles.mean(problem.slopes_from_model(weights))
        columns = np.flatnonzero(is_changed[1] & is_usable)
        self._rho[columns] = problem.slopes_from_model(rho * problem.nonant_unit)[columns]
        if is_changed[2].any():
            self.mean = problem.values_from_model(mean)
        self._limits = found[3:]


class ExtendedPHHub(ReadsForExtensions, ProgressiveHedgingHub):
    def work(self) -> None:
        super().work()
        self.opt.extobject.post_everything()
