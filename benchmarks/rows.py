"""What the benchmark runs: the rows of each table of docs/performance.md."""

from dataclasses import dataclass, replace

SOLVERS = {"panicum": "panicum", "highs": "HiGHS", "scip": "SCIP"}
SOLVERS_OF_SMPS = {"panicum": "panicum", "highs": "HiGHS", "ipm": "interior point", "scip": "SCIP"}


@dataclass(frozen=True)
class Row:
    case: str
    gap: float
    limit_seconds: float
    of_saving: bool = False  # the gap is a share of the saving, and not of the cost
    ranks: int = 3
    hub: str | None = None  # which runs alone, as in `compare --alone`
    study: str | None = None  # the command, in place of `solve`
    scenarios: int | None = None  # to draw, from a standard set
    variant: str = ""  # tells the rows of one case apart

    @property
    def name(self) -> str:
        return f"{self.case}:{self.variant}" if self.variant else self.case

    @property
    def is_standard(self) -> bool:
        return self.case.endswith((".cor", ".sto"))

    @property
    def solvers(self) -> dict[str, str]:
        """Interior point is for LPs, and the sampled sets are the large ones."""
        return SOLVERS_OF_SMPS if self.scenarios else SOLVERS

    def options(self) -> dict[str, object]:
        """The keywords of `solve`, other than the time limit."""
        options = {"saving_gap" if self.of_saving else "gap": self.gap, "ranks": self.ranks}
        if self.is_standard:  # with no other flag
            return {"gap": self.gap} | ({"scenarios": self.scenarios} if self.scenarios else {})
        if self.hub is None:
            return dict(options)
        spokes = "lagrangian" if self.hub.endswith("ph") else "none"
        return {**options, "method": self.hub, "spokes": spokes}


def alone(hub: str, case: str, gap: float) -> Row:
    return Row(case, gap, 120, ranks=2, hub=hub, variant=hub)


def on_ranks(ranks: int, row: Row) -> Row:
    """The limit is long because the ranks may have to share a few cores."""
    return replace(row, ranks=ranks, limit_seconds=600, variant=str(ranks))


def standard(name: str, scenarios: int | None = None, limit_seconds: float = 60) -> Row:
    return Row(name, 0.0001, limit_seconds, scenarios=scenarios, variant=str(scenarios or ""))


TEXAS = Row("texas", 0.001, 60)
DROUGHTS = Row("texas-droughts", 0.001, 300)
TEXAS_200 = Row("texas-200-scenarios", 0.001, 300)

TABLES = {
    "cases": [
        TEXAS,
        Row("texas", 0.0005, 60, variant="tight"),
        DROUGHTS,
        TEXAS_200,
        Row("texas-10x-sources", 0.001, 300),
        Row("generated-two-level", 0.001, 60),
        Row("generated-location", 0.001, 60),
        Row("generated-network", 0.001, 60),
    ],
    "third-party": [
        Row("texas-paper", 0.00035, 30),
        Row("texas-2022", 0.0005, 60),
        Row("texas-lab", 0.0005, 60),
        Row("texas-drought", 0.001, 300),
        Row("texas-1303", 0.005, 300),
        Row("two-level-c1", 0.001, 120),
        Row("two-level-c2", 0.001, 120),
        Row("two-level-c3", 0.01, 120),
        Row("stochastic-location", 0.001, 120),
        Row("orlib-capa", 0.01, 300),
        Row("network-30-10-L", 0.001, 120),
        Row("network-30-20-H", 0.001, 120),
        Row("network-30-30-H", 0.001, 120),
        Row("network-50-10-L", 0.001, 120),
        Row("wisconsin", 0.003, 30),
        Row("sweden", 0.005, 120),
        Row("gujarat", 0.02, 600),
        Row("gujarat-2418", 0.05, 1800),
        Row("kansas", 0.01, 600),
        Row("kansas", 0.01, 600, of_saving=True, variant="saving"),
        Row("plains", 0.02, 1800),
        *(Row(state, 0.01, 300, of_saving=True) for state in ("iowa", "oklahoma", "alabama")),
    ],
    "standard": [
        *(standard(f"{name}.cor", 500) for name in ("20", "ssn", "storm")),
        *(standard(f"{name}.cor", 5_000, 600) for name in ("20", "ssn", "storm")),
        *map(standard, ("pgp2.cor", "baa99.cor", "lands2.cor", "pltexpA2_16.sto", "4node.1.sto")),
        *(
            standard(f"sslp_{size}.cor")
            for size in ("5_25_100", "15_45_10", "15_45_15", "10_50_100")
        ),
        *map(standard, ("dcap233_200.cor", "dcap342_200.cor", "sizes10.cor", "smkp_1.cor")),
    ],
    "hubs": [
        *(alone(hub, "texas", 0.005) for hub in ("lshaped", "ph", "stock-lshaped", "stock-ph")),
        *(alone(hub, "texas-droughts", 0.005) for hub in ("lshaped", "ph")),
        alone("ph", "farmer", 0.0001),
    ],
    "ranks": [
        DROUGHTS,
        *(on_ranks(ranks, DROUGHTS) for ranks in (6, 12, 30)),
        TEXAS_200,
        on_ranks(12, TEXAS_200),
    ],
    "studies": [
        replace(TEXAS, study=study, variant=study) for study in ("value", "confidence", "sweep")
    ],
}
