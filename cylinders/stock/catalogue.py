"""mpi-sppy's spokes, extensions and options by name: which we run, and why not the others.

It imports nothing of mpi-sppy, so that the command line can list them at once.
"""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

# Each is made by cfg_vanilla's NAME_spoke, and NAME is also mpi-sppy's option that asks for it.
STOCK_SPOKES = {
    f"stock-{name.replace('_', '-')}": name
    for name in (
        *("lagrangian", "lagranger", "subgradient", "fwph", "reduced_costs"),
        *("xhatshuffle", "xhatlooper", "xhatxbar", "xhatspecific", "xhatlshaped"),
        *("slammax", "slammin", "ph_dual", "relaxed_ph"),
    )
}
WEIGHT_READERS = ("stock-lagrangian", "stock-reduced-costs")
WEIGHT_MAKERS = ("stock-ph-dual", "stock-relaxed-ph")
WITH_RHO = ("stock-subgradient", "stock-lagranger", "stock-fwph", *WEIGHT_MAKERS)

# The options that ask for an extension of the hub, in the order in which their hooks run.
EXTENSIONS = {
    "starting_mipgap": "extensions.mipgapper:Gapper",
    "fixer": "extensions.fixer:Fixer",
    "rc_fixer": "extensions.reduced_costs_fixer:ReducedCostsFixer",
    "relaxed_ph_fixer": "extensions.relaxed_ph_fixer:RelaxedPHFixer",
    "integer_relax_then_enforce": "extensions.integer_relax_then_enforce:IntegerRelaxThenEnforce",
    "slamming_directives_file": "extensions.slammer:Slammer",
    "detect_W_oscillations": "extensions.w_oscillation:WOscillationMonitor",
    "interrupt_W_oscillations": "extensions.w_oscillation:WOscillationMonitor",
    "sep_rho": "extensions.sep_rho:SepRho",
    "coeff_rho": "extensions.coeff_rho:CoeffRho",
    "grad_rho": "extensions.grad_rho:GradRho",
    "mult_rho": "extensions.mult_rho_updater:MultRhoUpdater",
    "use_norm_rho_updater": "extensions.norm_rho_updater:NormRhoUpdater",
    "use_primal_dual_rho_updater": "extensions.primal_dual_rho:PrimalDualRho",
    "init_W_fname": "utils.w_utils.wxbarreader:WXBarReader",
    "init_Xbar_fname": "utils.w_utils.wxbarreader:WXBarReader",
    "W_fname": "utils.w_utils.wxbarwriter:WXBarWriter",
    "Xbar_fname": "utils.w_utils.wxbarwriter:WXBarWriter",
    "wtracker": "extensions.wtracker_extension:Wtracker_extension",
    "ph_track_progress": "extensions.phtracker:PHTracker",
}
CONVERGERS = {
    "use_norm_rho_converger": "convergers.norm_rho_converger:NormRhoConverger",
    "primal_dual_converger": "convergers.primal_dual_converger:PrimalDualConverger",
}
FOR_PH = (*EXTENSIONS, "mipgaps_json")
FOR_STOCK_PH = (*CONVERGERS, "smoothing", "max_stalled_iters")

CROSS_SCENARIO = (
    "its cuts are rows that no guard can check, so no bound would count. The method lshaped "
    "makes such cuts, and proves them"
)
NEEDS_IPOPT = "it needs the nonlinear solver Ipopt. Use sep_rho, coeff_rho or grad_rho"
NEEDS_GUROBI = "it needs Gurobi's callbacks. Use starting_mipgap or iterk_mipgap"
_REFUSED = {  # by patterns of options' names
    "max_iterations": "use --max-iterations",
    "time_limit": "use --time-limit",
    "rel_gap abs_gap": "use --gap",
    "default_rho": "use --rho",
    "seed": "use --seed",
    "num_scens": "use --scenarios",
    "*solver_name": "use --solver",
    "*bundle*": "use --bundle-size",
    "user_defined_extensions": "use --hub-extension",
    "write_xhat_file solution_base_name": "every result holds its design. Use --out",
    "cvar*": "stock cylinders cannot run with CVaR. For panicum's own, set the case's risk",
    "*_hub APH aph_* EF*": "--method chooses the hub",
    "*_rank_ratio": "every cylinder gets as many ranks. Use --ranks",
    "*solver_options* *solver_log* max_solver_threads tee_* *warmstart* xhatter_*": (
        "the stock cylinders solve through panicum, which sets the solver's options so that "
        "its bounds hold. For a MIP's gap, use iter0_mipgap and iterk_mipgap"
    ),
    "linearize_*": "the proximal term is always linearised, as the solver takes no quadratic MIP",
    "presolve *obbt*": "it narrows the models, and the guards would then reject every bound",
    "fwph_lp_start_iterations": "it leaves rows in the models, and no later bound would count",
    "*_try_jensens_first": "no guard can check a bound from an average scenario",
    "*_try_feasible_xhat_first": "use --start to give a first design",
    "cross_scenario* eta_bounds_mipgap": CROSS_SCENARIO,
    "ph_xfeas*": "only mpi-sppy's column generation hubs read what it sends",
    "sensi_rho*": NEEDS_IPOPT,
    "timed_mipgap*": NEEDS_GUROBI,
    "reduced_costs_rho*": "mpi-sppy has withdrawn it. Use grad_rho",
    "ph_dual_rho_multiplier ph_dual_grad_order_stat": "use ph_dual_rescale_rho_factor",
    "config_file *pickle* mmw_* cc_* module_name": "it belongs to mpi-sppy's own driver",
}


def why_refused(option: str) -> str | None:
    for patterns, reason in _REFUSED.items():
        if any(fnmatchcase(option, pattern) for pattern in patterns.split()):
            return reason
    return None


def switched_on(sppy: Mapping[str, Any], options: Any) -> list[str]:
    """Those of these options that are set. A gap of 0 is set, and False is not."""
    return [name for name in options if sppy.get(name, False) is not False]
