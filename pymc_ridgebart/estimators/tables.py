"""From scikit-learn's one table and an estimator's options to the arguments of `RidgeBART`."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn.utils import check_array

from pymc_ridgebart.inputs.columns.encoding import complete_numeric_columns, describe
from pymc_ridgebart.inputs.specification.constraints import read_interactions, read_monotone
from pymc_ridgebart.inputs.tables.limits import check_whole_size
from pymc_ridgebart.inputs.tables.naming import by_column, find_columns, other_names
from pymc_ridgebart.inputs.tables.reading import as_rows, read_table


def two_dimensional(X: Any, names: Collection[str] = ()) -> Any:
    """Return a data frame as it is, and anything else as an array that scikit-learn accepts."""
    check_whole_size(X, "X")
    if nw.dependencies.is_into_dataframe(X := as_rows(X, names)):
        return X
    if isinstance(X, list | tuple):  # Objects keep numbers from becoming text beside strings.
        X = np.asarray(X, dtype=object)
    checked = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
    return X if isinstance(X, np.ma.MaskedArray) else checked


def free_name(wanted: str, frame: pd.DataFrame | list[str]) -> str:
    """Return a name for a column that is added to the user's."""
    return wanted if wanted not in frame else free_name(wanted + "_", frame)


def refuse_gaps(frame: pd.DataFrame, smooth: list[str]) -> None:
    """Refuse missing values in the columns that are smoothed over."""
    for name in smooth:
        if name in frame and frame[name].isna().any():
            raise ValueError(
                f"X column {name!r} has missing values, but the function is smooth in it. Fill "
                "them, or fit with a smooth= that leaves this column out."
            )


class Roles:
    """The names of the columns that an estimator's options give each role, in the user's table.

    Attributes
    ----------
    smooth
        Those that the forest is smooth in: by default, all that can be.
    beside
        Those of ``linear`` and ``groups``.
    """

    def __init__(self, estimator: Any, frame: pd.DataFrame) -> None:
        self._estimator, names = estimator, list(frame.columns)
        self._aliases = aliases = other_names(names, "X", None)

        def named(option: str) -> list[str]:
            given = getattr(estimator, option)
            places = [] if given is None else find_columns(given, names, option, aliases)
            return [names[place] for place in dict.fromkeys(places)]

        self.categorical, self.groups, smooth = map(named, ("categorical", "groups", "smooth"))
        self.beside = named("linear") + self.groups
        for name, count in Counter(self.beside + smooth).items():
            if count > 1:
                raise ValueError(
                    f"{name!r} is in more than one of linear, groups and smooth. Name it in one."
                )
        if not (estimator.period is None or isinstance(estimator.period, Mapping)):
            raise ValueError(
                f"period={estimator.period!r} is not allowed. Pass a dict from columns to their "
                "periods, such as {'hour': 24}."
            )
        self.period: Any = by_column(estimator.period or {}, names, "period", aliases) or None
        labels = self.categorical + self.groups
        able = (
            complete_numeric_columns(*describe(read_table(frame, "X"), labels)).names
            if names
            else []
        )
        self.smooth = able if estimator.smooth is None else smooth
        refuse_gaps(frame, self.smooth)
        if strange := [name for name in self.smooth if name not in able]:
            raise ValueError(
                f"smooth names {strange[0]!r}, which holds labels, but smoothing needs numbers, "
                "dates or durations. Convert the column, or leave it out of smooth."
            )

    def directions(self, table: pd.DataFrame) -> dict[str, int]:
        """Return ``monotone`` for a table that starts with the user's columns."""
        return read_monotone(self._estimator.monotone, list(table.columns), self._aliases)

    def forest_options(
        self, table: pd.DataFrame, more_smooth: list[str], apart: bool
    ) -> dict[str, Any]:
        """Return `RidgeBART`'s for such a table. With ``apart``, no column is in both X and Z."""
        estimator, own = self._estimator, table.drop(columns=self.beside)
        if not len(own.columns):
            raise ValueError(
                "linear and groups name all of X's columns, which leaves the forest none. Leave "
                "at least one out of them."
            )
        given = {"X": own, "m": estimator.m, "prior": estimator.prior, "period": self.period}
        given["categorical"] = [name for name in self.categorical if name in own] or None
        if not (in_z := [name for name in self.smooth if name in own] + more_smooth):
            given["activation"] = "constant"
        elif apart or estimator.smooth is not None:
            others = own.drop(columns=in_z)
            given |= {"X": others if len(others.columns) else None, "Z": own[in_z]}
        given["monotone"] = {
            name: one for name, one in self.directions(table).items() if name in own
        } or None
        return given | {
            "interactions": read_interactions(
                estimator.interactions, list(table.columns), self._aliases
            )
        }
