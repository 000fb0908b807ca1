"""Ask each case for a tenth of its target's gap, and show the gap as the time doubles."""

import argparse
from dataclasses import replace
from pathlib import Path

from measuring import Measurement, duration, percent, table
from suite import measure_row
from targets import TARGETS

_SHARES_OF_LIMIT = (1 / 8, 1 / 4, 1 / 2)


def ending(run: Measurement, gap: float, limit_seconds: float) -> str:
    if run.seconds_to(gap) is not None:
        return f"reached at {duration(run.seconds)}"
    return "the limit" if run.seconds >= limit_seconds else f"stalled at {duration(run.seconds)}"


def main() -> None:
    rows = {row.name: row for row in TARGETS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds cases/ and public/netdes/")
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows, metavar="ROW")
    parser.add_argument("--time-limit", type=float, default=160)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the cases' results")
    given = parser.parse_args()
    limit = given.time_limit
    times = [share * limit for share in _SHARES_OF_LIMIT]
    print(table(["case", "asked", *map(duration, times), "at the end", "ending"], []))
    for row in map(rows.__getitem__, given.rows):
        gap, out = row.gap / 10, given.keep and given.keep / row.name
        harder = replace(row, gap=gap, limit_seconds=limit)
        run = measure_row(harder, "panicum", given.data.absolute(), out)
        if run.exit_status != 0:
            raise SystemExit("\n".join(line for _, line in run.lines[-10:]))
        gaps = [percent(run.gap_at(at)) if at < run.seconds else "" for at in times]
        cells = [row.name, percent(gap), *gaps, percent(run.final_gap), ending(run, gap, limit)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
