"""What `convergence` says of fits with a known fault, of their cures, and of sound fits."""

import argparse
from functools import partial

import numpy as np
import pymc as pm

import pymc_ridgebart as pmr
from tests.support.faults import FAULTY, SOUND, named_cause
from tests.support.fits import sample


def judge(build, seed):
    with pm.Model() as model:
        truth = build(np.random.default_rng(seed))
    idata = sample(200, tune=300, chains=2, cores=1, model=model, random_seed=seed)
    error = np.sqrt(np.mean((idata.posterior["mu"].values.mean((0, 1)) - truth) ** 2))
    return named_cause(pmr.convergence(idata, model=model).attrs["verdict"]), error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    seeds, models = range(parser.parse_args().seeds), {}
    for name, (_, build, cure) in FAULTY.items():
        models |= {name: build, f"{name}, cured": partial(build, **cure)}
    for name, build in (models | SOUND).items():
        found = (judge(build, seed) for seed in seeds)
        print(name, *(f"{cause} (RMSE {error:.3f})" for cause, error in found), sep=" | ")


if __name__ == "__main__":
    main()
