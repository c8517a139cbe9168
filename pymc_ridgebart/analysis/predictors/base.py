"""`Predictor`: named columns, draws, training rows, and a call from a table to values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.rows import EncodedRows, classes
from pymc_ridgebart.analysis.trace import group, thinning
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.inputs.aliases import TableLike, Trace
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.labels import label_text
from pymc_ridgebart.inputs.tables.naming import as_list, find_columns
from pymc_ridgebart.inputs.tables.reading import reordered, row_order

# From the values that a column is set to, to those that something which follows it then holds.
Conversion: TypeAlias = Callable[[np.ndarray], np.ndarray]
# From the numbers of some draws to their (draw, output, row) values.
Values: TypeAlias = Callable[[np.ndarray], np.ndarray]


class ReplacedRowsError(ValueError):
    """The trace's constant data hold other rows than its draws were made at."""


class Predictor(ABC):
    """Something that has a value at each row in each draw, and depends on the rows' columns.

    Attributes
    ----------
    name, title
        What results are called, and what an axis calls them.
    idata, draws, numbers
        The trace, the group of it that is asked about, and that group's `draw_numbers`.
    columns, aliases, labels
        The columns that users may name, their further names, and their `label_entries`.
    along, smooth
        The columns of Z, and those along which there is a derivative.
    trends
        For a periodic column, any copy of it in X that does not wrap round.
    outputs
        The dimension of the outputs with its labels, or nothing if there is none.
    row_order, forests
        The `row_order` of training if it is known, and the predictors of its forests.
    """

    name: str
    title: str
    idata: Trace
    draws: xr.Dataset
    numbers: xr.DataArray
    columns: dict[str, Column]
    aliases: dict[str, str]
    labels: dict[str, float]
    along: list[str]
    smooth: list[str]
    trends: dict[str, Column]
    outputs: dict[str, Any]
    row_order: np.ndarray | None
    forests: list[Any]

    @abstractmethod
    def at(self, rows: EncodedRows) -> Values:
        """Prepare some rows, for any draws to be evaluated at."""

    @abstractmethod
    def followers(self, name: str, others: Collection[str]) -> dict[Hashable, Conversion]:
        """Return all that changes with a column, itself included, while others are set too."""

    @abstractmethod
    def new_rows(self, X: Any, Z: Any, varied: Collection[str] = ()) -> EncodedRows:
        """Check and encode the user's rows, which need not have the columns that will be set."""

    @property
    @abstractmethod
    def training(self) -> EncodedRows | None:
        """The rows of training, if the trace has them. It raises if others are in their place."""

    def __call__(self, rows: EncodedRows, max_draws: int | None = None) -> np.ndarray:
        """Return (draw, output, row) values, in all draws or in some that are evenly spaced."""
        return self.at(rows)(self.spaced(max_draws))

    def spaced(self, max_draws: int | None) -> np.ndarray:
        """Return the numbers of about so many draws."""
        return self.numbers.isel(thinning(self.numbers, max_draws)).values.ravel()

    def use_threads(self, threads: int | None) -> None:
        """Limit the threads that evaluate its forests."""
        for forest in self.forests:
            forest.threads = threads or forest.threads

    @property
    def n_outputs(self) -> int:
        """The number of values at a row in a draw."""
        return max(map(len, self.outputs.values()), default=1)

    @cached_property
    def constants(self) -> xr.Dataset:
        """The values of the model's `pm.Data`, as far as the trace holds them."""
        return group(self.idata, "constant_data")

    def drawn(self, name: str) -> np.ndarray:
        """Return a variable of the trace as (draw, ...)."""
        values = self.draws[name].transpose(*self.numbers.dims, ...).values
        return values.reshape(self.numbers.size, *values.shape[self.numbers.ndim :])

    def find(self, wanted: Any, argument: str) -> list[Column]:
        """Return the columns that an argument names, or that stand at these positions."""
        names = list(self.columns)
        for given in (wanted := as_list(wanted, names)):
            if (
                isinstance(given, str)
                and given in names
                and self.aliases.get(given, given) != given
            ):
                warn(
                    f"{argument}={given!r} is taken as the column of that name, not the pm.Data "
                    f"with other values. Call that one {self.aliases[given]!r}, or rename either."
                )
        places = find_columns(wanted, names, argument, self.aliases)
        return [self.columns[names[place]] for place in places]

    def decode(self, column: Column, values: np.ndarray) -> np.ndarray:
        """Turn encoded values back into numbers, dates in UTC, durations or the text of labels."""
        if column.has_labels:
            return np.array(label_text(column.name, values, self.labels.items()))
        if column.kind == "number":
            return values
        elapsed = np.round(values * 1e6).astype("timedelta64[us]")
        return elapsed if column.kind == "duration" else np.datetime64(0, "us") + elapsed

    def training_if_kept(self, quiet: bool = False) -> EncodedRows | None:
        """Return the training rows, if the trace has them. Warn if others are in their place."""
        try:
            return self.training
        except ReplacedRowsError as error:
            if not quiet:
                warn(f"{error} What needs them is left out.")
            return None

    def training_for(self, cure: str) -> EncodedRows:
        """Return the training rows, or raise with this other cure."""
        if self.training is None:
            raise ValueError(
                f"The trace's constant_data does not hold the training rows of {self.name!r}. Pass "
                f"the whole result of pm.sample, or {cure}."
            )
        return self.training

    def rows(
        self, X: TableLike | None, Z: TableLike | None, varied: Collection[str] = ()
    ) -> EncodedRows:
        """Return the user's rows, or else the training rows."""
        if X is None and Z is None:
            return self.training_for("give the rows as X and Z")
        return self.new_rows(X, Z, varied)

    def check_paired(self, X: Any, **arguments: Any) -> None:
        """Refuse arguments that have the row labels of X, or of training, in another order."""
        for argument in reordered(self.row_order if X is None else row_order(X), **arguments):
            rows = "the training rows'" if X is None else "X's"
            raise ValueError(
                f"{argument} has {rows} row index in another order. Put it in theirs, as with "
                f"{argument}.loc[X.index], or pass {argument}.to_numpy() to pair by position."
            )

    def profiles(self, ignored: Collection[str], *parts: EncodedRows) -> np.ndarray:
        """Return a number per row, shared by rows that differ only in the ignored columns."""
        following = {key for name in ignored for key in self.followers(name, ())}
        keys = [key for key in self._telling_apart if key not in following]
        columns = (
            np.concatenate([one.columns.get(key, np.full(len(one), np.nan)) for one in parts])
            for key in keys
        )
        return classes(columns, sum(map(len, parts)))

    @property
    def _telling_apart(self) -> list[Hashable]:
        return list(self.columns)

    def is_taken(self, dim: str) -> bool:
        """Tell whether a result has another use for a name."""
        return dim in {"row", self.name, *self.numbers.dims, *self.outputs}

    def label(self, values: Any, coords: dict[str, Any]) -> xr.DataArray:
        """Label (draw, output, *coords) values, dropping the output if it has no dimension."""
        coords = self.outputs | coords
        values = values.reshape((*self.numbers.shape, *map(len, coords.values())))
        labelled = xr.DataArray(values, self.numbers.coords, (*self.numbers.dims, *coords))
        return labelled.assign_coords(coords).rename(self.name)
