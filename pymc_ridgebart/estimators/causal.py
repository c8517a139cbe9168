"""`RidgeBARTCausal`: the effects of a treatment, from one forest and a coefficient beside it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.predictors.terms import PROPENSITY_DATA
from pymc_ridgebart.estimators.base import Study
from pymc_ridgebart.estimators.controls import Controls, with_controls
from pymc_ridgebart.estimators.effects import EffectMethods
from pymc_ridgebart.estimators.families import Family
from pymc_ridgebart.estimators.tables import Roles, free_name, two_dimensional
from pymc_ridgebart.estimators.treatments import (
    Treatment,
    fit_propensity,
    one_column,
    warn_of_clusters,
)
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.tables.layout import Layout
from pymc_ridgebart.inputs.tables.reading import read_table, warn_if_reordered

FAMILIES = ("normal", "student", "bernoulli", "negative_binomial", "gamma")
_MANY_ZEROS, _LOW_COUNT = 0.2, 20
# Counts are skewed and spread like a Poisson's or more. Grades and scores are not.
_LEAST_SKEW, _LEAST_DISPERSION = 0.5, 0.7
_HEAVY_TAILS, _MOST_ROWS, _MOST_DRAWS = 10.0, 5000, 20  # The first is an excess kurtosis.


def choose_family(y: np.ndarray, likelihood: Any) -> str:
    """Return the likelihood that the user chose, or the one that the values call for."""
    is_binary, is_amount = np.isin(y, (0, 1)).all(), y.min() >= 0 and y.any()
    is_count = is_amount and not (y % 1).any()
    if options.choice("likelihood", likelihood, ["auto", *FAMILIES]) != "auto":
        needs = {
            "bernoulli": (is_binary, "only 0 and 1"),
            "negative_binomial": (is_count, "whole numbers of 0 or more"),
            "gamma": (is_amount, "numbers of 0 or more"),
        }
        holds, wanted = needs.get(likelihood, (True, ""))
        if not holds:
            raise ValueError(f"likelihood={likelihood!r} needs a Y of {wanted}. Choose another.")
        return str(likelihood)
    if is_binary:
        return "bernoulli"
    if is_count and np.median(y[y > 0]) <= _LOW_COUNT:
        is_spread = y.var() >= _LEAST_DISPERSION * y.mean() and stats.skew(y) >= _LEAST_SKEW
        return "negative_binomial" if is_spread else "normal"
    return "gamma" if is_amount and np.mean(y == 0) >= _MANY_ZEROS else "normal"


def _warn_of_shape(idata: Any, y: np.ndarray) -> None:
    """Warn if a Normal was fitted to an outcome whose few extreme rows would steer the effects."""
    rows = (predictor := find_predictor(idata)).rows(None, None).at_most(_MOST_ROWS)
    left = y[rows.positions] - predictor(rows, _MOST_DRAWS)[:, 0].mean(0)
    values, counts = np.unique(y, return_counts=True)
    if len(values) > _LOW_COUNT and counts.max() > len(y) / 2:
        shape = f"{counts.max() / len(y):.0%} of its values are {values[counts.argmax()] + 0:g}"
    elif len(values) > 1 and stats.kurtosis(left) > _HEAVY_TAILS:
        shape = "it has heavy tails"
    else:
        return
    warn(
        f"Y is far from the Normal noise that was fitted: {shape}. Rows' effects may then follow "
        "single rows. For amounts of 0 or more pass likelihood='gamma', or else transform Y. To "
        "keep this fit, pass likelihood='normal'."
    )


@dataclass(repr=False, eq=False, kw_only=True)
class RidgeBARTCausal(EffectMethods):
    """ridgeBART for the effects of a treatment, with EconML's interface.

    The outcome is one forest, which reads X, the treatment and an estimated propensity score, plus
    an ordinary coefficient on the treatment, which keeps a small effect from being shrunk away.
    Its effects are causal only if X and W hold all that affects both the treatment and the outcome.

    Parameters
    ----------
    smooth : column or list of columns, optional
        The columns to smooth over, beside a dose. By default, all complete numeric ones.
    discrete_treatment : bool, optional
        Whether T is an arm and not a dose. By default it is if it holds labels, two values, or at
        most five whole numbers.
    likelihood : {"auto", "normal", "student", "bernoulli", "negative_binomial", "gamma"}
        The outcome's distribution, whose noise may differ between arms or along a dose. "gamma" is
        for amounts, and has a second forest for the chance of a zero if there are any. "auto" takes
        Bernoulli for 0 and 1, the negative binomial for small skewed counts, gamma for amounts of
        which a fifth or more are zero, and otherwise chooses as `RidgeBARTRegressor` does, from
        the residuals of each arm. It is the default.
    monotone, interactions
        As for `RidgeBARTRegressor`, of the expected outcome. Both may also name ``"treatment"``,
        which must be a dose to be monotone. If a column of X is monotone, the forest does not read
        the propensity score, which would change with it.
    linear, groups
        As for `RidgeBARTRegressor`. Name clusters in `groups`, above all if they were treated
        whole. Under a log link, a skewed amount in `linear` enters by its logarithm.
    m, prior, categorical, period, draws, tune, chains, cores, sweeps, random_state
        As for `RidgeBARTRegressor`.

    Attributes
    ----------
    arms_ : list or None
        The arms, sorted, or None for a dose.
    likelihood_ : str
        The one that was fitted.
    propensity_ : ndarray of shape (n_samples, n_arms), or (n_samples, 1)
        Each training row's chance of each arm given X, or its expected dose.
    propensity_model_ : RidgeBARTClassifier, RidgeBARTRegressor or None
        The fitted model behind it, unless there was no column to fit it on.
    idata_ : DataTree or InferenceData
        The trace: the forest ``mu``, the ``coefficient`` and any noise ``sigma``. `contrast`
        and the like give the estimator's answers from it, for the column ``"treatment"``.
    smooth_, n_features_in_, feature_names_in_
        As for `RidgeBARTRegressor`.
    """

    discrete_treatment: bool | None = None
    likelihood: str = "auto"

    def fit(
        self, Y: TableLike, T: TableLike, *, X: TableLike | None = None, W: TableLike | None = None
    ) -> Self:
        """Estimate the propensity score, and then sample the outcome's posterior.

        Parameters
        ----------
        Y : array of shape (n_samples,)
            The outcome. Effects are differences of its mean, which for 0 and 1 is a probability.
        T : array of shape (n_samples,)
            The treatment: each row's arm, or its dose.
        X : table or array of shape (n_samples, n_features), optional
            What was known of each row before the treatment. Rows are paired by position.
        W : table or array, optional
            More of the same, which the methods do not ask for. They average a row's effect over
            the W of the 20 training rows that are nearest to it in X, and of any tied with those.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(RidgeBARTCausal._read, Y, T, X, W)
        if self.likelihood_ == "normal" != self.likelihood:
            _warn_of_shape(self.idata_, self.idata_["observed_data"]["y"].values)
        return self

    def _read(self, Y: TableLike, T: TableLike, X: TableLike | None, W: TableLike | None) -> Study:
        if X is None:
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_, self._layout, self._row_order = 0, Layout([]), None
        modifiers = (
            pd.DataFrame(index=range(len(read_table(Y, "Y")))) if X is None else self._read_table(X)
        )
        outcomes, given = one_column(Y, "Y", len(modifiers)), one_column(T, "T", len(modifiers))
        if outcomes.dtype.kind not in "biuf":
            raise ValueError(
                "Y must hold numbers, or True and False. Convert it, as in Y == 'yes'."
            )
        y, frame = outcomes.to_numpy(float), with_controls(modifiers, W)
        likelihood, roles = choose_family(y, self.likelihood), Roles(self, frame)
        warn_if_reordered(next(one for one in (X, W, Y) if one is not None), Y=Y, T=T, W=W)
        self._treatment = treatment = Treatment.read(given, self.discrete_treatment)
        self._treatment_column = name = free_name("treatment", frame)
        codes, self.arms_ = treatment.encode(given, "T", len(frame)), treatment.arms
        # As a label, an arm is free of the penalty on numeric rules, so arms can differ in shape.
        column: dict[str, Any] = {
            name: pd.Categorical.from_codes(codes, self.arms_) if self.arms_ else codes
        }
        is_free = roles.directions(frame.assign(**column)).keys() <= {name}
        if not roles.groups:
            warn_of_clusters(frame, codes)
        own_table = None if X is None or W is not None else two_dimensional(X)
        model, expected = fit_propensity(self, roles, own_table, frame, codes, bool(self.arms_))
        treatment.warn_of_overlap(codes, expected)
        self.propensity_model_, self.propensity_, scores, constants = model, expected, {}, {}
        if model is not None and is_free:
            kept = expected[:, 1:] if expected.shape[1] == 2 else expected
            scores = {free_name(f"propensity_{arm}", frame): one for arm, one in enumerate(kept.T)}
            vectors = model.idata_["posterior"]["mu_forest"].values[0]
            constants[PROPENSITY_DATA] = xr.DataArray(
                vectors, dims=("propensity_draw", "propensity_slot")
            )
        controls, table = frame.iloc[:, len(modifiers.columns) :], frame.assign(**scores, **column)
        labels = roles.categorical + roles.groups
        self._controls = Controls(modifiers, controls, labels) if len(controls.columns) else None
        return Study(
            roles,
            table,
            Family.of(likelihood, y),
            np.ones(len(y)),
            tries_student=likelihood == "normal" != self.likelihood,
            # The expected dose stays out of the ridges, where it would compete with the dose.
            more_smooth=[] if self.arms_ else [name],
            treatment=(treatment.term(name), treatment.values(codes)),
            layout=Layout(list(table), list(table)),
            noted={"propensities": tuple(scores), "reports_mean": True},
            constants=constants,
        )
