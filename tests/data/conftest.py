from pathlib import Path

import pytest

from panicum.common.errors import CaseError
from panicum.data.reader import load_case

FILES = {
    "case.toml": """\
format = 1
name = "Río Grande"  # a comment

[market]
ethanol_demand_l = 180000000

[scenarios]
creator = "table"
""",
    "counties.csv": """\
id,name,latitude,longitude,dry_supply_t,humid_probability
007,Doña Ana,31,-97,105226.5,0.175
NA,"a,b",31.5,-97.25,1234,0.5
north-1,=1+1,32,-97,1250000,0.25
""",
    "depots.csv": """\
id,latitude,longitude,annual_cost_usd,capacity_t,status
d1,31,-97,3476219,300000,open
d2,32.5,-97,3000000.25,281000,
""",
    "biorefineries.csv": """\
id,technology,latitude,longitude,annual_cost_usd,capacity_t
b1,pyrolysis,30,-97,100000000,804825
b2,pyrolysis,31.25,-98.5,90000000,471000
""",
    "technologies.csv": """\
id,processing_usd_per_t,biochar_share,oil_share,ethanol_l_per_t_oil,biodiesel_l_per_t_oil
pyrolysis,53.9,0.2,0.58,236,258
""",
    "cities.csv": "id,latitude,longitude\nDoña Ana,30.5,-97.5\n",
    "power_plants.csv": "id,latitude,longitude\np1,31.5,-96.5\np2,30.25,-96\n",
    "rails.csv": """\
depot,biorefinery,distance_km,train_cost_usd
d1,b1,222.5,
d2,b1,1234.5,2000000
d2,b2,400,
""",
    "scenarios.csv": """\
scenario,county,moisture,ash,probability
s2,007,0.175,0.1,0.25
s2,NA,0.2,0.08,0.25
s2,north-1,0.15,0.12,0.25
s10,007,0.3,0.1,0.75
s10,NA,0.25,0.07,0.75
s10,north-1,0.2,0.11,0.75
""",
    "precipitation.csv": "county,year,precipitation_mm\n007,1991,800.5\nNA,1991,1200\n"
    "north-1,1991,950\n",
}
EVERY_TABLE, THREE_COUNTIES = (  # of format 2
    {
        path.name: path.read_text(encoding="utf-8")
        for path in sorted((Path(__file__).parent / name).iterdir())
    }
    for name in ("every-table", "three-counties")
)


class Folder:
    """A small case on disk, to alter and load."""

    def __init__(self, path, files=FILES):
        self.path = path
        self.files = files
        self.restore()

    def restore(self):
        self.path.mkdir(exist_ok=True)
        for file in self.path.iterdir():
            file.unlink()
        for name, text in self.files.items():
            self.write(name, text)

    def write(self, name, content):
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def remove(self, name):
        (self.path / name).unlink(missing_ok=True)
        return self

    def replace(self, name, old, new):
        text = (self.path / name).read_text(encoding="utf-8")
        assert old in text
        return self.write(name, text.replace(old, new))

    def append(self, name, *rows):
        text = (self.path / name).read_text(encoding="utf-8")
        return self.write(name, text + "".join(f"{row}\n" for row in rows))

    def add_column(self, name, *cells):
        lines = (self.path / name).read_text(encoding="utf-8").splitlines()
        rows = zip(lines, cells, strict=True)
        return self.write(name, "".join(f"{line},{cell}\n" for line, cell in rows))

    def load(self, settings=None):
        return load_case(self.path, settings)

    def refusal(self, settings=None):
        with pytest.raises(CaseError) as caught:
            self.load(settings)
        return caught.value


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "case")


@pytest.fixture
def folder2(tmp_path):
    return Folder(tmp_path / "case2", EVERY_TABLE)


@pytest.fixture
def small(tmp_path):
    return Folder(tmp_path / "small", THREE_COUNTIES)


@pytest.fixture(scope="session")
def clean_small(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("small"), THREE_COUNTIES).load()


@pytest.fixture(scope="module")
def reused_folder(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("case"), EVERY_TABLE)


@pytest.fixture(scope="session")
def clean2(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("clean2"), EVERY_TABLE).load()


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("clean")).load()
