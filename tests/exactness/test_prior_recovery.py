"""With no data, the prior's own draws and every move set must match an independent sampler."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.sampler.moves.catalogue import OPTIONAL_MOVES
from tests.support.fits import sample
from tests.support.monte_carlo import assert_same_means, summarise_forests
from tests.support.prior_sampler import draw_prior
from tests.support.tiny import Z, table

BASE = {"m": 2, "categorical": [2], "beta": 1.2}
PRIORS = {
    "default": {"beta": 2.0},
    "cosine, rotated": {"activation": "cos", "rotate": True, "n_ridges": 2, "nu": 1.5},
    "per axis": {"activation": "tanh", "per_axis_scale": True, "nu": 2.0, "lam": 3.0},
    "three ridges": {"activation": "sigmoid", "n_ridges": 3, "loc": 1.0, "scale": 2.0},
    "constant, weighted": {"activation": "constant", "split_prior": [1, 0.5, 4]},
    "labels run out": {"split_prior": [0, 0, 1], "beta": 1.0},
    "sparse": {"sparse": True, "n_ridges": 2, "split_prior": [1, 2, 3]},
    "nested labels": {"categorical": [1, 2], "split_prior": [0.3, 1, 2], "beta": 1.0},
    "sparse labels": {"categorical": [1, 2], "split_prior": [0.3, 2, 1], "sparse": True},
    "truncated": {"max_leaves": 5},
}


def _with_function(f, summaries):
    # A ReLU of Student-t slopes has no fourth moment, so compare bounded functions of it.
    bounded = np.tanh(f)
    return summaries | {
        "f": bounded[:, 0],
        **{f"f[{row}] size": bounded[:, row] ** 2 for row in (0, 1, 3)},
        **{
            f"f[{row}] with f[{row + 1}]": bounded[:, row] * bounded[:, row + 1] for row in range(5)
        },
    }


def _compare(draws, options):
    chain = _with_function(draws["mu"].values[0], summarise_forests(draws["mu_forest"].values[0]))
    reference = _with_function(
        *draw_prior(table(options), Z, 100_000, np.random.default_rng(0), **options)
    )
    assert_same_means(chain, reference)


@pytest.mark.parametrize("prior", PRIORS)
def test_prior_draws(prior):
    with pm.Model():
        pmr.RidgeBART("mu", table(BASE | PRIORS[prior]), Z, **BASE | PRIORS[prior])
        idata = pm.sample_prior_predictive(2000, random_seed=1)
    _compare(idata.prior, BASE | PRIORS[prior])


@pytest.mark.parametrize(
    ("prior", "moves"),
    [
        *((prior, "all") for prior in PRIORS),
        ("default", "paper"),
        ("default", ["glide"]),
        ("nested labels", ["labels"]),
        *(("per axis", [move]) for move in OPTIONAL_MOVES),
    ],
    ids=str,
)
def test_chain_without_data(prior, moves):
    with pm.Model():
        pmr.RidgeBART("mu", table(BASE | PRIORS[prior]), Z, **BASE | PRIORS[prior])
        idata = sample(4000, tune=100, pgridgebart={"moves": moves, "sweeps": 16})
    _compare(idata.posterior, BASE | PRIORS[prior])
