"""The likelihoods, as docs/recipes.md writes them, around any package's forests."""

import numpy as np
import pymc as pm


def _steepness(problem, quantile):
    """Return the recipe's `b`. The means of neighbouring rows in Z stand in for a first fit."""
    y = problem.train.sort_values(problem.z)["y"]
    residuals = y - y.rolling(101, center=True, min_periods=1).mean()
    spread = np.ptp(np.quantile(residuals, [quantile - 0.05, quantile + 0.05])) / 0.1
    return 1 / (spread * np.sqrt(quantile * (1 - quantile)))


def observe(forest, problem, quantile=None):
    """Add the problem's likelihood. `forest` takes a name, a response and `RidgeBART`'s options."""
    y = problem.train["y"].to_numpy()
    match "quantile" if quantile else problem.likelihood:
        case "normal":
            pm.Normal("y", forest("mu", y), pm.HalfNormal("sigma", y.std()), observed=y)
        case "student":
            pm.StudentT("y", nu=3, mu=forest("mu", y), sigma=pm.HalfNormal("sigma"), observed=y)
        case "quantile":
            mu = forest("mu", y, loc=np.quantile(y, quantile))
            pm.AsymmetricLaplace(
                "y", mu=mu, b=_steepness(problem, quantile), q=quantile, observed=y
            )
        case "bernoulli":
            pm.Bernoulli("y", logit_p=forest("mu", y), observed=y)
        case "poisson":
            pm.Poisson("y", np.exp(forest("mu", y, link="log")), observed=y)
        case "negative binomial":
            mean, alpha = np.exp(forest("mu", y, link="log")), pm.LogNormal("alpha", 1, 1)
            pm.NegativeBinomial("y", mu=mean, alpha=alpha, observed=y)
        case "mean and noise":
            prior = {"link": "log", "m": 20, "loc": np.log(y.std()), "scale": 1}
            noise = forest("noise", abs(y - y.mean()), **prior)
            pm.Normal("y", forest("mu", y), np.exp(noise), observed=y)
        case "softmax":
            classes, codes = np.unique(y, return_inverse=True)
            mu = forest("mu", None, shape=(len(classes), len(y)))
            pm.Categorical("y", logit_p=mu.T, observed=codes)
        case other:
            raise ValueError(f"likelihood={other!r} has no model here.")
