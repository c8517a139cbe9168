"""Results kept as one JSON file for each job. The key knows nothing of the code's version."""

import hashlib
import json
import os
from pathlib import Path


def _path(folder, job):
    digest = hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()
    return Path(folder, f"{digest[:20]}.json")


def recall(folder, job, timed=False):
    """Return a job's result, or None. With `timed`, only one that had its cores to itself."""
    if folder is None or not (path := _path(folder, job)).exists():
        return None
    kept = json.loads(path.read_text())
    return kept["result"] if kept["timed"] or not timed else None


def keep(folder, job, result, timed=False):
    if folder is None:
        return
    path = _path(folder, job)
    # Renamed into place, so that no other script reads half a file.
    draft = path.with_suffix(f".{os.getpid()}.part")
    draft.write_text(json.dumps({"job": job, "timed": timed, "result": result}, indent=1))
    draft.replace(path)
