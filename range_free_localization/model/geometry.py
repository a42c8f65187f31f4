"""Alignment, lateration and rotation about the vertical."""

import math
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError

CHI2_95 = {2: 5.991464547107979, 3: 7.814727903251179}  # The 95% quantile, by dimension.
FLATNESS = 0.01  # Points thinner than this share of their length count as collinear or coplanar.


class Similarity(NamedTuple):
    """The map x -> x @ linear + shift, where `linear` is a scaled rotation or reflection."""

    linear: Array
    shift: Array

    def __call__(self, points: Array) -> Array:
        return points @ self.linear + self.shift

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.linear[0]))


def fit_similarity(
    source: Array, target: Array, scale: bool = True, weights: Array | None = None
) -> Similarity:
    """The least-squares similarity from (k, d) `source` to `target`, reflection allowed."""
    source_centre, target_centre = (np.average(at, 0, weights) for at in (source, target))
    centred = source - source_centre
    weighted = centred if weights is None else centred * weights[:, None]
    u, singular, vt = np.linalg.svd(weighted.T @ (target - target_centre))
    spread = (weighted * centred).sum()
    linear = u @ vt * (singular.sum() / spread if scale and spread > 0 else 1.0)
    return Similarity(linear, target_centre - source_centre @ linear)


def fit_turn(source: Array, target: Array) -> Similarity:
    """The same with only a shift, and a turn about the vertical."""
    centres = source.mean(axis=0), target.mean(axis=0)
    a, b = (
        (at - centre)[:, :2] @ [1, 1j] for at, centre in zip((source, target), centres, strict=True)
    )
    linear = rotate(np.eye(source.shape[1]), np.angle(b @ a.conj()))
    return Similarity(linear, centres[1] - centres[0] @ linear)


def spans_space(points: Array, flatness: float = FLATNESS) -> bool:
    """Whether (k, d) points are neither collinear nor, in 3D, coplanar."""
    if len(points) <= points.shape[1]:
        return False
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] > flatness * extents[0])


def mirror_image(points: Array, place: Array) -> Array:
    """Of a (d,) place, in the plane, line or point that (k, d) `points` do not reach out of."""
    centre = points.mean(axis=0)
    _, extents, axes = np.linalg.svd(points - centre, full_matrices=False)
    axes = axes[extents > FLATNESS * extents[0]]
    return centre + (place - centre) @ (2 * axes.T @ axes - np.eye(len(place)))


def laterate(anchors: Array, distances: Array) -> Array:
    """The paper's lateration: least squares on the differences of consecutive circles.

    `anchors` is (k, d) and `distances` is (k,) or (k, n); the result is (d,) or (n, d).
    """
    centre = anchors.mean(axis=0)  # Squares of UTM-sized coordinates would lose the answer.
    local = anchors - centre
    b = np.diff(distances**2, axis=0).T - np.diff((local**2).sum(axis=1))
    return np.linalg.lstsq(-2 * np.diff(local, axis=0), b.T, rcond=None)[0].T + centre


def min_max(anchors: Array, distances: Array) -> Array:
    """The centre of the intersection of the boxes around the anchors; shapes as in `laterate`."""
    reach = distances.T[..., None]
    return ((anchors - reach).max(axis=-2) + (anchors + reach).min(axis=-2)) / 2


def lengths(vectors: Array) -> Array:
    """The norm along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def rotate(vectors: Array, yaw: Array | float) -> Array:
    """(..., d) vectors turned about the vertical by `yaw`, which broadcasts against (...)."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    x, y = vectors[..., 0], vectors[..., 1]
    turned = [cos * x - sin * y, sin * x + cos * y]
    if vectors.shape[-1] == 3:
        turned.append(np.broadcast_to(vectors[..., 2], turned[0].shape))
    return np.stack(turned, axis=-1)


def wrap_angle(angle: Array | float) -> Array:
    """The same direction within [-π, π)."""
    return angle - 2 * np.pi * np.floor((angle + np.pi) / (2 * np.pi))


def yaw_of(quaternion: Any) -> float:
    """Of anything that has the fields x, y, z and w."""
    x, y, z, w = (float(getattr(quaternion, axis)) for axis in "xyzw")
    if not 0.5 < math.hypot(x, y, z, w) < 2:
        raise InputError(f"an orientation needs a unit quaternion; got {[x, y, z, w]}")
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def distance_moments(offset: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """The length of Gaussian (..., d) offsets, to second order in their (..., d, d) covariances.

    Returns its mean, its gradient, and the variance that the gradient leaves unexplained. Both
    corrections come from the spread across the line of sight, along which a circle bends away.
    """
    squared = (offset**2).sum(axis=-1) + 1e-18
    along = ((covariance @ offset[..., None])[..., 0] * offset).sum(axis=-1) / squared
    sideways = np.maximum(np.trace(covariance, axis1=-2, axis2=-1) - along, 0)
    distance = np.sqrt(squared + sideways)
    return distance, offset / distance[..., None], sideways**2 / (2 * squared + 4 * sideways)
