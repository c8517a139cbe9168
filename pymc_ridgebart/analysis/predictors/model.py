"""A variable of a model, with one name for each column that its forests and its data hold."""

import hashlib
import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.random.basic import CategoricalRV
from pytensor.tensor.type import TensorType

from pymc_ridgebart.analysis.predictors.base import Conversion, Predictor, Values
from pymc_ridgebart.analysis.predictors.dependence import (
    Input,
    copy_of,
    refusal,
    relations,
    same_column,
    shares_values,
)
from pymc_ridgebart.analysis.predictors.graph import Graph, is_evaluation
from pymc_ridgebart.analysis.predictors.sampled import SampledModel, refuse_trace
from pymc_ridgebart.analysis.predictors.wiring import SEVERAL_ROWS, Wiring
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.forest.description import Schema
from pymc_ridgebart.inputs.aliases import Trace
from pymc_ridgebart.inputs.columns.encoding import describe
from pymc_ridgebart.inputs.columns.matching import encode_table
from pymc_ridgebart.inputs.columns.values import check_values, where_in
from pymc_ridgebart.inputs.tables.reading import as_rows, check_rows_agree, read_table
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import as_given
from pymc_ridgebart.model.distribution import is_forest

_NAME_ONE = "Add the part that you mean to the model as a pm.Deterministic, and name that as of=."


def _target(model: pm.Model, of: Any) -> tuple[Variable, list[Variable]]:
    """Return the variable that ``of`` names, and those in its graph that stand for their means."""
    choices = [one.name for one in (*model.observed_RVs, *model.deterministics)]
    if of is None and len(model.observed_RVs) != 1:
        raise ValueError(f"model= and resample= need of=. Choose it from {choices}.")
    name = model.observed_RVs[0].name if of is None else getattr(of, "name", of)
    if not isinstance(name, str) or name not in choices:
        raise ValueError(
            f"of={name or of!r} is not a Deterministic or an observed variable of the model. "
            f"Choose from {choices}, or add it with pm.Deterministic, which needs no new sampling."
        )
    if model[name] in model.observed_RVs:
        return model[name], [model[name]]
    parts = f"{name}_observed", f"{name}_unobserved"  # PyMC's, where responses are missing.
    return model[name], [one for one in model.basic_RVs if one.name in parts]


def _shape(sampled: SampledModel, graph: Graph, name: str) -> tuple[tuple[int, ...], int]:
    """Return a result's shape, and the axis that runs over observations or a forest's rows."""
    model, values = sampled.model, sampled.first_values(graph)
    try:
        shapes = graph.shapes(values)
    except (AssertionError, IndexError, TypeError, ValueError) as error:
        raise refuse_trace(
            f"its variables and data have shapes that {name!r} cannot combine"
        ) from error
    shape = shapes[graph.output]
    own = [shapes[one][-1] for one, original in graph.originals.items() if is_evaluation(original)]
    lengths = own + [np.shape(sampled.fixed(one))[0] for one in model.observed_RVs if one.ndim]
    lengths += [Binding(model, one).n_rows for one in model.free_RVs if is_forest(one)]
    lengths += list(shape) if own and len(shape) == 1 else []
    axes = [shape.index(length) for length in lengths if length in shape]
    if not axes or len(shape) > 2:
        raise ValueError(
            f"of={name!r} has the shape {shape}, which is not a value, or a few, for each row. "
            "Name a variable that has the rows as one of its at most two dimensions."
        )
    return shape, axes[0]


