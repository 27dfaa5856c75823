"""Robust least squares, with intervals that bear residuals which are not white."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from fsw.jit import Integers, Matrix, Vector

CONFIDENCE = 0.95
PASSES = 6
ORDINARY = 0.995  # the share of normal residuals that keep their whole weight
INFORMED = 0.5  # of the prior's deviation, below which the data have said something
LEAST_CLUSTERS = 3

Residuals = Callable[[Vector], Matrix]


@dataclass(frozen=True)
class Fit:
    value: Vector
    half_width: Vector  # infinite where the data say nothing
    residuals: Matrix
    weights: Vector


def robust_fit(
    model: Callable[[Vector], Residuals],
    prior: Vector,
    prior_sigma: Vector,
    clusters: Integers,
    lost: float = 0.0,
    start: Vector | None = None,
    least_sigma: float = 1e-12,
) -> Fit:
    """Iterate weights that fall as the inverse square of an outlying residual.

    `model(weights)` gives the residuals as a function of the parameters, a row for each sample. It
    may fit offsets of its own, which take `lost` degrees of freedom from each column. The priors
    are wide, and only keep a parameter in its place where the data leave it free.
    """
    scaled = (prior if start is None else start) / prior_sigma
    weights = np.ones(len(clusters))
    shrinkage = np.sqrt(max(1 - lost / len(clusters), 0.1))
    for done in range(PASSES + 1):
        residuals = model(weights)
        errors = residuals(scaled * prior_sigma)
        sigma = np.maximum(1.4826 * np.median(np.abs(errors), axis=0) / shrinkage, least_sigma)
        sigma = np.maximum(sigma, sigma.max() / 30)  # an axis at rest must not outweigh the others
        if done:
            squares = np.sum((errors / sigma) ** 2, axis=1)
            weights = np.minimum(1, stats.chi2.ppf(ORDINARY, errors.shape[1]) / (squares + 1e-300))
            residuals = model(weights)
        scale = np.sqrt(weights)[:, None] / sigma
        solved = _solve(residuals, scale, scaled, prior / prior_sigma, prior_sigma)
        scaled = solved.x
    half_width = prior_sigma * _half_widths(solved, clusters, errors.shape[1], lost)
    return Fit(scaled * prior_sigma, half_width, residuals(scaled * prior_sigma), weights)


def _solve(residuals: Residuals, scale: Matrix, start: Vector, prior: Vector, unit: Vector) -> Any:
    def stacked(scaled: Vector) -> Vector:
        return np.concatenate([(scale * residuals(scaled * unit)).ravel(), scaled - prior])

    return optimize.least_squares(stacked, start, x_scale="jac", max_nfev=25)


def _half_widths(solved: Any, clusters: Integers, width: int, lost: float) -> Vector:
    """White noise's, unless the scatter from one cluster to the next is plainly more than that.

    The second is the sandwich estimate (Liang and Zeger, 1986).
    """
    rows, count = width * len(clusters), len(solved.x)
    jacobian, errors = solved.jac[:rows], solved.fun[:rows]
    freedom = rows - width * lost - count
    _, cluster = np.unique(clusters, return_inverse=True)
    groups = cluster.max() + 1
    if freedom < count:
        return np.full(count, np.inf)
    _, singular, directions = np.linalg.svd(solved.jac, full_matrices=False)
    covariance = directions.T / singular**2 @ directions
    white = covariance.diagonal() * max(errors @ errors / freedom, 0.5)
    half = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(white)
    if groups >= LEAST_CLUSTERS:
        scores = np.zeros((groups, count))
        np.add.at(scores, np.repeat(cluster, width), jacobian * errors[:, None])
        between = np.sum((scores @ covariance) ** 2, axis=0) * groups / (groups - 1)
        is_more = between > white * stats.chi2.ppf(CONFIDENCE, groups - 1) / (groups - 1)
        wider = stats.t.ppf((1 + CONFIDENCE) / 2, groups - 1) * np.sqrt(between)
        half = np.where(is_more, wider, half)
    return np.where(covariance.diagonal() < INFORMED**2, half, np.inf)


def without_offsets(values: Matrix, windows: Integers, weights: Vector) -> Matrix:
    """Take each window's weighted mean out. `windows` rises from 0."""
    return without_share(values, np.ones(len(windows)), windows, weights)


def without_share(values: Matrix, shape: Vector, windows: Integers, weights: Vector) -> Matrix:
    """Take out of each window as much of `shape` as fits best."""
    starts = np.flatnonzero(np.diff(windows, prepend=-1))
    flat = values.reshape(len(values), -1)
    size = np.maximum(np.add.reduceat(weights * shape**2, starts), 1e-300)
    shares = np.add.reduceat((weights * shape)[:, None] * flat, starts) / size[:, None]
    return (flat - shape[:, None] * shares[windows]).reshape(values.shape)


def binned(time_s: Vector, width_s: float, *columns: Matrix) -> tuple[Matrix, ...]:
    """The count in each bin of time, its mean time, and each column's mean."""
    starts = np.flatnonzero(np.diff(np.floor((time_s - time_s[0]) / width_s + 1e-6), prepend=-1))
    counts = np.diff(starts, append=len(time_s)).astype(float)
    sums = (np.add.reduceat(column, starts) for column in (time_s, *columns))
    return counts, *((each.T / counts).T for each in sums)
