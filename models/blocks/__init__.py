"""The model, a part at a time. A block holds its variables, rows, costs and emissions.

Numbers in brackets are the equations of Keith and Castillo-Villar (2023).
"""

from panicum.models.blocks import conversion, depots, limits, markets, storage, supply, transport
from panicum.models.terms import Cost, Variable

# Each may use the variables of those before it.
BLOCKS = (transport, storage, supply, depots, conversion, markets, limits)

_DESCRIBED = list(
    dict.fromkeys(
        t for block in BLOCKS for t in vars(block).values() if isinstance(t, Cost | Variable)
    )
)
VARIABLES = tuple(term for term in _DESCRIBED if isinstance(term, Variable))
COSTS = {term.item: term for term in _DESCRIBED if isinstance(term, Cost)}
# The first stage, in the order of the root node: the sites, then the links that join them.
DECISIONS = tuple(sorted((v for v in VARIABLES if v.stage == 1), key=lambda v: bool(v.joins)))
