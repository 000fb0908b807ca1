"""Our results beside the paper's: the report of the study `reproduce`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from panicum.common.text import amount, percent, usd, usd_short
from panicum.models.design import Design
from panicum.reports import theme
from panicum.reports.page import Callout, Chart, DataTable, Fact, Link, Page, Section
from panicum.reports.story import baseline, gap_of
from panicum.reports.studies.parts import Printed, about_costs, about_risk, built
from panicum.reports.theme import bars, line, markers
from panicum.results.result import Result

if TYPE_CHECKING:
    from panicum.studies.reproduce.prices import BreakEven
    from panicum.studies.reproduce.reproduction import Reproduction


@dataclass(frozen=True)
class ReproductionReport:
    """A reproduction in words and figures."""

    study: "Reproduction"
    tally: Mapping[str, int]  # how many findings have each verdict
    stated_tonnes: Mapping[str, Mapping[float, float]]  # by the change in ethanol's, then coal's
    ethanol_usd_per_l: float
    break_even: "BreakEven | None"
    # By the price of biomass: its result, and the ethanol price from which the base design pays.
    farm_gate: Mapping[float, tuple[Result, float]]

    def summary(self) -> list[Printed]:
        table = DataTable(self.study.findings.iloc[:, :4].rename(columns=str.capitalize))
        return [self._lead(), table, *self._notes(), self._break_even_words(), *self._farm_gate()]

    def page(self) -> Page:
        findings = self.study.findings.rename(columns=str.capitalize)
        facts = [
            Fact(verdict.capitalize(), str(number), f"of {len(findings)} findings")
            for verdict, number in self.tally.items()
        ]
        if price := self.study.break_even_usd_per_l:
            facts.append(Fact("Break-even ethanol price", price.in_words(_dollars), "a litre"))
        reasons = DataTable(
            findings[["Finding", "Rule", "Note"]], "How each was judged", folded=True
        )
        figure_4 = "The paper's first three bars are its rounded shares of its own total."
        figure_5 = "The paper gives no tonnage where it says only that the tonnage falls."
        figure_6 = (
            "At full capacity, as in the paper, costs by distance and by quality are left out. "
            "The paper's text gives no values for this figure."
        )
        ethanol, coal = map(self._tonnage_figure, self.stated_tonnes)
        sections = [
            Section("The findings", DataTable(findings.iloc[:, :4]), *self._notes(), reasons),
            Section(
                "Where the money goes (the paper's Figure 4)",
                Chart(self._costs_figure(), figure_4, "costs"),
                Link("The design's own report, with its map", "base/report.html"),
            ),
            Section(
                "Tonnage against prices (its Figure 5)",
                self._break_even_words(),
                Chart(ethanol, figure_5, "ethanol_price"),
                Chart(coal, name="coal_price"),
                self._solves(),
            ),
            Section(
                "The cost of a litre (its Figure 6)",
                Chart(self._litre_figure(), figure_6, "cost_per_litre"),
            ),
            Section(
                "When biomass has a price",
                "The paper's totals leave no room for a payment to growers. These prices are "
                "our assumptions.",
                *self._farm_gate(),
            ),
        ]
        title = "Our results beside the paper's"
        return Page(title, self._lead(), sections, facts, self.study.base.case.name)

    def _built(self, design: Design | None) -> str:
        return built(design, self.study.base.case.chain)

    def _lead(self) -> str:
        tally = ", ".join(f"{number} {verdict}" for verdict, number in self.tally.items())
        base = self.study.base
        return (
            f"Our design builds {self._built(base.design)} and costs "
            f"{usd_short(base.upper_bound_usd)} a year, with a gap of {gap_of(base)}. "
            f"Against Keith and Castillo-Villar (2023), its findings are: {tally}."
        )

    def _notes(self) -> list[Callout]:
        base = self.study.base
        notes = [
            "The paper's data is unpublished. A finding is fitted by construction when it agrees "
            "because inputs were chosen to make it so; it is no confirmation.",
            *about_risk(base.case.chain, "Unlike the paper's, our costs refer to"),
            *about_costs(base.case.chain, base.settings),
        ]
        return [Callout(note) for note in notes]

    def _break_even_words(self) -> str:
        if self.break_even is None:
            return "There is no break-even ethanol price: building nothing is infeasible."
        price, design = self.break_even.price_usd_per_l, self.break_even.design
        proof = f"a bound proves that nothing pays at {_dollars(price.low)}"
        if not price.low:
            proof = "no bound proves that nothing pays" + " for less" * (design is not None)
        if design is None:
            return f"No design was found to pay at any ethanol price tried; {proof}."
        if not price.high:
            return "The supply chain pays even if its ethanol is worth nothing."
        change = price.high / self.ethanol_usd_per_l - 1
        return (
            f"The break-even ethanol price is {price.in_words(_dollars)} a litre: a design with "
            f"{self._built(design)} pays from {_dollars(price.high)} ({change:+.1%} on the "
            f"case's price), and {proof}."
        )

    def _farm_gate(self) -> list[str]:
        sentences = []
        for price, (result, needs) in self.farm_gate.items():
            text = (
                f"With biomass at ${price} a dry tonne, the best design found builds "
                f"{self._built(result.design)}"
            )
            if result.dry_tonnes:
                text += f", takes {amount(result.dry_tonnes)} dry tonnes"
                saving_usd = result.saving_usd or 0.0
                verb = "saves" if saving_usd >= 0 else "loses"
                text += f" and {verb} {usd_short(abs(saving_usd))} a year"
                text += f" against buying everything{baseline(result)}"
            text += f" (gap {gap_of(result)})."
            if not math.isnan(needs):
                text += f" The base design would pay from an ethanol price of {_dollars(needs)}."
            sentences.append(text)
        return sentences

    def _solves(self) -> DataTable:
        headers = {
            "key": "Price",
            "change": "Change",
            "value": "Value",
            "saving_usd": "Saving",
            "gap_share_of_saving": "Gap, of the saving",
            "gap": "Gap, of the cost",
            "depots": "Depots",
            "biorefineries": "Biorefineries",
            "dry_tonnes": "Dry tonnes",
        }
        frame = self.study.sensitivity[list(headers)].rename(columns=headers)
        frame["Price"] = [key.partition("_")[0] for key in frame["Price"]]
        formats = {"Change": "{:+.1%}".format, "Value": _dollars, "Saving": usd}
        formats |= {header: percent for header in headers.values() if header.startswith("Gap")}
        return DataTable(frame, "Every solve", formats, folded=True)

    def _costs_figure(self) -> theme.Figure:
        costs = self.study.costs
        divisor, unit = theme.money_unit([*costs["paper_usd"], *costs["ours_usd"]])
        traces = [
            bars(name, costs["group"], costs[column] / divisor, map(usd, costs[column]), colour)
            for name, column, colour in (
                ("The paper", "paper_usd", theme.ORANGE),
                ("Ours", "ours_usd", theme.BLUE),
            )
        ]
        return theme.figure(traces, f"Cost, {unit} a year", yaxis={"autorange": "reversed"})

    def _tonnage_figure(self, key: str) -> theme.Figure:
        rows = self.study.sensitivity
        rows = rows[(rows["key"] == key) | (rows["change"] == 0)].sort_values("change")
        tonnes = rows["dry_tonnes"]
        hover = [
            f"{change:+.1%}: {amount(t)} t, {sites} biorefineries"
            for change, t, sites in zip(rows["change"], tonnes, rows["biorefineries"], strict=True)
        ]
        stated = self.stated_tonnes[key]
        stated_hover = [f"{change:+.1%}: {amount(t)} t" for change, t in stated.items()]
        traces = [
            line("Ours", 100 * rows["change"], tonnes, hover),
            markers("The paper", [100 * c for c in stated], list(stated.values()), stated_hover, 1),
        ]
        return theme.figure(
            traces,
            f"Change in the {key.partition('_')[0]} price",
            "Dry tonnes a year",
            height=300,
            xaxis={"ticksuffix": "%"},
            yaxis={"rangemode": "tozero"},
        )

    def _litre_figure(self) -> theme.Figure:
        litre, traces = self.study.cost_per_litre, []
        for name, column, colour in (
            ("At full capacity", "at_full_capacity_usd_per_l", theme.SKY),
            ("Our design", "as_solved_usd_per_l", theme.BLUE),
        ):
            if (costs := litre[column]).notna().any():
                label = f"{name}: {_dollars(costs.sum())} in all"
                traces.append(bars(label, litre["item"], costs, map(_dollars, costs), colour))
        yaxis = {"autorange": "reversed"}
        return theme.figure(
            traces, "$ a litre of ethanol", height=440, yaxis=yaxis, showlegend=True
        )


def _dollars(price: float) -> str:
    return f"{'-' if price < 0 else ''}${abs(price):,.3f}"
