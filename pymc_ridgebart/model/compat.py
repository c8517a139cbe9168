"""Every difference between PyMC 5 and PyMC 6 that the package meets."""

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import Any

import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator
from pytensor.graph.op import Op

PYMC_6 = int(pm.__version__.split(".")[0]) >= 6
_SAMPLE = ("pymc.sampling.mcmc", "sample")


class ChainAwareStep(BlockedStep):
    """A step that is told when a chain starts, by whichever hook this PyMC calls."""

    def start_chain(self, draws: int | None) -> None:
        """Forget the previous chain. ``draws`` counts those after tuning, if it is known."""
        raise NotImplementedError

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Start a chain, on PyMC 6."""
        self.rng = get_random_generator(rng, copy=False)
        self.start_chain(draws)

    def set_rng(self, rng: Any) -> None:
        """Start a chain, on PyMC 5."""
        self.rng = get_random_generator(rng, copy=False)
        run = current_run()
        self.start_chain(run.draws if run else None)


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


@dataclass(frozen=True)
class Run:
    """What a call of `pm.sample` was asked for."""

    draws: int
    tune: int
    chains: int
    var_names: tuple[str, ...] | None
    in_memory: bool


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def called_from(modules: tuple[str, ...]) -> bool:
    """Tell whether a function of one of these modules, or of their submodules, is running.

    PyMC has no hook that tells a density who asks for it. Use this only to refuse sooner.
    """
    return any(frame.f_globals.get("__name__", "").startswith(modules) for frame in _frames())


def current_run() -> Run | None:
    """Describe the `pm.sample` call under way, which PyMC has no hook to tell a step about.

    Only warnings may depend on this. It is None in a spawned process, and in any PyMC whose
    `sample` is no longer laid out as expected.
    """
    for frame in _frames():
        if (frame.f_globals.get("__name__"), frame.f_code.co_name) == _SAMPLE:
            try:
                given = frame.f_locals
                tune = 1000 if given["tune"] is None else int(given["tune"])
                names = None if given["var_names"] is None else tuple(given["var_names"])
                in_memory = given["trace"] is None
                return Run(int(given["draws"]), tune, int(given["chains"]), names, in_memory)
            except (KeyError, TypeError, ValueError):
                return None
    return None
