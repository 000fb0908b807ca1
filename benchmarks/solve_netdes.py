"""`panicum.solve_scenarios` on a network design instance. It prints a line for each bound."""

import argparse
from pathlib import Path

from measuring import tell
from netdes import arguments_for

import panicum
from panicum.cylinders.progress import Progress


def on_progress(event: Progress) -> None:
    if event.improved:
        tell("lower", event.lower_bound)
        tell("upper", event.upper_bound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, required=True)
    given = parser.parse_args()
    result = panicum.solve_scenarios(
        *arguments_for(given.file), gap=given.gap, time_limit=given.time_limit, progress=on_progress
    )
    tell("lower", result.lower_bound)
    tell("upper", result.upper_bound)


if __name__ == "__main__":
    main()
