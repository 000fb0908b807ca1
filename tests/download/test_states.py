import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from panicum import load_case, load_result
from panicum.data.distances import great_circle_km
from panicum.data.download.files import public_files
from panicum.data.download.states import builder, places, request
from panicum.scenario_creators.draws import draw_scenarios

TONNE = 0.90718474  # in a short ton


@pytest.fixture
def built(server, run):
    """Download with the command. Gives what it said, and the tables as a user would open them."""

    def build(states, *flags):
        shutil.rmtree("case", ignore_errors=True)
        done = run("download", states, "case", *flags)
        assert done.status == 0, done.err
        ids = dict.fromkeys(("id", "county", "origin", "destination"), str)
        for file in Path("case").glob("*.csv"):
            setattr(done, file.stem, pd.read_csv(file, dtype=ids))
        done.readme = Path("case/README.md").read_text()
        return done

    return build


@pytest.mark.parametrize("state", ["iowa", "RI"])
def test_a_state_says_where_each_of_its_tables_comes_from(built, state):
    done, case = built(state, "--feedstocks", "all"), load_case("case")
    assert {name.partition(".")[0] for name in case.origins} >= set(case.stated_tables())
    assert "own" not in {origin["kind"] for origin in case.origins.values()}
    assert "penalty" in case.origins["products.ethanol.price_usd"]["caveat"]
    assert "delivered to plants of 800,000" in done.readme
    assert ("changed to gas" in done.readme) == (state == "iowa")


def supply_t(done):
    return done.supply.set_index(["county", "feedstock"])["dry_supply_t"].to_dict()


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("IOWA", ["IA"]),
        ("tx", ["TX"]),
        ("Texas, ok", ["OK", "TX"]),
        ("new-york,New_Jersey; newmexico", ["NJ", "NM", "NY"]),
        ("west virginia", ["WV"]),
        ("virginia west virginia", ["VA", "WV"]),
        ("ia,Iowa,", ["IA"]),
    ],
)
def test_states_are_named_in_any_usual_way(text, codes):
    assert request.states_in(text) == codes


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["pensylvania"], "Did you mean Pennsylvania?"),
        (["iowa,alaska"], "Alaska is not one of the 48"),
        (["washington dc"], "District of Columbia is not one of the 48"),
        ([","], "found no name"),
        (["iowa", "--feedstocks", "stovr"], "Did you mean stover?"),
        (["iowa", "--sites", "0"], "at least 1"),
        (["iowa", "--ethanol-demand", "-5"], "above 0"),
        (["TEXAS", "--sites", "9"], "panicum download TX"),
    ],
)
def test_bad_words_are_refused_before_any_request(server, run, words, said):
    done = run("download", words[0], "case", *words[1:])
    assert (done.status, server.requests, Path("case").exists()) == (2, [], False)
    assert said in done.err


def test_the_single_word_texas_is_still_the_papers_case(built):
    assert "panicum download TX" in built("Texas").out
    assert list(load_case("case").feedstocks["id"]) == ["switchgrass"]


def test_supply_is_summed_converted_and_sets_the_demand(built):
    done = built("iowa")
    short_tons = {
        ("19113", "stover"): 700_000,
        ("19113", "switchgrass"): 1000,
        ("19153", "forest-residue"): 1000,
        ("19153", "stover"): 600_000,
    }
    assert supply_t(done) == pytest.approx({k: t * TONNE for k, t in short_tons.items()}, abs=0.05)
    assert done.products["demand"][0] == pytest.approx(105 * 1_302_000 * TONNE, rel=1e-6)
    assert done.harvests.groupby("feedstock")["share"].sum().tolist() == pytest.approx([1, 1])
    assert done.harvests.query("feedstock == 'stover'")["season"].tolist() == ["autumn"]
    kept = (1 - done.feedstocks.set_index("id")["storage_loss_per_month"]["stover"]) ** 6
    assert kept == pytest.approx(0.88, abs=1e-3)
    assert "too little" not in done.out


def test_codes_without_their_zero_and_renamed_counties_keep_their_supply(built):
    done = built("AL,south dakota")
    assert supply_t(done) == {("01001", "miscanthus"): 2721.6, ("46102", "stover"): 3628.7}
    assert done.counties["name"].tolist() == ["First County, AL", "Renamed County, SD"]
    assert done.precipitation.query("year == 2010")["precipitation_mm"].tolist() == [304.8, 609.6]


