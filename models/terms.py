"""How a block describes what it makes. Designs, result tables and the manual follow from these."""

from dataclasses import dataclass
from typing import Any, Literal

WET_T, DRY_T, UNITS = "wet t", "dry t", "the product's unit"
_COLUMNS = {WET_T: "wet_t", DRY_T: "dry_t", UNITS: "amount"}


@dataclass(frozen=True)
class Variable:
    """A family of variables. Those of the first stage are binary, and the others at least 0."""

    name: str
    meaning: str
    index: tuple[str, ...]
    stage: Literal[1, 2] = 2
    unit: str = ""
    table: str | None = None  # the table of a result that it fills
    joins: tuple[str, ...] = ()  # for a link, the decisions that open its two ends
    is_expression: bool = False  # It follows from other variables, and adds no column.
    keeps_name: bool = False  # whatever prefix the network gives to the others

    @property
    def column(self) -> str:
        """Its heading in that table."""
        return _COLUMNS[self.unit]


@dataclass(frozen=True)
class Cost:
    """An item of the objective. In `label`, {} stands for its feedstock, mode or product."""

    item: str
    group: str
    label: str
    stage: Literal[1, 2] = 2


@dataclass(frozen=True)
class Floor:
    """A row `achieved >= required`. Only such rows, and a user's rules, can leave no design."""

    achieved: Any
    required: Any
    setting: str  # the key or column that asks for it
    share: float  # its value
    subject: str  # what is measured, as in "ethanol delivered to city1"
    unit: str
    is_avoidable: bool = False  # by not building
