"""What is likely to be wrong with a fit, and its cure, in words."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_ridgebart.analysis.patterns import Pattern, find_patterns
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.sampled import SampledModel
from pymc_ridgebart.analysis.residuals import from_scores, from_trace
from pymc_ridgebart.analysis.scores import Scores, find_scores
from pymc_ridgebart.analysis.trace import WEIGHTS_SUFFIX
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.prior.forest import PriorOptions

_LIGHT_WEIGHT = 0.5  # A mean weight below this may be why a fit stays near its prior.
_SPREAD_MARGIN, _TAIL_MARGIN = 1.1, 1.3  # Over the most that any simulated data set shows.
_LEAST_RISE, _LEAST_SCORE = 0.05, 4.0  # In nats for each row, and in standard errors.


@dataclass(frozen=True)
class Diagnosis:
    """The patterns along the columns of Z, a likely cause of trouble, and a mere remark."""

    patterns: list[Pattern]
    cause: str = ""
    remark: str = ""


def _burn_in(scores: Scores) -> str:
    if scores.log_densities.shape[1] < 6:
        return ""
    first, _, last = np.array_split(scores.log_densities, 3, axis=1)
    rise, error = last.mean() - first.mean(), np.sqrt(2 * last.var(1, ddof=1).mean() / last.size)
    if rise < max(_LEAST_RISE * scores.observed.shape[1], _LEAST_SCORE * error):
        return ""
    return "The burn-in is unfinished: the fit still improves during the kept draws. Raise tune."


def _likelihood(scores: Scores) -> str:
    """Compare the spread and the tails of the scores with those of simulated data."""
    both = np.array([scores.observed, scores.replicated]) ** 2
    with np.errstate(all="ignore"):
        spread, tails = both.sum(2), (both**2).sum(2) / both.sum(2) ** 2
    if np.median(spread[0]) > _SPREAD_MARGIN * spread[1].max():
        return (
            "The likelihood does not fit: the data vary more than it allows, and the forest will "
            "follow that noise. Take one with a learned dispersion, such as pm.NegativeBinomial."
        )
    if np.median(tails[0]) > _TAIL_MARGIN * tails[1].max():
        return (
            "The likelihood does not fit: the residuals have heavier tails than it allows, and the "
            "forest will follow outliers. Take one such as pm.StudentT, or let the noise vary."
        )
    return ""


def _stiffness(forest: ForestPredictor, stiff: list[Pattern], options: PriorOptions | None) -> str:
    """Blame a constraint for some patterns, if there is one that bears on them, or the prior."""
    constrained = [one for one in stiff if options and one.column in options.monotone]
    worst = max(constrained or stiff, key=lambda one: one.share)
    where = f" within groups of {worst.within!r}" if worst.within else ""
    fact = f"{worst.share:.0%} of the residuals' variance follows that column"
    if constrained:
        return (
            f"The data contradict the constraint monotone= on {worst.column!r}{where}: {fact}. "
            "Check its sign, or drop it."
        )
    if worst.within and options and (options.most_columns or options.column_sets):
        return (
            f"The data contradict the constraint interactions= along {worst.column!r}{where}: "
            f"{fact}. Let the two act together."
        )
    where += f" (and along {len(stiff) - 1} more)" if len(stiff) > 1 else ""
    cure = "raise tune and m, leave scale out, or transform that column"
    cure = cure if forest.description.adaptive else "fit again with prior='adaptive'"
    weights = forest.constants.get(forest.name + WEIGHTS_SUFFIX)
    if weights is not None and (mean := float(weights.mean())) < _LIGHT_WEIGHT:
        cure = f"divide sample_weight by its mean, {mean:.4g}, or else {cure}"
    return f"The fit is too stiff along {worst.column!r}{where}: {fact}. To cure it, {cure}."


def _correlation(patterns: list[Pattern]) -> str:
    if not (noise := next((one for one in patterns if one.kind == "noise"), None)):
        return ""
    where = f" within groups of {noise.within!r}" if noise.within else ""
    return (
        f"The noise is correlated along {noise.column!r}{where}. Under a likelihood that ignores "
        "this, the forest follows the noise and its bands are too narrow. Add an AR term."
    )


def _trend(patterns: list[Pattern]) -> str:
    if not (trend := next((one for one in patterns if one.kind == "trend"), None)):
        return ""
    return (
        f"The residuals have a trend along {trend.column!r}. Unless another term fits it, the "
        "data contradict a constraint, such as monotone=."
    )


def _from_trace(forest: ForestPredictor) -> Diagnosis:
    """Say what can be told without the density, which may hold terms that the trace hides."""
    is_fitted = forest.layout is not None  # An estimator's trace hides none, and has no model.
    weights = forest.constants.get(forest.name + WEIGHTS_SUFFIX)
    if (residuals := from_trace(forest)) is None:
        remark = "Its residuals were not checked."
        return Diagnosis([], "", remark if is_fitted and forest.description.n_smooth else "")
    if weights is not None and weights.mean() < _LIGHT_WEIGHT:  # It then fits not even those.
        residuals = replace(residuals, free_directions=None)
    patterns = find_patterns(forest, residuals)
    if stiff := [one for one in patterns if one.kind == "smooth"]:
        return Diagnosis(patterns, _stiffness(forest, stiff, None))
    found = _trend(patterns) or _correlation(patterns)
    return Diagnosis(patterns, cause=found) if is_fitted else Diagnosis(patterns, remark=found)


def diagnose(forest: ForestPredictor, sampled: SampledModel | None) -> Diagnosis:
    """Name the first cause that shows, since each may bring about the later ones."""
    if sampled is None or (scores := find_scores(sampled, forest)) is None:
        return _from_trace(forest)
    options = sampled.model[forest.name + FOREST_SUFFIX].owner.op.prior.options
    residuals = from_scores(forest, scores)
    patterns = find_patterns(forest, residuals, options.monotone) if residuals else []
    stiff = [one for one in patterns if one.kind == "smooth"]
    cause = _stiffness(forest, stiff, options) if stiff else _likelihood(scores)
    cause = f"{_burn_in(scores)} {cause or _correlation(patterns)}".strip()
    of_z = patterns[: forest.description.n_smooth and len(forest.z_keys)]
    return Diagnosis(of_z, cause)
