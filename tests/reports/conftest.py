import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from panicum import Result, load_result, make_case, solve
from panicum.cli import main
from panicum.scenario_creators.draws import draw_scenarios


@pytest.fixture(scope="session")
def worked(cases, keeping_ranks):
    """The result worked out in tests/results/conftest.py, whose names are all markup."""
    with keeping_ranks():
        solved = solve(cases / "worked", method="ef", gap=0, ranks=1)
    upper_usd = solved.upper_bound_usd
    rows = [(0.5, "lagrangian", "lower", 150_000), (1, "xhat", "upper", upper_usd)]
    rows.append((2, "lshaped", "lower", upper_usd - 100))
    run = {"method": "lshaped", "seconds": 2.5, "settings": {"gap": 0.001, "extend": []}}
    bounds = pd.DataFrame(rows, columns=solved.bounds.columns)
    return replace(solved, bounds=bounds, lower_bound_usd=upper_usd - 100, **run)


@pytest.fixture(scope="session")
def everything():
    """A result with seasons, storage, direct hauls and products of no known mass."""
    return load_result(Path(__file__).parents[1] / "format2" / "result")


@pytest.fixture(scope="session")
def sources():
    """A case with a county at each (longitude, latitude), and a plant at the first."""

    def make(points, ids=None, names=None, supply_t=100):
        ids = ids or [f"c{number}" for number in range(len(points))]
        counties = pd.DataFrame(points, columns=["longitude", "latitude"]).assign(id=ids)
        plant = counties.head(1).assign(id="p", technology="t", annual_cost_usd=1, capacity_t=9)
        rows = {
            "feedstocks": {"id": "f", "moisture": 0, "ash": 0},
            "technologies": {"id": "t", "processing_usd_per_t": 1},
            "yields": {"technology": "t", "feedstock": "f", "product": "oil", "per_dry_t": 1},
            "products": {"id": "oil", "unit": "t", "price_usd": 9},
            "modes": {"id": "m", "origin": "county", "destination": "biorefinery"}
            | {"usd_per_t": 1, "usd_per_t_km": 0},
        }
        supply = {"county": ids, "feedstock": "f", "dry_supply_t": supply_t}
        links = {"mode": "m", "origin": ids, "destination": "p", "distance_km": 1}
        return make_case(
            {},
            counties=counties.assign(name=names or ids),
            biorefineries=plant,
            supply=pd.DataFrame(supply).assign(price_usd_per_dry_t=1),
            links=pd.DataFrame(links),
            **{table: pd.DataFrame([row]) for table, row in rows.items()},
        )

    return make


@pytest.fixture
def command(capsys):
    """Run panicum in this process, for its exit status and all that it printed."""
    return lambda *words: (main(list(map(str, words))), "".join(capsys.readouterr()))


@pytest.fixture(scope="session")
def unsolved():
    """A result with no design, which still maps its case."""

    def make(case):
        ending = {"status": "interrupted", "method": "ph", "seconds": 0}
        scenarios = draw_scenarios(case)
        return Result(case=case, scenarios=scenarios, design=None, operations=None, **ending)

    return make


@pytest.fixture(scope="session")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not program:
        pytest.skip("there is no chromium on PATH, and CHROMIUM is not set")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=quiet)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a page offline. The test fails on any console error, dialog or request."""
    context, troubles = browser.new_context(offline=True), []

    def open_page(path, width=1280):
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
        page.on("pageerror", troubles.append)
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url == path.as_uri() or troubles.append(sent.url))
        page.goto(path.as_uri())
        page.wait_for_function(
            "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.main-svg'))"
        )
        return page

    yield open_page
    context.close()
    assert not troubles
