"""The report as a reader meets it: in Chromium, with no network."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import panicum
from panicum.reports.page import Callout, Chart, DataTable, Link, Page, Section, write_page

# What the toolbar of any chart covers.
COVERED = """() => [...document.querySelectorAll('.js-plotly-plot')].flatMap((chart) => {
  const bar = chart.querySelector('.modebar').getBoundingClientRect();
  const parts = [
    ...chart.querySelectorAll('.legend .bg, .nsewdrag'),
    ...document.querySelectorAll('h2, p, select, figcaption, table'),
  ];
  return parts.filter((part) => {
    const box = part.getBoundingClientRect();
    return part.checkVisibility() && box.left < bar.right && bar.left < box.right
      && box.top < bar.bottom && bar.top < box.bottom;
  }).map((part) => part.outerHTML.slice(0, 60));
})"""


def traces(page, figure):
    return page.evaluate(f"document.querySelector('#{figure} .chart').data")


def layer(page, name):
    return next(trace for trace in traces(page, "map") if trace.get("meta") == name)


@pytest.fixture(scope="module")
def solved(cases, one_pool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "out"
    panicum.solve(cases / "chain-risk", method="ef", ranks=1).save(folder)
    return folder


@pytest.fixture(scope="module")
def marked_up(worked, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    replace(worked, notes=("<!-- <script>alert(3)</script>",)).write_report(path)
    return path


@pytest.mark.slow
def test_the_report_agrees_with_the_summary_and_no_toolbar_covers_it(visit, solved):
    summary = json.loads((solved / "summary.json").read_text())
    page = visit(solved / "report.html", width=1100)
    assert page.locator(".modebar").count() == page.locator("figure").count() > 5
    assert page.evaluate(COVERED) == []
    design = summary["design"]
    assert page.inner_text("h1").startswith(f"Build {len(design['depots'])} depots")
    for key in ("upper_bound_usd", "lower_bound_usd"):
        assert f"${summary[key]:,.0f}" in page.inner_text("header")

    assert sorted(layer(page, "depot")["customdata"]) == design["depots"]
    sites = sorted({site["id"] for site in design["biorefineries"]})
    assert sorted(layer(page, "biorefinery")["customdata"]) == sites
    drawn = page.locator("#map .scatterlayer .trace").last.locator(".point")
    assert drawn.count() == len(design["depots"])
    rails = [trace["x"] for trace in traces(page, "map") if trace.get("meta") == "train"]
    assert sum(len(points) // 4 for points in rails) == len(design["trains"])

    millions = pytest.approx(summary["upper_bound_usd"] / 1e6)
    assert sum(sum(trace["x"]) for trace in traces(page, "costs")) == millions
    lower, upper = traces(page, "bounds")[:2]
    assert upper["y"][-1] == millions
    assert lower["y"][-1] == pytest.approx(summary["lower_bound_usd"] / 1e6)
    assert traces(page, "scenarios")[-1]["x"][0] == pytest.approx(
        summary["expected_cost_usd"] / 1e6
    )
    assert sum(len(trace["y"]) for trace in traces(page, "capacity")) == sum(
        map(len, design.values())
    )


@pytest.mark.slow
def test_names_stay_text_and_the_menu_changes_the_flows(visit, marked_up):
    page = visit(marked_up)
    assert page.inner_text(".kicker") == "Worked <script>alert(0)</script>"
    assert page.inner_text(".note") == "<!-- <script>alert(3)</script>"
    assert "<img src=x onerror=alert(2)>" in page.text_content("table")
    assert "<a href=x>Town</a>" in page.locator("#map .textpoint text").all_text_contents()
    assert page.locator("main img, main b, .cartesianlayer a").count() == 0

    def hover_over_depot():
        depot = page.locator("#map .scatterlayer .trace").last.locator(".point")
        depot.scroll_into_view_if_needed()
        page.mouse.move(0, 0)
        depot.hover(force=True)
        return page.text_content("#map .hovertext")

    assert "</script><script>alert(1)</script>" in hover_over_depot()
    assert "906 wet t, 91% of capacity" in hover_over_depot()
    page.select_option("#map select", label="wet<b>: $241,454, worst")
    assert "1,000 wet t, 100% of capacity" in layer(page, "depot")["hovertext"][0]


@pytest.mark.slow
def test_nothing_overflows_a_phone_or_is_covered(visit, marked_up):
    page = visit(marked_up, width=375)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate(COVERED) == []
    for figure in page.locator("figure").all():
        assert figure.locator(".nsewdrag, .sankey").first.bounding_box()["width"] > 150


@pytest.mark.slow
@pytest.mark.parametrize("name", ["map", "costs"])
def test_the_toolbar_covers_nothing_in_a_figure_saved_alone(browser, worked, tmp_path, name):
    worked.plot(name).write_html(tmp_path / "figure.html")
    with browser.new_context(offline=True, viewport={"width": 700, "height": 800}) as context:
        page = context.new_page()
        page.goto((tmp_path / "figure.html").as_uri())
        page.wait_for_selector(".modebar", state="attached")
        assert page.evaluate(COVERED) == []


@pytest.mark.slow
def test_a_page_takes_plotlys_own_figures(visit, worked, tmp_path):
    table = DataTable(pd.DataFrame({"a <i>": ["<b>x</b>", None], "n": [1234.5678, float("nan")]}))
    blocks = ["Text & more", Callout("Mind"), table, Link("PH", "javascript:alert(1)")]
    blocks.append(Chart(worked.plot("capacity"), name="own"))
    write_page(tmp_path / "page.html", Page("Title", "Lead", [Section("One", *blocks)]))
    page = visit(tmp_path / "page.html")
    assert page.locator("th, td").all_inner_texts() == ["a <i>", "n", "<b>x</b>", "1,235", "", ""]
    assert page.evaluate("document.querySelector('main a').protocol") == "file:"
    assert page.locator("#own .barlayer .point").count() == 3
