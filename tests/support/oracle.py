"""A slow, obvious reader and evaluator of stored forests, written from docs/format.md."""

import base64
import json
import struct

import numpy as np
from scipy import special, stats

ACTIVATIONS = {
    "relu": lambda value: np.maximum(value, 0),
    "cos": lambda value: np.sqrt(2) * np.cos(value),
    "tanh": np.tanh,
    "sigmoid": special.expit,
    "constant": np.ones_like,
}


def read(vector):
    """Return the description and, per output, a list of trees as nested dicts."""
    ring = np.roll(vector[5:], -int(vector[0] % 2**32))
    slots = iter(ring[1:].tolist())

    def take(count):
        return [next(slots) for _ in range(count)]

    text = b"".join(int(slot).to_bytes(6, "little") for slot in take(int(next(slots))))
    about = json.loads(text)
    n_smooth = 0 if about["activation"] == "constant" else len(about["z"]["columns"])

    def node():
        code = int(next(slots))
        if code >= 0:
            rule = {"column": code // 3, "kind": code % 3, "cut": next(slots)}
            if rule["kind"] == 2:
                keys = base64.b64decode(about["x"]["columns"][code // 3].get("keys", ""))
                keys = struct.unpack(f"<{len(keys) // 4}I", keys)
                words = take(-(-len(keys) // 48))
                rule["sides"] = {
                    key: int(words[level // 48]) >> level % 48 & 1 for level, key in enumerate(keys)
                }
            return rule | {"left": node(), "right": node()}
        ridges = np.reshape(take(about["n_ridges"] * (2 + n_smooth)), (about["n_ridges"], -1))
        take(about["rotate"] * n_smooth**2)
        return {"outer": ridges[:, 0], "offset": ridges[:, 1], "slopes": ridges[:, 2:]}

    outputs = []
    for _ in about["loc"]:
        take(about["sparse"] * (2 + len(about["x"]["columns"]) + n_smooth))
        outputs.append([node() for _ in range(about["n_trees"])])
    return about, outputs


def _label_goes_left(code, rule):
    (state,) = struct.unpack("<Q", struct.pack("<d", np.inf if np.isnan(code) else code + 0.0))
    state = (state + 0x9E3779B97F4A7C15) % 2**64
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    if state >> 32 in rule["sides"]:
        return rule["sides"][state >> 32]
    state = state >> 32 ^ int(rule["cut"])
    state = (state ^ state >> 16) * 0x85EBCA6B % 2**32
    return (state ^ state >> 13) * 0xC2B2AE35 % 2**32 < 2**31


def _scaled(row, schema):
    pairs = zip(row, schema["columns"], strict=True)
    return np.array([(value - column["centre"]) / column["scale"] for value, column in pairs])


def _leaf(node, row):
    while "cut" in node:
        value = row[node["column"]]
        if node["kind"] == 2:
            left = _label_goes_left(value, node)
        elif np.isnan(value):
            left = node["kind"] == 1
        else:
            left = np.float32(value) <= np.float32(node["cut"])
        node = node["left" if left else "right"]
    return node


def evaluate(vector, x, z):
    """Return the function as (output, row), from encoded X and Z."""
    about, outputs = read(vector)
    values = np.zeros((len(outputs), len(x)))
    for output, trees in enumerate(outputs):
        for row in range(len(x)):
            for tree in trees:
                leaf = _leaf(tree, _scaled(x[row], about["x"]))
                smooth = _scaled(z[row], about["z"])[: leaf["slopes"].shape[1]]
                features = ACTIVATIONS[about["activation"]](
                    leaf["slopes"] @ smooth + leaf["offset"]
                )
                values[output, row] += leaf["outer"] @ features
    return np.c_[about["loc"]] + np.c_[about["scale"]] * values


def log_evidence(features, residual, weight, tau):
    """Return a leaf's log marginal likelihood over that of a leaf which outputs zero."""
    noise = np.diag(1 / weight)
    with_leaf = stats.multivariate_normal(cov=noise + tau**2 * features @ features.T)
    return with_leaf.logpdf(residual) - stats.multivariate_normal(cov=noise).logpdf(residual)
