"""Pairs of columns: their strength, their partial dependence, and branches that are silent."""

import itertools
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from matplotlib import dates, pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.inspection import interactions as strength
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.analysis.trace import forest_names
from pymc_ridgebart.forest import branches, nodes
from pymc_ridgebart.forest.storage import Packer
from tests.support.fits import normal_model, sample

SAMPLE = ("chain", "draw")
FIXTURES = Path(__file__).parents[1] / "fixtures"
# Eight values of each, or four, so that 16 backgrounds hold the third column exactly.
_rng = np.random.default_rng(0)
MIXED = pd.DataFrame(
    {
        "clinic": np.repeat(["north", "south", "east", None], 24),
        "grade": pd.Categorical(np.tile(list("lmhx"), 24), list("lmhx"), ordered=True),
        "dose": _rng.permutation(np.repeat([1, 2, 3, 5, 8, 40, 900, np.nan], 12)),
        "angle": _rng.permutation(np.repeat(np.arange(8) * 45.0, 12)),
        "when": _rng.permutation(pd.date_range("2020", periods=8, tz="Asia/Tokyo").repeat(12)),
    }
)


def _prior(*data, draws=4, **options):
    with pm.Model():
        pmr.RidgeBART("mu", *data, **{"m": 20} | options)
        return pm.sample_prior_predictive(draws, random_seed=1)


def _by_hand(idata, table, one, other):
    """Return the strength from `predict` and least squares at the rows themselves."""
    (third,) = set(table) - {one, other}
    values = table[third].drop_duplicates()
    dependence = np.mean(
        [
            pmr.predict(idata, table.assign(**{third: table[third].loc[[row] * len(table)].array}))
            for row in values.index
        ],
        axis=0,
    ).reshape(-1, len(table))
    design = pd.get_dummies(table[[one, other]].astype(object), dummy_na=True).to_numpy(float)
    left = dependence.T - design @ np.linalg.lstsq(design, dependence.T, rcond=None)[0]
    return left.var(0) / pmr.predict(idata, table).var("row").values.ravel()


@pytest.mark.parametrize(
    ("in_x", "in_z", "options"),
    [
        (["clinic", "dose"], ["when"], {"sparse": False, "shape": (2, len(MIXED)), "scale": 3}),
        (["grade", "when"], ["when", "angle"], {"sparse": False, "period": {"angle": 360}}),
        (["clinic"], ["when", "angle"], {"prior": "paper", "n_ridges": 2}),
        (["clinic", "grade", "dose"], [], {"prior": "paper", "activation": "constant"}),
    ],
)
def test_strength_matches_a_computation_by_hand(in_x, in_z, options, monkeypatch):
    monkeypatch.setattr(strength, "_VALUES_PER_BATCH", 2000)
    table = MIXED[list(dict.fromkeys(in_x + in_z))]
    idata = _prior(table[in_x], table[in_z] if in_z else None, **options)
    found = pmr.interaction_strength(idata)
    assert found.dims == (*SAMPLE, *["output"] * ("shape" in options), "column", "other")
    assert list(found["column"]) == list(found["other"]) == list(table)
    for one, other in itertools.permutations(table, 2):
        expected = _by_hand(idata, table, one, other)
        assert expected.max() > 1e-4
        own = found.sel(column=one, other=other).values.ravel()
        np.testing.assert_allclose(own, expected, rtol=1e-3, atol=1e-8)


def _hand_made(table, *terms):
    """Return a draw of lines, each as (weight, its column, the column of a rule or None)."""
    description = find_forest(_prior(table, draws=1, loc=0, scale=1), None).description
    made = branches.flat_branches(1 + len(terms), description.node_width)
    for branch, (weight, column, gated) in zip(made[1:], terms, strict=True):
        branch[[nodes.KIND, branches.WEIGHT, branches.N_SLOPES]] = nodes.LINE, weight, 1
        branch[branches.FIRST_SLOPE : branches.FIRST_SLOPE + 2] = column, 1
        if gated is not None:
            branch[branches.N_RULES], rule = 1, branch[branches.FIRST_RULE :]
            rule[[nodes.COLUMN, branches.FORM, nodes.WIDTH]] = gated, branches.ABOVE, 0.5
    vector = Packer(description, 20).pack([branches.as_forest(made)], [0, 0, 0], 0)
    return xr.Dataset({"mu_forest": ((*SAMPLE, "slot"), vector[None, None])})


def test_silent_branches_are_left_out():
    table = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (50, 3)), columns=list("abc"))
    plain, padded = (
        _hand_made(table, *more, (2, 0, 1)) for more in ([], [(0, 2, 0), (-0.0, 1, 2)])
    )
    assert pmr.tree_text(padded, None) == pmr.tree_text(plain, None)
    assert len(pmr.tree_text(padded, None).splitlines()) == 2  # The level stays, though it is 0.
    shares = pmr.variable_importance(padded).squeeze()
    assert (shares["rules"].values.tolist(), shares["ridges"].values.tolist()) == (
        [0, 1, 0],
        [1, 0, 0],
    )
    found = pmr.interaction_strength(padded, table)
    assert found.equals(pmr.interaction_strength(plain, table))
    assert np.count_nonzero(found) == 2


