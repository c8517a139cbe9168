"""Which densities are taken for kinks, and where those are found."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.step.surrogates.kinks import KinkFinder
from tests.support.fits import sample

Z = np.linspace(0, 1, 8)
Y = np.array([1.6, -1.1, 0.3, 2.0, -0.4, -1.5, 0.9, 0.0])


def _model(observe):
    with pm.Model() as model:
        observe(pmr.RidgeBART("mu", Z, Z, m=3))
    return model


def _finder(observe, **others):
    model = _model(observe)
    density = pmr.PGRidgeBART(model=model)._density.given(
        model.initial_point(random_seed=0) | others
    )
    return KinkFinder(density, np.zeros((1, len(Y))), 0, 0.0, 1.0), density


def _assert_kinks(kinks, positions, tilt, steepness):
    np.testing.assert_allclose(kinks.positions, positions, atol=1e-8)
    np.testing.assert_allclose(kinks.tilt, tilt, atol=1e-12)
    np.testing.assert_allclose(kinks.steepness, steepness)


def test_laplace():
    finder, _ = _finder(lambda mu: pm.Laplace("y", mu, 0.5, observed=Y))
    _assert_kinks(finder.search(), Y, 0, 2)


def test_quantile():
    finder, _ = _finder(lambda mu: pm.AsymmetricLaplace("y", kappa=2, mu=mu, b=1, observed=Y))
    # The slope is 2 while the fit is below the response, and -1/2 above it.
    _assert_kinks(finder.search(), Y, 0.75, 1.25)


def test_rows_without_a_response_have_no_score():
    seen = np.arange(len(Y)) % 3 > 0
    finder, _ = _finder(lambda mu: pm.Laplace("y", mu[seen], 0.5, observed=Y[seen]))
    kinks = finder.search()
    np.testing.assert_allclose(kinks.positions[seen], Y[seen], atol=1e-8)
    np.testing.assert_allclose(kinks.steepness, 2.0 * seen)
    np.testing.assert_allclose(kinks.tilt, 0, atol=1e-12)


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_imputed_responses_are_kinks_too():
    missing = np.where(np.arange(len(Y)) == 2, np.nan, Y)
    finder, _ = _finder(
        lambda mu: pm.Laplace("y", mu, 0.5, observed=missing), y_unobserved=np.array([0.7])
    )
    _assert_kinks(finder.search(), np.nan_to_num(missing, nan=0.7), 0, 2)


def test_kinks_follow_an_intercept():
    finder, density = _finder(lambda mu: pm.Laplace("y", mu + pm.Normal("a"), 0.5, observed=Y))
    kinks = finder.search()
    finder = KinkFinder(density.given({"a": np.array(0.25)}), np.zeros((1, len(Y))), 0, 0.0, 1.0)
    _assert_kinks(finder.follow(kinks), Y - 0.25, 0, 2)


def test_blocks_pass_when_a_row_has_no_response():
    model = _model(lambda mu: pm.Laplace("y", mu[:-1], 0.5, observed=Y[:-1]))
    idata = sample(100, tune=100, model=model)
    assert idata.sample_stats["accept_block"].mean() > 0.99


def _huber(mu, bend):
    distance = abs(Y - mu)
    loss = pt.where(distance < bend, distance**2 / (2 * bend), distance - bend / 2)
    return pm.Potential("y", -loss.sum())


OTHER_FORMS = {
    "normal": lambda mu: pm.Normal("y", mu, 1, observed=Y),
    "student": lambda mu: pm.StudentT("y", nu=3, mu=mu, sigma=1, observed=Y),
    "bernoulli": lambda mu: pm.Bernoulli("y", logit_p=mu, observed=Y > 0),
    "huber": lambda mu: _huber(mu, 1.0),
    # Straight at the centre and at both ends, so that only the search can tell.
    "narrow huber": lambda mu: _huber(mu + 0.05, 0.01),
    "two kinks": lambda mu: pm.Potential("y", -pt.maximum(abs(Y - mu - 0.05), 0.01).sum()),
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_other_forms_are_not_taken_for_kinks(form):
    finder, _ = _finder(OTHER_FORMS[form])
    assert finder.search() is None
