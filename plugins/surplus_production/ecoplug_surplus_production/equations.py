"""How a fished stock changes from one year to the next."""

import ecoplug as ep
from ecoplug.symbolic import pt


class Stock(ep.ProcessModel):
    states = (ep.Quantity("log_depletion", "Log of biomass over capacity.", log=True),)
    additive = True

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"log_depletion": pt.log(p.initial_depletion)}

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"log_depletion": ep.normal_noise(p.process_sd)}

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        depletion = pt.exp(state.log_depletion)
        production = p.growth_rate / p.shape * depletion * (1 - depletion**p.shape)
        left = depletion + production - drivers.catch.sum() / p.capacity
        # A catch may exceed the stock. A floor with a rounded corner keeps the gradient alive.
        left = (left + pt.sqrt(left**2 + 1e-6)) / 2
        return {"log_depletion": pt.log(left) + noise.log_depletion}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"biomass": p.capacity * pt.exp(state.log_depletion)}
