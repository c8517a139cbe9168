"""The choice between Normal and Student-t noise, and answers that stay means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

pytest.importorskip("sklearn")

from pymc_ridgebart import predict
from pymc_ridgebart.estimators import RidgeBARTCausal, RidgeBARTRegressor

N = 500
CHEAP = {"draws": 150, "tune": 150, "chains": 1, "random_state": 0}
X = np.random.default_rng(0).random((N, 1))
LINE = 3 * X[:, 0]


def _fit(noise, **options):
    y = LINE + noise(np.random.default_rng(1))
    return RidgeBARTRegressor(**CHEAP | options).fit(X, y), y


def test_heavy_tails_draw_no_spike():
    fitted, y = _fit(lambda rng: rng.standard_t(2, N))
    assert fitted.likelihood_ == "student"
    assert abs(fitted.predict(X) - LINE).max() < 0.5
    low, high = fitted.predict_interval(X, 0.9).T
    assert np.mean((low < y) & (y < high)) == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / N))
    draws = fitted.idata_["posterior"].isel(chain=0, draw=-1)
    centre = predict(fitted.idata_, X)[0, -1]
    expected = stats.t.logpdf(y, draws["nu"].item(), centre, draws["sigma"].item())
    assert_allclose(fitted.idata_["log_likelihood"]["y"][0, -1], expected, 1e-4, 1e-4)


def test_a_typing_error_sets_no_scale():
    fitted, _ = _fit(lambda rng: rng.normal(0, 0.1, N) + 1e6 * (np.arange(N) == 7))
    assert abs(fitted.predict(X) - LINE).max() < 0.1


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_light_or_skewed_noise_gets_the_normal_fit(noise):
    auto, normal = (
        _fit(lambda rng: getattr(rng, noise)(size=N), likelihood=one, draws=20)[0]
        for one in ("auto", "normal")
    )
    assert auto.likelihood_ == "normal"
    assert_array_equal(auto.predict(X), normal.predict(X))


def test_an_unknown_likelihood_is_refused():
    with pytest.raises(ValueError, match="likelihood"):
        _fit(lambda _: 0, likelihood="cauchy")


@pytest.mark.filterwarnings("ignore:Y is far from the Normal")
@pytest.mark.parametrize(("responders", "likelihood"), [(1.0, "student"), (0.1, "normal")])
def test_an_effect_is_one_of_means(responders, likelihood):
    rng = np.random.default_rng(1)
    treated = np.arange(N) % 2
    effects = (np.arange(N) < responders * N) / responders
    y = LINE + treated * effects + 0.5 * rng.standard_t(3, N)
    fitted = RidgeBARTCausal(**CHEAP).fit(y, treated, X=X)
    assert fitted.likelihood_ == likelihood
    assert fitted.ate(X) == pytest.approx(1, abs=3 * (y - LINE).std() * np.sqrt(4 / N))
