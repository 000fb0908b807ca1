"""What a report calls the parts of a chain. A case of format 1 keeps the paper's words."""

from dataclasses import dataclass, field

from panicum.data.case import Case
from panicum.data.format1.case import Format1Case
from panicum.data.format1.chain import ROAD


@dataclass(frozen=True)
class Names:
    """Each maps an id to the word for it, where that is not the id itself."""

    bought: dict[str, str] = field(default_factory=dict)  # in place of a product
    modes: dict[str, str] = field(default_factory=dict)
    markets: dict[str, str] = field(default_factory=dict)  # the kind of place that takes a product
    names_layers: bool = False  # The GeoJSON's `kind` of a line is its mode or its product.


def names_in(case: Case) -> Names:
    if not isinstance(case, Format1Case):
        return Names()
    return Names(
        {"biochar": "coal"}, {ROAD: "truck"}, {"ethanol": "city", "biochar": "power_plant"}, True
    )
