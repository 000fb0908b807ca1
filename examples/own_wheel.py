"""Your own WheelSpinner, with our L-shaped hub and incumbent spoke beside a stock spoke.

mpiexec -n 3 python -m mpi4py examples/own_wheel.py
"""

from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config
from own_model import scenario_creator

from panicum import cylinders

cfg = config.Config()
cfg.popular_args()
cfg.two_sided_args()
cfg.ph_args()
cfg.lagrangian_args()
cfg.solver_name, cfg.max_solver_threads, cfg.default_rho = "highs", 1, 20
cfg.max_iterations, cfg.rel_gap = 50, 1e-6

arguments = cfg, scenario_creator, None, [f"scen{number}" for number in range(6)]
keywords = {"scenario_creator_kwargs": {"shortage_cost": 12}}
hub = cylinders.lshaped_hub(*arguments, **keywords)
spokes = [
    cfg_vanilla.lagrangian_spoke(*arguments, **keywords),
    cylinders.xhat_spoke(*arguments, **keywords),
]
wheel = WheelSpinner(hub, spokes)
wheel.spin()
wheel.write_first_stage_solution("design.csv")
if wheel.global_rank == 0:
    print(f"{wheel.BestOuterBound:.2f} to {wheel.BestInnerBound:.2f}")
