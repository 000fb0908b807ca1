"""The files from which a run that was cut short carries on. Neither can hold code.

Saved cuts and weights have a key, which names their first-stage columns and their unit of money.
One of the first release may also name a last column, for the number of biorefineries, and a unit
that is any power of two.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from panicum.common.errors import CaseError
from panicum.common.machine import available_memory_bytes
from panicum.cylinders.messages import Arrays
from panicum.data.case import Case
from panicum.data.files import check_json_format, read_json, write_atomically
from panicum.data.scenario import ScenarioSet
from panicum.models.schema import DECISIONS, SITES_AND_LINKS
from panicum.results.designs import parse_design
from panicum.results.files.folder import keep, replaces_a_run
from panicum.results.files.layout import CHECKPOINT_NAMES, FORMAT
from panicum.results.first_stage import FirstStage

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem

_RECORD, _ARRAYS = CHECKPOINT_NAMES
# Raise it whenever bounds that were saved until then may be false. Files without the key have 1.
PROOF_VERSION = 2

BoundRow = tuple[float, str, str, float]  # seconds, cylinder, side, value_usd
_UNITS_USD = [2.0**power for power in sorted(range(-64, 65), key=abs)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    inputs: dict[str, str]
    seconds: float
    upper_bound_usd: float | None
    lower_bound_usd: float | None
    design: dict[str, Any] | None
    bounds: list[BoundRow]
    rules_effect: str | None = None
    proof_version: int = 1
    sha256: str  # of all the above: an edited bound would be taken as proved


@dataclass
class Checkpoint:
    inputs: dict[str, str]
    seconds: float = 0.0
    design: Any = None  # a chain's Design, or a model's FirstStage
    bounds: list[BoundRow] = field(default_factory=list)
    arrays: Arrays = field(default_factory=dict)
    rules_effect: str | None = ""  # None in a file of the first release
    format: int = FORMAT
    proof_version: int = PROOF_VERSION
    doubt: str | None = None  # why its bounds may be those of another problem

    @property
    def is_of_a_model(self) -> bool:
        return "problem" in self.inputs

    @property
    def had_rules(self) -> bool:
        return self.inputs.get("rules") != _digest([])

    def differences(self, inputs: dict[str, str]) -> list[str]:
        """Which of the case, the scenarios and the rules are not those of `identify`."""
        scenarios = "scenarios_by_id" if "scenarios_by_id" in self.inputs else "scenarios"
        keys = {"case": "case", "scenarios": scenarios, "rules": "rules"}
        return [name for name, key in keys.items() if self.inputs.get(key) != inputs[key]]

    def best(self, side: str) -> float | None:
        values = [value for _, _, row_side, value in self.bounds if row_side == side]
        return (max if side == "lower" else min)(values, default=None)

    def write_record(self, folder: Path) -> None:
        record = {
            "format": self.format,
            "inputs": self.inputs,
            "seconds": self.seconds,
            "upper_bound_usd": self.best("upper"),
            "lower_bound_usd": self.best("lower"),
            "design": self.design and self.design.to_dict(),
            "bounds": self.bounds,
            "rules_effect": self.rules_effect,
            "proof_version": self.proof_version,
        }
        write_atomically(folder / _RECORD, json.dumps(record | {"sha256": _digest(record)}))

    def write_arrays(self, folder: Path) -> None:
        if not self.arrays:
            (folder / _ARRAYS).unlink(missing_ok=True)
            return
        content = io.BytesIO()
        named: dict[str, Any] = self.arrays | {"inputs": np.array(_digest(self.inputs))}
        np.savez(content, **named)
        write_atomically(folder / _ARRAYS, content.getvalue())


def identify(case: Case, scenarios: ScenarioSet, rules: list[dict[str, Any]]) -> dict[str, str]:
    """What a bound depends on. The rules' source is only a hint: their effect decides."""
    return {
        "case": case.fingerprint(),
        "scenarios": scenarios.fingerprint(),  # all that checkpoints of proof version 1 have
        "scenarios_by_id": scenarios.fingerprint_by_id(),
        "rules": _digest([(r["label"].rpartition(":")[2], r["sha256"]) for r in rules]),
    }


def has_current_proofs(folder: Path) -> bool:
    """Whether the folder's checkpoint shows that its bounds were proved as they are today."""
    saved = read_checkpoint(folder)
    return saved is not None and saved.format == FORMAT and saved.proof_version >= PROOF_VERSION


