"""`PGRidgeBART`: the step method for forests."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError
from pymc.stats.convergence import SamplerWarning, WarningType
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator

from pymc_ridgebart.compute.threads import MOST_THREADS, free_cores
from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.compat import ChainAwareStep
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.patches.call_stack import Run, current_run
from pymc_ridgebart.model.patches.interrupts import orderly_interrupts
from pymc_ridgebart.sampler.catalogue import checked_moves
from pymc_ridgebart.sampler.choice import compile_kernels, new_chain
from pymc_ridgebart.step import nuts  # noqa: F401  (registers its step)
from pymc_ridgebart.step.checks.link import check_link
from pymc_ridgebart.step.checks.trace_size import warn_of_dropped_trees, warn_of_large_trace
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.densities.joint import Point
from pymc_ridgebart.step.draw import Sampler
from pymc_ridgebart.step.joint.linked import Linked
from pymc_ridgebart.step.joint.outputs import has_same_trees
from pymc_ridgebart.step.kernels.state import State
from pymc_ridgebart.step.plan import Plan
from pymc_ridgebart.step.report import statistics
from pymc_ridgebart.step.warm_up import LEAST_TUNING, WarmUp


@dataclass_state
class ForestStepState(StepMethodState):
    """The generator, and all else that decides a step's next draw.

    Attributes
    ----------
    tune
        Whether the step is tuning.
    _memory
        A pickle of the rest, so that PyMC can copy, compare and store it without knowing it.
    """

    tune: bool
    _memory: bytes


class PGRidgeBART(ChainAwareStep):
    """Sample the forest of a `RidgeBART` variable, exactly, under any likelihood.

    `pm.sample` assigns this step by itself, and passes it ``pgridgebart={...}`` as options.

    Parameters
    ----------
    vars : list of variables, optional
        What `RidgeBART` returned, or its forest. By default, every forest of the model. Several
        give a `pm.CompoundStep` with one step each.
    sweeps : int, optional
        The sweeps in each draw. One is `m` visits: to every tree, or to random branches. By
        default they follow the rows, `m` and the size of the forest, and tuning has more of them
        while the fit improves. More make the chains agree better.
    moves : {"all", "paper"} or list of str, default "all"
        "paper" runs only the paper's grow, prune and change. A list names the moves to run
        beside grow and prune, from "inherit", "change", "rule", "shift", "regrow", "nudge",
        "redraw", "glide", "labels" and "weights". The last lets the forest move together with
        the variables that compete with it, except those that ``step=`` gives to a step of your
        own. Under the adaptive prior, grow and prune are the births and deaths of branches, and
        there is no glide.
    threads : int, optional
        The most threads in one chain. They start to help at some 16,000 rows, and never change
        the draws. By default all cores, or one when chains run in separate processes.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or numpy.random.Generator, optional
        The seed when the step is called directly. `pm.sample` replaces it for each chain.
    initial_point, compile_kwargs, blocked
        As for PyMC's own steps. Forests are never blocked together.
    """

    name = "pgridgebart"
    stats_dtypes_shapes: dict[str, Any] = {  # noqa: RUF012
        **{name: (dtype, []) for name, dtype in statistics.STATISTICS.items()},
        "warning": (SamplerWarning, None),
    }
    _state_class = ForestStepState

    def __new__(cls, vars: Any = None, **kwargs: Any) -> Any:
        """Make one step for each forest."""
        if vars is None:
            vars = list(filter(is_forest, pm.modelcontext(kwargs.get("model")).free_RVs))
        return super().__new__(cls, vars, **kwargs | {"blocked": False})

    def __init__(
        self,
        vars: Any = None,
        *,
        sweeps: int | None = None,
        moves: str | Sequence[str] = "all",
        threads: int | None = None,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: dict[str, np.ndarray] | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = False,
        **unknown: Any,
    ) -> None:
        options.refuse_unknown(unknown, PGRidgeBART.__init__, "PGRidgeBART")
        model = pm.modelcontext(model)
        self._binding = binding = Binding(model, vars)
        self.vars = [binding.value]
        self.sweeps = options.optional_count("sweeps", sweeps, 10_000)
        self.threads = options.optional_count("threads", threads, MOST_THREADS)
        self._moves = checked_moves(moves)
        self._compile_kwargs, self._held = compile_kwargs or {}, self._held_in(current_run())
        self._density = Density(binding, self._compile_kwargs, self._held)
        if not self._density.has_gradient:
            warn(
                f"The density of {binding.name!r} has no gradient. Sampling is still exact, but "
                "slow: give the likelihood's Ops a gradient to speed it up."
            )
        check_link(binding, self._density, initial_point or model.initial_point(random_seed=0))
        compile_kernels(binding.prior)  # Once, before chains part into processes.
        self.rng = get_random_generator(rng)
        self._run: Run | None = None
        self.start_chain()

    def _held_in(self, run: Run | None) -> frozenset[str]:
        """Return the names of the value variables that this step must not change."""
        if "weights" not in self._moves:
            return frozenset(value.name for value in self._binding.model.value_vars)
        return run.own_variables if run else frozenset()

    def _see_run(self) -> None:
        """Take note, once, of the `pm.sample` call under way, and warn of what it will store."""
        run = current_run()
        if run is None or run == self._run:
            return
        self._run = run
        warn_of_dropped_trees(self._binding, run)
        warn_of_large_trace(self._binding, run)
        if (held := self._held_in(run)) != self._held:  # This step was made before the call.
            self._held, self._density = held, Density(self._binding, self._compile_kwargs, held)

    def __getstate__(self) -> dict[str, Any]:
        self._see_run()  # A spawned process has no such call to look at.
        return self.__dict__

    def start_chain(self, lengths: tuple[int, int] | None = None) -> None:
        """Forget the previous chain and its tuning."""
        self._see_run()
        if lengths is None and self._run:
            lengths = self._run.tune, self._run.draws
        self._draws_left = lengths[1] if lengths else None
        self.tune, self._returned = True, b""
        self._reported: set[str] = set()
        self._sampler = Sampler(
            State(self._density, WarmUp(bool(self._run and self._run.has_given_nuts)))
        )

    @property
    def _memory(self) -> bytes:
        """The part of `sampling_state` that PyMC does not know."""
        memory = self._sampler.memory() if self._returned else None
        return pickle.dumps((self._draws_left, sorted(self._reported), self._returned, memory))

    @_memory.setter
    def _memory(self, saved: bytes) -> None:
        self._draws_left, reported, self._returned, memory = pickle.loads(saved)
        self._reported, given = set(reported), self._sampler.state.warm_up.has_given_nuts
        self._sampler = Sampler(State(self._density, WarmUp(given)))
        if memory:
            self._build(self._binding.read_forests(np.frombuffer(self._returned)))
            self._sampler.recall(memory)

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Return the point with a new forest, and the draw's statistics.

        Other variables of the point may have moved with the forest.
        """
        binding, sampler = self._binding, self._sampler
        vector = point[binding.value.name][: binding.prior.packer.length]
        with orderly_interrupts():
            sampler.state.move_to(point)
            if vector.tobytes() != self._returned:
                self._load(vector)
        self._returned = b""  # Until the draw is whole, the caches stand for no forest.
        # Make up for a short tuning, with the other steps' variables where they are.
        while not self.tune and sampler.state.warm_up.age < LEAST_TUNING:
            sampler.state.warm_up.has_given_nuts = False  # It has stopped learning.
            with orderly_interrupts():
                sampler.draw(True, self.rng)
        with orderly_interrupts():
            sampler.draw(self.tune, self.rng)
            return self._finish()

    def _finish(self) -> tuple[Point, list[dict]]:
        """Put the new forest in the point, and report on the draw."""
        binding, state = self._binding, self._sampler.state
        forests, turn = [chain.forest() for chain in state.chains], self.rng.random()
        point = binding.with_forests(state.point, forests, state.fit, self._fills_transform, turn)
        self._returned = point[binding.value.name][: binding.prior.packer.length].tobytes()
        return point, [self._sampler.statistics(forests) | {"warning": self._warning()}]

    @property
    def plan(self) -> Plan:
        """The work in a draw on the model's present rows. Print it to see it."""
        return self._plan_for(self._binding.training_rows()[1])

    def _plan_for(self, positions: np.ndarray) -> Plan:
        sizes = len(positions), int(positions.max()) + 1
        description = self._binding.prior.description
        return Plan.for_model(description, *sizes, self.sweeps, "glide" in self._moves)

    def _build(self, forests: list[Forest]) -> None:
        """Rebuild the caches for a forest."""
        prior = self._binding.prior
        rows, positions, self._fills_transform = self._binding.training_rows()
        plan = self._plan_for(positions)
        settings = rows, positions, self._moves, self.threads or free_cores()
        chains = [
            new_chain(prior, output, forest, *settings, group_size=plan.group_for(1, is_early=True))
            for output, forest in enumerate(forests)
        ]
        joint, linked = self._density.joint, None
        if (
            joint
            and "weights" in self._moves
            and (joint.variables or len(joint.forests) * len(chains) > 1)
        ):
            linked = Linked(joint, (rows, positions, self._fills_transform))
        self._sampler.start_from(chains, linked, plan)

    def _load(self, vector: np.ndarray) -> None:
        """Go on from a forest other than the one last returned."""
        forests, state = self._binding.read_forests(vector), self._sampler.state
        pairs, prior = list(zip(forests, state.chains, strict=False)), self._binding.prior
        if self._returned and all(has_same_trees(prior, new, old.forest()) for new, old in pairs):
            # Another forest's joint move has changed the weights alone.
            for forest, chain in pairs:
                chain.reweigh(forest)
            state.read_fit()
            return
        self._build(forests)
        if not self._sampler.escape(self.rng):
            raise SamplingError(
                f"The model's density is not finite where {self._binding.name!r} starts, nor at "
                "its prior draws. Check that link= matches the likelihood (link='log' under "
                "exp), or set loc= and scale=. model.debug() shows which term fails."
            )

    def _warning(self) -> SamplerWarning | None:
        """Report faults as they arise, since a run can be interrupted at any draw."""
        if self.tune:
            return None
        if self._draws_left is not None:
            self._draws_left -= 1
        faults = self._sampler.faults(self._binding.prior.max_leaves, not self._draws_left)
        new = [fault for kind, fault in faults.items() if kind not in self._reported]
        self._reported |= set(faults)
        if not new:
            return None
        name = self._binding.name
        message = "\n".join(f"A chain of {name!r} {fault.fact} {fault.cure}" for fault in new)
        return SamplerWarning(WarningType.BAD_ACCEPTANCE, message, "warn", extra=new)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        """Claim forests, and nothing else."""
        return Competence.IDEAL if is_forest(var) else Competence.INCOMPATIBLE

    def _progressbar_config(self, n_chains: int = 1) -> tuple[list[Any], dict[str, list[float]]]:
        # A step made before pm.sample gets no other call in the user's own process.
        self._see_run()
        return statistics.progress_columns(n_chains)

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Callable[..., dict[str, Any]]]:
        return (statistics.progress_values,)


STEP_METHODS.append(PGRidgeBART)
