"""With no data, the adaptive prior's draws and its chains must match an independent sampler."""

from functools import cache

import numpy as np
import pymc as pm
import pytest

from pymc_ridgebart.prior.branches.constants import CONSTANTS
from pymc_ridgebart.sampler.branches import chain as branch_chain
from tests.support import branch_sampler
from tests.support.branch_cases import BRANCH_MOVES, WHOLE, Case
from tests.support.fits import sample
from tests.support.monte_carlo import assert_same_means, with_function
from tests.support.tiny import Z, set_group_size

BASE = {"m": 10, "categorical": [2]}  # Six branches are expected.
WIDE_Z = np.c_[Z, Z.prod(1), Z[::-1], np.arange(len(Z))]  # More columns than a ridge has slopes.
PRIORS = {
    "usual": {},
    "wide Z": {"z": WIDE_Z, "activation": "tanh", "nu": 1.5, "lam": 3.0, "alpha": 0.6},
    "Z alone": {"categorical": None, "activation": "cos", "loc": 1.0, "scale": 0.5},
    # With three labels, nearly every way to divide them is as likely.
    "six labels": {"categorical": [0, 2], "split_prior": [3, 0, 1], "activation": "constant"},
    "dense": {"sparse": False, "split_prior": [1, 0.5, 4], "activation": "sigmoid", "beta": 0.8},
    "truncated": {"m": 5, "max_leaves": 5, "z": WIDE_Z[:, :4], "categorical": [0, 2]},
    "monotone": {"monotone": {0: 1, 1: -1, 4: -1}},
    "monotone Z": {"categorical": None, "activation": "tanh", "monotone": {0: 1, 1: 1}},
    "limited": {"interactions": [[0, 3], [1, 2, 4]]},
    "floor": {"least_share": 0.45},
}


@cache
def _case(prior):
    return Case(**BASE | PRIORS[prior])


@cache
def _reference(prior):
    return with_function(*_case(prior).reference(150_000 if prior == "truncated" else 50_000))


def _compare_trace(draws, prior):
    found = with_function(
        draws["mu"].values[0], _case(prior).summarise(draws["mu_forest"].values[0])
    )
    assert_same_means(found, _reference(prior))


def test_the_copy_of_the_constants_is_up_to_date():
    numbers = {name: one for name, one in CONSTANTS._asdict().items() if one is not True}
    assert {name: getattr(branch_sampler, name.upper(), None) for name in numbers} == numbers


def test_the_cases_read_ranks():
    assert any(column.warp for column in _case("usual").prior.description.x.columns)


@pytest.mark.parametrize("prior", PRIORS)
def test_prior_draws(prior):
    assert_same_means(with_function(*_case(prior).draws(4000)), _reference(prior))


def test_prior_draws_through_pymc():
    draws = pm.sample_prior_predictive(1000, model=_case("Z alone").model, random_seed=1).prior
    _compare_trace(draws, "Z alone")


@pytest.mark.parametrize(
    ("prior", "group_size"),
    [
        *((prior, WHOLE) for prior in PRIORS),
        ("usual", 3),
        ("usual", 1),
        ("truncated", 2),
        ("monotone", 2),
        ("floor", 2),
    ],
)
def test_chain_without_data(prior, group_size):
    found = _case(prior).run(*_case(prior).chain(group_size), 4000, 24)
    assert_same_means(with_function(*found), _reference(prior))


def test_step_without_data(monkeypatch):
    set_group_size(monkeypatch, 3)
    _compare_trace(sample(2000, tune=100, model=_case("usual").model).posterior, "usual")


@pytest.mark.parametrize("move", BRANCH_MOVES)
def test_one_move_on_long_lived_branches(move):
    """Without data a branch dies after a few changes, which leaves a wrong one no time to show.

    So births are made 20 times as likely in a small room. That weighs a forest by 20 per branch.
    """
    case, reference, factor = _case("truncated"), _reference("truncated"), 20.0
    chain, rng = case.chain(WHOLE, [move], birth_rate=factor * case.prior.parts.birth_rate)
    found = with_function(*case.run(chain, rng, 3000, 60, [move]))
    assert_same_means(found, reference, factor ** reference["branches"].astype(float))


def test_a_full_vector_truncates_the_prior(monkeypatch):
    """Rules and slopes can use up the stored vector before the branches reach ``max_leaves``."""
    case, reference, capacity = _case("usual"), _reference("usual"), 50
    slots = 3 * (1 + reference["branches"] + reference["rules"]) + 2 * reference["slopes"]
    assert 0.2 < np.mean(slots > capacity) < 0.8
    monkeypatch.setattr(case.prior.packer, "capacity", capacity)
    found = with_function(*case.run(*case.chain(3), 4000, 24))
    assert_same_means(found, reference, 1.0 * (slots <= capacity))


def test_a_full_group_truncates_nothing(monkeypatch):
    """A group has room for five here, and a third of the branches join it."""
    monkeypatch.setattr(branch_chain, "_GROUP_ROOM", 1)
    chain, rng = _case("usual").chain(1)
    chain.tuning = 3.0
    assert_same_means(with_function(*_case("usual").run(chain, rng, 4000, 48)), _reference("usual"))
