"""The adaptive prior in plain NumPy, many draws at once, sharing no code with the package.

The intensities, the counts and the probabilities are all drawn, where the package integrates them
out. Only the maps of the columns, which are fixed before any draw, are read from a description.
"""

from types import SimpleNamespace

import numpy as np

from tests.support.oracle import ACTIVATIONS, ridge_inputs, rule_inputs, soft_gate

# A copy of prior/branches/constants.py, under the same names.
LARGEST_AMPLITUDE, AMPLITUDE_RATIO = 1.5, 3.0
BRANCHES, BRANCHES_SHAPE = 6.0, 8.0
FLAT_SHAPE, LINE_SHAPE, BEND_SHAPE, WAVE_SHAPE = 0.5, 1.2, 0.4, 0.25
SLOPE_COUNT_SHAPES = (4.0, 1.5, 0.7, 0.4, 0.3)
RULE_COUNT_CONCENTRATION, COLUMN_CONCENTRATION = 7.0, 3.0
SOFT_WIDTH, SHARP_WIDTH, SHARP_SHARE, LEAST_Z_WIDTH = 0.6, 0.02, 0.2, 0.01
WINDOW_SHARE, GAP_RATE = 0.25, 1.0
SLOPE_FACTOR, WAVE_NU, WAVE_SCALE = 1.25, 2.5, 6.0
NARROWNESS_RATE, WAVE_NARROWNESS_RATE, WAVE_RATE, SPEED_RATE = 0.3, 0.9, 0.5, 0.7
LEAST_ROWS, LEAST_SHARE = 6.5, 0.025
# Of scales.py and prior.py beside it, and of forest/branches.py.
LEVEL_SCALE, BROAD_WIDTH, HARD_WIDTH, SLOW_FREQUENCY = 0.7, 0.3, 0.03, 3.0
LEAST_SQUARE, MOST_ROUGHNESS = 0.1, 12.0
USUAL_TREES, ALPHA_FACTOR, BETA_FACTOR = 50, 0.75, 0.375
N_AMPLITUDES, MOST_RULES = 5, 6

KINDS, FORMS = ("flat", "line", "curve", "wave"), ("below", "above", "window", "labels")
FLAT, LINE, CURVE, WAVE = range(len(KINDS))
BELOW, ABOVE, WINDOW, LABELS = range(len(FORMS))


def _median_gaps(columns):
    """Return each column's median gap between values that differ by more than rounding."""
    return np.array([np.median(gaps[gaps > 1e-9]) for gaps in np.diff(np.sort(columns.T))])


def _choose(shapes, count, owner, rng, is_fixed=False):
    """Draw Dirichlet probabilities for each forest, and from them an option for each owner."""
    if not len(owner):
        return np.zeros(0, int)
    shapes = np.tile(shapes, (count, 1))
    running = (shapes if is_fixed else rng.gamma(shapes)).cumsum(1)[owner]
    return (running <= rng.random((len(owner), 1)) * running[:, -1:]).sum(1)


def _toss_labels(count, n_labels, rng):
    """Let each label pass by a fair coin, again until some do and some do not."""
    passes = np.zeros((count, n_labels), bool)
    while (again := passes.all(1) | ~passes.any(1)).any():
        passes[again] = rng.random((again.sum(), n_labels)) < 0.5
    return passes


def _means(owner, count, values):
    """Average some named values over each forest's parts. A forest without any gets zero."""
    sizes = np.maximum(np.bincount(owner, minlength=count), 1)
    return {name: np.bincount(owner, one, count) / sizes for name, one in values.items()}


def _shares(name, owner, count, chosen, options):
    """Return each option's share in a forest, and how often two parts there choose alike."""
    table = np.bincount(owner * len(options) + chosen, minlength=count * len(options))
    table = table.reshape(count, -1).T.copy()
    sizes = table.sum(0)
    found = {
        f"{name} {one}": row / np.maximum(sizes, 1) for one, row in zip(options, table, strict=True)
    }
    alike = (table * (table - 1)).sum(0) / np.maximum(sizes * (sizes - 1), 1)
    return found | {f"{name} alike": alike}