def keep_checkpoint_of(case: Case, scenarios: ScenarioSet, folder: Path) -> None:
    def is_its_own(saved: Checkpoint) -> bool:
        return set(saved.differences(identify(case, scenarios, []))) <= {"rules"}

    keep_checkpoint(folder, is_its_own)


def keep_checkpoint(folder: Path, is_its_own: Callable[[Checkpoint], bool]) -> None:
    """A result that is saved again keeps its checkpoint. That of another problem goes."""
    with suppress(CaseError):
        saved = read_checkpoint(folder) if replaces_a_run(folder) else None
        if saved and is_its_own(saved):
            for name in CHECKPOINT_NAMES:
                keep(folder / name)


def read_checkpoint(folder: Path) -> Checkpoint | None:
    path = folder / _RECORD
    if not path.exists():
        return None
    document = read_json(path)
    check_json_format(document, FORMAT, str(path))
    try:
        record = _Record.model_validate(document)
    except ValidationError:
        record = None
    if record is None or document.pop("sha256") != _digest(document):
        raise CaseError(f"{path} was edited or damaged. Use --overwrite to start afresh.")
    parse = FirstStage.parse if Checkpoint(record.inputs).is_of_a_model else parse_design
    design = None if record.design is None else parse(record.design, str(path))
    arrays = _read_arrays(folder, record.inputs)
    kept = record.model_dump(exclude={"upper_bound_usd", "lower_bound_usd", "design", "sha256"})
    return Checkpoint(design=design, arrays=arrays, **kept)


def _read_arrays(folder: Path, inputs: dict[str, str]) -> Arrays:
    path = folder / _ARRAYS
    if not path.exists():
        return {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > available_memory_bytes():
                raise ValueError("it unpacks to more than the memory available")
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        if str(arrays.pop("inputs")) != _digest(inputs):
            raise ValueError("it comes from other inputs")
    except (OSError, ValueError, KeyError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise CaseError(
            f"{path} cannot be used: {error}. Remove it to resume from the design and bounds alone."
        ) from None
    return arrays


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def saveable(state: Arrays, problem: "Problem", scenarios: Sequence[str]) -> Arrays:
    order = _case_order(problem)
    arrays = {name: array[:, order] if array.ndim == 2 else array for name, array in state.items()}
    key = np.array(_key(_decisions(problem), problem.nonants, 1.0, scenarios))
    return arrays | {f"{name.partition('.')[0]}.layout": key for name in state}


def restored(saved: Arrays, problem: "Problem", scenarios: Sequence[str]) -> Arrays:
    """In dollars and the solver's order; without what was saved for other columns."""
    state: Arrays = {}
    for kind in {name.partition(".")[0] for name in saved}:
        layout, decisions = str(saved.get(f"{kind}.layout", "")), _decisions(problem)
        forms = ((n, unit) for unit in _UNITS_USD for n in (problem.nonants, problem.nonants + 1))
        found = next((f for f in forms if _key(decisions, *f, scenarios) == layout), None)
        for name, array in saved.items():
            if found is not None and name.startswith(f"{kind}.") and array.dtype.kind in "fi":
                in_usd = array.astype(float) * found[1] if array.dtype.kind == "f" else array
                is_wide = array.ndim == 2 and array.shape[1] == found[0]
                state[name] = _in_solver_order(in_usd, problem) if is_wide else in_usd
    return state


def _in_solver_order(slopes: np.ndarray, problem: "Problem") -> np.ndarray:
    ordered = np.zeros((len(slopes), problem.nonants))
    ordered[:, _case_order(problem)] = slopes[:, : problem.nonants]
    if slopes.shape[1] > problem.nonants:
        ordered[:, problem.templates[0].columns_of["open_biorefinery"]] += slopes[:, -1:]
    return ordered


def _case_order(problem: "Problem") -> np.ndarray:
    return np.concatenate([problem.templates[0].columns_of[each.name] for each in DECISIONS])


def _decisions(problem: "Problem") -> str:
    """A further kind of decision counts only where the case has it, so older keys still match."""
    keys_of = problem.templates[0].keys_of
    kinds = (each for each in DECISIONS if each in SITES_AND_LINKS or keys_of[each.name])
    return repr(tuple(keys_of[each.name] for each in kinds))


def _key(decisions: str, columns: int, unit_usd: float, scenarios: Sequence[str]) -> str:
    text = f"({decisions}, {columns}, {unit_usd!r}, {scenarios!r})"
    return hashlib.sha256(text.encode()).hexdigest()
