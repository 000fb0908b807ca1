"""Where each case of the benchmark comes from: a seed, the bundled Texas, or the user's data."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from runs import PANICUM

from panicum.data.inputs import make_case
from panicum.data.reader import load_case
from panicum.data.writer import write_case

SEED = 0
_BUILT_IN = ("texas", "texas-droughts", "farmer")
_STATES = ("iowa", "oklahoma", "alabama")
_JITTER_DEGREES = 0.2  # about half the width of a Texas county


def prepared(case: str, data: Path | None, scratch: Path) -> str | None:
    """The case as a command names it, built in `scratch` if need be. None if `data` lacks it."""
    built = scratch / case
    match case:
        case _ if case in _BUILT_IN:
            return case
        case "texas-200-scenarios":
            write_texas(built, scenarios=200)
        case "texas-10x-sources":
            write_texas(built, parts=10)
        case "generated-two-level":
            write_two_level(built)
        case "generated-location":
            write_location(built)
        case "generated-network":
            write_network(built := built.with_suffix(".dat"))
        case _:
            return _third_party(case, data, built) if data else None
    return str(built)


def _third_party(case: str, data: Path, built: Path) -> str | None:
    if case in _STATES:
        command = [str(PANICUM), "download", case, str(built), "--source", str(data / "public")]
        return None if subprocess.run(command, stdout=subprocess.DEVNULL).returncode else str(built)
    if case.endswith((".cor", ".sto")):
        return str(path) if (path := data / "public" / "smps" / case).exists() else None
    is_network = case.startswith("network-")
    path = data / (f"public/netdes/{case}-01.dat" if is_network else f"cases/{case}")
    return str(path) if path.exists() else None


def write_texas(folder: Path, scenarios: int = 20, parts: int = 1) -> None:
    """Each county is split into `parts` sources nearby, which share its supply."""
    case = load_case("texas")
    tables = case.stated_tables()
    if parts > 1:
        counties = _split(tables["counties"], "id", parts)
        jitter = np.random.default_rng(SEED).uniform(-1, 1, (len(counties), 2))
        counties[["latitude", "longitude"]] += _JITTER_DEGREES * jitter
        supply = _split(tables["supply"], "county", parts)
        supply["dry_supply_t"] /= parts
        tables |= {"counties": counties, "supply": supply}
    write_case(make_case(case.stated_settings() | {"scenarios.count": scenarios}, **tables), folder)


def _split(table: pd.DataFrame, county_column: str, parts: int) -> pd.DataFrame:
    split = table.loc[table.index.repeat(parts)].reset_index(drop=True)
    split[county_column] += "-" + (split.index % parts).astype(str)
    return split


def write_two_level(folder: Path, sources: int = 200, depots: int = 100, plants: int = 50) -> None:
    """Capacitated location of depots and of plants, in one scenario, with links of similar cost."""
    draw = np.random.default_rng(SEED).integers
    _write_chain(
        folder,
        supply_t=draw(10, 21, (1, sources)),
        depots=_sites("d", draw(8_000, 12_000, depots), draw(60, 150, depots)),
        plants=_sites("p", draw(20_000, 30_000, plants), draw(120, 300, plants)),
        road_km=draw(55, 66, (sources, depots)),
        rail_km=draw(35, 46, (depots, plants)),
    )


def write_location(folder: Path, sources: int = 50, depots: int = 25, scenarios: int = 64) -> None:
    """Capacitated location of depots in a square, which all feed one free plant."""
    rng = np.random.default_rng(SEED)
    mean_t, capacity_t = rng.integers(5, 36, sources), rng.integers(50, 750, depots)
    shares = mean_t * rng.uniform(0.5, 1.5, (scenarios, sources))
    offsets_km = rng.uniform(0, 200, (sources, 1, 2)) - rng.uniform(0, 200, (depots, 2))
    _write_chain(
        folder,
        # With the same total in every scenario, no shortfall adds a constant to the cost.
        supply_t=rng.multinomial(mean_t.sum(), shares / shares.sum(axis=1, keepdims=True)),
        depots=_sites("d", (rng.uniform(45, 55, depots) * capacity_t**0.5).round(), capacity_t),
        plants=_sites("p", [0], [mean_t.sum()]),
        road_km=np.linalg.norm(offsets_km, axis=2).round(1),
        rail_km=np.zeros((depots, 1)),
    )


def _ids(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]


def _sites(prefix: str, cost_usd: Any, capacity_t: Any) -> pd.DataFrame:
    ids = _ids(prefix, len(cost_usd))
    return pd.DataFrame({"id": ids, "annual_cost_usd": cost_usd, "capacity_t": capacity_t})


def _pairs(**columns: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


def _write_chain(
    folder: Path,
    supply_t: np.ndarray,
    depots: pd.DataFrame,
    plants: pd.DataFrame,
    road_km: np.ndarray,
    rail_km: np.ndarray,
) -> None:
    """A tonne costs $1 a kilometre, and is worth so much that all of them are processed."""
    scenarios, sources = _ids("s", len(supply_t)), _ids("c", len(road_km))
    roads = _pairs(mode=["road"], origin=sources, destination=depots["id"])
    rails = _pairs(mode=["rail"], origin=depots["id"], destination=plants["id"])
    distance_km = np.concatenate([road_km, rail_km], axis=None)
    modes = {"id": ["road", "rail"], "usd_per_t": 0, "usd_per_t_km": 1}
    ends = {"origin": ["county", "depot"], "destination": ["depot", "biorefinery"]}
    fuel = {"id": ["fuel"], "unit": "t", "price_usd": 10_000, "demand": supply_t[0].sum()}
    case = make_case(
        {"name": folder.name},
        counties=pd.DataFrame({"id": sources}),
        feedstocks=_pairs(id=["grass"], moisture=[0], ash=[0]),
        supply=_pairs(county=sources, feedstock=["grass"]).assign(dry_supply_t=supply_t.mean(0)),
        depots=depots,
        biorefineries=plants.assign(technology="plant"),
        technologies=_pairs(id=["plant"], processing_usd_per_t=[0]),
        yields=_pairs(technology=["plant"], feedstock=["grass"], product=["fuel"], per_dry_t=[1]),
        products=pd.DataFrame(fuel),
        modes=pd.DataFrame(modes | ends),
        links=pd.concat([roads, rails]).assign(distance_km=distance_km),
        scenarios=pd.DataFrame({"id": scenarios}),
        scenario_supply=_pairs(scenario=scenarios, county=sources, feedstock=["grass"]).assign(
            dry_supply_t=supply_t.ravel()
        ),
    )
    write_case(case, folder)


def write_network(file: Path, nodes: int = 30, scenarios: int = 10, density: float = 0.3) -> None:
    """Fixed-charge network design, in the layout that netdes.py reads."""
    rng, shape = np.random.default_rng(SEED), (nodes, nodes)
    arcs = (rng.random(shape) < density) & ~np.eye(nodes, dtype=bool)
    arcs |= np.roll(np.eye(nodes, dtype=bool), 1, axis=1)  # a ring, so that every node is reached
    sources, sinks = np.split(rng.choice(nodes, 8, replace=False), [3])
    fixed_cost = arcs * rng.integers(7_000, 14_000, shape)  # about 200 times the cost of a unit
    items: list[Any] = [nodes, density, 200, arcs * 1, fixed_cost, scenarios]
    items.append(np.full(scenarios, 1 / scenarios))
    for _ in range(scenarios):
        supply = np.zeros(nodes, int)
        supply[sources] = rng.integers(8, 21, len(sources))
        supply[sinks] = -rng.multinomial(supply.sum(), np.full(len(sinks), 1 / len(sinks)))
        items += [arcs * rng.integers(20, 81, shape), arcs * rng.integers(20, 41, shape), supply]
    lines = [";".join(",".join(map(str, row)) for row in np.atleast_2d(item)) for item in items]
    file.write_text("\n".join(["A generated network", "+", *lines]))
