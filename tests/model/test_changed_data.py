"""X and Z that change after the model is built."""

import warnings

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pymc.dims as pmd
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import graph_replace

import pymc_ridgebart as pmr
from tests.support.fits import normal_model, sample, small_table

pytestmark = pytest.mark.pymc
N = 60
X = np.random.default_rng(0).random((N, 2))
SECONDS = 1.7e9 + 120.0 * np.arange(N)
Y = np.random.default_rng(1).normal(np.arange(N) / 6, 0.1)
CONTAINERS = {
    "own": lambda name, values: values,
    "data": pm.Data,
    "dims": lambda name, values: pmd.Data(name, values, dims=("row", "column")[: values.ndim]),
    "expression": lambda name, values: 1.0 * pt.abs(pm.Data(name, values)),
    "dims expression": lambda name, values: abs(CONTAINERS["dims"](name, values)),
}


def build(container, x, z):
    with pm.Model(coords={"row": range(N), "column": ["a", "b"]}) as model:
        wrap = CONTAINERS[container]
        mu = pmr.RidgeBART("mu", wrap("mu_X", x), wrap("mu_Z", z), Y, m=5)
        pm.Normal("y", mu, 1e-3, observed=Y, shape=mu.shape)
    return model


def prior_as_posterior(model):
    idata = pm.sample_prior_predictive(3, model=model, random_seed=1)
    idata["posterior"] = idata["prior"]
    return idata


def predictive(idata, model, name="y"):
    drawn = pm.sample_posterior_predictive(idata, model, progressbar=False, random_seed=1)
    return drawn.posterior_predictive[name].values


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("argument", ["X", "Z"])
def test_two_hours_later_is_a_change(container, argument):
    times = {"X": np.c_[SECONDS, SECONDS], "Z": SECONDS}
    model = build(container, *times.values())
    idata = prior_as_posterior(model)
    times[argument] = times[argument] + 7200
    model.set_data(f"mu_{argument}", times[argument])
    expected = pmr.predict(idata, *times.values()).values
    assert np.abs(expected - idata.posterior["mu"].values).max() > 0.1
    np.testing.assert_allclose(predictive(idata, model), expected, atol=0.01)


@pytest.mark.parametrize("route", ["do", "copy", "pickle"])
def test_a_copy_of_the_model_notices_too(route):
    model = build("own", X, SECONDS)
    idata = prior_as_posterior(model)
    new = pmr.as_data("mu", X, SECONDS + 7200, model=model)
    if route == "do":
        copied = pm.do(model, new)
    else:
        copied = model.copy() if route == "copy" else cloudpickle.loads(cloudpickle.dumps(model))
        pm.set_data(new, model=copied)
    expected = pmr.predict(idata, X, SECONDS + 7200)
    np.testing.assert_allclose(predictive(idata, copied), expected, atol=0.01)
    np.testing.assert_array_equal(model["mu_Z"].get_value(), SECONDS)


@pytest.mark.parametrize("container", ["own", "data", "dims"])
def test_a_missing_value_is_no_change(container):
    with_gap = np.where(np.arange(2 * N).reshape(N, 2) == 7, np.nan, X)
    with build(container, X, SECONDS) as model:
        pm.set_data({"mu_X": with_gap})
        pm.Normal("reading", pm.Normal("latent", model["mu"], 5), 1e-3, observed=Y)
    idata = prior_as_posterior(model)
    latent = idata.posterior["latent"].values
    latent += 100  # No draw from the prior is near this.
    np.testing.assert_allclose(predictive(idata, model, "reading"), latent, atol=0.01)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("form", [np.asarray, pd.Series, list])
def test_large_integers_do_not_wrap(container, form):
    model = build(container, X, SECONDS * 1000)
    later = (SECONDS * 1000).astype(np.int64) + 60_001
    pm.set_data({"mu_Z": form(later)}, model=model)
    np.testing.assert_array_equal(model["mu_Z"].get_value(), later)