def test_a_county_whose_point_is_in_a_lake_is_moved_ashore():
    given = {"id": ["26005", "26081"], "latitude": [42.6, 43.03], "longitude": [-86.63, -85.55]}
    allegan, kent = places._ashore(pd.DataFrame(given)).itertuples()
    assert (allegan.latitude, allegan.longitude) == pytest.approx((42.6, -85.9), abs=0.1)
    assert (kent.latitude, kent.longitude) == (43.03, -85.55)


def test_flags_choose_the_feedstocks_places_and_demand(built):
    flags = ["--feedstocks", "Whole trees,sorghum", "--feedstocks", "stover"]
    done = built("IA", *flags, "--sites", "4", "--depots", "7", "--ethanol-demand", "2e6")
    assert set(done.supply["feedstock"]) == set(done.feedstocks["id"]) == {"stover", "whole-trees"}
    assert (done.biorefineries["id"].nunique(), done.depots["id"].nunique()) == (4, 3)
    assert done.products["demand"][0] == 2e6
    for said in ("no sorghum in Iowa", "only 3 counties", "is less than the 55.1 million"):
        assert said in done.out
        assert said in done.readme
    assert (
        "whole-trees.*` | assumed | every figure, and the harvest, is that of forest-"
        in done.readme
    )


def test_the_readme_gives_the_command_that_builds_the_case_again(built, run):
    first = built("iowa", "--year", "2040", "--feedstocks", "all", "--ethanol-demand", "123456789")
    assert supply_t(first) == {("19113", "forest-residue"): 2721.6, ("19153", "stover"): 907184.7}
    (line,) = (line for line in first.readme.splitlines() if "panicum download" in line)
    assert run(*line.split()[1:]).status == 0
    for file in Path("case").iterdir():
        assert file.read_bytes() == (Path("FOLDER") / file.name).read_bytes()


def test_the_readme_gives_the_kind_of_every_table(built):
    done = built("iowa")
    rows = done.readme.split("## Every input")[1].split("## Files")[0].splitlines()
    cells = [row.split(" | ") for row in rows if row.startswith("|")][2:]
    assert {row[1] for row in cells} == {"public", "paper", "assumed"}
    inputs = " ".join(row[0] for row in cells)
    assert not [file for file in Path("case").glob("*.csv") if file.stem not in inputs]


def test_crops_follow_their_own_countys_rain_and_wood_does_not(built):
    rain_mm = built("iowa").precipitation.query("year == 2011")["precipitation_mm"]
    assert rain_mm.tolist() == [152.4, 304.8, 304.8]  # The third has its neighbour's.
    case = load_case("case")
    scenarios = draw_scenarios(case)
    assert list(scenarios.names) == [str(year) for year in range(2003, 2023)]
    drawn_t = dict(zip(case.feedstocks["id"], scenarios.dry_supply_t[8].sum(axis=0), strict=True))
    assert drawn_t["stover"] == pytest.approx(1_300_000 * TONNE * 0.5 / (31.5 / 32), rel=1e-6)
    assert drawn_t["forest-residue"] == pytest.approx(907.2)


def test_trains_follow_the_track(built):
    done = built("iowa")
    (site,) = set(done.biorefineries.query("name == 'Cedar Rapids'")["id"])
    node = pd.DataFrame({"latitude": [42.0], "longitude": [-91.6]})
    off_km = great_circle_km(done.biorefineries.query("id == @site"), node)[0, 0]
    links_km = done.links.set_index(["origin", "destination"])["distance_km"]
    assert links_km["19153", site] == pytest.approx(1.2 * 11.12 + 300 + 1.2 * off_km, abs=0.1)
    assert ("19113", site) not in links_km


@pytest.mark.parametrize(("year", "megawatts"), [(2022, 150), (2040, 100)])
def test_biochar_goes_to_coal_units_that_still_run(built, year, megawatts):
    coal = built("iowa", "--year", year).markets.query("product == 'biochar'")
    assert coal[["name", "demand"]].to_numpy().tolist() == [["Running", 200 * megawatts]]


