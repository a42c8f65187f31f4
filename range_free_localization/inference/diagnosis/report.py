"""What a monitor knows, as a `Health`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model import priors
from ...model.faults import Cause, Fault
from ...model.health import AnchorHealth, Health, OdometryHealth
from ..tracker import BaseTracker
from .monitor import Monitor


def health_of(monitor: Monitor, tracker: BaseTracker | None) -> Health:
    patients = monitor.patients
    rates, silent = monitor.attendance.rates, monitor.attendance.silent
    faults = [_refined(fault, tracker) for fault in monitor.faults.values()]
    faults += [
        Fault(Cause.SILENT, anchor, since, corrected=False) for anchor, since in silent.items()
    ]
    faults += [
        Fault(Cause.UNDECIDED, robot, rivals=one.rivals, corrected=False)
        for robot, one in patients.items()
        if one.rivals
    ]
    residuals = {
        anchor: one for patient in patients.values() for anchor, one in patient.residuals.items()
    }
    anchors = {a: AnchorHealth(n, rates[a], *residuals.get(a, ())) for a, n in rates.totals.items()}
    odometry = {
        robot: OdometryHealth(
            monitor.poses[robot], patients[robot].drift if robot in patients else math.nan
        )
        for robot in monitor.poses.totals
    }
    return Health(tuple(faults), anchors, odometry)


def _refined(fault: Fault, tracker: BaseTracker | None) -> Fault:
    """The filter goes on surveying an anchor at its new place."""
    if fault.cause is not Cause.MISPLACED or fault.partner or tracker is None:
        return fault
    belief = tracker.filter.belief
    columns = belief.columns(priors.SURVEY[: tracker.dimension], [fault.radio])[0]
    if not columns.all():
        return fault
    shift = fault.shift + np.pad(belief.mean[columns], (0, 3 - len(columns)))
    return replace(fault, shift=shift, deviation=math.sqrt(belief.variances(columns).max()))
