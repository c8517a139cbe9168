"""Finding, in a model, a forest and the data that it is evaluated at."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.forest.prior import ForestPrior
from pymc_ridgebart.forest.rows import Rows, prepare_rows
from pymc_ridgebart.forest.storage import ForestFormatError, unpack
from pymc_ridgebart.model.data import current_value
from pymc_ridgebart.model.density import evaluations
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.sampler.ordering import similar_rows_together

_REARRANGEMENTS = (AdvancedSubtensor, DimShuffle, Subtensor, ViewOp)


def find_forest(given: Any, model: pm.Model) -> Variable:
    """Return the forest behind a function, its name, the forest itself or its value variable."""
    forests = list(filter(is_forest, model.free_RVs))
    if given is None and len(forests) == 1:
        return forests[0]
    if isinstance(given, list | tuple):
        (given,) = given
    name = given if isinstance(given, str) else getattr(given, "name", None)
    for forest in forests:
        if name in (
            forest.name,
            forest.name.removesuffix("_forest"),
            model.rvs_to_values[forest].name,
        ):
            return forest
    known = [forest.name.removesuffix("_forest") for forest in forests]
    raise ValueError(
        f"{name or given!r} is not a RidgeBART variable of this model. Pass what RidgeBART "
        f"returned: the model has {known}."
    )


class Binding:
    """One forest of one model.

    Attributes
    ----------
    name
        The function's name.
    value
        The forest's value variable.
    evaluation, data
        The Op that evaluates the forest, and X and perhaps Z as it receives them.
    shape
        The function's static shape.
    """

    def __init__(self, model: pm.Model, given: Any) -> None:
        forest = find_forest(given, model)
        self.model, self.name = model, forest.name.removesuffix("_forest")
        self.prior: ForestPrior = forest.owner.op.prior
        self.value, self._transform = model.rvs_to_values[forest], model.rvs_to_transforms[forest]
        # Read from the graph, since pm.do and pm.observe copy the data but not the transform.
        uses = evaluations([*model.deterministics, *model.basic_RVs, *model.potentials], forest)
        if uses:
            self.evaluation, self.data = uses[0].owner.op, uses[0].owner.inputs[1:]
        else:
            self.evaluation, self.data = self._transform.evaluation, self._transform.data
        self.shape = (*self.evaluation.outputs, None)

    @property
    def n_rows(self) -> int:
        """The number of rows that the model holds now."""
        return len(self._arrays(self.data)[0])

    def _arrays(self, data: list[Variable]) -> list[np.ndarray]:
        return [current_value(variable, "X or Z", self.model) for variable in data]

    def training_rows(self) -> tuple[Rows, np.ndarray, bool]:
        """Return the rows as the sampler sorts them, the order, and if the transform has them."""
        arrays = self._arrays(self.data)
        in_transform = self._transform is not None and all(
            own is other or np.array_equal(own, other, equal_nan=True)
            for own, other in zip(arrays, self._arrays(self._transform.data), strict=True)
        )
        x, z = self.evaluation.encode(self.prior.description, *arrays)
        order = similar_rows_together(x)
        return prepare_rows(self.prior.description, x[order], z[order]), order, in_transform

    def refuse_raw_response_under_exp(self) -> None:
        """Raise if the function is centred on the observations' mean, and then exponentiated."""
        description, model = self.prior.description, self.model
        if description.stacked or description.loc[0] <= 0:
            return
        exponents = [
            variable.owner.inputs[0]
            for variable in ancestors(model.observed_RVs)
            if variable.owner is not None and variable.owner.op == pt.exp
        ]
        if not any(self._is_term_of(exponent) for exponent in exponents):
            return
        for variable in model.observed_RVs:
            observed = current_value(model.rvs_to_values[variable], "observed", model)
            if observed.min() >= 0 and math.isclose(observed.mean(), description.loc[0]):
                raise ValueError(
                    f"{self.name!r} is centred on the mean of y, {description.loc[0]:.4g}, but the "
                    "model exponentiates it. Pass link='log' to RidgeBART, or set loc= and scale=."
                )

    def _is_term_of(self, variable: Variable) -> bool:
        """Tell whether a variable is the function, perhaps indexed and with other terms added."""
        if variable.name == self.name:
            return True
        if variable.owner is None:
            return False
        operation = variable.owner.op
        keeps_values = operation == pt.add or isinstance(operation, _REARRANGEMENTS)
        return keeps_values and any(map(self._is_term_of, variable.owner.inputs))

    def is_start(self, vector: np.ndarray) -> bool:
        """Tell the default starting forest from one that the user gave."""
        return np.array_equal(vector, self.prior.start(), equal_nan=True)

    def read_forests(self, vector: np.ndarray) -> list[Forest]:
        """Unpack a vector that a chain is to go on from."""
        cure = (
            f"The starting value of '{self.name}_forest' is not a forest of this model. Start "
            "from a whole draw of a model with the same data and options, or leave it out of "
            "initvals."
        )
        try:
            description, forests = unpack(vector, self.prior.description)
        except ForestFormatError as error:
            raise ValueError(f"{cure} ({error})") from error
        if description != self.prior.description or not all(map(self.prior.allows, forests)):
            raise ValueError(cure)
        return forests
