"""The summary and the report of a model that is no chain, in its own units and its own sense."""

from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.text import NO_CURRENCY, count, duration, in_currency, percent, usd
from panicum.reports import convergence, story, theme
from panicum.reports.page import (
    Block,
    Callout,
    Chart,
    DataTable,
    Fact,
    Page,
    Section,
    with_case,
    write_page,
)
from panicum.reports.summary import aligned, as_lines, wrapped
from panicum.results.model_result import ModelResult

_MOST_PRINTED = 12


def summary(result: ModelResult) -> str:
    with in_currency(NO_CURRENCY):
        heading = [f"{result.case.name}, {count(len(result.scenarios), 'scenario')}"]
        heading += wrapped(_certificate(result))
        heading += wrapped(f"{story.ending(result)} {story.credit(result)}")
        used = [(name, usd(value), "") for name, value in _nonzero(result).items()]
        design = wrapped(_in_use(result)) + aligned(used[:_MOST_PRINTED])
        if len(used) > _MOST_PRINTED:
            design.append(f"  and {len(used) - _MOST_PRINTED:,} more")
        bounds = aligned([(fact.label, fact.value, fact.detail) for fact in _facts(result)])
        notes = [line for note in result.notes for line in wrapped(f"Note: {note}")]
        return as_lines([heading, design, bounds, notes])


def write_report(result: ModelResult, path: Path) -> None:
    with in_currency(NO_CURRENCY):
        write_page(path, with_case(_page(result), result.case))


def figures(result: ModelResult) -> dict[str, theme.Figure]:
    with in_currency(NO_CURRENCY):
        return _page(result).figures()


def plot(result: ModelResult, name: str) -> Any:
    if name not in (drawn := figures(result)):
        raise CaseError(f'There is no figure "{name}". Choose from {", ".join(drawn) or "none"}.')
    return theme.to_plotly(drawn[name])


def _page(result: ModelResult) -> Page:
    title = "No design was found"
    if result.objective is not None:
        title = f"An expected objective of {usd(result.objective)}"
    sections = [_convergence(result), _first_stage(result), _spread(result), _run(result)]
    return Page(
        title,
        f"{_certificate(result)} {story.ending(result)}",
        [section for section in sections if section],
        _facts(result),
        result.case.name,
    )


def _certificate(result: ModelResult) -> str:
    if result.settings.get("sense") is None:
        return "The run ended before the scenarios were compiled."
    aim = f"The model {'minimises' if result.sense > 0 else 'maximises'}."
    if result.lower_bound_usd is None:
        return f"{aim} No bound is proved, so the optimum may be anywhere."
    scope = "this scenario" if len(result.scenarios) == 1 else "these scenarios"
    if result.objective is None:
        bound = usd(result.sense * result.lower_bound_usd)
        return f"{aim} On {scope} no design can do better than {bound}."
    if not story.gap_usd(result):
        return f"{aim} On {scope} the design is proven optimal."
    margin = usd(story.gap_usd(result)) if result.gap is None else percent(result.gap)
    return f"{aim} It is proven that on {scope} no design beats this one by more than {margin}."


def _facts(result: ModelResult) -> list[Fact]:
    details = ["no design can do better", "the design's expected objective"][:: result.sense]
    bounds = {"Lower bound": result.lower_bound, "Upper bound": result.upper_bound}
    facts = [
        Fact(label, usd(bound), detail)
        for (label, bound), detail in zip(bounds.items(), details, strict=True)
        if bound is not None
    ]
    if result.gap is not None:
        facts.append(Fact("Gap", percent(result.gap), "of the objective"))
    return facts


def _nonzero(result: ModelResult) -> dict[str, float]:
    return {name: value for name, value in (result.first_stage or {}).items() if value}


def _in_use(result: ModelResult) -> str:
    if result.first_stage is None:
        return "The run ended before it had a design."
    variables = count(len(result.first_stage), "variable")
    zeros = len(result.first_stage) - len(_nonzero(result))
    return f"The first stage has {variables}{f', {zeros:,} of them at 0' * bool(zeros)}."


def _convergence(result: ModelResult) -> Section:
    blocks: list[Block] = [*map(Callout, result.notes)]
    method, ends = result.method, {result.method: result.seconds}
    if len(result.bounds):
        own = {method: result.bounds.rename(columns={"value": "value_usd"})}
        caption = "The best bound so far from each part of the solver. "
        caption += "Early bounds may be off the scale."
        blocks.append(Chart(convergence.bounds_figure(own, ends, result.sense), caption, "bounds"))
    gap = convergence.gap_figure({method: result.bounds_usd}, ends)
    if len(gap["data"][0]["x"]) > 2:
        blocks.append(Chart(gap, "The gap, as a share of the design's objective.", "gap"))
    runs = {method: result.iterations}
    for name, figure, caption in (
        ("distance", convergence.distance_figure(runs), "At 0, progressive hedging has converged."),
        ("cuts", convergence.cuts_figure(runs), "The cuts that the L-shaped hub has made."),
    ):
        if figure["data"] and len(result.iterations) > 1:
            blocks.append(Chart(figure, caption, name))
    text = story.credit(result) or "No bound was recorded."
    return Section("Convergence", text, *blocks)


def _first_stage(result: ModelResult) -> Section:
    frame = pd.DataFrame(_nonzero(result).items(), columns=["Variable", "Value"])
    table = DataTable(frame, "Those that are not 0", {"Value": usd}, folded=len(frame) > 20)
    return Section("The design", _in_use(result), *([table] if len(frame) else []))


def _spread(result: ModelResult) -> Section | None:
    rows = result.scenarios.sort_values("value", kind="stable")
    if len(rows) < 2 or result.operations is None:
        return None
    values, shares = rows["value"], 100 * rows["probability"].cumsum()
    divisor, unit = theme.money_unit(values)
    pairs = zip(rows["scenario"], values, strict=True)
    hover = [f"{theme.plain(name)}: {usd(value)}" for name, value in pairs]
    steps = {"line": {"shape": "hv"}, "marker": {"size": 7 if len(rows) <= 100 else 2}}
    figure = theme.figure(
        [theme.merged(theme.line("", values / divisor, shares, hover), steps)],
        theme.money_title("Objective", unit),
        "Probability of no more, %",
        showlegend=False,
        xaxis={"tickformat": ",~f"},
        yaxis={"range": [0, 102]},
    )
    frame = result.scenarios.set_axis(["Scenario", "Probability", "Objective"], axis=1)
    return Section(
        "Across scenarios",
        f"With this design, the objective ranges from {usd(values.min())} to {usd(values.max())}.",
        Chart(figure, "The distribution of the design's objective.", "scenarios"),
        DataTable(frame, "Each scenario", {"Probability": percent, "Objective": usd}, folded=True),
    )


def _run(result: ModelResult) -> Section:
    items = {"scenarios": len(result.scenarios), "time": duration(result.seconds)}
    items |= result.settings | result.provenance.get("versions", {})
    rows = [
        (key, ", ".join(map(str, value)) if isinstance(value, list) else str(value))
        for key, value in items.items()
        if value not in (None, "", [])
    ]
    table = DataTable(pd.DataFrame(rows, columns=["Item", "Value"]), "Settings", folded=True)
    return Section("The run", table)
