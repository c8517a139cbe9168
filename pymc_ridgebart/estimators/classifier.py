"""`RidgeBARTClassifier`: one forest under a logit, or one for each class under a softmax."""

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets

from pymc_ridgebart.estimators.base import SupervisedEstimator
from pymc_ridgebart.estimators.families import Family
from pymc_ridgebart.inputs.aliases import TableLike


def _classes_and_codes(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if pd.isna(y).any():
        raise ValueError("y has missing values, such as NaN. Drop those rows, or label them.")
    if y.dtype == object:
        if len({isinstance(label, str) for label in y}) > 1:
            raise ValueError("y mixes text with other labels. Convert it with astype(str).")
        y = pd.Series(y).infer_objects().to_numpy()
    assert_all_finite(y, input_name="y")
    check_classification_targets(y)
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"y has one class, {classes.tolist()[0]!r}. Pass rows of two or more classes, with "
            "weights above 0."
        )
    return classes, codes


def _mean_probabilities(values: np.ndarray) -> np.ndarray:
    if values.shape[1] == 1:
        values = np.concatenate([np.zeros_like(values), values], axis=1)
    return special.softmax(values, axis=1).mean(axis=0)


class RidgeBARTClassifier(ClassifierMixin, SupervisedEstimator):
    """ridgeBART classification into two or more classes, as a scikit-learn estimator.

    Parameters
    ----------
    monotone : dict, optional
        The columns, by name or position, in which the chance of the second class only rises (1)
        or only falls (-1). It needs two classes.
    smooth, m, prior, categorical, period, interactions, linear, groups
        As for `RidgeBARTRegressor`.
    draws, tune, chains, cores, sweeps, random_state
        As for `RidgeBARTRegressor`.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted.
    idata_ : DataTree or InferenceData
        The trace. For two classes its function ``mu`` is the log odds of the second. For more,
        it has an output for each class, and their softmax gives the probabilities.
    smooth_, n_features_in_, feature_names_in_
        As for `RidgeBARTRegressor`.
    """

    def _family(self, y: np.ndarray, weights: np.ndarray) -> Family:
        classes, codes = _classes_and_codes(y)
        if len(classes) > 2 and self.monotone is not None:
            raise ValueError(
                f"monotone needs two classes, but y has {len(classes)}, whose chances cannot all "
                "rise or all fall. Leave it out, or fit one class against the rest."
            )
        self.classes_ = classes
        return Family.of("bernoulli" if len(classes) == 2 else "categorical", codes, weights)

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the posterior mean of each class's probability.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        return self._summarise(X, _mean_probabilities).T

    def predict(self, X: TableLike) -> np.ndarray:
        """Return the most probable class of each row.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]
