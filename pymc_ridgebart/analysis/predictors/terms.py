"""An estimator's forests with the terms beside them, as its trace notes those."""

import json
import operator
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pymc_ridgebart.analysis.engine import summarise
from pymc_ridgebart.analysis.predictors.base import Conversion, Predictor, Values
from pymc_ridgebart.analysis.predictors.dependence import Input, relations
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.keys import label_keys
from pymc_ridgebart.inputs.checks.new_rows import Groups

TERMS_ATTRIBUTE = "predictor"
TERMS_DATA = "mu_terms"  # In the constant data: the training values of `Terms.columns`.
PROPENSITY_DATA = "propensity_draws"  # There too: the forest that gives the propensities.
INVERSE_LINKS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "identity": np.asarray,
    "log": np.exp,
    "logit": special.expit,
    "softmax": partial(special.softmax, axis=-2),
}
_CURE = (
    "Give the estimator only one of the two, or write the model, and compute one from the other."
)


@dataclass(frozen=True)
class Term:
    """Coefficients on one column, or an effect for each of its groups.

    Attributes
    ----------
    variable
        The posterior's name for them, along its last dimension.
    levels
        The codes of the labels, unless the column holds numbers.
    centre, unit
        What is subtracted from a number, and what then divides it.
    spread
        The variable that holds the standard deviation of group effects.
    forest
        The forest that the term is added to.
    shift
        If it is above 0, the coefficient is on the logarithm of a number plus this.
    """

    column: str
    variable: str
    levels: tuple[float, ...] = ()
    centre: float = 0.0
    unit: float = 1.0
    spread: str | None = None
    forest: str = "mu"
    shift: float = 0.0

    def places(self, values: np.ndarray) -> np.ndarray:
        """Return the position of each label among the levels, or -1 for a new one."""
        return pd.Index(self.levels, dtype=float).get_indexer(values)

    def design(self, values: np.ndarray) -> np.ndarray:
        """Return as (row, coefficient) what the coefficients multiply."""
        is_unknown = self.places(values) < 0 if self.levels else np.isnan(values)
        if is_unknown.any():
            held = "missing values" if np.isnan(values[is_unknown][0]) else "a label never seen"
            raise ValueError(
                f"X column {self.column!r} has {held}, for which it has no coefficient. Use the "
                "values of training, or leave the column out of linear. groups= allows new labels."
            )
        if not self.levels:
            values = np.log(np.maximum(values, 0) + self.shift) if self.shift else values
            return (values[:, None] - self.centre) / self.unit
        count = len(self.levels)
        design = (self.places(values)[:, None] == np.arange(count)) - 1 / count
        # With two labels one coefficient will do. With more, none should be the others' reference.
        return design[:, 1:] if count == 2 else design

    def applied(self, effects: Any, values: np.ndarray) -> Any:
        """Return the term at some rows, from the variable in a model or from its draws."""
        return effects[..., self.places(values)] if self.spread else effects @ self.design(values).T

    def at(self, predictor: Predictor, values: np.ndarray) -> Values:
        """Prepare some rows. Each new group gets an effect from the learned distribution."""
        effects, term = predictor.drawn(self.variable), self
        effects = effects.reshape(len(effects), -1, effects.shape[-1])
        if self.spread and len(new := pd.unique(values[self.places(values) < 0])):
            spread = predictor.drawn(self.spread).reshape(len(effects), -1)
            # Evenly spaced quantiles in an order of the label's own, so their mean has no error.
            normal = special.ndtri((np.arange(len(spread)) + 0.5) / len(spread))[:, None]
            seeds = ([int(key), *self.variable.encode()] for key in label_keys(new))
            normal = np.broadcast_to(normal, spread.shape)
            more = [spread * np.random.default_rng(seed).permuted(normal, axis=0) for seed in seeds]
            effects = np.concatenate([effects, np.stack(more, -1)], -1)
            term = replace(self, levels=(*self.levels, *new))
        return lambda numbers: term.applied(effects[numbers], values)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(one) if isinstance(one, list) else one for name, one in fields.items()}


