"""The exact `pymc.dims.Data`. Import it only when needed, since PyTensor 2 warns of xtensor."""

from pytensor.xtensor.type import XTensorSharedVariable

from pymc_ridgebart.model.containers import ExactData


class ExactDimsData(ExactData, XTensorSharedVariable):
    """An exact `pymc.dims.Data`."""
