"""scikit-learn's own checks. Set RIDGEBART_ALL_CHECKS=1 to run those that take many fits too."""

import os

import pytest

pytest.importorskip("sklearn")

from sklearn.utils.estimator_checks import estimator_checks_generator

from pymc_ridgebart.estimators import RidgeBARTClassifier, RidgeBARTRegressor

CHEAP = {"m": 4, "draws": 10, "tune": 10, "chains": 1, "sweeps": 1, "random_state": 0}
EXCEPTIONS = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Weights and repeated rows give the same likelihood, but not the same random draws."
    ),
    "check_dtype_object": "A cell that holds a dict raises a ValueError, not a TypeError.",
}
# The checks that fit nothing, and a few that fit once.
QUICK = {
    "check_all_zero_sample_weights_error",
    "check_classifiers_one_label",
    "check_classifiers_one_label_sample_weights",
    "check_classifiers_regression_target",
    "check_complex_data",
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_estimator_sparse_array",
    "check_estimator_sparse_tag",
    "check_estimators_empty_data_messages",
    "check_estimators_overwrite_params",
    "check_estimators_unfitted",
    "check_fit1d",
    "check_fit2d_1sample",
    "check_get_params_invariance",
    "check_methods_subset_invariance",
    "check_mixin_order",
    "check_n_features_in_after_fitting",
    "check_no_attributes_set_in_init",
    "check_parameters_default_constructible",
    "check_requires_y_none",
    "check_set_params",
    "check_supervised_y_no_nan",
    "check_valid_tag_types",
}


def _cases():
    for kind in (RidgeBARTRegressor, RidgeBARTClassifier):
        for estimator, check in estimator_checks_generator(kind(**CHEAP)):
            name = getattr(check, "func", check).__name__
            if name in QUICK or os.environ.get("RIDGEBART_ALL_CHECKS"):
                reason = EXCEPTIONS.get(name)
                marks = [pytest.mark.xfail(reason=reason, strict=True)] if reason else []
                yield pytest.param(estimator, check, id=f"{kind.__name__}-{name}", marks=marks)


@pytest.mark.parametrize(("estimator", "check"), list(_cases()))
def test_check(estimator, check):
    check(estimator)
