"""Were the scenarios enough? The report of the study `confidence`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.text import a_year, percent, rule_names, usd, usd_short
from panicum.cylinders.stopping import StoppingRule
from panicum.data.chain import Chain
from panicum.reports import theme
from panicum.reports.page import Callout, Chart, DataTable, Fact, Page, Section
from panicum.reports.studies.parts import (
    Printed,
    about_costs,
    about_risk,
    about_sense,
    builds,
    chain_of,
    gap_flag,
)

if TYPE_CHECKING:
    from panicum.studies.confidence import Estimate


@dataclass(frozen=True)
class ConfidenceReport:
    """An estimate in words and figures. A sum below `noise_usd` is round-off."""

    study: "Estimate"
    gaps_usd: dict[str, pd.Series]  # each batch's, by cause
    noise_usd: float
    rule: StoppingRule  # that the batches' solves followed

    def summary(self) -> list[Printed]:
        return [self._method(), self._intervals(), self._verdict(), *self._notes()]

    def page(self) -> Page:
        costs_usd, interval = self.study.scenarios["cost_usd"], self.study.cost_usd
        reach = f"give or take {usd_short((interval.high - interval.low) / 2)}"
        most_usd = self.study.gap_usd.high
        most = usd_short(most_usd if math.isfinite(most_usd) else None)
        facts = [
            Fact("True expected cost", usd_short(costs_usd.mean()), reach),
            Fact("Optimality gap, at most", most, f"{self._sure()} confidence"),
            Fact("Fresh scenarios", f"{len(costs_usd):,}", f"in {len(self.study.batches)} batches"),
        ]
        money = ["This design", "As charged", "Best design found", "Lower bound"]
        table = self.study.batches.replace(-math.inf, math.nan)
        table = table.set_axis(["Batch", *money, "Stopped"], axis=1)
        if not self.study.case.risk.cvar_weight:
            table = table.drop(columns="As charged")
        caption = "The design's cost above each batch's lower bound."
        gap = Section(
            "The gap",
            self._intervals(),
            *self._notes(),
            Chart(self._gap_figure(), caption, "batches"),
            DataTable(table, "The batches", dict.fromkeys(money, usd), folded=True),
        )
        singles = "scenarios" if self._chain is None else "years"
        caption = f"The band is the interval for the mean, and not the range of single {singles}."
        cost = Section("The cost", self._method(), Chart(self._cost_figure(), caption, "costs"))
        return Page(
            "Were the scenarios enough?", self._verdict(), [gap, cost], facts, self.study.case.name
        )

    @property
    def _chain(self) -> Chain | None:
        return chain_of(self.study.case)

    def _sure(self) -> str:
        return f"{100 * self.study.level:g}%"

    @property
    def _cost_usd(self) -> float:
        return float(self.study.batches["design_usd"].mean())

    def _gap_share(self) -> str | None:
        """Of the saving or profit, or else of the cost. None if the design has neither."""
        saving_usd = self.rule.reference_cost - self._cost_usd
        if self._chain is not None and saving_usd > self.noise_usd:
            whole = "saving" if self._chain.has_demand else "profit"
            return f"{percent(self.study.gap_usd.high / saving_usd)} of the design's {whole}"
        if abs(self._cost_usd) > self.noise_usd:
            return f"{percent(self.study.gap_usd.high / abs(self._cost_usd))} of the design's cost"
        return None

    def _method(self) -> str:
        study, batches = self.study, len(self.study.batches)
        solved = "to be solved" if study.interrupted else "solved"
        kind = "model" if self._chain is None else "creator"
        return (
            f"The design {builds(study.design, self._chain)}. It was evaluated on "
            f"{batches} batches of {len(study.scenarios) // batches:,} fresh scenarios from the "
            f"{kind} {study.settings['scenarios']['creator']}, and each batch was {solved} for "
            "a lower bound."
        )

    def _intervals(self) -> str:
        study, sure, share = self.study, f"With {self._sure()} confidence", self._gap_share()
        text = f"{sure}, its true expected cost is {study.cost_usd.in_words(usd)}{a_year()}."
        if study.case.risk.cvar_weight:
            text += f" Its true objective, with risk, is {study.objective_usd.in_words(usd)}."
        if math.isfinite(study.gap_usd.high):
            text += f" {sure}, no design is better by more than {usd(study.gap_usd.high)}{a_year()}"
            text += "." if share is None else f", or {share}."
        return text

    def _verdict(self) -> str:
        most_usd, share = self.study.gap_usd.high, self._gap_share()
        if self.study.interrupted:
            solved = (self.study.batches["status"] != "interrupted").sum()
            return (
                f"The gap is not known: {solved} of {len(self.study.batches)} batches were solved."
            )
        if (self.study.batches["status"] == "unbounded").any():
            return "The gap is not known: a batch is unbounded. Try larger ones (--scenarios)."
        if not math.isfinite(most_usd):
            return "The gap is not known: a batch ended with no lower bound. Raise --time-limit."
        most = f"{usd_short(most_usd)} of the design's cost" if share is None else share
        within = f"{self._sure()} confidence the true optimum is within {most}"
        is_as_asked = most_usd <= self.rule.tolerance(self._cost_usd) and share is not None
        if is_as_asked or most_usd <= self.noise_usd:
            limit = "the gap asked of a solve" if is_as_asked else "round-off"
            return f"The scenarios were enough: with {within}, inside {limit}."
        better, unclosed, *allowance = (part.mean() for part in self.gaps_usd.values())
        if unclosed >= better + sum(allowance):
            return (
                f"With {within}. Most of that is gap that the batches' solves left open, and no "
                f"sign of too few scenarios. A smaller {gap_flag(self._chain)}, with the time to "
                "reach it, would narrow it."
            )
        return (
            f"With {within}. That does not show that the scenarios were enough. Small batches "
            "overstate the gap, so try larger ones (--scenarios); if it stays, solve with more "
            "scenarios."
        )

    def _notes(self) -> list[Callout]:
        chain, settings = self._chain, self.study.settings
        notes = about_risk(chain, "The gap refers to") + about_costs(chain, settings)
        notes += about_sense(settings, "the true expected objective", self.study.cost_usd)
        kinds = {"floors": chain and chain.has_floors, "rules": rule_names(settings)}
        kinds["constraints"] = chain is None
        if met := " and ".join(kind for kind, applies in kinds.items() if applies):
            notes.append(
                f"The design met the {met} in every fresh scenario. The intervals assume that it "
                "does so in all scenarios, which no sample can prove."
            )
        if self.study.scenarios["cost_usd"].nunique() == 1:
            notes.append("The design costs the same in every fresh scenario.")
        return [Callout(note) for note in notes]

    def _gap_figure(self) -> theme.Figure:
        limit_usd = self.study.gap_usd.high
        divisor, unit = theme.money_unit([*pd.DataFrame(self.gaps_usd).sum(axis=1), limit_usd])
        numbers = self.study.batches["batch"]
        colours = theme.BLUE, theme.SKY, theme.ORANGE
        traces = [
            theme.columns(cause, numbers, part / divisor, map(usd, part), colour)
            for (cause, part), colour in zip(self.gaps_usd.items(), colours, strict=False)
        ]
        if math.isfinite(limit_usd):
            name, across = f"{self._sure()} limit on the true gap", [0.5, len(numbers) + 0.5]
            traces.append(theme.guide(name, across, [limit_usd / divisor] * 2, theme.INK))
        return theme.figure(
            traces,
            "Batch",
            theme.money_title("Gap", unit),
            barmode="stack",
            legend={"traceorder": "normal"},
            xaxis={"dtick": math.ceil(len(numbers) / 15)},
            yaxis={"rangemode": "tozero"},
        )

    def _cost_figure(self) -> theme.Figure:
        costs, interval = self.study.scenarios["cost_usd"], self.study.cost_usd
        divisor, unit = theme.money_unit(costs)
        bins = 5 + 2 * round(math.sqrt(len(costs)))
        histogram = {"type": "histogram", "x": costs / divisor, "nbinsx": bins, "showlegend": False}
        band = {
            "type": "rect",
            "name": f"{self._sure()} interval for the mean",
            "showlegend": True,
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
            theme.money_title("Cost", unit),
            "Fresh scenarios",
            shapes=[band],
            showlegend=True,
            bargap=0.05,
            xaxis={"tickformat": ",~f"},
        )
