"""Each job's result, kept as JSON and arrays. The key knows nothing of the code's version."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np


def _path(folder, job):
    digest = hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()
    return Path(folder, f"{digest[:20]}.json")


def has(folder, job, timed=False):
    """Tell whether a job is done. With `timed`, it must have had the machine to itself."""
    path = _path(folder, job)
    return path.exists() and (not timed or json.loads(path.read_text())["timed"])


def recall(folder, job):
    """Return a job's figures and its arrays."""
    path = _path(folder, job)
    with np.load(path.with_suffix(".npz")) as arrays:
        return json.loads(path.read_text())["figures"], dict(arrays)


def keep(folder, job, figures, arrays, timed):
    path = _path(folder, job)
    # Renamed into place, the JSON last, so that a stopped run leaves no half of a result.
    draft = path.with_suffix(f".{os.getpid()}.part")
    with draft.open("wb") as file:
        np.savez(file, **arrays)
    draft.replace(path.with_suffix(".npz"))
    draft.write_text(json.dumps({"job": job, "timed": timed, "figures": figures}, indent=1))
    draft.replace(path)
