"""The joint move: Hamiltonian steps on the outer weights and the ordinary parameters together.

The trees are held still, and the force is the true density's gradient. Each step is three shears,
which keep volume and are undone by the same steps with the momentum negated. The masses depend on
the trees and on what tuning has frozen, and never on what moves. So accepting on the change in
energy is exact, however poor the masses are. A weight with a sign bounces off zero, which keeps
volume and can be reversed too.

With much data in each group, NUTS moves the spread of non-centred effects only as fast as all of
them can follow. In the centred coordinates they follow by themselves, so there the spreads take a
random-walk step, as in the interweaving of Yu and Meng (2011). The factors are its Jacobian.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymc_ridgebart.step.densities.joint import JointDensity
from pymc_ridgebart.step.joint.centring import Centring
from pymc_ridgebart.step.joint.masses import Masses
from pymc_ridgebart.step.judging import Info, judge

_TURN, _MOST_STEPS = 1.7, 12  # A quarter turn, 1.57, would give an independent Gaussian draw.
# Factors on the tuned step. Short ones pass where the chain has left the frozen masses behind.
_LONGEST, _RANGE = 1.2, 6.0
_MOST_BOUNCES = 5  # In a step, for each weight that has a sign.


@dataclass(frozen=True)
class Site:
    """A position, with the density in whose units it is, and its value and gradient there."""

    density: JointDensity
    position: np.ndarray
    log_density: float
    gradient: np.ndarray


def interweave(
    rng: np.random.Generator, start: Site, centring: Centring, step: float
) -> tuple[Site, Info]:
    """Move all scalers by a random walk."""
    position, before = start.position.copy(), start.density.factors
    position[centring.scalers] += step * rng.standard_normal(len(centring.scalers))
    after = centring.factors(start.density, position)
    density = replace(start.density, factors=after)
    end = Site(density, position, *density(position))
    info = judge(rng, end.log_density - start.log_density + _log_jacobian(before, after))
    return end if info.accepted else start, info


def _log_jacobian(before: Any, after: np.ndarray) -> float:
    return np.log(before / after).sum()


def _drift(
    weights: np.ndarray, signs: np.ndarray, momentum: np.ndarray, whitening: np.ndarray, time: float
) -> np.ndarray | None:
    """Return how far the weights move. The momentum is reflected, in place, at each wall."""
    shift, walls = np.zeros(len(weights)), np.flatnonzero(signs)
    for _ in range(1 + _MOST_BOUNCES * len(walls)):
        velocity = momentum @ whitening
        falling = walls[signs[walls] * velocity[walls] < 0]
        times = -(weights[falling] + shift[falling]) / velocity[falling]
        if not len(times) or times[first := times.argmin()] >= time:
            return shift + time * velocity
        shift, time = shift + times[first] * velocity, time - times[first]
        normal = whitening[:, falling[first]]
        momentum -= 2 * velocity[falling[first]] / (normal @ normal) * normal
    return None


def leap(rng: np.random.Generator, start: Site, masses: Masses, step: float) -> tuple[Site, Info]:
    """Move the parameters, and the weights in their forests, by turns of about `step` each."""
    curvature, subspaces, density = masses.curvature, masses.subspaces, start.density
    if (whitening := masses.whitening) is None:
        return start, Info(0.0, False)
    parts, moved = list(zip(subspaces, masses.spans, strict=True)), curvature.coordinates
    step *= _LONGEST * _RANGE ** -(rng.random() ** 2)
    n_steps = min(math.ceil(_TURN / step), _MOST_STEPS)
    # Unlike half a step and a whole one, these lose no energy on a Gaussian that the masses fit.
    kick, drift = math.tan(step / 2), math.sin(step)

    weights = np.concatenate([subspace.weights for subspace in subspaces])
    signs = np.concatenate([subspace.signs for subspace in subspaces])
    # The weights' momentum is white, and the parameters' is that of their distance from the shear.
    momentum, own_momentum = rng.standard_normal(len(weights)), curvature.draw_momentum(rng)

    def energy(log_density: float) -> float:
        kinetic = momentum @ momentum + own_momentum @ curvature.solve(own_momentum)
        return (kinetic + masses.precisions @ weights**2) / 2 - log_density

    position, log_density, gradient = start.position.copy(), start.log_density, start.gradient
    before = energy(log_density)
    for done in range(n_steps + 1):
        if done:
            if (shift := _drift(weights, signs, momentum, whitening, drift)) is None:
                return start, Info(0.0, False)
            weights += shift
            position[moved] += drift * curvature.solve(own_momentum) - masses.shear @ shift
            for subspace, span in parts:
                position[subspace.output.span] += subspace.change(shift[span])
            log_density, gradient = density(position)
            if log_density == -math.inf:
                return start, Info(0.0, False)
        force = np.concatenate(
            [subspace.force(gradient[subspace.output.span]) for subspace in subspaces]
        )
        force -= masses.precisions * weights + gradient[moved] @ masses.shear
        push = kick if done in (0, n_steps) else 2 * kick
        momentum += push * (whitening @ force)
        own_momentum += push * gradient[moved]

    if not (info := judge(rng, before - energy(log_density))).accepted:
        return start, info
    for subspace, span in parts:
        subspace.weights = weights[span]
    return Site(density, position, log_density, gradient), info
