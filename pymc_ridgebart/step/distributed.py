"""`sample_distributed`: chains and folds as tasks on a Dask cluster."""

from collections.abc import Mapping, Sequence
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from pymc_ridgebart.inputs import options
from pymc_ridgebart.model.compat import join_chains

_DECIDED_HERE = ("cores", "trace", "return_inferencedata", "progressbar")


def _sample_chain(pickled: bytes, entropy: Any, chain: int) -> Any:
    model, settings = cloudpickle.loads(pickled)
    if not isinstance(settings.get("initvals"), Mapping | None):
        settings["initvals"] = settings["initvals"][chain]
    # pm.sample spawns one seed per chain, so skip those of the chains before this one.
    rng = np.random.default_rng(np.random.SeedSequence(entropy, n_children_spawned=chain))
    settings |= {"chains": 1, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    return pm.sample(model=model, random_seed=rng, **settings)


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
    its chain again elsewhere.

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
    results = [join_chains(traces) for traces in client.gather(futures)]
    return results if several else results[0]
