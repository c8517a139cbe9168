"""The generator that compiled code borrows."""

import sys

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.compute.compiled import entry
from pymc_ridgebart.compute.randomness import borrow, lend
from tests.support.fits import normal_model, small_table
from tests.support.tiny import X, Z


@entry
def _draw_three(loan):
    rng = borrow(loan)
    return rng.random(), rng.standard_normal(), rng.standard_gamma(2.5)


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_compiled_code_draws_what_numpy_does(source):
    lent, own = np.random.Generator(source(1)), np.random.Generator(source(1))
    expected = own.random(), own.standard_normal(), own.standard_gamma(2.5)
    assert _draw_three(lend(lent)) == pytest.approx(expected)
    assert lent.random() == own.random()


def test_prior_draws_keep_no_reference_to_their_generator():
    with pm.Model() as model:
        pmr.RidgeBART("mu", X, Z, sparse=True)
    prior, rng = model["mu_forest"].owner.op.prior, np.random.default_rng(0)
    before = sys.getrefcount(rng)
    for _ in range(20):
        prior.draw(rng)
    assert sys.getrefcount(rng) == before


def test_steps_keep_no_reference_to_their_generator():
    with normal_model(*small_table()) as model:
        step, point = pmr.PGRidgeBART(rng=1), model.initial_point()
    rng = step.rng
    before = sys.getrefcount(rng)
    for _ in range(20):
        point, _ = step.step(point)
    assert sys.getrefcount(rng) == before
