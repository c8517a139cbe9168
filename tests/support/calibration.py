"""Simulation-based calibration of a forest beside an intercept and group effects."""

from functools import partial
from unittest import mock

import numpy as np
import pymc as pm
from scipy import stats

import pymc_ridgebart as pmr
from pymc_ridgebart.step.adaptation import joint
from tests.support.branch_cases import ridge_bart, sampler_for
from tests.support.fits import sample
from tests.support.prior_sampler import draw_prior

N_ROWS, N_GROUPS, KEPT = 24, 4, 19
COLUMNS = {"categorical": [2, 3], "split_prior": [1, 1, 2, 1]}
PRIORS = {"paper": COLUMNS | {"m": 3}, "adaptive": COLUMNS | {"m": 8, "scale": 0.6}}
PRIORS["adaptive"]["least_share"] = 0.19  # A floor of some four rows.
PRIORS["constrained"] = COLUMNS | {"m": 12, "monotone": {0: 1, 4: -1}, "interactions": 2}


def _quantities(f, effect, intercept, sigma, group_scale, y):
    log_likelihood = stats.t.logpdf(y, 4, f + effect + intercept[:, None], sigma[:, None]).sum(1)
    fits = {f"fit at row {row}": f[:, row] for row in (0, 11, 23)}
    fits |= {"intercept": intercept, "first effect": effect[..., 0]}
    return fits | {"log-likelihood": log_likelihood, "sigma": sigma, "group scale": group_scale}


# So that the joint move runs in every replication, however little so small a forest trades off.
@mock.patch.object(joint, "_LEAST_INFLATION", 0.0)
def simulate_ranks(replications, draws, seed, prior="adaptive"):
    """Return, by quantity, the truth's rank among `KEPT` thinned draws in each replication."""
    design = np.random.default_rng(0)
    x = np.c_[design.random((N_ROWS, 2)), design.integers([3, 2], size=(N_ROWS, 2))]
    x[::5, 1] = np.nan
    z, group = design.random((N_ROWS, 1)), np.arange(N_ROWS) % N_GROUPS
    with pm.Model() as model:
        intercept = pm.Normal("intercept")
        scale = pm.HalfNormal("group_scale", 0.5)
        effect = pm.Deterministic("effect", (scale * pm.Normal("raw", shape=N_GROUPS))[group])
        kind = "paper" if prior == "paper" else "adaptive"
        mean = ridge_bart("mu", x, z, prior=kind, **PRIORS[prior]) + effect + intercept
        observed = pm.Data("observed", np.zeros(N_ROWS))
        pm.StudentT("y", nu=4, mu=mean, sigma=pm.LogNormal("sigma", -0.5, 0.4), observed=observed)
        steps = [pmr.PGRidgeBART(), pm.NUTS([model["raw"], scale, intercept, model["sigma"]])]
    untuned = [step.sampling_state for step in steps]

    if prior == "paper":
        draw = partial(draw_prior, x, z, **PRIORS[prior])
    else:
        draw = sampler_for(model, x, z, **PRIORS[prior]).draw
    rng, ranks, n_joint = np.random.default_rng(seed), [], 0
    for _ in range(replications):
        f, _ = draw(1, rng)
        sigma, group_scale = rng.lognormal(-0.5, 0.4, 1), abs(rng.normal(0, 0.5, 1))
        effect = rng.normal(0, group_scale, N_GROUPS)[None, group]
        intercept = rng.normal(size=1)
        y = f[0] + effect[0] + intercept + sigma * rng.standard_t(4, N_ROWS)
        model.set_data("observed", y)
        for step, state in zip(steps, untuned, strict=True):
            step.sampling_state = state
        idata = sample(
            draws, tune=120, step=list(steps), model=model, random_seed=rng.integers(2**30)
        )
        n_joint += int(idata.sample_stats["accept_weights"].mean() > 0.3)
        kept = idata.posterior.isel(chain=0, draw=np.linspace(0, draws - 1, KEPT).astype(int))
        names = ("mu", "effect", "intercept", "sigma", "group_scale")
        found = _quantities(*(kept[name].values for name in names), y)
        truth = _quantities(f, effect, intercept, sigma, group_scale, y)
        ranks.append({name: int((found[name] < truth[name]).sum()) for name in truth})
    assert n_joint > 0.8 * replications, "the joint move seldom ran"
    return {name: np.array([one[name] for one in ranks]) for name in ranks[0]}


def departures(ranks):
    """Return how many standard errors the ranks' mean and variance are from the uniform's."""
    uniform = np.arange(KEPT + 1) - KEPT / 2
    return [
        (((ranks - KEPT / 2) ** power).mean() - (uniform**power).mean())
        / ((uniform**power).std() / np.sqrt(len(ranks)))
        for power in (1, 2)
    ]
