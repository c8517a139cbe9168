"""Simulation-based calibration at length. Run as: python -m tests.benchmarks.calibration"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from tests.support.calibration import KEPT, departures, simulate_ranks

BINS = 10

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--output", default="calibration.png")
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with ProcessPoolExecutor(2) as pool:
        halves = [arguments.replications // 2] * 2
        parts = list(pool.map(simulate_ranks, halves, [arguments.draws] * 2, [11, 12]))

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    for axes, name in zip(
        figure.subplots(2, 3, sharex=True, sharey=True).flat, parts[0], strict=True
    ):
        ranks = np.concatenate([part[name] for part in parts])
        counts, edges = np.histogram(ranks, BINS, (-0.5, KEPT + 0.5))
        p_value = stats.chisquare(counts).pvalue
        axes.axhspan(*stats.binom.interval(0.99, len(ranks), 1 / BINS), color="0.88")
        axes.stairs(counts, edges, linewidth=2)
        axes.set_title(f"{name} (p = {p_value:.2f})")
        print(f"{name}: p = {p_value:.3f}, mean and variance z = {np.round(departures(ranks), 2)}")
    figure.supxlabel(f"rank of the truth among {KEPT} draws, with the 99% band of a uniform")
    figure.supylabel("replications")
    figure.savefig(arguments.output, dpi=100)
