"""Point to the number in a case that is most out of proportion."""

import numpy as np

from panicum.common.errors import Fault
from panicum.data.case import Case

_OUT_OF_PROPORTION = 1e5
_ADVICE = (
    "To rule something out, leave out its row or set its status to closed. For no limit, give a "
    "number just above what could be used."
)


def most_extreme_cell(case: Case) -> Fault | None:
    ratio, cell = max(_candidates(case), key=lambda found: found[0], default=(0, None))
    return cell if ratio > _OUT_OF_PROPORTION else None


def _candidates(case: Case) -> list[tuple[float, Fault]]:
    """Each column's farthest value from the rest, and each setting's distance from its default."""
    found = []
    for section, keys in case.schema.keys.items():
        for key, field in keys.items():
            value = getattr(getattr(case, section), key)
            if field.kind == "number" and value and field.default:
                ratio = max(value / field.default, field.default / value)
                found.append(
                    (ratio, Fault(key=f"{section}.{key}", value=f"{value:g}", message=_ADVICE))
                )
    where = " (as `panicum upgrade` writes it)" if case.migrated_from else ""
    for name, table in case.stated_tables().items():
        for field in case.schema.tables[name].fields:
            if field.kind == "number" and field.name in table and field.unit != "degrees":
                values = table[field.name].to_numpy(float)
                if len(positive := values[values > 0]):
                    is_tiny = np.median(positive) > 1 > positive.min() * positive.max()
                    extreme = positive.min() if is_tiny else positive.max()
                    row = int(np.flatnonzero(values == extreme)[0]) + 2
                    cell = Fault(
                        f"{name}.csv{where}", row, field.name, f"{extreme:g}", message=_ADVICE
                    )
                    found.append((positive.max() / positive.min(), cell))
    return found
