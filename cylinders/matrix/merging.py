"""One template for scenarios that were compiled apart, and differ only in their numbers."""

from collections.abc import Sequence

import numpy as np

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.template import Template

_FEWEST_SCENARIOS = 32  # Fewer are soon scaled one by one, which suits each of them better.
_SPAN = 64  # Scenarios that share a template share its units, so they must be of like size.


def merged(templates: Sequence[Template]) -> tuple[Template, list[Floats]] | None:
    """The first, with the numbers that differ made parameters; and each scenario's values.

    They must not have been scaled. None if they are better left apart.
    """
    first = templates[0]
    if len(templates) < _FEWEST_SCENARIOS or not all(map(first.has_shape_of, templates)):
        return None
    places, tables = [], []
    for vectors in zip(*(template.numbers() for template in templates), strict=True):
        differs = np.zeros(len(vectors[0].base), bool)
        for vector in vectors:
            differs |= vector.base != vectors[0].base
        places.append(np.flatnonzero(differs))
        tables.append(np.array([vector.base[differs] for vector in vectors]))
    if not all(map(_are_of_like_size, tables)):
        return None
    table = np.hstack(tables)
    first.open_numbers(places, table[abs(table).argmax(axis=0), np.arange(table.shape[1])])
    return first, list(table)


def _are_of_like_size(table: Floats) -> bool:
    """No number has a rare, vast value, and no scenario is far smaller than another in all."""
    sizes = abs(table)
    if not np.isfinite(sizes).all():
        return False
    totals = sizes.sum(axis=1)
    has_outlier = (sizes.max(axis=0) > _SPAN * sizes.mean(axis=0)).any()
    return not has_outlier and totals.max() <= _SPAN * totals.min()
