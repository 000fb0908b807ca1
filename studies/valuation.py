"""VSS and EVPI as intervals that follow from certified bounds."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from panicum.data.risk import objective_usd
from panicum.data.tables import write_table
from panicum.reports import theme
from panicum.reports.page import Chart, Fact, Note, Page, Section, Table
from panicum.reports.wording import count, percent, usd
from panicum.results.result import Result
from panicum.studies.differences import differences, in_words
from panicum.studies.figures import intervals_figure, markers
from panicum.studies.study import (
    ROUND_OFF,
    Interval,
    Study,
    describe_objective,
    describe_rules,
    write_json,
)


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Study):
    """`stochastic` and `mean_value` are the Results for all scenarios and for their mean.

    `mean_value` is None if rules leave the mean scenario no design. `scenarios` has each
    scenario's cost under both designs, and bounds on its own optimum. Figures: costs, regret.
    """

    stochastic: Result
    mean_value: Result | None
    scenarios: pd.DataFrame

    _FILES = ("value.json", "by_scenario.csv", "stochastic", "mean_value.json", "report.html")

    @property
    def wait_and_see_usd(self) -> Interval:
        """The objective when each scenario gets its own best design.

        The objective rises with every scenario's cost, under CVaR too, so bounds carry over.
        """
        low = self._objective("own_optimum_low_usd", -math.inf)
        return Interval(low, self._objective("own_optimum_high_usd", math.inf))

    @property
    def optimum_usd(self) -> Interval:
        high = self._objective("stochastic_design_usd", math.inf)
        proved = self.stochastic.lower_bound_usd
        low = max(self.wait_and_see_usd.low, -math.inf if proved is None else proved)
        return Interval(min(low, high), high)

    @property
    def mean_value_design_usd(self) -> float:
        """The mean-value design's objective over all scenarios; infinite if it is infeasible."""
        return self._objective("mean_value_design_usd", math.inf)

    @property
    def vss_usd(self) -> Interval:
        if self.mean_value is None:
            return Interval(-math.inf, math.inf)
        cost, optimum = self.mean_value_design_usd, self.optimum_usd
        return Interval(max(0.0, cost - optimum.high), max(0.0, cost - optimum.low))

    @property
    def evpi_usd(self) -> Interval:
        optimum, informed = self.optimum_usd, self.wait_and_see_usd
        return Interval(
            max(0.0, optimum.low - informed.high), max(0.0, optimum.high - informed.low)
        )

    def _objective(self, column: str, if_unknown: float) -> float:
        costs, probabilities = self.scenarios[column], self.scenarios["probability"]
        if costs.isna().any():
            return if_unknown
        risk = self.stochastic.case.risk
        return float(objective_usd(costs.to_numpy(), probabilities.to_numpy(), risk))

    def _write(self, folder: Path) -> None:
        intervals = ("vss_usd", "evpi_usd", "optimum_usd", "wait_and_see_usd")
        cost, mean = self.mean_value_design_usd, self.mean_value
        content = {
            **{name: getattr(self, name).to_dict() for name in intervals},
            "mean_value_design_usd": cost if math.isfinite(cost) else None,
            "mean_value_gap": mean and mean.gap,
        }
        write_json(folder / "value.json", content)
        write_table(self.scenarios, folder / "by_scenario.csv")
        if mean and mean.design:
            write_json(folder / "mean_value.json", {"design": mean.design.to_dict()})
        else:
            (folder / "mean_value.json").unlink(missing_ok=True)
        self.stochastic.save(folder / "stochastic", overwrite=True)

    def _blocks(self) -> list[str | Note | Table]:
        return [self._vss_in_words(), self._evpi_in_words(), self._costs(), *self._notes()]

    def _page(self) -> Page:
        case = self.stochastic.case
        facts = [
            Fact("Stochastic solution (VSS)", self._vss_fact(), "a year"),
            Fact("Perfect information (EVPI)", self.evpi_usd.in_words(), "a year"),
            Fact("Scenarios", f"{len(self.scenarios):,}"),
        ]
        caption = "Each bar is a certified range. EVPI is the step from the first to the second"
        if math.isfinite(self.mean_value_design_usd):
            caption += "; VSS, from the second to the third"
        costs = Section(
            "Three ways to decide",
            Chart(intervals_figure(self._ways(), "a year"), f"{caption}.", "costs"),
            self._costs(),
            *self._notes(),
        )
        regret = Section(
            "Scenario by scenario",
            Chart(
                self._regret_figure(),
                "What each design costs above the best design found for that scenario alone.",
                "regret",
            ),
            self._scenario_table(),
        )
        return Page(
            "What uncertainty is worth",
            f"{self._vss_in_words()} {self._evpi_in_words()}",
            [costs, regret, self._designs()],
            facts,
            case.name,
        )

    def _vss_fact(self) -> str:
        if self.mean_value is None:
            return "not defined"
        return "unbounded" if self.vss_usd.low == math.inf else self.vss_usd.in_words()

    def _vss_in_words(self) -> str:
        if self.mean_value is None:
            return "VSS is not defined: the rules leave the mean scenario no feasible design."
        if self.vss_usd.low == math.inf:
            return (
                "VSS is unbounded: the design for the mean scenario breaks a rule in at least one "
                "real scenario, so it cannot be used at all."
            )
        what = "Planning for all scenarios instead of their mean (VSS)"
        return self._worth(what, self.vss_usd)

    def _evpi_in_words(self) -> str:
        return self._worth("Knowing the scenario before building (EVPI)", self.evpi_usd)

    def _worth(self, what: str, interval: Interval) -> str:
        noise_usd = max(ROUND_OFF * abs(self.optimum_usd.high), 0.005)
        if interval.high <= 10 * noise_usd:
            return f"{what} is worth nothing: zero, to within the solver's tolerances."
        worth = f"{what} is worth {interval.in_words()} a year"
        if interval.low <= noise_usd:
            return (
                f"{worth}: the bounds cannot tell it from zero. A smaller --gap, with the time to "
                "reach it, narrows this."
            )
        return f"{worth}."

    def _ways(self) -> dict[str, Interval]:
        cost = self.mean_value_design_usd
        return {
            "Knowing the scenario first": self.wait_and_see_usd,
            "One design for all scenarios": self.optimum_usd,
            "The design for the mean": Interval(cost, cost),
        }

    def _costs(self) -> Table:
        rows = [(way, cost.low, cost.high) for way, cost in self._ways().items()]
        frame = pd.DataFrame(rows, columns=["Cost a year", "At least", "At most"])
        frame = frame.replace([math.inf, -math.inf], math.nan)
        return Table(frame, formats={"At least": usd, "At most": usd})

    def _notes(self) -> list[Note]:
        notes = describe_objective(self.stochastic.case, "Costs, VSS and EVPI refer to")
        notes += describe_rules(self.stochastic.settings)
        mean = self.mean_value
        if mean and (mean.gap is None or mean.gap > 10 * ROUND_OFF):
            notes.append(
                "The VSS interval holds for the mean-value design that was found, whose own "
                f"gap in the mean scenario is {percent(mean.gap)}. Another design that close to "
                "the mean's optimum could fare better or worse."
            )
        if unproved := int(self.scenarios["own_optimum_low_usd"].isna().sum()):
            notes.append(f"{count(unproved, 'scenario')} got no lower bound. Raise --time-limit.")
        return [Note(note) for note in notes]

    def _regret_figure(self) -> theme.Figure:
        frame = self.scenarios.sort_values("own_optimum_high_usd")
        designs = {"One design for all": "stochastic", "The design for the mean": "mean_value"}
        regrets = {
            label: frame[f"{name}_design_usd"] - frame["own_optimum_high_usd"]
            for label, name in designs.items()
        }
        divisor, unit = theme.money_unit(pd.concat(regrets.values()))
        names = [theme.plain(name) for name in frame["scenario"]]
        traces = [
            markers(label, names, regret / divisor, [usd(each) for each in regret], position)
            for position, (label, regret) in enumerate(regrets.items())
        ]
        return theme.figure(
            traces,
            "Scenario, from the cheapest to the dearest",
            f"Regret, {unit} a year",
            xaxis={"type": "category"},
            yaxis={"rangemode": "tozero"},
        )

    def _scenario_table(self) -> Table:
        money = ["One design for all", "Design for the mean", "Own optimum, from", "to"]
        headers = ["Scenario", "Probability", *money, "Own depots", "Own biorefineries"]
        formats = {"Probability": percent, **dict.fromkeys(money, usd)}
        return Table(self.scenarios.set_axis(headers, axis=1), "Costs a year", formats, folded=True)

    def _designs(self) -> Section:
        ours, mean = self.stochastic.design, self.mean_value.design if self.mean_value else None
        if ours == mean:
            return Section("The designs", f"Both are the same, and build {in_words(ours)}.")
        frame = differences(self.stochastic.case, {"all scenarios": ours, "the mean": mean})
        frame.columns = ["Kind", "Id", "Name", "Built only for"]
        table = Table(frame, "What only one design builds", folded=len(frame) > 12)
        return Section(
            "The designs",
            f"For all scenarios: {in_words(ours)}. For the mean: {in_words(mean)}.",
            *([] if frame.empty else [table]),
        )
