"""A hub extension that raises rho in every iteration, so that the scenarios agree sooner.

panicum solve example --method ph --hub-extension examples/own_extension.py:RisingRho
"""

from mpisppy.extensions.extension import Extension


class RisingRho(Extension):
    factor = 1.5

    def enditer(self):
        # The same in every scenario, or the weights' mean would leave zero and prove nothing.
        for scenario in self.opt.local_scenarios.values():
            for rho in scenario._mpisppy_model.rho.values():
                rho.value *= self.factor

    def post_everything(self):
        if self.opt.cylinder_rank == 0:
            scenario = next(iter(self.opt.local_scenarios.values()))
            largest = max(rho.value for rho in scenario._mpisppy_model.rho.values())
            print(f"The largest rho ended at {largest:,.0f}.")
