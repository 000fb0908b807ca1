"""What a design must satisfy whatever the scenario: statuses, sizes and limits."""

import pandas as pd

from panicum.data.chain import Chain
from panicum.models.design import Design
from panicum.results.verify.audit import ROUNDING, Audit

KEYS = {
    "depots": ["depot", "size"],
    "biorefineries": ["biorefinery", "technology", "size"],
    "contracts": ["depot", "biorefinery", "mode"],
}


def check_design(audit: Audit, chain: Chain, design: Design) -> dict[str, pd.DataFrame]:
    """Returns the rows of the case's depots, biorefineries and contracts that the design builds."""
    offered = {
        "depots": chain.depots.rename(columns={"id": "depot"}),
        "biorefineries": chain.biorefineries.rename(columns={"id": "biorefinery"}),
        "contracts": chain.contracts.rename(
            columns={"origin": "depot", "destination": "biorefinery"}
        ),
    }
    built = {}
    for (name, rows), chosen in zip(offered.items(), design.rows(chain), strict=True):
        keys = KEYS[name]
        is_built = pd.MultiIndex.from_frame(rows[keys]).isin(chosen)
        built[name] = rows[is_built]
        if name == "contracts":
            continue
        for status, is_wrong in (("open", ~is_built), ("closed", is_built)):
            wrong = rows.loc[(rows["status"] == status) & is_wrong, keys]
            audit.forbid("status", wrong, f"the case has it {status}; the design does not")
        twice = built[name].loc[built[name].duplicated(keys[:-1]), keys[:-1]]
        audit.forbid("sizes", twice, "it is built in more than one size")
        _check_limit(audit, f"max_{name}", getattr(chain.limits, f"max_{name}"), is_built.sum())
    spent_usd = sum(rows["annual_cost_usd"].sum() for rows in built.values())
    _check_limit(audit, "budget_usd", chain.limits.budget_usd, spent_usd)
    return built


def _check_limit(audit: Audit, key: str, limit: float | None, found: float) -> None:
    if limit is not None:
        detail = f"the design has {found:,.12g}; expected at most {limit:,.12g}"
        audit.require(f"limits.{key}", found <= limit * (1 + ROUNDING), detail)
