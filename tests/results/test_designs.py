import json
import os

import pytest

from panicum import CaseError, Design
from panicum.results.designs import read_design

NOTHING = {"depots": [], "biorefineries": [], "trains": []}


def test_every_source_gives_the_same_design(case, result, saved, tmp_path):
    typed = tmp_path / "design.json"
    typed.write_text(json.dumps({"design": result.design.to_dict()}), encoding="utf-16")
    sources = [result, result.design, result.design.to_dict(), typed, saved, saved / "summary.json"]
    assert {read_design(source, case) for source in sources} == {result.design}


@pytest.mark.parametrize(("cost", "is_chosen"), [(1000, True), (300000, False)])
def test_a_later_checkpoint_counts_if_it_is_better(case, result, saved, cost, is_chosen):
    checkpoint = {"format": 2, "design": NOTHING, "upper_bound_usd": cost}
    (saved / "checkpoint.json").write_text(json.dumps(checkpoint))
    os.utime(saved / "summary.json", (0, 0))
    assert read_design(saved, case) == (Design() if is_chosen else result.design)
    (saved / "summary.json").unlink()
    assert read_design(saved, case) == Design()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (NOTHING | {"depots": ["=1+2"]}, 'Did you mean "=1\\+1"'),
        (NOTHING | {"depots": [7]}, "an id in quotes"),
        (NOTHING | {"depots": "NA"}, "expected a list"),
        (NOTHING | {"biorefineries": ["spare"]}, '"technology": '),
        (NOTHING | {"biorefineries": [{"id": "spare", "technology": "x"}]}, "on offer at spare"),
        (
            NOTHING | {"trains": [{"depot": "NA", "biorefinery": "a,b"}]},
            "a link that can be contracted",
        ),
        ({"depot": [], "biorefineries": [], "trains": []}, 'Is "depot" misspelt'),
        ({"format": 3, "design": NOTHING}, "Upgrade"),
        ({"design": None}, "holds no design"),
        ([], "an object"),
    ],
)
def test_a_wrong_design_gets_a_clear_error(case, design, message):
    with pytest.raises(CaseError, match=message):
        read_design(design, case)