class ModelPredictor(Predictor):
    """A Deterministic, or an observed variable's mean. The model is only read.

    Attributes
    ----------
    observed
        The observed variable whose mean it is, if any.
    usual_rows
        The training rows that the user's may turn out to be.
    """

    training: EncodedRows = None  # type: ignore[assignment]

    def __init__(
        self, idata: Trace, draws: xr.Dataset, model: pm.Model, of: Any, resample: Any
    ) -> None:
        target, means = _target(model, of)
        self._sampled = sampled = SampledModel(model, idata, draws)
        self.idata, self.draws, self.numbers, self.name = (
            idata,
            draws,
            sampled.first.numbers,
            target.name,
        )
        sampled.check_variables()
        if (graph := Graph.cut(model, target, means)).is_random:
            raise ValueError(
                f"of={self.name!r} draws random numbers of its own. Name a variable that is a "
                "function of the model's variables and data."
            )
        shape, row_axis = _shape(sampled, graph, self.name)
        sampled.check_deterministics(target)
        fresh = sampled.resampled(resample, graph, self.name)
        self.wiring, self.is_resampled = Wiring(sampled, graph, shape, row_axis, fresh), bool(fresh)
        self.observed = target if means else None
        self._feeds = {key: feed for feed in self.wiring.feeds.values() for key in feed.keys}
        self.forests = forests = [feed.forest for feed in self.wiring.feeds.values() if feed.forest]
        self._name_columns()
        self.labels = {text: code for one in forests for text, code in one.labels.items()}
        self.trends = {name: column for one in forests for name, column in one.trends.items()}
        by_row = [
            feed.forest for feed in self.wiring.feeds.values() if feed.forest and feed.is_by_row
        ]
        self.row_order = (by_row or [sampled.first])[0].row_order
        self.outputs = (
            self._outputs(math.prod(shape) // shape[row_axis], 1 - row_axis) if shape[1:] else {}
        )
        ops = [one.owner.op for one in ancestors(means, {*model.basic_RVs} - {*means}) if one.owner]
        kind = "probability" if any(isinstance(op, CategoricalRV) for op in ops) else "mean"
        self.title = f"{kind} of {self.name}" if means else self.name
        self._followers: dict[str, dict[Hashable, Conversion]] = {}
        self._gather_training()

    def _outputs(self, size: int, axis: int) -> dict[str, Any]:
        model = self._sampled.model
        dims = model.named_vars_to_dims.get(self.name, ())
        if len(dims) == 2 and dims[axis] is not None:
            labels = model.coords.get(dims[axis])
            return {dims[axis]: np.arange(size) if labels is None else np.array(labels)}
        alike = [one.outputs for one in self.forests if one.n_outputs == size > 1]
        return alike[0] if alike else {"output": np.arange(size)}

    def _held(self, key: Hashable) -> np.ndarray:
        """Return the training values of one column of a feed, at that feed's own rows."""
        return self._feeds[key].rows[key]  # type: ignore[index]

    def _tables(self) -> Iterator[tuple[str, str, Schema, list[Hashable]]]:
        """Yield each forest's X and Z, and each `pm.Data`, as its role, owner, schema and keys."""
        model = self._sampled.model
        for forest in self.forests:
            namesakes = forest.description.z.namesakes
            yield (
                "X",
                forest.name,
                replace(forest.description.x, namesakes=namesakes),
                forest.x_keys,
            )
            yield "Z", forest.name, forest.description.z, forest.z_keys
        for feed in self.wiring.feeds.values():
            name, ndim = feed.original.name, feed.first.ndim
            if (
                feed.keys
                and feed.original in model.data_vars
                and (ndim == 1 or (feed.is_by_row and (ndim, feed.axis) == (2, 0)))
            ):
                dim = model.named_vars_to_dims.get(name, [None])[-1]
                names = [name.rpartition("::")[2]] if ndim == 1 else model.coords.get(dim)
                own = names or [f"{name}_{place}" for place in range(len(feed.keys))]
                values = (
                    np.where(np.isinf(one), np.nan, one) for one in map(self._held, feed.keys)
                )
                table = read_table(dict(zip(map(str, own), values, strict=True)), "X")
                schema, _ = describe(
                    table, table.names if feed.is_index or feed.first.dtype == bool else None
                )
                yield "data", name, replace(schema, named=names is not None), feed.keys

    def _name_columns(self) -> None:
        """Join the tables by name. A column that has none takes that of any with its values."""
        tables, by_values = list(self._tables()), dict[bytes, str]()
        self._names: dict[Hashable, str] = {}
        for role, owner, schema, keys in sorted(tables, key=lambda table: not table[2].named):
            for name, key in zip(schema.names, keys, strict=True):
                digest = hashlib.blake2b(self._held(key).tobytes()).digest()
                if role == "X" and name in schema.namesakes:
                    name = f"{name} in X"
                elif not schema.named:
                    name = by_values.get(
                        digest, f"{owner}_{name}" if name in self._names.values() else name
                    )
                by_values.setdefault(digest, self._names.setdefault(key, name))
        if not self._names:
            raise ValueError(
                "of= names a variable that reads no forest and no pm.Data, so it has no column to "
                "change. Take its draws from the trace."
            )
        self._orders = [
            (role, [self._names[key] for key in keys])
            for role, *_, keys in tables
            if role != "data"
        ]
        in_x, in_z = (
            [name for own, names in self._orders for name in names if own == role] for role in "XZ"
        )
        self.columns, self.aliases, self._first_keys = {}, {}, dict[str, Hashable]()
        for _, _, schema, keys in sorted(tables, key=lambda table: "ZXd".index(table[0][0])):
            for column, key in zip(schema.columns, keys, strict=True):
                self.columns.setdefault(name := self._names[key], replace(column, name=name))
                self._first_keys.setdefault(name, key)
                for alias in (column.name, *[schema.data_name] * (len(keys) == 1)):
                    if alias and alias not in self._names.values():
                        self.aliases.setdefault(alias, name)
        self.columns = {name: self.columns[name] for name in (*in_x, *in_z, *self.columns)}
        self.along = list(dict.fromkeys(in_z))
        numbers = [
            name
            for name, one in self.columns.items()
            if not (one.has_labels or name in in_x + in_z)
        ]
        smooth = [self._names[key] for one in self.forests if one.smooth for key in one.z_keys]
        self.smooth = list(dict.fromkeys(smooth + numbers))

    def _input(self, key: Hashable) -> Input:
        """Return the value of a feed's column that each row's answer reads, where it reads one."""
        feed, name, values = self._feeds[key], self._names.get(key), self._held(key)
        reach = self.wiring.reach(feed)
        if not (feed.is_by_row and (self.wiring.is_by_row or (reach == SEVERAL_ROWS).any())):
            values = np.where(reach < 0, np.nan, values.take(reach, mode="clip"))
        called = (
            f"the column {name!r} of {feed.called}"
            if name and repr(name) != feed.called
            else feed.called
        )
        has_labels = feed.is_index or bool(name and feed.forest and self.columns[name].has_labels)
        return Input(called, values, has_labels, feed.is_index)

    def _column(self, name: str) -> Input:
        return replace(
            self._input(self._first_keys[name]), has_labels=self.columns[name].has_labels
        )

    def _gather_training(self) -> None:
        columns = {key: self._held(key) for key, feed in self._feeds.items() if feed.is_by_row}
        columns |= {name: self._column(name).values for name in self.columns}
        positions, feeds = np.arange(self.wiring.n_rows), self.wiring.feeds.values()
        if not self.wiring.is_by_row or any(one.is_by_row and not one.keys for one in feeds):
            columns["position",] = positions  # Rows with equal columns may still differ.
        self.training = self.usual_rows = EncodedRows(columns, positions)

    def fixed_vectors(self) -> dict[Hashable, np.ndarray]:
        """Return the inputs that hold one fixed number for each row, any "exposure" first."""
        feeds = sorted(
            self.wiring.feeds.values(), key=lambda feed: feed.original.name != "exposure"
        )
        return {
            one.keys[0]: self._held(one.keys[0])
            for one in feeds
            if one.is_by_row and len(one.keys) == 1 and not one.forest
        }

    def hold(self, key: Hashable, value: float) -> None:
        """Give one of those the same value in all rows, new ones included."""
        feed, values = self._feeds[key], np.full(self.wiring.n_rows, value)
        feed.rows, feed.first = (
            EncodedRows({key: values}, self.training.positions),
            values.reshape(feed.first.shape),
        )
        feed.serves_new_rows = True
        if (name := self._names.pop(key, None)) and self._first_keys[name] == key:
            del self.columns[name]
        self._gather_training()

    def at(self, rows: EncodedRows) -> Values:
        """Prepare some rows."""
        return self.wiring.at(rows)

    @property
    def _telling_apart(self) -> list[Hashable]:
        feeds = self._feeds.items()
        return [
            *self.columns,
            *(key for key, one in feeds if one.is_by_row and one.first.dtype.kind != "f"),
        ]

    def _same(self, name: str, key: Hashable) -> Conversion:
        """Return the map from a column to what one of the feeds holds under its name."""
        refuse = refusal(
            f"{self._feeds[key].called} holds other values under the name {name!r} than another "
            "term does, or at other rows, and training does not show what it would hold at the "
            "values asked for. Put the column itself in the pm.Data and transform it in the model, "
            "or give the two different names. For a new group, name its effects in resample=."
        )
        is_first = key == self._first_keys[name]
        return np.asarray if is_first else same_column(self._column(name), self._input(key), refuse)

    def _check_reaches(self, name: str) -> None:
        """Refuse a column that also enters where no change of it would get through."""
        sampled, feeds, own = (
            self._sampled,
            self.wiring.feeds.values(),
            np.unique(self._held(self._first_keys[name])),
        )
        for feed in feeds:
            data = map(as_given, feed.original.owner.inputs[1:]) if feed.forest else ()
            if any(root.name == name for one in data if one.owner for root in graph_inputs([one])):
                raise ValueError(
                    f"The model computes a forest's X or Z from {name!r}, and the forest would not "
                    "follow a change of it. Give RidgeBART a table that has the column itself."
                )
            for one in (
                ancestors([feed.original]) if feed.original in sampled.model.free_RVs else ()
            ):
                is_array = isinstance(one, Constant) and isinstance(one.type, TensorType)
                values = (
                    one.data
                    if is_array
                    else sampled.fixed(one)
                    if one in sampled.model.data_vars
                    else None
                )
                is_copy = (
                    values is not None and len(own) > 2 and np.array_equal(np.unique(values), own)
                )
                names = (
                    sampled.forest_at(one)[0].columns
                    if is_evaluation(one)
                    else [one.name] * (values is not None)
                )
                if name in names or is_copy:
                    raise ValueError(
                        f"{name!r} also enters the prior of {feed.called}, whose draws would not "
                        "follow a change of it. Write that variable as its prior mean plus a "
                        "centred remainder."
                    )

    def _check_observations(self) -> None:
        if self.observed not in self._sampled.model.observed_RVs:
            return
        y = np.ravel(self._sampled.fixed(self.observed)).astype(float)
        for key, feed in self._feeds.items():
            values, is_alike = (
                self._held(key),
                feed.first.size == y.size == len(self._held(key)) and np.ptp(y),
            )
            is_lag = is_alike and np.mean(values[1:] == y[:-1]) > 0.9 > np.mean(values == y) + 0.1
            if not feed.forest and (
                is_lag or (is_alike and (values == y).all()) or shares_values(y, values)
            ):
                raise ValueError(
                    f"The mean of {self.name!r} reads its own observations through {feed.called}, "
                    f"and those would not follow a change. {_NAME_ONE}"
                )

    def _find_followers(self, name: str) -> dict[Hashable, Conversion]:
        self._check_reaches(name)
        self._check_observations()
        holders = [key for key, own in self._names.items() if own == name]
        owners = {self._feeds[key] for key in holders if self._feeds[key].forest}
        for feed in owners:
            feed.forest.warn_if_namesake(name)  # type: ignore[union-attr]
        # The other columns of a forest that has this one are the user's own, and keep their values.
        inputs = {
            key: self._input(key)
            for key, feed in self._feeds.items()
            if key not in holders and not (feed.is_index and feed.first.dtype == bool)
        }
        is_direct = self._feeds[self._first_keys[name]].is_by_row
        examined = [
            key
            for key, one in inputs.items()
            if self._feeds[key] not in owners and (is_direct or not one.is_index)
        ]
        cure = (
            f"Compute it in the model from a pm.Data named {name!r}, or pass whole rows to predict."
        )
        found = relations(name, self._column(name), inputs, examined, cure)
        for key, convert in list(found.items()):  # A column moves in all the feeds that hold it.
            for other in (one for one, own in self._names.items() if own == self._names.get(key)):
                found.setdefault(
                    other, copy_of(self._column(name), self._input(other), convert) or convert
                )
        return found | {key: self._same(name, key) for key in holders}

    def followers(self, name: str, others: Collection[str]) -> dict[Hashable, Conversion]:
        """Return every input that is a column in some units or codes. Refuse what cannot follow."""
        if name not in self._followers:
            self._followers[name] = self._find_followers(name)
        found = {
            key: one
            for key, one in self._followers[name].items()
            if self._names.get(key) not in others
        }
        if any((self.wiring.reach(self._feeds[key]) == SEVERAL_ROWS).any() for key in found):
            raise ValueError(
                f"A row's value of {self.name!r} depends on {name!r} in other rows too, as under a "
                f"lag or a mean within groups, so a change of it has no one meaning. {_NAME_ONE}"
            )
        named = {own: found[key] for own, key in self._first_keys.items() if key in found}
        return found | named

    def _given(self, X: Any, Z: Any, varied: Collection[str]) -> dict[str, np.ndarray]:
        """Return the columns of the user's tables by name. Unnamed ones may lack the varied."""
        pairs = ((X, "X"), (Z, "Z"))
        tables = [
            read_table(as_rows(one, self.columns), role) for one, role in pairs if one is not None
        ]
        check_rows_agree(*tables)
        found: dict[str, pd.Series] = {}
        for table in tables:
            names = [self.aliases.get(name, name) for name in table.names]
            if table.argument == "X":
                names = [f"{one} in X" if f"{one} in X" in self.columns else one for one in names]
            if not table.named or self.columns.keys().isdisjoint(names):
                orders = [
                    own for _, own in sorted(self._orders, key=lambda one: one[0] != table.argument)
                ]
                orders += [[name for name in order if name not in varied] for order in orders]
                fitting = [order for order in orders if len(order) == len(names)]
                names = fitting[0] if fitting and not (table.named and len(names) > 1) else names
            found |= {
                name: own.reset_index(drop=True)
                for name, own in zip(names, table.columns, strict=True)
            }
        schema = Schema(tuple(one for one in self.columns.values() if one.name in found), True)
        values = encode_table(read_table(found, "X"), schema, "X", self.labels)
        return dict(zip(schema.names, values.T, strict=True)) | {"": np.zeros(len(values))}

    def _new_values(
        self, key: Hashable, given: dict[str, np.ndarray], varied: Collection[str], count: int
    ) -> np.ndarray | None:
        """Return what one column of a feed holds at new rows, if the given columns tell."""
        feed, name, held = self._feeds[key], self._names.get(key), self._held(key)
        if name in given and feed.serves_new_rows:  # Each new label takes some group's place.
            places = pd.Index(pd.unique(self.training[name])).get_indexer(given[name])
            groups = pd.unique(held)
            return groups[np.where(places < 0, pd.factorize(given[name])[0], places) % len(groups)]
        if name in given:
            return self._same(name, key)(given[name])
        if name in varied or feed.serves_new_rows or (name is None and not np.ptp(held)):
            return np.full(count, held[0])
        refuse = refusal(
            f"{feed.called} is a code for a column of X, and has none for these values."
        )
        for other in [*varied, *given] if not feed.forest else ():
            if convert := copy_of(self._column(other), self._input(key), refuse):
                return np.full(count, held[0]) if other in varied else convert(given[other])
        return None

    def new_rows(self, X: Any, Z: Any, varied: Collection[str] = ()) -> EncodedRows:
        """Check and encode the user's rows, which need every column that is held by row."""
        given = self._given(X, Z, varied)
        count, feeds = (
            len(given.pop("")),
            [one for one in self.wiring.feeds.values() if one.is_by_row],
        )
        for name in given.keys() & self.along:
            check_values(given[name], where_in("Z", name), is_smooth=True)
        found = {
            key: self._new_values(key, given, varied, count) if self.wiring.is_by_row else None
            for feed in feeds
            for key in feed.keys
        }
        lacked = [key for key, values in found.items() if values is None]
        stuck = [one for one in feeds if not (one.keys or one.serves_new_rows)]
        stuck += [self._feeds[key] for key in lacked if key not in self._names]
        if self.wiring.is_by_row and not (lacked or stuck):
            return EncodedRows(given | found, np.arange(count), are_new=True)  # type: ignore[arg-type]
        kept = [name for name in given if name not in varied]
        if kept and all(
            np.array_equal(given[one], self.usual_rows[one], equal_nan=True) for one in kept
        ):
            return self.usual_rows
        if self.wiring.is_by_row and not stuck:
            raise ValueError(
                f"X lacks the column(s) {sorted({self._names[key] for key in lacked})}, which "
                f"{self.name!r} reads through a forest or a pm.Data. Add them, or leave X and Z "
                "out for the training rows."
            )
        reason = "a row's value there depends on other rows, or on their number. Leave"
        if self.wiring.is_by_row:
            reason = (
                f"{stuck[0].called} has values for the training rows alone. Hold each plain array "
                "in a pm.Data, and give X a column of that name. Or leave"
            )
        raise ValueError(
            f"of={self.name!r} cannot be evaluated at new rows, since {reason} X and Z out, and "
            "choose training rows with rows= or by=."
        )
