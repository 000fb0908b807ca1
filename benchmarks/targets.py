"""The rows of the benchmark, and what each asks for."""

from dataclasses import dataclass
from pathlib import Path

SOLVERS = {"panicum": "panicum", "highs": "HiGHS", "scip": "SCIP"}
ABOVE_PUBLISHED = 0.05  # how much dearer than the best published a network design may be
_SHORT_SECONDS = 120


@dataclass(frozen=True)
class Row:
    name: str
    gap: float
    limit_seconds: float
    share_of_highs: float | None = None  # of its time, as the target in place of the limit
    memory_gb: float = 8
    bundled: str | None = None
    scenarios: int = 1  # times those of the bundled case
    sources: int = 1

    @property
    def is_netdes(self) -> bool:
        return self.name.startswith("network-")

    @property
    def runs(self) -> int:
        return 3 if self.limit_seconds <= _SHORT_SECONDS else 1

    @property
    def early_seconds(self) -> float:
        """By when there should be a design and a bound."""
        return max(self.limit_seconds / 10, 10)

    def path_in(self, data: Path) -> Path:
        if self.is_netdes:
            return data / "public" / "netdes" / f"{self.name}-01.dat"
        return data / "cases" / self.name


TARGETS = (
    Row("texas-paper", 0.00035, 30),
    Row("texas-2022", 0.0005, 60),
    Row("texas-lab", 0.0005, 60),
    Row("texas", 0.0005, 60, bundled="texas"),
    Row("texas-drought", 0.001, 300),
    Row("two-level-c1", 0.001, 120, share_of_highs=1),
    Row("two-level-c2", 0.001, 120, share_of_highs=1),
    Row("two-level-c3", 0.01, 120),
    Row("stochastic-location", 0.001, 120, share_of_highs=0.1),
    Row("orlib-capa", 0.01, 300),
    Row("sweden", 0.005, 120),
    Row("gujarat", 0.02, 600),
    Row("kansas", 0.01, 600),
    Row("network-30-10-L", 0.001, 120),
    Row("network-30-20-H", 0.001, 120),
    Row("network-30-30-H", 0.001, 120),
    Row("network-50-10-L", 0.001, 120),
    Row("texas-1303", 0.005, 300),
    Row("gujarat-2418", 0.05, 1800, memory_gb=16),
    Row("plains", 0.02, 1800, memory_gb=16),
)
GROWTH = (  # The first is what the others are compared with.
    Row("texas-1x", 0.001, 600, bundled="texas"),
    Row("texas-10x-scenarios", 0.001, 600, bundled="texas", scenarios=10),
    Row("texas-10x-sources", 0.001, 600, bundled="texas", sources=10),
)
