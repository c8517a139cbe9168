"""What tuning learns of how a forest trades off with all that is linked to it."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.step.densities.joint import JointDensity
from pymc_ridgebart.step.joint.centring import Centring
from pymc_ridgebart.step.joint.curvature import Curvature, positive_root
from pymc_ridgebart.step.joint.masses import Masses
from pymc_ridgebart.step.joint.outputs import Output, choose_subspaces
from pymc_ridgebart.step.joint.probes import Probes
from pymc_ridgebart.step.joint.rounding import Rounded
from pymc_ridgebart.step.surrogates.kinks import Kinks
from pymc_ridgebart.step.warm_up import EARLY, WarmUp

# Updates in turn have an autocorrelation of 1 - 1 / inflation, so below this they do well enough.
_LEAST_INFLATION = 2.0
# A variable gives way to the forest if that could do the work of this much of one of its elements.
_LEAST_OVERLAP = 0.3
# Older readings are dropped whole. One that was taken while a spread was still tiny can be a
# thousand times too stiff, and would rule any average that gave it a weight.
_WINDOWS_KEPT = 3


class JointTuner:
    """Averages readings of the curvature, and makes of them what the kernels need.

    Attributes
    ----------
    curvature, shear
        That of all that moves, and that of the parameters which give way to a forest of branches.
    centring
        The coordinates of non-centred effects, if there are any.
    trades_off
        Whether anything can make up for much of a change in an output.
    """

    def __init__(self) -> None:
        self.trades_off, self._was_found = False, False
        self.curvature: Curvature | None = None
        self.centring: Centring | None = None
        self.shear: Curvature | None = None
        self._probes: Probes | None = None
        # By window: the number of readings, and their sum.
        self._sums: deque[list[Any]] = deque([[0, 0]], _WINDOWS_KEPT)
        self._slopes: Any = None
        self._level = np.zeros(0)

    def centred(
        self, density: JointDensity, position: np.ndarray
    ) -> tuple[JointDensity, np.ndarray]:
        """Return a density and a position in the coordinates that the move works in."""
        if self.centring is None:
            return density, position
        factors = self.centring.factors(density, position)
        return replace(density, factors=factors), position * factors

    def read(
        self,
        density: JointDensity,
        position: np.ndarray,
        outputs: list[Output],
        forests: list[Forest],
        kinks: Kinks | None,
        warm_up: WarmUp,
        rng: np.random.Generator,
    ) -> None:
        """Add a reading to the averages, and put those to use if a window ends."""
        centring, probes = self.centring, self._probes
        smooth: Any = Rounded(density, position, kinks) if kinks else density
        if probes is None:
            centring = Centring(density, position, rng)
            probes = Probes(smooth, position, centring.scalers)
        if (second := probes.read(smooth, position, rng)) is None:
            return
        second, self._probes = smooth.complete(second) if kinks else second, probes
        if warm_up.age <= EARLY or not self.trades_off:  # Idle readings lie far apart.
            self._sums = deque([[0, 0]], _WINDOWS_KEPT)
        self._sums[-1] = [self._sums[-1][0] + 1, self._sums[-1][1] + second]
        if self.curvature and not warm_up.ends():
            return
        if centring and len(centring.scalers):
            self.centring = centring
            centring.refit(density, position, second)
        count, total = map(sum, zip(*self._sums, strict=True))
        self._sums.append([0, 0])
        root = positive_root(total / count, probes)
        probed = np.concatenate([*(block.columns for block in probes.blocks), probes.singles])
        moved = probed[probed >= outputs[-1].span.stop]
        self.curvature, self.shear = Curvature(root, outputs, moved, position), None
        masses = Masses(self.curvature, choose_subspaces(outputs, forests, rng))
        # One draw of a few trees may by chance have nothing to trade, so it takes two to stop.
        is_found = any(masses.inflation(span) > _LEAST_INFLATION for span in masses.spans)
        self.trades_off, self._was_found = is_found or self._was_found, is_found
        sizes, about = [part.size for part in density.split(position)], outputs[0].prior.description
        if not self.trades_off or len(sizes) == 1:
            return

        before, self._slopes = self.shift(position), self.curvature.slopes
        self._level = before + self._slopes @ position[sizes[0] :]  # So that nothing jumps.
        if kinks is None and about.branches and about.n_outputs == 1:
            variables = np.repeat(np.arange(len(sizes)), sizes)[moved]
            overlaps = np.bincount(variables, masses.overlaps(masses.spans[0]))
            if len(chosen := moved[overlaps[variables] > _LEAST_OVERLAP]):
                self.shear = Curvature(root, outputs[:1], chosen, position)

    @property
    def has_shift(self) -> bool:
        """Whether `shift` is ever other than 0."""
        return self._slopes is not None

    def shift(self, position: np.ndarray) -> Any:
        """Return how far the forest's fit must move to make up for the rest of a position."""
        return self._level - self._slopes @ position[len(self._level) :] if self.has_shift else 0.0
