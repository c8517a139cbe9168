"""The options that the scripts share, and their tables."""

import argparse
import atexit
import shutil
import tempfile
from pathlib import Path

from switches import SWITCHES


def _parser(description, parts, repeats):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--data", metavar="DIR", help="files to use instead of the usual sources")
    parser.add_argument("--cache", metavar="DIR", help="keep each fit's result, and reuse it")
    parser.add_argument("--chains", type=int, help="instead of each part's own number")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=repeats, help="the number of seeds")
    return parser


def command_line(description, parts, *, draws=1000, repeats=1, **more):
    """Read and check the options. `more` gives the default of each further one that is wanted."""
    parser = _parser(description, list(parts), repeats)
    parser.add_argument("--draws", type=int, default=draws, help="per chain, and as many to tune")
    further = {
        "figures": {"metavar": "DIR", "type": Path, "help": "where to save pictures"},
        "baseline": {"metavar": "DIR", "help": "a checkout of another commit to time"},
        "peers": {"nargs": "*", "choices": ["bartz", "stochtree"]},
        "switches": {"nargs": "+", "choices": list(SWITCHES)},
        "tables": {"nargs": "+"},
    }
    for option, default in more.items():
        parser.add_argument(f"--{option}", default=default, **further[option])
    arguments = parser.parse_args()
    if getattr(arguments, "baseline", None) is not None:
        if not Path(arguments.baseline, "pymc_ridgebart", "__init__.py").is_file():
            parser.error(f"--baseline: {arguments.baseline} is not the root of a checkout")
        arguments.baseline = str(Path(arguments.baseline).resolve())
    for option, least in {"draws": 4, "repeats": 1, "chains": 1, "seed": 0}.items():
        if (value := getattr(arguments, option)) is not None and value < least:
            parser.error(f"--{option} must be at least {least}")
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
    if arguments.cache is None:  # Workers hand over their results through it.
        arguments.cache = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, arguments.cache, ignore_errors=True)
    arguments.seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    return arguments


def run_parts(description, parts, **options):
    """Call each chosen part with the arguments and each seed."""
    parts = {part.__name__: part for part in parts}
    arguments = command_line(description, parts, **options)
    for name in arguments.parts:
        for seed in arguments.seeds:
            parts[name](arguments, seed)


def sampling(found):
    """Return how a result was sampled, for titles."""
    chains = "1 chain" if found["chains"] == 1 else f"{found['chains']} chains"
    return f"{chains} of {found['draws']:,} + {found['draws']:,}, seed {found['seed']}"


def pick(found, *keys):
    """Return those of the keys that a result has. A single chain has no R-hat, for one."""
    return {key: found[key] for key in keys if key in found}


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
