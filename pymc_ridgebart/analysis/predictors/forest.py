"""One stored forest. Only here do the rows' columns part into X and Z."""

import copy
import json
from collections.abc import Collection, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.predictors.base import Conversion, Predictor, ReplacedRowsError, Values
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import (
    LAYOUT_ATTRIBUTE,
    draw_numbers,
    find_vectors,
    thinned_draws,
)
from pymc_ridgebart.compute.threads import free_cores
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.draws import Draws
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.ranks import difference_steps
from pymc_ridgebart.forest.rows import Rows, prepare_rows
from pymc_ridgebart.forest.storage import HEADER_LENGTH, N_PROBES, probe_values, unpack
from pymc_ridgebart.inputs.aliases import Trace
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.encoding import with_positions
from pymc_ridgebart.inputs.columns.matching import encode, match_tables, z_stands_alone
from pymc_ridgebart.inputs.tables.layout import Layout
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX, forest_aliases
from pymc_ridgebart.inputs.tables.reading import read_table, row_order

_CHECKED_DRAWS = 8  # Several, since one draw may ignore the column that changed.
_CHECKED_VALUES = 1_000_000
_TOLERANCE = 1e-4  # Of the function's scale. The sampler's running fit gathers rounding.
_VALUES_PER_CHUNK, _LEAST_CHUNK_ROWS = 8_000_000, 1024


def _chunk_values(
    vectors: np.ndarray, x: np.ndarray, z: np.ndarray, description: Description
) -> Any:
    flat = vectors.reshape(-1, vectors.shape[-1])
    values = Draws(flat, description).at(x, z, 1)(np.arange(len(flat)))
    return values.reshape(*vectors.shape[:-1], *values.shape[1:])


