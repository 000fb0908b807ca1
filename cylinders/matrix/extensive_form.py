"""Several scenarios' programs as one, sharing the first stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.program import Floats, Program


def extensive_form(programs: Sequence[Program], risk: RiskMeasure) -> Program:
    first = programs[0].first_stage

    def stacked(blocks: list[sparse.csr_array]) -> sparse.csr_array:
        shared = sparse.vstack([block[:, :first] for block in blocks])
        return sparse.hstack([shared, sparse.block_diag([b[:, first:] for b in blocks])], "csr")

    def columns(field: str, shared: np.ndarray) -> np.ndarray:
        return np.concatenate([shared, *(getattr(p, field)[first:] for p in programs)])

    def rows(field: str) -> np.ndarray:
        return np.concatenate([getattr(p, field) for p in programs])

    costs = stacked([sparse.csr_array(p.cost[None]) for p in programs])
    offsets = np.array([p.offset for p in programs])
    shifts = np.cumsum([0, *(len(p.cost) - first for p in programs[:-1])])
    whole = Program(
        cost=costs.T @ risk.probabilities,
        offset=float(offsets @ risk.probabilities),
        matrix=stacked([p.matrix for p in programs]),
        row_lower=rows("row_lower"),
        row_upper=rows("row_upper"),
        lower=columns("lower", np.max([p.lower[:first] for p in programs], axis=0)),
        upper=columns("upper", np.min([p.upper[:first] for p in programs], axis=0)),
        integer=programs[0].integer,
        optional=columns("optional", programs[0].optional[:first]),
        row_role=rows("row_role"),
        integer_recourse=np.concatenate(
            [p.integer_recourse + shift for p, shift in zip(programs, shifts, strict=True)]
        ),
    )
    return with_cvar(whole, costs, offsets, risk) if risk.is_averse else whole


def with_cvar(
    program: Program, costs: sparse.csr_array, offsets: Floats, risk: RiskMeasure
) -> Program:
    """Blend CVaR into a program whose objective is the mean of `costs @ z + offsets`."""
    count, weight = len(offsets), risk.cvar_weight
    blended = replace(
        program, cost=(1 - weight) * program.cost, offset=(1 - weight) * program.offset
    )
    blended = blended.with_columns(  # the value at risk, then each scenario's excess over it
        weight * np.r_[1, risk.probabilities / (1 - risk.cvar_level)],
        np.r_[-np.inf, np.zeros(count)],
        np.full(1 + count, np.inf),
    )
    excess = sparse.hstack([costs, -np.ones((count, 1)), -sparse.eye_array(count)], "csr")
    return blended.with_rows(excess, np.full(count, -np.inf), -offsets)
