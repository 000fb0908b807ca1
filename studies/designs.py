"""The designs of a study's solves: trying each in the others, and where two of them differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from panicum.data.chain import Chain
from panicum.models.design import Design
from panicum.results.model_result import ModelResult
from panicum.results.result import Result
from panicum.studies.study import ROUND_OFF, round_off_usd, stopping_rule
from panicum.studies.workbench import Workbench

R = TypeVar("R", Result, ModelResult)


def adopt(result: R, design: Any, operations: Any) -> R:
    """The result with this design if that is cheaper. Its lower bound holds for any design."""
    if operations is None:
        return result
    cost_usd, own_usd = operations.objective_usd, result.upper_bound_usd
    if own_usd is not None and cost_usd >= own_usd - round_off_usd(own_usd):
        return result
    row = {"seconds": result.seconds, "cylinder": "study", "side": "upper", "value_usd": cost_usd}
    lower_usd = result.lower_bound_usd
    reached = lower_usd is not None and stopping_rule(result).is_closed(lower_usd, cost_usd)
    status = "gap_reached" if reached else result.status
    bounds = pd.DataFrame([*result.bounds_usd.to_dict("records"), row])
    notes = (*result.notes, "The design comes from another solve of the same study.")
    if isinstance(result, ModelResult):
        return replace(result.with_design(design, operations, bounds), status=status, notes=notes)
    better = {"design": design, "operations": operations, "evaluated_usd": None}
    return replace(result, **better, status=status, bounds=bounds, notes=notes)


def distinct_designs(results: Sequence[Result]) -> list[Design]:
    return list(dict.fromkeys(result.design for result in results if result.design is not None))


def cross_evaluate(
    bench: Workbench, results: Sequence[Result], lenders: Sequence[Result] = ()
) -> Iterator[tuple[Result, dict[Design, float]]]:
    """Each result with the best of all their designs, and each feasible design's cost there.

    Solves stop at a gap. Without this, their luck would show as a trend. `lenders` only offer
    their designs.
    """
    designs = distinct_designs([*results, *lenders])
    bench.step(f"Evaluating the designs found ({len(designs)}) at every point ({len(results)})")
    for result in results:
        costs_usd = {}
        if result.design is not None and result.upper_bound_usd is not None:
            costs_usd[result.design] = result.upper_bound_usd
        others = [design for design in designs if design != result.design]
        evaluated = bench.evaluate(result.case, others, result.scenarios) if others else []
        for design, operations in zip(others, evaluated, strict=True):
            if operations is not None:
                costs_usd[design] = operations.objective_usd
                result = adopt(result, design, operations)
        yield result, costs_usd


def differences(chain: Chain | None, designs: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each thing that only one of two designs builds: kind, id, name, only_in.

    Another size at a site, or another mode on a link, is another thing. With no chain, there is a
    row for each variable in which two first stages differ, with its value in each.
    """
    if chain is None:
        values = pd.DataFrame({label: each.to_dict() for label, each in designs.items() if each})
        are_same = np.isclose(values.min(axis=1), values.max(axis=1), ROUND_OFF, 0)
        return values[~are_same].rename_axis("variable").reset_index()
    built = {label: _parts(chain, each) for label, each in designs.items() if each is not None}
    rows = [
        (*part, label)
        for label, parts in built.items()
        for part in parts
        if any(part not in others for others in built.values())
    ]
    frame = pd.DataFrame(rows, columns=["kind", "id", "name", "only_in"])
    return frame.sort_values("kind", kind="stable", ignore_index=True)


def _parts(chain: Chain, design: Design) -> list[tuple[str, str, str]]:
    """The kind, id and name of all that it builds. A mode is named where there is a choice."""
    depot_names, site_names = (
        dict(zip(table["id"], table["name"], strict=True))
        for table in (chain.depots, chain.biorefineries)
    )
    has_choice = chain.contracts["mode"].nunique() > 1
    depots, plants, links = design.rows(chain)
    parts = [
        ("biorefinery", _detailed(site, technology, size), _detailed(site_names[site], size))
        for site, technology, size in plants
    ]
    for depot, size in depots:
        parts.append(("depot", _detailed(depot, size), _detailed(depot_names[depot], size)))
    for depot, site, mode in links:
        ids, names = f"{depot} to {site}", f"{depot_names[depot]} to {site_names[site]}"
        shown = mode if has_choice else ""
        parts.append((chain.link_noun, _detailed(ids, shown), _detailed(names, shown)))
    return parts


def _detailed(name: str, *details: str) -> str:
    return f"{name} ({', '.join(filter(None, details))})" if any(details) else name
