"""The columns of the one table that an estimator was fitted to, which new tables follow."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pymc_ridgebart.inputs.tables.reading import Table, as_rows, read_table


def as_frame(table: Table) -> pd.DataFrame:
    """Return a table whose columns have names, and whose rows are known by position alone."""
    columns = [column.reset_index(drop=True) for column in table.columns]
    return pd.DataFrame(dict(zip(table.names, columns, strict=True)), copy=False)


@dataclass(frozen=True)
class Layout:
    """A table's names for its columns, and the labels that the user gave them, if any."""

    names: list[str]
    labels: list[str] | None = None

    @classmethod
    def of(cls, X: Any, table: Table) -> "Layout":
        """Return the layout of X, which has been read as this table."""
        if isinstance(X, pd.DataFrame):  # A range of integers labels its columns too.
            return cls(table.names, [str(label) for label in X.columns])
        return cls(table.names, table.names if table.named else None)

    def places(self, given: "Layout", absent: Collection[str] = ()) -> dict[str, int] | None:
        """Return where a new table holds each column that it has, if that is plain."""
        places = {label: place for place, label in enumerate(given.labels or ())}
        for labels in filter(None, (self.labels, self.names)):
            pairs = zip(self.names, labels, strict=True)
            found = {name: places[label] for name, label in pairs if label in places}
            if found and set(self.names) <= {*found, *absent}:
                return found
        is_numbered = given.labels in (None, list(map(str, range(len(given.names)))))
        for names in (self.names, [name for name in self.names if name not in absent]):
            if (is_numbered or self.labels is None) and len(names) == len(given.names):
                return {name: place for place, name in enumerate(names)}
        return None

    def named(self, X: Any, own_order: list[str], absent: Collection[str] = ()) -> Any:
        """Give a whole table these names. Any other X passes through."""
        table = read_table(X := as_rows(X, self.names), "X")
        places = self.places(Layout.of(X, table), absent)
        # An array in the forest's own order stays one, since it may hold encoded labels.
        if places is None or (table.bare and not table.named and list(places) == own_order):
            return X
        return as_frame(table).iloc[:, list(places.values())].set_axis(list(places), axis=1)
