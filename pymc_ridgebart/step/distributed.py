"""`sample_distributed`: chains and folds as tasks on a Dask cluster."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pymc as pm
from pymc.stats.convergence import SamplerWarning, WarningType, log_warning

from pymc_ridgebart.inputs import options
from pymc_ridgebart.model.compat import join_chains
from pymc_ridgebart.model.distribution import is_forest

_DECIDED_HERE = ("cores", "trace", "return_inferencedata", "progressbar")


class _Chain(NamedTuple):
    """A chain's result, and what it said on its worker, where nobody reads it."""

    trace: Any
    warned: list[tuple[str, type[Warning]]]
    faults: list[SamplerWarning]


def _sample_chain(pickled: bytes, entropy: Any, chain: int) -> _Chain:
    model, settings = cloudpickle.loads(pickled)
    if not isinstance(settings.get("initvals"), Mapping | None):
        settings["initvals"] = settings["initvals"][chain]
    # pm.sample spawns one seed per chain, so skip those of the chains before this one.
    rng = np.random.default_rng(np.random.SeedSequence(entropy, n_children_spawned=chain))
    settings |= {"chains": 1, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    faults, callback = [], settings.pop("callback", None)

    def watch(trace: Any, draw: Any) -> None:
        for statistics in draw.stats:
            if getattr(statistics.get("warning"), "kind", None) is WarningType.BAD_ACCEPTANCE:
                faults.append(statistics["warning"])
        if callback is not None:
            callback(trace=trace, draw=draw)

    # A callback would shut out other samplers, which only a model without forests can use.
    settings["callback"] = watch if any(map(is_forest, model.free_RVs)) else callback
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        trace = pm.sample(model=model, random_seed=rng, **settings)
    return _Chain(trace, [(str(one.message), one.category) for one in caught], faults)


def _repeat_warnings(models: list[list[_Chain]]) -> None:
    """Say to the caller what the workers said, in the way that a local run would."""
    for index, chains in enumerate(models):
        place = f"Model {index}, chain" if len(models) > 1 else "Chain"
        for number, chain in enumerate(chains):
            for fault in chain.faults:
                log_warning(replace(fault, message=f"{place} {number}: {fault.message}"))
    warned = (one for chains in models for chain in chains for one in chain.warned)
    for message, category in dict.fromkeys(warned):
        warnings.warn(message, category, stacklevel=3)


def sample_distributed(
    client: Any,
    model: pm.Model | Sequence[pm.Model] | None = None,
    *,
    chains: int = 4,
    random_seed: int | None = None,
    **settings: Any,
) -> Any:
    """Run `pm.sample` with each chain as a task on a Dask cluster.

    The draws are those of a local `pm.sample` with the same seed. If a worker dies, Dask runs
    its chain again elsewhere. The workers' warnings are repeated here when all chains are done.

    Parameters
    ----------
    client : dask.distributed.Client
        Its workers need this package, and one thread each: PyTensor is not thread-safe.
    model : pm.Model or list of pm.Model, optional
        One model, or one per fold. By default, the model of the enclosing ``with`` block.
    chains : int, default 4
        Per model.
    random_seed : int, optional
        As for `pm.sample`.
    **settings
        Passed to `pm.sample`. A single chain cannot be checked, so ``compute_convergence_checks``
        has no effect: use `convergence` on the result.

    Returns
    -------
    DataTree or InferenceData, or a list of them
        One result with all chains per model. Convergence has not been checked.
    """
    chains = options.whole_number("chains", chains, 1, 100_000)
    if random_seed is not None:
        options.whole_number("random_seed", random_seed, 0, 2**128)
    for name in set(_DECIDED_HERE) & set(settings):
        raise TypeError(f"sample_distributed does not take {name}=. Leave it out.")
    if any(count > 1 for count in client.nthreads().values()):
        raise ValueError(
            "client has workers with several threads, and PyTensor is not thread-safe. Start "
            "the cluster with threads_per_worker=1."
        )
    several = isinstance(model, list | tuple)
    entropy, futures = np.random.SeedSequence(random_seed).entropy, []
    for one in model if several else [pm.modelcontext(model)]:  # type: ignore[union-attr]
        # Sent with each task, not scattered: scattered data dies with its worker.
        pickled = cloudpickle.dumps((one, settings))
        futures.append(
            [
                client.submit(_sample_chain, pickled, entropy, chain, pure=False)
                for chain in range(chains)
            ]
        )
    gathered = client.gather(futures)
    _repeat_warnings(gathered)
    results = [join_chains([chain.trace for chain in done]) for done in gathered]
    return results if several else results[0]
