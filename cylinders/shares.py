"""Which scenarios each rank of a cylinder holds."""


def share_of(rank: int, ranks: int, scenarios: int) -> range:
    return range(first_of(rank, ranks, scenarios), first_of(rank + 1, ranks, scenarios))


def first_of(rank: int, ranks: int, scenarios: int) -> int:
    """In whole numbers throughout. mpi-sppy uses floats, in which int(7 * (61 / 7)) is 60."""
    return rank * scenarios // ranks
