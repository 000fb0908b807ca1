"""Units for a program's columns, rows and costs, in which its numbers are near 1.

A solver's tolerances are absolute, so they mean the same everywhere only in such units. All are
powers of two, which lose no digits. They come from the matrices alone. No bound rests on them:
poor units cost only time or strength.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.matrix.propagation import implied_bounds

# Columns of one variable share a unit, which suits the simplex method, within these of their own.
_SHARED_BELOW, _SHARED_ABOVE = 2.0**-4, 2.0**8
_ROW_SPAN = 2.0**12
_WIDER = 2.0**6  # A column may be this much larger in its widest row than its unit.
_FAR = 4  # in powers of two, between a scenario's own size of a decision and the common one
_LARGEST_VALUE = 2.0**20
_SMALLEST_DEMAND = 2.0**-10
_SMALLEST_COST = 2.0**-7
_COST_SPAN = 2.0**17


def power_of_two(size: Any) -> Any:
    """The nearest one; 1 for a size of 0."""
    return 2.0 ** np.round(np.log2(np.where(size > 0, size, 1)))


@dataclass(frozen=True)
class Units:
    columns: Floats
    rows: Floats
    money: float
    least_cost: float  # of a unit of any column that costs or earns something
    costs_are_alike: bool  # if not, only a trial solve can tell which of them matter

    @classmethod
    def of_one(cls, program: Program) -> Self:
        return cls(np.ones(len(program.cost)), np.ones(len(program.row_lower)), 1.0, 1.0, True)


class Scalable(Protocol):
    columns_of: dict[str, Indices]  # each variable's, by its name

    def unscaled(self) -> Program: ...


def choose_units(scenarios: Sequence[Scalable], probabilities: Floats) -> list[Units]:
    """Each scenario's. All have a say in what they share, so their order does not matter.

    The first stage has one unit in all, since a design must mean the same everywhere. A variable of
    the second stage has one too, except where a scenario is far from the others in size.
    """
    sized = [_Sizes(each.unscaled()) for each in scenarios]
    first = slice(scenarios[0].unscaled().first_stage)
    design = _typical_size([each.sizes[first] for each in sized], probabilities)
    design[design == 0] = 1
    for index, each in enumerate(sized):
        if (abs(np.log2(np.maximum(each.sizes[first] / design, 1e-99))) > _FAR).any():
            sized[index] = _Sizes(scenarios[index].unscaled(), design)

    pairs, shared = list(zip(scenarios, sized, strict=True)), {}
    for name in {name for each in scenarios for name in each.columns_of}:
        medians = [own.median(each.columns_of.get(name)) for each, own in pairs]
        shared[name] = float(_typical_size(medians, probabilities))
    for columns in scenarios[0].columns_of.values():
        if len(members := columns[columns < len(design)]):
            design[members] = _near(np.median(design[members]), design[members])
    return [_units(each, own, shared, design) for each, own in pairs]


def _near(shared: Any, sizes: Floats) -> Floats:
    return np.clip(shared, _SHARED_BELOW * sizes, _SHARED_ABOVE * sizes)


def _typical_size(sizes: Sequence[Any], probabilities: Floats) -> Any:
    """The mean over the scenarios that know one, in which the largest must still fit; or else 0."""
    table = np.array(sizes)
    weight = probabilities @ (table > 0)
    mean = probabilities @ table / np.where(weight > 0, weight, 1)
    largest = table.max(axis=0)
    return np.where(weight > 0, np.maximum(mean, largest / _LARGEST_VALUE), largest)


def _units(scenario: Scalable, own: "_Sizes", by_name: dict[str, float], design: Floats) -> Units:
    program, in_use, shared = scenario.unscaled(), own.in_use, np.ones(len(own.sizes))
    for name, columns in scenario.columns_of.items():
        shared[columns] = by_name[name] or own.sizes[columns].max(initial=0) or 1
    unit = power_of_two(np.where(in_use & (own.sizes > 0), _near(shared, own.sizes), shared))
    unit[: len(design)] = power_of_two(design)
    unit[program.integer_columns()] = 1

    # A small member of a large family costs little, and that is no sign of trouble.
    costs = (abs(program.cost) * np.maximum(unit, shared))[in_use & (program.cost != 0)]
    rows = _row_units(program, _Terms(program), unit, in_use)
    if not len(costs):
        return Units(unit, rows, 0.0, 0.0, True)
    money = float(power_of_two(min(np.median(costs), costs.min() / _SMALLEST_COST)))
    return Units(unit, rows, money, costs.min(), bool(costs.max() <= _COST_SPAN * costs.min()))


def common_money(units: Sequence[Units], probabilities: Floats) -> tuple[float, float, bool]:
    """One unit of money for all scenarios, their least cost, and whether their costs are alike."""
    moneys = np.array([each.money for each in units])
    money = float(power_of_two(probabilities @ moneys))
    are_alike = moneys.max() <= _COST_SPAN * money and all(u.costs_are_alike for u in units)
    return money, float(probabilities @ [each.least_cost for each in units]), bool(are_alike)


class _Sizes:
    """How large one scenario's columns are likely to be; 0 where nothing in it tells."""

    def __init__(self, program: Program, design: Floats | None = None) -> None:
        lower, upper = implied_bounds(program, as_integers=True)
        reach, forced = np.maximum(abs(lower), abs(upper)), abs(np.clip(0, lower, upper))
        terms, known = _Terms(program), program.integer_columns().astype(float)
        if design is not None:
            known[: len(design)] = design
        self.in_use = reach > 0
        self.sizes = _sizes_from(known, program, terms, reach, forced)
        if ((program.cost == 0) | ((program.cost > 0) & (program.lower >= 0))).all():
            # Where nothing earns, only the demands move anything, however large a capacity is.
            needed = _sizes_from(known * ~program.integer_columns(), program, terms, reach, forced)
            is_idle = (needed > 0) & (_ROW_SPAN * needed < self.sizes) & (known == 0)
            self.sizes = np.where(is_idle, needed, self.sizes)
            if design is None and not (program.violation(forced) > 0).any() and not forced.any():
                self.sizes = known

    def median(self, columns: Indices | None) -> float:
        members = np.zeros(0) if columns is None else (self.sizes * self.in_use)[columns]
        return float(np.median(members[members > 0])) if members.any() else 0.0


