"""The record of a case's solve: its best design, and the checkpoint that it keeps on disk."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.common.plugins import describe
from panicum.cylinders.bracket import BOUND_TOLERANCE, bounds_cross
from panicum.cylinders.messages import Arrays, Bound, Start
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design, design_of, vectors_of
from panicum.results.files import checkpoint
from panicum.results.files.checkpoint import PROOF_VERSION, Checkpoint
from panicum.results.migration import migrated_checkpoint
from panicum.results.saving_ledger import SavingLedger
from panicum.scenario_creators.instance import Instance
from panicum.scenario_creators.registry import BUILT_IN

# Proofs of version 1 took their units from the first scenario, and rounded small costs away.
# They are believed only within these ratios of the largest to the smallest.
_SCENARIO_SPAN = 32
_COST_SPAN = 1e7  # beyond it, the smallest cost is within the solver's tolerance of zero


class CaseLedger(SavingLedger[Design]):
    """The case and its scenarios identify a problem, and so does the effect of its rules."""

    def begin(
        self,
        instance: Instance,
        starts: Sequence[Design],
        folder: Path | None = None,
        resume: bool = False,
    ) -> None:
        self.instance, self.starts = instance, list(starts)
        self.rules_effect: str | None = None  # until every model has been built
        self._effects: list[tuple[str, list[bool]]] = []
        saved = self._begin(folder, resume)
        if folder is None:
            return
        case, scenarios = instance.case, instance.scenarios
        inputs = checkpoint.identify(case, scenarios, [describe(rule) for rule in instance.rules])
        self._checkpoint.inputs = inputs
        if saved is not None:
            if saved.format == 1:
                saved = migrated_checkpoint(saved, folder, case, scenarios, inputs)
            self._take_up(saved)

    def _take_up(self, saved: Checkpoint) -> None:
        has_rules = bool(self.instance.rules)
        self._changed = saved.differences(self._checkpoint.inputs)
        # Other source text may do the same to the model, which will show once that is built.
        if self._changed and not (self._changed == ["rules"] and has_rules and saved.had_rules):
            raise self._refusal()
        self.starts[:0] = [] if saved.design is None else [saved.design]
        self.zero -= saved.seconds
        self.unconfirmed = saved
        if saved.rules_effect == "" and saved.proof_version >= PROOF_VERSION:
            self._adopt(saved)

    def _refusal(self) -> CaseError:
        return CaseError(
            f"The checkpoint in {self._folder} comes from other inputs: it differs in the "
            f"{' and the '.join(self._changed)}. Give the same case, --set, --creator, "
            "--scenarios, --seed and --extend as before, or use --overwrite to start afresh."
        )

    def _adopt(self, saved: Checkpoint) -> None:
        super()._adopt(saved)
        self._checkpoint.inputs["rules"] = saved.inputs["rules"]

    def _confirm(self, saved: Checkpoint) -> None:
        doubt = self._doubt_of_old_proofs(saved) if saved.proof_version < PROOF_VERSION else None
        if saved.rules_effect not in (None, self.rules_effect):
            if self._changed:
                raise self._refusal()
            doubt = doubt or "the rules now do something else to the model"
        if doubt is None:
            self._adopt(saved)
            return
        self._checkpoint.design, self.unconfirmed = saved.design, None
        if saved.bounds:
            self.note(
                f"The checkpoint's bounds are dropped, since {doubt}. "
                "Its design is evaluated again."
            )

    def _doubt_of_old_proofs(self, saved: Checkpoint) -> str | None:
        """Why a bound of proof version 1 may be false for this problem, if it may."""
        assert self.compiled is not None
        scenarios = self.instance.scenarios
        unreliable = "the release that wrote it was not reliable"
        if saved.doubt:
            return saved.doubt
        if self.instance.rules:
            return f"{unreliable} with rules"
        problem = self.compiled.problem
        costs = abs(problem.program(0).cost)
        if costs.max(initial=0) > _COST_SPAN * costs[costs > 0].min(initial=np.inf) or (
            saved.rules_effect is None  # The first release could choose a unit far too large.
            and not problem.templates[0].units.costs_are_alike
        ):
            return f"{unreliable} on costs that span this much"
        if not _are_of_like_size(scenarios):
            return f"{unreliable} on scenarios that differ this much in size"
        # Built-in creators go by id, so their numbers move with the rows, and its hash shows that.
        if scenarios.origin.get("creator") not in BUILT_IN:
            return "it does not record which place each number of your own scenarios was for"
        return None

    def on_model(self, model: Any) -> None:
        from panicum.models.rule_effect import effect_digest

        if self.instance.rules:
            additions = model._added_by_rules
            self._effects.append((effect_digest(model, additions), additions.had_effect))

    def open(self) -> Start:
        assert self.compiled is not None
        case, problem = self.instance.case, self.compiled.problem
        self._identify_rules()
        if self.unconfirmed is not None:
            self._confirm(self.unconfirmed)
        self._is_open = True
        known = vectors_of(case, problem, [*self.starts, Design.forced_by(case)])
        self.offered = list(known)
        start = replace(self.head_start, designs=tuple(known.values()), lower=self.lower)
        if self._folder is None:
            return start
        self._checkpoint.rules_effect = self.rules_effect
        state = checkpoint.restored(self._checkpoint.arrays, problem, self.instance.scenarios.names)
        return replace(start, state=state, keeps_state=True)

    def _identify_rules(self) -> None:
        from panicum.models.rule_effect import combined_digest
        from panicum.models.rules import rule_name

        self.rules_effect = combined_digest([digest for digest, _ in self._effects])
        had_effect = np.any([had for _, had in self._effects], axis=0) if self._effects else ()
        for name, had in zip(map(rule_name, self.instance.rules), had_effect, strict=True):
            if not had:
                self.note(f"The rule {name} changes nothing in the model of any scenario.")

    def record_evaluation(self, design: Design, cost_usd: float) -> None:
        """The caller's own, after the ranks have gone. Less than this cannot be claimed for it."""
        if design == self.best_design and bounds_cross(cost_usd, self.upper):
            least_usd = cost_usd - BOUND_TOLERANCE * abs(cost_usd)
            self.replace_rows([r for r in self.rows if r.side == "lower" or r.value >= least_usd])
            self.note("The saved cost of the design was too low, and is dropped.")
        if self.upper is None or cost_usd < self.upper:
            self.best_design = design
        self.record(Bound("fallback", "upper", cost_usd))

    def on_improvement(self, bound: Bound) -> None:
        if bound.design is not None and self.compiled is not None:
            chosen = self.compiled.problem.chosen(bound.design)
            self.best_design = design_of(self.instance.case, chosen)
        self._save_progress()

    def _saveable(self, arrays: Arrays) -> Arrays:
        assert self.compiled is not None
        return checkpoint.saveable(arrays, self.compiled.problem, self.instance.scenarios.names)


def _are_of_like_size(scenarios: ScenarioSet) -> bool:
    """In the supply of each feedstock, each price and demand, and the capacity that is at work."""
    sizes = np.column_stack(
        [
            scenarios.dry_supply_t.sum(axis=1),
            scenarios.price_factor,
            scenarios.demand_factor,
            scenarios.depot_available.sum(axis=1),
            scenarios.biorefinery_available.sum(axis=1),
        ]
    )
    return bool((sizes.max(axis=0) <= _SCENARIO_SPAN * sizes.min(axis=0)).all())
