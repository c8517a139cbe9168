"""What PyMC is doing, read from the call stack where it has no hook that tells."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

from pymc.step_methods.hmc.base_hmc import BaseHMC

OUR_PACKAGES = ("pymc.", "pymc_ridgebart.")  # Their steps hold no prior but the model's.
_SAMPLE = ("pymc.sampling.mcmc", "sample")


@dataclass(frozen=True)
class Run:
    """What a call of `pm.sample` was asked for.

    Attributes
    ----------
    own_variables
        The names of the value variables that ``step=`` gives to a step of the user's own.
    has_given_nuts
        Whether a Hamiltonian step has other masses than ours, as from ``step=`` or ``nuts=``.
    """

    draws: int
    tune: int
    chains: int
    var_names: tuple[str, ...] | None
    in_memory: bool
    own_variables: frozenset[str]
    has_given_nuts: bool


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


def _single_steps(steps: Any) -> Iterator[Any]:
    for step in steps:
        yield from _single_steps(step.methods) if hasattr(step, "methods") else [step]


def _sample_locals() -> dict[str, Any]:
    """Return those of the running `pm.sample`, of which a spawned process has none."""
    for frame in _frames():
        if (frame.f_globals.get("__name__"), frame.f_code.co_name) == _SAMPLE:
            return frame.f_locals
    return {}


def sampled_model() -> Any:
    """Return the model of the `pm.sample` call under way, or None. A step is chosen without it."""
    return _sample_locals().get("model")


def current_run() -> Run | None:
    """Describe the `pm.sample` call under way, which PyMC has no hook to tell a step about.

    It is None outside one, and in any PyMC whose `sample` is no longer laid out as expected.
    """
    given = _sample_locals()
    try:
        tune = 1000 if given["tune"] is None else int(given["tune"])
        names = None if given["var_names"] is None else tuple(given["var_names"])
        sizes = int(given["draws"]), tune, int(given["chains"])
        steps = list(_single_steps(given.get("provided_steps", ())))
        foreign = (step for step in steps if not type(step).__module__.startswith(OUR_PACKAGES))
        own = frozenset(variable.name for step in foreign for variable in step.vars)
        # PyMC adds the steps that it assigns to the same list.
        masses = (type(step.potential) for step in steps if isinstance(step, BaseHMC))
        has_given_nuts = not all(one.__module__.startswith("pymc_ridgebart.") for one in masses)
        return Run(*sizes, names, given["trace"] is None, own, has_given_nuts)
    except (KeyError, TypeError, ValueError):
        return None
