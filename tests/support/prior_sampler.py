"""The model's prior in plain NumPy, many draws at once, sharing no code with the package.

All draws grow together, one depth at a time. Labels are split by real coin tosses, and rho is
drawn rather than integrated out. Only the adaptive prior's maps of the columns, which are fixed
before any draw, are read from a stored description.
"""

from collections import defaultdict

import numpy as np

from tests.support.oracle import ACTIVATIONS, ridge_inputs, rule_inputs, soft_gate

# A copy of the constants in prior/adaptive.py.
SOFT_WIDTH, SHARP_WIDTH, LEAST_Z_WIDTH = 0.6, 0.02, 0.01
SHARP_SHAPES, WAVE_SHAPES = (0.5, 1.5), (0.5, 2.0)
WAVE_NU, WAVE_LAM = 2.0, 100.0
LINE_SHARE, EMPTY_SHARE = 0.2, 0.4
Z_WEIGHT = 1.0
LARGEST_FACTOR = 1.5
# Each rate's mean and standard deviation, in the order in which they are stored.
RATES = {
    "rule": (1.5, 1.5),
    "narrowness": (0.5, 1.0),
    "label": (0.0, 1.0),
    "bend": (1.5, 2.0),
    "wave": (3.0, 2.0),
    "speed": (0.7, 0.7),
}
KINDS = ("ordinary", "wave", "line", "bend", "empty")


def _to_unit_range(values):
    low, high = np.nanmin(values, 0), np.nanmax(values, 0)
    return (2 * values - low - high) / (high - low)


def _shared(count, weights, n_smooth, sparse, learns_scale, largest_factor, rng):
    probabilities = np.tile(weights / weights.sum(), (count, 1))
    if not sparse:
        return np.ones(count), np.ones(count), probabilities, np.ones((count, n_smooth))
    share = rng.beta(0.5, 1, count)
    concentration = len(weights) * share / (1 - share)
    shapes = concentration[:, None] * probabilities
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    probabilities = np.maximum(np.exp(logs - logs.max(1, keepdims=True)), 1e-200)
    inclusion = rng.beta(0.25, max(1, n_smooth / 8), (count, n_smooth))
    probabilities /= probabilities.sum(1, keepdims=True)
    factor = rng.lognormal(size=count) ** learns_scale
    while (beyond := factor > largest_factor).any():
        factor[beyond] = rng.lognormal(size=beyond.sum())
    return factor, concentration, probabilities, inclusion


def _inner_weights(inclusion, rng, activation, n_ridges, nu, lam, per_axis_scale, rotate):
    count, n_smooth = inclusion.shape
    scales = (count, 1, n_smooth if per_axis_scale or rotate else 1)
    rho = rng.gamma(nu / 2, 2 / (nu * lam), scales)
    slopes = rng.normal(size=(count, n_ridges, n_smooth)) / np.sqrt(rho)
    slopes *= rng.random(slopes.shape) < inclusion[:, None]
    if rotate:
        slopes = slopes @ np.linalg.qr(rng.normal(size=(count, n_smooth, n_smooth))).Q.mT
    shape = (count, n_ridges)
    return slopes, rng.uniform(0, 2 * np.pi, shape) if activation == "cos" else rng.normal(
        size=shape
    )


def _median_gaps(columns):
    return np.array([np.median(np.diff(np.unique(values))) for values in columns.T])


def _draw_rates(count, alpha, beta, label_weight, has_ridges, rng):
    """Return the rates by name, and the level that goes with them."""
    rates = {name: rng.normal(*prior, count) for name, prior in RATES.items()}
    per_rule = (1 - label_weight) * np.exp(-2 * rates["rule"] - rates["narrowness"])
    per_rule += label_weight * np.exp(-2 * rates["label"])
    square, reaching = 0.0, 1.0
    for depth in range(5):
        splits = alpha * (1 + depth) ** -beta * (depth < 4)
        square, reaching = square + reaching * (1 - splits) * per_rule**depth, reaching * splits
    if has_ridges:
        wave = np.exp(-2 * rates["wave"] - 2.6 * rates["speed"])
        square *= (1 + np.exp(-2 * rates["bend"]) + wave) / 3
    return rates, -np.log(square) / 2


