"""The forests and parameters that are linked to one forest: in a point, and in a position."""

import numpy as np

from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.forest.rows import Rows
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.step.densities.joint import JointDensity, Point
from pymc_ridgebart.step.joint.outputs import Output


def _forests_in(point: Point, binding: Binding) -> list[Forest]:
    return binding.read_forests(point[binding.value.name][: binding.prior.packer.length])


class Linked:
    """Lays out the rows of all forests of a joint density, given the first one's training rows."""

    def __init__(self, density: JointDensity, own: tuple[Rows, np.ndarray, bool]) -> None:
        self.density, bindings, start = density, density.forests, 0
        found = [own, *(binding.training_rows() for binding in bindings[1:])]
        self.outputs: list[Output] = []
        self._fills_transform = [fills for _, _, fills in found]
        for owner, (binding, (rows, positions, _)) in enumerate(zip(bindings, found, strict=True)):
            for index in range(binding.prior.description.n_outputs):
                span = slice(start, start := start + len(positions))
                self.outputs.append(Output(binding.prior, owner, index, rows, positions, span))

    def _fit_of(self, owner: int, forests: list[Forest]) -> np.ndarray:
        output = next(output for output in self.outputs if output.owner == owner)
        distinct = evaluate(output.prior.description, forests, output.rows, output.n_distinct)
        return distinct.take(output.positions, 1)

    def other_forests(self, point: Point) -> list[Forest]:
        """Return the forest of each output of the other variables."""
        return [one for other in self.density.forests[1:] for one in _forests_in(point, other)]

    def read(self, fit: np.ndarray, point: Point) -> tuple[JointDensity, np.ndarray]:
        """Return what the density's `at` does, where the first forest has this fit."""
        fits = [fit]
        for owner, binding in enumerate(self.density.forests[1:], 1):
            if self._fills_transform[owner]:
                fits.append(point[binding.value.name][binding.prior.packer.length :])
            else:
                fits.append(self._fit_of(owner, _forests_in(point, binding)))
        return self.density.at(fits, point)

    def write(self, point: Point, forests: list[Forest], rng: np.random.Generator) -> Point:
        """Return the point with the other variables' forests, given that of every output."""
        for owner, binding in enumerate(self.density.forests[1:], 1):
            pairs = zip(self.outputs, forests, strict=True)
            own = [forest for output, forest in pairs if output.owner == owner]
            fit, fills = self._fit_of(owner, own), self._fills_transform[owner]
            point = binding.with_forests(point, own, fit, fills, rng.random())
        return point
