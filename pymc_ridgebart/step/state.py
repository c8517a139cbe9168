"""What `PGRidgeBART.sampling_state` holds."""

from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state


@dataclass_state
class ForestStepState(StepMethodState):
    """The generator, and all else that decides a step's next draw.

    Attributes
    ----------
    tune
        Whether the step is tuning.
    _memory
        A pickle of the rest, so that PyMC can copy, compare and store it without knowing it.
    """

    tune: bool
    _memory: bytes
