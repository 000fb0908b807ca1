"""What a running solve tells its caller."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a solve: sent for each bound, for each notice, and about once a second."""

    seconds: float = 0.0
    lower_usd: float | None = None
    upper_usd: float | None = None
    gap: float | None = None
    cylinder: str | None = None  # who reported a bound, and on which side
    side: str | None = None
    improved: bool = False
    iterations: int = 0
    notice: str | None = None
    gap_share_of_saving: float | None = None  # or of the profit; None while there is neither
    sense: int = 1  # -1 if the model maximises, so that a design gives the lower bound
    compiled: tuple[int, int] | None = None  # so many scenarios of so many, until all are

    # The same bounds, for a model that does not count in dollars.

    @property
    def lower_bound(self) -> float | None:
        return self.lower_usd

    @property
    def upper_bound(self) -> float | None:
        return self.upper_usd
