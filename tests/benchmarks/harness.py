"""Runs each package in a process of its own, pinned to its cores, and prints tables."""

import argparse
import functools
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import cache
import worker

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def command_line(description, parts=(), figures=None, baseline=False):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", metavar="DIR", help="files to use instead of the usual sources")
    parser.add_argument("--cache", metavar="DIR", help="keep each fit's result, and reuse it")
    parser.add_argument("--draws", type=int, default=1000, help="per chain, and as many to tune")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    if figures:
        parser.add_argument("--figures", metavar="DIR", type=Path, default=figures)
    if baseline:
        parser.add_argument(
            "--baseline", metavar="DIR", help="a checkout of another commit to time"
        )
    arguments = parser.parse_args()
    if baseline and arguments.baseline is not None:
        if not Path(arguments.baseline, "pymc_ridgebart", "__init__.py").is_file():
            parser.error(f"--baseline: {arguments.baseline} is not the root of a checkout")
        arguments.baseline = str(Path(arguments.baseline).resolve())
    for option in ("draws", "repeats"):
        if getattr(arguments, option) < 1:
            parser.error(f"--{option} must be at least 1")
    if arguments.data is not None:
        if not Path(arguments.data).is_dir():
            parser.error(f"--data: the folder {arguments.data} does not exist")
        arguments.data = str(Path(arguments.data).resolve())
    for option in ("cache", "figures"):
        if (folder := getattr(arguments, option, None)) is not None:
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                parser.error(f"--{option}: cannot make the folder {folder}: {error.strerror}")
    arguments.seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    return arguments


def sampling(arguments):
    """Return a chain's length, for titles."""
    return f"{arguments.draws:,} + {arguments.draws:,}"


def _start(command, cores, **environment):
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    return subprocess.Popen(
        [sys.executable, *command],
        env=os.environ | ONE_THREAD | environment,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def pinned(command, cores=1, **environment):
    """Run Python with these arguments on the last `cores` cores, and return its last line."""
    return _start(command, cores, **environment).communicate()[0].splitlines()[-1]


@functools.cache
def _worker(package, cores, shots_copies, checkout):
    """Return a process that idles between fits. Each size of the shots has its own peak memory."""
    return _start([worker.__file__], cores, **({"PYTHONPATH": checkout} if checkout else {}))


def _job(arguments, package, problem, seed, *, chains=1, draws=None, score=True, **options):
    """Return the arguments of `worker.work`."""
    return {
        "data": arguments.data,
        "package": package,
        "problem": problem,
        "seed": seed,
        "chains": chains,
        "draws": draws or arguments.draws,
        "score": score,
        "options": options,
    }


def run(arguments, package, problem, seed, *, cores=1, checkout=None, **options):
    """Fit `problem` (arguments of `problems.load`) and return timings per chain and scores.

    `checkout` is a folder to import our package from, instead of the installed one.
    """
    job = _job(arguments, package, problem, seed, **options)
    key = job if cores == 1 else job | {"cores": cores}
    key = key if checkout is None else key | {"checkout": checkout}
    if (found := cache.recall(arguments.cache, key, timed=True)) is None:
        copies = problem["name"] == "shots" and problem.get("copies", 1)
        process = _worker(package, cores, copies, checkout)
        print(json.dumps(job), file=process.stdin, flush=True)
        answer = next((line for line in process.stdout if line.startswith("{")), None)
        if answer is None:
            sys.exit(f"{package} failed on {problem}: its error is above.")
        found = json.loads(answer)
        cache.keep(arguments.cache, key, found, timed=True)
    print(package, problem, options, f"seed {seed}:", found, file=sys.stderr, flush=True)
    return found


def _work_and_keep(folder, job):
    found = worker.work(**job)
    cache.keep(folder, job, found)
    return found


def run_all(arguments, jobs):
    """Fit our package to each (problem, seed, options) on all cores: for scores, not for times."""
    os.environ.update(ONE_THREAD)
    jobs = [_job(arguments, "ridgebart", problem, seed, **more) for problem, seed, more in jobs]
    kept = [cache.recall(arguments.cache, job) for job in jobs]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        futures = [
            None if found else pool.submit(_work_and_keep, arguments.cache, job)
            for job, found in zip(jobs, kept, strict=True)
        ]
        return [found or future.result() for found, future in zip(kept, futures, strict=True)]


def default_shots(arguments):
    """Return four default chains on the shots for each seed. Scripts share them by `--cache`."""
    return run_all(
        arguments, [({"name": "shots"}, seed, {"chains": 4}) for seed in arguments.seeds]
    )


def show(title, rows):
    """Print rows of {column: value} as a Markdown table."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [list(map(str, columns)), ["---"] * len(columns)]
    for row in rows:
        values = [row.get(column, "") for column in columns]
        lines.append(
            [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
        )
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
