"""What one window shows: which faults have begun or ended, and where the robot is meanwhile."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.faults import LOUD, Cause, Fault
from ...model.geometry import fit_turn, lengths, rotate
from .. import paths
from .errors import Setting
from .explanations import FEWEST, RARE, Explanation, Explanations, brief_until, relocations, swaps
from .fit import Fit

DECISIVE = 5.0  # nats by which an explanation must beat each that blames something else
SHARP = 0.1  # link lengths of deviation, under which an anchor is used at its new place
# The least errors that are faults: in link lengths, or else in deviations of the links' noise.
MATERIAL, GROSS, CLEAR = (
    0.25,
    10.0,
    4.5,
)  # The last is for an anchor that was seen from many places.
PEERS = 3.0  # deviations by which peers that are no anchors may all be off together
OF_AN_ANCHOR = Cause.INCONSISTENT, Cause.MISPLACED, Cause.GAIN
EVEN = 0.25  # of its median, by which the error of a blocked path may vary
RETRIED = 1, 2, 4  # times the patience, since which something may have agreed again
SETTLED = 2.0  # s after a brief upset, from which it is taken for a fact


class Verdict(NamedTuple):
    explanations: Sequence[Explanation]  # The likeliest first.
    usual: Explanation  # The one in which nothing new has happened.
    accepted: Explanation | None = None  # One that has won, and whose rows are now the window's.
    ended: tuple[Cause, str] | None = None  # The key of a fault that is over.
    doubted: Collection[str] = ()  # The anchors that fit worse than the others.

    @property
    def chances(self) -> Array:
        logs = np.array([one.log_posterior for one in self.explanations])
        return np.asarray(np.exp(logs - np.logaddexp.reduce(logs)))

    @property
    def plausible(self) -> list[Explanation]:
        return _plausible(self.explanations)

    @property
    def margin(self) -> float:
        """The nats by which the usual explanation leads all others."""
        others = (one.log_posterior for one in self.explanations if one is not self.usual)
        return self.usual.log_posterior - max(others, default=-math.inf)


def judge(
    robot: str,
    rows: Array,
    setting: Setting,
    anchors: Mapping[str, Array],
    variances: Array | None,
    retried: Collection[tuple[Fault, float]],
) -> Verdict:
    """`retried` are the faults that may be over, each with the time since which it would be."""
    usual = Explanation(Fit(rows, setting, variances))
    for fault, since in retried:
        if verdict := _retry(fault, since, usual, setting, anchors):
            return verdict
    others = Explanations(robot, usual.fit, setting, anchors)
    found = sorted(others, key=_worst_last)
    if found and found[0].log_posterior > usual.log_posterior:
        usual = min(usual, _polished(usual.fit, found[0].fit, setting), key=_worst_last)
    found = sorted([usual, *found], key=_worst_last)
    doubted = [anchor for anchor, (gain, _) in others.suspects.items() if gain > DECISIVE / 2]
    return Verdict(found, usual, _winner(found, usual, rows["time"][-1], setting), None, doubted)


def _plausible(found: Sequence[Explanation]) -> list[Explanation]:
    return [one for one in found if one.log_posterior > found[0].log_posterior - DECISIVE]


def _worst_last(explanation: Explanation) -> float:
    return -explanation.log_posterior


def _polished(usual: Fit, better: Fit, setting: Setting) -> Explanation:
    """A fault must not win only because its fit has escaped from a local optimum."""
    rows = usual.rows.copy()
    rows["track"] = better.track
    return Explanation(Fit(rows, setting, better.variances))


def _winner(
    found: Sequence[Explanation], usual: Explanation, now: float, setting: Setting
) -> Explanation | None:
    best = found[0]
    plausible = _plausible(found)
    if any(one is usual for one in plausible):
        return None
    if not best.faults:
        return best if best.ended < now - SETTLED and not any(o.faults for o in plausible) else None
    rows = best.fit.rows
    if brief_until(rows[rows["time"] > best.faults[0].since], setting.dimension) >= now:
        return None
    # If even a fit without a fault beats the usual one, fits may well have missed their optimum.
    sound = next(one for one in found if not one.faults)
    if sound is not usual and best.log_posterior < sound.log_posterior + 2 * DECISIVE:
        return None
    # Mirrored odometry is no freer than sound odometry, so errors of the links cannot fake it.
    mirrored = (rows["step"] != usual.fit.rows["step"])[:, paths.YAW].any()
    odometry = best.faults[0].cause is Cause.ODOMETRY and not mirrored
    if odometry and not _has_strayed(best.fit, usual.fit.rows, best.faults[0].since):
        return None
    blamed = [{_culprit(fault) for fault in one.faults} for one in plausible]
    if not (common := set.intersection(*blamed)):
        return None
    if best.faults[0].cause not in OF_AN_ANCHOR:
        return best
    if len(common) > 1 and best.faults[0].cause is Cause.INCONSISTENT:  # Two are blocked.
        return best
    wrong = next((o for o in found if len(o.faults) == 1 and o.faults[0].key in common), None)
    if len(common) > 1 or wrong is None:  # A swap.
        return best if lengths(best.faults[0].shift) > _least(best.fit) else None
    if wrong.fit is not best.fit:  # The tracker will go on from it, so it must be at its optimum.
        polished = wrong._replace(fit=_polished(wrong.fit, best.fit, setting).fit)
        wrong = min(wrong, polished, key=_worst_last)
    (fault,), rows = wrong.faults, wrong.fit.rows
    own = (rows["peer"] == fault.radio) & rows["inconsistent"]
    errors, least = wrong.fit.residuals[own], _least(wrong.fit, fault.radio)
    if np.quantile(np.abs(errors / wrong.fit.slope[own]), 0.8) < least:
        return wrong._replace(faults=())
    if moved := _located(wrong, found, setting):
        return moved
    if setting.kind.shadowed and errors.std() < min(1.5 * wrong.fit.noise, abs(errors.mean()) / 2):
        gain = replace(fault, cause=Cause.GAIN, size=float(errors.mean()))
        return wrong._replace(faults=(gain,) * (abs(gain.size) > LOUD))
    return wrong


def _culprit(fault: Fault) -> tuple[Cause, str]:
    return Cause.INCONSISTENT if fault.cause in OF_AN_ANCHOR else fault.cause, fault.radio


def _least(fit: Fit, anchor: str = "") -> float:
    """The metres under which an error is one that sound links or peers have too, if rarely."""
    spacing, own = fit.setting.spacing, fit.track[fit.rows["peer"] == anchor]
    deviations = CLEAR if len(own) and lengths(np.ptp(own, axis=0)) > spacing / 2 else GROSS
    noise = max(fit.noise, math.hypot(*fit.setting.noise) / 3)
    of_links = min(MATERIAL * spacing, deviations * noise / float(np.median(np.abs(fit.slope))))
    return of_links + PEERS * math.sqrt(np.median(fit.rows["variance"]))


def _has_strayed(undriven: Fit, given: Array, since: float) -> bool:
    """Whether most links of late would be far off, were the `given` odometry right since then.

    Their errors can look like a little motion, but do not grow without end as those of odometry do.
    """
    track, first = undriven.track, int((given["time"] > since).argmax())
    way = given["step"][first:, paths.POSITION].cumsum(axis=0)
    if first:
        way = track[first - 1] + rotate(way, undriven.angles[first - 1])
    else:
        way = fit_turn(way, track)(way)
    sights = (undriven.gradient / undriven.slope[:, None])[first:]
    misses = np.abs(((way - track[first:]) * sights).sum(axis=1))
    return bool(np.median(misses[2 * len(misses) // 3 :]) > _least(undriven))


def _located(
    inconsistent: Explanation, found: Sequence[Explanation], setting: Setting
) -> Explanation | None:
    """The one other place of an anchor, if that explains its rows better than an error does."""
    anchor = inconsistent.faults[0].radio
    places = [
        (one, fault)
        for one in sorted(found, key=_worst_last)
        for fault in one.faults
        if fault.key == (Cause.MISPLACED, anchor)
    ]
    if not places or places[0][0].log_posterior < inconsistent.log_posterior + 1:
        return None
    (best, fault), sharp = places[0], SHARP * setting.spacing
    rivals = (f for one, f in places if one.log_posterior > best.log_posterior - DECISIVE)
    alone = all(lengths(f.shift - fault.shift) < max(sharp, 3 * f.deviation) for f in rivals)
    far = lengths(fault.shift) > _least(best.fit, anchor)
    located = alone and far and fault.deviation < sharp
    return best if located and not _seems_blocked(inconsistent.fit, anchor) else None


def _seems_blocked(inconsistent: Fit, anchor: str) -> bool:
    """Whether its ranges are all too long by about one amount. From one side, another place
    explains that too."""
    own = (inconsistent.rows["peer"] == anchor) & inconsistent.rows["inconsistent"]
    if not (inconsistent.setting.kind.is_distance and own.any()):
        return False
    low, middle, high = np.quantile(inconsistent.residuals[own], [0.2, 0.5, 0.8])
    return bool(high - low < EVEN * middle)


def _retry(
    fault: Fault, since: float, usual: Explanation, setting: Setting, anchors: Mapping[str, Array]
) -> Verdict | None:
    """Whether something that is set aside agrees again, or an anchor can now be located."""
    now, found = usual.fit.rows["time"][-1], []
    ends = {max(now - times * (now - since), fault.since) for times in RETRIED}
    own = (usual.fit.rows["peer"] == fault.radio) & usual.fit.rows["inconsistent"]
    if own.sum() > FEWEST:  # A path that is freed shows as a step.
        step = np.abs(np.diff(usual.fit.residuals[own])).argmax()
        ends.add(float(usual.fit.rows["time"][own][step]))
    for time in sorted(end for end in ends if end <= max(since, fault.since) and since < now):
        rows = usual.fit.rows.copy()
        rows["track"], recent = usual.fit.track, rows["time"] > time
        if fault.cause is Cause.ODOMETRY:
            rows["driven"] |= (again := recent & rows["recorded"])
        else:
            rows["inconsistent"] &= ~(again := recent & (rows["peer"] == fault.radio))
        if again.sum() >= FEWEST:
            found.append(Explanation(Fit(rows, setting, usual.fit.variances)))
    well = min([usual, *found], key=_worst_last)
    if (
        well.log_posterior > usual.log_posterior + DECISIVE
        and well.fit.noise < 1.5 * usual.fit.noise
    ):
        return Verdict([well], usual, well, fault.key)
    if fault.cause is Cause.INCONSISTENT:
        places = [
            *relocations(fault, usual.fit, setting),
            *swaps(fault, usual.fit, setting, anchors),
        ]
        if moved := _located(Explanation(well.fit, (fault,), -RARE), places, setting):
            faults = tuple(replace(one, since=fault.since) for one in moved.faults)
            return Verdict([moved], usual, moved._replace(faults=faults), fault.key)
    return None
