"""The manual's kinds of program, and the questions whose answers `fixtures/answers_4` holds.

Each file there is a trace that release 0.3.0 saved, with its answers in the group `answers`.
Changing a program or a question here orphans them.
"""

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import (
    RidgeBARTCausal,
    RidgeBARTClassifier,
    RidgeBARTRegressor,
    RidgeBARTSurvival,
)

N = 90
SHORT = {"m": 6, "draws": 4, "tune": 60, "chains": 2, "sweeps": 1, "random_state": 0}
_rng = np.random.RandomState(0)  # NumPy promises this generator's stream for good.
TABLE = pd.DataFrame(
    {
        "sex": _rng.choice(["f", "m"], N),
        "age": _rng.uniform(20, 80, N),
        "income": np.where(_rng.rand(N) < 0.1, np.nan, _rng.lognormal(size=N)),
        "months": _rng.uniform(0, 12, N),
        "price": _rng.normal(50, 10, N),
        "arm": _rng.choice(["drug", "placebo"], N),
        "clinic": _rng.choice(list("abcdef"), N),
    }
)
NEW = TABLE[:5].assign(age=[25.0, 35, 45, 55, 65], clinic=["a", "b", "c", "new", "a"])
WIDE = pd.DataFrame(_rng.rand(N, 8), columns=list("abcdefgh"))
ARM, CLINIC = 1 * (TABLE["arm"] == "drug").to_numpy(), pd.factorize(TABLE["clinic"], sort=True)[0]
SIGNAL = (np.sin(TABLE["months"] / 2) + (TABLE["sex"] == "f") + TABLE["age"] / 40).to_numpy() + ARM
Y = _rng.normal(SIGNAL, 0.3)
AMOUNT = np.exp(Y / 2) * (_rng.rand(N) < 0.6)
DOSE = _rng.uniform(0, 5, N) + TABLE["age"].to_numpy() / 40
_YEARS = _rng.exponential(np.exp(2.5 - SIGNAL / 2))
LIVES = pd.DataFrame({"event": _YEARS < 5, "time": np.minimum(_YEARS, 5)})
COVARIATES = TABLE[["sex", "age", "months"]]
TERMS = {"linear": ["price", "arm"], "groups": "clinic"}


def _forest(name="mu", y=None, **options):
    return pmr.RidgeBART(name, TABLE[["sex", "age", "income"]], TABLE["months"], y, m=6, **options)


def _effects(idata, column, ends, rows=None, **whole):
    """Ask what every trace can be asked."""
    curve = {"along": "months", "grid": 4, **whole}
    dependence = pmr.partial_dependence(idata, "age", grid=3, **whole)
    return {
        "contrast": pmr.contrast(idata, column, *ends, **whole),
        "contrast at rows": pmr.contrast(idata, column, *ends, rows, **whole),
        "contrast by": pmr.contrast(idata, column, *ends, by="sex", **whole),
        "curves": pmr.predict_grid(idata, **curve),
        "curves at rows": pmr.predict_grid(idata, rows, rows=[1, 3], **curve),
        "curves by": pmr.predict_grid(idata, by="sex", **curve),
        "slopes": pmr.derivative(idata, rows=[0, 7], **curve),
        "dependence": dependence["partial_dependence"],
        "ice": dependence["ice"],
    }


def _inspection(idata):
    importance, strength = pmr.variable_importance(idata), pmr.interaction_strength(idata)
    return dict(importance) | {"strength": strength, "text": pmr.tree_text(idata, None)}


def alone():
    pm.Bernoulli("y", logit_p=_forest(y=Y > 2), observed=Y > 2)

    def questions(idata):
        sampled = pmr.partial_dependence(idata, ["months", "sex"], grid=3, max_rows=20)
        return {
            "predict": pmr.predict(idata, NEW),
            "surface": pmr.predict_grid(idata, along=["age", "months"], rows=2, grid=3),
            "pair": sampled["partial_dependence"],
            "rhat": pmr.convergence(idata)["rhat"],
            **pmr.loudness(idata),
            **_effects(idata, "sex", ("f", "m"), NEW, inverse_link=expit),
            **_inspection(idata),
        }

    return questions


def deep():
    """Its draws are from the prior, and each has a branch of six rules and one of five slopes."""
    pmr.RidgeBART("mu", WIDE, alpha=0.99, beta=0.5)
    return lambda idata: {"predict": pmr.predict(idata, 1.2 * WIDE[:20]), **_inspection(idata)}


def constrained():
    shapes = {"monotone": {"age": 1, "months": -1}, "interactions": [["age", "sex"]]}
    pm.Normal("y", _forest(y=Y, **shapes), pm.HalfNormal("sigma"), observed=Y)
    return lambda idata: _effects(idata, "age", (30, 70), NEW) | _inspection(idata)


