"""Tempered sequential Monte Carlo (Chopin and Papaspiliopoulos, ch. 17), from a standard normal prior.

It tempers by shrinking the model's own error, not by a power of the likelihood. A resonance is a needle in
the prior, and only a blurred model gives the samples a slope to climb towards it.
"""

from collections.abc import Callable

import numpy as np

from controller.tuning import BLURS, MOVES
from mechanics.arrays import Floats
from vibration.steps import Steps

LogLikelihood = Callable[[Floats, float], Floats]  # of each column, at a blur


def sample(likelihood: LogLikelihood, prior: Floats, random: np.random.Generator) -> Steps[Floats]:
    """`prior` has a column for each sample, and so has the posterior."""
    points, known = prior, np.zeros(prior.shape[1])
    for blur in BLURS:
        fresh = likelihood(points, blur)
        weights = np.exp(fresh - known - (fresh - known).max())
        weights /= weights.sum()
        places = (np.arange(len(weights)) + random.random()) / len(weights)  # systematic resampling
        drawn = np.searchsorted(weights.cumsum(), places).clip(max=len(weights) - 1)
        points, known = points[:, drawn], fresh[drawn]
        yield
        # The fewer samples carried the weight, the more moves it takes to spread their copies again.
        survivors = 1 / (weights @ weights) / len(weights)
        for _ in range(int(np.clip(np.ceil(-4 * np.log2(survivors)), *MOVES))):
            points, known = _metropolis(likelihood, blur, points, known, random)
            yield
    return points


def _metropolis(
    likelihood: LogLikelihood, blur: float, points: Floats, known: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """A Crank–Nicolson step of a random size (Cotter et al., 2013).

    Most are about the samples' own normal fit. The rest are about the prior and in a few dimensions only,
    which spreads the samples again where the likelihood does not hold them.
    """
    size, count = points.shape
    centre = points.mean(axis=1, keepdims=True)
    offsets = points - centre
    root = np.linalg.cholesky(1.2 * offsets @ offsets.T / count + 1e-4 * np.eye(size))
    white, step = np.linalg.inv(root) @ offsets, 0.15 ** random.random(count)
    tried_white = np.sqrt(1 - step**2) * white + step * random.standard_normal(points.shape)
    tried = centre + root @ tried_white
    odds = (points**2 - tried**2 + tried_white**2 - white**2).sum(axis=0) / 2
    apart, step = random.random(count) < 0.4, step**0.3 * (random.random(points.shape) < 0.25)
    tried = np.where(
        apart, np.sqrt(1 - step**2) * points + step * random.standard_normal(points.shape), tried
    )
    fresh = likelihood(tried, blur)
    odds = fresh - known + np.where(apart, 0, odds)
    taken = np.log(random.random(count)) < odds
    return np.where(taken, tried, points), np.where(taken, fresh, known)
