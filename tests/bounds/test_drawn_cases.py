"""The quick part of `make test-bounds`: a few seeds that between them meet every hub."""

from collections import Counter

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
PROVING = ("ef", "lshaped", "tree", "aggregated", "bundles")
SECONDS = 20  # so that a busy machine closes as many gaps as an idle one


def sound_solves(script, name, seeds, pairings=None):
    """The method and the verdict of each."""
    driver = script(name)
    solves = list(getattr(driver, name)(seeds, SECONDS, pairings))
    assert not [solve for solve in solves if solve[2] not in driver.SOUND]
    return [solve[1:] for solve in solves]


@pytest.mark.parametrize(("name", "seeds"), [("try_chains", (7, 8)), ("try_models", range(6))])
def test_no_bound_is_on_the_wrong_side_of_the_optimum(script, name, seeds):
    solves = sound_solves(script, name, seeds)
    assert {method for method, _ in solves} == {*PROVING, "ph", "stock-ph", "stock-lshaped"}
    # Saying nothing is never wrong, so most must also be solved.
    verdicts = Counter(found for method, found in solves if method in PROVING)
    assert verdicts["left a gap"] + verdicts["refused"] <= 1


def test_nor_with_integer_recourse(script):
    solves = sound_solves(script, "try_models", (10_000, 10_001))
    assert {found for method, found in solves if method in PROVING} == {"closed"}


@pytest.mark.parametrize(
    ("name", "seeds"), [("try_chains", (5, 9, 13, 21, 33)), ("try_models", range(44, 100))]
)
def test_the_extensive_form_solves_hostile_numbers(script, name, seeds):
    verdicts = {found for _, found in sound_solves(script, name, seeds, pairings=0)}
    assert not verdicts & {"left a gap", "refused"}


def test_rounded_feasibility_cuts_keep_the_optimum(script):
    drawn, verdict = script("drawn_models").Drawn(39), script("try_models").verdict
    for spokes in ("none", "lagrangian,xhat"):
        assert verdict(drawn, drawn.least_cost(), method="lshaped", spokes=spokes) == "closed"


def test_a_stock_cut_at_a_point_near_zero_holds_far_from_it(script):
    assert ("stock-lshaped", "closed") in sound_solves(script, "try_models", [74])
