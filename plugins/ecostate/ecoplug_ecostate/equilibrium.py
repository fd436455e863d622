"""The unfished equilibrium (Equations 1, 2 and 6), for NumPy arrays or PyTensor's alike.

What is eaten of each prey's production is what its predators eat of it::

    biomass[i] * production[i] * efficiency[i] = sum over j of flow[i, j]
    flow[i, j] = diet[i, j] * biomass[j] * consumption[j]

Each taxon gives its biomass or its efficiency, and the equations are linear in the others.
"""

from typing import Any

import numpy as np

import ecoplug as ep


def solve_equilibrium(arrays: Any, p: Any) -> dict[str, ep.Tensor]:
    """Biomass, efficiency and the rates that follow. ``arrays`` is ``numpy`` or ``pt``."""
    given, is_pool = p["biomass_is_given"], p["is_detritus"]
    eaten_per_predator = p["diet"] * p["consumption"]
    known = arrays.where(given, p["equilibrium_biomass"], p["efficiency"])
    own = arrays.eye(given.shape[0])
    solved = arrays.linalg.solve(
        own * known * p["production"] - eaten_per_predator * (1 - given),
        eaten_per_predator @ (known * given),
    )
    biomass = arrays.where(given, known, solved)
    flow = eaten_per_predator * biomass
    predation = flow / biomass[:, None]
    efficiency = arrays.where(given, predation.sum(axis=1) / p["production"], known)
    residual = p["production"] * (1 - efficiency) * (1 - is_pool)
    # Waste per biomass, times this, is the gain of each pool (row) relative to its own biomass.
    to_detritus = p["fate"].T * biomass / biomass[:, None]
    inflow = to_detritus @ (p["unassimilated"] * p["consumption"] + residual)
    return {
        "equilibrium_biomass": biomass,
        "efficiency": efficiency,
        "predation": predation,
        "residual_mortality": residual,
        "to_detritus": to_detritus,
        "export_rate": (inflow - predation.sum(axis=1)) * is_pool,
    }


def trace(diet: np.ndarray, released: np.ndarray) -> np.ndarray:
    """A tracer's level in each taxon: what it releases, plus the mean over its local prey."""
    local = diet.sum(axis=0)
    shares = diet / np.where(local > 0, local, 1)
    return np.linalg.lstsq(np.eye(len(diet)) - shares.T, released, rcond=None)[0]
