"""Models with a known fault, their cures, and sound ones. Each returns its true function."""

import numpy as np
import pymc as pm
from scipy.signal import lfilter
from scipy.special import expit

import pymc_ridgebart as pmr

N_ROWS = 400
_OPENINGS = {
    "overdispersion": "the data vary",
    "tails": "heavier tails",
    "correlation": "noise is correlated",
    "constraint": "contradict the constraint",
    "stiffness": "too stiff",
    "burn-in": "burn-in is unfinished",
}


def named_cause(verdict):
    return next((name for name, words in _OPENINGS.items() if words in verdict), None)


def _curve(rng):
    X = rng.random((N_ROWS, 2))
    return X, np.sin(4 * X[:, 0]) + X[:, 1]


def counts(rng, is_spread=True, allows=False):
    X, f = _curve(rng)
    y = rng.poisson(np.exp(2 + f) * (rng.gamma(2, 0.5, N_ROWS) if is_spread else 1))
    mean = pm.math.exp(pmr.RidgeBART("mu", X, y=y, link="log"))
    if allows:
        pm.NegativeBinomial("y", mu=mean, alpha=pm.LogNormal("alpha", 1, 1.5), observed=y)
    else:
        pm.Poisson("y", mean, observed=y)
    return 2 + f


def tails(rng, are_heavy=True, allows=False):
    X, f = _curve(rng)
    y = f + 0.5 * (rng.standard_t(2, N_ROWS) if are_heavy else rng.normal(size=N_ROWS))
    mu, sigma = pmr.RidgeBART("mu", X, y=y), pm.HalfNormal("sigma", 2)
    if allows:
        pm.StudentT("y", nu=pm.Gamma("nu", 2, 0.1), mu=mu, sigma=sigma, observed=y)
    else:
        pm.Normal("y", mu, sigma, observed=y)
    return f


def series(rng, allows=False):
    time = np.linspace(0, 1, N_ROWS)
    y = 3 * time + lfilter([0.3], [1, -0.7], rng.normal(size=N_ROWS))
    mu, sigma = pmr.RidgeBART("mu", Z={"time": time}, y=y), pm.HalfNormal("sigma")
    rho = pm.Uniform("rho", -1, 1) if allows else 0
    pm.Normal("y", mu[1:] + rho * (y - mu)[:-1], sigma, observed=y[1:])
    return 3 * time


def monotone(rng, sign=-1):
    X = rng.random((N_ROWS, 2))
    y = rng.normal(f := 2 * X[:, 0] ** 2, 0.3)
    mu = pmr.RidgeBART("mu", {"dose": X[:, 0], "age": X[:, 1]}, y=y, monotone={"dose": sign})
    pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y)
    return f


def product(rng, interactions=1):
    X = rng.uniform(-1, 1, (N_ROWS, 2))
    y = rng.normal(f := 2 * X.prod(1), 0.3)
    mu = pmr.RidgeBART("mu", X, y=y, interactions=interactions)
    pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y)
    return f


def cycles(rng, prior="paper"):
    z = rng.random(N_ROWS)
    y = rng.normal(f := np.sin(40 * np.pi * z), 0.2)
    pm.Normal("y", pmr.RidgeBART("mu", z, y=y, prior=prior), pm.HalfNormal("sigma"), observed=y)
    return f


def binary(rng):
    X, f = _curve(rng)
    y = rng.binomial(1, expit(f - 3))
    pm.Bernoulli("y", logit_p=pmr.RidgeBART("mu", X, y=y), observed=y)
    return f - 3


def amounts(rng):
    X, f = _curve(rng)
    y, shape = rng.gamma(0.7, np.exp(f) / 0.7), pm.LogNormal("shape")
    mean = pm.math.exp(pmr.RidgeBART("mu", X, y=y, link="log"))
    pm.Gamma("y", shape, shape / mean, observed=y)
    return f


def grouped(rng):
    (X, f), group = _curve(rng), rng.integers(20, size=N_ROWS)
    y = rng.normal(f + rng.normal(size=20)[group], 0.4)
    effect = pm.ZeroSumNormal("effect", pm.HalfNormal("spread"), shape=20)
    pm.Normal("y", pmr.RidgeBART("mu", X, y=y) + effect[group], pm.HalfNormal("sigma"), observed=y)
    return f


# By name: the cause, the model, and the options that cure it.
FAULTY = {
    "counts": ("overdispersion", counts, {"allows": True}),
    "tails": ("tails", tails, {"allows": True}),
    "series": ("correlation", series, {"allows": True}),
    "monotone": ("constraint", monotone, {"sign": 1}),
    "product": ("constraint", product, {"interactions": 2}),
    "cycles": ("stiffness", cycles, {"prior": "adaptive"}),
}
SOUND = {
    "poisson": lambda rng: counts(rng, is_spread=False),
    "normal": lambda rng: tails(rng, are_heavy=False),
    "binary": binary,
    "amounts": amounts,
    "grouped": grouped,
}
