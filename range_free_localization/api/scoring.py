"""Score and draw an estimate."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.metrics import Score, score
from ..files.matching import check_ids
from ..files.objects import as_ids, as_network, as_positions
from ..files.sources import read_recording, read_truth
from ..files.tables.columns import TableFormat
from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from .arguments import Positions, form_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .arguments import Links


def evaluate(
    estimate: Estimate, truth: Positions, headings: Mapping[Any, float] | None = None
) -> Score:
    """The errors of all but the anchors. `truth` maps ids to positions, or is a path."""
    facing = {name: (headings or {})[robot] for robot, name in as_ids(headings or {}).items()}
    true_headings = np.array([facing.get(robot, np.nan) for robot in estimate.ids], float)
    return score(estimate, _truth(truth, estimate), true_headings)


def plot(
    estimate: Estimate,
    links: Links | None = None,
    truth: Positions | None = None,
    *,
    ids: Sequence[Any] | None = None,
    values: str | None = None,
    columns: str | None = None,
    tag: str | None = None,
) -> Figure:
    """A Matplotlib figure of the map, to `savefig`. The links are as in `localize`."""
    from ..analysis.plots.maps import map_figure

    network = None
    if isinstance(links, str | os.PathLike):
        anchors = {robot for robot in estimate if estimate[robot].status is Status.ANCHOR}
        form = replace(form_of(columns or values, tag), anchors=anchors)
        network = read_recording(links, estimate.positions.shape[1], form).links.network()
    elif links is not None:
        network = as_network(links, ids, values)
    return map_figure(estimate, network, None if truth is None else _truth(truth, estimate))[0]


def _truth(truth: Positions, estimate: Estimate) -> Array:
    dimension = estimate.positions.shape[1]
    if isinstance(truth, str | os.PathLike):
        poses = read_truth(truth, dimension, TableFormat(flag="", datum=estimate.datum))
        check_ids("the truth's ids", poses.ids, estimate.ids, quiet=True)
        return poses.of(estimate.ids)
    known, unknown = as_positions(truth, dimension), np.full(dimension, np.nan)
    check_ids("the truth's ids", known, estimate.ids, quiet=True)
    rows = [known.get(robot, unknown)[:dimension] for robot in estimate.ids]
    return np.reshape(rows, (-1, dimension))