def _neighbours_alike(branch, chosen, n_branches, n_options):
    """Tell for each rule or slope whether another in its branch reads the same column."""
    place = branch * n_options + chosen
    return np.bincount(place, minlength=n_branches * n_options)[place] > 1


class BranchSampler:
    """The prior on some rows. ``about`` is the stored description, and ``x`` may be None.

    Forests are held as ``level``, by forest, and three tables of flat arrays:

    - ``branches``: owner, amplitude, kind, intercept, weight
    - ``rules``: branch, column, form, cut, width, if_missing, n_passing
    - ``slopes``: branch, column, value
    """

    def __init__(
        self,
        about,
        x,
        z,
        *,
        m,
        activation="relu",
        alpha=0.95,
        beta=2.0,
        nu=3.0,
        lam=0.788,
        categorical=(),
        split_prior=None,
        sparse=True,
        max_leaves=np.inf,
        loc=0.0,
        scale=1.0,
        monotone=None,
        interactions=None,
        least_share=LEAST_SHARE,
    ):
        self.floor = min(LEAST_ROWS, least_share * len(z))
        self.monotone, self.interactions = monotone or {}, interactions  # By position: X, then Z.
        self.m, self.nu, self.lam, self.sparse = m, nu, lam, sparse
        self.max_leaves, self.loc, self.scale = max_leaves, loc, scale
        self.curve = "bend" if activation == "relu" else activation
        self.amplitudes = LARGEST_AMPLITUDE / AMPLITUDE_RATIO ** np.arange(N_AMPLITUDES)
        self.amplitudes *= np.sqrt(USUAL_TREES / m)
        self.labels = {
            one: np.unique(x[:, one], return_inverse=True)[1] for one in categorical or ()
        }
        self.x = rule_inputs(about, z if x is None else x, z)
        self.z, self.wave_z = ridge_inputs(about, z)
        self.n_from_x = n_from_x = 0 if x is None else x.shape[1]
        self.weights, self.least_widths = np.ones(self.x.shape[1]), np.zeros(self.x.shape[1])
        if split_prior is not None:
            self.weights[:n_from_x], self.weights[n_from_x:] = split_prior, np.mean(split_prior)
        self.least_widths[n_from_x:] = np.maximum(_median_gaps(self.x[:, n_from_x:]), LEAST_Z_WIDTH)
        self.rule_counts, reaching = [], 1.0
        for n_rules in range(MOST_RULES + 1):
            further = ALPHA_FACTOR * alpha / (1 + n_rules) ** (BETA_FACTOR * beta)
            self.rule_counts.append(reaching * (1 - further * (n_rules < MOST_RULES)))
            reaching *= further

    def _draw_counts(self, count, rng):
        counts, again = np.zeros((count, N_AMPLITUDES), int), np.ones(count, bool)
        shape = BRANCHES_SHAPE * self.m / USUAL_TREES
        while again.any():
            intensities = rng.gamma(shape, BRANCHES / BRANCHES_SHAPE, (again.sum(), N_AMPLITUDES))
            counts[again] = rng.poisson(intensities)
            again = counts.sum(1) > self.max_leaves
        return counts

    def draw_rules(self, count, owner, rng):
        """Return the rules of branches in these forests, and their gates as (rule, row)."""
        n_rules = _choose(RULE_COUNT_CONCENTRATION * np.array(self.rule_counts), count, owner, rng)
        branch = np.repeat(np.arange(len(owner)), n_rules)
        shapes, size = COLUMN_CONCENTRATION * self.weights / self.weights.sum(), len(branch)
        column = _choose(shapes, count, owner[branch], rng, not self.sparse)
        one_side = (1 - WINDOW_SHARE) / 2
        is_sharp = (column < self.n_from_x) & (rng.random(size) < SHARP_SHARE)
        excess = rng.exponential(np.where(is_sharp, SHARP_WIDTH, SOFT_WIDTH))
        rules = SimpleNamespace(
            branch=branch,
            column=column,
            form=rng.choice([BELOW, ABOVE, WINDOW], size, p=[one_side, one_side, WINDOW_SHARE]),
            cut=rng.uniform(-1, 1, size),
            width=self.least_widths[column] + excess,
            if_missing=rng.random(size) < 0.5,
            n_passing=np.zeros(size, int),
        )
        values, cut, width = self.x.T[column], rules.cut[:, None], rules.width[:, None]
        form = rules.form[:, None]
        # A window is a rule on the distance from its cut, which falls from 1 to 0 over its width.
        past = np.where(form == WINDOW, 2 * abs(values - cut) - width, values - cut)
        gates = soft_gate(np.where(form == ABOVE, -past, past), 0.0, width)
        gates = np.where(np.isnan(values), rules.if_missing[:, None], gates)
        for labelled, level in self.labels.items():
            here = column == labelled
            passes = _toss_labels(here.sum(), level.max() + 1, rng)
            gates[here], rules.n_passing[here] = passes[:, level], passes.sum(1)
            rules.form[here] = LABELS
        return rules, gates

    def _draw_slopes(self, count, owner, kind, rng):
        n_smooth, sloped = self.z.shape[1], np.flatnonzero(kind != FLAT)
        n_slopes = 1 + _choose(SLOPE_COUNT_SHAPES[:n_smooth], count, owner[sloped], rng)
        branch = np.repeat(sloped, n_slopes)
        shapes = np.full(n_smooth, COLUMN_CONCENTRATION) / n_smooth
        column = _choose(shapes, count, owner[branch], rng, not self.sparse)
        is_wave = kind[branch] == WAVE
        value = rng.standard_t(np.where(is_wave, WAVE_NU, self.nu))
        value *= np.where(is_wave, WAVE_SCALE, SLOPE_FACTOR * self.lam**0.5)
        return SimpleNamespace(branch=branch, column=column, value=value)

    def _ridges(self, branches, slopes):
        is_wave = branches.kind[slopes.branch, None] == WAVE
        terms = np.where(is_wave, self.wave_z.T[slopes.column], self.z.T[slopes.column])
        lines = np.tile(branches.intercept[:, None], len(self.z))
        for row, term in enumerate(terms.T):
            lines[:, row] += np.bincount(slopes.branch, term * slopes.value, len(lines))
        for kind, activation in enumerate(("constant", "line", self.curve, "cos")):
            lines[branches.kind == kind] = ACTIVATIONS[activation](lines[branches.kind == kind])
        return lines

    def shrinkage(self, forests):
        """Return the factor on each branch's amplitude."""
        branches, rules, slopes = forests.branches, forests.rules, forests.slopes
        kind, size = branches.kind, len(branches.kind)
        edges = np.select([rules.form == LABELS, rules.form == WINDOW], [0, 2], 1)
        narrowness = edges * np.log(1 + BROAD_WIDTH / (rules.width + HARD_WIDTH))
        square = np.bincount(slopes.branch, slopes.value**2, size)
        steps = slopes.value * _median_gaps(self.wave_z)[slopes.column]
        of_wave = WAVE_RATE + SPEED_RATE * np.log(1 + np.sqrt(square) / SLOW_FREQUENCY)
        of_wave += np.bincount(slopes.branch, GAP_RATE * steps**2, size)
        confines_wave = (kind[rules.branch] == WAVE) & (rules.column >= self.n_from_x)
        rate = np.where(confines_wave, WAVE_NARROWNESS_RATE, NARROWNESS_RATE)
        roughness = np.bincount(rules.branch, rate * narrowness, size)
        roughness = np.minimum(roughness + of_wave * (kind == WAVE), MOST_ROUGHNESS)
        grows = (kind == LINE) | ((kind == CURVE) & (self.curve == "bend"))
        norm = np.sqrt(branches.intercept**2 + square + LEAST_SQUARE)
        return np.exp(-roughness) / np.where(grows, norm, 1)

    def _constrain(self, forests):
        """Fold each weight onto the sign that its branch needs, or make it zero."""
        branches, rules, slopes = forests.branches, forests.rules, forests.slopes
        size, n_columns = len(branches.kind), self.n_from_x + self.z.shape[1]
        by_rule, by_slope, up, down = np.zeros((4, size, n_columns), bool)
        by_rule[rules.branch, rules.column] = True
        places = slopes.branch, self.n_from_x + slopes.column
        by_slope[places] = True
        # A factor that turns goes both up and down. So does a gate on a ridge that changes sign.
        ridge = np.array(["constant", "line", self.curve, "cos"])[branches.kind]
        turns = (rules.form == WINDOW) | np.isin(ridge, ["line", "tanh", "cos"])[rules.branch]
        for goes, form, sign in ((up, ABOVE, 1), (down, BELOW, -1)):
            np.logical_or.at(goes, (rules.branch, rules.column), turns | (rules.form == form))
            is_wave = ridge[slopes.branch] == "cos"
            np.logical_or.at(goes, places, is_wave | (sign * slopes.value > 0))
        wanted = np.array([self.monotone.get(column, 0) for column in range(n_columns)])
        agrees = (up & (wanted > 0) | down & (wanted < 0)).any(1)
        opposes = (up & (wanted < 0) | down & (wanted > 0)).any(1)
        folded = abs(branches.weight) * (1.0 * agrees - opposes)
        branches.weight = np.where(agrees | opposes, folded, branches.weight)
        reads = by_rule | by_slope
        if isinstance(self.interactions, list):
            inside = [~np.delete(reads, one, 1).any(1) for one in self.interactions]
            branches.weight *= np.any([*inside, reads.sum(1) <= 1], 0)
        elif self.interactions:
            branches.weight *= reads.sum(1) <= self.interactions

    def draw(self, count, rng):
        """Return the function as (draw, row), and the forests."""
        places = np.repeat(np.arange(count * N_AMPLITUDES), self._draw_counts(count, rng).ravel())
        owner, amplitude = np.divmod(places, N_AMPLITUDES)
        shapes = FLAT_SHAPE, LINE_SHAPE, BEND_SHAPE, WAVE_SHAPE
        kind = _choose(shapes if self.z.shape[1] else shapes[:1], count, owner, rng)
        has_phase = (kind == WAVE) | ((kind == CURVE) & (self.curve == "cos"))
        phase, offset = rng.uniform(0, 2 * np.pi, len(kind)), rng.normal(size=len(kind))
        intercept = np.where(has_phase, phase, offset) * (kind != FLAT)
        branches = SimpleNamespace(owner=owner, amplitude=amplitude, kind=kind, intercept=intercept)
        rules, gates = self.draw_rules(count, owner, rng)
        slopes, level = (
            self._draw_slopes(count, owner, kind, rng),
            rng.normal(0, LEVEL_SCALE, count),
        )
        forests = SimpleNamespace(level=level, branches=branches, rules=rules, slopes=slopes)
        branches.weight = rng.normal(0, self.amplitudes[amplitude] * self.shrinkage(forests))
        if self.monotone or self.interactions:
            self._constrain(forests)

        values = self._ridges(branches, slopes)
        place = np.arange(len(gates)) - np.searchsorted(rules.branch, rules.branch)
        for rule in range(MOST_RULES):
            values[rules.branch[place == rule]] *= gates[place == rule]
        squares = values**2
        branches.weight *= squares.sum(1) ** 2 >= self.floor * (squares**2).sum(1)
        values *= branches.weight[:, None]
        f = np.transpose([level + np.bincount(owner, row, count) for row in values.T])
        return self.loc + self.scale * f, forests

    def summarise(self, forests):
        """Return by name a number for each forest. But for three counts, all are bounded."""
        branches, rules, slopes = forests.branches, forests.rules, forests.slopes
        count, owner, size = len(forests.level), branches.owner, len(branches.owner)
        of_rules, of_slopes = owner[rules.branch], owner[slopes.branch]
        n_rules, n_slopes = (np.bincount(one.branch, minlength=size) for one in (rules, slopes))
        n_branches = np.bincount(owner, minlength=count)
        found = {
            "branches": n_branches,
            "rules": np.bincount(of_rules, minlength=count),
            "slopes": np.bincount(of_slopes, minlength=count),
            "few branches": 1 / (1 + n_branches),
            "level": np.tanh(forests.level),
            "level size": np.tanh(forests.level) ** 2,
        }
        for amplitude in range(N_AMPLITUDES):
            there = np.bincount(owner[branches.amplitude == amplitude], minlength=count)
            found[f"branches of amplitude {amplitude}"] = there / (3 + there)
        for name, owners, chosen, options in (
            ("amplitude", owner, branches.amplitude, range(N_AMPLITUDES)),
            ("kind", owner, branches.kind, KINDS),
            ("rule count", owner, np.minimum(n_rules, 3), (0, 1, 2, "3 or more")),
            ("slope count", owner, np.minimum(n_slopes, 3), (0, 1, 2, "3 or more")),
            ("rule column", of_rules, rules.column, range(self.x.shape[1])),
            ("form", of_rules, rules.form, FORMS),
            ("slope column", of_slopes, slopes.column, range(max(self.z.shape[1], 1))),
        ):
            found |= _shares(name, owners, count, chosen, options)
        found |= _means(owner, count, self._of_branches(forests, n_rules))
        found |= self._of_rules(rules, of_rules, count, size)
        return found | self._of_slopes(slopes, branches, of_slopes, count)

    def _of_branches(self, forests, n_rules):
        branches, shrinkage = forests.branches, self.shrinkage(forests)
        standard = branches.weight / (self.amplitudes[branches.amplitude] * shrinkage)
        size = np.tanh(standard) ** 2 - 0.4  # Nearly centred, so that a product shows a link.
        is_wave, smoothness = branches.kind == WAVE, np.tanh(shrinkage)
        found = {f"size of {name}s": size * (branches.kind == at) for at, name in enumerate(KINDS)}
        if self.monotone or self.interactions or self.floor > 1:
            found["silent"] = branches.weight == 0
        return found | {
            "weight": np.tanh(standard),
            "size": size,
            "plain size": np.tanh(abs(branches.weight)),
            "size with amplitude": size * (branches.amplitude - 2),
            "size with roughness": size * (smoothness - 0.4),
            "size with rules": size * (np.minimum(n_rules, 3) - 1),
            "smoothness": smoothness,
            "smoothness with amplitude": (smoothness - 0.4) * (branches.amplitude - 2),
            "intercept": np.sin(branches.intercept) * ~is_wave,
            "intercept size": (1 - np.cos(branches.intercept)) * ~is_wave,
            "phase's sine": np.sin(branches.intercept) * is_wave,
            "phase's cosine": np.cos(branches.intercept) * is_wave,
        }

    def _of_rules(self, rules, owner, count, n_branches):
        repeats = _neighbours_alike(rules.branch, rules.column, n_branches, self.x.shape[1])
        excess, numeric = rules.width - self.least_widths[rules.column], rules.form != LABELS
        of_numbers = {
            "cut": rules.cut,
            "cut size": rules.cut**2,
            "cut with side": rules.cut * (1.0 * (rules.form == ABOVE) - (rules.form == BELOW)),
            "width": np.tanh(excess),
            "width of windows": (np.tanh(excess) - 0.4) * (rules.form == WINDOW),
            "narrow rules on X": (excess < 3 * SHARP_WIDTH) & (rules.column < self.n_from_x),
            "narrow rules on Z": (excess < 3 * SHARP_WIDTH) & (rules.column >= self.n_from_x),
            "missing values pass": rules.if_missing,
        }
        of_numbers = {name: values[numeric] for name, values in of_numbers.items()}
        found = _means(owner, count, {"column twice in a branch's rules": repeats})
        for column, level in self.labels.items():
            here = rules.column == column
            n_passing = rules.n_passing[here]
            sides = {"passes": n_passing == 1, "is shut out": n_passing == level.max()}
            sides = {f"one label of {column} {name}": values for name, values in sides.items()}
            found |= _means(owner[here], count, sides)
        return found | _means(owner[numeric], count, of_numbers)

    def _of_slopes(self, slopes, branches, owner, count):
        repeats = _neighbours_alike(
            slopes.branch, slopes.column, len(branches.kind), self.z.shape[1]
        )
        is_wave, bounded = branches.kind[slopes.branch] == WAVE, np.tanh(slopes.value)
        found = {
            "column twice in a branch's slopes": repeats,
            "slope": bounded,
            "slope with intercept": bounded * np.sin(branches.intercept[slopes.branch]),
        }
        frequency = {"frequency": np.tanh(slopes.value[is_wave] / WAVE_SCALE) ** 2}
        size = {"slope size": np.tanh(slopes.value[~is_wave] / 2) ** 2}
        found = _means(owner, count, found) | _means(owner[is_wave], count, frequency)
        return found | _means(owner[~is_wave], count, size)
