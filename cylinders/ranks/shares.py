"""Which scenarios each rank of a cylinder holds."""


def share_of(rank: int, ranks: int, scenarios: int) -> range:
    return range(first_of(rank, ranks, scenarios), first_of(rank + 1, ranks, scenarios))


def first_of(rank: int, ranks: int, scenarios: int) -> int:
    """As in mpi-sppy, but for the end: there int(7 * (61 / 7)) is 60, and a scenario is lost."""
    return scenarios if rank == ranks else int(rank * (scenarios / ranks))