def mixed():
    effect = pm.Normal("effect", 0, pm.HalfNormal("spread"), shape=6)
    log_odds = _forest(y=Y > 2) + pm.Normal("b") * pm.Data("arm", ARM)
    pm.Bernoulli("y", logit_p=log_odds + effect[CLINIC], observed=Y > 2)
    return lambda idata: _effects(idata, "arm", (0, 1), of="y")


def hurdle():
    chance, shape = pm.math.sigmoid(_forest("any", AMOUNT > 0)), pm.LogNormal("shape")
    amount = pm.math.exp(_forest("amount", loc=1, scale=1))
    pm.HurdleGamma("y", chance, shape, shape / amount, observed=AMOUNT)
    return lambda idata: _effects(idata, "sex", ("f", "m"), NEW, of="y")


def _survival(idata, rows, **whole):
    return {
        "survival": pmr.survival_curves(idata, rows, [1, 3], **whole),
        "survival by": pmr.survival_curves(idata, times=[1, 3], by="sex", **whole),
        "incidence": pmr.cumulative_incidence(idata, rows, [1, 3], **whole),
        "area": pmr.restricted_mean(idata, rows, 4, **whole),
        "time": pmr.survival_time(idata, rows, 0.2, 0.5, **whole),
        "ratio": pmr.hazard_ratio(idata, "sex", "f", "m", rows, **whole),
    }


def frailty():
    rows = pmr.split_follow_up(TABLE[["sex", "age"]].assign(hospital=CLINIC), LIVES, intervals=4)
    mu = pmr.RidgeBART("mu", rows[["sex", "age", "time"]], loc=-1.5, scale=1, m=6)
    effect = pm.Normal("effect", 0, pm.HalfNormal("spread", 0.5), shape=6)
    hazard = pm.math.exp(mu + effect[pm.Data("hospital", rows["hospital"])])
    pm.Poisson("event", rows["exposure"].to_numpy() * hazard, observed=rows["event"])
    return lambda idata: _survival(idata, NEW.assign(hospital=3), of="event")


def _of_terms(fitted):
    idata = fitted.idata_
    return {
        "draws": pmr.predict(idata, NEW),
        **_effects(idata, "arm", ("placebo", "drug"), NEW, of="y"),
    }


def regressor():
    def questions(fitted):
        found = {
            "predict": fitted.predict(NEW, True),
            "interval": fitted.predict_interval(NEW, 0.9),
        }
        return found | _of_terms(fitted)

    return RidgeBARTRegressor("months", **SHORT | TERMS).fit(TABLE, Y), questions


def classifier():
    fitted = RidgeBARTClassifier(**SHORT | TERMS).fit(TABLE, np.digitize(Y, [2, 3]))
    return fitted, lambda fitted: {"chances": fitted.predict_proba(NEW)} | _of_terms(fitted)


def _of_lives(fitted):
    return {
        "risk": fitted.predict(NEW),
        "function": fitted.predict_survival_function(NEW),
        **_survival(fitted.idata_, NEW),
    }


def survival():
    return RidgeBARTSurvival(intervals=4, **SHORT | TERMS).fit(TABLE, LIVES), _of_lives


def coarse_causes():
    y = LIVES.assign(event=LIVES["event"] * (1 + np.arange(N) % 2), time=np.ceil(LIVES["time"]))
    return RidgeBARTSurvival(causes=[1, 2], **SHORT).fit(TABLE, y), _of_lives


def _of_treatment(X, ends):
    def questions(fitted):
        between = {"T0": ends[0], "T1": ends[1]}
        return {
            "effects": fitted.effect_draws(X, **between),
            "outcomes": fitted.outcome_draws(X, T=np.resize(ends, len(X))),
            "interval": fitted.effect_interval(X, **between),
            "average": fitted.ate_interval(X, **between),
            "marginal": fitted.const_marginal_effect(X),
            **_effects(fitted.idata_, "treatment", ends),
        }

    return questions


def causal_amounts():
    fitted = RidgeBARTCausal(**SHORT).fit(AMOUNT, TABLE["arm"], X=COVARIATES)
    return fitted, _of_treatment(NEW[list(COVARIATES)], ("placebo", "drug"))


def causal_dose():
    fitted = RidgeBARTCausal(**SHORT).fit(Y + DOSE, DOSE, X=COVARIATES, W=TABLE[["price"]])
    return fitted, _of_treatment(NEW[list(COVARIATES)], (2.0, 4.0))


MODELS = {one.__name__: one for one in (alone, deep, constrained, mixed, hurdle, frailty)}
ESTIMATORS = {
    one.__name__: one
    for one in (regressor, classifier, survival, coarse_causes, causal_amounts, causal_dose)
}
