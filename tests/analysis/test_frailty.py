"""The survival functions on a model of several terms."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pymc_ridgebart as pmr
from tests.support.fits import sample

pytestmark = pytest.mark.pymc
_rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "age": _rng.uniform(40, 80, 50),
        "arm": _rng.choice(["drug", "placebo"], 50),
        "hospital": _rng.integers(4, size=50),
    }
)
_YEARS = _rng.exponential(np.where(X["arm"] == "drug", 6, 2))
Y = pd.DataFrame({"died": _YEARS < 5, "years": np.minimum(_YEARS, 5)})
ENDS = np.array([1.0, 2.5, 5.0])
ROWS = pmr.split_follow_up(X, Y, intervals=ENDS)


@cache
def _fit(in_data):
    def held(name, values):
        return pm.Data(name, np.asarray(values)) if in_data else np.asarray(values)

    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", ROWS[["age", "arm", "time"]], loc=-1, scale=1, m=5)
        effect = pm.Normal("effect", 0, pm.HalfNormal("spread"), shape=4)
        drug = pm.Data("arm", 1.0 * (ROWS["arm"] == "drug"))
        eta = mu + pm.Normal("b") * drug + effect[held("hospital", ROWS["hospital"])]
        hazard = pm.Deterministic("hazard", pm.math.exp(pm.Deterministic("log_hazard", eta)))
        if in_data:
            expected = held("exposure", ROWS["exposure"]) * hazard
        else:
            expected = pm.math.exp(eta + np.log(ROWS["exposure"].to_numpy()))
        pm.Poisson("event", expected, observed=ROWS["event"])
        return model, sample(6, tune=25, chains=2)


def _hazards(idata, table):
    forest = np.stack([pmr.predict(idata, table.assign(time=end)) for end in ENDS], -1)
    posterior = idata.posterior
    others = posterior["b"].values[..., None] * (table["arm"] == "drug").to_numpy()
    return np.exp(forest + (others + posterior["effect"].values[..., table["hospital"]])[..., None])


@pytest.mark.parametrize("of", ["event", "hazard", "log_hazard"])
@pytest.mark.parametrize("in_data", [True, False])
def test_a_frailty_model_gives_the_sums_by_hand(of, in_data):
    model, idata = _fit(in_data)
    table = X[:3].assign(age=55.0) if in_data else X
    for given in [table] if in_data else [None, X]:
        found = pmr.survival_curves(idata, given, ENDS, of=of, model=model)
        totals = (_hazards(idata, table) * np.diff(ENDS, prepend=0)).cumsum(-1)
        assert_allclose(found, np.exp(-totals), rtol=1e-5)
    ratio = pmr.hazard_ratio(idata, "arm", "placebo", "drug", given, of=of, model=model)
    drug, placebo = (_hazards(idata, table.assign(arm=arm)) for arm in ("drug", "placebo"))
    assert_allclose(ratio, drug / placebo, rtol=1e-5)
    area = pmr.restricted_mean(idata, given, 1.0, of=of, model=model)
    assert_allclose(area, -np.expm1(-totals[..., 0]) / totals[..., 0], rtol=1e-5)


def test_new_subjects_need_their_hospital_or_a_new_one():
    model, idata = _fit(False)
    new, of = X[["age", "arm"]][:2], {"of": "event", "model": model}
    with pytest.raises(ValueError, match="a plain array has values for the training rows alone"):
        pmr.survival_curves(idata, new, **of)
    assert pmr.survival_curves(idata, new, resample="effect", **of).sizes["row"] == 2
    axis = pmr.plot_survival(idata, y=Y, by="arm", **of)
    assert [text.get_text() for text in axis.get_legend().get_texts()][:2] == [
        "arm = drug",
        "arm = placebo",
    ]


@pytest.mark.filterwarnings("ignore:The model also holds", "ignore:The forest leaves")
@pytest.mark.parametrize(
    "ask",
    [
        pmr.survival_curves,
        pmr.restricted_mean,
        pmr.plot_survival,
        lambda idata, X: pmr.hazard_ratio(idata, "arm", "placebo", "drug", X),
    ],
)
def test_the_trace_alone_warns_of_the_other_variables(ask):
    with pytest.warns(UserWarning, match=r"also holds \[.*'b'.*of= and model="):
        ask(_fit(True)[1], X)


def test_a_covariate_that_fits_within_the_intervals_is_no_exposure():
    rows = pmr.split_follow_up(X.assign(sex=1 + np.arange(50) % 2), Y, intervals=[2, 4.5])
    rows["sex"] /= 4  # Its greatest value is the narrowest interval's width.
    with pm.Model():
        eta = pmr.RidgeBART("mu", rows[["age", "time"]], m=3) + pm.Normal("b") * pm.Data(
            "sex", rows["sex"]
        )
        pm.Poisson(
            "y", pm.Data("years", rows["exposure"]) * pm.math.exp(eta), observed=rows["event"]
        )
        idata = pm.sample_prior_predictive(2, random_seed=1)
        ratio = pmr.hazard_ratio(idata, "sex", 0, 1, of="y")
    assert ratio.sizes["row"] == 50
    assert_allclose(np.log(ratio[..., 0, 0]), idata["prior"]["b"], atol=1e-6)
