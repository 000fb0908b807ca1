"""Hold the model of drawn chains, tightened or not, against their literal equations. No ranks.

python tests/bounds/try_formulations.py FIRST COUNT
"""

import math

import numpy as np
from drawn_chains import DrawnChain
from drawn_rules import has_far_units
from exact_optimum import Reference
from literal_chain import LiteralChain
from tally import main

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.subproblems.floor import cost_floor
from panicum.models.design import Design, vector_of
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

TOLERANCE = 1e-6
DESIGNS = 4  # An inequality that is false may yet spare the optimum.
SOUND = ("equal", "both infeasible", "weaker", "refused")


class CompiledModel:
    """Our model of a case, as one MIP."""

    def __init__(self, case, rules=(), tighten=True):
        instance = Instance(case, draw_scenarios(case), tuple(rules), tighten)
        self.case, self.problem = case, compile_in_full(instance.source()).problem
        programs = [self.problem.program(index) for index in range(len(self.problem))]
        self.whole = extensive_form(programs, self.problem.risk)

    def least_cost_usd(self, design=None):
        """A proven bound, of any design or of this one."""
        program = self.whole
        if design is not None:
            vector = vector_of(self.case, self.problem, design)
            first = np.arange(len(vector))
            limits = np.fmax(vector, program.lower[first]), np.fmin(vector, program.upper[first])
            program = program.with_bounds(first, *limits)
        return IntegerSolver("highs", Clock()).solve(program, 0).bound * self.problem.money_unit


def reference_of(drawn):
    literal = LiteralChain(drawn.settings, drawn.tables)
    return Reference(literal.models(drawn.rules), literal.probabilities, **literal.risk)


def some_designs(reference, rng):
    """With one size at a place, and no contract to a site without a plant."""
    for _ in range(DESIGNS):
        plants, depots = (
            {key[:-1]: key for key in keys if rng.random() < 0.7}.values()
            for keys in reference.keys[:2]
        )
        sites = {site for site, *_ in plants}
        trains = [key for key in reference.keys[2] if key[1] in sites and rng.random() < 0.6]
        yield Design.of_rows(depots, plants, trains)


def verdict(drawn, case, tighten, costs_usd):
    """`costs_usd` has the reference's for some designs, and its optimum under None."""
    try:
        model = CompiledModel(case, drawn.rules, tighten)
    except panicum.CaseError as error:
        return "refused" if "span too much" in str(error) else f"WRONG: {error}"
    floor_usd = cost_floor(model.problem) * model.problem.money_unit
    if floor_usd > costs_usd[None] + TOLERANCE * abs(costs_usd[None]) + drawn.draw.scales.usd:
        return f"WRONG: a floor of {floor_usd:.10g} under an optimum of {costs_usd[None]:.10g}"
    found = "equal" if costs_usd[None] < math.inf else "both infeasible"
    is_awkward = drawn.draw.is_awkward or any(map(has_far_units, drawn.rules))
    for design, known_usd in costs_usd.items():
        ours_usd = model.least_cost_usd(design)
        if not math.isclose(ours_usd, known_usd, rel_tol=TOLERANCE, abs_tol=drawn.draw.scales.usd):
            if ours_usd > known_usd or not is_awkward:
                return f"WRONG: {ours_usd:.10g} for {known_usd:.10g}, with {design or 'any design'}"
            found = "weaker"  # Among awkward numbers, a solver's proof may fall short.
    return found


def try_formulations(seeds):
    for seed in seeds:
        drawn = DrawnChain(seed)
        case, reference = drawn.case(), reference_of(drawn)
        costs_usd = {each: reference.cost_of(each) for each in some_designs(reference, drawn.rng)}
        costs_usd[None] = reference.optimum(best=min(costs_usd.values()))
        for tighten in (True, False):
            yield (
                seed,
                "tightened" if tighten else "literal",
                verdict(drawn, case, tighten, costs_usd),
            )


if __name__ == "__main__":
    main(try_formulations, SOUND)
