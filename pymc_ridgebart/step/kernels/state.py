"""What the kernels on one output's trees work on, and what they report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymc_ridgebart.sampler.chain import ForestChain
from pymc_ridgebart.step.density import Density
from pymc_ridgebart.step.stand_ins.stand_in import StandIn


@dataclass
class State:
    """One output's trees, and the density that they are sampled from. Kernels change it in place.

    Attributes
    ----------
    fit
        The (output, row) values of all the variable's outputs.
    log_target
        The true log density there, with that of any auxiliary variables, or NaN if it is not known.
    """

    chain: ForestChain
    output: int
    fit: np.ndarray
    density: Density
    stand_in: StandIn
    log_target: float = math.nan


class Info(NamedTuple):
    """The probability with which a kernel accepted its proposal, and whether it did."""

    chance: float
    accepted: bool


Kernel = Callable[[np.random.Generator, State], tuple[State, Info]]
