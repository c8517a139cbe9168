"""A function on the wrong scale is spoken of, and one on the right scale is not."""

import warnings

import numpy as np
import pymc as pm
import pytest
from scipy.special import expit

import pymc_ridgebart as pmr

pytestmark = pytest.mark.pymc
N = 200
rng = np.random.default_rng(0)
X, Z = rng.random((N, 2)), rng.random(N)
F = np.sin(6 * Z) * 0.7
NOISY = F + rng.normal(0, 0.4, N)
COUNTS, RARE = rng.poisson(3 * np.exp(F)), rng.poisson(0.2 * np.exp(F))
PEOPLE, YEARS = rng.uniform(1e5, 1e6, N), rng.uniform(2, 9, N)
CASES, EVENTS = rng.poisson(PEOPLE * np.exp(F - 10)), rng.poisson(YEARS * np.exp(F + 1))
POSITIVE, SKEWED = rng.gamma(3, np.exp(F)), np.exp(rng.normal(-1, 2, N))
HITS, SHARE, CLASSES = rng.binomial(20, expit(F)), expit(NOISY + 0.5), rng.integers(3, size=N)


def forest(y=None, name="mu", **options):
    return pmr.RidgeBART(name, X, Z, y, m=2, **options)


def normal(mean, y):
    pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=y)


def log_normal(y, **options):
    pm.LogNormal("y", forest(y, **options), pm.HalfNormal("sigma"), observed=y)


def poisson(log_rate, y, exposure=1):
    pm.Poisson("y", exposure * np.exp(log_rate), observed=y)


def gamma(**options):
    shape = pm.LogNormal("shape")
    pm.Gamma("y", shape, shape / np.exp(forest(POSITIVE, **options)), observed=POSITIVE)


def negative_binomial(**options):
    mean = np.exp(forest(COUNTS, **options))
    pm.NegativeBinomial("y", mu=mean, alpha=pm.LogNormal("alpha", 1), observed=COUNTS)


def beta(**options):
    mean = pm.math.invlogit(forest(SHARE, **options))
    pm.Beta("y", mu=mean, nu=pm.LogNormal("nu"), observed=SHARE)


def binomial(y, **options):
    pm.Binomial("y", 20, logit_p=forest(y, **options), observed=HITS)


def softmax(y, observed=CLASSES, k=3):
    pm.Categorical("y", pm.math.softmax(forest(y, shape=(k, N)), axis=0).T, observed=observed)


def against_first_class(y):
    logits = pm.math.concatenate([np.zeros((1, N)), forest(y, shape=(2, N))])
    pm.Categorical("y", logit_p=logits.T, observed=CLASSES)


def censored_time(**options):
    y = POSITIVE.clip(0, 3)
    time = pm.Weibull.dist(pm.LogNormal("alpha"), np.exp(forest(y, **options)))
    pm.Censored("y", time, None, 3, observed=y)


def quantile(q, y, offset=0):
    pm.AsymmetricLaplace("y", mu=forest(y) + offset, b=pm.LogNormal("b"), q=q, observed=y)


REFUSED = {
    "rare counts": lambda: poisson(forest(RARE), RARE),
    "exposure": lambda: poisson(forest(EVENTS) + np.log(YEARS), EVENTS),
    "intercept": lambda: poisson(forest(COUNTS) + pm.Normal("a", 1), COUNTS),
    "median as loc": lambda: poisson(forest(EVENTS, loc=np.median(EVENTS)), EVENTS),
    "gamma": gamma,
    "censored": censored_time,
    "noise": lambda: pm.Normal("y", 3, np.exp(forest(POSITIVE)), observed=POSITIVE),
    "negative binomial with exposure": lambda: pm.NegativeBinomial(
        "y", mu=YEARS * np.exp(forest(EVENTS)), alpha=3, observed=EVENTS
    ),
    "negative binomial": negative_binomial,
    "normal": lambda: normal(np.exp(forest(POSITIVE)), POSITIVE),
}
WARNED = {
    "large log-normal": lambda: log_normal(np.exp(6 + NOISY)),
    "small log-normal": lambda: log_normal(np.exp(NOISY - 4)),
    "skewed log-normal": lambda: log_normal(SKEWED),
    "small rates": lambda: poisson(forest(CASES / PEOPLE), CASES, PEOPLE),
    "large rates": lambda: poisson(forest(EVENTS / YEARS), EVENTS, YEARS),
    "rates in other units": lambda: poisson(forest(1e6 * CASES / PEOPLE), CASES, PEOPLE),
    "binomial counts": lambda: binomial(HITS),
    "binomial shares": lambda: binomial(HITS / 20),
    "beta": beta,
    "truncated log-normal": lambda: pm.Truncated(
        "y", pm.LogNormal.dist(forest(np.exp(6 + NOISY))), lower=1, observed=np.exp(6 + NOISY)
    ),
    "class codes": lambda: softmax(CLASSES),
    "other class codes": lambda: softmax(100 * CLASSES + 100),
    "class codes against the first": lambda: against_first_class(CLASSES),
    "needless link": lambda: normal(forest(500 + NOISY, link="log"), 500 + NOISY),
    "no y and far": lambda: normal(forest(), 500 + NOISY),
}
LOPSIDED = expit(2 * NOISY + 1.5)


