"""What a page that is read alone must say of its case: caveats, warnings and origins."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from panicum.data.case import Case
from panicum.data.origins import KINDS, Origins
from panicum.reports.page import Block, Page, Section, Table

PAPER = "Keith and Castillo-Villar, Energies 16, 4070 (2023)"
_LABELS = {"assumed": "assumed", "own": "the user's", "paper": "the paper's", "public": "public"}


def caveats(case: Case) -> list[str]:
    """What the case asks to have said wherever its saving or profit is stated."""
    return _caveats(case.origins)


def _caveats(origins: Origins) -> list[str]:
    return list(dict.fromkeys(filter(None, (each.get("caveat") for each in origins.values()))))


def with_case(page: Page, case: Case) -> Page:
    """The page with the case's caveats and warnings under its lead, and its origins at the end."""
    return with_cautions(page, case.origins, case.warnings, case.notices)


def with_cautions(
    page: Page, origins: Origins, warnings: Sequence[str], notices: Sequence[str]
) -> Page:
    notes = [*_caveats(origins), *(f"Warning: {text}" for text in warnings)]
    if any(origin["kind"] == "assumed" for origin in origins.values()):
        notes.append("Some inputs are assumed, and are not data. The last section lists them.")
    blocks = _origins(origins)
    if notices:
        blocks.append(Table(pd.DataFrame({"Notices about the inputs": notices})))
    section = Section("Where the inputs come from", *blocks)
    return replace(page, notes=[*page.notes, *notes], sections=[*page.sections, section])


def _origins(origins: Origins) -> list[Block]:
    if not origins:
        return ["The case does not say which of its inputs are data, and which are assumed."]
    rows = [
        (name, _LABELS[kind], origin.get("source", ""), origin.get("value"))
        for kind in KINDS
        for name, origin in origins.items()
        if origin["kind"] == kind
    ]
    text = (
        "These are the origins that the case states, with its assumptions first. A row for one "
        "column or key is an exception to the row for its whole table or section."
    )
    if any(origin["kind"] == "paper" for origin in origins.values()):
        text += f" The paper is {PAPER}."
    table = pd.DataFrame(rows, columns=["Input", "Origin", "Source", "Value"])
    return [text, Table(table.dropna(axis="columns", how="all"), "", {"Value": "{:,.12g}".format})]
