"""Figures as files for print."""

import itertools
import json
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.text import Text
from PIL import Image

from panicum import CaseError
from panicum.reports import theme, views
from panicum.reports.static.figure import drawing
from panicum.reports.static.options import millimetres
from panicum.reports.studies.value import intervals_figure
from panicum.reports.theme import bars, markers
from panicum.reports.views import FIGURES
from panicum.studies.compare.comparison import Comparison
from panicum.studies.study import Interval

LONG = "A name that goes on far longer than any column has room for, W" + "W" * 40


def texts_in(svg):
    return [text.text for text in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def faults(figure, width_mm):
    """Each text that is too small, leaves the sheet, or covers another."""
    with drawing(json.loads(theme.as_json(figure)), width_mm) as sheet:
        drawn, draw = {}, Text.draw
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Text, "draw", lambda t, to: (drawn.setdefault(id(t), t), draw(t, to)))
            sheet.figure.draw_without_rendering()
        shown = [t for t in drawn.values() if t.get_text() and t.get_visible() and not t.get_gid()]
        boxes = [(text.get_text(), sheet.extent(text).padded(-0.6)) for text in shown]
    found = [text.get_text() for text in shown if text.get_fontsize() < 6]
    size = sheet.width_pt, sheet.height_pt
    found += [text for text, box in boxes if (box.min < 0).any() or (box.max > size).any()]
    pairs = itertools.combinations(boxes, 2)
    return found + [(one, other) for (one, box), (other, near) in pairs if box.overlaps(near)]


@pytest.mark.parametrize("name", FIGURES)
def test_nothing_is_clipped_or_covered_in_one_column(everything, name):
    assert faults(views.draw(everything, name, None, None)[0], 90) == []


@pytest.mark.parametrize(
    "figure",
    [
        theme.figure([bars(LONG, [LONG, "b"], [-1e9, 2e9], [], theme.BLUE)] * 2, LONG),
        theme.figure([markers("", [f"{n} {LONG}" for n in range(200)], range(200), [])], "x", LONG),
        theme.figure([{"type": "histogram", "x": [4e6 + 0.1, 4e6 + 0.2], "nbinsx": 9}]),
        intervals_figure({"One": Interval(5, 5), "Other": Interval(4, float("inf"))}),
        theme.figure([]),
    ],
    ids=["long names", "many scenarios", "long numbers", "intervals", "empty"],
)
def test_nor_in_an_awkward_chart(figure):
    assert faults(figure, 75) == []


@pytest.mark.parametrize(
    ("width_mm", "number", "name"),
    [(75, 45, "Site"), (180, 45, "Site"), (180, 1, "Cienegas Terrace to Hebbronville")],
)
def test_each_bar_of_capacity_is_named_in_full(worked, width_mm, number, name):
    figure = json.loads(theme.as_json(views.draw(worked, "capacity", None, None)[0]))
    names, whiskers = [f"{name} {n}" for n in range(number)], [0.1] * number
    figure["data"][0] |= {"x": names, "y": [0.5] * number}
    figure["data"][0]["error_y"] |= {"array": whiskers, "arrayminus": whiskers}
    with drawing(figure, width_mm) as sheet:
        labels = [t.get_text() for axes in sheet.figure.axes for t in axes.get_yticklabels()]
    assert labels[:number] == names
    assert faults(figure, width_mm) == []


def test_each_format_has_the_width_asked_for_and_keeps_its_text(worked, tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight", "svg.fonttype": "path"}):
        worked.save_figure("costs", tmp_path / "new" / "costs.PDF", width="single")
        worked.save_figure("map", tmp_path / "map.svg")
        worked.save_figure("gap", tmp_path / "gap.png", width=127)
    pdf = (tmp_path / "new" / "costs.PDF").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(255.118, abs=0.01)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert ElementTree.parse(tmp_path / "map.svg").getroot().get("width").startswith("510.2")
    assert {"<a href=x>Town</a>", "Biorefinery", "20 km"} <= set(texts_in(tmp_path / "map.svg"))
    with Image.open(tmp_path / "gap.png") as image:
        assert image.width == 5 * 600


def test_bars_are_as_long_as_the_costs(worked):
    figure = json.loads(theme.as_json(views.draw(worked, "costs", None, None)[0]))
    with drawing(figure, 90) as sheet:
        lengths = [bar.get_width() for bar in sheet.figure.axes[0].patches]
    assert sum(lengths) == pytest.approx(worked.upper_bound_usd)


def test_letters_that_no_font_has_are_reported_once():
    figure = json.loads(theme.as_json(theme.figure([], "\U00016fe0 $1 and $2")))
    with drawing(figure, 90) as sheet:
        [notice] = sheet.notices
    assert "No installed font has the letters \U00016fe0." in notice


@pytest.mark.parametrize(("width", "mm"), [("Single", 90), (85, 85), ("8.5cm", 85), ("5 in", 127)])
def test_widths(width, mm):
    assert millimetres(width) == mm


@pytest.mark.parametrize(
    ("name", "path", "options", "message"),
    [
        ("map", "map.jpg", {}, "ends in .pdf, .svg or .png"),
        ("map", "map.pdf", {"width": 3.5}, "millimetres from 75 to 400"),
        ("map", "map.pdf", {"width": "wide"}, "expected single"),
        ("stock", "stock.pdf", {}, "nothing is stored"),
    ],
)
def test_a_wrong_request_writes_nothing(worked, tmp_path, name, path, options, message):
    with pytest.raises(CaseError, match=message):
        worked.save_figure(name, tmp_path / path, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_saves_figures_and_spares_other_files(command, worked, tmp_path):
    worked.save(tmp_path)
    words = "figures", tmp_path, "--format", "svg", "flows", "gap", "--scenario", "dry"
    assert [command(*words)[0], command(*words)[0]] == [0, 0]
    assert "700 t" in texts_in(tmp_path / "figures" / "flows.svg")
    (tmp_path / "figures" / "costs.svg").write_text("mine")
    for wrong, message in [
        (["costs", "--format", "svg"], "did not write"),
        (["pie"], "Choose from map, flows"),
        (["gap", "--scenario", "dry"], "Only the map and the flows"),
        (["--format", "eps"], "expected some of pdf"),
    ]:
        status, printed = command("figures", tmp_path, *wrong)
        assert (status, message in printed) == (2, True), printed
    assert (tmp_path / "figures" / "costs.svg").read_text() == "mine"


def test_a_study_gives_the_same_file_from_python_and_from_its_folder(command, worked, tmp_path):
    settings = {"ranks": 1, "spokes": [], "gap": 0.01, "time_limit": 9}
    study = Comparison(*(replace(worked, method=m, settings=settings) for m in ("ph", "lshaped")))
    study.save(tmp_path)
    study.save_figure("bounds", tmp_path / "own.svg", width="single")
    status, printed = command(
        "figures", tmp_path, "bounds", "gap", "--format", "svg", "--width", "single"
    )
    assert (status, printed.endswith("bounds, gap\n")) == (0, True)
    assert (tmp_path / "figures" / "bounds.svg").read_text() == (tmp_path / "own.svg").read_text()
    report = tmp_path / "report.html"
    report.write_bytes(report.read_bytes()[:9000])
    assert "is damaged" in command("figures", tmp_path)[1]


def test_a_report_and_help_do_not_import_matplotlib(worked, tmp_path):
    worked.save(tmp_path)
    script = (
        "import sys; from panicum.cli import main; main(['figures', '--help']);"
        f"assert 'shapely' not in sys.modules; assert not main(['report', {str(tmp_path)!r}]);"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