def truncated(distribution, y, **parameters):
    pm.Truncated("y", distribution.dist(mu=forest(y), **parameters), 0, 1, observed=y)


QUIET = {
    "truncated normal": lambda: pm.TruncatedNormal(
        "y", forest(SHARE), pm.HalfNormal("sigma"), lower=0, upper=1, observed=SHARE
    ),
    "truncated, lopsided": lambda: truncated(pm.Normal, LOPSIDED, sigma=pm.HalfNormal("sigma")),
    "truncated, known noise": lambda: truncated(pm.Normal, SHARE, sigma=0.2),
    "truncated logistic": lambda: truncated(pm.Logistic, SHARE, s=pm.HalfNormal("s")),
    "truncated below": lambda: pm.TruncatedNormal(
        "y", forest(POSITIVE), pm.HalfNormal("sigma", 5), lower=0, observed=POSITIVE
    ),
    "gumbel": lambda: pm.Gumbel("y", forest(SHARE), pm.HalfNormal("beta"), observed=SHARE),
    "skew normal": lambda: pm.SkewNormal("y", mu=forest(SHARE), alpha=4, observed=SHARE),
    "moyal": lambda: pm.Moyal("y", forest(POSITIVE), pm.HalfNormal("sigma"), observed=POSITIVE),
    "normal": lambda: normal(forest(NOISY + 3), NOISY + 3),
    "normal shares": lambda: normal(forest(SHARE), SHARE),
    "normal codes": lambda: normal(forest(CLASSES), CLASSES),
    "intercept": lambda: normal(forest() + pm.Normal("a", 0, 1000), 500 + NOISY),
    "slope": lambda: normal(forest() + YEARS * pm.Normal("b", 0, 99), 50 * YEARS + NOISY),
    "known offset": lambda: normal(forest(NOISY + YEARS) + YEARS, NOISY + YEARS),
    "low quantile": lambda: quantile(0.01, NOISY + 2.7),
    "quantile with offset": lambda: quantile(0.9, NOISY + YEARS, YEARS),
    "log-normal": lambda: log_normal(SKEWED, link="log"),
    "rates": lambda: poisson(forest(CASES / PEOPLE, link="log"), CASES, PEOPLE),
    "rate without a link": lambda: pm.Poisson("y", forest(COUNTS) + 2, observed=COUNTS),
    "loc by hand": lambda: poisson(forest(loc=12, scale=3), EVENTS),
    "no events": lambda: poisson(forest(), 0 * RARE),
    "gamma": lambda: gamma(link="log"),
    "negative binomial": lambda: negative_binomial(link="log"),
    "binomial": lambda: binomial(HITS / 20, link="logit"),
    "beta": lambda: beta(link="logit"),
    "censored time": lambda: censored_time(link="log"),
    "softmax": lambda: softmax(None),
    "two classes": lambda: softmax(CLASSES > 0, CLASSES > 0, 2),
    "noise forest": lambda: pm.Normal(
        "y", forest(99 * F), np.exp(forest(name="noise", loc=-1, scale=0.5)), observed=99 * F
    ),
    "censored": lambda: pm.Censored(
        "y", pm.Normal.dist(forest(COUNTS.clip(1, 4))), 1, 4, observed=COUNTS.clip(1, 4)
    ),
}


def _make_step(build):
    with pm.Model():
        build()
        pmr.PGRidgeBART()


@pytest.mark.parametrize("case", REFUSED)
def test_raw_observations_under_exp_are_refused(case):
    with pytest.raises(ValueError, match="link='log'"):
        _make_step(REFUSED[case])


@pytest.mark.parametrize("case", WARNED)
def test_a_wrong_scale_is_warned_of(case):
    with pytest.warns(UserWarning, match="'mu' is centred on.*link="):
        _make_step(WARNED[case])


@pytest.mark.parametrize("case", QUIET)
def test_a_right_scale_is_quiet(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _make_step(QUIET[case])
    assert not [str(one.message) for one in caught if "link=" in str(one.message)]
