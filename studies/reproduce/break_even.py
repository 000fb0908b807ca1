"""The ethanol price at which a supply chain starts to pay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from panicum.cylinders.bracket import BOUND_TOLERANCE
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.result import Result
from panicum.studies.reproduce.paper_chain import ETHANOL, mean_price_usd, scaled, worth_usd
from panicum.studies.study import Interval, round_off_usd
from panicum.studies.workbench import Workbench, uninterrupted

_FIRST_MARGIN, _WIDENING, _PROBES = 0.005, 3, 5
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class BreakEven:
    """At the high price `design` pays. At the low one a bound proves that no design does."""

    price_usd_per_l: Interval
    design: Design | None
    probes: Mapping[float, Result]  # by the factor on the case's price


def pays_from(bench: Workbench, case: Case, scenarios: ScenarioSet, design: Design) -> float:
    """The least factor on the ethanol price at which this design is shown to pay.

    For fixed flows the saving is linear in the price, so Newton's method needs a step or two.
    """
    factor, least = 1.0, math.inf
    for _ in range(_NEWTON_STEPS):
        changed, prices = scaled(case, scenarios, ETHANOL, factor)
        nothing, operations = bench.evaluate(changed, [Design(), design], prices)
        if nothing is None or operations is None:
            break
        saving_usd = nothing.objective_usd - operations.objective_usd
        noise_usd = round_off_usd(nothing.objective_usd)
        slope_usd = worth_usd(case, scenarios, operations, ETHANOL)
        if saving_usd >= -noise_usd:
            least = min(least, factor)
        if abs(saving_usd) <= noise_usd or least == 0:
            break
        # An idle design gives no slope to follow: try a price at which it runs, or none at all.
        guess = 0.0 if saving_usd > 0 else 2 * factor
        factor = max(0.0, factor - saving_usd / slope_usd) if slope_usd > noise_usd else guess
    return least


def find_break_even(
    bench: Workbench, base: Result, known: Mapping[float, Result], time_limit: float
) -> BreakEven | None:
    """Dinkelbach's iteration: solve just below the price from which the best design so far pays.

    That solve finds a design that pays from lower still, or proves that there is none. `known`
    holds earlier solves by their factor. None if building nothing is infeasible.
    """
    case, scenarios = base.case, base.scenarios
    if bench.evaluate(case, [Design()], scenarios)[0] is None:
        return None
    low, high, best = 0.0, math.inf, None
    probes: dict[float, Result] = {}

    def learn(factor: float, result: Result) -> bool:
        nonlocal low, high, best
        nothing_usd = result.buy_everything_usd
        if bench.rules:  # They may charge for buying everything.
            (nothing,) = bench.evaluate(result.case, [Design()], result.scenarios)
            assert nothing is not None
            nothing_usd = nothing.objective_usd
        floor_usd = nothing_usd - BOUND_TOLERANCE * abs(nothing_usd)
        if result.lower_bound_usd is not None and result.lower_bound_usd >= floor_usd:
            low = max(low, factor)
        elif result.design and (result.upper_bound_usd or 0) < floor_usd and factor < high:
            high = min(factor, pays_from(bench, case, scenarios, result.design))
            best = result.design
            return True
        return False

    for factor in sorted(known):
        if learn(factor, known[factor]):
            break  # The design of the lowest price is the likeliest to pay from lower still.
    margin, price = _FIRST_MARGIN, mean_price_usd(case, scenarios)
    for _ in range(_PROBES):
        factor = high * (1 - margin) if best else 2 * max([*known, *probes])
        if factor <= low:
            break
        bench.step(f"Break-even: ethanol at ${factor * price:.3f} a litre")
        problem, start = scaled(case, scenarios, ETHANOL, factor), [best] if best else []
        result = bench.solve(
            *problem, gap=BOUND_TOLERANCE, saving_gap=None, time_limit=time_limit, start=start
        )
        probes[factor] = uninterrupted(result)
        if not learn(factor, result) and best:
            margin *= _WIDENING
    return BreakEven(Interval(min(low, high) * price, high * price if best else high), best, probes)
