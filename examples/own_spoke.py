"""A spoke that builds whatever a third of the hub's scenarios build.

panicum solve example --method ph --spokes lagrangian,examples/own_spoke.py:by_vote
"""

from mpisppy.cylinders.spoke import InnerBoundNonantSpoke
from mpisppy.utils import cfg_vanilla


class VotingSpoke(InnerBoundNonantSpoke):
    converger_spoke_char = "V"

    def main(self):
        self.opt._lazy_create_solvers()
        while not self.got_kill_signal():
            if not self.update_nonants():
                continue
            own = self.localnonants.reshape(len(self.opt.local_scenarios), -1)
            votes = self.cylinder_comm.allreduce(own.sum(axis=0))
            design = 1.0 * (votes >= len(self.opt.all_scenario_names) / 3)
            self.opt._fix_nonants({"ROOT": design})
            cost = self.opt.calculate_incumbent(fix_nonants=False)
            if cost is not None:
                self.send_bound(cost)


def by_vote(cfg, scenario_creator, scenario_denouement, all_scenario_names, **keywords):
    arguments = cfg, scenario_creator, scenario_denouement, all_scenario_names
    return cfg_vanilla.xhatxbar_spoke(*arguments, **keywords) | {"spoke_class": VotingSpoke}
