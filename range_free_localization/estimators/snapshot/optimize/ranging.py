"""The noise, scale and offset of a network's ranges, with the map integrated out.

A map bends to meet its ranges, so only those beyond what it takes to fix it show their errors.
With few of them, the priors carry the answer.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from ....model import priors
from ....model.arrays import Array
from ....model.factors import ranges
from ....model.losses import DEGREES_OF_FREEDOM, student
from ..posterior import Posterior
from .hessian import Hessian

LOG_SIGMAS = np.arange(-15.0, 10.0, 0.02)  # of the noises that are tried, in metres
ITERATIONS = 30  # of conjugate gradients


class Bias(NamedTuple):
    """The posterior of the scale and the offset, and how the (d, n) map moves with each."""

    mean: Array  # (2,)
    covariance: Array  # (2, 2)
    moves: Array  # (2, d, n)

    def covariances(self) -> Array:
        """What it adds to each robot's, (n, d, d)."""
        return np.einsum("pan,pq,qbn->nab", self.moves, self.covariance, self.moves)


def redundancy(posterior: Posterior, dimension: int) -> int:
    """How many ranges are left over once each coordinate that they can fix has used one."""
    evidence, d, free = posterior.evidence, dimension, ~posterior.pinned
    m, unknowns = len(evidence.ranged), d * int(free.sum())
    unknowns -= d * (d + 1) // 2 * bool(free.all() and evidence.robots > d)
    if m < 3 * unknowns:
        ends = np.c_[evidence.first[evidence.ranged], evidence.second[evidence.ranged]]
        rows, end, axis = np.nonzero(np.repeat(free[ends, None], d, axis=2))
        entries = np.ones(len(rows)), (rows, d * ends[rows, end] + axis)
        unknowns = min(unknowns, structural_rank(csr_matrix(entries, (m, d * evidence.robots))))
    return m - unknowns


def noise(errors: Array, redundant: int) -> float:
    """The posterior mean of the scale, by expectation-maximization.

    Each error's share of the scatter is bounded. The bound shrinks with the share of the ranges
    that are `redundant`, or a few outliers would use up all that those can show.
    """
    logs = ranges.KIND.pooled_noise.log_density(LOG_SIGMAS) - redundant * LOG_SIGMAS
    sigmas, share = np.exp(LOG_SIGMAS), redundant / len(errors)
    sigma = np.quantile(np.abs(errors), 1 - share / 2) + sigmas[0]
    most = 1 + DEGREES_OF_FREEDOM * share
    for _ in range(8):
        scatter = sigma**2 * np.minimum(student(errors, sigma**2)[1] * errors**2, most).sum()
        sigma = softmax(logs - scatter / sigmas**2 / 2) @ sigmas
    return float(sigma)


def bias(posterior: Posterior, state: Array, hessian: Hessian) -> Bias:
    """One Gauss-Newton step, under priors that are mixtures. Only anchors can show a scale."""
    geometry, pairs, radio = posterior.geometry(state), posterior.pairs, posterior.radio
    ranged, free, shape = posterior.evidence.ranged, ~posterior.pinned, state[:-1].shape
    of_span, of_range = posterior.information(geometry)
    weights = of_span / geometry.squared + of_range
    sights = np.array(geometry.offsets) / np.sqrt(geometry.squared)

    def stretch(move: Array) -> Array:
        return (sights * (pairs.difference @ (move.reshape(shape) * free).T).T).sum(axis=0)

    def load(tension: Array) -> Array:
        return ((pairs.scatter @ (sights * tension).T).T * free).ravel()

    def precondition(force: Array) -> Array:
        return hessian(np.vstack([force.reshape(shape), np.zeros(shape[1])]))[:-1].ravel()

    size, slack = (state[:-1].size,) * 2, 1 / state[:-1].var(axis=1).sum()
    stiffness = LinearOperator(
        size, lambda move: load(weights * stretch(move)) + slack * move, dtype=float
    )
    usual = np.array([prior.mean for prior in ranges.KIND.shared.values()])
    distance, errors = posterior.range_errors(geometry)
    jacobian = np.zeros((2, len(pairs)))
    jacobian[:, ranged] = ranges.predict([distance], radio.ranging).jacobian.T
    jacobian[0] *= posterior.pinned.any()
    inverse = LinearOperator(size, precondition, dtype=float)
    moves = np.array(
        [
            -cg(stiffness, load(of_range * row), M=inverse, maxiter=ITERATIONS, atol=1e-30)[0]
            for row in jacobian
        ]
    )
    left = jacobian + [stretch(move) for move in moves]  # What no move of the map makes up for.
    information = left * weights @ left.T
    score = -left[:, ranged] @ (radio.range_cost(errors)[1] * errors)
    mean, covariance = _under_priors(information, score + information @ (radio.ranging - usual))
    return Bias(usual + mean, covariance, moves.reshape(2, *shape))


def _under_priors(information: Array, score: Array) -> tuple[Array, Array]:
    """The mean and covariance, for a Gaussian likelihood with this `score` at the priors' mean."""
    scale, offset = (prior.sigma for prior in ranges.KIND.shared.values())
    parts = [
        (share * first[0] * second[0], first[1] * scale, second[1] * offset)
        for share, own in priors.CALIBRATED
        for first, second in itertools.product(own, own)
    ]
    shares, sigmas = np.array(parts)[:, 0], np.array(parts)[:, 1:]
    covariances = np.linalg.inv(information + np.eye(2) / sigmas[:, None] ** 2)
    means = covariances @ score
    occam = np.linalg.slogdet(covariances)[1] / 2 - np.log(sigmas).sum(axis=1)
    chances = softmax(np.log(shares) + occam + means @ score / 2)
    gaps = means - (mean := chances @ means)
    return mean, np.tensordot(chances, covariances, 1) + chances * gaps.T @ gaps
