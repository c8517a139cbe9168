"""`of=` changes every input that holds a column, refuses what depends on it, and holds the rest.

The forests here are silent, so that an answer is known from the coefficient alone.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.model.transform import optimization

import pymc_ridgebart as pmr

pytestmark = [pytest.mark.pymc, pytest.mark.filterwarnings("ignore:The forest leaves")]
N, N_GROUPS = 120, 15
_rng = np.random.default_rng(0)
GROUP = np.arange(N) % N_GROUPS
x, w, unread = _rng.uniform(0.2, 4, N), _rng.uniform(1, 3, N), _rng.uniform(1, 3, N)
arm, hidden = _rng.integers(2, size=(2, N))
dose, size = _rng.choice([0.0, 5, 20], N), _rng.uniform(100, 900, N_GROUPS)
site = _rng.choice(list("abcd"), N)
TABLE = pd.DataFrame({"x": x, "w": w, "arm": arm, "dose": dose, "site": site, "size": size[GROUP]})
Y, PREVIOUS = _rng.normal(size=N), np.maximum(np.arange(N) - 1, 0)
ENDS = {"x": (1, 3), "arm": (0, 1), "dose": (0, 20), "site": ("a", "c"), "size": (200, 400)}
MEANS = pd.Series(x).groupby(GROUP).transform("mean").to_numpy()


def _forest(table=TABLE, name="mu"):
    return pmr.RidgeBART(name, table, m=2, scale=1e-9)


def _prior():
    return pm.sample_prior_predictive(3, random_seed=1)


def _effect(term, column):
    """Return a contrast over the coefficient of a term beside a forest."""
    with pm.Model():
        pm.Normal("y", _forest() + pm.Normal("b") * term(), observed=Y)
        idata = _prior()
        return pmr.contrast(idata, column, *ENDS[column], of="y") / idata["prior"]["b"]


HOLDERS = {"plain": lambda values: values, "data": lambda values: pm.Data("other", values)}


@pytest.mark.parametrize("hold", HOLDERS)
@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("x", x, 2),
        ("x", (x - x.mean()) / x.std(), 2 / x.std()),
        ("x", (32 + 1.8 * x).astype("float32"), 3.6),
        ("arm", arm == 1, 1),
        ("arm", 0.5 - arm, -1),
        ("dose", dose.astype(int), 20),
        ("dose", np.log1p(dose), np.log(21)),
        ("site", site == "c", 1),
        ("site", pd.factorize(site, sort=True)[0], 2),
    ],
)
def test_a_copy_in_any_units_or_codes_follows(column, values, expected, hold):
    assert_allclose(_effect(lambda: HOLDERS[hold](values), column), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("column", "term", "expected"),
    [
        ("x", lambda: pt.as_tensor(np.c_[w, x]) @ [1.0, 3.0], 6),
        ("x", lambda: pt.as_tensor(x) * w, 2 * w),
        ("x", lambda: pt.log(pm.Data("x_data", x)), np.log(3)),
        ("x", lambda: pt.as_tensor(x) - pt.mean(x), 2),
        ("site", lambda: pt.as_tensor([0.0, 1, 5, 9])[pd.factorize(site, sort=True)[0]], 5),
        ("site", lambda: pt.as_tensor(1.0 * pd.get_dummies(site).to_numpy()) @ [0, 1, 5, 9], 5),
        ("size", lambda: pt.as_tensor(size / 100)[GROUP], 2),
        ("size", lambda: pm.Data("of_groups", size / 100)[GROUP], 2),
    ],
)
def test_a_copy_follows_wherever_the_model_puts_it(column, term, expected):
    found = _effect(term, column)
    assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=1e-4)


@pytest.mark.parametrize("hold", HOLDERS)
@pytest.mark.parametrize(
    ("column", "values"),
    [
        *(("x", one) for one in (np.log(x), (x - 2) ** 2, np.sin(4 * x), 1.0 * (x > 2), x.round())),
        *(("x", one) for one in (x * w, x * arm, x / w, np.log(x) * arm, x + w, x - MEANS)),
        *(("x", one) for one in (x * unread, x * hidden, (x - x.mean()) * unread, x[PREVIOUS])),
        *(("arm", one) for one in (x * arm, unread * arm, hidden * arm, (arm - 0.5) * x)),
        ("dose", dose * w),
        ("dose", (dose - 6) ** 2),
        ("site", x * (site == "b")),
        ("size", np.log(size)[GROUP]),
    ],
)
def test_what_depends_on_the_column_in_another_way_is_refused(column, values, hold):
    def term():
        return HOLDERS[hold](values) + pm.Normal("effect", shape=N_GROUPS)[GROUP]

    called = "'other'" if hold == "data" else "a plain array"
    with pytest.raises(
        ValueError, match=f"{called}.*depends on '{column}'.*pm.Data named '{column}'"
    ):
        _effect(term, column)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda: pm.Normal("effect", shape=4)[np.digitize(x, [1, 2, 3])], "depends on 'x'"),
        (lambda: _forest(pd.DataFrame({"log_x": np.log(x)}), "other"), "'log_x' of 'other'"),
        (lambda: pm.Normal("latent", pm.Data("x", x), 1), "prior of 'latent'.*centred remainder"),
        (lambda: pm.Normal("latent", 2 * _forest(name="inner"), 1), "prior of 'latent'"),
        (lambda: pm.Data("x", x)[PREVIOUS], "at other rows"),
        (lambda: pm.Data("x", x).cumsum(), "in other rows too.*pm.Deterministic"),
        (lambda: Y[PREVIOUS], "its own observations.*pm.Deterministic"),
    ],
)
def test_other_routes_are_refused(term, message):
    with pytest.raises(ValueError, match=message):
        _effect(term, "x")


@pytest.mark.parametrize("route", ["increments", "product", "mask"])
def test_a_column_centred_within_groups_is_refused_however_it_is_written(route):
    members = (np.arange(N_GROUPS)[:, None] == GROUP) * N_GROUPS / N

    def term():
        data = pm.Data("x", x)
        means = {
            "increments": pt.zeros(N_GROUPS)[GROUP].inc(data) * N_GROUPS / N,
            "product": members @ data,
            "mask": (members * data).sum(1),
        }[route][GROUP]
        return data - means + 3 * means

    with pytest.raises(ValueError, match="in other rows too"):
        _effect(term, "x")


def test_correlated_noise_is_refused_and_its_deterministic_is_right():
    with pm.Model():
        mean = pm.Deterministic("mean", _forest() + pm.Normal("b") * pm.Data("x", x))
        pm.Normal("y", mean + pm.Beta("rho", 7, 3) * (Y - mean)[PREVIOUS], observed=Y)
        idata = _prior()
        with pytest.raises(ValueError, match=r"pm\.Deterministic"):
            pmr.contrast(idata, "x", 1, 2, of="y")
        found = pmr.contrast(idata, "x", 1, 2, of="mean")
    assert_allclose(found / idata["prior"]["b"], 1, rtol=1e-4)


def _neighbours(rng):
    """Return arrays that go with the columns as confounders do, without being made of them."""
    return np.column_stack(
        [
            *(x + rng.normal(0, spread, N) for spread in (0.4, 1)),
            x + w + rng.normal(0, 0.5, N),
            rng.poisson(2 * x),
            rng.random(N) < x / 4,
            rng.normal(2 * arm),
            rng.random(N) < 0.1 + 0.7 * arm,
            rng.random(N) < 0.03,
            rng.normal(dose, 3),
            rng.normal(size, 100)[GROUP],
            rng.lognormal(0, 2, N),
            np.arange(N),
        ]
    )


@pytest.mark.parametrize("column", ENDS)
@pytest.mark.parametrize("seed", range(4))
def test_confounders_and_groups_keep_their_values(column, seed):
    def term():
        others = pt.as_tensor(_neighbours(np.random.default_rng(seed))).sum(1)
        return others + pm.Normal("effect", shape=N_GROUPS)[GROUP]

    assert_allclose(_effect(term, column), 0, atol=1e-4)


def test_a_pair_may_set_a_column_and_what_depends_on_it():
    with pm.Model():
        pm.Normal("y", _forest() + pm.Data("square", x**2), observed=Y)
        found = pmr.predict_grid(_prior(), along=["x", "square"], grid=[1.0, 2], rows=0, of="y")
    assert_allclose(found[0, 0, 0], [[1, 2], [1, 2]], atol=1e-6)


@pytest.mark.parametrize("in_forest", [False, True])
def test_the_slope_of_a_logarithm_over_five_decades(in_forest):
    people = np.geomspace(1e4, 1e9, N)[np.argsort(x)]
    with pm.Model():
        mu = _forest(TABLE[["w"]].assign(**{"people": people} if in_forest else {}))
        pm.Normal("y", mu + pt.log(pm.Data("people", people)), observed=Y)
        found = pmr.derivative(_prior(), along="people", rows=0, grid=np.sort(people), of="y")
    assert_allclose(found * np.sort(people), 1, rtol=1e-3)


def test_equal_rows_are_evaluated_once(monkeypatch):
    at, sizes = pmr.analysis.predictors.wiring.Wiring.at, []
    monkeypatch.setattr(
        "pymc_ridgebart.analysis.predictors.wiring.Wiring.at",
        lambda wiring, rows: sizes.append(len(rows)) or at(wiring, rows),
    )
    with pm.Model():
        pm.Normal("y", _forest(TABLE[["x", "arm", "site"]]) + x, observed=Y)
        found = pmr.predict_grid(_prior(), along="x", grid=[1, 2, 3], by="arm", of="y")
    assert sizes == [2 * 4 * 3]
    assert_allclose(found[0, 0], [[1, 2, 3]] * 2, atol=1e-6)


def test_a_whole_prediction_for_known_and_new_groups():
    names = np.array([f"clinic {one}" for one in range(N_GROUPS)])
    table = TABLE[["x"]].assign(clinic=names[GROUP])
    with pm.Model():
        effect = pm.Normal("effect", shape=N_GROUPS)
        pm.Normal("y", _forest(table) + effect[pm.Data("clinic", GROUP)] + 2 * x, observed=Y)
        idata = pm.sample_prior_predictive(400, random_seed=1)
        known = pmr.predict(idata, {"x": 1.5, "clinic": names[3]}, of="y")
        new = {"x": 1.5, "clinic": ["new", "new", "other", names[3]]}
        with pytest.raises(ValueError, match="resample="):
            pmr.predict(idata, new, of="y")
        fresh = pmr.predict(idata, new, of="y", resample="effect").values[0] - 3
    assert_allclose(known[..., 0], idata["prior"]["effect"][..., 3] + 3, atol=1e-6)
    expected = np.eye(4) + np.pad([[0, 1], [1, 0]], (0, 2))
    assert_allclose(np.cov(fresh.T), expected, atol=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize("group", [-1, N_GROUPS, 0.5])
def test_an_index_of_no_group_is_refused(group):
    with pm.Model():
        effect = pm.Normal("effect", shape=N_GROUPS)[pm.Data("group", GROUP)]
        pm.Normal("y", _forest(TABLE[["x"]]) + effect, observed=Y)
        with pytest.raises(ValueError, match="resample="):
            pmr.predict(_prior(), {"x": 1, "group": group}, of="y")


@pytest.mark.parametrize("freeze", ["freeze_model", "freeze_dims_and_data"])
def test_a_frozen_model(freeze):
    if not hasattr(optimization, freeze):
        pytest.skip("this PyMC cannot freeze a whole model")
    with pm.Model() as model:
        pm.Normal("y", _forest() + pm.Normal("b") * pm.Data("x", x), observed=Y)
        idata = _prior()
    found = pmr.contrast(idata, "x", 1, 3, model=getattr(optimization, freeze)(model))
    assert_allclose(found / idata["prior"]["b"], 2, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"activation": "constant"}])
def test_labels_alone(options):
    with pm.Model():
        pm.Normal("y", 2 * pmr.RidgeBART("mu", TABLE[["site"]], **options), observed=Y)
        idata = _prior()
        found = pmr.contrast(idata, "site", "a", "b", of="y")
    assert found.any()
    assert_allclose(found, 2 * pmr.contrast(idata, "site", "a", "b"), atol=1e-6)


@pytest.mark.parametrize("known_by", ["index", "coords"])
def test_labels_in_another_order_than_training_are_refused(known_by):
    table = TABLE.sort_values("x")
    given = table[["x", "arm"]] if known_by == "index" else table[["x", "arm"]].to_numpy()
    with pm.Model(coords={"case": table.index} if known_by == "coords" else None):
        pm.Normal("y", pmr.RidgeBART("mu", given, m=3, dims="case"), observed=Y)
        idata = _prior()
        for ask in (
            lambda own: pmr.contrast(idata, 0, 1, 2, by=own["site"]),
            lambda own: pmr.contrast(idata, 0, 1, 2, by=own["site"], of="y"),
            lambda own: pmr.predict_grid(idata, along=0, rows=own["arm"] == 1),
            lambda own: pmr.contrast(idata, 0, 1, 2, table[["x", "arm"]], by=own["site"]),
        ):
            assert ask(table).size
            with pytest.raises(ValueError, match=r"row index in another order.*\.loc\["):
                ask(TABLE)
