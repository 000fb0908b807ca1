"""Run one command, and record its wall time, its memory and its bounds."""

import csv
import json
import math
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import psutil

from panicum.cylinders.bracket import bounds_cross, relative_gap

SCRIPTS = Path(sys.executable).parent
Point = tuple[float, str, float]  # seconds, side, value_usd
_ROUND_OFF = 1e-6  # of a gap
_told: dict[str, float] = {}


@dataclass
class Measurement:
    seconds: float = 0.0
    peak_bytes: int = 0  # resident, summed over all processes
    exit_status: int | None = None  # None if it had to be ended
    lines: list[tuple[float, str]] = field(default_factory=list)
    bounds: list[Point] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    published_cost: float | None = None  # of the best design known for the instance
    is_refuted: bool = False

    def checked_against(self, others: Iterable["Measurement"]) -> "Measurement":
        """Without lower bounds above another run's design."""
        best = min((run.best_cost for run in others if run.best_cost is not None), default=None)
        kept = [b for b in self.bounds if b[1] == "upper" or not bounds_cross(b[2], best)]
        return replace(self, bounds=kept, is_refuted=len(kept) < len(self.bounds))

    def gaps(self) -> list[tuple[float, float]]:
        """The gap after each bound, from when both sides are known."""
        lower, upper, gaps = -math.inf, math.inf, []
        for seconds, side, value_usd in self.bounds:
            lower = max(lower, value_usd) if side == "lower" else lower
            upper = min(upper, value_usd) if side == "upper" else upper
            if math.isfinite(upper - lower) and (gap := relative_gap(lower, upper)) is not None:
                gaps.append((seconds, gap))
        return gaps

    def seconds_to(self, target: float) -> float | None:
        return next((at for at, gap in self.gaps() if gap <= target * (1 + _ROUND_OFF)), None)

    def gap_at(self, limit_seconds: float) -> float | None:
        return min((gap for seconds, gap in self.gaps() if seconds <= limit_seconds), default=None)

    def seconds_to_first(self, side: str) -> float | None:
        return next((seconds for seconds, own, _ in self.bounds if own == side), None)

    @property
    def final_gap(self) -> float | None:
        return self.gap_at(math.inf)

    @property
    def best_cost(self) -> float | None:
        return min((value for _, side, value in self.bounds if side == "upper"), default=None)

    @property
    def ending(self) -> str:
        if self.is_refuted:
            return "gave a false bound"
        return {0: "finished", None: "cut off"}.get(self.exit_status, "failed")


def measure(command: list[Any], folder: Path, end_after_seconds: float) -> Measurement:
    found, started = Measurement(), time.monotonic()
    process = subprocess.Popen(
        [str(word) for word in command],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )

    def listen() -> None:
        for line in process.stdout or ():
            found.lines.append((time.monotonic() - started, line.rstrip()))

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    while found.exit_status is None:
        family = []
        with suppress(psutil.Error):
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            found.peak_bytes = max(found.peak_bytes, sum(p.memory_info().rss for p in family))
        if time.monotonic() > started + end_after_seconds or psutil.virtual_memory().percent > 95:
            for member in family:
                with suppress(psutil.Error):
                    member.kill()
            process.wait()
            break
        with suppress(subprocess.TimeoutExpired):
            found.exit_status = process.wait(0.25)
    found.seconds = time.monotonic() - started
    listener.join(2)
    return found


def measure_solve(
    case: str, flags: list[Any], limit_seconds: float, out: Path | None = None
) -> Measurement:
    """`panicum solve`, with the seconds of its bounds counted from the start of the process."""
    with tempfile.TemporaryDirectory() as scratch:
        out = (out or Path(scratch) / "result").absolute()
        command = [SCRIPTS / "panicum", "solve", located(case), *flags, "--out", out, "--overwrite"]
        found = measure(
            [*command, "--time-limit", limit_seconds], Path(scratch), 2 * limit_seconds + 60
        )
        if found.exit_status == 0:
            found.summary = json.loads((out / "summary.json").read_text())
        elif not (out / "bounds.csv").exists():
            return found
        shown = [(at, re.match(r"\s*([\d.]+) s ", line)) for at, line in found.lines]
        start_up = min((at - float(own[1]) for at, own in shown if own), default=0)
        with (out / "bounds.csv").open(encoding="utf-8-sig") as file:
            found.bounds = [
                (float(row["seconds"]) + start_up, row["side"], float(row["value_usd"]))
                for row in csv.DictReader(file)
            ]
    return found


def measure_script(
    script: str, words: list[Any], limit_seconds: float, grace_seconds: float, ranks: int = 1
) -> Measurement:
    """A script of this folder that takes `--time-limit`, and reports its bounds with `tell`."""
    python = [sys.executable, "-u"]
    if ranks > 1:
        python = [str(SCRIPTS / "mpiexec"), "-n", str(ranks), *python, "-m", "mpi4py"]
    command = [*python, Path(__file__).absolute().with_name(script), *words]
    with tempfile.TemporaryDirectory() as scratch:
        found = measure(
            [*command, "--time-limit", limit_seconds], Path(scratch), limit_seconds + grace_seconds
        )
    told = [(at, line.split()) for at, line in found.lines if line.startswith("bound ")]
    found.bounds = [(at, parts[1], float(parts[2])) for at, parts in told if len(parts) == 3]
    return found


def tell(side: str, value_usd: float | None) -> None:
    """In the process being measured: report a bound, if it is finite and new."""
    if value_usd is not None and abs(value_usd) < 1e18 and value_usd != _told.get(side):
        _told[side] = value_usd
        print("bound", side, float(value_usd), flush=True)


def located(case: str) -> str:
    """A case as a command in another folder must name it."""
    return str(Path(case).absolute()) if Path(case).exists() else case


def table(header: list[str], rows: list[list[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def percent(gap: float | None) -> str:
    if gap is None:
        return "none"
    return f"{round(gap, 9) * 100:.3g}%" if gap < 1 else f"{gap * 100:,.0f}%"


def duration(seconds: float | None) -> str:
    return (
        "never" if seconds is None else f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    )
