"""What uncertainty is worth: the report of the study `value`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.text import a_year, count, percent, usd
from panicum.data.chain import Chain
from panicum.reports import theme
from panicum.reports.page import Callout, Chart, DataTable, Fact, Page, Section
from panicum.reports.story import gap_of
from panicum.reports.studies.parts import (
    Printed,
    about_costs,
    about_risk,
    about_sense,
    builds,
    built,
    chain_of,
    differences_table,
    gap_flag,
)

if TYPE_CHECKING:
    from panicum.studies.study import Interval
    from panicum.studies.value import Valuation


@dataclass(frozen=True)
class ValueReport:
    """A valuation in words and figures. A sum below `noise_usd` is round-off."""

    study: "Valuation"
    mean_design_usd: "Interval"
    noise_usd: float
    why_mean_fails: str

    def summary(self) -> list[Printed]:
        return [self._vss_in_words(), self._evpi_in_words(), self._costs(), *self._notes()]

    def page(self) -> Page:
        case = self.study.stochastic.case
        facts = [
            Fact("Stochastic solution (VSS)", self._vss_fact(), a_year().strip()),
            Fact("Perfect information (EVPI)", self.study.evpi_usd.in_words(), a_year().strip()),
            Fact("Scenarios", f"{len(self.study.scenarios):,}"),
        ]
        caption = "Each bar is a certified range. EVPI is the step from the first to the second"
        if math.isfinite(self.study.mean_value_design_usd):
            caption += "; VSS, from the second to the third"
        costs = Section(
            "Three ways to decide",
            Chart(intervals_figure(self._ways()), f"{caption}.", "costs"),
            self._costs(),
            *self._notes(),
        )
        caption = "What each design costs above the best design found for that scenario alone."
        chart = Chart(self._regret_figure(), caption, "regret")
        regret = Section("Scenario by scenario", chart, self._scenario_table())
        return Page(
            "What uncertainty is worth",
            f"{self._vss_in_words()} {self._evpi_in_words()}",
            [costs, regret, self._designs()],
            facts,
            case.name,
        )

    @property
    def _chain(self) -> Chain | None:
        return chain_of(self.study.case)

    def _vss_fact(self) -> str:
        if self.study.mean_value is None:
            return "not defined"
        return "unbounded" if self.study.vss_usd.low == math.inf else self.study.vss_usd.in_words()

    def _vss_in_words(self) -> str:
        if self.study.mean_value is None:
            return f"VSS is not defined: {self.why_mean_fails}"
        if self.study.vss_usd.low == math.inf:
            return (
                "VSS is unbounded: the design for the mean scenario cannot be used in all the real "
                f"ones. {self.why_mean_fails}"
            )
        what = "Planning for all scenarios instead of their mean (VSS)"
        return self._worth(what, self.study.vss_usd)

    def _evpi_in_words(self) -> str:
        act = "deciding" if self._chain is None else "building"
        return self._worth(f"Knowing the scenario before {act} (EVPI)", self.study.evpi_usd)

    def _worth(self, what: str, interval: "Interval") -> str:
        if interval.high <= 10 * self.noise_usd:
            return f"{what} is worth nothing: zero, to within the solver's tolerances."
        worth = f"{what} is worth {interval.in_words()}{a_year()}"
        if interval.low <= self.noise_usd and not self.study.interrupted:
            return (
                f"{worth}: the bounds cannot tell it from zero. A smaller {gap_flag(self._chain)}, "
                "with the time to reach it, narrows this."
            )
        return f"{worth}."

    def _ways(self) -> dict[str, "Interval"]:
        return {
            "Knowing the scenario first": self.study.wait_and_see_usd,
            "One design for all scenarios": self.study.optimum_usd,
            "The design for the mean": self.mean_design_usd,
        }

    def _costs(self) -> DataTable:
        rows = [(way, cost.low, cost.high) for way, cost in self._ways().items()]
        frame = pd.DataFrame(rows, columns=[f"Cost{a_year()}", "At least", "At most"])
        frame = frame.replace([math.inf, -math.inf], math.nan)
        return DataTable(frame, formats={"At least": usd, "At most": usd})

    def _notes(self) -> list[Callout]:
        stochastic, mean = self.study.stochastic, self.study.mean_value
        notes = about_risk(self._chain, "Costs, VSS and EVPI refer to")
        notes += about_costs(self._chain, stochastic.settings)
        notes += about_sense(stochastic.settings, "the optimum", self.study.optimum_usd)
        if mean and mean.upper_bound_usd is not None:
            lower_usd = math.nan if mean.lower_bound_usd is None else mean.lower_bound_usd
            if not mean.upper_bound_usd - lower_usd <= 10 * self.noise_usd:
                notes.append(
                    "The VSS interval holds for the mean-value design that was found, whose own "
                    f"gap in the mean scenario is {gap_of(mean)}. Another design that close to the "
                    "mean's optimum could fare better or worse."
                )
        unproved = int(self.study.scenarios["own_optimum_low_usd"].isna().sum())
        if unbounded := int((self.study.scenarios["own_optimum_low_usd"] == -math.inf).sum()):
            notes.append(f"The model is unbounded in {count(unbounded, 'scenario')} alone.")
        if self.study.interrupted:
            notes.append(
                f"The study ended with {count(unproved, 'scenario')} yet to be solved alone, so "
                "EVPI has no upper limit."
            )
        elif unproved:
            notes.append(f"{count(unproved, 'scenario')} got no lower bound. Raise --time-limit.")
        return [Callout(note) for note in notes]

    def _regret_figure(self) -> theme.Figure:
        frame = self.study.scenarios.sort_values("own_optimum_high_usd")
        designs = {"One design for all": "stochastic", "The design for the mean": "mean_value"}
        regrets = {
            label: frame[f"{name}_design_usd"] - frame["own_optimum_high_usd"]
            for label, name in designs.items()
        }
        divisor, unit = theme.money_unit(pd.concat(regrets.values()))
        names = [theme.plain(name) for name in frame["scenario"]]
        traces = [
            theme.markers(label, names, regret / divisor, [usd(each) for each in regret], position)
            for position, (label, regret) in enumerate(regrets.items())
            if regret.notna().any()
        ]
        return theme.figure(
            traces,
            "Scenario, from the cheapest to the costliest",
            theme.money_title("Regret", unit),
            xaxis={"type": "category"},
            yaxis={"rangemode": "tozero"},
        )

    def _scenario_table(self) -> DataTable:
        money = ["One design for all", "Design for the mean", "Own optimum, from", "to"]
        headers = ["Scenario", "Probability", *money, "Own depots", "Own biorefineries"]
        formats = {"Probability": percent, **dict.fromkeys(money, usd)}
        frame = self.study.scenarios.replace(-math.inf, math.nan)
        frame = frame.set_axis(headers[: frame.shape[1]], axis=1)
        if self._chain is not None and self._chain.depots.empty:
            frame = frame.drop(columns="Own depots")
        return DataTable(frame, f"Costs{a_year()}", formats, folded=True)

    def _designs(self) -> Section:
        ours, mean = self.study.stochastic, self.study.mean_value
        chain, other = self._chain, mean.design if mean else None
        if ours.design == other:
            return Section("The designs", f"Both are the same, which {builds(other, chain)}.")
        apart = self.study.differences
        return Section(
            "The designs",
            f"For all scenarios: {built(ours.design, chain)}. For the mean: {built(other, chain)}.",
            *([] if apart.empty else [differences_table(apart, "Built only for")]),
        )


def intervals_figure(rows: Mapping[str, "Interval"]) -> theme.Figure:
    """A bar from the low to the high end of each interval, on one money axis."""
    ends = {
        label: [end for end in (row.low, row.high) if math.isfinite(end)]
        for label, row in rows.items()
    }
    divisor, unit = theme.money_unit(end for pair in ends.values() for end in pair)
    look = {
        "mode": "lines+markers",
        "line": {"width": 8, "color": theme.translucent(theme.BLUE, 0.45)},
        "marker": {"symbol": "line-ns-open", "size": 14, "color": theme.BLUE, "line": {"width": 3}},
        "hoverinfo": "text",
    }
    traces = [
        {"x": [end / divisor for end in pair], "y": [label] * len(pair), **look}
        | {"hovertext": rows[label].in_words(usd)}
        for label, pair in ends.items()
        if pair
    ]
    return theme.figure(
        traces,
        theme.money_title("Cost", unit),
        height=110 + 45 * len(traces),
        showlegend=False,
        xaxis={"tickformat": ",~f"},
        yaxis={"range": [len(traces) - 0.5, -0.5], "type": "category"},
    )
