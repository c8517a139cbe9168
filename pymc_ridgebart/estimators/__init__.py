"""ridgeBART as scikit-learn estimators. They need the extra ``sklearn``."""

try:
    from sklearn.utils.validation import validate_data  # noqa: F401  (new in 1.6)
except ImportError as error:
    raise ImportError(
        "pymc_ridgebart.estimators needs scikit-learn 1.6 or later. Install the package with its "
        "extra, 'pymc-ridgebart[sklearn]'."
    ) from error

from pymc_ridgebart.estimators.causal import RidgeBARTCausal
from pymc_ridgebart.estimators.classifier import RidgeBARTClassifier
from pymc_ridgebart.estimators.regressor import RidgeBARTRegressor
from pymc_ridgebart.estimators.survival import RidgeBARTSurvival

__all__ = ["RidgeBARTCausal", "RidgeBARTClassifier", "RidgeBARTRegressor", "RidgeBARTSurvival"]
