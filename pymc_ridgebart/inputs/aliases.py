"""Names for the kinds of argument that the public functions take."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd
import xarray as xr


class Groups(Protocol):
    """ArviZ's ``InferenceData``, which only PyMC 5 returns."""

    def groups(self) -> list[str]:
        """Return the names of the groups."""


class Shaped(Protocol):
    """A table or column of a library that the package does not import, such as polars."""

    @property
    def shape(self) -> Any:
        """The length of each axis."""


Trace: TypeAlias = xr.DataTree | Groups | xr.Dataset | xr.DataArray
TableLike: TypeAlias = (
    pd.DataFrame | pd.Series | xr.Dataset | Shaped | Mapping[Any, Any] | npt.ArrayLike
)
ColumnName: TypeAlias = str | int
ColumnNames: TypeAlias = ColumnName | Sequence[ColumnName]
InverseLink: TypeAlias = Callable[[np.ndarray], Any] | None
Activation: TypeAlias = Literal["relu", "cos", "tanh", "sigmoid", "constant"]
Link: TypeAlias = Literal["auto", "identity", "log", "logit", "probit"]
Prior: TypeAlias = Literal["auto", "adaptive", "paper"]
