"""The optimum in rational arithmetic, by GLPK's exact simplex and a search over all designs.

It takes a Pyomo model for each scenario, and shares nothing with panicum: no compiler, scaling,
solver or risk measure.
"""

import math
import sys
import tempfile
from pathlib import Path

import swiglpk as glpk

FIRST_STAGE = ("open_biorefinery", "open_depot", "run_train")  # The costliest are settled first.
# GLPK's exact simplex rounds every fraction to nine digits, but takes whole numbers as they are.
WHOLE = 2.0**256
_MOST_NODES, _MOST_PIVOTS = 150, 1_000


class NoReference(Exception):
    """The exact simplex did not finish."""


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
        self.options.it_lim = _MOST_PIVOTS
        with tempfile.TemporaryDirectory() as folder:
            path, symbols = model.write(str(Path(folder) / "scenario.lp"))
            assert glpk.glp_read_lp(self.lp, None, path) == 0
        self.rough = glpk.glp_create_prob()  # in floating point, to find a basis to start from
        glpk.glp_copy_prob(self.rough, self.lp, glpk.GLP_OFF)
        glpk.glp_scale_prob(self.rough, glpk.GLP_SF_AUTO)
        make_whole(self.lp)
        names = model.solutions.symbol_map[symbols].byObject
        glpk.glp_create_index(self.lp)
        # Pyomo leaves out a variable that is fixed, or that nothing uses.
        self.columns = [glpk.glp_find_col(self.lp, names.get(id(v), "absent")) for v in decisions]
        self.emissions = glpk.glp_find_col(
            self.lp, names.get(id(model.component("net_co2e_t")), "absent")
        )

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
                glpk.glp_set_col_bnds(self.rough, column, kind, low, high)
        self._start_near_the_optimum()
        if glpk.glp_exact(self.lp, self.options) != 0:  # That basis is singular, or it cycles.
            glpk.glp_std_basis(self.lp)
            if glpk.glp_exact(self.lp, self.options) != 0:
                raise NoReference
        status = glpk.glp_get_status(self.lp)
        assert status in (glpk.GLP_OPT, glpk.GLP_NOFEAS)
        return glpk.glp_get_obj_val(self.lp) / WHOLE**2 if status == glpk.GLP_OPT else math.inf

    def _start_near_the_optimum(self):
        """This saves time, and cannot change the exact answer."""
        options = glpk.glp_smcp()
        glpk.glp_init_smcp(options)
        options.it_lim = 2000
        if glpk.glp_simplex(self.rough, options) != 0:
            glpk.glp_std_basis(self.rough)
            return
        for i in range(1, glpk.glp_get_num_rows(self.lp) + 1):
            glpk.glp_set_row_stat(self.lp, i, glpk.glp_get_row_stat(self.rough, i))
        for j in range(1, glpk.glp_get_num_cols(self.lp) + 1):
            glpk.glp_set_col_stat(self.lp, j, glpk.glp_get_col_stat(self.rough, j))

    def least_co2e_t(self, chosen, tiny_usd_per_t):
        """Of a design's cheapest flows. A tiny price breaks the ties, even those with round-off."""
        price = glpk.glp_get_obj_coef(self.lp, self.emissions)
        glpk.glp_set_obj_coef(self.lp, self.emissions, price + whole(tiny_usd_per_t, 1))
        self.cost(chosen)
        co2e_t = glpk.glp_get_col_prim(self.lp, self.emissions) / WHOLE
        glpk.glp_set_obj_coef(self.lp, self.emissions, price)
        return co2e_t

    def __del__(self):
        glpk.glp_delete_prob(self.lp)
        glpk.glp_delete_prob(self.rough)


class Reference:
    def __init__(self, models, probabilities, cvar_weight, cvar_level):
        self.keys = [list(models[0].component(name)) for name in FIRST_STAGE]
        self.lps, self.probabilities = list(map(ScenarioLp, models)), list(probabilities)
        self.cvar_weight, self.cvar_level = cvar_weight, cvar_level
        self._best, self._has_searched, self._nodes_left = math.inf, False, math.inf

    def objective(self, chosen):
        costs = [lp.cost(chosen) for lp in self.lps]
        if math.inf in costs:
            return math.inf
        weighted = list(zip(self.probabilities, costs, strict=True))
        cvar = min(
            level + sum(p * max(c - level, 0) for p, c in weighted) / (1 - self.cvar_level)
            for level in costs
        )
        mean = sum(p * c for p, c in weighted)
        return (1 - self.cvar_weight) * mean + self.cvar_weight * cvar

    def decisions_of(self, design):
        depots, plants, trains = design.rows()
        built = plants, depots, trains
        return [int(k in b) for ks, b in zip(self.keys, built, strict=True) for k in ks]

    def cost_of(self, design):
        return self.objective(self.decisions_of(design))

    def net_co2e_t(self, design, tiny_usd_per_t):
        each = (lp.least_co2e_t(self.decisions_of(design), tiny_usd_per_t) for lp in self.lps)
        return sum(p * co2e_t for p, co2e_t in zip(self.probabilities, each, strict=True))

    def known_optimum(self, design=None):
        """The least of the designs seen, after a search that a very few hard chains cut short."""
        best = min(self._best, math.inf if design is None else self.cost_of(design))
        self._nodes_left = 0 if self._has_searched else _MOST_NODES
        self._best, self._has_searched = self.optimum(best=best), True
        return self._best

    def optimum(self, chosen=(), best=math.inf):
        """+inf if no design is feasible."""
        if (nodes_left := self._nodes_left) <= 0:
            return best
        bound, self._nodes_left = self.objective(chosen), nodes_left - 1
        if bound >= best or len(chosen) == len(self.lps[0].columns):
            return min(bound, best)
        return self.optimum((*chosen, 0), self.optimum((*chosen, 1), best))
