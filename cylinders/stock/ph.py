"""mpi-sppy's own PH, on the Pyomo models themselves."""

import time
from collections.abc import Callable
from typing import Any

from panicum.cylinders.hubs.ph import ConsensusHub
from panicum.cylinders.hubs.proximal import rho_of
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.clock import TICK_SECONDS
from panicum.cylinders.sppy import PH, PHHub
from panicum.cylinders.stock.hub import GuardedHub, ReadsForExtensions
from panicum.cylinders.stock.scenarios import GuardedScenarios, running

_STALLED_ITERATIONS = 50


class DefaultRho(GuardedScenarios):
    """Unless it has a rho setter of its own, it gets the rho of our PH, once Iter0 is solved."""

    _has_rho = False

    def Update_W(self, verbose: bool) -> None:
        if not self._has_rho:  # The lagranger spoke has no Iter0.
            self._use_rho_setter(verbose)
        super().Update_W(verbose)

    def _use_rho_setter(self, verbose: bool) -> None:
        self._has_rho = True
        if self.rho_setter is not default_rho:
            super()._use_rho_setter(verbose)
            return
        problem = self.run.problem
        scaled = rho_of(self.run, self.first_stages(), problem.risk.probabilities)[
            : problem.nonants
        ]
        rho = (scaled * problem.money_unit / problem.nonant_unit**2).tolist()
        for scenario in self.local_scenarios.values():
            given = scenario._mpisppy_model.rho
            for key, value in zip(scenario._mpisppy_data.nonant_indices, rho, strict=True):
                if given[key].value == self.options["defaultPHrho"]:  # or an extension has set it
                    given[key] = value


def default_rho(scenario: Any) -> list[tuple[int, float]]:
    """A rho setter that leaves the work to `DefaultRho`, which can see all scenarios at once."""
    return []


class StockPH(DefaultRho, PH):
    """mpi-sppy builds its scenarios before any cylinder may start, which can take a minute.

    This puts that off until the hub runs, unless an extension may need them sooner.
    """

    def __init__(self, *, run: Run, unpack: Callable[[range], None], **keywords: Any) -> None:
        self.run, self.team = run, Team(keywords["mpicomm"], run.clock)
        self.own = self.team.share(len(run.problem))
        self._unpack, self._keywords, self.is_built = unpack, keywords, False
        extensions = (each.__name__ for each in keywords["extension_kwargs"]["ext_classes"])
        self._name = " with ".join(["The hub stock-ph", *extensions])
        # What a hub reads of it until then.
        self.is_minimizing, self.nonant_length = run.problem.sense > 0, run.problem.nonants
        self.all_scenario_names, self._spcomm = run.problem.names, None
        self.local_scenarios: dict[str, Any] = {}
        if keywords.get("extensions"):
            self._build()

    def _build(self) -> None:
        self._unpack(self.own)
        if not self.team.stopped:
            spcomm = self._spcomm
            with running(self._name):
                super().__init__(run=self.run, **self._keywords)
            self._spcomm, self.is_built = spcomm, True

    def ph_main(self, *arguments: Any, **keywords: Any) -> None:
        if not self.is_built:
            self._build()
        with running(self._name):
            if self.is_built:
                super().ph_main(*arguments, **keywords)

    def Ebound(self, *arguments: Any, **keywords: Any) -> Any:
        """PH asks for it after iteration 0, whose bound is the hub's own."""
        bound = super().Ebound(*arguments, **keywords)
        self.run.report_lower(self.team, self.best_proved / self.run.problem.money_unit)
        self.spcomm.is_converged()  # which records the iteration
        return bound


class StockPHHub(ReadsForExtensions, ConsensusHub, GuardedHub, PHHub):
    cylinder = "stock-ph"
    # The last iteration in which a bound moved, and the bounds after it.
    _gained: tuple[int, tuple[float, float]] = 0, (0, 0)

    def is_converged(self, screen_trace: bool = False) -> bool:
        """PH on integers may cycle for ever, so it also ends when neither bound moves any more."""
        bounds = self.team.broadcast((self.run.bracket.lower, self.run.bracket.upper))
        if bounds != self._gained[1] or self.run.options.max_iterations:
            self._gained = self.current_iteration(), bounds
        patience = self.run.options.sppy.get("max_stalled_iters", _STALLED_ITERATIONS)
        is_stuck = self.current_iteration() >= self._gained[0] + max(patience, 1)
        return super().is_converged() or is_stuck

    def first_stages(self) -> tuple[Floats, Floats]:
        return self.opt.first_stages(), self.problem.risk.probabilities

    def sync_Ws(self) -> None:
        super().sync_Ws()
        if self.run.strategy.is_small:
            self.wait_for_readers(self._nap)

    def _nap(self) -> None:
        self.run.clock.tick()
        time.sleep(TICK_SECONDS)

    def finalize(self) -> None:
        if getattr(self.opt, "extensions", None) is not None:
            with running(self.opt._name):
                self.opt.extobject.post_everything()
        super().finalize()