@dataclass(frozen=True)
class Terms:
    """How an estimator computes the mean of its response.

    Attributes
    ----------
    links
        By forest, what turns it and its terms into a factor of the mean.
    columns, labels
        The columns that only terms read, and their `label_entries`.
    classes
        The labels of the outputs.
    propensities
        The forest's columns that another forest computes from the rest.
    reports_mean
        Whether the estimator's answers are about the mean, and not about the link's scale.
    """

    links: dict[str, str]
    terms: tuple[Term, ...] = ()
    columns: tuple[Column, ...] = ()
    labels: dict[str, float] = field(default_factory=dict)
    classes: tuple[Any, ...] = ()
    propensities: tuple[str, ...] = ()
    reports_mean: bool = False

    def record(self, vectors: xr.DataArray) -> None:
        """Note it on the forest's draws, so that it survives thinning and saving."""
        vectors.attrs[TERMS_ATTRIBUTE] = json.dumps(asdict(self))

    @classmethod
    def read(cls, forest: ForestPredictor) -> "Terms | None":
        """Return what `record` noted, or None if no estimator made the trace."""
        if TERMS_ATTRIBUTE in forest.vectors.attrs:
            written = json.loads(forest.vectors.attrs[TERMS_ATTRIBUTE])
            written["terms"] = [Term(**_with_tuples(term)) for term in written["terms"]]
            written["columns"] = [Column(**_with_tuples(column)) for column in written["columns"]]
            return cls(**_with_tuples(written))
        if forest.layout is None or "relative_coefficient" not in forest.draws:
            return None
        # A `RidgeBARTCausal` of format 3 noted nothing, and numbered its arms from 0.
        column = forest.columns[forest.layout.names[-1]]
        levels = tuple(map(float, range(len(column.keys))))
        term = Term(column.name, "coefficient", levels, column.centre, 2 * column.scale)
        return cls(
            {"mu": "identity" if "sigma" in forest.draws else "logit"}, (term,), reports_mean=True
        )


