"""How a case is to be solved."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from panicum.data.errors import CaseError

METHODS = ("lshaped", "ph", "ef")
DEFAULT_METHOD = "lshaped"
CYLINDERS = 3  # a hub, a Lagrangian spoke and an incumbent spoke
ROUND_OFF = 1e-9  # a gap this small counts as closed


@dataclass(frozen=True)
class Settings:
    method: str
    gap: float
    time_limit: float
    solver: str
    tighten: bool

    def __post_init__(self) -> None:
        # A result saves these as JSON, which knows no NumPy number.
        plain = {
            "method": str(self.method).lower(),
            "gap": _plain_number(self.gap),
            "time_limit": _plain_number(self.time_limit),
            "solver": str(self.solver).lower(),
            "tighten": bool(self.tighten),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.method not in METHODS:
            raise CaseError(f"method: found {self.method!r}; expected {', '.join(METHODS)}.")
        if not isinstance(self.gap, Real) or not 0 <= self.gap < 1:
            raise CaseError(
                f"gap: found {self.gap!r}; expected a fraction, such as 0.001 for 0.1%."
            )
        if not isinstance(self.time_limit, Real) or not 0 < self.time_limit < math.inf:
            raise CaseError(f"time limit: found {self.time_limit!r}; expected seconds, above 0.")

    @property
    def least_ranks(self) -> int:
        return 1 if self.method == "ef" else CYLINDERS

    def tolerance(self, cost: float) -> float:
        """How far below a cost a lower bound may be, once the gap is reached."""
        return max(self.gap, ROUND_OFF) * abs(cost)

    def is_closed(self, lower: float, upper: float) -> bool:
        return math.isfinite(upper) and upper - lower <= self.tolerance(upper)


def _plain_number(value: object) -> object:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else value


def check_ranks(ranks: object, least: int) -> None:
    if ranks is None:
        return
    if not isinstance(ranks, Integral) or int(ranks) < 1:
        raise CaseError(f"ranks: found {ranks!r}; expected a whole number, at least {least}.")
    if int(ranks) < least:
        raise CaseError(
            f"This method needs at least {least} ranks, one each for the hub, the Lagrangian spoke "
            f"and the incumbent spoke; found {ranks}. They may share cores. Method ef needs one."
        )
