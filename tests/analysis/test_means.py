"""The mean of an observed variable is that of its draws, or is refused."""

import inspect

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.predictors.means import mean_of

pytestmark = pytest.mark.pymc
X = np.linspace(0, 1, 30)
PARTS = [pm.Normal.dist(2.3, 0.6), pm.Gamma.dist(3.0, 0.7)]
# No value is 0 or 1, and none is another's, so that no mistake in a formula cancels.
PARAMETERS = {
    "AsymmetricLaplace": {"kappa": 1.7, "mu": 2.3, "b": 0.6},
    "Bernoulli": {"p": 0.3},
    "Beta": {"alpha": 3.0, "beta": 0.7},
    "BetaBinomial": {"alpha": 3.0, "beta": 0.7, "n": 9},
    "Binomial": {"n": 9, "p": 0.3},
    "ChiSquared": {"nu": 4.5},
    "DiscreteUniform": {"lower": 2, "upper": 9},
    "ExGaussian": {"mu": 2.3, "sigma": 0.6, "nu": 4.5},
    "Exponential": {"lam": 1.7},
    "Gamma": {"alpha": 3.0, "beta": 0.7},
    "Geometric": {"p": 0.3},
    "Gumbel": {"mu": 2.3, "beta": 0.7},
    "HalfNormal": {"sigma": 0.6},
    "HalfStudentT": {"nu": 4.5, "sigma": 0.6},
    "HurdleGamma": {"psi": 0.4, "alpha": 3.0, "beta": 0.7},
    "HurdleLogNormal": {"psi": 0.4, "mu": 2.3, "sigma": 0.6},
    "HurdleNegativeBinomial": {"psi": 0.4, "mu": 2.3, "alpha": 3.0},
    "HurdlePoisson": {"psi": 0.4, "mu": 2.3},
    "HyperGeometric": {"N": 20, "k": 7, "n": 9},
    "InverseGamma": {"alpha": 4.5, "beta": 0.7},
    "Kumaraswamy": {"a": 3.0, "b": 0.6},
    "Laplace": {"mu": 2.3, "b": 0.6},
    "Logistic": {"mu": 2.3, "s": 0.6},
    "LogNormal": {"mu": 2.3, "sigma": 0.6},
    "Mixture": {"w": [0.4, 0.6], "comp_dists": PARTS},
    "Moyal": {"mu": 2.3, "sigma": 0.6},
    "NegativeBinomial": {"mu": 2.3, "alpha": 3.0},
    "Normal": {"mu": 2.3, "sigma": 0.6},
    "NormalMixture": {"w": [0.4, 0.6], "mu": [2.3, 4.5], "sigma": 0.6},
    "Pareto": {"alpha": 4.5, "m": 0.6},
    "Poisson": {"mu": 2.3},
    "Rice": {"nu": 4.5, "sigma": 1.7},
    "SkewNormal": {"mu": 2.3, "sigma": 0.6, "alpha": 3.0},
    "SkewStudentT": {"a": 4.5, "b": 3.0, "mu": 2.3, "sigma": 0.6},
    "StudentT": {"nu": 4.5, "mu": 2.3, "sigma": 0.6},
    "Triangular": {"lower": 0.6, "upper": 4.5, "c": 1.7},
    "Uniform": {"lower": 0.6, "upper": 4.5},
    "VonMises": {"mu": 0.6, "kappa": 17.0},
    "Wald": {"mu": 2.3, "lam": 1.7, "alpha": 3.0},
    "Weibull": {"alpha": 3.0, "beta": 0.7},
    "ZeroInflatedBinomial": {"psi": 0.4, "n": 9, "p": 0.3},
    "ZeroInflatedNegativeBinomial": {"psi": 0.4, "mu": 2.3, "alpha": 3.0},
    "ZeroInflatedPoisson": {"psi": 0.4, "mu": 2.3},
    "Dirichlet": {"a": [3.0, 0.7]},
    "DirichletMultinomial": {"n": 9, "a": [3.0, 0.7]},
    "Multinomial": {"n": 9, "p": [0.4, 0.6]},
    "MvNormal": {"mu": [2.3, 4.5], "cov": np.diag([0.6, 1.7])},
    "MvStudentT": {"nu": 4.5, "mu": [2.3, 3.0], "scale": np.diag([0.6, 1.7])},
}
REFUSED = {
    "Cauchy": {"alpha": 2.3, "beta": 0.7},
    "DiscreteWeibull": {"q": 0.3, "beta": 0.7},
    "HalfCauchy": {"beta": 0.7},
    "LogitNormal": {"mu": 2.3, "sigma": 0.6},
    "TruncatedNormal": {"mu": 2.3, "sigma": 0.6, "lower": 1.7},
    "Truncated": {"dist": PARTS[1], "lower": 1.7},
    "Censored": {"dist": PARTS[1], "lower": 1.7, "upper": None},
    "Mixture": {"w": [0.4, 0.6], "comp_dists": [PARTS[0], pm.Truncated.dist(PARTS[1], 1.7)]},
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_mean_is_that_of_the_draws(name):
    family, given = getattr(pm, name), PARAMETERS[name]
    draws = pm.draw(family.dist(**given, size=20_000), random_seed=1)
    found = mean_of(family.dist(**given), "y").eval()
    assert (abs(found - draws.mean(0)) < 4.5 * draws.std(0) / np.sqrt(len(draws))).all()


def test_no_distribution_of_one_value_is_left_out():
    modules = pm.distributions.continuous, pm.distributions.discrete, pm.distributions.mixture
    names = {name for module in modules for name in module.__all__}
    # These have no mean, their own tests, or draws that need another package.
    others = {"Flat", "HalfFlat", "Interpolated", "PolyaGamma", "Lognormal", "Categorical"}
    assert {name for name in names if inspect.isclass(getattr(pm, name))} <= {
        *(*PARAMETERS, *REFUSED, *others, "OrderedLogistic", "OrderedProbit")
    }


@pytest.mark.parametrize("name", REFUSED)
def test_an_unknown_mean_gets_our_advice(name):
    with pytest.raises(ValueError, match=r"mean PyMC does not know.*pm\.Deterministic"):
        mean_of(getattr(pm, name).dist(**REFUSED[name]), "y")


@pytest.mark.parametrize("change", [pt.exp, lambda one: 1 / one])
def test_an_observed_function_of_a_variable_is_not_given_its_median(change):
    with pm.Model() as model:
        pm.Deterministic("y", change(pm.Normal.dist(pmr.RidgeBART("mu", X, m=2))))
    with pm.observe(model, {"y": 1 + X}):
        idata = pm.sample_prior_predictive(2, random_seed=1)
        with pytest.raises(ValueError, match="mean PyMC does not know"):
            pmr.contrast(idata, 0, 0, 1, of="y")


def test_axes_say_what_they_show():
    with pm.Model():
        mu = pmr.RidgeBART("mu", np.c_[X, np.sin(9 * X)], m=2, shape=(2, 30))
        pm.MvNormal("y", mu.T, np.eye(2), observed=np.c_[X, X])
        pm.Bernoulli("made", logit_p=mu[0], observed=X > 0.5)
        pm.Categorical("class", logit_p=mu.T, observed=X > 0.5)
        idata, given = pm.sample_prior_predictive(4, random_seed=1), {"rows": 0, "grid": 3}
        for name, label in {"y": "mean of y", "class": "probability of class"}.items():
            assert pmr.plot_curves(idata, along=0, of=name, **given)[0].get_ylabel() == label
        for estimate, label in {"mean": "mean of made", "median": "median of mean of made"}.items():
            axes = pmr.plot_surfaces(idata, of="made", point_estimate=estimate, **given)
            assert axes[0, 0].collections[0].colorbar.ax.get_ylabel() == label
    pyplot.close("all")
