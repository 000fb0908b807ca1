"""Cut small solves short at random moments, resume them, and check that nothing was lost."""

import argparse
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

import panicum

CASES = Path(__file__).parent / "cases"
SCRIPTS = Path(sys.executable).parent
CUTS = {
    "Ctrl-C": (signal.SIGINT, 0),
    "SIGTERM": (signal.SIGTERM, 0),
    "launcher killed": (signal.SIGKILL, 0),
    "a rank killed": (signal.SIGKILL, -1),
}


def cut_and_resume(cut: str, rng: random.Random, out: Path) -> tuple[float, bool]:
    """Seconds until every process had gone, and whether a design had been saved by then."""
    case = CASES / rng.choice(["small-demand", "small-diesel", "small-drought"])
    method, (number, victim) = rng.choice(["lshaped", "ph"]), CUTS[cut]
    launcher = [SCRIPTS / "mpiexec", "-n", 3] if rng.random() < 0.5 else []
    command = [*launcher, SCRIPTS / "panicum", "solve", case, "--gap", 1e-7, "--method", method]
    words = [str(word) for word in [*command, "--out", out]]
    process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    time.sleep(rng.uniform(0.3, 5))
    family = [process, *process.children(recursive=True)]
    with suppress(psutil.Error):
        family[victim].send_signal(number)
    cut_at = time.monotonic()
    while any(is_running(member) for member in family):
        assert time.monotonic() < cut_at + 15, "a process was left behind"
        time.sleep(0.02)
    seconds = time.monotonic() - cut_at
    process.wait()

    path = out / "checkpoint.json"
    before = json.loads(path.read_text()) if path.exists() else {}
    if (out / "summary.json").exists() or (before and number != signal.SIGKILL):
        assert panicum.verify(case, out).passed
    result = panicum.solve(case, gap=1e-7, out=out, resume=True, ranks=rng.choice([3, 6]))
    optimum_usd = json.loads((case / "expected.json").read_text())["optimum_usd"]
    assert abs(result.upper_bound_usd / optimum_usd - 1) < 1e-6
    assert result.upper_bound_usd <= (before.get("upper_bound_usd") or float("inf")) + 1
    assert result.lower_bound_usd >= (before.get("lower_bound_usd") or 0) - 1
    assert panicum.verify(case, out).passed
    return seconds, bool(before.get("design"))


def is_running(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    rng, outcomes = random.Random(0), defaultdict(list)
    for run in range(parser.parse_args().runs):
        cut = list(CUTS)[run % len(CUTS)]
        with tempfile.TemporaryDirectory() as folder:
            outcomes[cut].append(cut_and_resume(cut, rng, Path(folder) / "run"))
    for cut, runs in outcomes.items():
        seconds, saved = zip(*runs, strict=True)
        print(f"{cut}: {len(runs)} runs, {sum(saved)} with a design, gone in {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
