"""Births with siblings, weighted by their ratio, must be draws from the prior.

The chains' checks run them too, but on forests too small for a family's odder cases to show.
"""

import numpy as np
import pytest

from pymc_ridgebart.compute.compiled import entry
from pymc_ridgebart.compute.randomness import borrow, lend
from pymc_ridgebart.forest import branches as layout
from pymc_ridgebart.forest.nodes import COLUMN, CUT, KIND, WAVE, WIDTH
from pymc_ridgebart.prior.branches.parts import draw_branch
from pymc_ridgebart.sampler.branches.siblings import draw_birth, log_preference
from tests.support.branch_cases import Case

COUNT = 200_000


@entry
def _draw(memory, births, preferences, from_prior, loan):
    rng = borrow(loan)
    for index in range(len(births)):
        draw_birth(memory, births[index], rng)
        preferences[index] = log_preference(memory, births[index])
        draw_branch(memory.parts, memory.urns, from_prior[index], rng)


def _summaries(branches):
    rules, owners = layout.rules_of(branches)
    is_numeric, is_wave = rules[:, layout.FORM] != layout.AMONG, branches[:, KIND] == WAVE
    of_rules = [
        *(rules[:, COLUMN] == column for column in range(5)),
        *(rules[:, layout.FORM] == form for form in range(layout.N_FORMS)),
        *(is_numeric & (rules[:, WIDTH] < width) for width in (0.05, 0.4, 0.6, 1.0)),
        is_numeric & (rules[:, CUT] < -0.5),
    ]
    slope, has_slope = branches[:, layout.FIRST_SLOPE + 1], branches[:, layout.N_SLOPES] > 0
    counts = [np.bincount(owners, one, len(branches)) for one in of_rules]
    return np.array(
        [
            np.ones(len(branches)),
            *counts,
            *(one > 1 for one in counts[:5]),
            *(branches[:, layout.N_RULES] == count for count in range(4)),
            *(branches[:, layout.N_SLOPES] == count for count in range(3)),
            *(is_wave & (slope < size) for size in (-4, 0, 2, 7)),
            has_slope & (branches[:, layout.INTERCEPT] > 1),
        ],
        float,
    )


def _largest_error(seed, factor=1.0):
    chain, _ = Case(m=50, categorical=[2]).chain(2)
    rng = np.random.default_rng(seed)
    for _ in range(20):
        chain.propose(np.zeros(30), rng)
        chain.accept()
    assert chain._work.status[0]["n_kin"] > 5
    births, from_prior = np.zeros((2, COUNT, chain._work.members.shape[1]))
    preferences = np.zeros(COUNT)
    _draw(chain._address, births, preferences, from_prior, lend(rng))
    weights = np.exp(-preferences) * np.where(preferences > 0, factor, 1)
    found, expected = _summaries(births) * weights, _summaries(from_prior)
    errors = np.sqrt((found.var(1) + expected.var(1)) / COUNT)
    return np.max(abs(found.mean(1) - expected.mean(1)) / (errors + 1e-12))


@pytest.mark.parametrize("seed", range(6))
def test_weighted_births_are_the_prior(seed):
    assert _largest_error(seed) < 4.5


def test_a_wrong_ratio_is_caught():
    assert _largest_error(0, factor=1.3) > 4.5
