"""Measure one command, and keep the measurement in a cache."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import psutil
from rows import TEXAS, Row

PANICUM = Path(sys.executable).with_name("panicum")
HERE = Path(__file__).absolute().parent
SWEEP = "products.ethanol.price_usd=-10%,-5%,0%,+5%,+10%"
_GRACE_SECONDS = 60  # to start, to stop at the limit and to save
_SOLVES_OF_A_STUDY = 25  # at most; the time limit applies to each
_FULL_MEMORY_PERCENT = 95


@dataclass(frozen=True)
class Run:
    seconds: float
    limit_seconds: float
    peak_bytes: int  # resident, summed over all processes
    ending: str  # finished, failed, cut off or out of memory
    summary: dict[str, Any]  # the command's summary.json, without `_usd` in its keys

    @property
    def has_reached_gap(self) -> bool:
        return self.ending == "finished" and self.summary.get("status") == "gap_reached"


@dataclass(frozen=True)
class Cache:
    """One JSON file for each run, beside a log of what it printed."""

    folder: Path

    def file(self, row: Row, solver: str) -> Path:
        return self.folder / f"{row.name.replace(':', '_')}_{row.gap:g}_{solver}.json"

    def get(self, row: Row, solver: str = "panicum") -> Run | None:
        file = self.file(row, solver)
        return Run(**json.loads(file.read_text())) if file.exists() else None

    def put(self, row: Row, solver: str, run: Run) -> None:
        write_json(self.file(row, solver), asdict(run))


def write_json(file: Path, content: Any) -> None:
    """A process that is killed meanwhile leaves the earlier file whole."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(".draft")
    draft.write_text(json.dumps(content))
    draft.replace(file)


def run_row(
    row: Row, solver: str, case: str, limit_seconds: float, cache: Cache, scratch: Path
) -> Run:
    """Every command runs in `scratch`, and a solve leaves its bounds in out/summary.json."""
    if (
        row.is_standard and solver != "panicum"
    ):  # A peer's time leaves out the writing of its files.
        flags = [f"--scenarios={row.scenarios}"] * bool(row.scenarios)
        flags += ["--extensive"] * (solver != "scip")
        subprocess.run([PANICUM, "export", case, "peer", *flags], cwd=scratch, capture_output=True)
        case = "peer.cor" if solver == "scip" else "peer.mps"
    command = _command(row, solver, case, limit_seconds)
    if row.study == "confidence" and (solve := cache.get(TEXAS)):
        write_json(scratch / "design.json", {"design": solve.summary.get("design")})
    log = cache.file(row, solver).with_suffix(".log")
    log.parent.mkdir(parents=True, exist_ok=True)
    allowed_seconds = limit_seconds * (_SOLVES_OF_A_STUDY if row.study else 1) + _GRACE_SECONDS
    seconds, peak_bytes, ending = measure(command, scratch, log, allowed_seconds)
    file = scratch / "out" / "summary.json"
    saved = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    summary = {key.removesuffix("_usd"): value for key, value in saved.items()}
    return Run(seconds, limit_seconds, peak_bytes, ending, summary)


def _command(row: Row, solver: str, case: str, limit_seconds: float) -> list[Any]:
    options = row.options() | {"time_limit": limit_seconds}
    if solver != "panicum":
        return [sys.executable, HERE / "peers.py", solver, case, row.gap, limit_seconds]
    if case == "farmer" or case.endswith(".dat"):
        return [sys.executable, HERE / "solve_model.py", case, json.dumps(options)]
    more = {"confidence": ["design.json"], "sweep": [f"--vary={SWEEP}"]}.get(row.study or "", [])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return [PANICUM, row.study or "solve", case, *more, *flags, "--out=out"]


def measure(
    command: list[Any], folder: Path, log: Path, allowed_seconds: float
) -> tuple[float, int, str]:
    """Its wall time, its peak memory and its ending."""
    started, peak_bytes, ending = time.monotonic(), 0, None
    with log.open("w") as output:
        process = psutil.Popen(list(map(str, command)), cwd=folder, stdout=output, stderr=output)
    while ending is None:
        family = [process]
        with suppress(psutil.NoSuchProcess):
            family += process.children(recursive=True)
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        try:
            ending = "failed" if process.wait(0.25) else "finished"
        except psutil.TimeoutExpired:
            if psutil.virtual_memory().percent > _FULL_MEMORY_PERCENT:
                ending = "out of memory"
            elif time.monotonic() > started + allowed_seconds:
                ending = "cut off"
    seconds = time.monotonic() - started
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    return seconds, peak_bytes, ending
