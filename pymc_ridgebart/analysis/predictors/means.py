"""The mean of an observed variable, as a graph of its parameters."""

import math
from collections.abc import Callable

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import continuous, mixture
from pymc.distributions.moments.means import _mean
from pymc.distributions.truncated import TruncatedRV
from pymc.exceptions import UndefinedMomentException
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import CategoricalRV
from pytensor.tensor.type_other import NoneConst

from pymc_ridgebart.model.patches.containers import has_dims


def _rice(ratio: Variable, sigma: Variable) -> Variable:
    half = ratio**2 / 4
    return (
        sigma
        * math.sqrt(math.pi / 2)
        * ((1 + 2 * half) * pt.ive(0, half) + 2 * half * pt.ive(1, half))
    )


def _skew_student(a: Variable, b: Variable, mu: Variable, sigma: Variable) -> Variable:
    logarithm = pt.gammaln(a - 0.5) + pt.gammaln(b - 0.5) - pt.gammaln(a) - pt.gammaln(b)
    return mu + sigma * (a - b) * pt.sqrt(a + b) * pt.exp(logarithm) / 2


# PyMC 5.28 has these wrong. They can go when it does.
_MEANS: dict[type, Callable[..., Variable]] = {
    continuous.ExGaussianRV: lambda mu, sigma, nu: mu + nu + 0 * sigma,
    continuous.RiceRV: _rice,
    continuous.SkewStudentTRV: _skew_student,
    continuous.WaldRV: lambda mu, lam, alpha: mu + alpha + 0 * lam,
}


def _positive_mean(variable: Variable) -> Variable:
    """Return the mean of the part of a hurdle that is above zero."""
    node = variable.owner
    if not isinstance(node.op, TruncatedRV):
        return _own_mean(variable)
    whole = node.op.base_rv_op
    rng, _, *parameters = node.inputs[: len(whole.ndims_params) + 2]
    counts = whole.make_node(rng, None, *parameters).outputs[-1]
    return _own_mean(counts) / -pt.expm1(pm.logp(counts, 0, warn_rvs=False))


def _own_mean(variable: Variable) -> Variable:
    op, inputs = variable.owner.op, list(variable.owner.inputs)
    if isinstance(op, CategoricalRV):
        return inputs[-1] / inputs[-1].sum(-1, keepdims=True)
    if isinstance(op, mixture._HurdleRV):
        return inputs[1][..., 1] * _positive_mean(inputs[3])
    if isinstance(op, mixture.MixtureRV) and not op.ndim_supp:
        weights, means = inputs[1], list(map(_own_mean, inputs[2:]))
        if len(means) == 1:
            return (weights * means[0]).sum(-1)
        return pt.add(*(weights[..., place] * mean for place, mean in enumerate(means)))
    if isinstance(op, TruncatedRV) or not hasattr(op, "size_param"):
        if len(inputs) == 1 and has_dims(variable) != has_dims(inputs[0]):  # It only names axes.
            return op(_own_mean(inputs[0]))
        raise NotImplementedError
    if type(op) in _MEANS:
        return _MEANS[type(op)](*op.dist_params(variable.owner))
    # The size would tie the mean to the number of training rows.
    size = op.size_param(variable.owner)
    return _mean(op, variable, *(NoneConst if given is size else given for given in inputs))


def mean_of(variable: Variable, name: str) -> Variable:
    """Return a random variable's mean. That of a categorical one is each category's chance."""
    try:
        return _own_mean(variable)
    except (NotImplementedError, UndefinedMomentException, ValueError) as error:
        raise ValueError(
            f"of={name!r} has a distribution whose mean PyMC does not know. Add what you want to "
            "the model as a pm.Deterministic, which needs no new sampling, and name that."
        ) from error
