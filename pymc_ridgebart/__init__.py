"""ridgeBART for PyMC: Bayesian trees that split on covariates and are smooth where you say."""

from pymc_ridgebart.analysis.bands import simultaneous_band
from pymc_ridgebart.analysis.convergence import convergence
from pymc_ridgebart.analysis.effects import contrast, derivative, predict, predict_grid
from pymc_ridgebart.analysis.inspection.importance import variable_importance
from pymc_ridgebart.analysis.inspection.interactions import interaction_strength
from pymc_ridgebart.analysis.inspection.loudness import loudness
from pymc_ridgebart.analysis.inspection.text import tree_text
from pymc_ridgebart.analysis.partial_dependence import partial_dependence
from pymc_ridgebart.analysis.survival import (
    cumulative_incidence,
    hazard_ratio,
    restricted_mean,
    survival_curves,
    survival_time,
)
from pymc_ridgebart.inputs.checks.warning import RidgeBARTWarning
from pymc_ridgebart.inputs.survival.intervals import split_follow_up
from pymc_ridgebart.model.new_data import as_data
from pymc_ridgebart.model.variable import RidgeBART
from pymc_ridgebart.plots.curves import (
    plot_contrast,
    plot_curves,
    plot_derivative,
    plot_prior_curves,
)
from pymc_ridgebart.plots.dependence import plot_partial_dependence
from pymc_ridgebart.plots.diagnostics import plot_convergence
from pymc_ridgebart.plots.ranking import plot_interaction_strength, plot_variable_importance
from pymc_ridgebart.plots.surfaces import plot_surfaces
from pymc_ridgebart.plots.survival import plot_survival
from pymc_ridgebart.step.distributed import sample_distributed
from pymc_ridgebart.step.method import PGRidgeBART

__version__ = "0.3.0"
__all__ = [
    "PGRidgeBART",
    "RidgeBART",
    "RidgeBARTWarning",
    "as_data",
    "contrast",
    "convergence",
    "cumulative_incidence",
    "derivative",
    "hazard_ratio",
    "interaction_strength",
    "loudness",
    "partial_dependence",
    "plot_contrast",
    "plot_convergence",
    "plot_curves",
    "plot_derivative",
    "plot_interaction_strength",
    "plot_partial_dependence",
    "plot_prior_curves",
    "plot_surfaces",
    "plot_survival",
    "plot_variable_importance",
    "predict",
    "predict_grid",
    "restricted_mean",
    "sample_distributed",
    "simultaneous_band",
    "split_follow_up",
    "survival_curves",
    "survival_time",
    "tree_text",
    "variable_importance",
]
