"""The optimum in rational arithmetic, by GLPK's exact simplex and a search over all designs.

It shares the Pyomo model of the paper's equations with panicum, and nothing else: no tightening,
compiler, scaling, solver or risk measure.
"""

import math
import sys
import tempfile
from pathlib import Path

import swiglpk as glpk

from panicum.models.model import Formulation

FIRST_STAGE = ("open_depot", "open_biorefinery", "run_train")
# GLPK's exact simplex rounds every fraction to nine digits, but takes whole numbers as they are.
WHOLE = 2.0**256


def whole(value, power):
    scaled = value * WHOLE**power
    assert scaled.is_integer()
    return scaled


def make_whole(lp):
    """Multiply variables and coefficients by WHOLE, and so rows and the objective by its square."""
    rows, columns = glpk.glp_get_num_rows(lp), glpk.glp_get_num_cols(lp)
    places, values = glpk.intArray(columns + 1), glpk.doubleArray(columns + 1)

    def bounds(power, *limits):
        return [0 if abs(limit) == sys.float_info.max else whole(limit, power) for limit in limits]

    for i in range(1, rows + 1):
        count = glpk.glp_get_mat_row(lp, i, places, values)
        for k in range(1, count + 1):
            values[k] = whole(values[k], 1)
        glpk.glp_set_mat_row(lp, i, count, places, values)
        limits = bounds(2, glpk.glp_get_row_lb(lp, i), glpk.glp_get_row_ub(lp, i))
        glpk.glp_set_row_bnds(lp, i, glpk.glp_get_row_type(lp, i), *limits)
    for j in range(1, columns + 1):
        limits = bounds(1, glpk.glp_get_col_lb(lp, j), glpk.glp_get_col_ub(lp, j))
        glpk.glp_set_col_bnds(lp, j, glpk.glp_get_col_type(lp, j), *limits)
        glpk.glp_set_obj_coef(lp, j, whole(glpk.glp_get_obj_coef(lp, j), 1))


class ScenarioLp:
    """One scenario, as Pyomo writes it to an LP file."""

    def __init__(self, model):
        decisions = [v for name in FIRST_STAGE for v in model.component(name).values()]
        self.ranges = [(v.value,) * 2 if v.fixed else v.bounds for v in decisions]
        self.lp, self.options = glpk.glp_create_prob(), glpk.glp_smcp()
        glpk.glp_term_out(glpk.GLP_OFF)
        glpk.glp_init_smcp(self.options)
        with tempfile.TemporaryDirectory() as folder:
            path, symbols = model.write(str(Path(folder) / "scenario.lp"))
            assert glpk.glp_read_lp(self.lp, None, path) == 0
        make_whole(self.lp)
        names = model.solutions.symbol_map[symbols].byObject
        glpk.glp_create_index(self.lp)
        # Pyomo leaves out a variable that is fixed, or that nothing uses.
        self.columns = [glpk.glp_find_col(self.lp, names.get(id(v), "absent")) for v in decisions]

    def cost(self, chosen):
        """With the first few decisions as chosen, and the rest relaxed."""
        for place, (column, (low, high)) in enumerate(zip(self.columns, self.ranges, strict=True)):
            if place < len(chosen):
                if not low <= chosen[place] <= high:
                    return math.inf
                low = high = chosen[place]
            if column:
                kind = glpk.GLP_FX if low == high else glpk.GLP_DB
                glpk.glp_set_col_bnds(self.lp, column, kind, low * WHOLE, high * WHOLE)
        assert glpk.glp_exact(self.lp, self.options) == 0
        status = glpk.glp_get_status(self.lp)
        assert status in (glpk.GLP_OPT, glpk.GLP_NOFEAS)
        return glpk.glp_get_obj_val(self.lp) / WHOLE**2 if status == glpk.GLP_OPT else math.inf

    def __del__(self):
        glpk.glp_delete_prob(self.lp)


class Reference:
    def __init__(self, case, scenarios, rules):
        formulation = Formulation(case, rules, tighten=False)
        models = [formulation.build(scenario) for scenario in scenarios]
        self.keys = [list(models[0].component(name)) for name in FIRST_STAGE]
        self.lps, self.risk = list(map(ScenarioLp, models)), case.risk
        self.probabilities = scenarios.probabilities.tolist()

    def objective(self, chosen):
        costs = [lp.cost(chosen) for lp in self.lps]
        if math.inf in costs:
            return math.inf
        weighted = list(zip(self.probabilities, costs, strict=True))
        cvar = min(
            level + sum(p * max(c - level, 0) for p, c in weighted) / (1 - self.risk.cvar_level)
            for level in costs
        )
        mean = sum(p * c for p, c in weighted)
        return (1 - self.risk.cvar_weight) * mean + self.risk.cvar_weight * cvar

    def cost_of(self, design):
        built = design.depots, design.biorefineries, design.trains
        return self.objective(
            [int(k in b) for ks, b in zip(self.keys, built, strict=True) for k in ks]
        )

    def optimum(self, chosen=(), best=math.inf):
        """+inf if no design is feasible."""
        bound = self.objective(chosen)
        if bound >= best or len(chosen) == len(self.lps[0].columns):
            return min(bound, best)
        return self.optimum((*chosen, 0), self.optimum((*chosen, 1), best))
