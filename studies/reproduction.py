"""Our results beside the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from panicum.data.tables import write_table
from panicum.reports import theme
from panicum.reports.page import Chart, Fact, Link, Note, Page, Section, Table
from panicum.reports.story import baseline
from panicum.reports.wording import amount, percent, usd, usd_short
from panicum.results.result import Result
from panicum.studies import published
from panicum.studies.break_even import COAL, ETHANOL, BreakEven, mean_price_usd_per_l
from panicum.studies.differences import in_words
from panicum.studies.figures import bars, line, markers
from panicum.studies.litre import cost_of_a_litre
from panicum.studies.study import Interval, Study, describe_objective, describe_rules, write_json

FARM_GATE = "biomass_price_usd_per_dry_t"
_TABLES = ("findings", "sensitivity", "costs", "cost_per_litre")
_FROM_RESULT = ("upper_bound_usd", "lower_bound_usd", "gap", "saving_usd", "dry_tonnes")


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Study):
    """`base` is the Result at the case's own prices.

    Figures: costs, ethanol_price, coal_price, cost_per_litre (the paper's 4, 5, 5 and 6).
    """

    _results: published.Results
    _break_even: BreakEven | None
    _needs_usd_per_l: Mapping[float, float]  # for the base design to pay, by farm-gate price

    _FILES = ("base", "break_even.json", "report.html", *(f"{name}.csv" for name in _TABLES))

    @property
    def base(self) -> Result:
        return self._results[ETHANOL, 0.0]

    @property
    def break_even_usd_per_l(self) -> Interval | None:
        """None where statuses or rules force something to be built at any price."""
        return self._break_even.price_usd_per_l if self._break_even else None

    @property
    def findings(self) -> pd.DataFrame:
        """Each published result, ours, the verdict, and the rule that gave it."""
        return published.judge(self._results, self.cost_per_litre)

    @property
    def costs(self) -> pd.DataFrame:
        return published.cost_groups(self.base)

    @property
    def cost_per_litre(self) -> pd.DataFrame:
        return cost_of_a_litre(self.base)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """A row for each solve: the price changed, its relative change and its value."""
        return pd.DataFrame(
            {
                "key": key,
                "change": math.nan if key == FARM_GATE else change,
                "value": change
                if key == FARM_GATE
                else result.scenarios.probabilities @ getattr(result.scenarios, key),
                **{name: getattr(result, name) for name in _FROM_RESULT},
                "depots": len(result.depots),
                "biorefineries": len(result.biorefineries),
                "status": result.status,
                "seconds": result.seconds,
            }
            for (key, change), result in sorted(self._results.items())
        ).astype(dict.fromkeys(_FROM_RESULT, float))

    def _write(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        price, design = self.break_even_usd_per_l, self._break_even and self._break_even.design
        content = {ETHANOL: price and price.to_dict(), "design": design and design.to_dict()}
        write_json(folder / "break_even.json", content)
        self.base.save(folder / "base", overwrite=True)

    def _blocks(self) -> list[str | Note | Table]:
        table = Table(self.findings.iloc[:, :4].rename(columns=str.capitalize))
        return [self._lead(), table, *self._notes(), self._break_even_words(), *self._farm_gate()]

    def _page(self) -> Page:
        findings, price = self.findings.rename(columns=str.capitalize), self.break_even_usd_per_l
        facts = [
            Fact(verdict.capitalize(), str(number), f"of {len(findings)} findings")
            for verdict, number in self._tally().items()
        ]
        if price:
            facts.append(Fact("Break-even ethanol price", price.in_words(_dollars), "a litre"))
        reasons = Table(findings[["Finding", "Rule", "Note"]], "How each was judged", folded=True)
        figure_4 = "The paper's first three bars are its rounded shares of its own total."
        figure_5 = "The paper gives no tonnage where it says only that the tonnage falls."
        figure_6 = (
            "At full capacity, as in the paper, costs by distance and by quality are left out. "
            "The paper's text gives no values for this figure."
        )
        sections = [
            Section("The findings", Table(findings.iloc[:, :4]), *self._notes(), reasons),
            Section(
                "Where the money goes (the paper's Figure 4)",
                Chart(self._costs_figure(), figure_4, "costs"),
                Link("The design's own report, with its map", "base/report.html"),
            ),
            Section(
                "Tonnage against prices (its Figure 5)",
                self._break_even_words(),
                Chart(self._tonnage_figure(ETHANOL), figure_5, "ethanol_price"),
                Chart(self._tonnage_figure(COAL), name="coal_price"),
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
        return Page(
            "Our results beside the paper's", self._lead(), sections, facts, self.base.case.name
        )

    def _tally(self) -> dict[str, int]:
        verdicts = list(self.findings["verdict"])
        kinds = (published.REPRODUCED, published.DIFFERENT, published.FITTED)
        return {verdict: verdicts.count(verdict) for verdict in kinds}

    def _lead(self) -> str:
        tally = ", ".join(f"{number} {verdict}" for verdict, number in self._tally().items())
        return (
            f"Our design builds {in_words(self.base.design)} and costs "
            f"{usd_short(self.base.upper_bound_usd)} a year, with a gap of {percent(self.base.gap)}"
            f". Against Keith and Castillo-Villar (2023), its findings are: {tally}."
        )

    def _notes(self) -> list[Note]:
        notes = [
            "The paper's data is unpublished. A finding is fitted by construction when it agrees "
            "because inputs were chosen to make it so; it is no confirmation.",
            *describe_objective(self.base.case, "Unlike the paper's, our costs refer to"),
            *describe_rules(self.base.settings),
        ]
        return [Note(note) for note in notes]

    def _break_even_words(self) -> str:
        if self._break_even is None:
            return (
                "There is no break-even ethanol price: a status or a rule forbids building nothing."
            )
        price, design = self._break_even.price_usd_per_l, self._break_even.design
        proof = f"a bound proves that nothing pays at {_dollars(price.low)}"
        if not price.low:
            proof = "no bound proves that nothing pays" + " for less" * (design is not None)
        if design is None:
            return f"No design was found to pay at any ethanol price tried; {proof}."
        if not price.high:
            return "The supply chain pays even if its ethanol is worth nothing."
        change = price.high / mean_price_usd_per_l(self.base.scenarios) - 1
        return (
            f"The break-even ethanol price is {price.in_words(_dollars)} a litre: a design with "
            f"{in_words(design)} pays from {_dollars(price.high)} ({change:+.1%} on the case's "
            f"price), and {proof}."
        )

    def _farm_gate(self) -> list[str]:
        sentences = []
        for price, needs in self._needs_usd_per_l.items():
            result = self._results[FARM_GATE, price]
            text = (
                f"With biomass at ${price} a dry tonne, the best design found builds "
                f"{in_words(result.design)}"
            )
            if result.dry_tonnes:
                text += f", takes {amount(result.dry_tonnes)} dry tonnes"
                saving_usd = result.saving_usd or 0.0
                verb = "saves" if saving_usd >= 0 else "loses"
                text += f" and {verb} {usd_short(abs(saving_usd))} a year"
                text += f" against buying everything{baseline(result)}"
            text += f" (gap {percent(result.gap)})."
            if not math.isnan(needs):
                text += f" The base design would pay from an ethanol price of {_dollars(needs)}."
            sentences.append(text)
        return sentences

    def _solves(self) -> Table:
        headers = {
            "key": "Price",
            "change": "Change",
            "value": "Value",
            "saving_usd": "Saving",
            "gap": "Gap",
            "depots": "Depots",
            "biorefineries": "Biorefineries",
            "dry_tonnes": "Dry tonnes",
        }
        frame = self.sensitivity[list(headers)].rename(columns=headers)
        frame["Price"] = [key.partition("_")[0] for key in frame["Price"]]
        formats = {"Change": "{:+.1%}".format, "Value": _dollars, "Saving": usd, "Gap": percent}
        return Table(frame, "Every solve", formats, folded=True)

    def _costs_figure(self) -> theme.Figure:
        costs = self.costs
        divisor, unit = theme.money_unit([*costs["paper_usd"], *costs["ours_usd"]])
        traces = [
            bars(
                name, costs["group"], costs[column] / divisor, list(map(usd, costs[column])), colour
            )
            for name, column, colour in (
                ("The paper", "paper_usd", theme.ORANGE),
                ("Ours", "ours_usd", theme.BLUE),
            )
        ]
        return theme.figure(traces, f"Cost, {unit} a year", yaxis={"autorange": "reversed"})

    def _tonnage_figure(self, key: str) -> theme.Figure:
        rows = self.sensitivity
        rows = rows[(rows["key"] == key) | (rows["change"] == 0)].sort_values("change")
        tonnes = rows["dry_tonnes"]
        hover = [
            f"{change:+.1%}: {amount(t)} t, {sites} biorefineries"
            for change, t, sites in zip(rows["change"], tonnes, rows["biorefineries"], strict=True)
        ]
        stated = published.stated_tonnes(key)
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
        litre, traces = self.cost_per_litre, []
        for name, column, colour in (
            ("At full capacity", "at_full_capacity_usd_per_l", theme.SKY),
            ("Our design", "as_solved_usd_per_l", theme.BLUE),
        ):
            if (costs := litre[column]).notna().any():
                label = f"{name}: {_dollars(costs.sum())} in all"
                traces.append(bars(label, litre["item"], costs, list(map(_dollars, costs)), colour))
        yaxis = {"autorange": "reversed"}
        return theme.figure(
            traces, "$ a litre of ethanol", height=440, yaxis=yaxis, showlegend=True
        )


def _dollars(price: float) -> str:
    return f"{'-' if price < 0 else ''}${abs(price):,.3f}"
