import subprocess
import sys
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[1] / "benchmarks" / "bench.py"


@pytest.mark.slow
def test_the_benchmark_races_all_seven_on_the_example(tmp_path):
    pytest.importorskip("pyscipopt")
    command = [sys.executable, BENCH, "example", "--time-limit", "5", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert run.returncode == 0, run.stderr
    rows = [line for line in run.stdout.splitlines() if line.startswith("|")][2:]
    assert len(rows) == 7
    assert all("finished" in row for row in rows[:2])
    assert (tmp_path / "gap.png").stat().st_size > 0
