"""One adaptive prior on six rows: the package's, the independent sampler's, and chains on it."""

import copy
import json
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pymc as pm

import pymc_ridgebart as pmr
from pymc_ridgebart.forest import branches as layout
from pymc_ridgebart.forest import nodes as fields
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.rows import prepare_rows
from pymc_ridgebart.forest.storage import unpack
from pymc_ridgebart.prior.branches import constants
from pymc_ridgebart.sampler.catalogue import ACCEPTED, MOVES
from tests.support import branch_sampler as plain
from tests.support.kernel import chain_for
from tests.support.monte_carlo import assert_moves_accepted
from tests.support.tiny import Z, table

# The glide is the paper's prior's alone, and the joint move has cases of its own.
BRANCH_MOVES = ("inherit", "change", "rule", "shift", "regrow", "nudge", "redraw", "labels")
WHOLE = 100  # The size of a group that every branch joins.
_WARM_UP = 100
_KINDS = {layout.FLAT: plain.FLAT, fields.LINE: plain.LINE, fields.WAVE: plain.WAVE}
_KINDS |= {fields.BEND: plain.CURVE, fields.ORDINARY: plain.CURVE}
_FORMS = {layout.BELOW: plain.BELOW, layout.ABOVE: plain.ABOVE}
_FORMS |= {layout.WITHIN: plain.WINDOW, layout.AMONG: plain.LABELS}


def _translate(codes, names):
    return np.array([names[code] for code in codes.tolist()], int)


def read_forests(forests):
    """Return the package's forests as `BranchSampler` holds its own."""
    nodes = np.concatenate([forest.nodes[1:] for forest in forests])
    sizes = [len(forest.nodes) - 1 for forest in forests]
    rules, ruled = layout.rules_of(nodes)
    words = (rules[:, fields.SIDES] * (rules[:, layout.FORM] == layout.AMONG)).astype(int)
    # Two slopes may read one column, and count apart in the roughness, so none are added up.
    sloped, place = np.nonzero(np.arange(layout.MOST_SLOPES) < nodes[:, layout.N_SLOPES, None])
    return SimpleNamespace(
        level=np.array([forest.nodes[0, layout.WEIGHT] for forest in forests]),
        branches=SimpleNamespace(
            owner=np.repeat(np.arange(len(forests)), sizes),
            amplitude=nodes[:, layout.AMPLITUDE].astype(int),
            kind=_translate(nodes[:, fields.KIND], _KINDS),
            intercept=nodes[:, layout.INTERCEPT],
            weight=nodes[:, layout.WEIGHT],
        ),
        rules=SimpleNamespace(
            branch=ruled,
            column=rules[:, fields.COLUMN].astype(int),
            form=_translate(rules[:, layout.FORM], _FORMS),
            cut=rules[:, fields.CUT],
            width=rules[:, fields.WIDTH],
            if_missing=rules[:, layout.IF_MISSING],
            n_passing=np.array([word.bit_count() for word in words.tolist()], int),
        ),
        slopes=SimpleNamespace(
            branch=sloped,
            column=nodes[sloped, layout.FIRST_SLOPE + 2 * place].astype(int),
            value=nodes[sloped, layout.FIRST_SLOPE + 2 * place + 1],
        ),
    )


def sampler_for(model, x, z, **options):
    """Return the independent sampler of the prior of a model's forest."""
    about = json.loads(model["mu_forest"].owner.op.prior.description.text)
    return plain.BranchSampler(about, x, z, **options)


def ridge_bart(*arguments, least_share=constants.CONSTANTS.least_share, **options):
    """Declare a forest. On six rows, the floor on a branch's rows acts only at a larger share."""
    changed = constants.CONSTANTS._replace(least_share=least_share)
    with mock.patch.object(constants, "CONSTANTS", changed):
        return pmr.RidgeBART(*arguments, **options)


class Case:
    """The adaptive prior with these options, on the rows of `tiny`."""

    def __init__(self, z=Z, **options):
        x = table(options)
        with pm.Model() as self.model:
            ridge_bart("mu", x, z, prior="adaptive", **options)
        self.prior = self.model["mu_forest"].owner.op.prior
        self.sampler = sampler_for(self.model, x, z, **options)
        self._rows = z if x is None else x, z

    def reference(self, count):
        """Return independent draws of the function, and the summaries of their forests."""
        rng, values, parts = np.random.default_rng(0), [], []
        for _ in range(count // 10_000):
            f, forests = self.sampler.draw(10_000, rng)
            found = self.sampler.summarise(forests)
            values.append(f)
            parts.append({name: one.astype(np.float32) for name, one in found.items()})
        joined = {name: np.concatenate([part.pop(name) for part in parts]) for name in found}
        return np.concatenate(values), joined

    def summarise(self, vectors):
        """Return those summaries for the first output of stored vectors."""
        about = self.prior.description
        return self.sampler.summarise(read_forests([unpack(one, about)[1][0] for one in vectors]))

    def draws(self, count):
        """Return the package's own draws from the prior as `reference` does."""
        about, rng = self.prior.description, np.random.default_rng(1)
        forests = [self.prior.draw_forest(rng) for _ in range(count)]
        rows = prepare_rows(about, *self._rows)
        values = np.concatenate([evaluate(about, [one], rows, len(Z)) for one in forests])
        return values, self.sampler.summarise(read_forests(forests))

    def chain(self, group_size, moves="all", **parts):
        """Return a chain and its generator. ``parts`` replace those of the prior, for it alone."""
        prior, rng = copy.copy(self.prior), np.random.default_rng(1)
        prior.parts, prior.draw_forest = prior.parts._replace(**parts), self.prior.draw_forest
        assert group_size == WHOLE or group_size < prior.expected_branches, "nothing is thinned"
        return chain_for(*self._rows, prior, rng, group_size, moves=moves), rng

    def run(self, chain, rng, n_draws, n_visits, moves="all", keeps=lambda *_: True):
        """Return a chain's draws as `reference` does. ``keeps`` decides on what it proposes."""
        values, forests, accepted, visits = [], [], [], np.zeros(n_visits)
        for _ in range(_WARM_UP + n_draws):
            chain.counts[:] = 0
            proposed, change = chain.propose(visits, rng)
            assert np.isfinite(change)
            (chain.accept if keeps(proposed, change) else chain.reject)()
            values.append(chain.values)
            forests.append(chain.forest())
            accepted.append(chain.counts[:, ACCEPTED].copy())
        by_move = zip(MOVES, np.transpose(accepted), strict=True)
        assert_moves_accepted({f"accept_{move}": counts for move, counts in by_move}, moves)
        return np.array(values[_WARM_UP:]), self.sampler.summarise(read_forests(forests[_WARM_UP:]))
