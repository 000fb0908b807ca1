"""Solve drawn chains, as drawn and shuffled, and hold every bound against the exact optimum.

python tests/bounds/try_chains.py FIRST COUNT [SECONDS [PAIRINGS]]
"""

import math

import numpy as np
from drawn_chains import DrawnChain
from exact_optimum import NoReference
from pairings import TREE, pairings_for, solving_by
from tally import main
from try_formulations import reference_of

import panicum
from panicum.common.errors import InfeasibleError

TINY_USD_PER_T = 1e-7  # of CO2e: above round-off in a cost, and below any true difference
TOLERANCE = 1e-6
GAP = 1e-6
ITERATIONS = 10  # for a hub that need not close the gap
SOUND = ("closed", "left a gap", "proved infeasible", "refused", "no reference")


def verdict(drawn, case, reference, **options):
    """One of SOUND, or else what is wrong."""
    try:
        result = panicum.solve(case, gap=GAP, ranks=3, extend=drawn.rules, **options)
    except InfeasibleError:
        is_true = reference.known_optimum() == math.inf
        return "proved infeasible" if is_true else "WRONG: called infeasible"
    except (panicum.CaseError, panicum.SolveError) as error:
        return "refused" if "span too much" in str(error) else f"WRONG: {error}"
    bounds, optimum_usd = result.bounds, reference.known_optimum(result.design)
    slack_usd = TOLERANCE * abs(optimum_usd) if optimum_usd < math.inf else 0
    for cylinder, side, value_usd in bounds[["cylinder", "side", "value_usd"]].to_numpy():
        if (value_usd - optimum_usd) * (1 if side == "lower" else -1) > slack_usd:
            return f"WRONG: {cylinder}'s {side} bound {value_usd:.10g}, optimum {optimum_usd:.10g}"
    if result.design is not None:
        if reference.cost_of(result.design) > result.upper_bound_usd + slack_usd:
            return f"WRONG: the design costs {reference.cost_of(result.design):.10g}"
        if not (verification := panicum.verify(case, result)):
            return f"WRONG: {verification}"
        if fault := wrong_emissions(drawn, reference, result):
            return fault
    return "closed" if result.status == "gap_reached" else "left a gap"


def wrong_emissions(drawn, reference, result):
    scales = drawn.draw.scales
    if drawn.draw.is_awkward or not drawn.has("emissions"):
        return None  # A difference in cost may be too small for any solver to see.
    least_t = reference.net_co2e_t(result.design, TINY_USD_PER_T * scales.usd / scales.t)
    if abs(result.net_co2e_t - least_t) > 1e-6 * abs(least_t) + 0.1 * scales.t:
        return f"WRONG: it emits {result.net_co2e_t:.10g} t, and could emit {least_t:.10g}"
    return None


def try_chains(seeds, seconds=5, pairings=None):
    for seed in seeds:
        drawn, rng = DrawnChain(seed), np.random.default_rng(seed)
        reference, has_risk = reference_of(drawn), drawn.has("cvar")
        for turn, (method, spokes) in enumerate(pairings_for(seed, has_risk, pairings)):
            options = {"spokes": spokes, "time_limit": seconds, "tighten": seed % 11 > 0}
            if method not in ("ef", "lshaped", TREE):
                options["max_iterations"] = ITERATIONS
            case = drawn.case(rng if turn else None)
            with solving_by(method) as options["method"]:
                try:
                    found = verdict(drawn, case, reference, **options)
                except NoReference:
                    found = "no reference"
            yield seed, method, found


if __name__ == "__main__":
    main(try_chains, SOUND)
