"""The random variable that holds a forest, and its transform."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.raise_op import CheckAndRaise

from pymc_ridgebart.inputs.checks.extent import Extent
from pymc_ridgebart.model.compat import random_seed
from pymc_ridgebart.model.ops import (
    WRONG_SAMPLER,
    AdoptForest,
    DrawForest,
    DropFit,
    EvaluateForest,
    storage_token,
)
from pymc_ridgebart.model.patches.call_stack import called_from
from pymc_ridgebart.prior.forest import ForestPrior


class ForestRV(SymbolicRandomVariable):
    """A draw of a forest vector. It takes no data, so `pm.set_data` never resamples it."""

    name = "ridgebart"
    extended_signature = "[rng]->[rng],(s)"
    _print_name = ("RidgeBART", "\\operatorname{RidgeBART}")

    @classmethod
    def from_prior(cls, prior: ForestPrior) -> pt.TensorVariable:
        """Return a new variable with this prior."""
        rng = pytensor.shared(np.random.default_rng())
        inner_rng = rng.type()
        next_rng, seed = random_seed(inner_rng)
        variable = cls(inputs=[inner_rng], outputs=[next_rng, DrawForest(prior)(seed)])(rng)
        variable.tag.training_rows = prior.hand_over_rows()
        return variable

    @property
    def prior(self) -> ForestPrior:
        """The prior that the variable draws from."""
        return self.inner_outputs[1].owner.op.prior


def is_forest(variable: Any) -> bool:
    """Tell whether a variable of a model is a forest."""
    return variable.owner is not None and isinstance(variable.owner.op, ForestRV)


@_support_point.register(ForestRV)
def _starting_forest(op: ForestRV, *_: Any) -> pt.TensorVariable:
    return pt.as_tensor(op.prior.start())


@_logprob.register(ForestRV)
def _flat_log_density(op: ForestRV, values: Any, *_: Any, **__: Any) -> pt.TensorVariable:
    # PyMC 6's find_MAP swallows errors from the density, and SMC would blame its own settings.
    if called_from(("pymc.tuning.starting", "pymc.smc", "pymc.variational")):
        raise ValueError(WRONG_SAMPLER)
    # The step enforces the prior. Any other sampler moves the format stamp off the whole numbers.
    stamp = values[0][0]
    # PyMC's assignment of steps needs the zero to be connected to the value.
    return CheckAndRaise(ValueError, WRONG_SAMPLER)(0 * stamp, pt.eq(stamp, pt.floor(stamp)))


class WithFit(Transform):
    """Appends a forest's fit at the training data, so that other steps need not evaluate it.

    Copies of a model share its transform, so this also keeps the `Extent` of the first data.
    """

    name = "fitted"
    ndim_supp = 1

    def __init__(
        self,
        name: str,
        prior: ForestPrior,
        evaluation: EvaluateForest,
        data: list[Any],
        extent: Extent,
    ) -> None:
        self.evaluation, self.data, self.extent = evaluation, data, extent
        self._training_rows = prior.hand_over_rows()  # A rebuilt variable loses its tag.
        self._drop_fit = DropFit(prior.packer.length, tuple(map(storage_token, data)))
        self._adopt = AdoptForest(prior, name)

    def forward(self, value: Any, *inputs: Any) -> pt.TensorVariable:
        """Append the fit."""
        value = self._adopt(value)
        return pt.concatenate([value, self.evaluation(value, *self.data).ravel()])

    def backward(self, value: Any, *inputs: Any) -> pt.TensorVariable:
        """Drop the fit."""
        return self._drop_fit(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> pt.TensorVariable:
        """Return zero: the fit is a function of the forest, not a coordinate."""
        return pt.zeros(())
