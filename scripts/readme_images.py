"""Draw the README's images from saved results. --compare needs playwright and chromium.

python scripts/readme_images.py --result out/texas --compare out/texas-droughts-compare
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from panicum import load_result
from panicum.reports.page import Chart, Page, Section, write_page
from panicum.reports.theme import Figure
from panicum.studies.compare.comparison import Comparison

_MAP_PIXELS = 1600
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


def draw_map(folder: Path, target: Path) -> None:
    """As `panicum figures` saves it, at a screen's resolution."""
    load_result(folder).save_figure("map", target)
    with Image.open(target) as printed:
        image = printed.convert("RGB")
    image.thumbnail((_MAP_PIXELS, _MAP_PIXELS), Image.Resampling.LANCZOS)
    image.save(target, optimize=True)
    print(target)


def photograph(figures: list[Figure | None], target: Path) -> None:
    from playwright.sync_api import sync_playwright

    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        path = Path(folder) / "figures.html"
        write_page(path, Page("", "", [Section("", *map(Chart, figures))]))
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        page = browser.new_page(offline=True, device_scale_factor=1.5)
        page.goto(path.as_uri())
        page.add_style_tag(content=_FIGURES_ALONE)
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
        draw_map(arguments.result, arguments.out / "texas-map.png")
    if arguments.compare:
        photograph(comparison(arguments.compare), arguments.out / "texas-compare.png")


if __name__ == "__main__":
    main()
