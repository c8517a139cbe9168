"""How often chains visit a tail in which the likelihood is flat, with and without blind updates.

The data are six Bernoulli rows. The reference is draws of the prior, weighted by their likelihood.
"""

import numpy as np
import pymc as pm
from command import run_parts, show
from harness import on_all_cores
from scipy.special import log_expit
from switches import switched_off

from pymc_ridgebart import RidgeBART

Y = np.array([1, 0, 1, 1, 0, 0])
FAR_LOGIT = 8
PRIOR_DRAWS = 100_000


def _model():
    X, Z = np.random.default_rng(0).random((2, len(Y), 2))
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=RidgeBART("mu", X, Z, m=3, scale=2.0), observed=Y)
    return model


def _is_far(logits):
    return abs(logits).max(-1) > FAR_LOGIT


def _chain(draws, seed, part):
    with switched_off(part), _model():
        idata = pm.sample(
            draws,
            tune=300,
            chains=1,
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )
    return _is_far(idata.posterior["mu"].values).mean()


def tails(arguments, seed):
    logits = pm.draw(_model()["mu"], PRIOR_DRAWS, random_seed=seed)
    weights = np.exp(log_expit(logits * (2 * Y - 1)).sum(1))
    rows = [{"draws": "the reference", "share": np.average(_is_far(logits), weights=weights)}]
    seeds = 100 * seed + np.arange(arguments.chains or 12)
    for label, part in {"chains": None, "without blind updates": "blind updates"}.items():
        shares = np.array(on_all_cores(_chain, [(arguments.draws, one, part) for one in seeds]))
        error = shares.std() / np.sqrt(len(shares))
        rows.append({"draws": label, "share": shares.mean(), "standard error": error})
    show(f"Draws with a logit beyond {FAR_LOGIT}: chains of {arguments.draws:,}", rows)


if __name__ == "__main__":
    run_parts(__doc__, (tails,), draws=4000)
