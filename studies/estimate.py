"""Confidence intervals for a design's true cost and its optimality gap."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.data.case import Case
from panicum.data.tables import write_table
from panicum.models.design import Design
from panicum.reports import theme
from panicum.reports.page import Chart, Fact, Note, Page, Section, Table
from panicum.reports.wording import percent, usd, usd_short
from panicum.studies.differences import in_words
from panicum.studies.study import (
    ROUND_OFF,
    Interval,
    Study,
    describe_objective,
    describe_rules,
    write_json,
)


def margin(sample: pd.Series, quantile: float) -> float:
    """How far Student's t puts this quantile of the mean from the sample's own."""
    from scipy.special import stdtrit

    return float(stdtrit(len(sample) - 1, quantile) * sample.std(ddof=1) / math.sqrt(len(sample)))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Study):
    """`scenarios` has the design's cost in each fresh scenario. Figures: batches, costs.

    `batches` has, for each batch, the design's objective and bounds on the batch's optimum. Its
    `charged_usd` is that objective too, but with CVaR taken at a threshold fixed beforehand.
    """

    case: Case
    design: Design
    level: float
    batches: pd.DataFrame
    scenarios: pd.DataFrame
    settings: dict[str, Any]

    _FILES = ("confidence.json", "batches.csv", "by_scenario.csv", "report.html")

    @property
    def cost_usd(self) -> Interval:
        """The design's true expected cost, two-sided."""
        costs = self.scenarios["cost_usd"]
        reach = margin(costs, (1 + self.level) / 2)
        return Interval(float(costs.mean()) - reach, float(costs.mean()) + reach)

    @property
    def objective_usd(self) -> Interval:
        """The design's true objective. Under CVaR each end uses an estimate that errs outwards."""
        if not self.case.risk.cvar_weight:
            return self.cost_usd
        low, high, tail = (
            self.batches["design_usd"],
            self.batches["charged_usd"],
            (1 + self.level) / 2,
        )
        return Interval(
            float(low.mean()) - margin(low, tail), float(high.mean()) + margin(high, tail)
        )

    @property
    def gap_usd(self) -> Interval:
        """Mak, Morton and Wood's one-sided interval, on each batch's proven lower bound."""
        gaps = self._gaps_usd()
        if gaps.isna().any():
            return Interval(0.0, math.inf)
        return Interval(0.0, float(gaps.mean()) + margin(gaps, self.level))

    def _gaps_usd(self) -> pd.Series:
        return (self.batches["charged_usd"] - self.batches["lower_bound_usd"]).clip(lower=0)

    def _parts_usd(self) -> dict[str, pd.Series]:
        """Each batch's gap, by cause."""
        rows = self.batches
        parts = {
            "A better design for the batch": rows["design_usd"] - rows["upper_bound_usd"],
            "Left open by the batch's solve": rows["upper_bound_usd"] - rows["lower_bound_usd"],
        }
        if self.case.risk.cvar_weight:
            parts["Allowance for CVaR"] = rows["charged_usd"] - rows["design_usd"]
        return {cause: part.clip(lower=0) for cause, part in parts.items()}

    def _write(self, folder: Path) -> None:
        content = {
            "level": self.level,
            **{
                key: getattr(self, key).to_dict()
                for key in ("cost_usd", "gap_usd", "objective_usd")
            },
            "batches": len(self.batches),
            "batch_size": self._size(),
            "design": self.design.to_dict(),
            "settings": self.settings,
        }
        write_json(folder / "confidence.json", content)
        write_table(self.batches, folder / "batches.csv")
        write_table(self.scenarios, folder / "by_scenario.csv")

    def _blocks(self) -> list[str | Note | Table]:
        return [self._method(), self._intervals(), self._verdict(), *self._notes()]

    def _page(self) -> Page:
        sure = f"{self._sure()} confidence"
        facts = [
            Fact("True expected cost", usd_short(self.scenarios["cost_usd"].mean()), self._reach()),
            Fact("Optimality gap, at most", self._most_gap(), sure),
            Fact("Fresh scenarios", f"{len(self.scenarios):,}", f"in {len(self.batches)} batches"),
        ]
        money = ["This design", "As charged", "Best design found", "Lower bound"]
        table = self.batches.set_axis(["Batch", *money, "Stopped"], axis=1)
        if not self.case.risk.cvar_weight:
            table = table.drop(columns="As charged")
        gap = Section(
            "The gap",
            self._intervals(),
            *self._notes(),
            Chart(
                self._gap_figure(), "The design's cost above each batch's lower bound.", "batches"
            ),
            Table(table, "The batches", dict.fromkeys(money, usd), folded=True),
        )
        caption = "The band is the interval for the mean, and not the range of single years."
        cost = Section("The cost", self._method(), Chart(self._cost_figure(), caption, "costs"))
        return Page(
            "Were the scenarios enough?", self._verdict(), [gap, cost], facts, self.case.name
        )

    def _size(self) -> int:
        return len(self.scenarios) // len(self.batches)

    def _sure(self) -> str:
        return f"{100 * self.level:g}%"

    def _reach(self) -> str:
        return f"give or take {usd_short((self.cost_usd.high - self.cost_usd.low) / 2)}"

    def _gap_share(self) -> float:
        return self.gap_usd.high / max(abs(float(self.batches["design_usd"].mean())), 0.01)

    def _most_gap(self) -> str:
        return usd_short(self.gap_usd.high) if math.isfinite(self.gap_usd.high) else "not known"

    def _method(self) -> str:
        return (
            f"The design builds {in_words(self.design)}. It was priced on {len(self.batches)} "
            f"batches of {self._size():,} fresh scenarios from the creator "
            f"{self.settings['scenarios']['creator']}, and each batch was solved for a lower bound."
        )

    def _intervals(self) -> str:
        text = (
            f"With {self._sure()} confidence, its true expected cost is "
            f"{self.cost_usd.in_words(usd)} a year."
        )
        if self.case.risk.cvar_weight:
            text += f" Its true objective, with risk, is {self.objective_usd.in_words(usd)}."
        if math.isfinite(self.gap_usd.high):
            text += (
                f" With {self._sure()} confidence, no design is better by more than "
                f"{usd(self.gap_usd.high)} a year, or {percent(self._gap_share())}."
            )
        return text

    def _verdict(self) -> str:
        if not math.isfinite(self.gap_usd.high):
            return "The gap is not known: a batch ended with no lower bound. Raise --time-limit."
        share, target = self._gap_share(), max(self.settings["gap"], 10 * ROUND_OFF)
        within = f"the true optimum is within {percent(share)} of the design's cost"
        if share <= target:
            asked = f"the {percent(self.settings['gap'])} asked of a solve"
            return (
                f"The scenarios were enough: with {self._sure()} confidence {within}, inside "
                f"{asked if share <= self.settings['gap'] else 'round-off'}."
            )
        better, unclosed, *allowance = (part.mean() for part in self._parts_usd().values())
        lead = f"With {self._sure()} confidence {within}."
        if unclosed >= better + sum(allowance):
            return (
                f"{lead} Most of that is gap that the batches' solves left open, and no sign of "
                "too few scenarios. A smaller --gap, with the time to reach it, would narrow it."
            )
        return (
            f"{lead} That does not show that the scenarios were enough. Small batches overstate "
            "the gap, so try larger ones (--scenarios); if it stays, solve with more scenarios."
        )

    def _notes(self) -> list[Note]:
        notes = describe_objective(self.case, "The gap refers to")
        if rules := describe_rules(self.settings):
            notes += rules
            notes.append(
                "The design met the rules in every fresh scenario. The intervals assume that it "
                "does so in all scenarios, which no sample can prove."
            )
        if self.scenarios["cost_usd"].nunique() == 1:
            notes.append("The design costs the same in every fresh scenario.")
        return [Note(note) for note in notes]

    def _gap_figure(self) -> theme.Figure:
        limit_usd = self.gap_usd.high
        divisor, unit = theme.money_unit([*self._gaps_usd(), limit_usd])
        numbers = self.batches["batch"]
        traces = [
            {
                "type": "bar",
                "name": cause,
                "x": numbers,
                "y": part / divisor,
                "marker": {"color": colour},
                "hovertext": [usd(value) for value in part],
                "hoverinfo": "text",
            }
            for (cause, part), colour in zip(
                self._parts_usd().items(), (theme.BLUE, theme.SKY, theme.ORANGE), strict=False
            )
        ]
        if math.isfinite(limit_usd):
            traces.append(
                {
                    "name": f"{self._sure()} limit on the true gap",
                    "x": [0.5, len(numbers) + 0.5],
                    "y": [limit_usd / divisor] * 2,
                    "mode": "lines",
                    "line": {"color": theme.INK, "dash": "dash", "width": 1.5},
                    "hoverinfo": "skip",
                }
            )
        return theme.figure(
            traces,
            "Batch",
            f"Gap, {unit} a year",
            barmode="stack",
            legend={"traceorder": "normal"},
            xaxis={"dtick": math.ceil(len(numbers) / 15)},
            yaxis={"rangemode": "tozero"},
        )

    def _cost_figure(self) -> theme.Figure:
        costs, interval = self.scenarios["cost_usd"], self.cost_usd
        divisor, unit = theme.money_unit(costs)
        bins = 5 + 2 * round(math.sqrt(len(costs)))
        histogram = {"type": "histogram", "x": costs / divisor, "nbinsx": bins}
        band = {
            "type": "rect",
            "x0": interval.low / divisor,
            "x1": interval.high / divisor,
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "fillcolor": theme.translucent(theme.ORANGE, 0.35),
            "line": {"width": 1, "color": theme.ORANGE},
        }
        return theme.figure(
            [histogram],
            f"Cost, {unit} a year",
            "Fresh scenarios",
            shapes=[band],
            bargap=0.05,
            xaxis={"tickformat": ",~f"},
        )
