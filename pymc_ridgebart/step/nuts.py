"""PyMC's NUTS for the other variables of a model with a forest, in the draws that need it.

Where the joint move carries every variable about as far as NUTS does, NUTS only repeats its work,
with a poorer mass matrix. Tuning compares the two by their jumps, and sets the share of draws in
which NUTS runs. That share is then frozen, and any random mixture of exact kernels is exact.
"""

from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence
from pymc.step_methods.hmc.base_hmc import BaseHMCState
from pymc.step_methods.hmc.quadpotential import PotentialState, QuadPotentialDiag
from pymc.step_methods.state import dataclass_state

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.patches.call_stack import sampled_model
from pymc_ridgebart.model.vectorised import for_rows
from pymc_ridgebart.step.warm_up import WarmUp

# NUTS always runs if its squared jumps are so many times the others', and ever less below that.
_NEEDED, _LEAST_SHARE = 10.0, 0.1
_FIRST_RUNS = 20  # Until then it may be far from the data, where one step size adapts faster.
_TUNING_RUNS = 40  # It runs in the first so many draws, and about as often in each e-fold more.
_NO_STEPS = dict.fromkeys(
    ("depth", "tree_size", "index_in_trajectory", "energy_error", "max_energy_error"), 0
) | {"diverging": False, "reached_max_treedepth": False, "warning": None}


@dataclass_state
class _MassesState(PotentialState):
    v: np.ndarray
    s: np.ndarray
    inv_s: np.ndarray


class _Masses(QuadPotentialDiag):
    """A diagonal mass matrix that the step sets."""

    _state_class = _MassesState

    def place(self, variances: np.ndarray) -> None:
        self.v, self.s, self.inv_s = variances, variances**0.5, variances**-0.5

    def reset(self) -> None:
        self.place(np.ones_like(self.v))


@dataclass_state
class _StepState(BaseHMCState):
    share: float
    _age: int
    _counts: np.ndarray
    _squares: np.ndarray
    _returned: np.ndarray
    _statistics: dict[str, Any]


class OccasionalNUTS(pm.NUTS):
    """NUTS, with masses that fit the parameters given the forest.

    PyMC would take them from the draws, whose spread the joint move widens. Here a variance is the
    size of NUTS's own jumps over that of the gradient's, which is exact for a Gaussian.
    """

    _state_class = _StepState

    def __init__(self, vars: Any, *, model: pm.Model, initial_point: Any, **options: Any) -> None:
        sizes = [initial_point[variable.name].size for variable in vars]
        if options.get("scaling") is None and options.get("potential") is None:
            options["potential"] = _Masses(np.ones(sum(sizes)), options.get("dtype"))
        n_rows = max(Binding(model, one).n_rows for one in filter(is_forest, model.free_RVs))
        options["compile_kwargs"] = for_rows(n_rows, options.get("compile_kwargs") or {})
        super().__init__(vars, model=model, initial_point=initial_point, **options)
        self._returned = np.zeros(sum(sizes))
        self._owners = np.repeat(range(len(sizes)), sizes)
        self.reset()

    def reset(self, start: Any = None) -> None:
        """Forget the previous chain."""
        super().reset(start)
        self.share, self._age, self._statistics = 1.0, 0, dict[str, Any]()
        # In the last window and this one, of the others' jumps, its own, and its gradient's.
        self._counts, self._squares = np.zeros((2, 3, 1)), np.zeros((2, 3, len(self._returned)))

    def astep(self, start: Any) -> tuple[Any, list[dict[str, Any]]]:
        """Run NUTS, or make a trajectory of no steps, which still has an energy."""
        if self.tune:
            self._age += 1
            self._see(0, (start.data - self._returned) * (self._age > 1))
        share = max(self.share, _TUNING_RUNS / self._age if self.tune else 0)
        if self.rng.random() < share:
            end, (self._statistics,) = super().astep(start)
            statistics = self._statistics
        else:
            end, state = start, self.integrator.compute_state(start, self.potential.random())
            found = {"energy": state.energy, "model_logp": state.model_logp}
            statistics = self._statistics | _NO_STEPS | found
        self._returned = end.data.copy()
        return end, [dict(statistics)]

    def _see(self, kind: int, values: np.ndarray) -> None:
        self._counts[1, kind] += 1
        self._squares[1, kind] += values**2

    def _hamiltonian_step(self, start: Any, *arguments: Any) -> Any:
        result = super()._hamiltonian_step(start, *arguments)
        if self.tune:
            self._see(1, result.end.q.data - start.q.data)
            self._see(2, result.end.q_grad - start.q_grad)
            self._learn()
        return result

    @np.errstate(all="ignore")
    def _learn(self) -> None:
        others, own, gradients = self._squares.sum(0) / self._counts.sum(0)
        if isinstance(self.potential, _Masses) and self.iter_count >= _FIRST_RUNS:
            found = np.sqrt(own / gradients)
            self.potential.place(np.where((found > 0) & (found < np.inf), found, self.potential.v))
        # By variable, in each element's own units, since single elements are too noisy.
        ours, theirs = (np.bincount(self._owners, one / (own + others)) for one in (own, others))
        self.share = max(np.fmin((ours / theirs / _NEEDED) ** 2, 1).max(), _LEAST_SHARE)
        if WarmUp(age=self.iter_count).ends():  # The way in from a far start must leave no trace.
            for sums in (self._counts, self._squares):
                sums[0], sums[1] = sums[1], 0

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        """Claim what NUTS would, in a model with a forest."""
        if (model := sampled_model()) is None or not any(map(is_forest, model.free_RVs)):
            return Competence.INCOMPATIBLE
        return pm.NUTS.competence(var, has_grad)


STEP_METHODS.insert(0, OccasionalNUTS)  # The first wins among equals.
