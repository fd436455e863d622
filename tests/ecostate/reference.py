"""The paper's equations in NumPy and SciPy, link by link. It shares no code with the plugin."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp


@dataclass
class Reference:
    kind: list
    biomass: np.ndarray
    production: np.ndarray
    consumption: np.ndarray
    unassimilated: np.ndarray
    diet: np.ndarray  # (prey and then imports, predator)
    vulnerability: np.ndarray  # likewise, with a producer's own on the diagonal
    fate: np.ndarray  # (source, taxon)

    def __post_init__(self):
        self.count = len(self.kind)
        self.is_pool = np.array(self.kind) == "detritus"
        self.resting = self.diet * self.biomass * self.consumption  # Equation 2
        eaten = self.resting[:-1].sum(axis=1)
        self.efficiency = eaten / (self.biomass * self.production)  # Equation 1
        self.residual = np.where(self.is_pool, 0, self.production * (1 - self.efficiency))
        inflow = self.waste(self.biomass) @ self.fate
        self.export = np.where(self.is_pool, (inflow - eaten) / self.biomass, 0)  # Equation 6

    def flows(self, biomass):
        """Equation 4."""
        ratio, flows = np.append(biomass / self.biomass, 1), np.zeros(self.diet.shape)
        for i, j in zip(*np.nonzero(self.diet), strict=True):
            x = self.vulnerability[i, j]
            flows[i, j] = self.resting[i, j] * x * ratio[j] / (x - 1 + ratio[j]) * ratio[i]
        return flows

    def waste(self, biomass):
        return self.unassimilated * self.flows(biomass).sum(axis=0) + self.residual * biomass

    def rates(self, biomass):
        """Growth (Equation 7) and mortality (Equation 5)."""
        flows, growth = self.flows(biomass), self.waste(biomass) @ self.fate / biomass
        for s, kind in enumerate(self.kind):
            x, ratio = self.vulnerability[s, s], biomass[s] / self.biomass[s]
            if kind == "consumer":
                growth[s] = (
                    self.production[s] / self.consumption[s] * flows[:, s].sum() / biomass[s]
                )
            elif kind == "producer":
                growth[s] = self.production[s] / ratio * x * ratio / (x - 1 + ratio)
        return growth, flows[:-1].sum(axis=1) / biomass + self.residual + self.export

    def advance(self, biomass, fishing, error, years=1):
        """Equation 8: the biomass and the catch."""

        def change(_, state):
            biomass = state[: self.count]
            growth, mortality = self.rates(biomass)
            return np.append((growth - mortality - fishing + error) * biomass, fishing * biomass)

        start = np.append(biomass, np.zeros(self.count))
        end = solve_ivp(change, (0, years), start, method="DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
        return end[: self.count], end[self.count :]
