"""Each study, as a function with every keyword and as a command with every flag.

Where the two are given the same inputs, they must write the same files.
"""

import json

import pytest

import panicum

pytestmark = pytest.mark.slow

DESIGN = panicum.Design(("d1", "d2"), (("b1", "fast"),), (("d1", "b1"), ("d2", "b1")))
SETTINGS = {"scenarios.worst": 0.1, "market.ethanol_price_usd_per_l": 3.3}
# Which method finds what, and when, turns on the order of events.
RACE = [
    *("status", "upper_bound_usd", "lower_bound_usd", "gap", "own_bound_usd", "own_gap"),
    *("first_saving_seconds", "ph_seconds", "lshaped_seconds", "design", "kind", "id", "name"),
    *("only_in", "cylinder", "side", "reports", "improvements", "best_usd", "best_at_seconds"),
    "method",
]


@pytest.fixture
def options(plugin):
    """The keywords that all studies share. Each is also a flag."""
    return {
        **{"creator": plugin("harvest"), "scenarios": 2, "seed": 13, "extend": plugin("toll")},
        **{"method": "ef", "gap": 0, "time_limit": 500, "ranks": 1, "solver": "highs"},
    }


@pytest.fixture
def call(folder, options, tmp_path):
    def study(function, *arguments, **more):
        heard = []
        outcome = function(
            panicum.load_case(folder, SETTINGS),
            *arguments,
            **(options | {"tighten": False, "out": tmp_path / "out", "overwrite": True} | more),
            progress=heard.append,
        )
        steps = [each for each in heard if hasattr(each, "title")]
        assert any(step.title and step.number == 1 and step.total > 1 for step in steps)
        assert outcome.summary() == str(outcome) != ""
        return outcome

    return study


@pytest.fixture
def command(run, folder, options):
    def study(name, *words, status=0):
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        flags += [f"--set={key}={value}" for key, value in SETTINGS.items()]
        done = run(name, folder, *words, *flags, "--no-tighten", "--out", "out", status=status)
        assert "Traceback" not in done.err
        assert done.err if status else done.out

    return study


@pytest.fixture
def files(tmp_path, read_table):
    """What a study wrote, by file name. A result inside it is known by its cost."""

    def read(name="out"):
        found = {}
        for path in sorted((tmp_path / name).glob("[!.]*")):
            if path.suffix == ".csv":
                found[path.name] = read_table(path)
            elif path.suffix == ".json":
                found[path.name] = json.loads(path.read_text())
            elif path.suffix == ".html":
                found[path.name] = True
        for summary in sorted((tmp_path / name).glob("*/**/summary.json")):
            place = summary.parent.relative_to(tmp_path / name).as_posix()
            found[place] = json.loads(summary.read_text())["upper_bound_usd"]
        return found

    return read


def ends(owner, names):
    intervals = {name: getattr(owner, name) for name in names.split()}
    assert all(i.to_dict() == {"low": i.low, "high": i.high} for i in intervals.values())
    assert all(interval.in_words() for interval in intervals.values())
    return {name: interval.to_dict() for name, interval in intervals.items()}


def has_figures(study, names):
    return study.plot().data and all(study.plot(name=name).data for name in names.split())


def test_value(call, files, unchanged, tmp_path):
    value = call(panicum.value)
    unchanged("value.intervals", ends(value, "vss_usd evpi_usd optimum_usd wait_and_see_usd"))
    unchanged("value.mean_value_design_usd", value.mean_value_design_usd)
    unchanged("value.costs", [value.stochastic.upper_bound_usd, value.mean_value.upper_bound_usd])
    unchanged("value.files", files())
    unchanged("value.files", files() | {"by_scenario.csv": value.scenarios})
    assert has_figures(value, "costs regret")
    value.save(folder=tmp_path / "again", overwrite=False)
    unchanged("value.files", files("again"))


def test_the_command_value(command, files, unchanged):
    command("value", "--overwrite")
    unchanged("value.files", files())


