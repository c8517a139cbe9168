"""What all estimators share: their options, the one `fit`, and new rows."""

import copy
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from pymc_ridgebart.analysis.engine import summarise
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.predictors.terms import TERMS_DATA, Term, Terms
from pymc_ridgebart.analysis.trace import LAYOUT_ATTRIBUTE, WEIGHTS_SUFFIX
from pymc_ridgebart.estimators.families import Family, suits_student
from pymc_ridgebart.estimators.pointwise import log_likelihood
from pymc_ridgebart.estimators.sampling import sample
from pymc_ridgebart.estimators.tables import Roles, refuse_gaps, two_dimensional
from pymc_ridgebart.estimators.terms import coefficients, declare_term
from pymc_ridgebart.estimators.weights import checked_weights, cure_for_faults, warn_of_scale
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, ColumnNames, Prior, TableLike
from pymc_ridgebart.inputs.checks.warning import RidgeBARTWarning, warn
from pymc_ridgebart.inputs.columns.encoding import describe, table_labels
from pymc_ridgebart.inputs.specification.prior_options import MOST_TREES
from pymc_ridgebart.inputs.tables.layout import Layout, as_frame
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.inputs.tables.reading import read_table, row_order, warn_if_reordered
from pymc_ridgebart.model.compat import set_group
from pymc_ridgebart.model.variable import RidgeBART
from pymc_ridgebart.step.report.health import Fault

_MOST_DRAWS, _MOST_CHAINS = 10_000_000, 1_000
_NOISE = "noise_coefficient"
_TRIAL, _TRIAL_ROWS = {"tune": 100, "draws": 30, "chains": 1, "cores": 1}, 20_000


class SamplerFaultWarning(RidgeBARTWarning, ConvergenceWarning):
    """A fault of a chain, which scikit-learn's filters catch too."""


@dataclass
class Study:
    """What an estimator has made of its data.

    Attributes
    ----------
    table, more_smooth
        The forest's rows, which start with the user's columns, and the added ones that are smooth.
    weights, owners
        Each subject's weight, and the subject of each row, if one may have several.
    tries_student
        Whether Student-t noise is to replace the family's, if a short trial speaks for it.
    counted
        Whether each subject has a density of its own.
    treatment
        The term of a treatment, and its values.
    layout
        That of the tables which the trace is to take, if it is not X's.
    noted, attributes, constants
        What the trace is to keep: in its `Terms`, on the forest's draws, and as constant data.
    """

    roles: Roles
    table: pd.DataFrame
    family: Family
    weights: np.ndarray
    owners: np.ndarray | None = None
    tries_student: bool = False
    counted: Any = True
    more_smooth: list[str] = field(default_factory=list)
    treatment: tuple[Term, np.ndarray] | None = None
    layout: Layout | None = None
    noted: dict[str, Any] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    constants: dict[str, xr.DataArray] = field(default_factory=dict)


