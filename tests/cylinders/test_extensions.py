"""mpi-sppy's extensions and options, on our PH and on its own."""

import json

import numpy as np
import pytest
from mpisppy.extensions.extension import Extension
from mpisppy.tests.examples import farmer

import panicum
from panicum.cli.parser import parse
from panicum.cylinders.options import Options

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
FARMER = (farmer.scenario_creator, ["scen0", "scen1", "scen2"], {"num_scens": 3}), -108_390


def extension(**hooks):
    return type("Mine", (Extension,), hooks)


@pytest.fixture
def solve(warehouses):
    def run(method="ph", model=warehouses, max_iterations=2, **options):
        options |= {"method": method, "max_iterations": max_iterations, "gap": 0, "ranks": 3}
        found = panicum.solve_scenarios(*model[0], **options)
        assert found.lower_bound <= model[1] + 1e-7 * abs(model[1])
        return found

    return run


def test_both_hubs_make_the_same_iterations_under_extensions(solve, tmp_path):
    def double_rho(self):
        for scenario in self.opt.local_scenarios.values():
            for rho in scenario._mpisppy_model.rho.values():
                rho.value *= 2

    weights, rising = {}, extension(enditer=double_rho)
    for method in ("ph", "stock-ph"):
        sppy = {"coeff_rho": True, "coeff_rho_multiplier": 0.03, "W_fname": tmp_path / method}
        solve(method, spokes="none", hub_extension=rising, sppy=sppy)  # on three ranks
        weights[method] = np.loadtxt(tmp_path / method, delimiter=",", usecols=-1)
    assert weights["ph"].any()
    np.testing.assert_allclose(weights["ph"], weights["stock-ph"], atol=1e-6)


def test_what_an_extension_fixes_binds_ph_and_no_bound(solve):
    def open_all(self):
        for scenario in self.opt.local_scenarios.values():
            scenario.open.fix(1)

    run = solve(hub_extension=extension(pre_iter0=open_all))
    assert run.iterations["distance"].iloc[0] > 0 == run.iterations["distance"].iloc[1]


def test_weights_that_an_extension_skews_give_no_false_bound(solve):
    def charge(self):
        for scenario in self.opt.local_scenarios.values():
            for weight in scenario._mpisppy_model.W.values():
                weight.value = 500

    spokes = "lagrangian,stock-lagrangian"
    run = solve("ph", FARMER, hub_extension=extension(miditer=charge), spokes=spokes)
    assert "the mean of its weights is not zero" in " ".join(run.notes)


@pytest.mark.parametrize(
    ("method", "spokes", "sppy"),
    [
        ("ph", None, "fixer grad_rho mult_rho use_primal_dual_rho_updater starting_mipgap=0.1"),
        ("ph", "stock-reduced-costs,xhat", "rc_fixer rc_fix_fraction_iterk=0.5 sep_rho"),
        ("ph", "stock-relaxed-ph,lagrangian", "relaxed_ph_fixer use_norm_rho_updater"),
        ("stock-ph", "none", "integer_relax_then_enforce fixer primal_dual_converger"),
    ],
)
def test_stock_extensions_run_by_their_options(solve, method, spokes, sppy):
    given = {name: value or True for name, _, value in (s.partition("=") for s in sppy.split())}
    model = {} if method == "stock-ph" else {"model": FARMER}
    assert solve(method, spokes=spokes, sppy=given, **model).hub_iterations > 0


@pytest.mark.parametrize(
    ("named", "message"),
    [
        (extension(pre_solve=print), "cannot call pre_solve. Use pre_solve_loop, or the method"),
        ("mpisppy.extensions.sensi_rho:SensiRho", "Ipopt"),
        ("mpisppy.extensions.mipgapper:Gapper", "needs --sppy starting_mipgap"),
        ("mpisppy.extensions.relaxed_ph_fixer:RelaxedPHFixer", "needs the spoke stock-relaxed-ph"),
    ],
)
def test_an_extension_that_cannot_work_is_refused(solve, named, message):
    with pytest.raises(panicum.CaseError, match=message):
        solve(hub_extension=named)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sppy": {"fwph_wieght": 1}}, "Did you mean fwph_weight"),
        ({"sppy": {"fwph_weight": 2}}, "from 0 to 1"),
        ({"sppy": {"xhat_scen_limit": "1.5"}}, "a whole number, above 0"),
        ({"sppy": {"fixer": "maybe"}}, "true or false"),
        ({"sppy": {"mipgaps_json": "absent.json"}}, "a file that exists"),
        ({"sppy": {"rel_gap": 0.1}}, "use --gap"),
        ({"sppy": {"presolve": True}}, "the guards would then reject"),
        ({"sppy": ["fixer"]}, "expected a dict"),
        ({"sppy": {"fixer": True}}, "fixer needs the method ph or stock-ph"),
        ({"sppy": {"smoothing": True}, "method": "ph"}, "needs the method stock-ph"),
        ({"spokes": "stock-cross-scenario-cuts"}, "no guard can check"),
        ({"spokes": "stock-xhatlshaped", "method": "ph"}, "one first stage for all"),
    ],
)
def test_a_bad_option_is_refused_with_the_reason(options, message):
    with pytest.raises(panicum.CaseError, match=message):
        Options.of(**options)


def test_options_from_the_command_line_are_typed_and_recorded(cases, tmp_path):
    flags = ["--sppy", "fixer", "--sppy", "Fixer-Tol=1e-3", "--sppy", "sep_rho=false"]
    sppy = parse(["solve", "example", *flags]).sppy
    panicum.solve(cases / "four-counties", method="ph", sppy=sppy, gap=0.5, ranks=3, out=tmp_path)
    recorded = json.loads((tmp_path / "summary.json").read_text())["settings"]["sppy"]
    assert recorded == {"fixer": True, "fixer_tol": 0.001, "sep_rho": False}


def test_a_change_that_ph_would_ignore_ends_the_run(solve):
    def forbid_shortage(self):
        for scenario in self.opt.local_scenarios.values():
            scenario.need[0].set_value(sum(scenario.ship[:, 0]) >= 100)

    with pytest.raises(panicum.SolveError, match=r"Mine: an extension changed.*stock-ph"):
        solve(hub_extension=extension(post_iter0=forbid_shortage))
