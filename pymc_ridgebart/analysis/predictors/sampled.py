"""A model beside its trace: whether the two match, what its inputs held, and fresh draws."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compile_random
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.random.type import RandomType

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.graph import Graph, evaluate_once, is_evaluation, run
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import forest_names, group
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.inputs.aliases import Trace
from pymc_ridgebart.inputs.columns.matching import match_tables
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import as_given, current_value
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.patches.containers import same_values


def refuse_trace(reason: str) -> ValueError:
    """Return the error for a trace that the model did not produce."""
    return ValueError(
        f"idata does not seem to be a trace of this model: {reason}. Pass the model that was "
        "sampled as model=, with the whole result of its pm.sample."
    )


def _outline(description: Description) -> np.ndarray:
    columns = description.x.columns + description.z.columns
    return np.array([description.n_outputs, *(one.centre + np.pi * one.scale for one in columns)])


class SampledModel:
    """A model, its trace, and the draws that are asked for."""

    def __init__(self, model: pm.Model, idata: Trace, draws: xr.Dataset) -> None:
        self.model, self.idata, self.draws = model, idata, draws
        # The first forest gives all variables the order of their draws.
        self.first = ForestPredictor(idata, draws, next(iter(forest_names(draws)), None))
        self.observed = group(idata, "observed_data")
        self._forests: dict[Variable, tuple[ForestPredictor, EncodedRows]] = {}

    def check_variables(self) -> None:
        """Refuse a trace that was sampled with other variables, or at other observations."""
        names = [str(name) for name in self.draws if not str(name).endswith("__")]
        known = [place for place, name in enumerate(names) if name in self.model.named_vars]
        # What follows all of the model's variables has been computed from them afterwards.
        for name in names[: max(known, default=len(names))]:
            if name not in self.model.named_vars:
                raise refuse_trace(f"it holds {name!r}, which the model lacks")
        observed = self.observed
        for variable in self.model.observed_RVs:
            value = self.model.rvs_to_values[variable]
            is_kept = variable.name in observed and isinstance(value, Constant)
            if is_kept and not same_values(value.data, observed[variable.name].values):
                raise refuse_trace(f"the two have different observations of {variable.name!r}")
        if observed and not set(observed) & {one.name for one in self.model.observed_RVs}:
            raise refuse_trace(f"it observes {list(observed)}, and the model does not")

    def drawn(self, variable: Variable) -> np.ndarray:
        """Return a variable's values as (draw, ...)."""
        if variable.name not in self.draws:
            raise refuse_trace(
                f"it has no draws of {variable.name!r}, which var_names= may have dropped"
            )
        values = self.first.drawn(variable.name)
        sizes = zip(variable.type.shape, values.shape[1:], strict=False)
        if values.ndim - 1 != variable.ndim or any(own not in (None, its) for own, its in sizes):
            raise refuse_trace(f"its {variable.name!r} has the shape {values.shape[1:]}")
        return values

    def fixed(self, variable: Variable) -> np.ndarray:
        """Return what data held in sampling: `pm.set_data` may have changed the model since."""
        observed = self.observed
        for one in self.model.observed_RVs:
            value = self.model.rvs_to_values[one]
            if variable is one or variable is value:
                if one.name in observed:
                    return observed[one.name].values
                return current_value(value, one.name, self.model)
        constants = self.first.constants
        if variable in self.model.data_vars and variable.name in constants:
            values = constants[variable.name].values
            return values if variable.ndim else values.reshape(())
        for dim, length in self.model.dim_lengths.items():
            for dataset in (constants, observed, self.draws) if length is variable else ():
                if dim in dataset.sizes:
                    return np.array(dataset.sizes[dim])
        return np.asarray(current_value(variable, str(variable.name), self.model))

    def _computed(self, data: Variable) -> np.ndarray:
        """Return X or Z, which may be an expression of data."""
        data = as_given(data)
        if data.owner is None:
            return self.fixed(data)
        graph = Graph.cut(self.model, data)
        values = {one: self.fixed(original) for one, original in graph.originals.items()}
        return evaluate_once([graph.output], values)[0]

    def forest_at(self, evaluation: Variable) -> tuple[ForestPredictor, EncodedRows]:
        """Return the draws of an evaluated forest, and the rows that it reads."""
        if evaluation in self._forests:
            return self._forests[evaluation]
        variable, *data = evaluation.owner.inputs
        (variable,) = filter(is_forest, ancestors([variable]))
        if variable.name not in self.draws:
            raise refuse_trace(f"it has no draws of {variable.name!r}")
        forest = ForestPredictor(self.idata, self.draws, variable.name)
        theirs, ours = _outline(forest.description), _outline(variable.owner.op.prior.description)
        if theirs.shape != ours.shape or not np.allclose(theirs, ours, 1e-9):
            raise refuse_trace(f"its {forest.name!r} was built on other data")
        tables = evaluation.owner.op.tables(*map(self._computed, data))
        rows = forest.as_rows(*match_tables(forest.description, *tables))
        is_own = list(map(as_given, data)) == Binding(self.model, variable).data
        if is_own and not forest.was_drawn_at(rows):
            raise refuse_trace(
                f"its {forest.name!r} was drawn at other rows than those that are at hand, as "
                "after pm.set_data and sample_posterior_predictive(extend_inferencedata=True)"
            )
        return self._forests.setdefault(evaluation, (forest, rows))

    def is_at_training_rows(self, evaluation: Variable, name: str) -> bool:
        """Tell whether an evaluation is the forest of this name, at its own rows."""
        forest, own = self.forest_at(evaluation)[0], evaluation.owner.inputs[1:]
        training = Binding(self.model, self.model[forest.name + FOREST_SUFFIX]).data
        return forest.name == name and list(map(as_given, own)) == training

    def values(self, original: Variable, numbers: np.ndarray) -> np.ndarray:
        """Return what an input of a graph held in some draws, or as one draw if it is fixed."""
        if is_evaluation(original):
            forest, rows = self.forest_at(original)
            return forest.at(rows)(numbers)[:, slice(None) if original.ndim == 2 else 0]
        if original in self.model.free_RVs:
            return self.drawn(original)[numbers]
        return np.asarray(
            original.data if isinstance(original, Constant) else self.fixed(original)
        )[None]

    def first_values(self, graph: Graph) -> dict[Variable, np.ndarray]:
        """Return what each input of a graph held in the first draw."""
        return {one: self.values(its, np.zeros(1, int))[0] for one, its in graph.originals.items()}

    def check_deterministics(self, target: Variable) -> None:
        """Refuse a trace whose Deterministics are not what the model computes from its draws."""
        read = set(ancestors([target], {*self.model.basic_RVs} - {target}))
        for variable in self.model.deterministics:
            is_forest_itself = variable.name + FOREST_SUFFIX in self.draws
            if variable not in read or variable.name not in self.draws or is_forest_itself:
                continue
            graph = Graph.cut(self.model, variable)
            (found,) = evaluate_once([graph.output], self.first_values(graph))
            kept = self.draws[variable.name].isel(dict.fromkeys(self.first.numbers.dims, 0)).values
            rounding = 1e-3 * np.nanmax(np.abs(kept), initial=0)
            if found.shape != kept.shape or not np.allclose(found, kept, 0, rounding, True):
                raise refuse_trace(f"its {variable.name!r} is not what the model computes")

    def resampled(self, resample: Any, graph: Graph, of: str) -> dict[Variable, np.ndarray]:
        """Draw the named variables afresh in each draw, given the others, alike on every call."""
        fresh: dict[Variable, np.ndarray] = {}
        numbers = self.first.numbers.values.ravel()
        for seed, variable in enumerate(_chosen(self.model, resample, graph, of)):
            own = Graph.cut(self.model, variable)
            values = [
                fresh[one] if one in fresh else self.values(one, numbers)
                for one in own.originals.values()
            ]
            fresh[variable] = redraw(own, values, len(numbers), seed)
        return fresh


