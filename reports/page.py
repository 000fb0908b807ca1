"""One self-contained HTML page of text, tables and figures. All text given to it stays text."""

import json
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault
from panicum.common.text import NO_CURRENCY
from panicum.data.case import Case
from panicum.data.files import decode
from panicum.data.origins import KINDS, Origins
from panicum.data.reading.tables import write_atomically
from panicum.reports.theme import Figure, Trace, as_json
from panicum.scenario_creators.own_model import ModelCase

MOST_ROWS = 500
# As templates/page.html writes a chart. No "<" is left in its JSON.
_CHART = re.compile(r'<figure id="([\w-]+)">.*?<script type="application/json">([^<]*)<', re.DOTALL)
PAPER = "Keith and Castillo-Villar, Energies 16, 4070 (2023)"
_LABELS = {"assumed": "assumed", "own": "the user's", "paper": "the paper's", "public": "public"}


@dataclass(frozen=True)
class Fact:
    """A headline number."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Callout:
    """A paragraph that must not be missed."""

    text: str


@dataclass(frozen=True)
class Link:
    """A link to another page, by its path from this one."""

    text: str
    target: str


@dataclass(frozen=True, eq=False)
class DataTable:
    """A table whose `formats` turn a column's values into text. A folded one opens on a click."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    folded: bool = False

    def columns(self) -> list[tuple[str, bool]]:
        """Each header, and whether its column holds numbers."""
        numeric = {*self.frame.select_dtypes("number"), *self.formats}
        return [(str(column), column in numeric) for column in self.frame]

    def rows(self) -> list[list[str]]:
        formats = [self.formats.get(column, _cell) for column in self.frame]
        return [
            [
                "" if pd.isna(value) else show(value)
                for show, value in zip(formats, row, strict=True)
            ]
            for row in self.frame.head(MOST_ROWS).itertuples(index=False, name=None)
        ]


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure. Each of `views` replaces some of its traces, by position, when chosen in a menu."""

    figure: Any
    caption: str = ""
    name: str = ""
    views: Mapping[str, Mapping[int, Trace]] = field(default_factory=dict)
    menu_label: str = ""


Block = str | Callout | Link | DataTable | Chart


class Section:
    def __init__(self, title: str, *blocks: Block) -> None:
        self.title = title
        self.blocks = blocks


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    sections: Sequence[Section]
    facts: Sequence[Fact] = ()
    kicker: str = ""
    currency: str = "USD"
    notes: Sequence[str] = ()  # to read with the headline numbers

    def figures(self) -> dict[str, Figure]:
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.name: block.figure for block in blocks if isinstance(block, Chart)}


def write_page(path: str | Path, page: Page) -> None:
    """Write the page with plotly's script inside it, so that it opens offline."""
    import jinja2

    templates = resources.files("panicum.reports") / "templates"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["chart_json"] = _chart_json
    plotly_js = resources.files("plotly") / "package_data" / "plotly.min.js"
    has_charts = any(isinstance(b, Chart) for section in page.sections for b in section.blocks)
    html = environment.from_string((templates / "page.html").read_text("utf-8")).render(
        page=page,
        most_rows=MOST_ROWS,
        version=metadata.version("panicum"),
        style=(templates / "page.css").read_text("utf-8"),
        scripts=[s.read_text("utf-8") for s in (plotly_js, templates / "page.js") if has_charts],
    )
    write_atomically(Path(path), html)


def read_figures(path: Path) -> dict[str, Figure]:
    """The named figures of a page that `write_page` wrote."""
    text = decode(path.read_bytes(), str(path))
    try:
        if "</html>" not in text:
            raise ValueError("it is cut short")
        return {name: json.loads(chart)["figure"] for name, chart in _CHART.findall(text)}
    except (ValueError, LookupError, TypeError):
        message = "is damaged, or is not a report of panicum's. Run the study again."
        raise CaseError([Fault(str(path), message=message)]) from None


def _chart_json(chart: Chart) -> str:
    # Without a "<", nothing in a name can end the script element that holds it.
    data = {"figure": chart.figure, "views": list(chart.views.values())}
    return as_json(data).replace("<", "\\u003c")


def _cell(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def currency_of(case: Case | ModelCase) -> str:
    return NO_CURRENCY if isinstance(case, ModelCase) else case.chain.currency


def caveats(case: Case | ModelCase) -> list[str]:
    """What the case asks to have said wherever its saving or profit is stated."""
    return [] if isinstance(case, ModelCase) else _caveats(case.origins)


def _caveats(origins: Origins) -> list[str]:
    return list(dict.fromkeys(filter(None, (each.get("caveat") for each in origins.values()))))


def with_case(page: Page, case: Case | ModelCase) -> Page:
    """The page with the case's caveats and warnings under its lead, and its origins at the end."""
    page = replace(page, currency=currency_of(case))
    if not isinstance(case, ModelCase):
        return with_cautions(page, case.origins, case.warnings, case.notices)
    rows = [("file", str(file)) for file in case.origin["files"]]
    rows += [(name, str(value)) for name, value in case.origin["set"].items()]
    table = DataTable(pd.DataFrame(rows, columns=["Input", "Value"]))
    section = Section("The model", *map(Callout, case.notices), table)
    return replace(page, sections=[*page.sections, section])


def with_cautions(
    page: Page, origins: Origins, warnings: Sequence[str], notices: Sequence[str]
) -> Page:
    notes = [*_caveats(origins), *(f"Warning: {text}" for text in warnings)]
    if any(origin["kind"] == "assumed" for origin in origins.values()):
        notes.append("Some inputs are assumed, and are not data. The last section lists them.")
    blocks = _origins(origins)
    if notices:
        blocks.append(DataTable(pd.DataFrame({"Notices about the inputs": notices})))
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
    return [
        text,
        DataTable(table.dropna(axis="columns", how="all"), "", {"Value": "{:,.12g}".format}),
    ]
