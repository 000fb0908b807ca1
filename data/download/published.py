"""Figures of the Texas case in Keith and Castillo-Villar, Energies 16, 4070 (2023)."""

from typing import Any

FEEDSTOCK = "switchgrass"

# Section 3.3.
DEPOT = {"annual_cost_usd": 3_476_219, "capacity_t": 300_000}

# Section 3.4: the annuity on capital, and the fixed costs of Table 2.
BIOREFINERY: dict[str, Any] = {
    "technology": "pyrolysis",
    "annual_cost_usd": 130_956_797 + 39_312_000 + 25_974_000 + 7_722_000,
    "capacity_t": 804_825,
}

# Section 3.4; processing is the sum of the variable costs of Table 2.
PYROLYSIS = {
    "id": "pyrolysis",
    "processing_usd_per_t": 53.90,
    "biochar_share": 0.20,
    "oil_share": 0.58,
    "ethanol_l_per_t_oil": 236,
    "biodiesel_l_per_t_oil": 258,
}

# Section 2.
CITIES = [
    "Houston",
    "Dallas",
    "San Antonio",
    "Austin",
    "Plano",
    "Fort Worth",
    "El Paso",
    "Arlington",
    "Corpus Christi",
    "Laredo",
]
PENALTY_CAVEAT = (
    "The saving counts ethanol at $2.80 a litre. That is the paper's penalty for unmet demand, "
    "set to force production (its section 3.7), and no market price."
)
