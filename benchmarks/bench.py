"""Race both hubs against five peers on one case: one after another, under one time limit."""

import argparse
import platform
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from measuring import (
    Measurement,
    duration,
    located,
    measure_script,
    measure_solve,
    percent,
    table,
)

from panicum.common.machine import available_cores

TARGETS = (0.025, 0.005, 0.001)
OURS = ("panicum, L-shaped", "panicum, PH")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_GRACE_SECONDS = 5


def contenders(case: str, limit_seconds: float) -> dict[str, Callable[[], Measurement]]:
    def ours(*flags: str) -> Callable[[], Measurement]:
        return partial(
            measure_solve, case, ["--gap", TARGETS[-1], "--method", *flags], limit_seconds
        )

    def peer(script: str, name: str, *flags: Any, ranks: int = 1) -> Callable[[], Measurement]:
        words = [name, located(case), *flags]
        return partial(measure_script, script, words, limit_seconds, _GRACE_SECONDS, ranks)

    return {
        OURS[0]: ours("lshaped"),
        OURS[1]: ours("ph"),
        "literal extensive form, HiGHS": ours("ef", "--no-tighten"),
        "literal extensive form, SCIP": peer("peers.py", "scip", "--literal", "--gap", TARGETS[-1]),
        "tightened extensive form, HiGHS": ours("ef"),
        "stock mpi-sppy PH": peer("stock.py", "ph", ranks=3),
        "stock mpi-sppy L-shaped": peer("stock.py", "lshaped", ranks=3),
    }


def results_table(runs: dict[str, Measurement], limit_seconds: float) -> str:
    reached = [at for name in OURS if (at := runs[name].seconds_to(TARGETS[-1])) is not None]
    tenfold = min(10 * min(reached, default=limit_seconds), limit_seconds)
    header = ["solver", *(f"to {percent(target)}" for target in TARGETS)]
    header += [f"gap at {duration(tenfold)}", "final gap", "peak memory", "ending"]
    rows = [
        [
            name,
            *(duration(run.seconds_to(target)) for target in TARGETS),
            percent(run.gap_at(tenfold)),
            percent(run.final_gap),
            f"{run.peak_bytes / 1e9:.1f} GB",
            f"{run.ending} at {duration(run.seconds)}",
        ]
        for name, run in runs.items()
    ]
    return table(header, rows)


def plot(runs: dict[str, Measurement], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for (name, run), colour in zip(runs.items(), COLOURS, strict=True):
        points = [(at, max(100 * gap, 1e-3)) for at, gap in run.gaps()]
        points += [(run.seconds, gap) for _, gap in points[-1:]]
        label = name if points else f"{name} (no gap)"
        seconds, gaps = [at for at, _ in points], [gap for _, gap in points]
        axes.step(
            seconds, gaps, where="post", color=colour, label=label, lw=2.5 if name in OURS else 1.5
        )
    axes.axhline(100 * TARGETS[-1], color="grey", ls=":", lw=1)
    if not any(run.gaps() for run in runs.values()):
        axes.set_xlim(1, 10)  # A log scale needs a range.
    axes.set(xscale="log", yscale="log", xlabel="seconds", ylabel="certified gap")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", help="a case's folder, or a bundled case's name")
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    runs = {}
    for number, (name, run) in enumerate(contenders(arguments.case, arguments.time_limit).items()):
        print(f"Running {name}", file=sys.stderr, flush=True)
        runs[name] = run()
        log = "".join(f"{at:8.1f} {line}\n" for at, line in runs[name].lines)
        (arguments.out / f"run{number + 1}.log").write_text(f"{name}\n{log}")
    runs = {name: run.checked_against(runs.values()) for name, run in runs.items()}
    machine = f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}"
    text = f"{results_table(runs, arguments.time_limit)}\n\n{machine}\n"
    (arguments.out / "table.md").write_text(text)
    plot(runs, arguments.out / "gap.png")
    print(text)


if __name__ == "__main__":
    main()
