"""A model's graph as a function of a table: what feeds each input, and which rows it reaches."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import graph_inputs

from pymc_ridgebart.analysis.predictors.base import Values
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.graph import Graph, is_evaluation, run
from pymc_ridgebart.analysis.predictors.sampled import SampledModel
from pymc_ridgebart.analysis.rows import EncodedRows, classes

NO_ROW, SEVERAL_ROWS = -1, -2
_PROBE_ROWS, _DRAWS_PER_BATCH, _MOST_COLUMNS = 41, 32, 1000
_FAILURES = AssertionError, IndexError, TypeError, ValueError, np.linalg.LinAlgError


@dataclass(eq=False)
class Feed:
    """What one input of the graph is given: a forest, a fixed table, or the draws of a variable.

    Attributes
    ----------
    first
        Its value in training, in the first draw.
    axis, is_by_row
        The axis that runs over its own rows, and whether those are as many as the answer's.
    rows
        The columns of a forest or a fixed table, at its own rows.
    is_index, is_length
        Whether it picks from some array, and whether it is the number of rows.
    serves_new_rows
        Whether any training row's value will do for a new one.
    """

    original: Variable
    first: np.ndarray
    axis: int = 0
    is_by_row: bool = False
    rows: EncodedRows | None = None
    forest: ForestPredictor | None = None
    draws: np.ndarray | None = None
    is_index: bool = False
    is_length: bool = False
    serves_new_rows: bool = False
    keys: list[Hashable] = field(default_factory=list)

    @property
    def called(self) -> str:
        """What a message calls it."""
        name = self.forest.name if self.forest else self.original.name
        return repr(name) if name else "a plain array"

    def _array(self, rows: EncodedRows, is_whole_number: bool) -> np.ndarray:
        values = np.array([rows.nudged(key) for key in self.keys]).T
        if is_whole_number and (rows.are_new or not rows.changed.isdisjoint(self.keys)):
            is_valid = (
                np.allclose(values, values.round(), 0, 1e-6) and not rows.nudges.keys() & self.keys
            )
            if not is_valid or values.min() < min(self.first.min(), 0):
                raise ValueError(
                    f"The model uses {self.called} as an index, so it can only be set to whole "
                    "numbers that training had. Pass such values, as in grid=[0, 1, 2]. For a new "
                    "group, name its effects in resample=."
                )
            values = values.round()
        shape = np.delete(self.first.shape, self.axis)
        return np.moveaxis(values.reshape(len(values), *shape), 0, self.axis)

    def at(self, rows: EncodedRows, is_whole: bool, dtype: str, shift: float = 0.0) -> Values:
        """Prepare some rows, or all of its own with the changes of the first of those."""
        own = rows if self.is_by_row and not is_whole else None
        if self.rows is not None and own is None:
            changed = rows.changed.intersection(self.keys)
            columns, nudges = (
                {key: np.full(len(self.rows), part[key][0]) for key in changed & part.keys()}
                for part in (rows.columns, rows.nudges)
            )
            own = replace(self.rows.assign(columns), changed=changed, nudges=nudges)
        if self.forest and own is not None:
            values_of, outputs = self.forest.at(own), slice(None) if self.forest.outputs else 0
            return lambda numbers: (values_of(numbers) + shift if shift else values_of(numbers))[
                :, outputs
            ]
        if (draws := self.draws) is not None:
            if own is None:
                return draws.__getitem__
            return lambda numbers: draws[numbers].take(
                own.positions * (not own.are_new), self.axis + 1
            )
        fixed = np.array(len(rows)) if self.is_length and not is_whole else self.first
        fixed = (
            self._array(own, not dtype.startswith("float"))
            if self.keys and own is not None
            else fixed
        )
        fixed = np.ascontiguousarray(fixed[None], dtype)
        return lambda numbers: fixed


class Wiring:
    """A compiled graph, with a feed for each input.

    If each row's value depends on that row's inputs alone, the graph runs on just the rows that are
    asked for. Otherwise, as with ``mu[group]``, it runs on all training rows for each setting.

    Attributes
    ----------
    shift
        A number that is added to every forest, to see how they enter the model.
    """

    def __init__(
        self,
        sampled: SampledModel,
        graph: Graph,
        shape: tuple[int, ...],
        row_axis: int,
        fresh: dict[Variable, np.ndarray],
    ) -> None:
        self.n_rows, self._row_axis, self.shift = shape[row_axis], row_axis, 0.0
        self._sampled, self._fresh = sampled, fresh
        self._graph = graph = graph.with_arrays_as_inputs(self.n_rows)
        first = sampled.first_values(graph)
        self._shapes = graph.shapes(first)
        self.feeds = {one: self._feed(one, np.asarray(first[one])) for one in graph.originals}
        self._hold_summaries()
        self._free_types()
        self.feeds = {one: self.feeds[one] for one in self._graph.originals}
        self._function = self._graph.compiled()
        self._reaches: dict[Feed, np.ndarray] = {}
        self.is_by_row = self._gives_rows_alone()

    def _is_new_group(self, picked: list[Variable]) -> bool:
        """Tell whether an index only picks among groups that differ in nothing but fresh draws."""
        fresh = {own for own, its in self._graph.originals.items() if its in self._fresh}
        for array in picked:
            roots, n_groups = set(graph_inputs([array])), max(self._shapes[array], default=0)
            if not roots & fresh or any(
                n_groups in self._shapes.get(one, ()) for one in roots - fresh
            ):
                return False
        return bool(picked)

    def _feed(self, one: Variable, first: np.ndarray) -> Feed:
        sampled, original, shape = self._sampled, self._graph.originals[one], first.shape
        columns: dict[Hashable, np.ndarray]
        is_by_row = shape.count(self.n_rows) == 1
        feed = Feed(original, first, shape.index(self.n_rows) if is_by_row else 0, is_by_row)
        if is_evaluation(original):
            feed.forest, rows = sampled.forest_at(original)
            feed.axis, feed.is_by_row = first.ndim - 1, len(rows) == self.n_rows
            columns = {(one, key): values for key, values in rows.columns.items()}
            feed.forest = feed.forest.reading({key: (one, key) for key in rows.columns})
        elif original in sampled.model.free_RVs:
            feed.serves_new_rows = original in self._fresh
            feed.draws = self._fresh[original] if feed.serves_new_rows else sampled.drawn(original)
            return feed
        elif first.ndim and 0 < first.size <= _MOST_COLUMNS * shape[feed.axis]:
            table = np.moveaxis(first, feed.axis, 0).reshape(shape[feed.axis], -1).astype(float)
            columns = {(one, place): values for place, values in enumerate(table.T)}
            picked = self._graph.indexed_by(one) if first.dtype.kind in "iub" else []
            feed.is_index, feed.serves_new_rows = bool(picked), self._is_new_group(picked)
        else:
            is_dim = any(original is length for length in sampled.model.dim_lengths.values())
            return replace(feed, is_by_row=False, is_length=is_dim and first == self.n_rows)
        feed.keys, feed.rows = (
            list(columns),
            EncodedRows(columns, np.arange(shape[feed.axis])),
        )
        return feed

    def _inputs(self, rows: EncodedRows, is_whole: bool) -> list[Values]:
        return [
            self.feeds[one].at(rows, is_whole, one.type.dtype, self.shift)
            for one in self._graph.originals
        ]

    def _hold_summaries(self) -> None:
        """Hold sums and means over all rows at their training values, as in ``mu - mu.mean()``."""
        graph, numbers = self._graph, self._sampled.first.numbers.values.ravel()
        changing = {
            one: feed.first.shape[feed.axis]
            for one, feed in self.feeds.items()
            if feed.is_by_row or feed.forest or (feed.keys and feed.original.name)
        }
        if not (summaries := graph.summaries(self._shapes, changing, self.n_rows)):
            return
        function, found = graph.compiled(summaries), []
        inputs = self._inputs(EncodedRows({}, np.zeros(1, int)), is_whole=True)
        for batch in np.array_split(numbers, math.ceil(len(numbers) / _DRAWS_PER_BATCH)):
            outputs = run(function, graph.originals, [one(batch) for one in inputs])
            found += [list(map(np.array, own)) for own in outputs]
        held = {one: one.type() for one in summaries}
        self._graph = graph.replaced(held)
        for one, own in zip(held.values(), zip(*found, strict=True), strict=True):
            self.feeds[one] = Feed(one, own[0], draws=np.array(own))

    def _free_types(self) -> None:
        """Let inputs have any number of rows, and numbers that are no index hold fractions."""
        loose = {}
        for one in self._graph.originals:
            feed, shape = self.feeds[one], list(one.type.shape)
            if feed.is_by_row:
                shape[feed.axis] = None
            is_number = feed.keys and not feed.is_index and one.type.dtype != "bool"
            is_number = is_number and (feed.is_by_row or feed.original.name)
            if (
                kind := pt.TensorType("float64" if is_number else one.type.dtype, shape)
            ) != one.type:
                loose[one] = kind(one.name)
        try:
            self._graph = self._graph.replaced(loose)
        except (TypeError, ValueError):  # Some operation insists on its types.
            return
        self.feeds |= {new: self.feeds[old] for old, new in loose.items()}

    def _once(self, changes: dict[Feed, np.ndarray]) -> np.ndarray | None:
        """Return the first draw as (row, output), with other values in some feeds, if it runs."""
        values = [changes.get(feed, feed.first)[None] for feed in self.feeds.values()]
        try:
            with np.errstate(all="ignore"):
                ((found,),) = run(self._function, self.feeds, values)
            return (
                np.moveaxis(found, self._row_axis, 0)
                .reshape(found.shape[self._row_axis], -1)
                .copy()
            )
        except _FAILURES:
            return None

    def _others(self, feed: Feed) -> np.ndarray:
        """Return values for a feed that all differ from its own, and that its graph can take."""
        if feed.first.dtype.kind != "f":
            return (feed.first + 1) % (max(feed.first.max(), 1) + 1)
        factors = np.random.default_rng(0).uniform(0.001, 0.002, feed.first.shape)
        return feed.first + factors * np.where(feed.first, np.abs(feed.first), 1)

    def _gives_rows_alone(self) -> bool:
        """Tell whether the graph gives some shuffled rows alone what it gives them among all."""
        count, feeds = _PROBE_ROWS + (self.n_rows == _PROBE_ROWS), self.feeds.values()
        rows = np.random.default_rng(0).integers(self.n_rows, size=count)
        whole = {feed: self._others(feed) for feed in feeds if feed.forest}  # A draw may be flat.
        part = whole | {feed: np.array(count) for feed in feeds if feed.is_length}
        part |= {
            feed: whole.get(feed, feed.first).take(rows, feed.axis)
            for feed in feeds
            if feed.is_by_row
        }
        expected, found = self._once(whole), self._once(part)
        if expected is None or found is None or found.shape != expected[rows].shape:
            return False
        return np.allclose(found, expected[rows], 1e-9, 0, True)

    def reach(self, feed: Feed) -> np.ndarray:
        """Return the row of a feed on which each row's answer depends, `NO_ROW` or `SEVERAL_ROWS`.

        Changing the rows whose number has some bit set, and then the others, shows that bit.
        """
        if feed.is_by_row and self.is_by_row:
            return np.arange(self.n_rows)
        if feed in self._reaches:
            return self._reaches[feed]
        length, others, plain = feed.first.shape[feed.axis], self._others(feed), self._once({})
        places = np.arange(length).reshape(-1, *[1] * (feed.first.ndim - 1 - feed.axis))
        moved = np.ones((length.bit_length(), 2, self.n_rows), bool)
        for bit, side in np.ndindex(moved.shape[:2]):
            found = self._once({feed: np.where(places >> bit & 1 == side, others, feed.first)})
            if found is not None and plain is not None and found.shape == plain.shape:
                moved[bit, side] = ~np.isclose(found, plain, 1e-13, 0, True).all(1)
        rows = np.where(moved.any(1).all(0), 2 ** np.arange(len(moved)) @ moved[:, 1], NO_ROW)
        return self._reaches.setdefault(feed, np.where(moved.all(1).any(0), SEVERAL_ROWS, rows))

    def _run(self, inputs: list[Values], numbers: np.ndarray) -> np.ndarray:
        """Return (draw, output, row) values."""
        outputs, values = run(self._function, self.feeds, [one(numbers) for one in inputs]), None
        try:
            for draw, (one,) in enumerate(outputs):
                one = np.atleast_2d(one.T if self._row_axis < one.ndim - 1 else one)
                if values is None:  # It is the only draw if no input is random.
                    values = np.repeat(one[None].astype(float), len(numbers), axis=0)
                values[draw] = one
        except IndexError as error:
            raise ValueError(
                "An index is set to a group that the model does not have. Use the numbers of "
                "training. For a new group, name its effects in resample= as well."
            ) from error
        return np.asarray(values)

    def at(self, rows: EncodedRows) -> Values:
        """Prepare some rows, whose table has a column for each key of the feeds that are by row."""
        shared = {key for feed in self.feeds.values() if not feed.is_by_row for key in feed.keys}
        if self.is_by_row and rows.changed.isdisjoint(shared):
            inputs = self._inputs(rows, is_whole=False)
            return lambda numbers: self._run(inputs, numbers)
        if rows.are_new:
            raise ValueError(
                "of= cannot be evaluated at new rows, since the column is not held by row. Leave X "
                "and Z out, and choose training rows with rows= or by=."
            )
        settings = classes([*map(rows.__getitem__, rows.changed), *rows.nudges.values()], len(rows))
        members = np.split(np.argsort(settings, kind="stable"), np.bincount(settings).cumsum()[:-1])
        prepared = [self._inputs(rows.take(own[:1]), is_whole=True) for own in members]
        back = np.argsort(np.concatenate(members))

        def values_of(numbers: np.ndarray) -> np.ndarray:
            batches = np.array_split(numbers, math.ceil(len(numbers) / _DRAWS_PER_BATCH))
            parts = [
                np.concatenate(
                    [self._run(inputs, batch)[..., rows.positions[own]] for batch in batches]
                )
                for inputs, own in zip(prepared, members, strict=True)
            ]
            return np.concatenate(parts, -1)[..., back]

        return values_of
