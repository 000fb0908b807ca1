"""A rho setter that makes PH's scenarios agree on the biorefineries first.

panicum solve example --method ph --rho-setter examples/own_rho.py:dearer_for_plants
"""


def dearer_for_plants(model):
    return [(id(variable), 5e6) for variable in model.open_biorefinery.values()]
