"""Solve drawn cases, and hold every bound against the exact optimum.

python tests/bounds/try_cases.py FIRST COUNT [SECONDS]
"""

import math
import tempfile
from dataclasses import asdict
from pathlib import Path

from drawn_cases import write_case
from drawn_rules import draw_rules
from exact_optimum import Reference
from pairings import TREE, pairings_for, solving_by
from tally import main

import panicum
from panicum.common.errors import InfeasibleError
from panicum.models.model import Formulation
from panicum.scenario_creators.drawing import draw_scenarios

TOLERANCE = 1e-6
GAP = 1e-6
ITERATIONS = 10  # for a hub that need not close the gap
SOUND = ("closed", "left a gap", "proved infeasible", "refused")


def verdict(case, rules, reference, optimum_usd, check, **options):
    """One of SOUND, or else what is wrong."""
    try:
        result = panicum.solve(case, gap=GAP, ranks=3, extend=rules, **options)
    except InfeasibleError:
        return "proved infeasible" if optimum_usd == math.inf else "WRONG: called infeasible"
    except (panicum.CaseError, panicum.SolveError) as error:
        return "refused" if "span too much" in str(error) else f"WRONG: {error}"
    bounds = result.bounds
    slack_usd = TOLERANCE * abs(optimum_usd) if optimum_usd < math.inf else 0
    for cylinder, side, value_usd in bounds[["cylinder", "side", "value_usd"]].to_numpy():
        if (value_usd - optimum_usd) * (1 if side == "lower" else -1) > slack_usd:
            return f"WRONG: {cylinder}'s {side} bound {value_usd:.10g}, optimum {optimum_usd:.10g}"
    if result.design is not None:
        if reference.cost_of(result.design) > result.upper_bound_usd + slack_usd:
            return f"WRONG: the design costs {reference.cost_of(result.design):.10g}"
        if not (verification := panicum.verify(case, result)):
            return f"WRONG: {verification}"
        if fault := check(result):
            return fault
    return "closed" if result.status == "gap_reached" else "left a gap"


def try_methods(seed, case, rules, reference, seconds, check=lambda result: None):
    """The extensive form, and some hubs. `check` may find another fault in a result."""
    optimum_usd = reference.optimum()
    for method, spokes in [("ef", None), *pairings_for(seed, case.risk.cvar_weight > 0)]:
        options = {"spokes": spokes, "time_limit": seconds}
        options |= {"tighten": seed % 11 > 0}
        if method not in ("ef", "lshaped", TREE):
            options["max_iterations"] = ITERATIONS
        with solving_by(method) as options["method"]:
            found = verdict(case, rules, reference, optimum_usd, check, **options)
        yield seed, method, found


def try_cases(seeds, seconds=5):
    """The reference is our own model, with nothing tightened."""
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            rules = draw_rules(seed, write_case(Path(folder) / "case", seed))
            case = panicum.load_case(Path(folder) / "case")
        scenarios = draw_scenarios(case)
        formulation = Formulation(case, scenarios, rules, tighten=False)
        models = [formulation.build(index) for index in range(len(scenarios))]
        reference = Reference(models, scenarios.probabilities.tolist(), **asdict(case.risk))
        yield from try_methods(seed, case, rules, reference, seconds)


if __name__ == "__main__":
    main(try_cases, SOUND)