def test_confidence(call, files, unchanged):
    estimate = call(panicum.confidence, DESIGN, batches=3, level=0.9)
    unchanged("confidence.intervals", ends(estimate, "cost_usd objective_usd gap_usd"))
    assert (estimate.case.name, estimate.design, estimate.level) == ("Released", DESIGN, 0.9)
    tables = {"batches.csv": estimate.batches, "by_scenario.csv": estimate.scenarios}
    for found in (files(), files() | tables):
        unchanged("confidence.files", found, free=["creator"])
    unchanged("confidence.settings", estimate.settings, free=["creator"])
    assert has_figures(estimate, "batches costs")


def test_the_command_confidence(command, files, unchanged, tmp_path):
    (tmp_path / "design.json").write_text(json.dumps({"design": DESIGN.to_dict()}))
    command("confidence", "design.json", "--batches", 3, "--level", 0.9, "--overwrite")
    unchanged("confidence.files", files(), free=["creator"])


def test_sweep(call, files, unchanged):
    sweep = call(panicum.sweep, {"risk.cvar_weight": [0, 1]}, resume=False, seed=3)
    tables = {"sweep.csv": sweep.table, "cross_prices.csv": sweep.cross_prices}
    for found in (files(), files() | tables):
        unchanged("sweep.files", found)
    unchanged("sweep.costs", [result.upper_bound_usd for result in sweep.results])
    assert (sweep.case.name, sweep.planned, sweep.interrupted) == ("Released", 2, False)
    assert isinstance(sweep.notes, tuple)
    assert has_figures(sweep, "cost dry_tonnes biorefineries designs frontier")


def test_the_command_sweep_on_a_grid(command, files, unchanged):
    prices, trains = "market.ethanol_price_usd_per_l=-40%,+10%", "transport.train_cost_usd=2e6"
    command("sweep", "--vary", prices, "--vary", trains, "--overwrite")
    unchanged("sweep.files of a grid", files())


def test_reproduce(call, files, unchanged):
    paper = call(panicum.reproduce, scenarios=1, tighten=True)
    names = ("findings", "costs", "cost_per_litre", "sensitivity")
    tables = {f"{name}.csv": getattr(paper, name) for name in names}
    written = files()
    for found in (written, written | tables | {"base": paper.base.upper_bound_usd}):
        # The prices tried on the way to break-even, and so its low end, are the search's affair.
        table = found["sensitivity.csv"]
        fixed = table[~table["key"].str.startswith("ethanol") | (table["change"] > -0.1)]
        wording = ["paper", "ours", "rule", "note"]
        unchanged("reproduce.files", found | {"sensitivity.csv": fixed}, free=[*wording, "low"])
    price = paper.break_even_usd_per_l
    unchanged("reproduce.break-even", price.high)
    assert 0.99 * price.high < price.low <= price.high
    assert has_figures(paper, "costs ethanol_price coal_price cost_per_litre")


def test_the_command_reproduce_passes_its_flags_on(command, plugin):
    """A rule that leaves no design ends it at the first of a dozen solves."""
    command("reproduce", "--overwrite", "--extend", plugin("too_much"), status=1)


@pytest.fixture
def racing(options):
    del options["method"]
    options.update(gap=0.2, ranks=3)


def test_compare(racing, call, files, unchanged, recorded):
    race = call(panicum.compare)
    names = ("methods", "time_to_gap", "cylinders", "differences")
    for found in (files(), files() | {f"{name}.csv": getattr(race, name) for name in names}):
        unchanged("compare.files", found, free=[*RACE, "ph", "lshaped"])
    assert race.methods["method"].tolist() == [race.ph.method, race.lshaped.method]
    assert race.methods["method"].tolist() == ["ph", "lshaped"]
    assert race.time_to_gap["gap"].tolist() == [0.2]
    optimum_usd = recorded("value.costs")[0]
    for each in (race, race.ph, race.lshaped):
        assert each.lower_bound_usd - 100 <= optimum_usd <= each.upper_bound_usd + 100
    assert race.gap <= 0.2
    assert race.best in (race.ph, race.lshaped)
    assert race.best.upper_bound_usd == race.upper_bound_usd
    assert has_figures(race, "gap bounds ph_map")


def test_the_command_compare(racing, command, files, unchanged):
    command("compare", "--overwrite")
    unchanged("compare.files", files(), free=[*RACE, "ph", "lshaped"])
