"""What makes sheared blocks reversible, which six rows are too few to show."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.step.kernels import sheared
from tests.support.fits import small_table

pytestmark = pytest.mark.pymc


@pytest.mark.parametrize("is_centred", [True, False])
def test_the_surrogate_is_the_same_from_anywhere_on_the_path(is_centred):
    x, z, y = small_table(48)
    with pm.Model() as model:
        spread = pm.LogNormal("spread", 0, 0.3)
        effect = pm.Normal("effect", 0, spread if is_centred else 1, shape=12)
        effect = (effect if is_centred else spread * effect)[np.arange(48) % 12]
        rate = np.exp(pm.Normal("a") + effect + pmr.RidgeBART("mu", x, z, m=10))
        pm.Poisson("y", rate, observed=np.random.default_rng(0).poisson(np.exp(1 + y)))
        step = pmr.PGRidgeBART(rng=1, sweeps=2)
    step.stop_tuning()
    step.step(model.initial_point())
    state, (_, kernel, _) = step._sampler.state, step._sampler.kernels
    assert (state.joint.centring is None) == is_centred

    def fitted():
        path = sheared._Path(state.joint.shear, state)
        gaussian, strength = sheared._fit_surrogate(state, path)
        return np.r_[*gaussian, strength]

    expected, start, fit = fitted(), state.point, state.fit.copy()
    for _ in range(10):
        kernel.run(step.rng, state)
        np.testing.assert_allclose(fitted(), expected, rtol=1e-7, atol=1e-9)
    assert (state.fit != fit).all()
    assert (state.point["effect"] != start["effect"]).all()
