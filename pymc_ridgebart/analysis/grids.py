"""From the arguments of a curve, a surface or a contrast to its rows and settings."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.axes import Axis, DefaultCount, Labelled, make_axis
from pymc_ridgebart.analysis.engine import evaluate
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.subgroups import Subgroups, read_subgroups
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.keys import label_keys
from pymc_ridgebart.inputs.aliases import ColumnName, InverseLink, TableLike
from pymc_ridgebart.inputs.checks.new_rows import check_column, is_known
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.values import SECONDS_PER_DAY, to_floats
from pymc_ridgebart.inputs.tables.naming import as_list

_DEFAULT_ROWS, _MOST_LISTED = 3, 20
_MOST_VALUES = 500_000_000
_MOST_GROWN_VALUES = 100_000_000  # A default grid does not grow to fill the memory.
_MOST_LEFT_OUT = 0.1  # The share of draws that may ignore a column without a warning.


def check_size(n_values: int, cure: str) -> None:
    """Refuse a result that would fill the memory."""
    if n_values > _MOST_VALUES:
        raise ValueError(f"The result would take {8 * n_values / 1e9:.0f} GB. {cure}")


def _refuse_unseen(predictor: Predictor, column: Column, code: np.ndarray, where: str) -> None:
    """Raise for a new label: prediction averages over the trained ones, which would hide a typo."""
    if is_known(code, column)[0]:
        return
    trained = np.array(column.levels, np.float64)
    if (rows := predictor.training_if_kept(quiet=True)) is not None:
        trained = pd.unique(np.r_[trained, rows[column.name]])
    # The oldest traces keep no keys, so without their rows there is nothing to check against.
    if np.isin(label_keys(code), label_keys(trained))[0] or not (column.keys or len(trained)):
        return
    labels = predictor.decode(column, trained[:_MOST_LISTED]).tolist()
    more = f" and {len(trained) - len(labels)} more" if len(trained) > len(labels) else ""
    cure = f"Choose from {labels}{more}." if labels else "Spell it as it was then."
    raise ValueError(f"{where} is not a label that the column had in training. {cure}")


def _encode(predictor: Predictor, column: Column, argument: str, given: Any) -> float:
    if isinstance(given, np.ndarray | xr.DataArray) and given.ndim == 0:
        given = np.asarray(given)[()]
    if pd.api.types.is_list_like(given) and not (column.has_labels and isinstance(given, tuple)):
        raise ValueError(
            f"{argument} for {column.name!r} is a {type(given).__name__}. Pass one value, and "
            "call this once for each pair."
        )
    where, series = f"{argument}={given!r} for {column.name!r}", pd.Series([given])
    code = to_floats(series, column.kind, where)
    if column.has_labels:
        _refuse_unseen(predictor, column, code, where)
    elif np.isinf(code[0]) or (np.isnan(code[0]) and column.name in predictor.along):
        raise ValueError(f"{where} is not finite. Pass a value that the column could hold.")
    else:
        check_column(series, code, column, predictor.labels, where)
    return float(code[0])


@dataclass(frozen=True)
class Change:
    """A column, and the two encoded values between which it moves."""

    name: str
    reference: float
    value: float

    @classmethod
    def read(cls, predictor: Predictor, column: ColumnName, reference: Any, value: Any) -> "Change":
        """Check the arguments of `contrast`."""
        if len(found := predictor.find(column, "column")) != 1:
            raise ValueError(f"column={column!r} is not one column. Call this once for each.")
        ends = {"reference": reference, "value": value}.items()
        return cls(found[0].name, *(_encode(predictor, found[0], *end) for end in ends))

    def differences(
        self, predictor: Predictor, rows: EncodedRows, points: dict[str, Any], **question: Any
    ) -> np.ndarray:
        """Return what `evaluate` does, and warn if it is exactly zero throughout many draws."""
        name, points = self.name, points | {self.name: self.value}
        found = evaluate(predictor, rows, points, minus={name: self.reference}, **question)
        share = np.mean(~found.any(axis=(1, 2, 3)))
        if share > _MOST_LEFT_OUT and self.reference != self.value:
            warn(
                f"The forest leaves {name!r} out in {share:.0%} of its draws, where the effect is "
                "exactly 0. Its prior thus shrinks a small effect, and the interval may miss it. "
                f"To estimate one, put an ordinary coefficient on a pm.Data named {name!r} beside "
                "the forest, and ask for the whole model's answer with of= and model=. In an "
                f"estimator, pass linear=[{name!r}]."
            )
        return found


@dataclass
class Grid:
    """Some rows, each to be evaluated at every combination of the axes' values.

    With ``groups``, results hold each label's average in place of the rows.
    """

    predictor: Predictor
    rows: EncodedRows
    axes: list[Axis]
    groups: Subgroups | None = None
    inverse_link: InverseLink = None

    def __post_init__(self) -> None:
        taken = self.groups and self.groups.dim  # A column may also give the rows their labels.
        self.axes = [
            replace(one, dim=f"{taken}_value") if one.dim == taken else one for one in self.axes
        ]

    @classmethod
    def read(
        cls,
        predictor: Predictor,
        X: TableLike | None,
        Z: TableLike | None,
        along: Any,
        rows: Any,
        grid: Any,
        n_axes: tuple[int, ...],
        by: Any = None,
        inverse_link: InverseLink = None,
        held: tuple[str, ...] = (),
    ) -> "Grid":
        """Check the arguments of `predict_grid`.

        ``n_axes`` lists the numbers of columns allowed, and ``held`` the others that will be set.
        """
        called = as_list(predictor.along if along is None else along, list(predictor.columns))
        columns = predictor.find(called, "along")
        names = [column.name for column in columns]
        if len(names) not in n_axes or len(set(names)) < len(names):
            wanted = " or ".join(
                ("one column", "two different columns")[size - 1] for size in n_axes
            )
            raise ValueError(f"along must name {wanted}. Z has {predictor.along}.")
        found = predictor.rows(X, Z, [*names, *held])
        groups = read_subgroups(predictor, found, by, X)
        if rows is not None:
            predictor.check_paired(X, rows=rows if np.asarray(rows).dtype == bool else None)
            found = found.choose(rows)
            groups = groups and groups.take(found.positions)
        elif X is None and Z is None and groups is None:
            _, firsts, counts = np.unique(
                predictor.profiles(names, found), return_index=True, return_counts=True
            )
            found = found.take(firsts[np.argsort(-counts, kind="stable")[:_DEFAULT_ROWS]])
            found = found.take(
                np.unique(predictor.profiles([*names, *held], found), return_index=True)[1]
            )
        axes = [make_axis(predictor, *pair, grid) for pair in zip(columns, called, strict=True)]
        chosen = cls(predictor, found, axes, groups, inverse_link)
        if isinstance(grid, DefaultCount) and chosen.size * len(found) > _MOST_GROWN_VALUES:
            return cls.read(predictor, X, Z, along, rows, int(grid), n_axes, by, inverse_link, held)
        return chosen

    @property
    def size(self) -> int:
        """The number of values for each row or label."""
        return math.prod(
            [
                self.predictor.numbers.size,
                self.predictor.n_outputs,
                *(len(one.values) for one in self.axes),
            ]
        )

    @property
    def points(self) -> dict[str, np.ndarray]:
        """The combinations, with the last axis varying fastest."""
        mesh = np.meshgrid(*(axis.values for axis in self.axes), indexing="ij")
        return {axis.column.name: own.ravel() for axis, own in zip(self.axes, mesh, strict=True)}

    @property
    def titles(self) -> list[str]:
        """What a panel calls each row, or each label."""
        return self.groups.titles if self.groups else [f"row {one}" for one in self.rows.positions]

    def label(self, values: np.ndarray) -> xr.DataArray:
        """Label what `evaluate` returns."""
        groups = self.groups
        coords = {groups.dim: groups.labels} if groups else {"row": self.rows.positions}
        return self.predictor.label(values, coords | {axis.dim: axis.shown for axis in self.axes})

    def _question(self) -> dict[str, Any]:
        size = self.size * len(self.groups.labels if self.groups else self.rows)
        check_size(size, "Pass fewer rows, a smaller grid, by= or max_draws=.")
        return {"link": self.inverse_link, "by": self.groups and self.groups.codes}

    def values(self) -> xr.DataArray:
        """Return the answer itself."""
        return self.label(evaluate(self.predictor, self.rows, self.points, **self._question()))

    def differences(self, change: Change) -> xr.DataArray:
        """Return what a change of another column does to it."""
        return self.label(
            change.differences(self.predictor, self.rows, self.points, **self._question())
        )

    def derivative(self) -> xr.DataArray:
        """Return its slope along the only axis."""
        column, smooth = self.axes[0].column, self.predictor.smooth
        if (name := column.name) not in smooth:
            cure = (
                f"Choose from {smooth}." if smooth else "Fit an activation other than 'constant'."
            )
            raise ValueError(
                f"along={name!r} has no derivative: the function may jump in it. {cure}"
            )
        slopes = evaluate(self.predictor, self.rows, self.points, slope=name, **self._question())
        return self.label(slopes if column.kind == "number" else slopes * SECONDS_PER_DAY)

    def in_training_zones(self, result: Labelled) -> Labelled:
        """Turn the dates of a result from UTC, which plots need, to clock times."""
        for axis in self.axes:
            result = axis.in_training_zone(result)
        return result
