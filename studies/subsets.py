"""Bounds on the optima of many subsets of one set of scenarios, for `value` and `confidence`."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from panicum.common.errors import UnboundedError
from panicum.common.risk import RiskMeasure
from panicum.cylinders.bracket import bounds_cross
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Bound, Start
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.pool import received_signal, run_on_ranks
from panicum.cylinders.solve import solve_side_by_side
from panicum.cylinders.strategy import Strategy
from panicum.models.design import Design, vector_of
from panicum.studies.bench import Bench
from panicum.studies.study import known
from panicum.studies.workbench import Workbench, ranks_for


class Optimum(NamedTuple):
    """What is known of a subset's. A bound that is not known is NaN."""

    lower_usd: float = math.nan
    upper_usd: float = math.nan
    design: Any = None
    status: str = "interrupted"


class Subsets:
    """`rows` has the scenarios of each subset. `optima` fills as they are solved."""

    def __init__(
        self, bench: Bench, case: Any, scenarios: Any, rows: np.ndarray, noun: str
    ) -> None:
        self._bench, self._case, self._rows, self._noun = bench, case, rows, noun
        self._scenarios, self._options = scenarios, bench.options_for(rows.shape[1])
        self._parts = [scenarios.subset(each) for each in rows]
        self.baselines_usd = [bench.baseline_usd(case, part) for part in self._parts]
        self.optima, self.solved = [Optimum()] * len(rows), 0

    def solve(self, costs_usd: Mapping[Any, np.ndarray]) -> None:
        """Given the costs of some designs in every scenario, with the best design first.

        A subset needs no solve of its own if screening proves one of them good enough for it.
        """
        with self._bench.in_own_terms():
            lowers_usd, start = self._screen(*next(iter(costs_usd.items())))
            still_open = {}
            for index, lower_usd in enumerate(lowers_usd):
                risk, rows = self._risk(index), self._rows[index]
                uppers_usd = {
                    each: risk.objective(costs[rows]) for each, costs in costs_usd.items()
                }
                design = min(uppers_usd, key=uppers_usd.__getitem__)
                upper_usd = uppers_usd[design]
                lower_usd = -math.inf if bounds_cross(lower_usd, upper_usd) else lower_usd
                found = Optimum(min(lower_usd, upper_usd), upper_usd, design, "gap_reached")
                if self._rule(index).is_closed(lower_usd, upper_usd):
                    self._finish(index, found)
                else:
                    still_open[index] = found
            self._solve_each(still_open, start)
        if received_signal():
            raise KeyboardInterrupt

    def _rule(self, index: int) -> Options:
        return self._options.measured_from(self.baselines_usd[index])

    def _risk(self, index: int) -> RiskMeasure:
        risk = self._case.risk
        return RiskMeasure(self._parts[index].probabilities, risk.cvar_weight, risk.cvar_level)

    def _finish(self, index: int, optimum: Optimum) -> None:
        self.optima[index], self.solved = optimum, self.solved + 1
        if not self.solved % max(len(self.optima) // 50, 1):
            self._bench.step(f"  {self.solved} of {len(self.optima)} {self._noun} solved")

    def _screen(self, design: Design, costs_usd: np.ndarray) -> tuple[list[float], Start]:
        """A lower bound for each subset, from one compilation of all scenarios."""
        from panicum.cylinders.compiling import compile_in_full
        from panicum.cylinders.screening import joint_bound

        if not isinstance(self._bench, Workbench):  # Only a chain's design suits most scenarios.
            return [-math.inf] * len(self._parts), Start()
        whole, options = self._bench.instance(self._case, self._scenarios), self._options
        ranks = ranks_for(whole, options.ranks)
        problem = compile_in_full(whole.source()).problem
        vector, strategy = vector_of(whole.case, problem, design), Strategy.of(problem, options)
        # The LPs of unlike scenarios prove little of one design for them all.
        is_promising = self._rows.shape[1] == 1 or strategy.is_steady or strategy.is_small
        if vector is None or strategy.is_large or not is_promising:
            return [-math.inf] * len(self._parts), Start()
        gap = min(self._rule(i).gap_at(costs_usd[rows].mean()) for i, rows in enumerate(self._rows))
        arguments = problem, problem.count_in(vector), gap, time.time() + options.time_limit
        bounds, lps = run_on_ranks("panicum.cylinders.tasks:screen_scenarios", arguments, ranks)
        if received_signal():
            raise KeyboardInterrupt
        bounds_usd = bounds * problem.money_unit
        lowers = [joint_bound(bounds_usd[rows], self._risk(i)) for i, rows in enumerate(self._rows)]
        return lowers, Start(lps=lps)

    def _solve_each(self, still_open: dict[int, Optimum], start: Start) -> None:
        """Side by side, where there are ranks enough. A signal ends those that are left."""
        order, indices = list(still_open), dict[Ledger, int]()

        def ledger_for(place: int) -> Ledger:
            lower_usd, _, design, _ = still_open[index := order[place]]
            ledger = self._bench.ledger(self._case, self._parts[index], [design])
            ledger.reference_cost, ledger.head_start = self.baselines_usd[index], start
            ledger.record(Bound("lagrangian", "lower", lower_usd))
            indices[ledger] = index
            return ledger

        def on_end(ledger: Ledger) -> None:
            index = indices.pop(ledger)
            if isinstance(ledger.outcome.failure, UnboundedError) and ledger.reference_cost is None:
                self._finish(index, Optimum(-math.inf, status="unbounded"))
            elif ledger.outcome.status != "interrupted":
                result = self._bench.conclude(ledger, self._rule(index))
                bounds = known(result.lower_bound_usd), known(result.upper_bound_usd)
                self._finish(index, Optimum(*bounds, result.design, result.status))

        sources = [self._bench.source(self._case, self._parts[index]) for index in order]
        solve_side_by_side(sources, self._options, ledger_for, on_end)
