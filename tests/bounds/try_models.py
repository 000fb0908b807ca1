"""Solve drawn two-stage models, as drawn and shuffled, and hold every bound against the optimum.

python tests/bounds/try_models.py FIRST COUNT [SECONDS [PAIRINGS]]
"""

import math

import numpy as np
from drawn_models import Drawn
from pairings import WITH_INTEGER_RECOURSE, pairings_for, solving_by
from tally import main

import panicum

TOLERANCE = 2e-6
GAP = 1e-6
ITERATIONS = 15  # for a hub that need not close the gap
SOUND = ("closed", "left a gap", "proved infeasible", "proved unbounded", "refused")


def verdict(drawn, least_cost, **options):
    """One of SOUND, or else what is wrong."""
    try:
        run = panicum.solve_scenarios(
            drawn.scenario_creator, drawn.names, gap=GAP, ranks=3, **drawn.risk, **options
        )
    except (panicum.CaseError, panicum.SolveError) as error:
        if "span too much" in str(error):
            return "refused"
        truth = {math.inf: "infeasible", -math.inf: "unbounded"}.get(least_cost, "solvable")
        return f"proved {truth}" if f"is {truth}" in str(error) else f"WRONG: {truth}, yet: {error}"
    if math.isinf(least_cost):
        proof = run.lower_bound if drawn.sense > 0 else run.upper_bound
        # The limit may also come after the run, while it looks for the cause.
        is_late = run.status == "time_limit" or run.seconds >= options.get("time_limit", math.inf)
        if is_late and (proof if least_cost < 0 else run.first_stage) is None:
            return "left a gap"
        return f"WRONG: {run} for a least cost of {least_cost}"
    optimum, slack = drawn.sense * least_cost, TOLERANCE * max(abs(least_cost), drawn.money)
    for cylinder, side, value in run.bounds[["cylinder", "side", "value"]].to_numpy():
        if (value - optimum) * (1 if side == "lower" else -1) > slack:
            return f"WRONG: {cylinder}'s {side} bound {value:.10g}, optimum {optimum:.10g}"
    if run.first_stage is not None:
        claimed = run.upper_bound if drawn.sense > 0 else -run.lower_bound
        if abs((cost := drawn.least_cost(run.first_stage)) - claimed) > slack:
            return f"WRONG: the design costs {cost:.10g}, not {claimed:.10g}"
    return "closed" if run.status == "gap_reached" else "left a gap"


def try_models(seeds, seconds=20, pairings=None):
    for seed in seeds:
        drawn = Drawn(seed, has_integer_recourse=seed >= WITH_INTEGER_RECOURSE)
        if math.isnan(least_cost := drawn.least_cost()):
            yield seed, "SciPy", "left a gap"
            continue
        for turn, (method, spokes) in enumerate(pairings_for(seed, bool(drawn.risk), pairings)):
            drawn = drawn.shuffled(np.random.default_rng([seed, turn])) if turn else drawn
            options = {"spokes": spokes, "time_limit": seconds}
            if method.endswith("ph"):
                options["max_iterations"] = ITERATIONS
            with solving_by(method) as options["method"]:
                found = verdict(drawn, least_cost, **options)
            yield seed, method, found


if __name__ == "__main__":
    main(try_models, SOUND)
