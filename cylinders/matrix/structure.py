"""What the solver reads from a matrix: linking rows, the classes to count, and linked sites."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.hints import Links
from panicum.cylinders.matrix.program import (
    HELD,
    LAZY,
    LINKS_DESIGN,
    LINKS_RECOURSE,
    Floats,
    Indices,
    Mask,
    Program,
)

_MOST_KINDS, _MOST_COUNTS = 6, 12
_MOST_MEMBERS = 3_000  # A row that counts more slows every LP, for little gain.


def linking_rows(program: Program, is_lazy: Mask) -> tuple[np.ndarray, Mask]:
    """Each row's role, and the columns that a restricted LP may start without.

    A linking row holds a few columns at zero unless its indicators are positive, as in
    `flow <= capacity * open`. A column that several such rows hold belongs to the shortest.
    """
    matrix, (rows, columns) = program.matrix, program.matrix.shape
    row, column = np.repeat(np.arange(rows), np.diff(matrix.indptr)), matrix.indices
    is_positive, is_negative = matrix.data > 0, matrix.data < 0

    def by_row(entries: Mask) -> Indices:
        return np.bincount(row[entries], minlength=rows)

    # A total that an equation defines is needed as soon as any of its terms is.
    positives, negatives = by_row(is_positive), by_row(is_negative)
    stands_alone = np.where(is_positive, positives[row], negatives[row]) == 1
    may_be_absent = program.lower == 0
    may_be_absent[column[stands_alone & (program.row_lower == program.row_upper)[row]]] = False

    is_first = column < program.first_stage
    fits = (program.row_upper == 0) & np.isinf(program.row_lower) & ~is_lazy
    fits &= (positives > 0) & (negatives > 0) & (by_row(program.lower[column] < 0) == 0)
    fits &= by_row(is_positive & ~may_be_absent[column]) == 0
    of_design = by_row(~is_first) == 0
    fits &= of_design | (by_row(is_positive & is_first) == 0)

    held = np.flatnonzero(is_positive & fits[row])
    held = held[np.lexsort((negatives[row[held]], positives[row[held]], column[held]))]
    shortest = held[np.unique(column[held], return_index=True)[1]]
    links = fits & (np.bincount(row[shortest], minlength=rows) == positives)

    optional = np.bincount(column[is_negative & (links & ~of_design)[row]], minlength=columns) == 1
    optional[column[is_positive & links[row]]] = True
    roles = np.select(
        [is_lazy, links & of_design, links], [LAZY, LINKS_DESIGN, LINKS_RECOURSE], HELD
    )
    return roles.astype(np.int8), optional & may_be_absent


def classes_to_count(
    variables: Iterable[tuple[Indices, Sequence[Any]]], is_binary: Mask, cost: Floats
) -> list[Indices]:
    """Sets of binaries whose totals are worth a branch, from each variable's columns and keys.

    A total is a whole number, and tends to be the worst fraction of an LP relaxation. The variable
    with the costliest members is first. Each is followed by its kinds, such as the sizes of a site,
    but for the cheapest, whose total the others settle.
    """

    def typical_cost(members: Indices) -> float:
        return float(np.median(abs(cost[members])))

    families = []
    for columns, keys in variables:
        places = np.flatnonzero(is_binary[columns] & (cost[columns] != 0))
        by_kind: dict[Any, list[int]] = {}
        for i in places.tolist():
            by_kind.setdefault(keys[i][1:] if isinstance(keys[i], tuple) else (), []).append(i)
        kinds = [columns[kind] for kind in by_kind.values() if len(by_kind) <= _MOST_KINDS]
        kinds = sorted(kinds, key=typical_cost, reverse=True)[:-1]
        if 1 < len(places) <= _MOST_MEMBERS:
            families.append([columns[places], *(kind for kind in kinds if len(kind) > 1)])
    families.sort(key=lambda family: typical_cost(family[0]), reverse=True)
    return [members for family in families for members in family][:_MOST_COUNTS]


@dataclass(frozen=True)
class Sites:
    """One end of the links: the columns that open a site, and the site of each column and link."""

    columns: Indices
    of_column: Indices
    of_link: Indices
    count: int


@dataclass(frozen=True)
class LinkedSites:
    """A `Links` hint in terms of columns."""

    links: Indices
    distance: Floats
    origins: Sites
    destinations: Sites

    @classmethod
    def of(
        cls, hint: Links, columns_of: dict[str, Indices], keys_of: dict[str, Any], is_binary: Mask
    ) -> Self | None:
        for name in (hint.variable, hint.origins, hint.destinations):
            if name not in columns_of or (columns_of[name] >= len(is_binary)).any():
                raise CaseError(f"panicum_hints: {name} is no first-stage variable of the model.")
        links, link_keys = columns_of[hint.variable], keys_of[hint.variable]

        def sites(name: str, end: int) -> Sites:
            ids = [key[0] if isinstance(key, tuple) else key for key in keys_of[name]]
            number = {site: i for i, site in enumerate(dict.fromkeys(ids))}
            of_column = np.array([number[site] for site in ids], np.intp)
            of_link = np.array([number[key[end]] for key in link_keys], np.intp)
            return Sites(columns_of[name], of_column, of_link, len(number))

        try:
            distance = np.array([hint.distance[key] for key in link_keys], float)
            found = cls(links, distance, sites(hint.origins, 0), sites(hint.destinations, 1))
        except (LookupError, TypeError, ValueError) as error:
            raise CaseError(
                f"panicum_hints: each index of {hint.variable} must be an origin and a "
                f"destination, and have a distance ({type(error).__name__}: {error})."
            ) from None
        named = np.r_[links, found.origins.columns, found.destinations.columns]
        return found if len(links) and is_binary[named].all() else None