class _Terms:
    """The sizes of a matrix's nonzero entries."""

    def __init__(self, program: Program) -> None:
        matrix, self.rows = program.matrix, len(program.row_lower)
        nonzero = matrix.data != 0
        self.row = np.repeat(np.arange(self.rows), np.diff(matrix.indptr))[nonzero]
        self.column, self.size = matrix.indices[nonzero], abs(matrix.data[nonzero])
        self.is_positive = matrix.data[nonzero] > 0

    def extremes(self, column_sizes: Floats) -> tuple[Floats, Floats]:
        """Each row's smallest and largest term, among columns of nonzero size; 0 if it has none."""
        return _extremes(self.size * column_sizes[self.column], self.row, self.rows)

    def matching(self, row_sizes: Floats, columns: int) -> tuple[Floats, Floats]:
        """For each column, the least and the greatest value at which it matches one of its rows."""
        return _extremes(row_sizes[self.row] / self.size, self.column, columns)


def _extremes(values: Floats, group: Indices, groups: int) -> tuple[Floats, Floats]:
    """Each group's smallest and largest positive value; 0 if it has none."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    smallest = largest.copy()
    np.minimum.at(smallest, group[values > 0], values[values > 0])
    return smallest, largest


def _typical(smallest: Floats, largest: Floats) -> Floats:
    """A row's largest term, unless that is so far from its smallest as to be prohibitive."""
    return np.minimum(largest, np.maximum(_ROW_SPAN * smallest, np.sqrt(smallest * largest)))


def _sizes_from(
    known: Floats, program: Program, terms: _Terms, reach: Floats, forced: Floats
) -> Floats:
    narrow = _spread(program, terms, known, reach, forced)
    widest = _by_widest_rows(program, terms, narrow * (reach > 0), reach, known == 0)
    return np.maximum(narrow, widest / _WIDER)


def _spread(
    program: Program, terms: _Terms, known: Floats, reach: Floats, forced: Floats
) -> Floats:
    """Spread outwards from the known sizes: a column is as large as what it is compared with.

    It is no larger than the rows let it be. Those that they keep at zero are sized last, and small.
    """
    count, in_use, sizes = len(reach), reach > 0, known.copy()
    demands = abs(np.clip(0, program.row_lower, program.row_upper))
    limits = abs(np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0))

    def comparisons() -> Iterator[Floats]:
        yield in_use * terms.matching(_typical(*terms.extremes(sizes * in_use)), count)[1]
        yield in_use * terms.matching(demands, count)[1]
        yield terms.matching(terms.extremes(sizes)[0], count)[0]
        yield terms.matching(limits.max(axis=0), count)[0]
        yield np.where(np.isfinite(reach), reach, 0)

    while (unknown := sizes == 0).any():
        found = next((each for each in comparisons() if each[unknown].any()), None)
        if found is None:
            break
        new = unknown & (found > 0)
        sizes[new] = np.clip(found, forced / _LARGEST_VALUE, np.where(in_use, reach, np.inf))[new]
    return sizes


def _by_widest_rows(
    program: Program, terms: _Terms, sizes: Floats, reach: Floats, may_grow: Mask
) -> Floats:
    """A column that first met a small term may have another row that sets it against a vast one.

    Each grows once, to match the other side of its widest row, so a circle of rows cannot run away.
    """
    may_grow = may_grow & (sizes > 0)
    side = terms.row + terms.rows * terms.is_positive
    other_side = terms.row + terms.rows * ~terms.is_positive
    demands = np.r_[program.row_lower.clip(min=0), -program.row_upper.clip(max=0)]
    while may_grow.any():
        largest = demands.copy()
        np.maximum.at(largest, side, terms.size * sizes[terms.column])
        widest = np.zeros(len(sizes))
        np.maximum.at(widest, terms.column, largest[other_side] / terms.size)
        widest = np.minimum(widest, reach)
        if not (grows := may_grow & (widest > _WIDER * sizes)).any():
            break
        sizes, may_grow = np.where(grows, widest, sizes), may_grow & ~grows
    return sizes


def _row_units(program: Program, terms: _Terms, unit: Floats, in_use: Mask) -> Floats:
    """The largest continuous term, so that the coefficient of an integer never drowns the flows."""
    flows = terms.extremes(unit * (in_use & ~program.integer_columns()))[1]
    others = _typical(*terms.extremes(unit * in_use))
    size = np.where(flows > 0, flows, np.where(others > 0, others, terms.extremes(unit)[1]))
    # A row that zero does not satisfy must fail it by far more than a tolerance.
    demand = abs(np.clip(0, program.row_lower, program.row_upper))
    finest = np.maximum(demand / _SMALLEST_DEMAND, flows / _LARGEST_VALUE)
    return power_of_two(
        np.where(demand > 0, np.minimum(np.where(size > 0, size, finest), finest), size)
    )
