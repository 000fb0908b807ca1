"""What the studies' reports share: phrases, tables and the printed summary."""

import math
from collections.abc import Callable, Iterable, Mapping
from io import StringIO
from textwrap import fill
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.common.text import (
    capitalised,
    count,
    printable,
    rule_names,
    some_of,
    things_built,
    usd,
    usd_short,
)
from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.reports.page import Callout, DataTable, Link, Page, Section
from panicum.results.model_result import SENSES
from panicum.scenario_creators.own_model import ModelCase

if TYPE_CHECKING:
    from panicum.studies.bench import Solve
    from panicum.studies.study import Interval


Printed = str | Callout | DataTable

_PARAGRAPH_WIDTH = 100
_TABLE_WIDTH = 100_000  # A wrapped or shortened cell would be worse than a long line.


def as_text(blocks: Iterable[Printed]) -> str:
    return "\n\n".join(_table(b) if isinstance(b, DataTable) else _paragraph(b) for b in blocks)


def _paragraph(block: str | Callout) -> str:
    text = printable(block.text if isinstance(block, Callout) else block)
    return fill(text, _PARAGRAPH_WIDTH, break_on_hyphens=False, break_long_words=False)


def _table(table: DataTable) -> str:
    from rich import console
    from rich.table import Table

    grid, text = Table(box=None, pad_edge=False), StringIO()
    for header, is_numeric in table.columns():
        grid.add_column(printable(header), justify="right" if is_numeric else "left")
    for row in table.rows():
        grid.add_row(*map(printable, row))
    console.Console(
        file=text,
        width=_TABLE_WIDTH,
        height=1,  # Without both, rich takes a dumb terminal to be 80 wide.
        color_system=None,
        force_jupyter=False,
        markup=False,
        emoji=False,
    ).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def between(low: float, high: float, show: Callable[[float], str]) -> str:
    """A range, either end of which may be infinite."""
    if not math.isfinite(high):
        return f"at least {show(low)}" if math.isfinite(low) else "not known"
    if not math.isfinite(low):
        return f"at most {show(high)}"
    return show(low) if show(low) == show(high) else f"{show(low)} to {show(high)}"


def chain_of(case: Case | ModelCase) -> Chain | None:
    return None if isinstance(case, ModelCase) else case.chain


def maximises(settings: Mapping[str, Any]) -> bool:
    return settings.get("sense") == SENSES[-1]


def gap_flag(chain: Chain | None) -> str:
    """The flag that asks a solve for a narrower gap."""
    return "--gap" if chain is None else "--saving-gap"


def builds(design: Any, chain: Chain | None) -> str:
    return f"{'has' if chain is None else 'builds'} {built(design, chain)}"


def built(design: Any, chain: Chain | None) -> str:
    if design is None:
        return "no design"
    if chain is None:
        used = [f"{name} = {usd_short(value)}" for name, value in design.to_dict().items() if value]
        return some_of(used, 4) or "every variable at 0"
    depots, biorefineries, links = map(len, design.rows())
    return things_built(depots, biorefineries, links, chain.link_noun)


def about_risk(chain: Chain | None, subject: str) -> list[str]:
    """A sentence that says what is minimised, if that is more than the expected cost."""
    if chain is None or not chain.risk.cvar_weight:
        return []
    weight, level = chain.risk.cvar_weight, chain.risk.cvar_level
    return [
        f"{subject} the objective with risk: {1 - weight:g} times the expected cost plus "
        f"{weight:g} times CVaR, the mean cost of the worst {100 * (1 - level):g}% of outcomes."
    ]


def about_costs(chain: Chain | None, settings: Mapping[str, Any]) -> list[str]:
    """Sentences that say where a cost is minus a profit, and which rules a solve added."""
    sentences = []
    if chain is not None and not chain.has_demand:
        sentences.append(
            "The case states no demand, so cost is minus the profit: a cost below 0 is a gain."
        )
    if names := rule_names(settings):
        sentences.append(
            f"Costs include the rules added by {names}, and only designs that meet them count."
        )
    return sentences


def about_sense(settings: Mapping[str, Any], subject: str, cost: "Interval") -> list[str]:
    """For a model that maximises, the study's main figure in that sense."""
    if not maximises(settings):
        return []
    return [
        "The model maximises, so a cost here is minus its objective. In the model's own sense, "
        f"{subject} is {cost.in_sense_of(settings).in_words(usd)}."
    ]


def differences_table(differences: pd.DataFrame, owner_header: str) -> DataTable:
    if "variable" in differences:
        frame = differences.rename(columns=capitalised)
        formats = dict.fromkeys(frame.columns[1:], usd)
        return DataTable(frame, "Where the designs differ", formats, folded=len(frame) > 12)
    frame = differences.set_axis(["Kind", "Id", "Name", owner_header], axis=1)
    return DataTable(frame, "What only one design builds", folded=len(frame) > 12)


def page(case: Case | ModelCase, solves: Mapping[str, "Solve"]) -> Page:
    """That of a study that has not finished. `solves` are by their folders, within its own."""
    rows = [
        (step, result.status.replace("_", " "), result.upper_bound_usd, result.lower_bound_usd)
        for step, result, _ in solves.values()
    ]
    frame = pd.DataFrame(rows, columns=["Step", "Stopped", "Cost", "Lower bound"])
    table = DataTable(frame, formats={"Cost": usd, "Lower bound": usd})
    links = [Link(solve.step, f"{folder}/report.html") for folder, solve in solves.items()]
    lead = f"It has no answer yet, but the results of {count(len(solves), 'solve')} are kept."
    return Page("An unfinished study", lead, [Section("The solves", table, *links)], (), case.name)
