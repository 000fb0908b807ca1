"""The report of a study that ended before it had any answer: a list of its solves."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.wording import count, usd
from panicum.data.case import Case
from panicum.reports.page import Link, Page, Section, Table

if TYPE_CHECKING:
    from panicum.studies.workbench import Solve


def page(case: Case, solves: Mapping[str, "Solve"]) -> Page:
    """`solves` are by their folders, within the study's."""
    rows = [
        (step, result.status.replace("_", " "), result.upper_bound_usd, result.lower_bound_usd)
        for step, result, _ in solves.values()
    ]
    frame = pd.DataFrame(rows, columns=["Step", "Stopped", "Cost", "Lower bound"])
    table = Table(frame, formats={"Cost": usd, "Lower bound": usd})
    links = [Link(solve.step, f"{folder}/report.html") for folder, solve in solves.items()]
    lead = f"It has no answer yet, but the results of {count(len(solves), 'solve')} are kept."
    return Page("An unfinished study", lead, [Section("The solves", table, *links)], (), case.name)
