"""Decide how much of a checkpoint a run may keep. Bounds stay only for the very same problem."""

from dataclasses import replace
from pathlib import Path

from panicum.cylinders.checkpoint import Checkpoint, identify, read_checkpoint, remove_checkpoint
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Job, Resumed
from panicum.data.errors import CaseError
from panicum.scenario_creators.plugins import describe


def take_up(job: Job, ledger: Ledger, folder: Path, resume: bool) -> Job:
    """The job, going on from the folder's checkpoint if asked to. The ledger gets its bounds."""
    inputs = identify(job.case, job.scenarios, [describe(rule) for rule in job.rules])
    job = replace(job, keeps_state=True)
    ledger.checkpoint = Checkpoint(inputs)
    if not resume:
        remove_checkpoint(folder)
    if (saved := read_checkpoint(folder)) is None:
        if resume:
            ledger.notice(f"{folder} holds no checkpoint, so the run starts afresh.")
        return job

    changed = [name for name in inputs if saved.inputs.get(name) != inputs[name]]
    refusal = (
        f"The checkpoint in {folder} comes from other inputs: it differs in the "
        f"{' and the '.join(changed)}. Give the same case, --set, --creator, --scenarios, --seed "
        "and --extend as before, or use --overwrite to start afresh."
    )
    # Other source text may do the same to the model. The ranks will tell, once they have built it.
    if changed and not (changed == ["rules"] and job.rules and saved.had_rules):
        raise CaseError(refusal)
    job = replace(job, starts=(() if saved.design is None else (saved.design,)) + job.starts)
    if saved.rules_effect is None and (doubt := _doubt_of_first_release(job)):
        ledger.drop(saved, doubt)
        return job
    saved.rules_effect = saved.rules_effect or ""
    ledger.resume(saved)
    resumed = Resumed(
        saved.best("lower"), dict(saved.arrays), saved.rules_effect, refusal if changed else None
    )
    return replace(job, resumed=resumed)


def _doubt_of_first_release(job: Job) -> str | None:
    """It knew rules by their source alone, and could choose a unit of money far too large."""
    if job.rules:
        return "it does not record what its rules did to the model"
    from panicum.models.compiled import CompiledCase

    if not CompiledCase(job.case, job.scenarios).template.units.costs_are_alike:
        return "the release that wrote it was not reliable on costs that span this much"
    return None