@dataclass(repr=False, eq=False)
class RidgeBARTEstimator(BaseEstimator):
    """A forest named ``mu``, with any terms beside it, under a subclass's likelihood."""

    smooth: ColumnNames | None = None
    _: KW_ONLY
    m: int = 50
    prior: Prior = "adaptive"
    categorical: ColumnNames | None = None
    period: Mapping[ColumnName, Any] | None = None
    monotone: Mapping[ColumnName, int] | None = None
    interactions: int | Sequence[ColumnNames] | None = None
    linear: ColumnNames | None = None
    groups: ColumnNames | None = None
    draws: int = 500
    tune: int = 500
    chains: int = 2
    cores: int | None = 1
    sweeps: int | None = None
    random_state: int | np.random.RandomState | None = None
    _called = "the forest"  # In the sampler's warnings, as is the next.
    _cure = "Raise tune= and draws=."

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(self, read: Callable[..., Study], *data: Any) -> Self:
        """Sample what a method reads from some data. A copy does it, so failure loses no fit."""
        options.whole_number("m", self.m, 1, MOST_TREES)  # Before any work on the table.
        sampling = {
            "draws": options.whole_number("draws", self.draws, 1, _MOST_DRAWS),
            "tune": options.whole_number("tune", self.tune, 0, _MOST_DRAWS),
            "chains": options.whole_number("chains", self.chains, 1, _MOST_CHAINS),
            "cores": options.optional_count("cores", self.cores, _MOST_CHAINS),
            "random_seed": check_random_state(self.random_state).randint(2**31 - 1),
            "pgridgebart": {"sweeps": self.sweeps},
        }
        study = read(fitted := copy.copy(self), *data)
        if study.tries_student:
            study = fitted._try_student(study, sampling)
        idata, faults = fitted._sample(study, sampling)
        for fault in faults:
            cure = "Raise m=." if fault.kind == "capacity" else self._cure
            warn(
                f"A chain of {self._called} {fault.fact} {cure}{cure_for_faults(study.weights)}",
                SamplerFaultWarning,
            )
        # In one step, which no interrupt divides.
        self.__dict__ = fitted.__dict__ | {"idata_": idata, "likelihood_": study.family.name}
        return self

    def _try_student(self, study: Study, sampling: dict[str, Any]) -> Study:
        """Return the study under Student-t noise if that suits its data, or else as it is."""
        y = study.family.observed["y"]
        robust = replace(study, family=Family.of("student", y))
        brief = {name: min(most, sampling[name] or most) for name, most in _TRIAL.items()}
        with warnings.catch_warnings(action="ignore"):  # The fit itself gives them.
            predictor = find_predictor(self._sample(robust, sampling | brief)[0])
        rows = predictor.rows(None, None).at_most(_TRIAL_ROWS)
        residuals = y[rows.positions] - predictor(rows)[:, 0].mean(0)
        parts = np.zeros((len(rows), 0))
        if study.treatment:  # Each arm's mean counts, or that of low and of high doses.
            term, values = study.treatment
            design = term.design(values)[rows.positions]
            noise = predictor.drawn(_NOISE).mean(0)  # Unequal arms are no heavy tails.
            residuals = residuals * np.exp(-design @ noise)
            parts = np.hstack([design > design.mean(0), design <= design.mean(0)])
        return robust if suits_student(residuals, study.weights[rows.positions], parts) else study

    def _sample(self, study: Study, sampling: dict[str, Any]) -> tuple[Any, list[Fault]]:
        """Return a study's trace, with all that answers need, and its chains' faults."""
        owners = np.arange(len(study.weights)) if study.owners is None else study.owners
        with pm.Model(model=None) as model:
            terms, noise = self._declare(study, study.weights[owners])
            idata, faults = sample(model, sampling)
        terms.record(vectors := idata["posterior"]["mu" + FOREST_SUFFIX])
        vectors.attrs |= study.attributes | {
            LAYOUT_ATTRIBUTE: json.dumps(asdict(study.layout or self._layout))
        }
        if study.owners is None and (study.weights != 1).any():  # A potential keeps no y.
            study.constants["mu" + WEIGHTS_SUFFIX] = xr.DataArray(study.weights, dims="mu_row")
            y = xr.DataArray(study.family.observed["y"], {"y_dim_0": owners})
            set_group(idata, "observed_data", y.to_dataset(name="y"))
        if self._row_order is not None and study.weights.size == self._n_rows:
            study.constants["mu_row_order"] = xr.DataArray(
                self._row_order, dims="mu_row_order_dim_0"
            )
        for name, values in study.constants.items():
            idata["constant_data"][name] = values
        if densities := log_likelihood(
            idata, study.family, noise, study.weights * study.counted, owners
        ):
            set_group(idata, "log_likelihood", densities)
        return idata, faults

    def _declare(self, study: Study, weights: np.ndarray) -> tuple[Terms, Term | None]:
        """Fill the enclosing model. Return its terms, and any term of its dispersion."""
        roles, table, family = study.roles, study.table, study.family
        links = {name: link for name, (link, _) in family.forests.items()}
        given = roles.forest_options(
            table, study.more_smooth, apart=bool(study.treatment and study.more_smooth)
        )
        if study.treatment and not study.more_smooth:  # Arms get half of the rules' prior weight.
            given["split_prior"] = {study.treatment[0].column: max(len(given["X"].columns) - 1, 1)}
        self.smooth_ = [name for name in roles.smooth if name not in roles.beside]
        signs, columns, labels = roles.directions(table), {}, {}
        if roles.beside:
            own = read_table(table[roles.beside], "X")
            ordered = [name for name in roles.beside if table[name].dtype == "category"]
            named = [
                name for name in roles.groups + roles.categorical + ordered if name in own.names
            ]
            schema, values = describe(own, named)
            columns, labels = (
                dict(zip(schema.columns, values.T, strict=True)),
                table_labels(schema, own),
            )
        if labelled := [one.name for one in columns if one.has_labels and one.name in signs]:
            raise ValueError(
                f"monotone names {labelled[0]!r}, whose labels have no order in linear or groups. "
                "Leave it out of one of them."
            )
        parts, terms, noise, factors = [], list[Term](), None, 1
        for name, (link, more) in family.forests.items():
            total = RidgeBART(name, **given | more)
            description = pm.modelcontext(None)[name + FOREST_SUFFIX].owner.op.prior.description
            for column, values in columns.items():
                sign = None if column.name in roles.groups else signs.get(column.name, 0)
                about = description, link == "log" and study.treatment is not None
                term, variable = declare_term(name, column, values, labels, sign, *about)
                total, terms = total + term.applied(variable, values), [*terms, term]
            if study.treatment:
                term, values = study.treatment
                term = replace(
                    term, variable=f"{name}_coefficient".removeprefix("mu_"), forest=name
                )
                count = term.design(values).shape[1]
                variable = coefficients(
                    term.variable, family.spread, signs.get(term.column, 0), shape=count
                )
                total, terms = total + term.applied(variable, values), [*terms, term]
            parts.append(total)
        if study.treatment and family.dispersion:
            noise = replace(term, variable=_NOISE)
            factors = pm.math.exp(noise.applied(pm.Normal(noise.variable, shape=count), values))
        family.observe(parts, weights, factors)
        if columns:
            coords = {"mu_term": [one.name for one in columns]}
            study.constants[TERMS_DATA] = xr.DataArray(
                np.transpose([*columns.values()]), coords, ("mu_row", "mu_term")
            )
        # The groups' keys follow from their term's levels.
        noted = tuple(replace(one, keys=()) if one.name in roles.groups else one for one in columns)
        return Terms(links, tuple(terms), noted, labels, **study.noted), noise

    def _read_table(self, X: TableLike, *y: Any) -> pd.DataFrame:
        """Return X with names for its columns, and note those."""
        validate_data(self, X := two_dimensional(X), *y, skip_check_array=True)
        self._layout, self._row_order = Layout.of(X, table := read_table(X, "X")), row_order(X)
        self._n_rows = len(table)
        return as_frame(table)

    def _new_rows(self, X: TableLike) -> pd.DataFrame:
        """Check new rows, and give their columns the names of training."""
        check_is_fitted(self, "idata_")
        names, given = self._layout.names, X
        X = two_dimensional(X, names)
        if X is not given and isinstance(X, pd.DataFrame) and set(names) <= set(X):
            X = X[names]  # A record's fields have no order.
        validate_data(self, X, reset=False, skip_check_array=True)
        frame = as_frame(table := read_table(X, "X"))
        if (places := self._layout.places(Layout.of(X, table))) is not None:
            frame = frame.iloc[:, list(places.values())]
        elif table.named:  # scikit-learn checks only labels of text.
            warn(
                f"X has the columns {table.names}, which are matched by position to {names}. Give "
                "them those labels, or pass an array in that order."
            )
        refuse_gaps(frame := frame.set_axis(names, axis="columns"), self.smooth_)
        return frame


