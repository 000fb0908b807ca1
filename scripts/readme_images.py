"""Draw the README's images from saved results. It needs playwright, and chromium on PATH.

python scripts/readme_images.py --result out/texas --compare out/texas-droughts-compare
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from panicum import load_result
from panicum.reports.maps.network_map import network_map
from panicum.reports.page import Chart, Page, Section, write_page
from panicum.reports.theme import Figure
from panicum.studies.compare.comparison import Comparison

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_FIGURES_ALONE = (
    "h2 { display: none } figure { margin: 0 } section { padding: 12px; margin: -12px }"
)
# The first figure fills the top, and the other three share a row.
_GRID = (
    "section { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 12px } "
    "figure:first-of-type { grid-column: 1 / -1 } .chart { margin-top: 0 }"
)


def comparison(folder: Path) -> list[Figure | None]:
    runs = Comparison(load_result(folder / "ph"), load_result(folder / "lshaped"))
    return [runs.plot(name) for name in ("own_bounds", "iterations", "distance", "cuts")]


def photograph(figures: list[Figure | None], target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        path = Path(folder) / "figures.html"
        write_page(path, Page("", "", [Section("", *map(Chart, figures))]))
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        page = browser.new_page(offline=True, device_scale_factor=1.5)
        page.goto(path.as_uri())
        page.add_style_tag(content=_FIGURES_ALONE)
        if len(figures) > 1:
            page.add_style_tag(content=_GRID)
            page.evaluate("window.dispatchEvent(new Event('resize'))")
        page.wait_for_timeout(1000)  # for the legends to settle
        page.locator("section").screenshot(path=target)
    print(target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--result", type=Path, help="a folder that `panicum solve` wrote")
    parser.add_argument("--compare", type=Path, help="a folder that `panicum compare` wrote")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    if not arguments.result and not arguments.compare:
        parser.error("give --result, --compare or both")
    if arguments.result:
        if (figure := network_map(load_result(arguments.result))) is None:
            parser.error("the result's case has no coordinates")
        photograph([figure], arguments.out / "texas-map.png")
    if arguments.compare:
        photograph(comparison(arguments.compare), arguments.out / "texas-compare.png")


if __name__ == "__main__":
    main()
