import pytest

# Papers cost 1 and sell for 2.5. Demand is 10, 20 or 60, so the best order is 20, which earns 65/3.
NEWSVENDOR = """
import random

import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_creator(name, price, maximise, drawn):
    import demands

    number = int(name.removeprefix("day"))
    demand = random.Random(number).choice(demands.ALL) if drawn else demands.ALL[number % 3]
    m = pyo.ConcreteModel()
    m.order, m.sold = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.stock = pyo.Constraint(expr=m.sold <= m.order)
    m.demand = pyo.Constraint(expr=m.sold <= demand)
    sign, sense = (1, pyo.maximize) if maximise else (-1, pyo.minimize)
    m.objective = pyo.Objective(expr=sign * (price * m.sold - m.order), sense=sense)
    sputils.attach_root_node(m, 0, [m.order])
    return m


def scenario_names_creator(num_scens, start=None):
    return [f"day{(start or 0) + i}" for i in range(num_scens)]


def inparser_adder(cfg):
    cfg.num_scens_required()
    cfg.add_to_config("price", "of a paper", float, 2.5)
    cfg.add_to_config("maximise", "the profit", bool, True)
    cfg.add_to_config("drawn", "at random", bool, False)


def kw_creator(cfg):
    return {name: cfg[name] for name in ("price", "maximise", "drawn")}
"""

SMPS = {
    "cor": """NAME news
ROWS
 N  COST
 L  LIMIT
 L  STOCK
 L  DEMAND
COLUMNS
    ORDER  COST  1     LIMIT  1
    ORDER  STOCK -1
    SOLD   COST  -2.5  STOCK  1
    SOLD   DEMAND 1
RHS
    RHS    LIMIT 100   DEMAND 30
ENDATA
""",
    "tim": "TIME news\nPERIODS\n    ORDER LIMIT ONE\n    SOLD STOCK TWO\nENDATA\n",
    "sto": """STOCH news
INDEP DISCRETE
    RHS DEMAND 10 TWO 0.25
    RHS DEMAND 20 TWO 0.5
    RHS DEMAND 60 TWO 0.25
ENDATA
""",
}


@pytest.fixture
def newsvendor(tmp_path):
    """Writes the module, with each old text replaced by the new one that follows it."""

    def write(*changes, demands=(10, 20, 60)):
        text, folder = NEWSVENDOR, tmp_path / "code"
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        folder.mkdir(exist_ok=True)
        (folder / "demands.py").write_text(f"ALL = {demands}")
        (folder / "news.py").write_text(text)
        return folder / "news.py"

    return write


@pytest.fixture
def smps(tmp_path):
    """The same as a cost, with the middle demand twice as likely. Ordering 20 costs -23.75."""
    for suffix, text in SMPS.items():
        (tmp_path / f"news.{suffix}").write_text(text)
    return tmp_path / "news.cor"
