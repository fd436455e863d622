from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from ecoplug._report.fit.prior_curve import prior_curve
from ecoplug._stock import priors

INF = np.inf
CASES = [
    (priors.Normal(1, 2), (-INF, INF), stats.norm(1, 2)),
    (priors.Normal(1, 2), (0, INF), stats.truncnorm(-0.5, INF, 1, 2)),
    (priors.Cauchy(0, 2.5), (-INF, INF), stats.cauchy(0, 2.5)),
    (priors.Gamma(0.5, 2), (0, INF), stats.gamma(0.5, scale=0.5)),
    (priors.LogUniform(1e-3, 1e3), (1e-3, 1e3), stats.loguniform(1e-3, 1e3)),
    (priors.LKJ(2), (-1, 1), stats.beta(3.5, 3.5, -1, 2)),
]


@pytest.mark.parametrize(("prior", "bounds", "reference"), CASES)
def test_the_curve_is_the_density_within_its_bounds(prior, bounds, reference):
    block = SimpleNamespace(shape=(5, 5))
    unknown = SimpleNamespace(prior=prior, bounds=lambda: bounds, block=block)
    curve = prior_curve(unknown, centre=0.3, spread=0.01)
    points, shares = [0.1, 0.3, 0.8], [0.025, 0.3, 0.975]
    # Grid steps reach 3.5% of the value, and the trapezoid rule errs by about their square.
    drawn = np.interp(points, curve.values, curve.density)
    assert drawn == pytest.approx(reference.pdf(points), rel=2e-3)
    assert reference.cdf(curve.quantiles(shares)) == pytest.approx(shares, abs=1e-3)
