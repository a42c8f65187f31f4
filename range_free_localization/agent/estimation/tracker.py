"""The central tracker's steps for one robot, whose neighbours are uncertain anchors.

As in belief propagation, a neighbour's message is the belief that it broadcasts. Its covariance is
split. The part that is the neighbour's own counts once per link length that the pair travels, so a
parked one is no news. The part that all neighbours share, which is also how this robot's own
information comes back, is one variable of the filter, and no number of neighbours averages it away.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...inference.filter import Others
from ...inference.learned import calibration_of
from ...inference.noise import OTHERS
from ...inference.tracker import FORGOTTEN, LOST, OBSERVED, BaseTracker
from ...model import priors
from ...model.arrays import Array
from ...model.factors.links import FAINT, LOSS
from ...model.factors.rssi import DECIBELS
from ...model.geometry import lengths
from ...model.losses import DEGREES_OF_FREEDOM
from ...model.measurements import Links, Measurements
from ...model.priors import REACH
from ...model.robot.motion import POSITION, ROTATION, STATE, as_matrix
from ...model.site.region import Region
from ...model.sweeps import Sweeps
from ..codec import MAX_REACH, MIN_REACH
from ..protocol.beacon import RadioParameters
from .landmarks import SELF, Landmarks
from .learning import average
from .peers import IDLE_ANCHORS
from .refiner import MIN_SIGMA
from .swerve import Swerve
from .whole_map.alignment import Pins, share_followed

RECENT = 0.9  # s over which odometry carries a pose on well enough without the filter
HOP_SIZE_ERROR = 0.3  # in the log of the reach that it gives
ODOMETRY = 0.5  # The say of odometry in the scale of the map, beside that of the anchors.
AGREEMENT = 0.3  # The share of the way to its neighbours' radios that a search goes in a round,
FORGETTING = 0.02  # and by which it doubts its own the more, since it learned from bad places.


class Tracker(BaseTracker):
    """`anchors` are the (k, d) positions of those that fix the map, heard or not."""

    def __init__(self, anchors: Array, time: float) -> None:
        motion = priors.motion_noise(priors.ODOMETRY_NOISE, priors.HEADING_DRIFT)
        super().__init__(anchors.shape[1], motion, time)
        self.anchors, self._swerve = anchors, Swerve(self.filter)
        self._shared = [(axis, OTHERS) for axis in priors.SURVEY[: self.dimension]]
        self._sweeps = Sweeps()
        self._calibrated: dict[str, None] = {}  # Anchors, the longest unheard first.

    @property
    def placed(self) -> bool:
        return SELF in self

    @property
    def walled(self) -> bool:
        """Whether it is followed by particles that keep to a floor plan."""
        return bool(self.particle_filters and self.filter.plan)

    def expect_reach(self, reach: float) -> None:
        """As the routes suggest it. One search would take long to learn that by itself."""
        self.noise.spacing = reach / REACH
        self.noise.centre("log_reach", math.log(reach), HOP_SIZE_ERROR)

    def start_at(
        self, position: Array, covariance: Array, radio: RadioParameters, around: Landmarks
    ) -> None:
        """Where its neighbours put it, with this `covariance` against them."""
        # Most of the softness that agents learn is the error of their map.
        self.adopt_curve(radio.reach, radio.softness, 1 - radio.plateau, unequal=1 / 3)
        if not math.isnan(radio.rssi_level):
            self.noise.centre("rssi_level", radio.rssi_level)
            self.noise.centre("path_loss_exponent", radio.rssi_slope / DECIBELS)
        self.restart(SELF, position, covariance)
        self._inherit_shared_error(around)

    def update(self, rows: Measurements, scanning: bool, around: Landmarks, now: float) -> None:
        """Take a round's `rows`, as `Landmarks.measurements` gives them."""
        if around.raised:
            self.noise.variables["z"] = self._height
        self.noise.others = around.robots
        if around.robots:
            # Its neighbours' errors and its own make residuals last, but are in the model already.
            # What is left is the link's luck, which a radio with a sharp edge does not have.
            self.noise.correlation.limit(REACH * self.noise.spacing * float(self.noise.curve.width))
        if around.reliance > 0.5 and scanning:  # Among robots, older scans add only to the cost.
            rows = rows[rows.times > rows.times.max(initial=-np.inf) - RECENT]
        for measured in self._steps(rows):
            self._advance(float(measured.times[-1]), around)
            self._correct(measured, scanning, around)
        if now > self.time + RECENT:
            self._advance(now, around)
        self._forget(around)

    def align(self, pins: Pins, way: float) -> None:
        """Move with the whole map, by a share that grows with the `way` that robots have come.

        Odometry that finds the map too large shrinks it. But a stretch far beyond an odometer's
        errors is more likely that of a flock, whose map can lag behind it without a link changing.
        """
        belief, d, reach = self.filter.belief, self.dimension, self.radio.reach
        state, share = self.belief_of(SELF).mean, share_followed(way, self.noise.spacing)
        (variance,) = self.beliefs_of([SELF]).headings(np.array([self.time]))[1].tolist()
        stretch = 0.0
        if variance <= OBSERVED**2:  # The mean of a turn lies within its circle, by its spread.
            stretch = math.log(math.hypot(*state[ROTATION])) + variance / 2
        usual = DEGREES_OF_FREEDOM * priors.ODOMETRY_SCALE.sigma**2
        of_map = stretch / (1 + stretch**2 / usual)
        shift, growth, rotation, _ = pins.follow(state[:d], -ODOMETRY * of_map / reach)
        own, log_reach = belief.columns(STATE, [SELF]), belief.columns(["log_reach"], [None])[0]
        belief.mean[own[0, :d]] += share * reach * shift
        belief.mean[log_reach[log_reach > 0]] += share * reach * growth
        factor = np.exp(share * (reach * (growth + 1j * rotation) - ODOMETRY * (stretch - of_map)))
        turn = as_matrix(factor)[None]
        belief.transform(own[:, ROTATION], (turn @ belief.mean[own[0, ROTATION]]), turn)

    @property
    def calibration(self) -> dict[str, float]:
        """What it has learned of the site and of itself."""
        learned = calibration_of(self, anchors=())
        return {**learned.site, **learned.radios.get(SELF, {})}

    def agree(self, radios: Sequence[RadioParameters]) -> None:
        """One search learns its radio slowly, so it takes a step of consensus with the others'."""
        if not (radios and self.particle_filters):
            return
        models, belief = [self.radio, *radios], self.filter.belief
        own, mean = (
            np.array([math.log(radio.reach), radio.rssi_level, radio.rssi_slope / DECIBELS])
            for radio in (models[0], average(models))
        )
        columns = belief.columns(("log_reach", "rssi_level", "path_loss_exponent"), [None])[0]
        known = columns[columns > 0]
        belief.mean[known] += AGREEMENT * (mean - own)[columns > 0]
        belief.add_noise(known[:, None], FORGETTING * belief.blocks(known[:, None]))

    def relative(self, time: float) -> tuple[Array, Array, float]:
        """Its position and velocity, and its deviation were the shared error known."""
        own, d = self.belief_of(SELF), self.dimension
        velocity = own.velocity()[:d]
        position = (own.mean if time == self.time else own.locate(np.array([time]))[0][0])[:d]
        variance, belief = own.covariance[:d, :d].trace(), self.filter.belief
        if SELF in self.filter and self._shared[0] in belief.index:
            mine, theirs = belief.columns(STATE[:d], [SELF])[0], self._shared_columns[0]
            cross = belief.blocks(np.r_[theirs, mine])[:d, d:]
            variance -= (cross * np.linalg.lstsq(belief.blocks(theirs), cross, None)[0]).sum()
        return position, velocity, math.sqrt(max(variance, 0.0) / d)

    @property
    def radio(self) -> RadioParameters:
        """What it has learned, as a beacon holds it."""
        belief, noise, curve = self.filter.belief, self.noise, self.noise.curve
        names = "log_reach", "range_scale", "rssi_level", "path_loss_exponent"
        known = belief.columns(names, [None])[0]
        log_reach, _, level, exponent = belief.mean[known].tolist()
        lifts = belief.mean[belief.columns(("gain", "local_shadowing"), [SELF, OTHERS])].sum()
        reach = math.exp(min(log_reach + lifts / LOSS, 50.0)) if known[0] else REACH * noise.spacing
        reach = min(max(reach, MIN_REACH), MAX_REACH)
        radio = RadioParameters(reach, min(float(curve.width), 1.0), float(curve.plateau))
        if known[1]:
            sigma = math.hypot(*noise.radio["range"].values[:2]) / reach
            radio = radio._replace(range_sigma=min(sigma, 1.0))
        if known[2]:
            level, slope = np.clip([level, DECIBELS * exponent], (-500, 1), (500, 40)).tolist()
            sigma = math.hypot(*noise.radio["rssi"].values[:2])
            radio = radio._replace(rssi_level=level, rssi_slope=slope, rssi_sigma=sigma)
        return radio

    @property
    def _shared_columns(self) -> Array:
        return self.filter.belief.columns(priors.SURVEY[: self.dimension], [OTHERS])

    def _advance(self, time: float, around: Landmarks) -> None:
        travel = around.travel(max(time - self.time, 0))
        travel = self._predict(time, travel)
        belief, unit = self.filter.belief, np.eye(self.dimension)[None]
        if self._shared[0] in belief.index:
            way = travel.get(SELF, 0.0) + travel[OTHERS]
            kept = math.exp(-way / (2 * self.noise.spacing))
            columns = self._shared_columns
            belief.transform(columns, kept * belief.mean[columns], kept * unit)
            belief.add_noise(columns, around.shared * (1 - kept**2) * unit)

    def _correct(self, scans: Measurements, scanning: bool, around: Landmarks) -> None:
        measured = scans[scans.ends[:, 0] != scans.ends[:, 1]]
        others, anchors = around.others(self.time), around.anchors
        self._learn_scales(measured, self._spans(measured, others), self.anchors)
        if scanning and not self.ranged and ("log_reach", None) in self.filter.belief.index:
            self.noise.spacing = self.radio.reach / REACH
        scans = self._sweeps.completed(scans, lambda _: scanning)
        relink = partial(self._links, scans, scanning, around, others)
        links = relink()
        for i in np.unique(measured.ends[:, 0]).tolist():
            if (radio := measured.ids[i]) in anchors:
                self._calibrated[radio] = self._calibrated.pop(radio, None)
        self.filter.view(measured, anchors, alone=not around.robots)
        if SELF in self.filter:
            if around.robots:
                self._require_shared_error(around)
            heading = self._swerve.heading()
            self.filter.correct(measured, links, anchors, others)
            if around.reliance > 0.5:
                self._swerve.check(heading)
            if self._log_ratios().get(SELF, 0.0) <= LOST:
                return
            self.particle_filters.lost = {SELF: self.belief_of(SELF)}
            self.filter.remove([SELF])
        at = others.position[others.known, : self.dimension]
        sigma = np.sqrt(others.variance[others.known])
        prior = Region.of(self.anchors).holding(at, sigma)
        self._correct_particles(measured, links, relink, around.placed(self.time), prior)
        if SELF in self.filter and around.reliance > 0.5:
            self._inherit_shared_error(around)

    def _require_shared_error(self, around: Landmarks) -> None:
        if self._shared[0] not in (belief := self.filter.belief).index:
            variance = around.shared + (MIN_SIGMA * self.noise.spacing) ** 2
            belief.add(self._shared, np.zeros(1), variance * np.eye(self.dimension)[None])

    def _inherit_shared_error(self, around: Landmarks) -> None:
        """It has just been placed by its neighbours, and so is off as they all are."""
        belief, d = self.filter.belief, self.dimension
        belief.remove(self._shared)
        self._require_shared_error(around)
        columns = np.c_[belief.columns(STATE[:d], [SELF]), self._shared_columns]
        belief.transform(columns, belief.mean[columns], (np.eye(2 * d) + np.eye(2 * d, k=d))[None])

    def _place(self) -> tuple[Array, float]:
        mean, covariance, _ = self.belief_of(SELF)
        return mean[POSITION], math.sqrt(covariance[POSITION, POSITION].trace())

    def _spans(self, measured: Measurements, others: Others) -> Array:
        """The lengths of links: their ranges, or else the distances to placed radios."""
        if len(spans := measured.distances[np.isfinite(measured.distances)]) or not self.placed:
            return spans
        (place, sigma), peers = self._place(), measured.ends[:, 0]
        sigma = np.sqrt(sigma**2 + self.dimension * others.variance[peers])
        return np.hypot(lengths(others.position[peers] - place), sigma)[sigma < self.noise.spacing]

    def _links(
        self, scans: Measurements, scanning: bool, around: Landmarks, others: Others
    ) -> Links:
        """A row for each radio that was heard, and for each near enough that it might have been."""
        if not (scanning and self.placed and len(scans)):
            return Links(scans[:0], np.zeros(0))
        n, (place, sigma) = len(scans.ids), self._place()
        heard, times = np.zeros(n), np.full(n, scans.times.max())
        np.maximum.at(heard, scans.ends[:, 0], scans.heard)
        times[scans.ends[:, 0]] = scans.times
        margin = self._horizon() + FAINT * np.sqrt(sigma**2 + self.dimension * others.variance)
        near = (heard > 0) | (lengths(others.position - place) < margin)
        audible = np.where(heard > 0, 1.0, around.audible)
        peers = np.flatnonzero(near[1:] & (audible[1:] > 0)) + 1
        found = Measurements(
            scans.ids, np.c_[peers, 0 * peers], {"pdr": heard[peers]}, times[peers]
        )
        return Links(
            found, audible[peers], int(np.count_nonzero(~near & (audible > 0))), around.lift[peers]
        )

    def _forget(self, around: Landmarks) -> None:
        belief = self.filter.belief
        if self.placed and not self._place()[1] <= FORGOTTEN * self.noise.spacing:
            self.forget([SELF])
        held = around.reliance > 0.5 and not self.filter.plan  # in one place, by its neighbours
        if SELF in self.filter and not held:
            self.to_particles_if_vague(SELF)
        for anchor in list(self._calibrated)[:-IDLE_ANCHORS]:
            del self._calibrated[anchor]
            self.filter.remove([anchor])
            belief.remove([(name, anchor) for name in ("gain", "antenna_delay", *priors.SURVEY)])
