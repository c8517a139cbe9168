"""The parts of the sampler that can be switched off, each by replacing a piece of the package."""

import contextlib
import math
from unittest import mock

STEP, SAMPLER = "pymc_ridgebart.step.", "pymc_ridgebart.sampler."


def _nothing(*_):
    return None


def _no_waves(work):
    from pymc_ridgebart.forest.branches import flat_branches

    return flat_branches(0, work.members.shape[1])


def _without(*moves):
    from pymc_ridgebart.sampler.catalogue import OPTIONAL_MOVES

    return {SAMPLER + "catalogue.OPTIONAL_MOVES": tuple(set(OPTIONAL_MOVES) - set(moves))}


_NEVER_TRUE = property(lambda _: False, _nothing)
SWITCHES = {
    "glide": lambda: _without("glide"),
    "planted waves": lambda: {SAMPLER + "branches.chain.likely_waves": _no_waves},
    "planted columns": lambda: {SAMPLER + "trees.chain.favour_correlated_columns": _nothing},
    "held start": lambda: {SAMPLER + "trees.chain._Tuning.holds_start": _NEVER_TRUE},
    "groups": lambda: {STEP + "plan.Plan.group_for": lambda *_, **__: 2},
    "tuned block size": lambda: {STEP + "adaptation.block_size.BlockSize.value": lambda *_: 50},
    "sheared blocks": lambda: {STEP + "adaptation.joint._LEAST_OVERLAP": math.inf},
    "joint move": lambda: _without("weights"),
    "kinks": lambda: {STEP + "surrogates.kinks.KinkFinder.search": _nothing},
    "Student's precisions": lambda: {STEP + "surrogates.surrogate.find_student": _nothing},
    "flattened blocks": lambda: {STEP + "surrogates.surrogate._FLATTENED_BLOCKS": 0.0},
    "moving expansion point": lambda: {STEP + "adaptation.joint.JointTuner.has_shift": _NEVER_TRUE},
    "siblings": lambda: {SAMPLER + "branches.state._SIBLING_SHARE": 0.0},
    "early groups": lambda: {STEP + "plan._EARLY_GROUP": 0},
    "tempering": lambda: {STEP + "plan._FIRST_ROWS": math.inf},
    "urgency": lambda: {STEP + "warm_up._IDLE_GAIN": math.inf},
    "resting NUTS": lambda: {STEP + "nuts._LEAST_SHARE": 1.0},
}


@contextlib.contextmanager
def switched_off(part):
    """Run without the part of this name, or as usual if it is None."""
    with contextlib.ExitStack() as stack:
        for target, replacement in (SWITCHES[part]() if part else {}).items():
            stack.enter_context(mock.patch(target, replacement))
        yield