def redraw(graph: Graph, values: list[np.ndarray], count: int, seed: int = 0) -> np.ndarray:
    """Return so many draws of a random graph, given what its inputs hold as (draw, ...)."""
    inputs, roots = [*graph.originals, pt.lscalar()], graph_inputs([graph.output])
    # The model's own generators are left as they were.
    generators = [one for one in roots if isinstance(one.type, RandomType)]
    copies = {one: pytensor.shared(np.random.default_rng()) for one in generators}
    function = compile_random(
        inputs,
        [clone_replace(graph.output, copies)],
        random_seed=seed,
        mode=Mode(linker="py", optimizer="fast_compile"),
        on_unused_input="ignore",
    )
    return np.array([one for (one,) in run(function, inputs, [*values, np.arange(count)])])


def _chosen(model: pm.Model, resample: Any, graph: Graph, of: str) -> list[Variable]:
    read = set(ancestors(graph.originals.values()))
    choices = [one for one in model.free_RVs if one in read and not is_forest(one)]
    names = [resample] if isinstance(resample, str | Variable) else resample or []
    names, known = [getattr(one, "name", one) for one in names], [one.name for one in choices]
    for name in names:
        if name not in known:
            raise ValueError(
                f"resample names {name!r}, which is not a free variable behind {of!r}. Choose from "
                f"{known}. For non-centred effects, name the standardised ones."
            )
    chosen = [one for one in choices if one.name in names]
    reached = set(graph.originals.values())
    while more := [
        one
        for one in chosen
        if one not in reached
        and any(one in _parents(model, child) for child in reached & {*chosen})
    ]:
        reached |= {*more}
    if idle := [one.name for one in chosen if one not in reached]:
        raise ValueError(
            f"resample names {idle[0]!r}, which reaches {of!r} only through variables that keep "
            "their draws. Name those too, or in its place."
        )
    return chosen


def _parents(model: pm.Model, variable: Variable) -> set[Variable]:
    return set(Graph.cut(model, variable).originals.values())
