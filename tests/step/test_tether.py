"""The tether's draw against the density that a block's acceptance counts for it."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_ridgebart as pmr
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.step.density import Density
from pymc_ridgebart.step.stand_ins.secant import Gaussian
from pymc_ridgebart.step.stand_ins.tether import Tether

COUNTS = np.array([6, 0, 1, 4, 0, 0])


def test_the_copy_has_the_density_that_is_counted():
    with pm.Model() as model:
        pm.Poisson("y", np.exp(pmr.RidgeBART("mu", np.arange(6.0), m=2)), observed=COUNTS)
    density, rng = Density(Binding(model, None), {}), np.random.default_rng(0)
    fitted = Gaussian(*rng.normal(size=(2, 6)), rng.uniform(0.5, 2, 6))
    here, there = rng.normal(size=(2, 1, 6))

    def copies(fit, count):
        """Return tethers drawn at a fit, with the copies and precisions that their blocks see."""
        drawn = [Tether(fitted, 3.0, fit[0], COUNTS - np.exp(fit[0]), rng) for _ in range(count)]
        precision = drawn[0].gaussian.weight - fitted.weight
        pulls = np.array([one.gaussian.slope for one in drawn]) - fitted.slope
        return drawn[0], fitted.centre + pulls / precision, precision**-0.5

    count = 10_000
    (tether, from_here, noise), (_, from_there, _) = copies(here, count), copies(there, count)
    np.testing.assert_allclose(from_here.std(0), noise, rtol=4.5 / np.sqrt(2 * count))
    copy, means = from_here[0], np.array([from_here.mean(0), from_there.mean(0)])
    expected = np.diff(stats.norm.logpdf(copy, means, noise).sum(1))[0]
    error = np.sqrt(np.sum(((copy - means) / noise) ** 2) / count)
    found = np.diff([tether.log_joint(density, fit, 0) - density(fit) for fit in (here, there)])[0]
    assert abs(expected) > 20 * error
    assert found == pytest.approx(expected, abs=4.5 * error)
