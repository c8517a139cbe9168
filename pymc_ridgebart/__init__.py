"""ridgeBART for PyMC: sums of trees that split on covariates and are smooth where you say."""

from pymc_ridgebart.analysis.importance import variable_importance
from pymc_ridgebart.analysis.prediction import predict
from pymc_ridgebart.model.distributed import sample_distributed
from pymc_ridgebart.model.new_data import as_data
from pymc_ridgebart.model.step import PGRidgeBART
from pymc_ridgebart.model.variable import RidgeBART

__version__ = "0.1.0"
__all__ = [
    "PGRidgeBART",
    "RidgeBART",
    "as_data",
    "predict",
    "sample_distributed",
    "variable_importance",
]
