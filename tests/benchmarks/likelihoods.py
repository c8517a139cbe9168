"""Error and coverage of the latent function under other likelihoods, beside pymc-bart."""

import itertools
import json
import sys

import cache
from harness import command_line, pinned, sampling, show

NAMES = ("bernoulli", "poisson", "negative binomial", "student", "mean and noise")
CHAINS = 2


def _fit(truth, name, package, seed, draws):
    import numpy as np
    import pymc as pm
    from problems.simulations import friedman_table
    from scipy.special import expit
    from scores import score_function

    rng = np.random.default_rng(seed)
    if truth == "friedman":
        table = friedman_table(1000, 5, rng)
        x, f = table.filter(like="x").to_numpy(), (table["f"].to_numpy() - 14) / 4
    else:
        x = rng.uniform(size=(1000, 3))
        f = 1.5 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 4 * (x[:, 2] - 0.5) ** 2 - 0.5
    truths = {"mu": f}

    def forest(label, y, link="auto", **options):
        if package != "pymc-bart":
            import pymc_ridgebart as pmr

            return pmr.RidgeBART(
                label, x, None, y, link=link, sparse=package == "sparse", **options
            )
        import pymc_bart as pmb

        # pymc-bart reads its centre and scale from y as it is, so give it y on the link's scale.
        return pmb.BART(label, x, np.log(y + 0.5) if link == "log" else y.astype(float))

    with pm.Model():
        if name == "bernoulli":
            y = rng.binomial(1, expit(f))
            pm.Bernoulli("y", logit_p=forest("mu", y), observed=y)
        elif name == "poisson":
            y = rng.poisson(np.exp(f))
            pm.Poisson("y", np.exp(forest("mu", y, "log")), observed=y)
        elif name == "negative binomial":
            y = rng.poisson(np.exp(f) * rng.gamma(4, 1 / 4, len(f)))
            alpha = pm.LogNormal("alpha", 1, 1)
            pm.NegativeBinomial("y", mu=np.exp(forest("mu", y, "log")), alpha=alpha, observed=y)
        elif name == "student":
            y = f + 0.5 * rng.standard_t(3, len(f))
            pm.StudentT("y", nu=3, mu=forest("mu", y), sigma=pm.HalfNormal("sigma"), observed=y)
        else:
            truths["noise"] = 1.5 * x[:, 0] + 0.5 * np.sin(4 * x[:, 2]) - 2
            y = rng.normal(f, np.exp(truths["noise"]))
            noise = forest("noise", abs(y - y.mean()), "log", m=20, loc=np.log(y.std()), scale=1)
            pm.Normal("y", forest("mu", y), np.exp(noise), observed=y)
        options = {"progressbar": False, "compute_convergence_checks": False}
        posterior = pm.sample(
            draws, tune=draws, chains=CHAINS, cores=CHAINS, random_seed=seed, **options
        ).posterior
    return {label: score_function(posterior[label].values, f) for label, f in truths.items()}


if __name__ == "__main__" and sys.argv[1:2] == ["--fit"]:
    print(json.dumps(_fit(*json.loads(sys.argv[2]))))
elif __name__ == "__main__":
    arguments, rows = command_line(__doc__, ("friedman", "weak")), {}
    for truth, name in itertools.product(arguments.parts, NAMES):
        for package in ("ridgebart", "sparse", "pymc-bart"):
            job = [truth, name, package, arguments.seed, arguments.draws]
            if (found := cache.recall(arguments.cache, job)) is None:
                found = json.loads(pinned([__file__, "--fit", json.dumps(job)], CHAINS))
                cache.keep(arguments.cache, job, found)
            for label, scores in found.items():
                row = rows.setdefault(
                    (truth, name, label), {"truth": truth, "model": name, "function": label}
                )
                row |= {f"{package} {score}": scores[score] for score in ("rmse", "coverage")}
                print(row, file=sys.stderr, flush=True)
    title = f"1,000 rows, {CHAINS} chains of {sampling(arguments)}, on the training rows"
    show(title, list(rows.values()))
