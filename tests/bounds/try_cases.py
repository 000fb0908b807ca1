"""Solve drawn cases, and hold every bound against the exact optimum.

python tests/bounds/try_cases.py FIRST COUNT [SECONDS]
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

from drawn_cases import write_case
from drawn_rules import draw_rules
from exact_optimum import Reference

import panicum
from panicum.cylinders.crew import collective
from panicum.cylinders.errors import InfeasibleError
from panicum.scenario_creators.drawing import draw_scenarios

TOLERANCE = 1e-6
GAP = 1e-6
SOUND = ("closed", "left a gap", "proved infeasible", "refused")


def verdict(case, rules, reference, optimum_usd, **options):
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
    return "closed" if result.status == "gap_reached" else "left a gap"


@collective
def try_cases(seeds, seconds=5):
    """Each case by the extensive form, and by one hub. Returns how often each verdict came."""
    verdicts = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            rules = draw_rules(seed, write_case(Path(folder) / "case", seed))
            case = panicum.load_case(Path(folder) / "case")
        reference = Reference(case, draw_scenarios(case), rules)
        optimum_usd = reference.optimum()
        for method in ("ef", "ph" if seed % 3 == 0 else "lshaped"):
            options = {"method": method, "tighten": seed % 7 > 0, "time_limit": seconds}
            found = verdict(case, rules, reference, optimum_usd, **options)
            verdicts[method, found if found in SOUND else "WRONG"] += 1
            print(seed, method, found, flush=True)
    return verdicts


if __name__ == "__main__":
    first, count, *seconds = map(int, sys.argv[1:])
    verdicts = try_cases(range(first, first + count), *seconds)
    for (method, found), number in sorted(verdicts.items()):
        print(f"{method:8} {found:18} {number}")
    sys.exit(any(found not in SOUND for _, found in verdicts))
