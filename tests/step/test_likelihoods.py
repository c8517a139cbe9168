"""A known function is recovered under each likelihood."""

import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_ridgebart as pmr
from tests.support.fits import sample
from tests.support.recovery import F, N, X, Z, assert_recovered

pytestmark = [
    pytest.mark.native,
    pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning"),
]


def _sigma():
    return pm.HalfNormal("sigma")


def normal(mu, rng):
    pm.Normal("y", mu, _sigma(), observed=rng.normal(F, 0.5))


def logit(mu, rng):
    pm.Bernoulli("y", logit_p=1.5 * mu, observed=rng.binomial(1, special.expit(1.5 * F)))


def probit(mu, rng):
    pm.Bernoulli("y", p=pm.math.invprobit(mu), observed=rng.binomial(1, special.ndtr(F)))


def binomial(mu, rng):
    trials = rng.integers(1, 12, N)
    pm.Binomial("y", trials, logit_p=mu, observed=rng.binomial(trials, special.expit(F)))


def poisson_with_offset(mu, rng):
    exposure = rng.uniform(0.5, 6, N)
    pm.Poisson("y", np.exp(mu + np.log(exposure)), observed=rng.poisson(exposure * np.exp(F)))


def negative_binomial(mu, rng):
    y = rng.poisson(np.exp(1 + F) * rng.gamma(4, 1 / 4, N))
    pm.NegativeBinomial("y", mu=np.exp(1 + mu), alpha=pm.LogNormal("alpha", 1, 1), observed=y)


def gamma(mu, rng):
    shape = pm.LogNormal("shape", 1, 1)
    pm.Gamma("y", alpha=shape, beta=shape / np.exp(mu), observed=rng.gamma(3, np.exp(F) / 3))


def student(mu, rng):
    pm.StudentT("y", nu=3, mu=mu, sigma=_sigma(), observed=F + 0.4 * rng.standard_t(3, N))


def quantile(mu, rng):
    y = F + 0.15 * (rng.exponential(size=N) / 0.8 - rng.exponential(size=N) / 0.2)
    pm.AsymmetricLaplace("y", mu=mu, b=pm.LogNormal("b", 1, 1), q=0.8, observed=y)


def ordered_logistic(mu, rng):
    cuts = np.array([-2.0, 0.0, 1.5])
    y = np.searchsorted(cuts, 2 * F + rng.logistic(size=N))
    pm.OrderedLogistic("y", eta=2 * mu, cutpoints=cuts, observed=y, compute_p=False)


def zero_inflated_poisson(mu, rng):
    y = rng.poisson(np.exp(1.5 + F)) * (rng.random(N) < 0.7)
    pm.ZeroInflatedPoisson("y", psi=pm.Beta("psi", 2, 2), mu=np.exp(1.5 + mu), observed=y)


def censored_weibull(mu, rng):
    time = pm.Weibull.dist(alpha=pm.LogNormal("alpha", 0.5, 0.5), beta=np.exp(mu))
    y = np.minimum(np.exp(F) * rng.weibull(2, N), 2.5)
    pm.Censored("y", time, lower=None, upper=2.5, observed=y)


def custom_distribution(mu, rng):
    def gumbel(value, centre):
        return -(value - centre) / 0.4 - np.exp(-(value - centre) / 0.4)

    pm.CustomDist("y", mu, logp=gumbel, observed=rng.gumbel(F, 0.4))


def potential(mu, rng):
    pm.Potential("fit", -abs(rng.laplace(F, 0.4) - mu).sum() / 0.4)


def imputed(mu, rng):
    y = np.where(rng.random(N) < 0.1, np.nan, rng.normal(F, 0.5))
    pm.Normal("y", mu, _sigma(), observed=y)


@pytest.mark.parametrize(
    "observe",
    [
        normal,
        logit,
        probit,
        binomial,
        poisson_with_offset,
        negative_binomial,
        gamma,
        student,
        quantile,
        ordered_logistic,
        zero_inflated_poisson,
        censored_weibull,
        custom_distribution,
        potential,
        imputed,
    ],
)
def test_recovery(observe):
    with pm.Model():
        observe(pmr.RidgeBART("mu", X, Z, m=15), np.random.default_rng(1))
        # With one sweep, some chains are still searching for the jump. The Gumbel's is slowest.
        draws = 500 if observe is custom_distribution else 250
        idata = sample(draws, pgridgebart={"sweeps": 4})
    assert_recovered(idata.posterior["mu"], F)
    assert idata.sample_stats["accept_block"].mean() > 0.3
