"""Scenario aggregation: a relaxation of all scenarios together that is about as large as one.

The mean of a row over the scenarios is a valid row in the mean recourse, wherever the recourse has
the same coefficients in every scenario (Birge 1985). Columns whose coefficients or costs differ
have no valid mean. Each group of scenarios keeps its own, at the most favourable numbers in it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse

from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import HELD, Floats, Indices, Mask, Program

_LEAST_WEIGHT = 1e-100  # a scenario of probability zero still has rows, and so needs a mean


@dataclass(frozen=True)
class Aggregation:
    """A relaxation with a second stage for each part of a partition (Song and Luedtke 2015).

    `coarse` has one for all scenarios. `origins` gives its column for each of the relaxation's,
    or -1 where the scenarios' numbers differ.
    """

    program: Program
    coarse: Program
    origins: Indices

    @classmethod
    def of(
        cls,
        program_of: Callable[[int], Program],
        risk: RiskMeasure,
        parts: Sequence[Indices],
        most_varying_columns: int,
    ) -> Self | None:
        """None if the scenarios differ in shape, or no mean of them is valid."""
        probabilities = np.maximum(risk.probabilities, _LEAST_WEIGHT)
        like, last = program_of(0), program_of(len(probabilities) - 1)
        if not _have_one_shape(like, last):
            return None
        has_room = (
            0 < len(probabilities) * varying_columns(like, last).sum() <= most_varying_columns
        )
        weights, groups = np.array([probabilities[part].sum() for part in parts]), []
        for part, weight in zip(parts, weights, strict=True):
            own: list[Aggregate] = []
            for index in part.tolist():
                if not _have_one_shape(like, program := program_of(index)):
                    return None
                aggregate = Aggregate.of(program, probabilities[index] / weight)
                own.append(aggregate if has_room or not own else own.pop() + aggregate)
            groups.append(own)
        sums = [reduce(Aggregate.__add__, own) for own in groups]
        whole = reduce(Aggregate.__add__, map(Aggregate.scaled, sums, weights))
        *programs, coarse = (aggregated_relaxation(own, like) for own in (*groups, [whole]))
        if coarse is None or not (known := list(filter(None, programs))) or len(known) < len(parts):
            return None
        is_common = ~varying_columns(*whole.programs(like)[1:])
        place, origins = (
            np.where(is_common, is_common.cumsum() - 1, -1),
            [np.arange(like.first_stage)],
        )
        for program, total in zip(known, sums, strict=True):
            common = place[~varying_columns(*total.programs(like)[1:])]
            origins.append(
                np.r_[common, np.full(len(program.cost) - len(common), -1)][like.first_stage :]
            )
        # The risk of the parts' mean costs is at most the risk of the scenarios' own.
        program = (
            known[0]
            if len(known) == 1
            else extensive_form(known, replace(risk, probabilities=weights))
        )
        rest = len(program.cost) - sum(map(len, origins))
        return cls(program, coarse, np.concatenate([*origins, np.full(rest, -1)]))


def _have_one_shape(one: Program, other: Program) -> bool:
    """Whether they differ in their numbers alone."""
    a, b = one.matrix, other.matrix
    return a.shape == b.shape and all(
        map(np.array_equal, (a.indptr, a.indices), (b.indptr, b.indices))
    )


@dataclass(frozen=True)
class Aggregate:
    """The weighted sum, least and greatest of every number of some same-shaped programs."""

    weight: float
    total: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, program: Program, weight: float) -> Self:
        p, weight = program, max(weight, _LEAST_WEIGHT)
        numbers = np.r_[p.cost, p.matrix.data, p.row_lower, p.row_upper, p.lower, p.upper, p.offset]
        return cls(weight, weight * numbers, numbers, numbers)

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            weight=self.weight + other.weight,
            total=self.total + other.total,
            least=np.minimum(self.least, other.least),
            greatest=np.maximum(self.greatest, other.greatest),
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, weight=factor * self.weight, total=factor * self.total)

    def programs(self, like: Program) -> tuple[Program, Program, Program]:
        """The mean, the least and the greatest."""
        # Where all agree, dividing would only add round-off.
        mean = np.where(self.least == self.greatest, self.least, self.total / self.weight)
        return _filled(like, mean), _filled(like, self.least), _filled(like, self.greatest)


def _filled(like: Program, numbers: Floats) -> Program:
    rows, columns = like.matrix.shape
    ends = np.cumsum([columns, like.matrix.nnz, rows, rows, columns, columns])
    cost, data, row_lower, row_upper, lower, upper, offset = np.split(numbers, ends)
    matrix = sparse.csr_array((data, like.matrix.indices, like.matrix.indptr), like.matrix.shape)
    return replace(
        like, cost=cost, matrix=matrix, offset=float(offset[0]),
        row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper,
    )  # fmt: skip


def varying_columns(least: Program, greatest: Program) -> Mask:
    """The second-stage columns whose numbers differ between two programs of one shape."""
    differs = least.cost != greatest.cost
    differs[least.matrix.indices[least.matrix.data != greatest.matrix.data]] = True
    differs[: least.first_stage] = False
    return differs


def aggregated_relaxation(groups: Sequence[Aggregate], like: Program) -> Program | None:
    """No design costs more here than its expected cost. None if that cannot be promised."""
    mean, least, greatest = reduce(Aggregate.__add__, groups).programs(like)
    second_stage = np.arange(len(like.cost)) >= like.first_stage
    varying = varying_columns(least, greatest)
    if (least.lower[varying] < 0).any():
        return None  # "most favourable" needs a known sign
    entries = abs(least.matrix) + abs(greatest.matrix)
    is_local = (entries @ varying > 0) & (entries @ (second_stage & ~varying) == 0)
    local, shared = np.flatnonzero(is_local), np.flatnonzero(~is_local)
    own, common = np.flatnonzero(varying), np.flatnonzero(~varying)
    means, lows, highs = zip(*(group.programs(like) for group in groups), strict=True)

    def matrix_of(extremes: Sequence[Program]) -> sparse.csr_array:
        weighted = [
            g.weight * p.matrix[shared][:, own] for g, p in zip(groups, extremes, strict=True)
        ]
        blocks = [
            [mean.matrix[shared][:, common], sparse.hstack(weighted)],
            [
                sparse.vstack([p.matrix[local][:, common] for p in means]),
                sparse.block_diag([p.matrix[local][:, own] for p in extremes]),
            ],
        ]
        return sparse.block_array(blocks, format="csr")

    def joined(field: str, first: Indices, rest: Indices) -> np.ndarray:
        return np.concatenate(
            [getattr(mean, field)[first], *(getattr(p, field)[rest] for p in means)]
        )

    low_matrix, high_matrix = matrix_of(lows), matrix_of(highs)
    row_lower, row_upper = joined("row_lower", shared, local), joined("row_upper", shared, local)
    split = np.isfinite(row_lower) & (abs(high_matrix - low_matrix).sum(axis=1) > 0)
    own_costs = [group.weight * p.cost[own] for group, p in zip(groups, lows, strict=True)]
    relaxation = replace(
        mean.with_linear_recourse(),  # A mean of whole numbers need not be whole.
        cost=np.concatenate([mean.cost[common], *own_costs]),
        matrix=low_matrix,
        row_lower=np.where(split, -np.inf, row_lower),
        row_upper=row_upper,
        lower=joined("lower", common, own),
        upper=joined("upper", common, own),
        optional=joined("optional", common, own),
        row_role=joined("row_role", shared, local),
    )
    floors = np.flatnonzero(split)
    no_limit = np.full(len(floors), np.inf)
    return relaxation.with_rows(high_matrix[floors], row_lower[floors], no_limit, HELD)
