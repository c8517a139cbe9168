"""Finding, in a model, a forest and the data that it is evaluated at."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.forest.ordering import similar_rows_together
from pymc_ridgebart.forest.rows import Rows, prepare_rows
from pymc_ridgebart.forest.storage import ForestFormatError, unpack
from pymc_ridgebart.model.data import current_value
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.ops import evaluations
from pymc_ridgebart.prior.forest import ForestPrior


def _forest_variable(given: Any, model: pm.Model) -> Variable:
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
        forest = _forest_variable(given, model)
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