def test_integers_that_would_wrap_are_refused():
    milliseconds = (SECONDS * 1000).astype(np.int64)
    with pytest.raises(ValueError, match=r"mu_Z holds numbers beyond 32 bits.*astype\(float\)"):
        build("own", X, milliseconds).copy().set_data("mu_Z", milliseconds)
    model = build("data", X, np.arange(N))
    with pytest.raises(ValueError, match=r"mu_Z was created as int32.*astype\(float\)"):
        model.set_data("mu_Z", milliseconds)
    model.set_data("mu_Z", np.arange(N) + 1)
    np.testing.assert_array_equal(model["mu_Z"].get_value(), np.arange(N) + 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, z: (x.assign(age=2 * x["age"]), z), "X column 'age' is beyond"),
        (lambda x, z: (x.replace({"clinic": {"east": "west"}}), z), "'clinic' has new labels"),
        (lambda x, z: (x, 5 * z), "Z column 'months' is beyond"),
    ],
)
@pytest.mark.parametrize("reuse_step", [False, True])
def test_sampling_again_on_other_data_warns(change, message, reuse_step):
    x, z, y = small_table()
    with normal_model(x, z, y, m=2):
        step = pmr.PGRidgeBART() if reuse_step else None
        pm.set_data(pmr.as_data("mu", *change(x, z)))
        with pytest.warns(UserWarning, match=f"{message}.*Build a new model"):
            sample(2, step=step)


@pytest.mark.parametrize("n_rows", [15, 300])
def test_sampling_again_on_another_fold_is_quiet(n_rows):
    rng = np.random.default_rng(0)

    def fold():
        skewed = {f"x{index}": rng.lognormal(size=n_rows) for index in range(10)}
        grade = pd.Categorical(rng.choice(["low", "high"], n_rows), ["low", "high"], ordered=True)
        return skewed | {"shop": rng.zipf(1.5, n_rows), "grade": grade}, rng.standard_t(3, n_rows)

    with pm.Model():
        pmr.RidgeBART("mu", *fold(), m=2, categorical="shop")
        for _ in range(10):
            pm.set_data(pmr.as_data("mu", *fold()))
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)
                pmr.PGRidgeBART()


def test_a_second_likelihood_at_other_rows_is_refused():
    with build("data", X, SECONDS) as model:
        other = graph_replace(model["mu"], {model["mu_X"]: pm.Data("other", 1 - X)})
        pm.Normal("second", other, 1, observed=Y)
        with pytest.raises(ValueError, match=r"'mu' at two different X or Z.*Stack"):
            sample(2)


def test_a_deterministic_at_other_rows_leaves_the_fit_alone():
    x, z, y = small_table()
    plain = sample(3, model=normal_model(x, z, y, m=3)).posterior["mu"]
    with normal_model(x, z, y, m=3) as model:
        later = pm.Data("later", z.to_numpy() + 5)
        pm.Deterministic("ahead", graph_replace(model["mu"], {model["mu_Z"]: later}))
        idata = sample(3)
    np.testing.assert_allclose(idata.posterior["mu"], plain)
    np.testing.assert_allclose(idata.posterior["ahead"], pmr.predict(idata, x, z + 5), atol=1e-9)


@pytest.mark.parametrize(
    ("draw", "argument"),
    [
        (lambda: pm.Minibatch(X, SECONDS, batch_size=10), "X"),
        (lambda: (X, SECONDS + pm.Normal.dist(shape=N)), "Z"),
        (lambda: (pt.as_tensor(X)[pm.DiscreteUniform.dist(0, N - 1, shape=N)], SECONDS), "X"),
    ],
)
def test_random_rows_are_refused(draw, argument):
    with pm.Model() as model, pytest.raises(ValueError, match=f"{argument} is drawn at random"):
        pmr.RidgeBART("mu", *draw())
    assert not model.named_vars


@pytest.mark.parametrize("observed", [lambda: Y, lambda: pm.Data("response", Y)])
def test_a_likelihood_that_keeps_its_length_says_so(observed):
    with pm.Model() as model:
        pm.Normal("y", 2 * pmr.RidgeBART("mu", X, SECONDS, Y, m=2), observed=observed())
        idata = prior_as_posterior(model)
        pm.set_data(pmr.as_data("mu", X[:5], SECONDS[:5]))
    with pytest.raises(ValueError, match=r"another number of rows.*shape=mu\.shape"):
        predictive(idata, model)