def _leaf_penalty(kinds, slopes, gaps, rates):
    """Return what a leaf's own ridge takes from the log of its scale."""
    speed = np.log(1 + np.linalg.norm(slopes, axis=1) / 3)
    wave = rates["wave"] + rates["speed"] * speed + np.sum((slopes * gaps / 2) ** 2, 1)
    return np.select(
        [kinds == "wave", kinds == "line"], [wave, 0.0], rates["bend"] * bool(len(gaps))
    )


def loudness_summaries(kinds, outer, depth, rates):
    """How the size of a leaf's weight goes with its kind, its depth and the rates."""
    size = np.tanh(1 + np.log(abs(outer)) / 3)
    found = {f"{kind} leaves": kinds == kind for kind in KINDS}
    found |= {f"size of {kind} leaves": size * (kinds == kind) for kind in KINDS}
    found |= {"size with depth": size * depth}
    found |= {
        f"size with the {name} rate": size * np.tanh(rates[name] - RATES[name][0]) for name in RATES
    }
    return found


def rate_summaries(rates, level):
    found = {"level": np.tanh(level / 2)}
    for name, (mean, _) in RATES.items():
        found |= {f"{name} rate": rates[name], f"{name} rate's spread": abs(rates[name] - mean)}
    return found


def leaf_summaries(outer, offsets, slopes):
    """Bounded summaries, one per leaf, that both samplers add up over a forest."""
    found = {"outer": np.tanh(outer[:, 0]) ** 2}
    if slopes.shape[2]:
        first, last = np.tanh(slopes[:, 0, 0]), np.tanh(slopes[:, -1, -1])
        found |= {
            "offset": np.cos(offsets[:, 0]),
            "offset sign": np.sin(offsets[:, 0]),
            "slope": first,
            "slope size": first**2,
            "slope sizes together": (first * last) ** 2,
            "active slopes": (slopes != 0).sum((1, 2)),
        }
    return found


def rule_summaries(column, cut, missing_left, numeric, depth, n_columns):
    found = {f"rules on {position}": column == position for position in range(n_columns)}
    return found | {
        "cut": cut * numeric,
        "cut size": cut**2 * numeric,
        "deep cut size": cut**2 * numeric * (depth > 0),
        "missing left": missing_left * numeric,
    }


def wave_summaries(is_wave, outer, offsets, slopes, wave_share):
    """Further summaries of each leaf under the adaptive prior."""
    return {
        "waves": is_wave,
        "waves with their share": is_wave * wave_share,
        "phase": is_wave * np.cos(offsets[:, 0]),
        "frequency": is_wave * np.tanh(slopes[:, 0] ** 2 / WAVE_LAM).sum(1),
        "size of slow waves": is_wave * np.tanh(abs(outer[:, 0])) / (1 + abs(slopes[:, 0]).sum(1)),
    }


def twig_summaries(is_wave, offsets):
    """How alike two sibling leaves are, which inheritance could bias. Both are (side, twig)."""
    closeness = np.exp(8 * (np.cos(offsets[0] - offsets[1]) - 1))
    return {
        "alike waves": closeness * is_wave.all(0),
        "alike ordinary leaves": closeness * ~is_wave.any(0),
    }


def width_summaries(width, numeric, on_last_column, sharp_share):
    """Further summaries of each rule under the adaptive prior."""
    narrow = numeric & (width < 3 * SHARP_WIDTH)
    return {
        "width": np.tanh(width) * numeric,
        "narrow rules": narrow,
        "narrow rules with their share": narrow * sharp_share,
        "narrow rules on the last column": narrow & on_last_column,
    }


def root_summaries(n_left, n_labels):
    """How evenly a rule at the root divides its labels, which the label move could bias."""
    return {"lone labels": (n_left == 1) | (n_left == n_labels - 1)}


def shared_summaries(tau_factor, concentration, probabilities, inclusion):
    found = {
        "log tau": np.log(tau_factor),
        "log tau squared": np.log(tau_factor) ** 2,
        "concentration": concentration / (1 + concentration),
        "first probability": probabilities[:, 0],
        "last probability": probabilities[:, -1],
        "largest probability": probabilities.max(1),
    }
    if inclusion.shape[1]:
        found |= {"inclusion": inclusion[:, 0], "inclusion squared": inclusion[:, -1] ** 2}
    return found


