"""Which prior a call gets, and the options that mean the same under both."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.branches import rules_of, slopes_of
from pymc_ridgebart.forest.nodes import COLUMN, DEPTH, KIND, LEAF, LINE, TAU_FACTOR
from tests.support.fits import own_prior, small_table

X, Z, Y = small_table(30)
SHAPING = [
    {"activation": "relu"},
    {"activation": "constant"},
    {"n_ridges": 1},
    {"nu": 3.0},
    {"lam": 0.788},
    {"per_axis_scale": False},
    {"rotate": False},
    {"sparse": False},
    {"sparse": True, "lam": 2.0},
]
NEUTRAL = [
    {},
    {"sparse": True},
    {"m": 5, "alpha": 0.5, "beta": 1.0, "max_leaves": 99},
    {"loc": 0, "scale": 2, "link": "identity"},
    {"split_prior": [1, 2, 3], "categorical": "clinic", "shape": (2, 30)},
]


def _prior(y=Y, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", X, Z, y, **options)
    return own_prior(model)


def _forests(count, **options):
    prior, rng = _prior(**options), np.random.default_rng(0)
    return [prior.draw_forest(rng) for _ in range(count)]


@pytest.mark.parametrize("options", SHAPING + NEUTRAL, ids=str)
def test_auto_is_adaptive_unless_the_call_shapes_the_papers_prior(options):
    meant = "paper" if options in SHAPING else "adaptive"
    found, expected = _prior(**options), _prior(prior=meant, **options)
    assert found.description.adaptive == (meant == "adaptive")
    np.testing.assert_array_equal(
        *(one.draw(np.random.default_rng(0)) for one in (found, expected))
    )


def test_a_named_prior_is_kept():
    assert not _prior(prior="paper").description.adaptive
    assert not _prior(prior="paper").description.sparse
    found = _prior(prior="adaptive", activation="tanh", sparse=False).description
    assert (found.adaptive, found.activation, found.sparse) == (True, "tanh", False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "soft"}, "prior='soft'.*'auto', 'adaptive', 'paper'"),
        ({"prior": None}, "prior=None.*Choose from"),
        ({"prior": "adaptive", "n_ridges": 2}, "n_ridges=2.*prior='paper'"),
        ({"prior": "adaptive", "rotate": True}, "rotate=True.*prior='paper'"),
        ({"sparse": "yes"}, "sparse='yes'.*True or False"),
    ],
)
def test_bad_choices_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        _prior(**options)


@pytest.mark.parametrize("sparse", [False, True])
def test_the_papers_prior_learns_its_scale_only_if_sparse(sparse):
    factors = {one.shared[TAU_FACTOR] for one in _forests(5, prior="paper", scale=2, sparse=sparse)}
    assert len(factors) == 5 if sparse else factors == {1.0}


def _values(count, **options):
    with pm.Model():
        mu = pmr.RidgeBART("mu", X, Z, loc=0, **options)
    return pm.draw(mu, count, random_seed=0)


@pytest.mark.parametrize("m", [10, 50, 200])
def test_a_given_scale_is_the_typical_size_whatever_m_is(m):
    assert 0.5 < np.median(abs(_values(200, m=m, scale=3))) / 3 < 2


def test_the_prior_has_no_wild_tail():
    assert np.quantile(abs(_values(3000, scale=1)), 1 - 1e-4) < 15


def test_a_larger_lam_gives_steeper_ridges():
    def typical_slope(lam):
        branches = np.concatenate([one.nodes for one in _forests(20, prior="adaptive", lam=lam)])
        return np.median(abs(slopes_of(branches[branches[:, KIND] == LINE], 1)))

    assert typical_slope(4.0) == pytest.approx(2 * typical_slope(1.0))


def test_one_wild_value_sets_the_scale_of_the_papers_prior_alone():
    wild, usual = Y.mask(Y.index == 0, 9999), Y[1:]
    found = _prior(wild).description
    assert (*found.loc, *found.scale) == pytest.approx((usual.mean(), np.ptp(usual) / 4))
    assert _prior(wild, prior="paper").description.scale == pytest.approx((np.ptp(wild) / 4,))


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_split_prior_weighs_the_columns_of_x(prior):
    forests = _forests(600, prior=prior, split_prior=[3, 0, 1], m=10)
    rules = (one.nodes if prior == "paper" else rules_of(one.nodes)[0] for one in forests)
    columns = [own[:, COLUMN] for own in rules]
    assert not any((used == 1).any() for used in columns)
    excess = np.array([(used == 0).sum() - 3 * (used == 2).sum() for used in columns])
    assert abs(excess.mean()) < 4.5 * excess.std() / np.sqrt(len(excess))


def test_m_alpha_and_beta_shape_the_trees():
    forests = _forests(100, prior="paper", m=30, alpha=0.6, beta=1.0, split_prior={"clinic": 0})
    assert {len(forest.starts) - 1 for forest in forests} == {30}
    nodes = np.concatenate([forest.nodes for forest in forests])
    for depth, chance in enumerate([0.6, 0.3, 0.2]):
        splits = nodes[nodes[:, DEPTH] == depth, COLUMN] != LEAF
        assert abs(splits.mean() - chance) < 4.5 * np.sqrt(chance * (1 - chance) / len(splits))


def test_m_and_alpha_shape_the_branches():
    forests = _forests(400, m=30, alpha=0.6)
    counts = np.array([len(one.nodes) - 1 for one in forests])
    assert abs(counts.mean() - 0.6 * 30) < 4.5 * counts.std() / np.sqrt(len(counts))
    shares = np.array([(one.nodes[1:, DEPTH] > 0).mean() for one in forests])
    assert abs(shares.mean() - 0.75 * 0.6) < 4.5 * shares.std() / np.sqrt(len(shares))


@pytest.mark.parametrize(("prior", "m", "level"), [("paper", 5, 0), ("adaptive", 11, 1)])
def test_max_leaves_bounds_the_forest(prior, m, level):
    assert max(one.n_leaves - level for one in _forests(100, prior=prior, m=m, max_leaves=11)) == 11
