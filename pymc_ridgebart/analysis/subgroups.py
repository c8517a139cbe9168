"""`by=`: the label of each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import forest_names
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.inputs.columns.labels import is_hashed, label_order, own_entries
from pymc_ridgebart.inputs.tables.naming import as_list
from pymc_ridgebart.inputs.tables.reading import as_rows, read_table

_CURE = "pass the labels themselves, one for each row"


@dataclass(frozen=True)
class Subgroups:
    """A partition of some rows.

    Attributes
    ----------
    dim, labels
        The dimension that takes the rows' place in a result, and its coordinate.
    codes
        The position of each row's label.
    """

    dim: str
    labels: np.ndarray
    codes: np.ndarray

    @property
    def titles(self) -> list[str]:
        """What a panel or a legend calls each label."""
        return [f"{self.dim} = {label}" for label in pd.Index(self.labels)]

    def take(self, chosen: np.ndarray) -> "Subgroups":
        """Return the partition of some rows, without the labels that none of them has."""
        kept, codes = np.unique(self.codes[chosen], return_inverse=True)
        return Subgroups(self.dim, self.labels[kept], codes)


def _decoded(predictor: Predictor, column: Column, values: np.ndarray) -> Any:
    codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    has_text = is_hashed(distinct).any() or own_entries(column.name, predictor.labels.items())
    if column.kind == "ordered" or (column.has_labels and has_text):
        shown = predictor.decode(column, distinct)
        order = label_order(distinct, shown)
        order = order[
            np.argsort(pd.Index(column.levels).get_indexer(distinct[order]), kind="stable")
        ]
        return pd.Categorical(shown[codes], pd.unique(shown[order]))
    shown = distinct if column.has_labels else predictor.decode(column, distinct)
    is_whole = shown.dtype.kind == "f" and (shown == np.clip(shown.round(), -1e15, 1e15)).all()
    return (shown.astype(int) if is_whole else shown)[codes]


def _named_column(predictor: Predictor, rows: EncodedRows, name: Any, X: Any) -> pd.Series:
    """Look among the columns that are read, and then in what else describes the same rows."""
    if isinstance(name, str) and name not in [*predictor.columns, *predictor.aliases]:
        if X is not None and name in (table := read_table(as_rows(X, [name]), "X")).names:
            return table.columns[table.names.index(name)].rename(name)
        n_rows = -1 if rows.are_new else len(predictor.training_for("leave out by"))
        if (data := predictor.constants.get(name)) is not None and data.shape == (n_rows,):
            return pd.Series(data.values[rows.positions], name=name)
        for one in () if rows.are_new else forest_names(predictor.draws):
            other = ForestPredictor(predictor.idata, predictor.draws, one)
            if name in other.columns and len(theirs := other.training_for(_CURE)) == n_rows:
                return _named_column(other, theirs.take(rows.positions), name, None)
    try:
        (column,) = predictor.find([name], "by")
    except ValueError as error:
        raise ValueError(f"{error} Or {_CURE}.") from None
    if np.isnan(rows.columns.get(column.name, np.nan)).all():
        raise ValueError(f"by={name!r} has no value at these rows. Instead, {_CURE}.")
    return pd.Series(
        _decoded(predictor, column, rows[column.name]),
        name=name if isinstance(name, str) else column.name,
    )


def _text(labels: pd.Index) -> list[str]:
    return ["missing" if pd.isna(label) is True else str(label) for label in labels]


def read_subgroups(predictor: Predictor, rows: EncodedRows, by: Any, X: Any) -> Subgroups | None:
    """Read ``by``: a column, a label for each row, or several of either, which are crossed."""
    if by is None:
        return None
    if not isinstance(by, list | tuple) and pd.api.types.is_list_like(by):
        table = read_table(by, "by")
        predictor.check_paired(X, by=by)
        names = table.names if table.named else ["group"] * len(table.names)
        columns = [one.rename(name) for one, name in zip(table.columns, names, strict=True)]
    else:
        wanted = as_list(by, names := list(predictor.columns))
        are_known = all(isinstance(one, str) and one in names for one in wanted)
        if len(wanted) < 2 or are_known or len(rows) != len(wanted) <= len(names) + 1:
            columns = [_named_column(predictor, rows, name, X) for name in wanted]
        else:
            columns = [pd.Series(wanted, name="group")]
    if not columns or len(columns[0]) != len(rows):
        raise ValueError(
            f"by has {len(columns[0]) if columns else 0} values, but there are {len(rows)} rows. "
            "Pass the name of a column, or a label for each row."
        )
    parts = [pd.factorize(column, sort=True, use_na_sentinel=False) for column in columns]
    cells, codes = np.unique([own for own, _ in parts], axis=1, return_inverse=True)
    labels = np.asarray(parts[0][1])
    if len(parts) > 1 or labels.dtype == object:  # Text, so that the result can be saved.
        texts = [_text(own[cell]) for cell, (_, own) in zip(cells, parts, strict=True)]
        labels = np.array([", ".join(cell) for cell in zip(*texts, strict=True)])
    dim = ", ".join(str(column.name) for column in columns)
    return Subgroups(f"{dim}_label" if predictor.is_taken(dim) else dim, labels, codes.ravel())
