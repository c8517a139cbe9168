"""Densities on many rows, whose exponentials and logarithms are our own."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.compute import elementary
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.vectorised import Elementary, for_rows
from pymc_ridgebart.step.densities.fit import Density

pytestmark = [pytest.mark.native, pytest.mark.pymc]
RNG, N_ROWS = np.random.default_rng(0), 10_001
SIZES = np.exp(np.r_[RNG.uniform(-745, 709, 5000), RNG.uniform(-40, 3, 5000)])
EDGES = [0, -0.0, 1, -1, -2, np.inf, -np.inf, np.nan, 5e-324, 709.7, 709.8, -745.1, -745.2]


@pytest.mark.parametrize(
    ("function", "library"),
    [(elementary.EXP, np.exp), (elementary.LOG, np.log), (elementary.LOG1P, np.log1p)],
)
def test_each_function_matches_the_library_over_the_whole_range(function, library):
    values = np.r_[SIZES, -SIZES, RNG.uniform(-750, 712, 5001), EDGES].reshape(2, -1).T
    with np.errstate(all="ignore"):
        expected = library(values)
    found = Elementary(function).compute(values)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)
    assert Elementary(function).compute(np.zeros((0, 3))).shape == (0, 3)


def _ours(function):
    return sum(isinstance(node.op, Elementary) for node in function.maker.fgraph.apply_nodes)


COUNTS = RNG.integers(3, size=N_ROWS)
LIKELIHOODS = {
    "logit": lambda mean: pm.Binomial("y", 2, logit_p=mean, observed=COUNTS),
    "log": lambda mean: pm.Poisson("y", np.exp(mean), observed=COUNTS),
    "softmax": lambda mean: pm.Categorical(
        "y", logit_p=mean[:, None] * [0, 1, -1], observed=COUNTS
    ),
}


@pytest.mark.parametrize("link", LIKELIHOODS)
def test_a_gradient_keeps_its_value(link):
    with pm.Model() as model:
        LIKELIHOODS[link](pm.Normal("a") + pm.Normal("b") * RNG.normal(0, 4, N_ROWS))
        theirs, ours = (
            model.logp_dlogp_function(ravel_inputs=True, **for_rows(count, {}))._pytensor_function
            for count in (1, N_ROWS)
        )
    assert _ours(ours) > _ours(theirs) == 0
    position = np.array([0.3, -1.2])
    np.testing.assert_allclose(np.hstack(ours(position)), np.hstack(theirs(position)), rtol=1e-11)


def test_a_bernoulli_takes_one_exponential_and_one_logarithm():
    made, fit = COUNTS % 2, RNG.normal(0, 8, (1, N_ROWS))
    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", RNG.normal(size=N_ROWS), None, made, m=2)
        pm.Bernoulli("y", logit_p=mu, observed=made)
    density = Density(Binding(model, None), {})
    assert _ours(density._value) == _ours(density.joint.function) == 2
    assert density(fit) == pytest.approx(np.sum(made * fit - np.logaddexp(0, fit)), rel=1e-12)
