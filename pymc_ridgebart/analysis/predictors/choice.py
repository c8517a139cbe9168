"""Which predictor the arguments of a question ask about."""

from typing import Any

import pymc as pm

from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.model import ModelPredictor
from pymc_ridgebart.analysis.predictors.terms import Terms, TermsPredictor
from pymc_ridgebart.analysis.trace import forest_names, thinned_draws
from pymc_ridgebart.inputs.aliases import InverseLink, Trace


def find_predictor(
    idata: Trace,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
    max_draws: int | None = None,
    inverse_link: InverseLink = None,
    group: str | None = None,
) -> Predictor:
    """Return a forest, an estimator's answer or a model's variable, with about so many draws."""
    draws = thinned_draws(idata, group, max_draws)
    may_be_fitted = var_name in (None, "mu") and "mu" in forest_names(draws)
    if model is None and resample is None and (may_be_fitted or of is None):
        forest = ForestPredictor(idata, draws, var_name if of is None else "mu")
        if may_be_fitted and (terms := Terms.read(forest)):
            if not (of is None or of in ("mu", "y")):
                raise ValueError(
                    f"of={of!r} is not in an estimator's trace. Pass 'y' for the mean of the "
                    "response, or 'mu' for the scale of the link."
                )
            is_own = terms.reports_mean and (inverse_link is None or len(terms.links) > 1)
            is_mean = of == "y" or (of is None and is_own)
            return TermsPredictor(forest, terms, is_mean) if is_mean or terms.terms else forest
        if of is None:
            return forest
    if var_name is not None:
        raise ValueError(
            f"var_name={var_name!r} asks for one forest, but of=, model= and resample= for the "
            "whole model. Leave var_name out."
        )
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not hasattr(model, "observed_RVs"):  # A frozen model is no pm.Model.
        raise ValueError(
            "of= and resample= need the pm.Model that was sampled. Pass it as model=, or call this "
            "within its with block. An estimator's trace takes of='y', and a new group is a label "
            "that training did not have."
        )
    return ModelPredictor(idata, draws, model.root, of, resample)