class SupervisedEstimator(RidgeBARTEstimator):
    """What the regressor and the classifier share: one response, with weights."""

    _family: ClassVar[Callable[..., Family]]

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike | None = None) -> Self:
        """Sample the posterior, and keep it as ``idata_``.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            Numbers, labels, dates or durations. Values may be missing, except in smooth columns.
        y : array of shape (n_samples,)
            The response, paired with the rows of X by position.
        sample_weight : array of shape (n_samples,), optional
            How many observations each row stands for. Rows of weight 0 are dropped. Divide
            weights that are only relative, such as a survey's, by their mean.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        KeyboardInterrupt
            On Ctrl-C. As after any error, the estimator keeps its previous fit.
        """
        return self._fit(SupervisedEstimator._read, X, y, sample_weight)

    def _read(self, X: TableLike, y: TableLike, sample_weight: TableLike | None) -> Study:
        frame, response = self._read_table(X, y), column_or_1d(y, warn=True)
        if len(response) != len(frame):
            raise ValueError(
                f"y has {len(response)} values, but X has {len(frame)} rows. Pass one per row."
            )
        weights = checked_weights(sample_weight, len(frame))
        warn_if_reordered(X, y=y, sample_weight=sample_weight)
        kept = weights > 0
        frame, response, weights = frame[kept], response[kept], weights[kept]
        roles, family = Roles(self, frame), self._family(response, weights)
        warn_of_scale(weights, frame, family.observed["y"])
        classes = tuple(map(str, getattr(self, "classes_", ())))
        is_open = getattr(self, "likelihood", None) == "auto"
        return Study(roles, frame, family, weights, None, is_open, noted={"classes": classes})

    def _summarise(self, X: TableLike, summary: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return a (..., row) summary of (draw, output, row) values on the link's scale."""
        table, predictor = self._new_rows(X), find_predictor(self.idata_)
        return summarise(predictor, predictor.new_rows(table, None), summary)
