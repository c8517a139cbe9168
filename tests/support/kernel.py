"""Chains of the compiled sampler, without a step method around them."""

import numpy as np
import pymc as pm
from scipy import sparse

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.rows import arrange_rows
from pymc_ridgebart.sampler.branches.projection import new_projection
from pymc_ridgebart.sampler.catalogue import checked_moves
from pymc_ridgebart.sampler.choice import new_chain
from tests.support.fits import own_prior


def problem(n_rows, prior="paper", **options):
    """Return X with labels and missing values, Z, their `ForestPrior` and a generator."""
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(n_rows, 2)), rng.integers(130, size=n_rows)]
    x[rng.random(x.shape) < 0.1] = np.nan
    z = rng.uniform(3, 9, (n_rows, 3))
    if prior == "adaptive":
        z[0, 0] = 25  # A wild value, so that this column has ranks and a bulk.
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, prior=prior, categorical=[2], **options)
    return x, z, own_prior(model), rng


def chain_for(x, z, prior, rng, group_size=1, n_threads=1, moves="all"):
    """Return a chain that starts at a draw from the prior."""
    rows, positions = arrange_rows(prior.description, x, z)
    forest = prior.draw_forest(rng)
    return new_chain(
        prior, 0, forest, rows, positions, checked_moves(moves), n_threads, group_size=group_size
    )


def integrate_effects(chain, target, weight, groups):
    """Give a chain the likelihood of Normal rows, less standard Normal effects and an intercept.

    Return the context in which that holds, and M for which the precision is ``W - M' M``.
    """
    design = np.c_[groups[:, None] == np.unique(groups), np.ones(len(groups))][:, ::-1]
    links = weight[:, None] * design
    lower = np.linalg.cholesky(design.T @ links + np.eye(design.shape[1]))
    root, offset = np.linalg.solve(lower, links.T), target - chain.loc
    slope = weight * offset - root.T @ (root @ offset)
    chain.set_likelihood(np.full(len(target), chain.loc), slope, weight)
    own, strength = np.zeros((chain._work.precision.size, len(lower))), 2.5
    np.add.at(own, chain._positions, chain.scale * links / np.sqrt(strength))
    projection = new_projection(sparse.csr_array(own), sparse.csc_array(lower))
    assert len(projection.dense) * len(projection.values), "one of the two layouts goes untested"
    return chain.projecting(projection, strength), root
