import numpy as np
import pytest

import ecoplug as ep
from ecoplug.testing import ConformanceSuite


class TestConformance(ConformanceSuite):
    model = "surplus-production"


@pytest.mark.parametrize("shape", [1, 0.4])
def test_a_stock_without_noise_follows_the_equation(tmp_path, shape):
    changes = {"options.curve": "pella-tomlinson", "truth.shape": shape, "truth.process_sd": 0}
    simulation = ep.simulate(ep.init("simulated-stock", tmp_path / "stock"), set=changes)

    def production(biomass):
        return 0.4 / shape * biomass * (1 - (biomass / 1000) ** shape)

    biomass = [1000]
    for catch in simulation.tables["catch"]["catch"][:-1]:
        biomass.append(biomass[-1] + production(biomass[-1]) - catch)
    truth = simulation.arrays.sel(run=0)
    np.testing.assert_allclose(truth["biomass"], biomass, rtol=1e-4)
    np.testing.assert_allclose(truth["msy"], production(np.arange(1, 1000, 0.01)).max())
