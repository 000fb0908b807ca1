"""Repeat the paper's case study and sensitivity analysis."""

import math
from typing import Unpack

from panicum.cylinders.ranks.pool import collective
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.result import Result
from panicum.studies.output import study_output
from panicum.studies.reproduce import paper_chain, published
from panicum.studies.reproduce.break_even import find_break_even, pays_from
from panicum.studies.reproduce.paper_chain import COAL, ETHANOL, FARM_GATE, Priced
from panicum.studies.reproduce.reproduction import Reproduction
from panicum.studies.sharing import cross_evaluate, distinct_designs
from panicum.studies.workbench import Options, Workbench, found

# Fifteen solves at most, so that the whole stays under 20 minutes.
_TIME_LIMIT = 60.0
_PROBE_SHARE = 2 / 3  # of the time limit, for a solve in search of the break-even price
# The paper's changes, and two more where its tonnage falls. Each is near the one before.
_ETHANOL_CHANGES = (*published.ETHANOL_CHANGES[:2], -0.03, -0.05, published.ETHANOL_CHANGES[2])
_FARM_GATE_USD_PER_DRY_T = (20, 60)  # assumed: a token price, and one that growers might accept
_STARTS = 3


@collective
def reproduce(
    case: Case | PathLike = "texas",
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Reproduction:
    """Solve the case at the paper's prices and at others, and judge each published finding.

    The case must be the paper's chain. `options` are keywords of `solve`, and `time_limit` is 60 s
    for each solve unless given. Returns a `Reproduction`.
    """
    options.setdefault("time_limit", _TIME_LIMIT)
    bench = Workbench(case, options)
    paper_chain.require_paper_chain(bench.case.chain)
    with study_output(bench, Reproduction, out, overwrite) as output:
        scenarios = bench.draw()
        problems = _problems(bench.case, scenarios)
        solved: list[Result] = []
        for number, (title, problem) in enumerate(problems.values(), 1):
            bench.step(title, number, len(problems))
            start = distinct_designs([*solved[:1], *reversed(solved)])[:_STARTS]
            solved.append(bench.solve(*problem, start=start))
            found(solved[-1], title.lower())
        results = dict(zip(problems, solved, strict=True))
        known = {1 + change: result for (key, change), result in results.items() if key == ETHANOL}
        break_even = find_break_even(bench, solved[0], known, _PROBE_SHARE * options["time_limit"])
        probes = break_even.probes if break_even else {}
        # A design that pays below -7% must also count against "production stops".
        shared = cross_evaluate(bench, solved, list(probes.values()))
        results = {change: result for change, (result, _) in zip(problems, shared, strict=True)}
        for factor, result in probes.items():
            if result.design is not None:
                results.setdefault((ETHANOL, factor - 1), result)
        base = results[ETHANOL, 0.0]
        needs = {
            price: _ethanol_price_needed(bench, result, base.design)
            for (key, price), result in results.items()
            if key == FARM_GATE
        }
        output.save(reproduction := Reproduction(results, break_even, needs))
    return reproduction


def _problems(case: Case, scenarios: ScenarioSet) -> dict[tuple[str, float], tuple[str, Priced]]:
    """Each solve's title and inputs, by the key changed and the change."""
    problems = {(ETHANOL, 0.0): ("The case as it is", (case, scenarios))}
    for key, changes in ((COAL, published.COAL_CHANGES), (ETHANOL, _ETHANOL_CHANGES)):
        for change in changes:
            title = f"The {key.partition('_')[0]} price {100 * change:+g}%"
            problems[key, change] = title, paper_chain.scaled(case, scenarios, key, 1 + change)
    for price in _FARM_GATE_USD_PER_DRY_T:
        priced = paper_chain.at_farm_gate_price(case, price)
        problems[FARM_GATE, price] = f"Biomass at ${price} a dry tonne", (priced, scenarios)
    return problems


def _ethanol_price_needed(bench: Workbench, at: Result, design: Design | None) -> float:
    if design is None or design == Design():
        return math.nan
    factor = pays_from(bench, at.case, at.scenarios, design)
    price = paper_chain.mean_price_usd(at.case, at.scenarios)
    return factor * price if math.isfinite(factor) else math.nan