def share_summaries(sharp_share, wave_share):
    return {
        "sharp share": sharp_share,
        "sharp share squared": sharp_share**2,
        "wave share": wave_share,
        "wave share squared": wave_share**2,
    }


def _toss_levels(reaching, rng):
    """Send each level left by a fair coin, again until neither side is empty."""
    left, again = np.zeros_like(reaching), np.arange(len(reaching))
    while len(again):
        left[again] = rng.random((len(again), reaching.shape[1])) < 0.5
        sent = (left[again] & reaching[again]).sum(1)
        again = again[(sent == 0) | (sent == reaching[again].sum(1))]
    return left


def draw_prior(
    x,
    z,
    count,
    rng,
    *,
    prior,
    m,
    about=None,
    n_ridges=1,
    activation="relu",
    alpha=0.95,
    beta=2.0,
    nu=3.0,
    lam=0.788,
    per_axis_scale=False,
    rotate=False,
    categorical=(),
    split_prior=None,
    sparse=None,
    max_leaves=np.inf,
    loc=0.0,
    scale=None,
):
    """Return the function as (draw, row), and summaries of each draw's forest.

    The adaptive prior needs ``about``, the stored description, and allows an ``x`` of None.
    """
    adaptive, categorical = prior == "adaptive", categorical or ()
    learns_scale, sparse = scale is None or bool(sparse), adaptive if sparse is None else sparse
    level_of = {column: np.unique(x[:, column], return_inverse=True)[1] for column in categorical}
    n_from_x = 0 if x is None else x.shape[1]
    if adaptive:
        x, (z, _) = rule_inputs(about, z if x is None else x, z), ridge_inputs(about, z)
    else:
        x, z = _to_unit_range(x), _to_unit_range(z)[:, : 0 if activation == "constant" else None]
    n_rows, n_columns = x.shape
    weights = np.ones(n_columns)
    if split_prior is not None:
        weights[:n_from_x], weights[n_from_x:] = split_prior, np.mean(split_prior)
    weights[n_from_x:] *= Z_WEIGHT
    largest_factor = LARGEST_FACTOR if adaptive and scale is None else np.inf
    shared = tau_factor, _, probabilities, inclusion = _shared(
        count, weights, z.shape[1], sparse, learns_scale, largest_factor, rng
    )
    if adaptive:
        sharp_share = rng.beta(*SHARP_SHAPES, count)
        has_ridges = activation != "constant"
        wave_share = rng.beta(*WAVE_SHAPES, count) * has_ridges
        label_weight = weights[list(categorical)].sum() / weights.sum()
        rates, level = _draw_rates(count, alpha, beta, label_weight, has_ridges, rng)
        least_width = np.zeros(n_columns)
        least_width[n_from_x:] = np.maximum(_median_gaps(x[:, n_from_x:]), LEAST_Z_WIDTH)
        curved = "bend" if activation == "relu" else "ordinary"
    f, found = np.zeros((count, n_rows)), defaultdict(lambda: np.zeros(count))

    def add(owners, summaries):
        for name, values in summaries.items():
            found[name] += np.bincount(owners, values, count)

    # One entry per node that is still to be decided.
    owner = np.repeat(np.arange(count), m)
    share = np.ones((len(owner), n_rows))
    low, high = -np.ones((len(owner), n_columns)), np.ones((len(owner), n_columns))
    levels = {column: np.ones((len(owner), of.max() + 1), bool) for column, of in level_of.items()}
    penalty = np.zeros(len(owner))  # What the rules above take from the log of a leaf's scale.
    depth = 0
    while len(owner):
        found["depth"][owner] = depth
        available = probabilities[owner]
        for column, reaching in levels.items():
            available[:, column] *= reaching.sum(1) > 1
        splits = (rng.random(len(owner)) < alpha * (1 + depth) ** -beta) & available.any(1)

        leaves = owner[~splits]
        slopes, offsets = _inner_weights(
            inclusion[leaves], rng, activation, n_ridges, nu, lam, per_axis_scale, rotate
        )
        kinds, spread = np.full(len(leaves), "ordinary"), tau_factor[leaves]
        if adaptive:
            is_wave = rng.random(len(leaves)) < wave_share[leaves]
            slopes[is_wave], offsets[is_wave] = _inner_weights(
                inclusion[leaves[is_wave]], rng, "cos", 1, WAVE_NU, WAVE_LAM, per_axis_scale, False
            )
            others = (
                [LINE_SHARE, EMPTY_SHARE, 1 - LINE_SHARE - EMPTY_SHARE] if has_ridges else [0, 0, 1]
            )
            kinds = np.where(
                is_wave, "wave", rng.choice(["line", "empty", curved], len(leaves), p=others)
            )
            own_rates = {name: values[leaves] for name, values in rates.items()}
            loudness = level[leaves] - penalty[~splits]
            loudness -= _leaf_penalty(kinds, slopes[:, 0], _median_gaps(z), own_rates)
            spread = spread * np.exp(np.maximum(loudness, -12))
            if depth:  # All left children come first, and then their siblings.
                pairs = ~splits.reshape(2, -1)
                twigs = (pairs.cumsum().reshape(2, -1) - 1)[:, pairs.all(0)]
                add(leaves[twigs[0]], twig_summaries(is_wave[twigs], offsets[twigs, 0]))
        outer = rng.normal(size=offsets.shape) * spread[:, None] / np.sqrt(m * n_ridges)
        if adaptive:
            add(leaves, wave_summaries(is_wave, outer, offsets, slopes, wave_share[leaves]))
            add(leaves, loudness_summaries(kinds, outer[:, 0], depth, own_rates))
        special = {kind: np.flatnonzero(kinds == kind) for kind in KINDS[1:] * adaptive}
        for row in range(n_rows):
            lines = np.einsum("lrc,c->lr", slopes, z[row]) + offsets
            features = ACTIVATIONS[activation](lines)
            for kind, chosen in special.items():
                features[chosen] = ACTIVATIONS["cos" if kind == "wave" else kind](lines[chosen])
            f[:, row] += np.bincount(leaves, (outer * features).sum(1) * share[~splits, row], count)
        add(leaves, leaf_summaries(outer, offsets, slopes) | {"leaves": None})

        owner, share, low, high = owner[splits], share[splits], low[splits], high[splits]
        running, node = available[splits].cumsum(1), np.arange(len(owner))
        column = (running < rng.random((len(owner), 1)) * running[:, -1:]).sum(1)
        cut, missing_left = (
            rng.uniform(low[node, column], high[node, column]),
            rng.random(len(owner)) < 0.5,
        )
        values, numeric = x.T[column], ~np.isin(column, categorical)
        gate, penalty = values <= cut[:, None], penalty[splits]
        if adaptive:
            on_z = column >= n_from_x
            is_sharp = ~on_z & (rng.random(len(owner)) < sharp_share[owner])
            width = rng.exponential(np.where(is_sharp, SHARP_WIDTH, SOFT_WIDTH))
            width += least_width[column]
            of_numbers = rates["rule"][owner] + rates["narrowness"][owner] * np.log(
                1 + 0.3 / (width + 0.03)
            )
            penalty += np.where(numeric, of_numbers, rates["label"][owner])
            gate = soft_gate(values, cut[:, None], width[:, None])
            add(owner, width_summaries(width, numeric, column == n_columns - 1, sharp_share[owner]))
        gate = np.where(np.isnan(values), missing_left[:, None], gate).astype(float)
        for labelled, reaching in levels.items():
            left, right, here = reaching[splits], reaching[splits], column == labelled
            tossed = _toss_levels(left[here], rng)
            gate[here] = tossed[:, level_of[labelled]]
            if adaptive and not depth:
                add(owner[here], root_summaries(tossed.sum(1), tossed.shape[1]))
            left[here] &= tossed
            right[here] &= ~tossed
            levels[labelled] = np.concatenate([left, right])
        add(owner, rule_summaries(column, cut, missing_left, numeric, depth, n_columns))

        left_high, right_low = high.copy(), low.copy()
        left_high[node, column] = right_low[node, column] = cut
        low, high = np.concatenate([low, right_low]), np.concatenate([left_high, high])
        owner, share = np.tile(owner, 2), np.concatenate([share * gate, share * (1 - gate)])
        penalty, depth = np.tile(penalty, 2), depth + 1

    found |= shared_summaries(*shared) if sparse else {}
    found |= (
        share_summaries(sharp_share, wave_share) | rate_summaries(rates, level) if adaptive else {}
    )
    fits = found["leaves"] <= max_leaves
    return loc + (scale or 1) * f[fits], {name: values[fits] for name, values in found.items()}
