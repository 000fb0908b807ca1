"""mpi-sppy's own cylinders on a case. They print a line for each bound."""

import argparse
from typing import Any

import pyomo.environ as pyo
from measuring import tell

from panicum.data.reader import load_case
from panicum.scenario_creators import scenario_creator, scenario_names_creator
from panicum.scenario_creators.draws import draw_scenarios

USD_UNIT = 1e6  # the stock L-shaped cuts fail on costs counted in dollars


def stock_cylinders(method: str, case_name: str, limit_seconds: float) -> None:
    """mpi-sppy's own hub and spokes on the literal Pyomo model. Run it on three ranks."""
    from mpisppy.spin_the_wheel import WheelSpinner
    from mpisppy.utils import cfg_vanilla as vanilla
    from mpisppy.utils import config

    case = load_case(case_name)
    count = len(draw_scenarios(case))

    def in_millions(name: str) -> pyo.ConcreteModel:
        model = scenario_creator(name, case=case, tighten=False)
        model.cost_usd.expr /= USD_UNIT
        model._mpisppy_node_list[0].cost_expression /= USD_UNIT
        return model

    cfg = config.Config()
    for group in ("popular", "two_sided", "ph", "lagrangian", "xhatshuffle", "xhatlshaped"):
        getattr(cfg, f"{group}_args")()
    cfg.subgradient_bounder_args()
    cfg.solver_name, cfg.max_solver_threads, cfg.linearize_binary_proximal_terms = "highs", 1, True
    cfg.default_rho, cfg.max_iterations, cfg.rel_gap = 1, 1000, 0.001
    # With no limit on each MIP, the first pass over the scenarios would outlast the run.
    cfg.solver_options = f"output_flag=false time_limit={limit_seconds / count / 4}"
    shared = cfg, in_millions, None, scenario_names_creator(count)
    if method == "ph":
        hub = vanilla.ph_hub(*shared)
        spokes = [vanilla.lagrangian_spoke(*shared), vanilla.xhatshuffle_spoke(*shared)]
    else:  # the stock hub sends no weights, so its bound spoke must make its own
        hub = vanilla.lshaped_hub(*shared)
        spokes = [vanilla.subgradient_spoke(*shared), vanilla.xhatlshaped_spoke(*shared)]
    for cylinder, role in [(hub, "hub_class"), *((spoke, "spoke_class") for spoke in spokes)]:
        cylinder[role] = telling(cylinder[role])
    WheelSpinner(hub, spokes).spin()


def telling(stock: Any) -> type:
    """The same cylinder, printing each bound as it is found rather than when the hub reads it."""

    class Telling(stock):
        def OuterBoundUpdate(self, bound: float, *more: Any) -> float:
            tell("lower", bound and bound * USD_UNIT)
            return super().OuterBoundUpdate(bound, *more)

        def InnerBoundUpdate(self, bound: float, *more: Any) -> float:
            tell("upper", bound and bound * USD_UNIT)
            return super().InnerBoundUpdate(bound, *more)

    return Telling


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["ph", "lshaped"])
    parser.add_argument("case")
    parser.add_argument("--time-limit", type=float, required=True)
    given = parser.parse_args()
    stock_cylinders(given.method, given.case, given.time_limit)