class ForestPredictor(Predictor):
    """The draws of one forest.

    Attributes
    ----------
    vectors
        The stored draws, which may be lazy.
    x_keys, z_keys
        Where in a table it reads X and Z. X has its own copy of a column that Z has too, since the
        two may differ.
    layout
        That of the table which an estimator was fitted to, if one made the draws.
    """

    def __init__(self, idata: Trace, draws: xr.Dataset, var_name: str | None) -> None:
        self.idata, self.draws, self.threads = idata, draws, free_cores()
        self.vectors = vectors = find_vectors(idata, draws, var_name)
        self.name = self.title = str(vectors.name).removesuffix(FOREST_SUFFIX)
        self.numbers = draw_numbers(vectors)
        self.description = description = unpack(vectors[(0,) * (vectors.ndim - 1)].values)[0]
        x, z = description.x, description.z
        self.columns = {column.name: column for column in x.columns + z.columns}
        self.aliases, self.along = forest_aliases(description), z.names
        self.smooth = z.names[: description.n_smooth]
        shared = [] if description.z_from_x else z.names
        self.x_keys: list[Hashable] = [("X", name) if name in shared else name for name in x.names]
        self.z_keys: list[Hashable] = list(z.names)
        self.trends = {
            one.name: one
            for one in x.columns
            if not (one.period or one.has_labels or one.name in z.namesakes)
        }
        table = self.constants.get(f"{self.name}_labels")
        self.labels = {} if table is None else table.to_series().to_dict()
        self.outputs = self._outputs() if description.stacked else {}
        noted = vectors.attrs.get(LAYOUT_ATTRIBUTE)
        self.layout = Layout(**json.loads(noted)) if noted else None

    @property
    def forests(self) -> list["ForestPredictor"]:  # type: ignore[override]
        """Itself alone."""
        return [self]

    def _outputs(self) -> dict[str, Any]:
        function = self.draws.get(self.name, self.vectors)
        dims = [str(dim) for dim in function.dims if dim not in self.vectors.dims]
        if len(dims) == 2 and not dims[0].startswith(f"{self.name}_dim_"):
            return {dims[0]: function[dims[0]].values}
        return {"output": np.arange(self.description.n_outputs)}

    @cached_property
    def stored(self) -> Draws:
        """The draws, in memory."""
        return Draws(self.vectors.values.reshape(self.numbers.size, -1), self.description)

    def reading(self, keys: dict[Hashable, Hashable]) -> "ForestPredictor":
        """Return the forest for a table that has its columns under other keys."""
        other = copy.copy(self)
        other.x_keys, other.z_keys = (
            [keys[key] for key in own] for own in (self.x_keys, self.z_keys)
        )
        return other

    def matrices(self, rows: EncodedRows) -> tuple[np.ndarray, np.ndarray]:
        """Return the X and Z that the trees read."""
        return with_positions(self.description.x, rows.matrix(self.x_keys)), rows.matrix(
            self.z_keys
        )

    def laid_out(self, rows: EncodedRows) -> Rows:
        """Return some rows as the kernels read them, in their own order."""
        return prepare_rows(self.description, *self.matrices(rows))

    def at(self, rows: EncodedRows) -> Values:
        """Prepare some rows. A nudge is too small for float32, so it scales a wider difference."""
        description, shares = self.description, np.zeros(len(rows))
        read = list(zip(self.z_keys, description.z.columns, strict=True))
        # The paper's rules jump, so a slope holds them still.
        read += list(zip(self.x_keys, description.x.columns, strict=True)) * description.adaptive
        nudged = {key: column for key, column in read[::-1] if key in rows.nudges}
        for key, column in nudged.items():
            widest = difference_steps(description, column, rows[key])
            shares = np.maximum(shares, np.abs(rows.nudges[key]) / widest)
        if not shares.any():
            return self.stored.at(*self.matrices(rows), self.threads)
        steps = {key: rows.nudges[key] / np.where(shares, shares, 1) for key in nudged}
        both = rows.take(np.tile(np.arange(len(rows)), 2))
        moved = both.assign({key: both[key] + np.r_[own, -own] for key, own in steps.items()})
        x, _ = self.matrices(moved if description.adaptive else both)
        values_of = self.stored.at(x, moved.matrix(self.z_keys), self.threads)

        def between(numbers: np.ndarray) -> np.ndarray:
            ahead, behind = np.split(values_of(numbers), 2, axis=-1)
            return (ahead + behind) / 2 + shares * (ahead - behind) / 2

        return between

    def lazily(self, rows: EncodedRows) -> Any:
        """Return Dask's values, in chunks of rows all of whose draws fit in memory."""
        import dask.array as da

        size = max(_VALUES_PER_CHUNK // (self.numbers.size * self.n_outputs), _LEAST_CHUNK_ROWS)
        axes, (x, z) = tuple(map(str, self.numbers.dims)), self.matrices(rows)
        chunks = ("auto",) * len(axes) + (-1,)
        return da.blockwise(
            _chunk_values,
            (*axes, "output", "row"),
            self.vectors.data.rechunk(chunks, block_size_limit=8 * _VALUES_PER_CHUNK),
            (*axes, "slot"),
            *(da.from_array(x, (size, -1)), ("row", "x")),
            *(da.from_array(z, (size, -1)), ("row", "z")),
            new_axes={"output": self.n_outputs},
            concatenate=True,
            description=self.description,
            meta=np.empty((0,) * (len(axes) + 2)),
        )

    def followers(self, name: str, others: Collection[str]) -> dict[Hashable, Conversion]:
        """Return a column and X's copy of it. Warn of what else bears its name."""
        description = self.description
        if name in self.constants and name not in (
            description.x.data_name,
            description.z.data_name,
        ):
            warn(
                f"The model also holds {name!r} in a pm.Data, but only the forest {self.name!r} is "
                "read here. For the whole model's answer, pass of= and model=."
            )
        if self.warn_if_namesake(name) or ("X", name) not in self.x_keys:
            return {name: np.asarray}
        return {name: np.asarray, ("X", name): np.asarray}

    def warn_if_namesake(self, name: str) -> bool:
        """Warn if X held other values than Z under this name, and return whether it did."""
        if is_namesake := name in self.description.z.namesakes:
            warn(
                f"X and Z both have a column {name!r}, but with different values. Only Z's is set "
                "here, in Z's units. To set both, pass such rows to predict as X and Z. To choose "
                "one, give them different names in RidgeBART."
            )
        return is_namesake

    def as_rows(self, x: np.ndarray, z: np.ndarray, are_new: bool = False) -> EncodedRows:
        """Return encoded X and Z as one table."""
        pairs = zip(self.x_keys + self.z_keys, [*x.T, *z.T], strict=True)
        return EncodedRows(dict(pairs), np.arange(len(x)), are_new)

    def encode(
        self,
        description: Description,
        labels: dict[str, float],
        X: Any,
        Z: Any,
        absent: Collection[str],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the user's X and Z, for a description that may have more columns than its own."""
        if X is None and Z is not None and not z_stands_alone(description):
            raise ValueError("Z is given without X. Pass both, or neither for the training rows.")
        if X is not None and Z is None:
            lends = not (description.z_from_x or set(description.z.names) <= set(absent))
            layout = self.layout or (Layout(list(self.columns)) if lends and absent else None)
            X = layout.named(X, description.x.names, absent) if layout else X
        return encode(description, X, Z, labels, absent)

    def new_rows(self, X: Any, Z: Any, varied: Collection[str] = ()) -> EncodedRows:
        """Check and encode the user's rows."""
        return self.as_rows(*self.encode(self.description, self.labels, X, Z, varied), True)

    @cached_property
    def _data(self) -> list[xr.DataArray]:
        """The training X and any Z in the trace, or nothing if it lacks either."""
        description = self.description
        names = [description.x.data_name, description.z.data_name][: 2 - description.z_from_x]
        return [self.constants[name] for name in names] if {*names} <= {*self.constants} else []

    @cached_property
    def row_order(self) -> np.ndarray | None:  # type: ignore[override]
        """The `row_order` of training, unless its rows were in order or had no labels."""
        if (noted := self.constants.get(f"{self.name}_row_order")) is not None:
            return noted.values
        index = self._data[0].indexes.get(self._data[0].dims[0]) if self._data else None
        return (
            None if index is None or index.equals(pd.RangeIndex(len(index))) else row_order(index)
        )

    @cached_property
    def training(self) -> EncodedRows | None:
        """The rows in the trace's constant data, whose names prove nothing: PyMC replaces them."""
        if not self._data:
            return None
        error = ReplacedRowsError(
            f"The trace's constant_data holds other rows than the training rows of {self.name!r}, "
            "as after pm.set_data and sample_posterior_predictive(extend_inferencedata=True). Use "
            "the trace as pm.sample returned it, or give the rows as X and Z. To keep them, "
            "predict new rows with predictions=True."
        )
        try:
            x, *z = map(read_table, (one.values for one in self._data), "XZ")
            rows = self.as_rows(*match_tables(self.description, x, z[0] if z else None))
        except ValueError as cause:  # The training rows passed these checks.
            raise error from cause
        if not self.was_drawn_at(rows):
            raise error
        return rows

    def _recorded_fit(self, draw: dict[Any, int]) -> np.ndarray | None:
        """Return one draw of the function as (output, row), if the trace kept it."""
        function = self.draws.get(self.name)
        if function is None or not set(draw) <= set(function.dims):
            return None
        values = np.atleast_2d(function.variable.isel(draw).values)
        is_fit = values.dtype.kind == "f" and values.size and values.shape[:-1] == (self.n_outputs,)
        return values if is_fit else None

    def was_drawn_at(self, rows: EncodedRows) -> bool:
        """Tell whether a few draws, evaluated at these rows, give the fit that they recorded."""
        description, laid_out, numbers = self.description, self.laid_out(rows), self.numbers
        tolerance = _TOLERANCE * max(description.scale)

        def agree(first: np.ndarray | list[float], second: np.ndarray) -> bool:
            return np.shape(first) == second.shape and np.allclose(first, second, 1e-12, tolerance)

        count = min(numbers.size, _CHECKED_DRAWS, max(_CHECKED_VALUES // len(rows), 2))
        for flat in np.linspace(numbers.size - 1, 0, count).astype(int):
            draw = dict(
                zip(numbers.dims, map(int, np.unravel_index(flat, numbers.shape)), strict=True)
            )
            vector, recorded = self.vectors.variable.isel(draw).values, self._recorded_fit(draw)
            found, forests = unpack(vector, description)
            if found != description:  # Whoever reads the draws refuses such a mixture.
                continue
            fit = evaluate(description, forests, laid_out, len(rows))
            if recorded is not None and agree(fit, recorded):
                continue
            # The header vouches for three rows, and for a recorded fit that nobody has changed.
            probes = vector[HEADER_LENGTH - N_PROBES : HEADER_LENGTH]
            is_intact = recorded is not None and agree(probe_values(recorded), probes)
            if is_intact or not agree(probe_values(fit), probes):
                return False
        return True


def find_forest(
    idata: Trace, var_name: str | None, group: str | None = None, max_draws: int | None = None
) -> ForestPredictor:
    """Return a forest's draws in a group: by default the posterior, or else the prior."""
    return ForestPredictor(idata, thinned_draws(idata, group, max_draws), var_name)