def test_a_state_with_nothing_is_told_so_and_gets_no_trains_or_sales_for_free(built, run):
    done = built("rhode island")
    assert "too little biomass in Rhode Island" in done.out
    assert "--feedstocks all" not in done.out
    assert "unit-train" not in set(done.modes["id"])
    assert done.products.set_index("id").loc["biochar", ["price_usd", "demand"]].tolist() == [0, 0]
    assert run("check", "case").status == 0
    assert "--feedstocks all, for 819,188 dry tonnes" in built("alabama").out


@pytest.mark.parametrize(
    ("count", "has_rail", "chosen"),
    [(1, [1, 1, 1, 1], [0]), (1, [0, 0, 1, 1], [2]), (3, [1, 1, 1, 1], [0, 2, 3])],
)
def test_candidates_go_to_supply_and_rail_and_keep_apart(count, has_rail, chosen):
    towns = pd.DataFrame({"latitude": [40, 40.1, 42, 44], "longitude": -95.0})
    counties = towns.assign(dry_supply_t=[30, 0, 20, 1])
    assert builder.near_supply(towns, has_rail, counties, count).index.tolist() == chosen


def test_a_changed_file_leaves_no_case(server, run):
    (server.root / "noaa/precips_4107.npy").write_text("changed")
    done = run("download", "iowa", "case", "--source", server.root)
    assert (done.status, Path("case").exists()) == (2, False)
    assert "precips_4107.npy: has another SHA-256" in done.err


@pytest.fixture(scope="module")
def opened():
    """Every file that Python opens from now on. An audit hook cannot be taken off again."""
    paths, is_on = [], [True]
    sys.addaudithook(lambda event, args: is_on and event == "open" and paths.append(args[0]))
    yield paths
    is_on.clear()


def test_only_pinned_files_are_read(server, run, opened):
    (server.root / "tidy").mkdir()
    (server.root / "tidy" / "towns.csv").write_text("id\n")
    opened.clear()
    assert run("download", "iowa", "case", "--source", server.root).status == 0
    inside = (Path(path) for path in opened if str(path).startswith(str(server.root)))
    read = {path.relative_to(server.root).as_posix() for path in inside}
    readme = Path("case/README.md").read_text()
    assert read == {each.file for each in server.files if each.sha256 in readme}
    assert (len(read), server.requests) == (8, [])


@pytest.mark.slow
def test_the_study_of_a_state_runs(server, follow, monkeypatch):
    monkeypatch.setattr(builder, "SPARE_SITES", 0)
    monkeypatch.setattr(builder, "FIRST_SCENARIO_YEAR", 2021)
    assert follow("tutorial-state.md") == []
    assert load_result("base").design.biorefineries


@pytest.mark.slow
def test_all_48_build_from_the_pinned_files_alone(shared, run, tmp_path):
    for each in public_files():
        (tmp_path / "copies" / each.file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(shared / "public" / each.file, tmp_path / "copies" / each.file)
    states = sorted(set(request.state_names()) - {"AK", "DC", "HI"})
    flags = ["--source", "copies", "--sites", "20", "--depots", "20", "--feedstocks", "all"]
    assert run("download", ",".join(states), "all", *flags).status == 0
    case, files = load_case("all"), (shared / "public" / "billion_ton").glob("*_2022.csv")
    runs = pd.concat(map(pd.read_csv, files)).query("sply_fips != 11001")
    assert (len(states), len(case.counties)) == (48, 3107)
    assert case.supply["dry_supply_t"].sum() == pytest.approx(runs["used_qnty"].sum() * TONNE)


@pytest.mark.slow
def test_kansas_has_the_supply_and_coal_plants_of_the_reference_case(shared, run):
    assert run("download", "kansas", "ks", "--source", shared / "public").status == 0
    ours, theirs = load_case("ks"), load_case(shared / "cases" / "kansas")
    supply = [
        c.supply.groupby(["county", "feedstock"])["dry_supply_t"].sum() for c in (ours, theirs)
    ]
    assert supply[0].sub(supply[1], fill_value=0).abs().max() < 500  # It drops the least.
    coal = [c.markets.query("product == 'biochar'")["demand"].tolist() for c in (ours, theirs)]
    assert coal[0] == coal[1]
    assert ours.products["demand"].max() == pytest.approx(891e6, rel=1e-3)
