"""The command line of the scripts try_*.py."""

import sys
from collections import Counter

from panicum.cylinders.ranks.pool import collective


@collective
def main(trials, sound):
    """Print what `trials` yields as it comes, then the counts. Exits with 1 unless all is sound."""
    first, count, *more = map(int, sys.argv[1:])
    verdicts = Counter()
    for seed, method, found in trials(range(first, first + count), *more):
        verdicts[method, found if found in sound else "WRONG"] += 1
        print(seed, method, found, flush=True)
    for (method, found), number in sorted(verdicts.items()):
        print(f"{method:14} {found:18} {number}")
    sys.exit(any(found not in sound for _, found in verdicts))
