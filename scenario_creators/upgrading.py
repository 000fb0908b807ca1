"""A case of format 1 restated in format 2, with the scenarios that it had."""

from panicum.data.case import Case
from panicum.data.format1.case import Format1Case
from panicum.data.format1.upgrade import restated
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.registry import BUILT_IN


def upgrade(
    case: Case, creator: str | None = None, count: int | None = None, seed: int | None = None
) -> Case:
    """A built-in creator draws the same in both formats. Any other's scenarios are listed."""
    assert isinstance(case, Format1Case)
    drawn = draw_scenarios(case, creator, count, seed)
    if drawn.origin["creator"] not in BUILT_IN:
        return restated(case.listing(drawn))
    keys = {"scenarios.creator": creator, "scenarios.count": count, "scenarios.seed": seed}
    if creator not in (None, case.scenarios.creator):
        keys["scenarios.count"] = len(drawn)  # The case's count was for its own creator.
    return restated(case.with_settings({k: v for k, v in keys.items() if v is not None}))