class TermsPredictor(Predictor):
    """An estimator's answer: on the link's scale, or if ``is_mean`` through the inverse links."""

    def __init__(self, first: ForestPredictor, terms: Terms, is_mean: bool) -> None:
        self.idata, self.draws, self.numbers = first.idata, first.draws, first.numbers
        self.first, self.terms, self.is_mean = first, terms, is_mean
        others = (ForestPredictor(self.idata, self.draws, name) for name in list(terms.links)[1:])
        self.forests = [first, *others]
        for name in (one for term in terms.terms for one in (term.variable, term.spread)):
            if name and name not in self.draws:
                raise ValueError(
                    f"The estimator's trace lacks {name!r}, which is part of its answer. Pass the "
                    "whole of idata_, or var_name='mu_forest' for the forest alone."
                )
        self._groups = {term.column: term.levels for term in terms.terms if term.spread}
        x = first.description.x
        self._schema = replace(x, columns=x.columns + tuple(map(self._checked, terms.columns)))
        self.columns = {one.name: one for one in self._schema.columns} | first.columns
        self.aliases, self.along, self.trends = first.aliases, first.along, first.trends
        self.smooth = first.smooth + [one.name for one in terms.columns if not one.has_labels]
        self.labels, self.row_order = first.labels | terms.labels, first.row_order
        has_classes = is_mean and first.outputs and terms.classes
        self.outputs = {"output": np.array(terms.classes)} if has_classes else first.outputs
        self.name = "y" if is_mean else first.name
        self.title = f"{'probability' if self.outputs else 'mean'} of y" if is_mean else self.name
        self._relations: dict[str, dict[Hashable, Conversion]] = {}

    def _checked(self, column: Column) -> Column:
        if column.name not in self._groups:
            return column
        keys = np.unique(label_keys(np.array(self._groups[column.name])))
        return Groups(column.name, "label", keys=tuple(keys.tolist()))

    @cached_property
    def _propensity(self) -> ForestPredictor | None:
        vectors = self.constants.get(PROPENSITY_DATA)
        if vectors is None:
            return None
        forest = ForestPredictor(self.idata, xr.Dataset({"propensity_forest": vectors}), None)
        forest.x_keys = list(forest.description.x.names)
        return forest

    def _propensities(self, forest: ForestPredictor, rows: EncodedRows) -> dict[str, np.ndarray]:
        has_arms = any(term.levels for term in self.terms.terms if term.variable == "coefficient")
        link = INVERSE_LINKS["softmax" if forest.outputs else "logit" if has_arms else "identity"]
        rows = replace(rows, columns={name: rows[name] for name in forest.columns})
        means = summarise(forest, rows, lambda values: link(values).mean(0))
        return dict(zip(self.terms.propensities, means, strict=True))

    def parts(self, rows: EncodedRows) -> Callable[[np.ndarray], Iterator[np.ndarray]]:
        """Do `at` for each forest with its terms, on the link's scale."""
        if (forest := self._propensity) and not rows.changed.isdisjoint(forest.columns):
            found = self._propensities(forest, replace(rows, nudges={}))
            found = {name: own for name, own in found.items() if name not in rows.changed}
            nudges: dict[Hashable, np.ndarray] = {}
            if rows.nudges:  # Only values that are nudged alike have the same rounding.
                back = replace(rows, nudges={key: -own for key, own in rows.nudges.items()})
                ahead, behind = (self._propensities(forest, one) for one in (rows, back))
                nudges = {name: (ahead[name] - behind[name]) / 2 for name in found}
            copies = {("X", name): own for name, own in found.items()}
            nudges |= {("X", name): own for name, own in nudges.items()}
            rows = replace(rows.assign(found | copies), nudges=rows.nudges | nudges)
        sums = {one.name: [one.at(rows)] for one in self.forests}
        for term in self.terms.terms:
            sums[term.forest].append(term.at(self, rows.nudged(term.column)))
        return lambda numbers: (
            sum((one(numbers) for one in rest), first(numbers)) for first, *rest in sums.values()
        )

    def at(self, rows: EncodedRows) -> Values:
        """Prepare some rows."""
        parts, links = self.parts(rows), [INVERSE_LINKS[one] for one in self.terms.links.values()]
        if not self.is_mean:
            return lambda numbers: next(parts(numbers))
        return lambda numbers: reduce(np.multiply, map(operator.call, links, parts(numbers)))

    def followers(self, name: str, others: Collection[str]) -> dict[Hashable, Conversion]:
        """Return a column, and the columns of other terms that go with it."""
        beside = {term.column for term in self.terms.terms}
        if (
            name not in self._relations
            and self.terms.columns
            and (rows := self.training_if_kept(True))
        ):
            inputs: dict[Hashable, Input] = {
                own: Input(f"the column {own!r}", rows[own], one.has_labels, own in self._groups)
                for own, one in self.columns.items()
                if own == name or own not in self.terms.propensities
            }
            column = inputs.pop(name)
            examined = [own for own in inputs if own in beside or name not in self.first.columns]
            self._relations[name] = relations(name, column, inputs, examined, _CURE)
        found = {name: np.asarray} | {
            own: one for own, one in self._relations.get(name, {}).items() if own not in others
        }
        return found | {
            ("X", own): one for own, one in found.items() if ("X", own) in self.first.x_keys
        }

    def _with_terms(self, rows: EncodedRows, values: np.ndarray) -> EncodedRows:
        return rows.assign(
            {one.name: own for one, own in zip(self.terms.columns, values.T, strict=True)}
        )

    @cached_property
    def training(self) -> EncodedRows | None:
        """The forest's training rows, with the columns that only terms read."""
        rows = self.first.training
        if rows is None or not self.terms.columns:
            return rows
        return self._with_terms(rows, self.constants[TERMS_DATA].values)

    def new_rows(self, X: Any, Z: Any, varied: Collection[str] = ()) -> EncodedRows:
        """Check and encode the user's rows, which need no propensities."""
        computed = self.terms.propensities if self._propensity else ()
        description = replace(self.first.description, x=self._schema)
        x, z = self.first.encode(description, self.labels, X, Z, [*varied, *computed])
        x, beside = np.split(x, [len(self.first.x_keys)], axis=1)
        rows = self._with_terms(self.first.as_rows(x, z, True), beside)
        lacked = [name for name in computed if np.isnan(rows[name]).all()]
        # If they lack a column that will be set, the propensities follow it then.
        if self._propensity and lacked and not set(varied) & set(self._propensity.columns):
            return rows.assign(self._propensities(self._propensity, rows))
        return rows
