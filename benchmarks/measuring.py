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
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from panicum.results.gap import relative_gap

SCRIPTS = Path(sys.executable).parent
Point = tuple[float, str, float]  # seconds, side, value_usd


@dataclass
class Measurement:
    seconds: float = 0.0
    peak_bytes: int = 0  # resident, summed over all processes
    exit_status: int | None = None  # None if it had to be ended
    lines: list[tuple[float, str]] = field(default_factory=list)
    bounds: list[Point] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)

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
        return next((seconds for seconds, gap in self.gaps() if gap <= target), None)

    def gap_at(self, limit_seconds: float) -> float | None:
        return min((gap for seconds, gap in self.gaps() if seconds <= limit_seconds), default=None)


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
        if found.exit_status != 0:
            return found
        found.summary = json.loads((out / "summary.json").read_text())
        shown = [(at, re.match(r"\s*([\d.]+) s ", line)) for at, line in found.lines]
        start_up = min((at - float(own[1]) for at, own in shown if own), default=0)
        with (out / "bounds.csv").open(encoding="utf-8-sig") as file:
            found.bounds = [
                (float(row["seconds"]) + start_up, row["side"], float(row["value_usd"]))
                for row in csv.DictReader(file)
            ]
    return found


def located(case: str) -> str:
    """A case as a command in another folder must name it."""
    return str(Path(case).absolute()) if Path(case).exists() else case


def table(header: list[str], rows: list[list[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def percent(gap: float | None) -> str:
    if gap is None:
        return "none"
    return f"{gap * 100:.3g}%" if gap < 1 else f"{gap * 100:,.0f}%"


def duration(seconds: float | None) -> str:
    return (
        "never" if seconds is None else f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    )