def test_what_cannot_interact_scores_zero():
    table = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (50, 2)), columns=list("ab"))
    for terms in ([], [(1, 0, 0), (2, 1, None)]):
        assert not pmr.interaction_strength(_hand_made(table, *terms), table).values.any()
    assert not pmr.interaction_strength(_hand_made(table, (1, 0, 1)), table[:1]).values.any()
    lone = _prior(table[["a"]])
    assert pmr.interaction_strength(lone).values.tolist() == [[[[0]]] * 4]
    with pytest.raises(ValueError, match="only the column 'a'"):
        pmr.plot_interaction_strength(lone)


def _mean_strengths(x, f, noise):
    y = np.random.default_rng(1).normal(f, noise)
    idata = sample(100, tune=200, model=normal_model(x, None, y, m=30))
    return pmr.interaction_strength(idata).mean(SAMPLE).values


def test_friedmans_pair_stands_out():
    x = np.random.default_rng(0).random((500, 10))
    f = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    true, *others = _mean_strengths(x, f, 1)[np.triu_indices(10, 1)]
    assert true > 10 * max(others)


def test_a_product_scores_near_one_and_a_correlated_sum_near_zero():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (1000, 2))
    assert _mean_strengths(x, x.prod(1), 0.05)[0, 1] == pytest.approx(1, abs=0.1)
    x = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    assert _mean_strengths(x, np.sin(2 * x[:, 0]) + x[:, 1] ** 2, 0.2)[0, 1] < 0.005


def test_bins_of_many_labels_and_of_many_cycles_keep_the_strength():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"shop": rng.integers(40, size=4000)}).astype("category")
    z = pd.DataFrame({"day": rng.integers(16 * 12, size=4000).astype(float)})
    idata = _prior(x, z, draws=30, period={"day": 12}, sparse=False)
    exact = _by_hand(idata, x.assign(day=z["day"] % 12, unused=0), "shop", "day")
    found = pmr.interaction_strength(idata)[0, :, 0, 1]
    # Sixteen labels stand for forty. That errs by a fifth in a draw, and so by 4% in the mean.
    assert found.mean() == pytest.approx(exact.mean(), rel=0.2)


def test_only_costly_forests_are_thinned(monkeypatch):
    idata = _prior(MIXED[["clinic", "angle"]], draws=60, prior="paper")
    fine = pmr.interaction_strength(idata)
    assert fine.sizes["draw"] == 60
    xr.testing.assert_allclose(pmr.interaction_strength(idata, max_draws=6), fine[:, ::10])
    monkeypatch.setattr(strength, "_MOST_WORK", 1)
    assert pmr.interaction_strength(idata).sizes["draw"] == 20
    # The coarse grid still holds these columns exactly.
    xr.testing.assert_allclose(pmr.interaction_strength(idata, max_draws=None), fine, rtol=1e-3)
    with pytest.raises(ValueError, match="max_draws="):
        pmr.interaction_strength(idata, max_draws="all")


@pytest.mark.parametrize("file", ["release_0_1_labels", "format_2", "format_3", "format_4"])
def test_saved_traces_have_strengths(file):
    idata = az.from_netcdf(FIXTURES / f"{file}.nc")
    for name in forest_names(idata.posterior):
        found = pmr.interaction_strength(idata, var_name=name).values
        np.testing.assert_array_equal(found, found.swapaxes(-1, -2))
        assert not found.diagonal(0, -1, -2).any()
        assert found.min() == 0 < found.max() < 2


@pytest.fixture(scope="module")
def mixed():
    return _prior(MIXED[["clinic", "grade", "dose"]], MIXED[["angle", "when"]], sparse=False)


def test_dependence_on_a_pair_is_the_average(mixed):
    options = {"grid": {"dose": [7, 2]}, "inverse_link": np.exp}
    found = pmr.partial_dependence(mixed, ["dose", "clinic"], **options)
    assert found["partial_dependence"].dims == (*SAMPLE, "dose", "clinic")
    assert found["ice"].dims == ("row", "dose", "clinic")
    for dose, clinic in itertools.product([7, 2], ["north", "east"]):
        expected = np.exp(pmr.predict(mixed, MIXED.assign(dose=dose, clinic=clinic)))
        own = found.sel(dose=dose, clinic=clinic)
        np.testing.assert_allclose(own["partial_dependence"], expected.mean("row"))
        np.testing.assert_allclose(own["ice"], expected.mean(SAMPLE))
    # Copies of one row make any sample of the rows exact.
    copies = MIXED.iloc[[0] * 120]
    sampled = pmr.partial_dependence(mixed, ["dose", "clinic"], copies, **options)
    whole = pmr.partial_dependence(mixed, ["dose", "clinic"], copies[:1], **options)
    assert sampled.sizes["row"] == 100
    xr.testing.assert_allclose(sampled["partial_dependence"], whole["partial_dependence"])


def test_dates_and_labels_go_on_either_axis(mixed):
    assert "when_utc" in pmr.partial_dependence(mixed, ("when", "grade")).coords
    across, up = pmr.plot_partial_dependence(mixed, [("when", "grade"), ("grade", "when")])
    across.figure.canvas.draw()
    ends = dates.date2num([MIXED["when"].min(), MIXED["when"].max()]) + np.array([-0.5, 0.5])
    for days, grades in ((across.xaxis, across.yaxis), (up.yaxis, up.xaxis)):
        np.testing.assert_allclose(days.get_view_interval(), ends, rtol=0, atol=1e-6)
        assert [tick.get_text() for tick in grades.get_ticklabels()] == list("lmhx")
    pyplot.close(across.figure)
