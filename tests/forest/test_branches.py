"""The compiled evaluation of branches against the slow oracle, on every kind of column."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.branches import WEIGHT
from pymc_ridgebart.forest.evaluation import evaluate, leaf_features
from pymc_ridgebart.forest.rows import arrange_rows, prepare_rows
from pymc_ridgebart.forest.sizes import N_SPREAD, spread_rows
from pymc_ridgebart.inputs.columns.encoding import with_positions
from pymc_ridgebart.inputs.columns.matching import encode
from tests.support import oracle, wards
from tests.support.fits import own_prior

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # The new rows are strange.
OPTIONS = {
    "default": {},
    "periodic": {"period": {"hour": 24}},
    "deep": {"beta": 1.0},
    **{name: {"activation": name} for name in ("cos", "tanh", "sigmoid", "constant")},
}


def _prior(x, z, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, prior="adaptive", sparse=False, loc=3, scale=1, **options)
    return own_prior(model)


def _new_rows(rng, count=1100):
    """Return over a chunk of rows, with new labels, gaps, and values to both sides of the range."""
    gaps = np.where(rng.random(count) < 0.1, np.nan, 1)
    x = pd.DataFrame(
        {
            "ward": [f"ward {one}" if one else None for one in rng.integers(70, size=count)],
            "grade": pd.Categorical.from_codes(rng.integers(-1, 3, count), dtype=wards.GRADES),
            "income": gaps * (1.05 ** rng.uniform(-10, 130, count) - 1),
            "seen": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.uniform(-20, 120, count), "D"),
        }
    )
    z = {"dose": 10 ** rng.uniform(-2, 1.3, count) - 0.2, "hour": rng.uniform(-10, 40, count)}
    return x, pd.DataFrame(z)


@pytest.mark.parametrize("layout", ["apart", "Z left out", "Z alone"])
@pytest.mark.parametrize("name", OPTIONS)
def test_prior_draws_have_the_values_that_the_oracle_finds(name, layout):
    def laid_out(x, z):
        return {"apart": (x, z), "Z left out": (x.join(z), None), "Z alone": (None, z)}[layout]

    rng, (x, z, _) = np.random.default_rng(0), wards.training_rows()
    z.loc[0, "dose"] = 40.0 if name == "deep" else z.loc[0, "dose"]  # A wild value.
    if name == "constant" and layout == "Z alone":
        layout = "apart"
    prior, forms = _prior(*laid_out(x, z), **OPTIONS[name]), set()
    description = prior.description
    assert any(column.warp for column in description.rule_columns)
    x, z = encode(description, *laid_out(*_new_rows(rng)))
    plain = prepare_rows(description, with_positions(description.x, x), z)
    arranged, positions = arrange_rows(description, with_positions(description.x, x), z)
    for _ in range(4):
        forest = prior.draw_forest(rng)
        vector = prior.pack([forest], rng.random())
        forms |= {rule["form"] for branch in oracle.read(vector)[1][0] for rule in branch["rules"]}
        expected = oracle.evaluate(vector, x, z)
        by_branch = 3 + forest.nodes[:, WEIGHT] @ leaf_features(description, forest, plain)
        # Sharp rules and fast waves magnify the rounding of float32 a hundredfold.
        for found in (
            evaluate(description, [forest], plain, len(x)),
            evaluate(description, [forest], arranged, len(x))[:, positions],
            by_branch[None, : len(x)],
        ):
            np.testing.assert_allclose(found, expected, atol=1e-4)
    assert forms == set(oracle.FORMS) - ({"labels"} if layout == "Z alone" else set())


def test_spread_rows_cover_each_column_evenly():
    description = _prior(*wards.training_rows()[:2]).description
    ward, grade, *numbers = spread_rows(description).x.reshape(-1, N_SPREAD)
    for values, count in ((ward, 60), (grade, 3)):
        _, counts = np.unique(values, return_counts=True)
        assert len(counts) == count
        assert np.ptp(counts) <= 1
    even = np.linspace(-1, 1, N_SPREAD)
    np.testing.assert_allclose(np.sort(numbers), [even] * 4, atol=1 / 1000)
