"""The record of a case's solve: its best design, and the checkpoint that it keeps on disk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.common.plugins import describe
from panicum.cylinders.bracket import BOUND_TOLERANCE, bounds_cross
from panicum.cylinders.ledger import Ledger, Row
from panicum.cylinders.messages import Bound, Start, State
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design, design_of, vectors_of
from panicum.results.files import checkpoint
from panicum.results.files.checkpoint import PROOF_VERSION, Checkpoint, read_checkpoint
from panicum.results.files.folder import remove_stale, replaces_a_run
from panicum.results.files.layout import CHECKPOINT_NAMES
from panicum.results.migration import migrated_checkpoint
from panicum.scenario_creators.instance import Instance
from panicum.scenario_creators.registry import BUILT_IN

# Proofs of version 1 took their units from the first scenario, and rounded small costs away.
# They are believed only within these ratios of the largest to the smallest.
_SCENARIO_SPAN = 32
_COST_SPAN = 1e7  # beyond it, the smallest cost is within the solver's tolerance of zero


class CaseLedger(Ledger):
    """A checkpoint's bounds are taken up only if they are for the very same problem."""

    head_start = Start()  # what a study hands on from its other solves

    def begin(
        self,
        instance: Instance,
        starts: Sequence[Design],
        folder: Path | None = None,
        resume: bool = False,
    ) -> None:
        self.instance, self.starts, self._folder = instance, list(starts), folder
        self.best_design: Design | None = None
        self.rules_effect: str | None = None  # until every model has been built
        self.unconfirmed: Checkpoint | None = None  # It waits, untouched, until that is known.
        self._effects: list[tuple[str, list[bool]]] = []
        self._disk_failed = self._is_open = self._has_written = False
        if folder is None:
            return
        case, scenarios = instance.case, instance.scenarios
        inputs = checkpoint.identify(case, scenarios, [describe(rule) for rule in instance.rules])
        self._checkpoint = Checkpoint(inputs)
        if resume and (saved := read_checkpoint(folder)) is not None:
            if saved.format == 1:
                saved = migrated_checkpoint(saved, folder, case, scenarios, inputs)
            self._take_up(saved)
        elif resume:
            self.notice(f"{folder} holds no checkpoint, so the run starts afresh.")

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
        self._checkpoint.design, self._checkpoint.arrays = saved.design, saved.arrays
        self._checkpoint.inputs["rules"], self.unconfirmed = saved.inputs["rules"], None
        self.replace_rows([Row(*row) for row in saved.bounds])
        self.best_design = None if self.upper is None else saved.design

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

    @property
    def was_cut_short(self) -> bool:
        """Whether the ranks failed after they had found a design."""
        return self._is_open and not self.outcome.work and self.upper is not None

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

    def on_state(self, state: State) -> None:
        assert self.compiled is not None
        names = self.instance.scenarios.names
        self._checkpoint.arrays |= checkpoint.saveable(state.arrays, self.compiled.problem, names)
        if self._has_written:
            self._write(self._checkpoint.write_arrays)
        else:
            self._save_progress()

    def withdraw_bounds(self) -> None:
        """Leave the design on disk, and nothing that a resumed run would take as proved."""
        super().withdraw_bounds()
        if self._folder is not None:
            self._checkpoint.arrays = {}
            if self._has_written:
                self._write(self._checkpoint.write_arrays)
            self._save_progress()

    def _save_progress(self) -> None:
        """A bound alone is no reason to replace an earlier run, as no design may be feasible."""
        if self._folder and (self.best_design is not None or not replaces_a_run(self._folder)):
            self.save()

    def save(self) -> None:
        if self._folder is None or self.contradicts_itself:
            return
        record = self._checkpoint
        record.seconds, record.design = self.seconds, self.best_design or record.design
        record.bounds = [row[:4] for row in self.rows if row.is_proved]
        self._write(record.write_record if self._has_written else self._write_first)

    def _write_first(self, folder: Path) -> None:
        """In this order, a kill never leaves one run's cuts beside another's record."""
        (folder / CHECKPOINT_NAMES[1]).unlink(missing_ok=True)
        self._checkpoint.write_record(folder)
        self._has_written = True
        self._checkpoint.write_arrays(folder)
        remove_stale(folder)

    def _write(self, writer: Callable[[Path], None]) -> None:
        try:
            if self._folder is not None and self.unconfirmed is None:
                writer(self._folder)
        except OSError as error:
            if not self._disk_failed:
                self.notice(f"Cannot write {error.filename}: {error.strerror}. Solving goes on.")
            self._disk_failed = True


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
