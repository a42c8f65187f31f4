"""The explanations of a window. Each is a change to its rows, and all are judged by one `Fit`.

Most faults begin at some moment, so there are hundreds of explanations. A linear test ranks them,
and only the best of each sort are fitted.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.faults import UNITS, Cause, Fault
from ...model.geometry import lengths
from ...model.site.cluster import Cluster
from .. import paths
from .errors import Setting
from .fit import HEIGHT, SHARED, SHIFT, Fit
from .guesses import Variant, laterated, shifts_of

RARE = 10.0  # nats: the prior odds against any one fault
UNUSUAL = 4.0  # the same against a brief upset, or a filter that has lost its robot
PROMISING = 9.0  # nats by the linear test, from which an explanation is fitted
NOISY = 3.0  # times the usual noise, or deviations, past which a linear test means little
ONSETS, MOMENTS = 20, 10  # that are tried; and at which variants are compared
SUSPECTS, PARTNERS = 4, 8  # anchors that are fitted; and that each may have been swapped with
BRIEF = 4.0  # s for which wheels may slip or a link may be blocked, with nothing broken
ROUNDS = 4  # The same, in times that the robot has measured enough peers for a fix.
FEWEST = 3  # rows that a fault must affect
ALIKE = 1.3  # times the loss of the given labels, under which others are worth a fit
STRETCHED = 0.3  # in the log of a scale, which is five deviations of a sound one
WITNESSES = 3  # peers besides one for each axis, that it takes to blame one by its signal
AFAR = 0.75  # of `Cluster.outside`, from which a height looks just like a distance
SKID = 0.5  # radians by which a robot may turn as it slips


class Explanation(NamedTuple):
    fit: Fit
    faults: tuple[Fault, ...] = ()  # that it adds to those for which the rows are corrected
    log_prior: float = 0.0
    ended: float = -math.inf  # when the brief upset that it assumes was over

    @property
    def log_posterior(self) -> float:
        return self.fit.evidence + self.log_prior


class Explanations:
    """`usual` explains `robot`'s window by no new fault. `anchors` has the (3,) places of those
    that may have each other's labels."""

    def __init__(self, robot: str, usual: Fit, setting: Setting, anchors: Mapping[str, Array]):
        self._robot, self._usual, self._setting, self._anchors = robot, usual, setting, anchors
        self._rows = rows = usual.rows.copy()
        rows["track"] = usual.track
        self._onsets = np.unique(np.linspace(0, len(rows) - FEWEST, ONSETS).astype(int))
        self._after = np.arange(len(rows)) >= self._onsets[:, None]
        believed = {*rows["peer"][rows["anchor"]]} - {*rows["peer"][rows["inconsistent"]]}
        if setting.kind.shadowed and len({*rows["peer"]}) < setting.dimension + WITNESSES:
            believed = set()
        found = {anchor: self._test_anchor(anchor) for anchor in sorted(believed)}
        self.suspects = dict(sorted(found.items(), key=lambda item: -item[1][0]))

    def __iter__(self) -> Iterator[Explanation]:
        usual = self._usual
        noisy = usual.excess > NOISY or usual.strain > NOISY**2
        odometry, slip, height = self._test_odometry(), self._test_slip(), self._test_height()
        stretch = self._test_stretch()
        best, onset = max(odometry, stretch, slip, height, *self.suspects.values())
        if not (noisy or best > PROMISING):
            return
        if onset:
            yield self._noisier(onset)
        least = -math.inf if noisy else max(PROMISING, best / 3)
        suspects = [anchor for anchor, (gain, _) in self.suspects.items() if gain > least][
            :SUSPECTS
        ]
        variants = [Variant(), *(Variant((anchor,)) for anchor in suspects)]
        anew, *without = self._laterated(variants) if noisy else [self._rows] * len(variants)
        if noisy:
            yield Explanation(self._fit(anew), (), -UNUSUAL)
        mirrored = False
        if odometry[0] > least:
            yield from self._undriven(anew, odometry[1], noisy)
            yield (image := self._mirrored(anew))
            mirrored = image.log_posterior > usual.evidence - RARE / 2
        if stretch[0] > least:
            yield from self._stretched(anew, stretch[1])
        if slip[0] > least:
            yield self._slipped(slip[1], anew)
        if height[0] > least:
            yield from (self._raised(onset) for onset in {height[1], *[0] * int(noisy)})
        accused = []
        for anchor, rows in zip(suspects, without, strict=True):
            yield (wrong := self._inconsistent(anchor, self.suspects[anchor][1], rows))
            if wrong.log_posterior > usual.evidence - RARE / 2:
                accused.append(anchor)
                yield from self._others_for(wrong)
        if len(suspects) > 1:
            yield from self._both_blocked(suspects)
        if noisy or accused or mirrored:
            yield from self._relabelled(suspects if noisy else accused)

    def _best(self, effects: Array, affected: Array | None = None) -> tuple[float, int]:
        """The largest gain of (onsets, n, k) effects, and the row of its onset."""
        affected = self._after if affected is None else affected
        gains = self._usual.gains(effects * affected[..., None])
        gains[affected.sum(axis=1) < FEWEST] = -math.inf
        gains[0] += math.log(len(gains))  # Half of all faults are there from the start.
        return float(gains.max()), int(self._onsets[gains.argmax()])

    def _test_anchor(self, anchor: str) -> tuple[float, int]:
        usual, spacing = self._usual, self._setting.spacing
        effects = np.c_[usual.slope, usual.gradient[:, : self._setting.dimension]] * spacing / 2
        return self._best(effects[None], self._after & (self._rows["peer"] == anchor))

    def _test_odometry(self) -> tuple[float, int]:
        if not self._rows["driven"].any():
            return -math.inf, 0
        since = (self._rows["time"] - self._rows["time"][self._onsets, None])[..., None]
        gradient = self._usual.gradient[:, : self._setting.dimension]
        return self._best(np.dstack([since * gradient, since**2 * gradient / 10]))

    def _test_stretch(self) -> tuple[float, int]:
        if not self._rows["driven"].any():
            return -math.inf, 0
        ways = self._usual.way - self._usual.way[self._onsets, None]
        return self._best((ways * self._usual.gradient).sum(axis=2, keepdims=True) / 2)

    def _test_slip(self) -> tuple[float, int]:
        if not self._rows["driven"].any():
            return -math.inf, 0
        return self._best(self._usual.gradient[None] * self._setting.spacing / 2)

    def _test_height(self) -> tuple[float, int]:
        if not (self._setting.kind.is_distance and self._setting.dimension == 2):
            return -math.inf, 0
        rows, spacing = self._rows, self._setting.spacing
        given = np.median(rows["variance"]) == 0  # Other peers' own heights are only guessed.
        if not given or Cluster.of(rows["place"][:, :2]).outside(rows["track"][0]) > AFAR:
            return -math.inf, 0
        return self._best((spacing**2 / (2 * self._usual.distance + spacing))[None, :, None])

    def _laterated(self, variants: list[Variant]) -> list[Array]:
        """The rows of each variant, with a track that fits them."""
        rows, found = self._rows, []
        tracks = laterated(rows, rows["time"], variants, self._setting, self._shared)[0]
        for variant, track in zip(variants, tracks, strict=True):
            found.append(own := rows.copy())
            own["track"], own["value"] = track, rows["value"] / variant.unit
            for fault in variant.moved:
                own["place"][own["peer"] == fault.radio] += fault.shift
                own["inconsistent"] &= own["peer"] != fault.radio
        return found

    @property
    def _shared(self) -> Array:
        signal = self._setting.kind.shadowed  # Its priors say too little.
        return self._usual.moments(SHARED)[0] if signal else self._setting.shared[0]

    def _fit(self, rows: Array) -> Fit:
        return Fit(rows, self._setting, self._usual.variances)

    def _since(self, onset: int) -> float:
        return float(self._rows["time"][onset - 1]) if onset else -math.inf

    def _undriven(self, laterated: Array, onset: int, noisy: bool) -> Iterator[Explanation]:
        """For good, and briefly. If nothing fits, the odometry may have been wrong all along."""
        for first in {onset, *[0] * noisy}:
            rows = laterated.copy()
            rows["driven"][first:], rows["track"][:first] = False, self._rows["track"][:first]
            fault = Fault(Cause.ODOMETRY, self._robot, self._since(first))
            yield (lasting := Explanation(self._fit(rows), (fault,), -RARE))
            if first and lasting.log_posterior > self._usual.evidence - RARE:
                yield self._brief(lasting, "driven")

    def _mirrored(self, laterated: Array) -> Explanation:
        """With left and right swapped, odometry is right on every straight, and slips in turns.

        So it also explains what was taken for slips and upsets.
        """
        rows = laterated.copy()
        rows["step"][:, [paths.SLIP, paths.SKID]], rows["noisier"] = 0.0, False
        rows["step"][:, [paths.POSITION.start + 1, paths.YAW]] *= -1
        rows["driven"] = rows["recorded"]
        return Explanation(self._fit(rows), (Fault(Cause.ODOMETRY, self._robot),), -RARE)

    def _stretched(self, laterated: Array, onset: int) -> Iterator[Explanation]:
        """That the odometry reads another scale, as with a wrong wheel size or wheels that spin."""
        rows, marks = (
            laterated.copy(),
            np.linspace(onset, len(laterated) - 1, MOMENTS // 2).astype(int),
        )
        path = (rows["step"][:, paths.POSITION] * rows["driven"][:, None]).cumsum(axis=0)
        real, read = (lengths(np.diff(at[marks], axis=0)).sum() for at in (rows["track"], path))
        if read and abs(math.log(real / read + 1e-9)) > STRETCHED:
            rows["step"][onset:, paths.POSITION] *= real / read
            rows["step"][onset:, paths.EFFORT] *= (real / read) ** 2
            fault = Fault(Cause.ODOMETRY, self._robot, self._since(onset))
            yield Explanation(self._fit(rows), (fault,), -RARE)

    def _noisier(self, onset: int) -> Explanation:
        rows = self._rows.copy()
        rows["noisier"][onset:] = True
        return Explanation(
            self._fit(rows), (), -UNUSUAL, brief_until(rows[onset:], self._setting.dimension)
        )

    def _brief(self, lasting: Explanation, column: str) -> Explanation:
        """The same, were the fault only brief."""
        rows = lasting.fit.rows.copy()
        rows["track"], changed = lasting.fit.track, rows[column] != self._rows[column]
        ended = brief_until(rows[changed.argmax() :], self._setting.dimension)
        over = changed & (rows["time"] > ended)
        rows[column][over] = self._rows[column][over]
        return Explanation(self._fit(rows) if over.any() else lasting.fit, (), -UNUSUAL, ended)

    def _others_for(self, wrong: Explanation) -> Iterator[Explanation]:
        """What else the rows of an inconsistent anchor may mean."""
        (fault,), rows = wrong.faults, wrong.fit.rows
        yield self._brief(wrong, "inconsistent")
        if fault.since > -math.inf:
            yield (ever := self._inconsistent(fault.radio, 0, rows))
            wrong = max(wrong, ever, key=lambda one: one.log_posterior)
        yield from relocations(wrong.faults[0], wrong.fit, self._setting)

    def _slipped(self, onset: int, laterated: Array) -> Explanation:
        rows = self._rows.copy()
        rows["track"][onset:] = laterated["track"][onset:]
        rows["step"][onset, [paths.SLIP, paths.SKID]] += (self._setting.spacing / 2) ** 2, SKID**2
        return Explanation(self._fit(rows), (), -UNUSUAL, rows["time"][onset])

    def _raised(self, onset: int) -> Explanation:
        rows = self._rows.copy()
        rows["raised"][onset:] = True
        squared = float((fit := self._fit(rows)).moments(HEIGHT)[0])
        height = math.copysign(math.sqrt(abs(squared)), squared)
        return Explanation(
            fit, (Fault(Cause.HEIGHT, self._robot, self._since(onset), height),), -RARE
        )

    def _inconsistent(self, anchor: str, onset: int, rows: Array) -> Explanation:
        rows = rows.copy()
        rows["inconsistent"][onset:] |= rows["peer"][onset:] == anchor
        earlier = (rows["peer"][:onset] == anchor).any()
        fault = Fault(Cause.INCONSISTENT, anchor, self._since(onset * earlier))
        return Explanation(self._fit(rows), (fault,), -RARE)

    def _both_blocked(self, suspects: list[str]) -> Iterator[Explanation]:
        """That something has come before two anchors at once. Else the robot would seem to jump."""
        onset, rows = self.suspects[suspects[0]][1], self._rows.copy()
        anchors = [anchor for anchor in suspects if self.suspects[anchor][1] == onset][:2]
        witnesses = {*rows["peer"][onset:]} - {*anchors, *rows["peer"][rows["inconsistent"]]}
        driven = onset and rows["driven"][onset:].all()
        if driven and len(anchors) == 2 and len(witnesses) >= self._setting.dimension:
            rows["inconsistent"][onset:] |= np.isin(rows["peer"][onset:], anchors)
            faults = tuple(Fault(Cause.INCONSISTENT, a, self._since(onset)) for a in anchors)
            yield Explanation(self._fit(rows), faults, -2 * RARE)

    def _relabelled(self, suspects: list[str]) -> Iterator[Explanation]:
        """The swaps and the units with which single moments fit best.

        A swap can mirror a whole site, so that only the other anchors or the odometry misfit.
        """
        rows, places, kind = self._rows, self._anchors, self._setting.kind
        pairs = (
            (a, b) for a in suspects[:3] for b in _partners(a, rows, kind, self._shared, places)
        )
        heard = sorted(self.suspects.keys() & places.keys())
        every = itertools.combinations(heard if len(heard) <= PARTNERS else (), 2)
        distinct = sorted({tuple(sorted(pair)) for pair in (*pairs, *every)})
        variants = [Variant(), *(Variant(moved=swap(a, b, places)) for a, b in distinct)]
        if self._setting.kind.is_distance:
            variants += [Variant(unit=unit) for unit in UNITS.values()]
        times = rows["time"][np.linspace(0, len(rows) - 1, MOMENTS).astype(int)]
        loss = laterated(rows, times, variants, self._setting, self._shared)[1]
        chosen = [
            variants[i]
            for i in np.argsort(loss, kind="stable")[:4]
            if i and loss[i] < ALIKE * loss[0]
        ]
        for variant, own in zip(chosen, self._laterated(chosen) if chosen else [], strict=True):
            if variant.moved:
                yield Explanation(self._fit(own), variant.moved, swap_prior(places))
                continue
            setting = self._setting._replace(spacing=self._setting.spacing / variant.unit)
            stretched = len(rows) * math.log(variant.unit)  # So is the density of each value.
            fault = Fault(Cause.UNIT, "", size=variant.unit)
            yield Explanation(Fit(own, setting, None), (fault,), -RARE - stretched)


def brief_until(rows: Array, d: int) -> float:
    """The time up to which something that began with these rows is only brief."""
    peers, rounds = set(), 0
    for time, peer in rows[["time", "peer"]].tolist():
        peers.add(peer)
        if len(peers) > d:
            peers, rounds = set(), rounds + 1
        if rounds >= ROUNDS and time >= rows["time"][0] + BRIEF:
            return float(time)
    return math.inf


def relocations(fault: Fault, fit: Fit, setting: Setting) -> Iterator[Explanation]:
    """That an anchor which this `fit` takes for inconsistent is only somewhere else."""
    rows = fit.rows.copy()
    own = rows["inconsistent"] & (rows["peer"] == fault.radio)
    rows["track"], rows["misplaced"] = fit.track, own
    rows["inconsistent"] &= ~own
    for guess in shifts_of(fit, own, setting) if own.sum() >= FEWEST else ():
        shift, sigma = (found := Fit(rows, setting, fit.variances, guess)).moments(SHIFT)
        moved = Fault(Cause.MISPLACED, fault.radio, fault.since, shift=shift, deviation=sigma.max())
        yield Explanation(found, (moved,), -RARE)


def swaps(
    fault: Fault, fit: Fit, setting: Setting, anchors: Mapping[str, Array]
) -> Iterator[Explanation]:
    """That an anchor which this `fit` takes for inconsistent has changed places with another."""
    rows, shared = fit.rows.copy(), fit.moments(SHARED)[0]
    rows["track"] = fit.track
    for partner in _partners(fault.radio, rows, setting.kind, shared, anchors)[:1]:
        faults = swap(fault.radio, partner, anchors)
        for one in faults:
            rows["place"][own := rows["peer"] == one.radio] += one.shift
            rows["inconsistent"] &= ~own
        yield Explanation(Fit(rows, setting, fit.variances), faults, swap_prior(anchors))


def swap_prior(anchors: Mapping[str, Array]) -> float:
    """In a large site, some pair is always there whose swap fits by chance."""
    return -RARE - 2 * math.log(max(len(anchors) / PARTNERS, 1))


def swap(one: str, other: str, places: Mapping[str, Array]) -> tuple[Fault, ...]:
    both = itertools.permutations(sorted((one, other)))
    return tuple(Fault(Cause.MISPLACED, a, shift=places[b] - places[a], partner=b) for a, b in both)


def _partners(
    anchor: str, rows: Array, kind: Kind, shared: Array, anchors: Mapping[str, Array]
) -> list[str]:
    """The anchors at whose places this one would fit the track best."""
    own, others = rows[rows["peer"] == anchor], [a for a in anchors if a != anchor]
    places = np.reshape([anchors[other] for other in others], (-1, 1, 3))
    expected = kind.predict([lengths(own["track"] - places)], shared).value
    loss = np.abs(own["value"] - expected).sum(axis=1)
    return [others[i] for i in np.argsort(loss, kind="stable")[:PARTNERS]] * (anchor in anchors)
