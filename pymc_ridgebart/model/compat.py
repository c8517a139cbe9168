"""The differences between PyMC 5 and PyMC 6, but for those within `patches`."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator
from pytensor.graph.op import Op

PYMC_6 = int(pm.__version__.split(".")[0]) >= 6


class ChainAwareStep(BlockedStep):
    """A step that is told when a chain starts, by whichever hook this PyMC calls."""

    def start_chain(self, lengths: tuple[int, int] | None = None) -> None:
        """Forget the previous chain. ``lengths`` count its tuning and later draws, if given."""
        raise NotImplementedError

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Start a chain, on PyMC 6."""
        self.rng = get_random_generator(rng, copy=False)
        self.start_chain((tune, draws))

    def set_rng(self, rng: Any) -> None:
        """Start a chain, on PyMC 5."""
        self.rng = get_random_generator(rng, copy=False)
        self.start_chain()


class PortableOp(Op):
    """An Op whose shape and gradient are stated once for PyTensor 2 and 3."""

    def output_shape(self, node: Any, input_shapes: list[Any]) -> tuple[Any, ...]:
        """Return the symbolic shape of the only output."""
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradient for each input."""
        raise NotImplementedError

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """Give PyTensor the shape. Its older versions, 3.0 among them, pass a graph first."""
        return [self.output_shape(*arguments[-2:])]

    if not PYMC_6:

        def L_op(self, inputs: Any, outputs: Any, output_grads: Any) -> list[Any]:
            """Give PyTensor 2 the gradient."""
            return self.pullback(inputs, outputs, output_grads)


def random_seed(rng: Any) -> tuple[Any, Any]:
    """Return a symbolic generator's next state, and a random integer from it."""
    if PYMC_6:
        return pt.random.integers(0, 2**63 - 1, rng=rng, return_next_rng=True)
    next_rng, seed = pt.random.integers(0, 2**63 - 1, rng=rng).owner.outputs
    return next_rng, seed


def join_chains(traces: Sequence[Any]) -> Any:
    """Join one-chain results of `pm.sample` into the first."""
    first = traces[0]
    for name in list(first.children) if PYMC_6 else first.groups():
        if "chain" in first[name].dims:
            parts = [trace[name].to_dataset() if PYMC_6 else trace[name] for trace in traces]
            first[name] = xr.concat(parts, "chain").assign_coords(chain=range(len(parts)))
    return first


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    """Put a group in a DataTree or an InferenceData."""
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(dataset)
    elif name in idata:
        setattr(idata, name, dataset)
    else:
        idata.add_groups({name: dataset})
