"""Ask each case for a tenth of its target's gap, and show the gap as the time doubles."""

import argparse
from pathlib import Path

from measuring import duration, measure_solve, percent, table
from targets import TARGETS

_SHARES_OF_LIMIT = (1 / 8, 1 / 4, 1 / 2)


def main() -> None:
    rows = {row.name: row for row in TARGETS if not row.is_netdes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds cases/")
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows, metavar="ROW")
    parser.add_argument("--time-limit", type=float, default=160)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the results")
    given = parser.parse_args()
    times = [share * given.time_limit for share in _SHARES_OF_LIMIT]
    print(table(["case", "asked", *map(duration, times), "at the end", "ending"], []))
    for row in map(rows.__getitem__, given.rows):
        case, gap = row.bundled or str(row.path_in(given.data)), row.gap / 10
        out = given.keep and given.keep / row.name
        run = measure_solve(case, ["--gap", gap], given.time_limit, out)
        if not run.summary:
            raise SystemExit("\n".join(line for _, line in run.lines[-10:]))
        gaps = [percent(run.gap_at(at)) if at < run.seconds else "" for at in times]
        ending = f"`{run.summary['status']}` at {duration(run.seconds)}"
        cells = [row.name, percent(gap), *gaps, percent(run.final_gap), ending]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
